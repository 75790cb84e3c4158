"""Policies that are held to nothing: `adaptive` on forecasts that it corrects, and `perfect` on the truth."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.day_ahead import plan_day
from controller.forecast_errors import BAND_STDS, margins_of
from controller.horizon import INTRADAY_ERROR_SHARE, horizon_at
from controller.interface import Forecast, Handover, Plan
from controller.model.formulation import Approach
from controller.policies.reacting import ReactingPolicy
from plant.signals import Availability, Conditions, Measurement


class Adaptive(ReactingPolicy):
    """Plans for the expected cost with the pipes' delay, and re-plans everything often, starts and stops included."""

    name = "adaptive"
    every_minutes = 30

    def make_approach(self) -> Approach:
        return replace(
            Approach.of_paper(self.site.settings),
            pv_budget=0.0,
            load_band=max(self.site.settings.load_band, BAND_STDS * self.site.load_std),
            load_band_share=INTRADAY_ERROR_SHARE,  # it starts units as the forecast moves
            settles=True,
            steady_pipes=False,
            track_day_ahead=False,
            economic=True,
        )

    def todays_approach(self) -> Approach:
        return replace(self.approach, margins=margins_of(self.memory.errors))

    def solve_day(
        self, state: Measurement, expected: Conditions, available: Availability, handover: Handover | None
    ) -> Plan:
        """The delay weakens the quick bound but not the plan, so by default twice the usual gap is accepted."""
        settings, solver = self.site.settings, self.site.settings.solver
        if solver.accept_gap is None:
            solver = solver.model_copy(update={"accept_gap": 2 * solver.accepted_gap})
        site = replace(self.site, settings=settings.model_copy(update={"solver": solver}))
        return plan_day(site, self.todays_approach(), state, expected, available, handover=handover)

    def react(self, measurement: Measurement, forecast: Forecast, at_once: bool, short: bool) -> None:
        clock, step = self.site.clock, measurement.step
        every = max(clock.steps_in(self.every_minutes), 1)
        if not (at_once or (step - horizon_at(clock, step).origin) % every == 0):
            return
        expected = self.corrected(measurement, forecast)
        if not at_once and self._knows_nothing_new(
            measurement, expected, self.expected_availability(measurement, forecast)
        ):
            return
        plan = self.send_replan(measurement, forecast, expected, step, every)
        self.memory = replace(self.memory, replanned=plan if self._is_linear else None)

    @cached_property
    def _is_linear(self) -> bool:
        """Whether a plan stays the best: the plant does just what it says, and no band narrows with time."""
        district, approach = self.site.district, self.approach
        curved = district.units.efficiency[:, :3].any() or district.feeder.r_ohm.any() or district.feeder.x_ohm.any()
        return not (curved or district.heat.delay_h.any() or approach.pv_band or approach.load_band)

    def _knows_nothing_new(self, state: Measurement, expected: Conditions, available: Availability) -> bool:
        """Whether the state and the forecast are those that the standing plan was made for."""
        plan, midnight = self.memory.replanned, horizon_at(self.site.clock, state.step).origin
        if plan is None or plan.first_step < midnight:
            plan = self.memory.plan_at(state.step)
            if plan is not None and plan.handover and plan.handover.sequel:  # its first re-plan sees further
                return False
        if not self._is_linear or plan is None or plan.steps_per_period > 1 or plan.end_step <= state.step:
            return False
        done, left, flows, before = state.step - plan.first_step, plan.end_step - state.step, plan.flows, plan.before
        if not (
            expected.cut(0, left).equals(plan.conditions.cut(done))
            and available.cut(0, left).equals(plan.available.cut(done))
        ):
            return False
        shifted_kwh = before.shifted_kwh + flows.shift_kw[:, :done].sum(axis=1) * self.site.clock.step_h
        last = (
            (flows.store_kwh[:, done - 1], flows.unit_kw[:, done - 1]) if done else (before.store_kwh, before.unit_kw)
        )
        off_kw = np.concatenate([state.store_kwh - last[0], state.unit_kw - last[1], state.shifted_kwh - shifted_kwh])
        return bool((np.abs(off_kw) <= self.site.district.noticed_kw).all())


class Perfect(Adaptive):
    """The yardstick. It is told what will happen, so it needs no band or reserve, and pays no adjustment."""

    name = "perfect"
    sees_future = True
    every_minutes = 240

    def make_approach(self) -> Approach:
        return replace(
            super().make_approach(), pv_band=0.0, load_band=0.0, reserve=False, adjusted=False, thorough=True
        )

    def solve_day(
        self, state: Measurement, expected: Conditions, available: Availability, handover: Handover | None
    ) -> Plan:
        """A bound is proven only if a tight gap is asked for."""
        prove = self.site.settings.solver.accepted_gap < 0.01
        return plan_day(self.site, self.approach, state, expected, available, prove=prove, handover=handover)
