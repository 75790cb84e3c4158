"""What a worker does. A task carries all that it needs, so workers share no disk."""

import pickle
import threading
import time
from dataclasses import dataclass

from controller.day_ahead import plan_day
from controller.model.formulation import Approach
from controller.own_code import PolicyRef
from controller.own_errors import described
from controller.policies.planning import DayAheadPolicy
from plant.arrays import Array
from sim.errors import InputError
from sim.experiments import percentiles
from sim.experiments.records import FirstPlan, Outcome
from sim.experiments.variants import Variant
from sim.results.provenance import code_hash
from sim.results.scorecard import Scorecard
from sim.simulator import Simulator

_kept = threading.local()  # a cluster's worker may have several threads, and a simulator serves one


@dataclass(frozen=True)
class Failure:
    """Why a task gave no answer."""

    message: str
    fatal: bool = False  # bad input, which would spoil the other tasks too


@dataclass(frozen=True, eq=False)
class Task:
    """Base of the tasks: a scenario, a policy, and the hash of the code that must run it."""

    key: str  # under which the answer is kept
    packed_scenario: bytes
    policy: PolicyRef
    code: str

    @staticmethod
    def about(key: str, variant: Variant) -> tuple[str, bytes, PolicyRef, str]:
        return key, variant.packed, variant.policy, code_hash(variant.policy)

    def simulator(self, first: FirstPlan | None = None) -> Simulator:
        scenario = pickle.loads(self.packed_scenario)
        return Simulator(scenario, self.policy, first.attempt(scenario) if first else None)

    def answer(self) -> FirstPlan | Outcome:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Solve(Task):
    """Solves a variant's first day-ahead plan."""

    def answer(self) -> FirstPlan:
        simulator = self.simulator()
        return FirstPlan.of(simulator.scenario, simulator.first_plan())


@dataclass(frozen=True, eq=False)
class SolveFrom(Task):
    """The paper's first plan, searched from other commitments, with no bound."""

    hints: tuple[Array, ...]

    def answer(self) -> FirstPlan:
        simulator = self.simulator()
        site, state, forecast = simulator.site, simulator.start(), simulator.truth().forecast(0)
        policy, end = DayAheadPolicy(site), site.clock.midnights[1]
        expected, available = forecast.day_ahead.cut(0, end), policy.expected_availability(state, forecast).cut(0, end)
        approach, handover = Approach.of_paper(site.settings), policy.handover(state, forecast, state)
        policy.attempt(
            "day_ahead",
            0,
            lambda: plan_day(site, approach, state, expected, available, self.hints, prove=False, handover=handover),
            "the case's own plan",
        )
        return FirstPlan.of(simulator.scenario, policy.solves[-1])


@dataclass(frozen=True, eq=False)
class Simulate(Task):
    """Simulates one run of a variant from its first plan."""

    first: FirstPlan
    seed: int
    run: int

    def answer(self) -> Outcome:
        """Variants come one after another, so keeping the last simulator saves compiling its re-plans again."""
        simulator = _kept.simulator if getattr(_kept, "key", None) == self.key else self.simulator(self.first)
        _kept.key = None  # one that raised is not trusted again
        outcome = _simulated(simulator, self.seed, self.run)
        _kept.key, _kept.simulator = self.key, simulator
        return outcome


def perform(task: Task) -> FirstPlan | Outcome | Failure:
    try:
        if code_hash(task.policy) != task.code:
            raise InputError(
                f"a worker's code differs from this command's, in stationsim or the policy {task.policy}; "
                "give every worker the same version, restart them and run the command again"
            )
        return task.answer()
    except InputError as error:
        return Failure(str(error), fatal=True)
    except Exception as error:
        return Failure(described(error))


def _simulated(simulator: Simulator, seed: int, run: int) -> Outcome:
    scenario, began = simulator.scenario, time.perf_counter()
    scorecard, traces, faults = Scorecard(scenario), [], 0
    for day, _ in simulator.days(seed, run):
        scorecard.add(day)
        traces.append(percentiles.day_traces(scenario.district, day))
        faults += len(day.faults)
    summary = scorecard.summary()
    return Outcome(
        run=run,
        cost={"total": summary["cost"]["total"]} | summary["cost"],
        unserved_kwh=summary["unserved_kwh"],
        violations=summary["violation_count"],
        fallbacks=summary["fallbacks"],
        audit_faults=faults,
        seconds=time.perf_counter() - began,
        traces=percentiles.run_traces(scenario.clock, traces) if run < percentiles.FAN_RUNS else {},
    )
