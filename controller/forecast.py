"""What a controller is told about the future."""

from dataclasses import dataclass

from plant.arrays import Array
from plant.signals import Availability, Conditions

INTRADAY_REACH_H = 4.0
PLAN_LEAD_MINUTES = 60


@dataclass(frozen=True, eq=False)
class Forecast:
    """Issued at the start of `step`, for that step to the day's end; in the day's last hour, for tomorrow too."""

    step: int
    day_ahead: Conditions
    latest: Conditions  # the intra-day forecast blended into the day-ahead one
    freshness: Array  # the blend's weight: 1 now, 0 from INTRADAY_REACH_H on
    planned: Availability  # announced outages only
