"""What the planning policies share: a plan for each day, re-plans within it, and what to do when a solve fails."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controller.day_ahead import plan_day
from controller.horizon import horizon_at
from controller.interface import BasePolicy, Forecast, Plan, Site, SolveRecord
from controller.model.formulation import Approach
from controller.policies.rules import Rules
from controller.replanning import Replanner
from controller.setpoints import carry_forward, setpoints_of
from controller.solver.program import SolveError
from plant.arrays import Array
from plant.signals import Availability, Conditions, Measurement, Setpoints


@dataclass(frozen=True, eq=False)
class PolicyState:
    """All that a planning policy carries from step to step."""

    plans: tuple[Plan, ...] = ()  # the day-ahead plans in force: today's, and from 23:00 tomorrow's
    planned_until: int = 0  # the end of the last day for which a plan was tried
    schedule: Setpoints | None = None  # as sent, from `schedule_step` on
    schedule_step: int = 0
    recommitted: Plan | None = None  # the plan whose commitment has replaced the day-ahead plan's
    expected_kw: Array | None = None  # loads and PV as forecast for the step just ended
    replanned_error_kw: Array | None = None  # their error as it was known at the last re-plan

    def plan_at(self, step: int) -> Plan | None:
        return next((plan for plan in self.plans if plan.first_step <= step < plan.end_step), None)

    def commitment_at(self, step: int) -> Plan | None:
        newer = self.recommitted
        return newer if newer is not None and newer.first_step <= step < newer.end_step else self.plan_at(step)

    def sent(self, start: int, stop: int | None = None) -> Setpoints | None:
        """None unless all of those steps have setpoints."""
        if self.schedule is None or start < self.schedule_step:
            return None
        last = self.schedule_step + self.schedule.steps
        if start >= last or (stop is not None and stop > last):
            return None
        return self.schedule.cut(start - self.schedule_step, None if stop is None else stop - self.schedule_step)

    def sending(self, setpoints: Setpoints, start: int, now: int) -> "PolicyState":
        """With `setpoints` in force from `start`; what was sent for the steps around them stays."""
        earlier = self.sent(now, start) if now < start else None
        parts = [part for part in (earlier, setpoints, self.sent(start + setpoints.steps)) if part is not None]
        return replace(self, schedule=Setpoints.join(parts), schedule_step=start if earlier is None else now)


class DayAheadPolicy(BasePolicy):
    """Follows the day-ahead plan as it is. Subclasses re-plan."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.memory = PolicyState()
        self.approach = self.make_approach()
        self.solves: list[SolveRecord] = []
        self._safe_rule = Rules(site)
        self._replanners: list[Replanner] = []

    def make_approach(self) -> Approach:
        return Approach.of_paper(self.site.settings)

    def solve_day(self, state: Measurement, expected: Conditions, available: Availability) -> Plan:
        return plan_day(self.site, self.approach, state, expected, available)

    def replan(self, measurement: Measurement, forecast: Forecast, starting: bool) -> None:
        """Called at every step. `starting` says that no setpoints were scheduled for it before this call."""

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        step = measurement.step
        starting = self.memory.sent(step, step + 1) is None
        self.plan_ahead(measurement, forecast)
        self.replan(measurement, forecast, starting)
        sent = self.memory.sent(step, step + 1)
        return self._safe_rule.decide(measurement, forecast) if sent is None else sent.at(0)

    def save_memory(self) -> PolicyState:
        return self.memory

    def restore_memory(self, memory: PolicyState | None) -> None:
        self.memory = memory or PolicyState()
        self.solves = []

    def plan_first_day(self, start: Measurement, forecast: Forecast) -> SolveRecord | None:
        if self.sees_future:  # its plan differs from run to run
            return None
        self.restore_memory(None)
        self.plan_ahead(start, forecast)
        return self.take_solves()[0]

    def adopt_first_plan(self, first: SolveRecord) -> None:
        self.memory = PolicyState((first.plan,) if first.plan else (), horizon_at(self.site.clock, 0).end)
        self.solves = [first]

    def take_solves(self) -> list[SolveRecord]:
        solves, self.solves = self.solves, []
        return solves

    def day_ahead_plan(self, step: int) -> Plan | None:
        return self.memory.plan_at(step)

    def schedule(self, step: int) -> Setpoints | None:
        return self.memory.sent(step)

    def drop_schedule(self) -> None:
        self.memory = replace(self.memory, schedule=None, schedule_step=0)

    def plan_ahead(self, measurement: Measurement, forecast: Forecast) -> None:
        """Today's plan if there is none, and tomorrow's as soon as its forecast is issued."""
        step = measurement.step
        midnight = horizon_at(self.site.clock, step).end
        if self.memory.planned_until <= step:
            self._plan_and_send(measurement, forecast, step)
        plan = self.memory.plan_at(step)
        if plan is not None and self.memory.sent(step, step + 1) is None:
            self._send_plan(plan, step)
        if self.memory.planned_until == midnight < step + forecast.day_ahead.steps:
            self._plan_and_send(measurement, forecast, midnight)

    def day_ahead_inputs(
        self, measurement: Measurement, forecast: Forecast, start: int
    ) -> tuple[Measurement, Conditions, Availability]:
        """The state, series and availability from which to plan the horizon that begins at `start`."""
        span = start - measurement.step, horizon_at(self.site.clock, start).end - measurement.step
        available = self.expected_availability(measurement, forecast).cut(*span)
        return self.expected_state(measurement, forecast, start), forecast.day_ahead.cut(*span), available

    def _plan_and_send(self, measurement: Measurement, forecast: Forecast, start: int) -> None:
        now, end = measurement.step, horizon_at(self.site.clock, start).end
        previous = self.memory.plan_at(start - 1)
        state, expected, available = self.day_ahead_inputs(measurement, forecast, start)
        repeatable = previous is not None and previous.end_step - previous.first_step == end - start
        plan = self.attempt(
            "day_ahead",
            start,
            lambda: self.solve_day(state, expected, available),
            "the previous day's plan" if repeatable else "the rules",
        )
        if plan is None and previous is not None and repeatable:
            plan = replace(previous, before=state, stats=None)
        kept = tuple(kept for kept in self.memory.plans if kept.end_step > now)
        self.memory = replace(self.memory, plans=kept + (() if plan is None else (plan,)), planned_until=end)
        if plan is not None:
            self._send_plan(plan, now)

    def _send_plan(self, plan: Plan, now: int) -> None:
        start = max(plan.first_step, now)
        setpoints = setpoints_of(self.site, plan, plan if self.approach.adjusted else None)
        self.memory = self.memory.sending(setpoints.cut(start - plan.first_step), start, now)

    def attempt(self, kind: str, step: int, solve: Callable[[], Plan], instead: str) -> Plan | None:
        """Solves and records it. A failure gives None, and the record says that `instead` was used."""
        began = time.perf_counter()
        try:
            plan, failure = solve(), ""
        except SolveError as error:
            plan, failure = None, f"{error}; used {instead}"
        self.solves.append(SolveRecord(kind, step, time.perf_counter() - began, plan, failure))
        return plan

    def send_replan(
        self,
        measurement: Measurement,
        state: Measurement,
        expected: Conditions,
        freshness: Array,
        available: Availability,
        exact_steps: int,
    ) -> Plan | None:
        """Re-plans from `state`, which is the measurement or is expected to follow from it."""
        day_plan, in_force = self.memory.plan_at(state.step), self.memory.commitment_at(state.step)
        if day_plan is None or in_force is None:
            return None
        # The day-ahead plan's model outlives a re-commitment, as the next run starts from it again.
        self._replanners = [kept for kept in self._replanners if kept.plan is day_plan or kept.plan is in_force]
        if not any(kept.plan is in_force for kept in self._replanners):
            self._replanners.append(Replanner(self.site, self.approach, in_force, day_plan))
        replanner = next(kept for kept in self._replanners if kept.plan is in_force)
        data = replanner.data(state, expected, freshness, available)
        plan = self.attempt("replan", state.step, lambda: replanner.replan(data, exact_steps), "the previous plan")
        if plan is not None:
            setpoints = setpoints_of(self.site, plan, day_plan if self.approach.adjusted else None)
            self.memory = self.memory.sending(setpoints, state.step, measurement.step)
        return plan

    def expected_state(self, measurement: Measurement, forecast: Forecast, step: int) -> Measurement:
        """The measured state carried forward under the setpoints already sent."""
        steps = step - measurement.step
        if not steps:
            return measurement
        sent = self.memory.sent(measurement.step, step)
        if sent is None:
            sent = Setpoints.stack([self._safe_rule.decide(measurement, forecast)] * steps)
        return carry_forward(
            self.site, measurement, sent, forecast.latest, self.expected_availability(measurement, forecast)
        )

    def expected_availability(self, measurement: Measurement, forecast: Forecast) -> Availability:
        """What is out unannounced is taken to stay out."""
        if self.sees_future:
            return forecast.planned
        fields = []
        for measured, planned in zip(
            vars(measurement.available).values(), vars(forecast.planned).values(), strict=True
        ):
            unannounced = np.where(measured < planned[..., 0], measured, 1.0)
            fields.append(np.minimum(planned, unannounced[..., None]))
        return Availability(*fields)
