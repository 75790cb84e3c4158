"""Policies that are held to nothing: `adaptive` on forecasts that it corrects, and `perfect` on the truth."""

from dataclasses import replace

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
        if at_once or self.standing_plan(measurement, forecast, expected) is None:
            self.send_replan(measurement, forecast, expected, step, every)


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
