"""The closed loop in SimPy: measure, decide, advance, record. One unit of its time is a dispatch step."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from controller.interface import BasePolicy, Forecast
from plant.plant import Plant
from plant.signals import Measurement
from sim.day import StepRecord
from sim.uncertainty.realization import Realization

Process = Generator[simpy.Event, Any, None]


class ClosedLoop:
    """Three processes. They hand over through stores, so nothing rests on SimPy's order of simultaneous events."""

    def __init__(
        self, policy: BasePolicy, truth: Realization, start: Measurement, watch: Callable[[Measurement, Forecast], None]
    ) -> None:
        self.policy = policy
        self.truth = truth
        self.watch = watch
        self.state = start
        self.available = truth.available.at(start.step)
        self.records: list[StepRecord] = []
        self._error: BaseException | None = None
        self.env = simpy.Environment(initial_time=start.step)
        self.measurements, self.decisions = simpy.Store(self.env), simpy.Store(self.env)
        for process in (self.plant, self.controller, self.outages):
            self.env.process(self._keeping_errors(process()))

    def plant(self) -> Process:
        plant = Plant(self.policy.site.district, self.policy.site.clock)
        while self.state.step < plant.clock.steps:
            yield self.measurements.put(self.state)  # measure
            asked, expected_pv_kw = yield self.decisions.get()
            now = self.truth.actual.at(self.state.step).map(np.array)  # copied: a view's base holds the future
            step = plant.advance(self.state, asked, now, self.available)  # advance
            self.records.append(StepRecord(asked, step.flows, step.limited_kw, expected_pv_kw))  # record
            self.state = step.after
            yield self.env.timeout(1)

    def controller(self) -> Process:
        issue = self.truth.foresight if self.policy.sees_future else self.truth.forecast
        while True:
            measurement = yield self.measurements.get()
            forecast = issue(measurement.step)
            self.watch(measurement, forecast)
            expected_pv_kw = forecast.latest.pv_kw[:, 0].copy()
            yield self.decisions.put((self.policy.decide(measurement, forecast), expected_pv_kw))  # decide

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
