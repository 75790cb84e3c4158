"""What the planning policies share: a plan for each day, re-plans within it, and what to do when a solve fails."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

from controller.day_ahead import plan_day
from controller.forecast_errors import ErrorRecord
from controller.horizon import PLAN_LEAD_MINUTES, horizon_at, look_ahead_h, planned_end
from controller.interface import (
    BasePolicy,
    Forecast,
    Handover,
    Plan,
    Site,
    SolveRecord,
    Standing,
    left_by_failures,
    viewed_commitment,
)
from controller.long_view import long_view
from controller.model.formulation import Approach
from controller.policies.rules import Rules
from controller.setpoints import billed_from, carry_forward, setpoints_of
from controller.solver.program import SolveError
from plant.arrays import Array
from plant.signals import Availability, Conditions, Measurement, Setpoints


@dataclass(frozen=True, eq=False)
class PolicyState:
    """All that a planning policy carries from step to step."""

    plans: tuple[Plan, ...] = ()  # today's day-ahead plan and from 23:00 tomorrow's; one made again comes first
    planned_until: int = 0  # the end of the last day for which a plan was tried
    schedule: Setpoints | None = None  # as sent, from `schedule_step` on
    schedule_step: int = 0
    planned_step: int = -1  # when the last day-ahead plan was made
    commitment: Array | None = None  # [unit, step]: the last re-plan's, where that has replaced the day-ahead plan's
    commitment_step: int = 0  # its first step
    reluctance: Array | None = None  # [off or on, unit]: what the day's searches for a commitment have learned
    expected: Array | None = None  # every series as it was forecast for the step just ended; see `series_of`
    errors: ErrorRecord | None = None
    failed: Availability | None = None  # what unannounced outages left in service at the last decision
    known_short_kw: Array | None = None  # [carrier, station]: the shortfall or excess that has been reacted to
    store_kwh: Array | None = None  # at the last decision
    decided_step: int = -1  # when that was
    replanned: Plan | None = None  # the last re-plan, where a later one may be skipped
    replanned_step: int = -1  # the first step of the last re-plan
    standing_until: int = 0  # the loop need not ask for a decision before this step

    def plan_at(self, step: int) -> Plan | None:
        return next((plan for plan in self.plans if plan.first_step <= step < plan.end_step), None)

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

    name = "day_ahead"
    makes_schedules = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.memory = PolicyState()
        self.approach = self.make_approach()
        self.solves: list[SolveRecord] = []
        self.looks_ahead = look_ahead_h(self.name, site.settings, site.district) > 0
        self._safe_rule = Rules(site)

    def make_approach(self) -> Approach:
        return Approach.of_paper(self.site.settings)

    def todays_approach(self) -> Approach:
        """With what has been learned since the start, for the next day that is planned."""
        return self.approach

    def solve_day(
        self, state: Measurement, expected: Conditions, available: Availability, handover: Handover | None
    ) -> Plan:
        return plan_day(self.site, self.approach, state, expected, available, handover=handover)

    def replan(self, measurement: Measurement, forecast: Forecast, starting: bool, upset: bool) -> None:
        """Called at every step. `starting` says that no setpoints were scheduled for it before this call.

        `upset` says that something has just tripped or returned unannounced.
        """

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        step = measurement.step
        starting = self.memory.sent(step, step + 1) is None
        failed, before = left_by_failures(measurement, forecast), self.memory.failed
        upset = not (self.sees_future or before is None or failed.equals(before))
        self.memory = replace(self.memory, failed=failed)
        if upset or starting:
            self._plan_again_for_returns(measurement, forecast)
        self.plan_ahead(measurement, forecast)
        self.replan(measurement, forecast, starting, upset)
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
        return next(solve for solve in self.take_solves() if solve.kind == "day_ahead")

    def adopt_first_plan(self, first: SolveRecord) -> None:
        self.memory = PolicyState((first.plan,) if first.plan else (), horizon_at(self.site.clock, 0).end)
        self.solves = [first]

    def take_solves(self) -> list[SolveRecord]:
        solves, self.solves = self.solves, []
        return solves

    def day_ahead_plan(self, step: int) -> Plan | None:
        """The first that was made for that step."""
        return next((plan for plan in self.memory.plans[::-1] if plan.first_step <= step < plan.end_step), None)

    def schedule(self, step: int) -> Setpoints | None:
        return self.memory.sent(step)

    def standing(self, measurement: Measurement, forecast: Forecast) -> Standing | None:
        """Up to the step at which tomorrow is planned, or from there to midnight."""
        clock, step = self.site.clock, measurement.step
        midnight = horizon_at(clock, step).end
        due = midnight - ceil(PLAN_LEAD_MINUTES / clock.step_minutes)
        stop = due if step < due and midnight < clock.steps else midnight
        if stop - step < 2 or (sent := self.memory.sent(step, stop)) is None:
            return None
        return Standing(
            sent,
            forecast.latest.cut(0, sent.steps),
            self.expected_availability(measurement, forecast).cut(0, sent.steps),
        )

    def drop_schedule(self) -> None:
        self.memory = replace(self.memory, schedule=None, schedule_step=0, replanned=None)

    def plan_ahead(self, measurement: Measurement, forecast: Forecast) -> None:
        """Today's plan if there is none, and tomorrow's as soon as its forecast is issued."""
        step = measurement.step
        midnight = horizon_at(self.site.clock, step).end
        if self.memory.planned_until <= step:
            self._plan_and_send(measurement, forecast, step)
        plan = self.memory.plan_at(step)
        if plan is not None and self.memory.sent(step, step + 1) is None:
            self._send_plan(plan, step)
        tomorrow = self.memory.plan_at(midnight)
        if tomorrow is not None and self.memory.sent(midnight, midnight + 1) is None:
            self._send_plan(tomorrow, step)
        if self.memory.planned_until == midnight < planned_end(self.site.clock, step):
            self.plan_tomorrow(measurement, forecast)

    def plan_tomorrow(self, measurement: Measurement, forecast: Forecast) -> None:
        midnight = horizon_at(self.site.clock, measurement.step).end
        if self.memory.planned_until == midnight < measurement.step + forecast.day_ahead.steps:
            self._plan_and_send(measurement, forecast, midnight)

    def handover(self, measurement: Measurement, forecast: Forecast, state: Measurement) -> Handover | None:
        """What the later days want of the plan from `state`. What is out unannounced is taken to be back by then."""
        if not self.looks_ahead:
            return None
        ahead, end = state.step - measurement.step, horizon_at(self.site.clock, state.step).end - measurement.step
        expected = [forecast.day_ahead.cut(ahead)]
        available = [self.expected_availability(measurement, forecast).cut(ahead, end), forecast.planned.cut(end)]
        if (far := forecast.far) is not None:
            beyond = forecast.step + forecast.day_ahead.steps - far.step
            expected, available = [*expected, far.day_ahead.cut(beyond)], [*available, far.planned.cut(beyond)]
        series, before = (
            (Conditions.join(expected), Availability.join(available)),
            self.memory.plan_at(measurement.step),
        )
        earlier = None if before is None else viewed_commitment(self.site, before, state.step)
        try:
            return long_view(self.site, self.todays_approach(), state, *series, earlier)
        except SolveError as error:
            self.solves.append(SolveRecord("look_ahead", state.step, 0.0, None, f"{error}; used the day alone"))
            return None

    def _plan_again_for_returns(self, measurement: Measurement, forecast: Forecast) -> None:
        """A day-ahead plan that was made without something that is back is made again, from now on."""
        now, clock = measurement.step, self.site.clock
        for start in dict.fromkeys((now, horizon_at(clock, now).end)):
            plan = self.memory.plan_at(start)
            if plan is None or plan.end_step > now + forecast.day_ahead.steps:
                continue
            available = self.expected_availability(measurement, forecast).cut(start - now, plan.end_step - now)
            if (plan.available_change(available) > 0).any():
                self._plan_and_send(measurement, forecast, start)

    def day_ahead_inputs(
        self, measurement: Measurement, forecast: Forecast, start: int
    ) -> tuple[Measurement, Conditions, Availability]:
        """The state, series and availability from which to plan the horizon that begins at `start`."""
        span = start - measurement.step, horizon_at(self.site.clock, start).end - measurement.step
        available = self.expected_availability(measurement, forecast).cut(*span)
        return self.expected_state(measurement, forecast, start), forecast.day_ahead.cut(*span), available

    def _plan_and_send(self, measurement: Measurement, forecast: Forecast, start: int) -> None:
        now, end = measurement.step, horizon_at(self.site.clock, start).end
        previous, replaced = self.memory.plan_at(start - 1), self.memory.plan_at(start)
        state, expected, available = self.day_ahead_inputs(measurement, forecast, start)
        handover = self.handover(measurement, forecast, state)
        repeatable = previous is not None and previous.end_step - previous.first_step == end - start
        instead = "the previous plan" if replaced else "the previous day's plan" if repeatable else "the rules"
        plan = self.attempt("day_ahead", start, lambda: self.solve_day(state, expected, available, handover), instead)
        if plan is None and previous is not None and repeatable and not replaced:
            plan = replace(previous, before=state, stats=None, handover=None)
        self.memory = replace(self.memory, planned_until=max(end, self.memory.planned_until))
        if plan is not None:
            # A plan that has begun stays for the record, behind the one that replaces it.
            kept = [old for old in self.memory.plans if old.end_step > now and (old is not replaced or start == now)]
            self.memory = replace(self.memory, plans=(plan, *kept), planned_step=now)
            if start == now:
                self.memory = replace(self.memory, commitment=None, replanned=None, replanned_step=-1)
            self._send_plan(plan, now)

    def _send_plan(self, plan: Plan, now: int) -> None:
        start = max(plan.first_step, now)
        setpoints = setpoints_of(self.site, plan)
        if self.approach.adjusted:
            setpoints = billed_from(setpoints, plan.flows.repeat(plan.steps_per_period))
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
        return forecast.planned.least(left_by_failures(measurement, forecast).map(lambda left: left[..., None]))
