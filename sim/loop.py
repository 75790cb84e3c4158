"""The closed loop in SimPy: measure, decide, advance, record. One unit of its time is a dispatch step."""

from collections.abc import Callable, Generator, Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import simpy

from controller.forecast import Forecast
from controller.plan import Plan, Site
from controller.policies import BUILT_IN, policy_class
from controller.policies.planning import Attempt, Memory, Planning
from controller.policies.protocol import Policy, PolicyError, checked
from plant.limits import initial_state
from plant.plant import Plant
from plant.signals import Measurement, Setpoints
from sim.day import Day, Moment, close_day
from sim.errors import InputError
from sim.scenario import Scenario
from sim.weather import World

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that is needed to go on from the start of a step, before its decision."""

    measurement: Measurement
    memory: Memory


Watcher = Callable[[Snapshot, Forecast], None]


class Simulator:
    """One scenario under one policy, for any number of runs. They share the first plan and its compiled re-plans."""

    def __init__(self, scenario: Scenario, policy: str | None = None, first_plan: Attempt | None = None) -> None:
        self.scenario, self.policy_name = scenario, policy or scenario.settings.policy
        self.site = Site(scenario.district, scenario.clock, scenario.settings, scenario.load_std)
        try:
            self._make_policy = policy_class(self.policy_name)
        except PolicyError as error:
            raise InputError(f"controller.policy: {error}") from error
        self._planning = self._make_policy(self.site) if self.policy_name in BUILT_IN else None
        self._first_plan = first_plan

    def first_plan(self) -> Attempt | None:
        """The first day's day-ahead solve, which is the same in every run. None for a policy without such a plan."""
        policy = self._planning
        if self._first_plan is None and isinstance(policy, Planning) and not policy.sees_future:
            policy.memory = Memory()
            policy.plan_ahead(self.start(), World(self.scenario, 0, 0).forecast(0))
            self._first_plan = policy.attempts.pop(0)
        return self._first_plan

    def start(self) -> Measurement:
        return initial_state(self.scenario.district, self.scenario.clock.step_h)

    def policy(self, memory: Memory) -> Policy:
        """Ready to decide from that memory on."""
        policy = self._planning or self._make_policy(self.site)
        if isinstance(policy, Planning):
            policy.memory, policy.attempts = memory, []
        return policy

    def days(
        self, seed: int = 0, run: int = 0, resume: Snapshot | None = None, watch: Watcher | None = None
    ) -> Iterator[tuple[Day, Snapshot]]:
        """Each day as it ends, with the snapshot from which the next one goes on. `watch` sees every step."""
        first = None if resume else self.first_plan()
        if resume is None:
            plans: tuple[Plan, ...] = (first.plan,) if first and first.plan else ()
            resume = Snapshot(self.start(), Memory(plans, self.scenario.clock.midnights[1] if first else 0))
        loop = _Loop(self, World(self.scenario, seed, run), resume, watch)
        attempts = [first] if first else []
        while loop.state.step < self.scenario.clock.steps:
            before = loop.state
            moments = loop.until_midnight()
            if isinstance(loop.policy, Planning):
                attempts += loop.policy.attempts
                loop.policy.attempts = []
            snapshot = loop.snapshot()
            plan = snapshot.memory.plan_at(loop.state.step - 1)
            yield close_day(self.scenario, loop.world, before, loop.state, moments, plan, attempts), snapshot
            attempts = []


class _Loop:
    """The processes hand over through stores, so nothing rests on SimPy's order of simultaneous events."""

    def __init__(self, simulator: Simulator, world: World, start: Snapshot, watch: Watcher | None) -> None:
        self.scenario, self.world, self.watch = simulator.scenario, world, watch
        self.policy, self.policy_name = simulator.policy(start.memory), simulator.policy_name
        self.state = start.measurement
        self.available = world.available.at(self.state.step)
        self.env = simpy.Environment(initial_time=self.state.step)
        self.measurements, self.decisions = simpy.Store(self.env), simpy.Store(self.env)
        self.midnight = self.env.event()
        for process in (self.outages, self.plant, self.controller):
            self.env.process(process())

    def until_midnight(self) -> list[Moment]:
        moments: Any = self.env.run(until=self.midnight)
        return list(moments)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.state, self.policy.memory if isinstance(self.policy, Planning) else Memory())

    def plant(self) -> Process:
        plant, moments = Plant(self.scenario.district, self.scenario.clock), []
        while self.state.step < self.scenario.clock.steps:
            yield self.measurements.put(self.state)
            asked, expected_pv_kw = yield self.decisions.get()
            now = self.world.actual.at(self.state.step).map(
                lambda values: values.copy()
            )  # a view would leak the future
            step = plant.advance(self.state, asked, now, self.available)
            moments.append(Moment(asked, step.flows, step.limited_kw, expected_pv_kw))
            self.state = step.after
            if self.state.step == self.scenario.clock.day_span(self.state.step - 1)[1]:
                self.midnight.succeed(moments)
                self.midnight, moments = self.env.event(), []
            yield self.env.timeout(1)

    def controller(self) -> Process:
        issue = self.world.foresight if self.policy_name == "perfect" else self.world.forecast
        while True:
            measurement = yield self.measurements.get()
            forecast = issue(measurement.step)
            if self.watch:
                self.watch(self.snapshot(), forecast)
            expected_pv_kw = forecast.latest.pv_kw[:, 0].copy()
            yield self.decisions.put((self.decide(measurement, forecast), expected_pv_kw))

    def outages(self) -> Process:
        for step, available in self.world.changes:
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
