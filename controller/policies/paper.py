"""The policy of Zhai et al. (2021): a day-ahead plan, and re-plans that are held to it."""

import math

from controller.horizon import horizon_at
from controller.interface import Forecast
from controller.policies.reacting import ReactingPolicy
from plant.signals import Measurement

REPLAN_LEAD_MINUTES = 15


class Paper(ReactingPolicy):
    """Re-plans the rest of the day shortly before each boundary. It keeps eqs. 56-59 unless that would shed load."""

    name = "paper"

    def react(self, measurement: Measurement, forecast: Forecast, starting: bool, upset: bool, short: bool) -> None:
        clock, step = self.site.clock, measurement.step
        every = clock.steps_in(self.site.settings.replan_every_minutes)
        lead = min(math.ceil(REPLAN_LEAD_MINUTES / clock.step_minutes), every)
        expected = self.corrected(forecast, self.error_kw(measurement)) if short else forecast.latest
        at_once = starting or upset or short
        if at_once:
            self.send_replan(measurement, forecast, expected, step, every)
        # After a re-plan out of turn, one that was already sent for the coming boundary is made again.
        for boundary in range(step + (1 if at_once else lead), min(step + lead + 1, clock.steps)):
            if (boundary - horizon_at(clock, boundary).origin) % every == 0:
                self.send_replan(measurement, forecast, expected, boundary, every)
