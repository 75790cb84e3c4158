"""Policies that are held to nothing: `adaptive` on forecasts that it corrects, and `perfect` on the truth."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.day_ahead import plan_day
from controller.horizon import INTRADAY_ERROR_SHARE, horizon_at
from controller.interface import Forecast, Handover, Plan
from controller.model.formulation import Approach
from controller.policies.reacting import ReactingPolicy
from plant.arrays import Array
from plant.district import ELECTRIC
from plant.signals import Availability, Conditions, Measurement


class Adaptive(ReactingPolicy):
    """Plans for the expected cost with the pipes' delay, re-plans everything often, and re-commits after an outage."""

    name = "adaptive"
    every_minutes = 30
    band_stds = 3.0  # the load band is at least this many standard deviations of the load's error
    surprise_share = 0.03  # of the electric load: a change in the net load's error that calls for a re-plan at once

    def make_approach(self) -> Approach:
        load_band = max(self.site.settings.load_band, self.band_stds * self.site.load_std)
        paper = Approach.of_paper(self.site.settings)
        free = replace(paper, pv_budget=0.0, steady_pipes=False, track_day_ahead=False)
        # It starts units as the forecast moves, so it commits only for the error that is left when the hour comes.
        return replace(free, load_band=load_band, load_band_share=INTRADAY_ERROR_SHARE)

    def solve_day(
        self, state: Measurement, expected: Conditions, available: Availability, handover: Handover | None
    ) -> Plan:
        """The delay weakens the quick bound but not the plan, so by default twice the usual gap is accepted."""
        settings, solver = self.site.settings, self.site.settings.solver
        if solver.accept_gap is None:
            solver = solver.model_copy(update={"accept_gap": 2 * solver.accepted_gap})
        site = replace(self.site, settings=settings.model_copy(update={"solver": solver}))
        return plan_day(site, self.approach, state, expected, available, handover=handover)

    def react(self, measurement: Measurement, forecast: Forecast, starting: bool, upset: bool, short: bool) -> None:
        clock, step = self.site.clock, measurement.step
        every, error_kw = max(clock.steps_in(self.every_minutes), 1), self.error_kw(measurement)
        due = (step - horizon_at(clock, step).origin) % every == 0
        if not (starting or upset or short or due or self._is_surprised(measurement, error_kw)):
            return
        expected, in_force = self.corrected(forecast, error_kw), self.memory.commitment_at(step)
        inputs = self.inputs_from(measurement, forecast, expected, step)
        if in_force is not None and not self.sees_future and in_force.available_change(inputs[2]).any():
            self._recommit(*inputs, in_force.handover)
        elif not (starting or upset or short) and self._knows_nothing_new(*inputs):
            return
        plan = self.send_replan(measurement, forecast, expected, step, every)
        self.memory = replace(self.memory, replanned_error_kw=error_kw, replanned=plan if self._is_linear else None)

    @cached_property
    def _is_linear(self) -> bool:
        """Whether a plan stays the best: the plant does just what it says, and no band narrows with time."""
        district, approach = self.site.district, self.approach
        curved = district.units.efficiency[:, :3].any() or district.feeder.r_ohm.any() or district.feeder.x_ohm.any()
        return not (curved or district.heat.delay_h.any() or approach.pv_band or approach.load_band)

    def _knows_nothing_new(self, state: Measurement, expected: Conditions, available: Availability) -> bool:
        """Whether the state and the forecast are those that the standing plan was made for."""
        plan = self.memory.replanned
        if plan is None or plan.end_step != state.step + expected.steps:
            plan = self.memory.commitment_at(state.step)
        if not self._is_linear or plan is None or plan.steps_per_period > 1:
            return False
        done, flows, before = state.step - plan.first_step, plan.flows, plan.before
        if not (expected.equals(plan.conditions.cut(done)) and available.equals(plan.available.cut(done))):
            return False
        shifted_kwh = before.shifted_kwh + flows.shift_kw[:, :done].sum(axis=1) * self.site.clock.step_h
        last = (
            (flows.store_kwh[:, done - 1], flows.unit_kw[:, done - 1]) if done else (before.store_kwh, before.unit_kw)
        )
        off_kw = np.concatenate([state.store_kwh - last[0], state.unit_kw - last[1], state.shifted_kwh - shifted_kwh])
        return bool((np.abs(off_kw) <= self.site.district.noticed_kw).all())

    def _recommit(
        self, state: Measurement, expected: Conditions, available: Availability, handover: Handover | None
    ) -> None:
        """A new commitment for the rest of the day."""
        plan = self.attempt(
            "recommit",
            state.step,
            lambda: plan_day(self.site, self.approach, state, expected, available, prove=False, handover=handover),
            "the previous commitment",
        )
        if plan is not None:
            self.memory = replace(self.memory, recommitted=plan)

    def _is_surprised(self, measurement: Measurement, error_kw: Array) -> bool:
        if measurement.seen is None or self.memory.replanned_error_kw is None:
            return False
        change_kw, loads = error_kw - self.memory.replanned_error_kw, measurement.seen.load_kw
        net_kw = change_kw[: loads.size].sum() - change_kw[loads.size :].sum()
        least_kw = 1e3 * self.site.district.noticed_kw
        return bool(abs(net_kw) > self.surprise_share * loads[ELECTRIC].sum() + least_kw)


class Perfect(Adaptive):
    """The yardstick. It is told what will happen, so it needs no band or reserve, and pays no adjustment."""

    name = "perfect"
    sees_future = True
    every_minutes = 240

    def make_approach(self) -> Approach:
        return replace(super().make_approach(), pv_band=0.0, load_band=0.0, reserve=False, adjusted=False, settles=True)

    def solve_day(
        self, state: Measurement, expected: Conditions, available: Availability, handover: Handover | None
    ) -> Plan:
        """A bound is proven only if a tight gap is asked for."""
        prove = self.site.settings.solver.accepted_gap < 0.01
        return plan_day(self.site, self.approach, state, expected, available, prove=prove, handover=handover)
