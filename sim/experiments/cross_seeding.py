"""Re-solves each of the study's cases from the other cases' commitments, and keeps its cheapest plan.

The cases' costs differ by less than the solver's gap, so without this the search's luck could decide their order.
"""

from collections.abc import Mapping
from dataclasses import replace

from controller.interface import Plan, SolveRecord, SolveStats
from plant.arrays import Array
from sim.experiments.cases import Case
from sim.experiments.job import Job
from sim.experiments.records import FirstPlan
from sim.experiments.tasks import Failure, SolveFrom, Task
from sim.experiments.variants import Variant
from sim.results.provenance import digest

MOST_ROUNDS = 4
NOISE_SHARE = 1e-6


def plan_of(variant: Variant, first: FirstPlan) -> Plan:
    attempt = first.attempt(variant.scenario)
    if attempt is None or attempt.plan is None:
        raise RuntimeError(f"no plan for {variant.name}: {first.failure}; raise controller.solver.time_limit_s")
    return attempt.plan


def stats_of(plan: Plan) -> SolveStats:
    assert plan.stats
    return plan.stats


def cross_seeded_plans(job: Job, variants: Mapping[Case, Variant]) -> list[FirstPlan]:
    """The cheapest plan found for each case, from the store if all are there. The variants must be distinct."""
    together = [variant.plan_key for variant in variants.values()]
    keys = {case: digest("carried", variant.plan_key, together) for case, variant in variants.items()}
    stored = [first for case, variant in variants.items() if (first := job.store.plan(keys[case], variant.scenario))]
    if len(stored) == len(variants):
        return stored
    seeding = _CrossSeeding(job, variants)
    for round_ in range(MOST_ROUNDS):
        seeding.try_others(everything=round_ == 0)
    firsts = []
    for case, plan in seeding.plans.items():
        firsts.append(FirstPlan.of(variants[case].scenario, SolveRecord("day_ahead", 0, stats_of(plan).seconds, plan)))
        job.store.keep_plan(keys[case], firsts[-1])
    return firsts


def cheaper(own: Plan, other: Plan) -> Plan:
    """The cheaper of two plans for one case, with the bound proven for `own`, which holds for both."""
    proven, spent_s = stats_of(own), stats_of(own).seconds + stats_of(other).seconds
    best = other if _is_dearer(own, other) else own
    cost = stats_of(best).worst_case_cost
    bound = min(proven.bound, cost)
    gap = (cost - bound) / max(abs(cost), 1e-9)
    return replace(best, stats=replace(stats_of(best), bound=bound, gap=gap, seconds=spent_s, stop=proven.stop))


def _is_dearer(plan: Plan, than: Plan) -> bool:
    cost = stats_of(than).worst_case_cost
    return stats_of(plan).worst_case_cost > cost + NOISE_SHARE * abs(cost)


class _CrossSeeding:
    """The best plan so far for each case, and the commitments that each has already tried."""

    def __init__(self, job: Job, variants: Mapping[Case, Variant]) -> None:
        self.job = job
        self.variants = variants
        firsts = job.first_plans(list(variants.values()))
        self.plans = {
            case: plan_of(variant, first) for (case, variant), first in zip(variants.items(), firsts, strict=True)
        }
        self.tried: dict[Case, set[bytes]] = {case: set() for case in variants}

    def try_others(self, everything: bool) -> None:
        """One round. Each case tries all other commitments, or only those of cheaper but more constrained cases."""
        hints = {case: new for case in self.variants if (new := self._untried(case, everything))}
        if not hints:
            return
        self.job.progress.begin("Cross-seeding plans", len(hints))
        tasks = {SolveFrom(*Task.about(case.name, self.variants[case]), new): case for case, new in hints.items()}
        for task, answer in self.job.answers(tasks):
            case = tasks[task]
            if isinstance(answer, Failure) or answer.plan is None:
                why = answer.message if isinstance(answer, Failure) else answer.failure
                self.job.warn([f"{case.name}: the other cases' plans could not be tried: {why}"])
            else:
                self.plans[case] = cheaper(self.plans[case], plan_of(self.variants[case], answer))
            self.job.progress.advance()

    def _untried(self, case: Case, everything: bool) -> tuple[Array, ...]:
        own, hints = self.plans[case], []
        self.tried[case].add(own.flows.unit_on.tobytes())
        for other, plan in self.plans.items():
            on = plan.flows.unit_on
            promising = everything or (case.is_freer_than(other) and _is_dearer(own, plan))
            if promising and on.tobytes() not in self.tried[case]:
                self.tried[case].add(on.tobytes())
                hints.append(on)
        return tuple(hints)
