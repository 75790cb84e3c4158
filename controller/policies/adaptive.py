"""Policies that are held to nothing: `adaptive` on forecasts that it corrects, and `perfect` on the truth."""

from dataclasses import replace

import numpy as np

from controller.day_ahead import plan_day
from controller.horizon import horizon_at
from controller.interface import Forecast, Plan
from controller.model.formulation import Approach
from controller.policies.planning import DayAheadPolicy
from plant.arrays import Array
from plant.district import CARRIERS, THERMAL
from plant.signals import Availability, Conditions, Measurement

ERROR_MEMORY_H = 1.45  # (1 + t / this) exp(-t / this) fits the autocorrelation of Elia's PV forecast errors
DIM_SHARE = 0.03  # of rated power: an error in dimmer light says little about the hours to come


class Adaptive(DayAheadPolicy):
    """Plans for the expected cost with the pipes' delay, re-plans everything often, and re-commits when it must."""

    every_minutes = 30
    margin_stds = 2.0  # thermal loads are planned this many standard deviations high, less so as their hour nears
    surprise_share = 0.03  # a change in the net load's error that calls for a re-plan at once
    recommit_rest_minutes = 120
    recommit_short_kwh = 5.0

    def make_approach(self) -> Approach:
        settings = self.site.settings
        return Approach(settings.pv_band, 0.0, settings.water_slew_k_per_h, steady_pipes=False, track_day_ahead=False)

    def solve_day(self, state: Measurement, expected: Conditions, available: Availability) -> Plan:
        """The delay weakens the quick bound but not the plan, so by default twice the usual gap is accepted."""
        settings, solver = self.site.settings, self.site.settings.solver
        if solver.accept_gap is None:
            solver = solver.model_copy(update={"accept_gap": 2 * solver.accepted_gap})
        site = replace(self.site, settings=settings.model_copy(update={"solver": solver}))
        hints: tuple[Array, ...] = ()
        if self.site.load_std:  # the margin can lead the dives away from the commitment that suits the likely loads
            hints = (plan_day(site, self.approach, state, expected, available, prove=False).flows.unit_on,)
        cautious = self._with_margin(expected, np.zeros(expected.steps))
        return plan_day(site, self.approach, state, cautious, available, hints)

    def replan(self, measurement: Measurement, forecast: Forecast, starting: bool) -> None:
        clock, step = self.site.clock, measurement.step
        horizon = horizon_at(clock, step)
        error_kw = self._error_kw(measurement)
        in_force = self.memory.commitment_at(step)
        if in_force is not None:
            available = self.expected_availability(measurement, forecast).cut(0, horizon.steps)
            upset = not self.sees_future and _differs(in_force, step, available)
            every = max(clock.steps_in(self.every_minutes), 1)
            if starting or upset or (step - horizon.origin) % every == 0 or self._is_surprised(measurement, error_kw):
                expected = self._corrected(forecast, error_kw).cut(0, horizon.steps)
                self._replan_now(measurement, expected, forecast.freshness[: horizon.steps], available, every, upset)
                self.memory = replace(self.memory, replanned_error_kw=error_kw)
        self.memory = replace(self.memory, expected_kw=_uncertain_kw(forecast.latest.at(0)))

    def _replan_now(
        self,
        state: Measurement,
        expected: Conditions,
        freshness: Array,
        available: Availability,
        exact_steps: int,
        upset: bool,
    ) -> None:
        clock = self.site.clock
        if not upset:
            plan = self.send_replan(state, state, expected, freshness, available, exact_steps)
            short_kwh = 0.0 if plan is None else plan.flows.unserved_kw.sum() * clock.step_h
            in_force = self.memory.commitment_at(state.step)
            assert in_force is not None
            known_kwh = in_force.flows.unserved_kw[
                ..., (state.step - in_force.first_step) // in_force.steps_per_period :
            ].sum()
            rested = state.step - in_force.first_step >= clock.steps_in(self.recommit_rest_minutes)
            if not rested or short_kwh < self.recommit_short_kwh + known_kwh * in_force.steps_per_period * clock.step_h:
                return
        self._recommit(state, expected, available, search=upset)
        self.send_replan(state, state, expected, freshness, available, exact_steps)

    def _recommit(self, state: Measurement, expected: Conditions, available: Availability, search: bool) -> None:
        """A new commitment for the rest of the day: searched afresh, or else near the one in force."""
        in_force = self.memory.commitment_at(state.step)
        assert in_force is not None
        hints = (
            ()
            if search
            else (in_force.flows.unit_on[:, (state.step - in_force.first_step) // in_force.steps_per_period :],)
        )
        plan = self.attempt(
            "recommit",
            state.step,
            lambda: plan_day(self.site, self.approach, state, expected, available, hints, prove=False),
            "the previous commitment",
        )
        if plan is not None:
            self.memory = replace(self.memory, recommitted=plan)

    def _error_kw(self, measurement: Measurement) -> Array:
        """Measured less forecast in the step just ended, for each load and then each source."""
        district, seen, expected_kw = self.site.district, measurement.seen, self.memory.expected_kw
        if seen is None or expected_kw is None or self.sees_future:
            return np.zeros(len(CARRIERS) * len(district.stations) + len(district.sources))
        return _uncertain_kw(seen) - expected_kw

    def _is_surprised(self, measurement: Measurement, error_kw: Array) -> bool:
        if measurement.seen is None or self.memory.replanned_error_kw is None:
            return False
        change_kw, loads = error_kw - self.memory.replanned_error_kw, measurement.seen.load_kw
        net_kw = change_kw[: loads.size].sum() - change_kw[loads.size :].sum()
        return bool(abs(net_kw) > self.surprise_share * loads[0].sum() + 1)

    def _corrected(self, forecast: Forecast, error_kw: Array) -> Conditions:
        """The latest error, as a share of the forecast, fades over the hours that the intra-day forecast reaches."""
        latest, pv = forecast.latest, self.site.district.sources
        lead = np.arange(1, latest.steps + 1) * self.site.clock.step_h / ERROR_MEMORY_H
        weight = (1 + lead) * np.exp(-lead) * np.minimum(2 * forecast.freshness, 1)
        forecast_kw, loads = _uncertain_kw(latest), latest.load_kw[..., 0].size
        least_kw = np.concatenate([np.ones(loads), DIM_SHARE * pv.rated_kw + 1])
        expected_kw = forecast_kw[:, 0] if self.memory.expected_kw is None else self.memory.expected_kw
        share = np.clip(error_kw / np.maximum(expected_kw, least_kw), -1, 1)
        corrected_kw = forecast_kw * (1 + share[:, None] * weight)
        load_kw, pv_kw = (
            corrected_kw[:loads].reshape(latest.load_kw.shape),
            np.minimum(corrected_kw[loads:], pv.rated_kw[:, None]),
        )
        return self._with_margin(replace(latest, load_kw=load_kw, pv_kw=pv_kw), weight)

    def _with_margin(self, expected: Conditions, known_share: Array) -> Conditions:
        """Heat and cooling have no grid behind them, and a shortfall costs far more than a surplus."""
        load_kw = expected.load_kw.copy()
        load_kw[THERMAL] *= 1 + self.margin_stds * self.site.load_std * np.sqrt(1 - known_share**2)
        return replace(expected, load_kw=load_kw)


class Perfect(Adaptive):
    """The yardstick. It is told what will happen, so it needs no band, margin or reserve, and pays no adjustment."""

    sees_future = True
    every_minutes = 240
    margin_stds = 0.0

    def make_approach(self) -> Approach:
        return replace(super().make_approach(), pv_band=0.0, reserve=False, adjusted=False)

    def solve_day(self, state: Measurement, expected: Conditions, available: Availability) -> Plan:
        """Committed for the thermal peak within each step. A bound is proven only if a tight gap is asked for."""
        steps_per_period, load_kw = self.site.day_ahead_stride, expected.load_kw.copy()
        if expected.steps % steps_per_period == 0:
            peak_kw = np.maximum.reduceat(load_kw[THERMAL], np.arange(0, expected.steps, steps_per_period), axis=-1)
            load_kw[THERMAL] = np.repeat(peak_kw, steps_per_period, axis=-1)
        prove = self.site.settings.solver.accepted_gap < 0.01
        return plan_day(self.site, self.approach, state, replace(expected, load_kw=load_kw), available, prove=prove)


def _uncertain_kw(conditions: Conditions) -> Array:
    load_kw = conditions.load_kw
    return np.concatenate([load_kw.reshape(-1, *load_kw.shape[2:]), conditions.pv_kw])


def _differs(plan: Plan, step: int, available: Availability) -> bool:
    """Whether something has gone out of service, or come back, since the plan was made."""
    index, into = divmod(step - plan.first_step, plan.steps_per_period)
    for now, planned in zip(vars(available).values(), vars(plan.available).values(), strict=True):
        change = now[..., : plan.steps_per_period - into].min(axis=-1) - planned[..., index]
        if (change < 0).any() or (not into and change.any()):  # a return waits for the plan's next step
            return True
    return False
