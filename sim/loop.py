"""The closed loop in SimPy: measure, decide, advance, record. One unit of its time is a dispatch step."""

from collections.abc import Callable, Generator, Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import simpy

from controller.interface import Forecast, Plan, Policy, PolicyError, Site, checked
from controller.policies import BUILT_IN, policy_class
from controller.policies.day_ahead import DayAheadPolicy, PolicyState, SolveRecord
from plant.physics import initial_state
from plant.plant import Plant
from plant.signals import Measurement, Setpoints
from sim.day import Day, StepRecord, close_day
from sim.errors import InputError
from sim.scenario import Scenario
from sim.uncertainty.realization import Realization

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that is needed to go on from the start of a step, before its decision."""

    measurement: Measurement
    memory: PolicyState


Watcher = Callable[[Snapshot, Forecast], None]


class Simulator:
    """One scenario under one policy, for any number of runs. They share the first plan and its compiled re-plans."""

    def __init__(self, scenario: Scenario, policy: str | None = None, first_plan: SolveRecord | None = None) -> None:
        self.scenario, self.policy_name = scenario, policy or scenario.settings.policy
        self.site = Site(scenario.district, scenario.clock, scenario.settings, scenario.load_std)
        try:
            self._make_policy = policy_class(self.policy_name)
        except PolicyError as error:
            raise InputError(f"controller.policy: {error}") from error
        self._planning = self._make_policy(self.site) if self.policy_name in BUILT_IN else None
        self._first_plan = first_plan

    def first_plan(self) -> SolveRecord | None:
        """The first day's day-ahead solve, which is the same in every run. None for a policy without such a plan."""
        policy = self._planning
        if self._first_plan is None and isinstance(policy, DayAheadPolicy) and not policy.sees_future:
            policy.memory = PolicyState()
            policy.plan_ahead(self.start(), Realization(self.scenario, 0, 0).forecast(0))
            self._first_plan = policy.solves.pop(0)
        return self._first_plan

    def start(self) -> Measurement:
        return initial_state(self.scenario.district, self.scenario.clock.step_h)

    def policy(self, memory: PolicyState) -> Policy:
        """Ready to decide from that memory on."""
        policy = self._planning or self._make_policy(self.site)
        if isinstance(policy, DayAheadPolicy):
            policy.memory, policy.solves = memory, []
        return policy

    def days(
        self, seed: int = 0, run: int = 0, resume: Snapshot | None = None, watch: Watcher | None = None
    ) -> Iterator[tuple[Day, Snapshot]]:
        """Each day as it ends, with the snapshot from which the next one goes on. `watch` sees every step."""
        first = None if resume else self.first_plan()
        if resume is None:
            plans: tuple[Plan, ...] = (first.plan,) if first and first.plan else ()
            resume = Snapshot(self.start(), PolicyState(plans, self.scenario.clock.midnights[1] if first else 0))
        loop = _Loop(self, Realization(self.scenario, seed, run), resume, watch)
        solves = [first] if first else []
        while loop.state.step < self.scenario.clock.steps:
            before = loop.state
            records = loop.until_midnight()
            if isinstance(loop.policy, DayAheadPolicy):
                solves += loop.policy.solves
                loop.policy.solves = []
            snapshot = loop.snapshot()
            plan = snapshot.memory.plan_at(loop.state.step - 1)
            yield close_day(self.scenario, loop.realization, before, loop.state, records, plan, solves), snapshot
            solves = []


class _Loop:
    """The processes hand over through stores, so nothing rests on SimPy's order of simultaneous events."""

    def __init__(self, simulator: Simulator, realization: Realization, start: Snapshot, watch: Watcher | None) -> None:
        self.scenario, self.realization, self.watch = simulator.scenario, realization, watch
        self.policy, self.policy_name = simulator.policy(start.memory), simulator.policy_name
        self.state = start.measurement
        self.available = realization.available.at(self.state.step)
        self.env = simpy.Environment(initial_time=self.state.step)
        self.measurements, self.decisions = simpy.Store(self.env), simpy.Store(self.env)
        self.midnight = self.env.event()
        for process in (self.outages, self.plant, self.controller):
            self.env.process(process())

    def until_midnight(self) -> list[StepRecord]:
        records: Any = self.env.run(until=self.midnight)
        return list(records)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.state, self.policy.memory if isinstance(self.policy, DayAheadPolicy) else PolicyState())

    def plant(self) -> Process:
        plant, records = Plant(self.scenario.district, self.scenario.clock), []
        while self.state.step < self.scenario.clock.steps:
            yield self.measurements.put(self.state)
            asked, expected_pv_kw = yield self.decisions.get()
            now = self.realization.actual.at(self.state.step).map(
                lambda values: values.copy()
            )  # a view would leak the future
            step = plant.advance(self.state, asked, now, self.available)
            records.append(StepRecord(asked, step.flows, step.limited_kw, expected_pv_kw))
            self.state = step.after
            if self.state.step == self.scenario.clock.day_span(self.state.step - 1)[1]:
                self.midnight.succeed(records)
                self.midnight, records = self.env.event(), []
            yield self.env.timeout(1)

    def controller(self) -> Process:
        issue = self.realization.foresight if self.policy_name == "perfect" else self.realization.forecast
        while True:
            measurement = yield self.measurements.get()
            forecast = issue(measurement.step)
            if self.watch:
                self.watch(self.snapshot(), forecast)
            expected_pv_kw = forecast.latest.pv_kw[:, 0].copy()
            yield self.decisions.put((self.decide(measurement, forecast), expected_pv_kw))

    def outages(self) -> Process:
        for step, available in self.realization.changes:
            if step > self.env.now:
                yield self.env.timeout(step - 0.5 - self.env.now)  # between two steps
                self.available = available

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        if self.policy_name in BUILT_IN:
            return self.policy.decide(measurement, forecast)
        try:
            return checked(self.policy.decide(deepcopy(measurement), forecast), Setpoints.idle(self.scenario.district))
        except PolicyError as error:
            when = self.scenario.clock.time_of(measurement.step).isoformat(timespec="minutes")
            raise InputError(f"policy {self.policy_name} at {when}: {error}") from error
