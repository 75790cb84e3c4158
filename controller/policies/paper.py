"""The policy of Zhai et al. (2021): a day-ahead plan, and re-plans that are held to it."""

import math

from controller.horizon import horizon_at
from controller.interface import Forecast
from controller.policies.planning import DayAheadPolicy
from plant.signals import Measurement

REPLAN_LEAD_MINUTES = 15


class Paper(DayAheadPolicy):
    """Re-plans the rest of the day shortly before each boundary, within eqs. 56-59."""

    def replan(self, measurement: Measurement, forecast: Forecast, starting: bool) -> None:
        clock, step = self.site.clock, measurement.step
        every = clock.steps_in(self.site.settings.replan_every_minutes)
        boundary = step + min(math.ceil(REPLAN_LEAD_MINUTES / clock.step_minutes), every)
        if starting:
            self._replan_from(measurement, forecast, step, every)
        if boundary < clock.steps and (boundary - horizon_at(clock, boundary).origin) % every == 0:
            self._replan_from(measurement, forecast, boundary, every)

    def _replan_from(self, measurement: Measurement, forecast: Forecast, start: int, exact_steps: int) -> None:
        ahead, end = start - measurement.step, horizon_at(self.site.clock, start).end - measurement.step
        state = self.expected_state(measurement, forecast, start)
        available = self.expected_availability(measurement, forecast).cut(ahead, end)
        expected, freshness = forecast.latest.cut(ahead, end), forecast.freshness[ahead:end]
        self.send_replan(measurement, state, expected, freshness, available, exact_steps)
