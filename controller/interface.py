"""What passes between the loop and a policy, and from one planning stage to the next."""

from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from controller.settings import Settings
from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints


@dataclass(frozen=True, eq=False)
class Site:
    """All that a policy is told once. It holds no series."""

    district: District
    clock: Clock
    settings: Settings
    load_std: float = 0.0  # how far off the day-ahead load forecasts are known to be, as a share

    @property
    def day_ahead_stride(self) -> int:
        return self.clock.steps_in(self.settings.day_ahead_step_minutes)


@dataclass(frozen=True)
class SolveStats:
    worst_case_cost: float  # the objective
    forecast_cost: float  # the same plan at the forecast PV
    penalty: float  # the part of both that is the penalty on soft limits
    bound: float  # no plan of the full model has a lower worst case
    gap: float
    seconds: float
    stop: str  # "gap": proven within it; "accept_gap": kept within that; "time_limit"


@dataclass(frozen=True, eq=False)
class Plan:
    """From `before.step` to the day's end."""

    before: Measurement
    steps_per_period: int  # dispatch steps in each of its steps
    conditions: Conditions  # the forecast that it was made for, in its steps
    available: Availability
    flows: Flows  # at the forecast PV
    loss_kw: Array  # [case, line, step]: at the forecast PV and at the low edge
    feeder: bool  # voltage or line limits had to be modelled
    stats: SolveStats | None = None  # of a plan that chose its commitment

    @property
    def first_step(self) -> int:
        return self.before.step

    @property
    def end_step(self) -> int:
        return self.first_step + self.steps_per_period * self.flows.steps

    def until(self, steps: int) -> "Plan":
        """Its first steps only."""
        conditions, available, flows = (
            self.conditions.cut(0, steps),
            self.available.cut(0, steps),
            self.flows.cut(0, steps),
        )
        return replace(self, conditions=conditions, available=available, flows=flows, loss_kw=self.loss_kw[..., :steps])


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


class Policy(Protocol):
    """Built once for each run, as `MyPolicy(site)`."""

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        """The setpoints for the step that starts at `measurement.step`."""


class PolicyError(ValueError):
    """A policy cannot be loaded, or gave something other than setpoints."""


_MAY_BE_NAN = ("planned_unit_kw", "planned_converter_kw")


def checked(asked: object, idle: Setpoints) -> Setpoints:
    """A user's setpoints as arrays of the right shapes. Values out of range pass, for the plant limits them."""
    if not isinstance(asked, Setpoints):
        raise PolicyError(f"decide() returned {type(asked).__name__}; return Setpoints, starting from Setpoints.idle()")
    arrays = []
    for field in fields(Setpoints):
        like = getattr(idle, field.name)
        try:
            values = np.broadcast_to(np.array(getattr(asked, field.name), float), like.shape)
        except (TypeError, ValueError):
            raise PolicyError(f"{field.name} must hold numbers in the shape {like.shape}") from None
        if field.name not in _MAY_BE_NAN and np.isnan(values).any():
            place = ", ".join(map(str, np.argwhere(np.isnan(values))[0]))
            raise PolicyError(f"{field.name}[{place}] is NaN; give a number")
        arrays.append(
            values != 0 if like.dtype == bool else values if field.name == "pv_cap_kw" else np.clip(values, -1e12, 1e12)
        )
    return Setpoints(*arrays)
