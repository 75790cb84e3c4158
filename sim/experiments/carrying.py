"""Commitments carried from case to case, since the cases differ by less than the solver's gap."""

from collections.abc import Mapping
from dataclasses import replace

from controller.plan import Plan, Quality
from controller.policies.planning import Attempt
from plant.arrays import Array
from sim.experiments.arms import Arm
from sim.experiments.cases import Case
from sim.experiments.identity import digest
from sim.experiments.job import Job
from sim.experiments.records import FirstPlan
from sim.experiments.tasks import Failure, SolveFrom, Task

MOST_ROUNDS = 4
NOISE_SHARE = 1e-6


def plan_of(arm: Arm, first: FirstPlan) -> Plan:
    attempt = first.attempt(arm.scenario)
    if attempt is None or attempt.plan is None:
        raise RuntimeError(f"no plan for {arm.name}: {first.failure}; raise controller.solver.time_limit_s")
    return attempt.plan


def quality_of(plan: Plan) -> Quality:
    assert plan.quality
    return plan.quality


def carried_plans(job: Job, arms: Mapping[Case, Arm]) -> list[FirstPlan]:
    """Each case's cheapest plan. `arms` are distinct."""
    together = [arm.plan_key for arm in arms.values()]
    keys = {case: digest("carried", arm.plan_key, together) for case, arm in arms.items()}
    stored = [first for case, arm in arms.items() if (first := job.store.plan(keys[case], arm.scenario))]
    if len(stored) == len(arms):
        return stored
    exchange = _Exchange(job, arms)
    for round_ in range(MOST_ROUNDS):
        exchange.offer(everything=round_ == 0)
    firsts = []
    for case, plan in exchange.plans.items():
        firsts.append(FirstPlan.of(arms[case].scenario, Attempt("day_ahead", 0, quality_of(plan).seconds, plan)))
        job.store.keep_plan(keys[case], firsts[-1])
    return firsts


def cheaper(own: Plan, other: Plan) -> Plan:
    """The bound that was proven for the case holds for either."""
    proven, spent_s = quality_of(own), quality_of(own).seconds + quality_of(other).seconds
    best = other if _is_dearer(own, other) else own
    cost = quality_of(best).worst_case_cost
    bound = min(proven.bound, cost)
    gap = (cost - bound) / max(abs(cost), 1e-9)
    return replace(best, quality=replace(quality_of(best), bound=bound, gap=gap, seconds=spent_s, stop=proven.stop))


def _is_dearer(plan: Plan, than: Plan) -> bool:
    cost = quality_of(than).worst_case_cost
    return quality_of(plan).worst_case_cost > cost + NOISE_SHARE * abs(cost)


class _Exchange:
    def __init__(self, job: Job, arms: Mapping[Case, Arm]) -> None:
        self.job, self.arms = job, arms
        firsts = job.first_plans(list(arms.values()))
        self.plans = {case: plan_of(arm, first) for (case, arm), first in zip(arms.items(), firsts, strict=True)}
        self.tried: dict[Case, set[bytes]] = {case: set() for case in arms}

    def offer(self, everything: bool) -> None:
        """Each case tries all the others' commitments, or only those of tighter cases that still come out cheaper."""
        hints = {case: new for case in self.arms if (new := self._untried(case, everything))}
        if not hints:
            return
        self.job.progress.begin("Carrying plans", len(hints))
        tasks = {SolveFrom(*Task.about(case.name, self.arms[case]), new): case for case, new in hints.items()}
        for task, answer in self.job.answers(tasks):
            case = tasks[task]
            if isinstance(answer, Failure) or answer.plan is None:
                why = answer.message if isinstance(answer, Failure) else answer.failure
                self.job.warn([f"{case.name}: the other cases' plans could not be tried: {why}"])
            else:
                self.plans[case] = cheaper(self.plans[case], plan_of(self.arms[case], answer))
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
