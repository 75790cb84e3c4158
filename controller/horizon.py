"""How far plans and forecasts reach."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from controller.settings import Settings
from plant.clock import Clock
from plant.district import District

PLAN_LEAD_MINUTES = 60  # the next day's forecast is issued, and its plan made, this long before midnight
INTRADAY_REACH_H = 4.0  # from this lead time on, the latest forecast is the day-ahead one
INTRADAY_ERROR_SHARE = 0.55  # the intra-day forecast's error as a share of the day-ahead one's; see docs/uncertainty.md
WEEK_H = 168.0
FAR_SIGHTED = ("adaptive", "perfect")  # the policies that choose how far to look


@dataclass(frozen=True)
class Horizon:
    """The dispatch steps that one plan covers in full. The long view may tell it what is worth having at its end."""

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


def planned_end(clock: Clock, step: int) -> int:
    """The end of the last day whose plan is due at `step`."""
    return horizon_at(clock, min(step + ceil(PLAN_LEAD_MINUTES / clock.step_minutes), clock.steps - 1)).end


def forecast_end(clock: Clock, step: int, reach_h: float) -> int:
    """The first step beyond a forecast issued at `step`."""
    return max(planned_end(clock, step), min(step + clock.steps_in(60 * reach_h), clock.steps))


def look_ahead_h(policy: str, settings: Settings, district: District) -> float:
    """How far each step's forecast reaches; 0 for no further than the day that is planned."""
    if settings.horizon_h is not None:
        return settings.horizon_h
    return WEEK_H if sees_to_the_end(policy, settings, district) else 0.0


def sees_to_the_end(policy: str, settings: Settings, district: District) -> bool:
    """Whether the policy takes the long view to the period's end, which it does where one day binds another."""
    units, terms = district.units, district.terms
    sticky = (units.min_up_h > 0) | (units.min_down_h > 0) | (units.switch_cost > 0)
    ramped = np.isfinite(units.ramp_up_kw_per_h) | np.isfinite(units.ramp_down_kw_per_h)
    linked = (
        sticky.any()
        or ramped.any()
        or district.stores.capacity_kwh.any()
        or terms.demand_charge_per_kw
        or terms.schedule
    )
    return bool(linked) and policy in FAR_SIGHTED and settings.horizon_h is None
