"""How far plans and forecasts reach."""

from dataclasses import dataclass
from math import ceil

from plant.clock import Clock

PLAN_LEAD_MINUTES = 60  # the next day's forecast is issued, and its plan made, this long before midnight
INTRADAY_REACH_H = 4.0  # from this lead time on, the latest forecast is the day-ahead one
INTRADAY_ERROR_SHARE = 0.55  # the intra-day forecast's error as a share of the day-ahead one's; see docs/uncertainty.md


@dataclass(frozen=True)
class Horizon:
    """The dispatch steps that one plan covers."""

    origin: int  # the midnight from which re-plans are counted
    start: int
    end: int  # the first step beyond it, at which the end conditions hold

    @property
    def steps(self) -> int:
        return self.end - self.start


def horizon_at(clock: Clock, step: int) -> Horizon:
    """That of a plan that starts at `step`: the rest of its day."""
    origin, end = clock.day_span(step)
    return Horizon(origin, step, end)


def forecast_end(clock: Clock, step: int) -> int:
    """The first step beyond a forecast issued at `step`, which covers every plan that is due by then."""
    return horizon_at(clock, min(step + ceil(PLAN_LEAD_MINUTES / clock.step_minutes), clock.steps - 1)).end
