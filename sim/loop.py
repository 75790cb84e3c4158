"""The closed loop in SimPy: measure, decide, advance, record. One unit of its time is a dispatch step."""

from collections.abc import Callable, Container, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

import simpy

from controller.interface import BasePolicy, Forecast, Standing
from plant.arrays import Array
from plant.plant import Plant
from plant.signals import Measurement, Setpoints
from sim.day import StepRecord
from sim.uncertainty.realization import Realization

Process = Generator[simpy.Event, Any, None]

SHORTEST_STRETCH = 3  # fewer steps are quicker one by one
LONGEST_PAUSE = 8  # steps without a try at a stretch, after several tries have failed


@dataclass(frozen=True)
class Onlooker:
    """Who follows a run. It changes nothing in the results."""

    reached: Callable[[int], None]  # gets each step at which the policy decides
    watch: Callable[[Measurement, Forecast], None]  # gets the start of each watched step, also within a stretch
    watched: Container[int]


class Decision(NamedTuple):
    """What the controller hands to the plant."""

    asked: Setpoints
    standing: Standing | None
    expected_pv_kw: Array  # [source, step]: the latest forecast


class ClosedLoop:
    """Three processes. They hand over through stores, so nothing rests on SimPy's order of simultaneous events.

    Where a policy's decisions stand, the plant advances a stretch of steps at once. No stretch and no pause between
    tries goes past midnight, so a run that is resumed there takes the same stretches.
    """

    def __init__(self, policy: BasePolicy, truth: Realization, start: Measurement, onlooker: Onlooker) -> None:
        self.policy = policy
        self.truth = truth
        self.onlooker = onlooker
        self.state = start
        self.available = truth.available.at(start.step)
        self.records: list[StepRecord] = []
        self._plant = Plant(policy.site.district, policy.site.clock)
        self._issue = truth.foresight if policy.sees_future else truth.forecast
        self._may_stand = policy.sees_future or not truth.revises_forecasts
        self._midnight = self._next_try = self._pause = 0
        self._error: BaseException | None = None
        self.env = simpy.Environment(initial_time=start.step)
        self.measurements, self.decisions = simpy.Store(self.env), simpy.Store(self.env)
        for process in (self.plant, self.controller, self.outages):
            self.env.process(self._keeping_errors(process()))

    def plant(self) -> Process:
        end = self._plant.clock.steps
        while self.state.step < end:
            yield self.measurements.put(self.state)  # measure
            asked, standing, expected_pv_kw = yield self.decisions.get()
            done = self._follow(standing, expected_pv_kw) if standing else 0
            if done:
                yield self.env.timeout(done)
                if done == standing.setpoints.steps or self.state.step == self._midnight:
                    continue
                # The step that ends a stretch keeps its setpoints. Asking the policy now would warn it of that step.
                asked = standing.setpoints.at(done)
                if self.state.step in self.onlooker.watched:
                    self.onlooker.watch(self.state, self._issue(self.state.step))
            now = self.truth.actual.copy_at(self.state.step)
            step = self._plant.advance(self.state, asked, now, self.available)  # advance
            self.records.append(StepRecord(asked, step.flows, step.limited_kw, expected_pv_kw[:, done]))  # record
            self.state = step.after
            yield self.env.timeout(1)

    def controller(self) -> Process:
        while True:
            measurement = yield self.measurements.get()
            forecast = self._issue(measurement.step)
            self.onlooker.reached(measurement.step)
            if measurement.step in self.onlooker.watched:
                self.onlooker.watch(measurement, forecast)
            tries = self._tries_stretch(measurement.step)
            expected_pv_kw = forecast.latest.pv_kw[:, : self._midnight - measurement.step if tries else 1].copy()
            asked = self.policy.decide(measurement, forecast)  # decide
            standing = self.policy.standing(measurement, forecast) if tries else None
            yield self.decisions.put(Decision(asked, standing, expected_pv_kw))

    def _tries_stretch(self, step: int) -> bool:
        if step >= self._midnight:
            self._midnight, self._next_try, self._pause = self._plant.clock.day_span(step)[1], step, 0
        return self._may_stand and self._next_try <= step <= self._midnight - SHORTEST_STRETCH

    def _follow(self, standing: Standing, expected_pv_kw: Array) -> int:
        """Advances and records the steps that are as assumed and need no local control. Returns how many."""
        start, truth = self.state.step, self.truth
        steps = min(standing.setpoints.steps, self._midnight - start)
        if steps < SHORTEST_STRETCH:
            return 0
        now, available = truth.actual.cut(start, start + steps), truth.available.cut(start, start + steps)
        known = min(now.steps_like(standing.conditions), available.steps_like(standing.available))
        if known < steps:
            now, available = now.cut(0, known), available.cut(0, known)
        asked = standing.setpoints.cut(0, known)
        stretch = self._plant.follow(self.state, asked, now, available) if known else None
        done = stretch.flows.steps if stretch else 0
        # A try that fails costs more than a step, so each failure in a row doubles the pause before the next try.
        self._pause = 0 if done >= SHORTEST_STRETCH else min(2 * self._pause or 1, LONGEST_PAUSE)
        self._next_try = start + done + self._pause
        if stretch:
            for step in range(start + 1, start + done):
                if step in self.onlooker.watched:
                    self.onlooker.watch(self._plant.first_steps(stretch.course, step - start).after, self._issue(step))
            asked = asked if done == known else asked.cut(0, done)
            self.records.append(StepRecord(asked, stretch.flows, stretch.limited_kw, expected_pv_kw[:, :done]))
            self.state = stretch.after
        return done

    def outages(self) -> Process:
        for step, available in self.truth.changes:
            if step > self.env.now:
                yield self.env.timeout(step - 0.5 - self.env.now)  # between two steps
                self.available = available

    def run_until(self, step: int) -> list[StepRecord]:
        """Returns the records of the steps before it. SimPy stops short of the events that are due at `step`."""
        self.records = []
        try:
            self.env.run(until=step)
        except BaseException:
            if self._error is None:
                raise
        if self._error is not None:
            raise self._error
        return self.records

    def _keeping_errors(self, process: Process) -> Process:
        """SimPy raises a copy of a process's error, made from its args, which loses or breaks many kinds."""
        try:
            yield from process
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            self._error = error
            raise RuntimeError("a process failed") from None
