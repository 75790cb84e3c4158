"""Runs of one scenario under one policy, a day at a time."""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from controller.interface import BasePolicy, Forecast, Plan, PolicyError, Resumable, Site, SolveRecord
from controller.marginal_prices import Prices, marginal_prices
from controller.model.formulation import Approach
from controller.own_code import PolicyRef
from controller.policies import BUILT_IN, make_policy, policy_class
from controller.solver.program import SolveError
from plant.physics import initial_state
from plant.signals import Measurement
from sim.day import Day, close_day
from sim.errors import InputError
from sim.loop import ClosedLoop, Onlooker
from sim.scenario import Scenario
from sim.uncertainty.realization import Realization


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that is needed to go on from the start of a step, before its decision."""

    measurement: Measurement
    memory: Any = None  # what the policy's save_memory gave


Watcher = Callable[[Snapshot, Forecast], None]


class Simulator:
    """One scenario under one policy, for any number of runs. They share the first plan and its compiled re-plans."""

    def __init__(
        self, scenario: Scenario, policy: PolicyRef | None = None, first_plan: SolveRecord | None = None
    ) -> None:
        self.scenario = scenario
        self._policy = policy or scenario.policy
        self.policy_name = str(self._policy)
        self.site = Site(scenario.district, scenario.clock, scenario.settings, scenario.load_std)
        with as_input_error("controller.policy: "):
            found = policy_class(self._policy)
        self.can_resume = isinstance(found, Resumable)  # it saves its memory, so a stopped run can go on
        self._shared = make_policy(self.policy_name, self.site) if self.policy_name in BUILT_IN else None
        self._first_plan = first_plan

    def first_plan(self) -> SolveRecord | None:
        """The first day's day-ahead solve, which is the same in every run. None for a policy without such a plan."""
        if self._first_plan is None and self._shared is not None:
            self._first_plan = self._shared.plan_first_day(self.start(), self.truth().forecast(0))
        return self._first_plan

    def prices(self, plan: Plan | None) -> Prices | None:
        """None for a plan that was not solved for its own day, or whose LP fails."""
        if plan is None or plan.stats is None:
            return None
        approach = getattr(self._shared, "approach", None) or Approach.of_paper(self.site.settings)
        try:
            return marginal_prices(self.site, approach, plan)
        except SolveError:
            return None

    def truth(self, seed: int = 0, run: int = 0) -> Realization:
        return Realization(self.scenario, seed, run, self.policy_name)

    def start(self) -> Measurement:
        return initial_state(self.scenario.district, self.scenario.clock.step_h)

    def policy(self, memory: Any = None) -> BasePolicy:
        """Ready to decide from that memory on. A user's policy is built afresh."""
        policy = self._shared or make_policy(self._policy, self.site)
        policy.restore_memory(memory)
        return policy

    def days(
        self,
        seed: int = 0,
        run: int = 0,
        resume: Snapshot | None = None,
        watch: Watcher | None = None,
        watched: Container[int] | None = None,
        reached: Callable[[int], None] = lambda step: None,
    ) -> Iterator[tuple[Day, Snapshot]]:
        """Each day as it ends, with the snapshot from which the next one goes on.

        `watch` sees the start of the steps in `watched`, which are all by default. `reached` is for showing progress:
        it gets each step at which the policy decides.
        """
        first = None if resume else self.first_plan()
        policy, truth = self.policy(resume.memory if resume else None), self.truth(seed, run)
        if first:
            policy.adopt_first_plan(first)

        def watch_step(measurement: Measurement, forecast: Forecast) -> None:
            if watch:
                watch(Snapshot(measurement, policy.save_memory()), forecast)

        if watched is None:
            watched = range(self.scenario.clock.steps if watch else 0)
        onlooker = Onlooker(reached, watch_step, watched)
        loop = ClosedLoop(policy, truth, resume.measurement if resume else self.start(), onlooker)
        while (before := loop.state).step < self.scenario.clock.steps:
            with as_input_error():
                records = loop.run_until(self.scenario.clock.day_span(before.step)[1])
            plan, solves = policy.day_ahead_plan(loop.state.step - 1), policy.take_solves()
            day = close_day(self.scenario, truth, before, loop.state, records, plan, solves)
            yield day, Snapshot(loop.state, policy.save_memory())


@contextmanager
def as_input_error(prefix: str = "") -> Iterator[None]:
    """A fault in a user's policy is bad input."""
    try:
        yield
    except PolicyError as error:
        raise InputError(f"{prefix}{error}") from error
