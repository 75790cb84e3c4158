"""The policy of Zhai et al. (2021): a day-ahead plan, and re-plans that are held to it."""

import math

from controller.horizon import INTRADAY_REACH_H, horizon_at
from controller.interface import Forecast, Plan
from controller.policies.reacting import ReactingPolicy
from plant.signals import Measurement

REPLAN_LEAD_MINUTES = 15


class Paper(ReactingPolicy):
    """Re-plans shortly before each boundary. It keeps eqs. 56-59 unless that would break a limit."""

    name = "paper"

    def react(self, measurement: Measurement, forecast: Forecast, at_once: bool, short: bool) -> None:
        clock, step = self.site.clock, measurement.step
        every = clock.steps_in(self.site.settings.replan_every_minutes)
        lead = min(math.ceil(REPLAN_LEAD_MINUTES / clock.step_minutes), every)
        at_once = at_once or (self.memory.planned_step == step and self.following_plan(step) is not None)
        # The error that made it leave the day-ahead commitment may go on, so it looks again before the next switch.
        departed = self.memory.commitment is not None
        at_once = at_once or (departed and self.memory.commitment_step < step and self._switches_now(measurement))
        # After a re-plan out of turn, one that was already sent for the coming boundary is made again.
        boundaries = range(step + (1 if at_once else lead), min(step + lead + 1, clock.steps))
        starts = [step] * at_once + [
            each for each in boundaries if (each - horizon_at(clock, each).origin) % every == 0
        ]
        if starts:
            expected = self.corrected(measurement, forecast) if short or departed else forecast.latest
            if not at_once and self.standing_plan(measurement, forecast, expected):
                return
            for start in starts:
                self.send_replan(measurement, forecast, expected, start, every)

    def following_plan(self, step: int) -> Plan | None:
        """Tomorrow's plan, if it begins by shedding load that today's last hour might prepare for."""
        clock = self.site.clock
        plan = self.memory.plan_at(horizon_at(clock, step).end)
        if plan is None or plan.handover is not None:  # with a long view, today has prepared for it already
            return None
        first_steps = clock.steps_in(60 * INTRADAY_REACH_H) // plan.steps_per_period
        return plan if plan.flows.unserved_kw[..., :first_steps].max() > self.site.district.noticed_kw else None

    def _switches_now(self, measurement: Measurement) -> bool:
        sent = self.memory.sent(measurement.step, measurement.step + 1)
        return sent is not None and bool((sent.unit_on[:, 0] != measurement.unit_on).any())
