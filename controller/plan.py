"""What one planning stage hands to the next."""

from dataclasses import dataclass, replace

from controller.settings import Settings
from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement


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
class Quality:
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
    stride: int  # dispatch steps in each of its steps
    conditions: Conditions  # the forecast that it was made for, in its steps
    available: Availability
    flows: Flows  # at the forecast PV
    loss_kw: Array  # [case, line, step]: at the forecast PV and at the low edge
    feeder: bool  # voltage or line limits had to be modelled
    quality: Quality | None = None  # of a plan that chose its commitment

    @property
    def first_step(self) -> int:
        return self.before.step

    @property
    def end_step(self) -> int:
        return self.first_step + self.stride * self.flows.steps

    def until(self, steps: int) -> "Plan":
        """Its first steps only."""
        conditions, available, flows = (
            self.conditions.cut(0, steps),
            self.available.cut(0, steps),
            self.flows.cut(0, steps),
        )
        return replace(self, conditions=conditions, available=available, flows=flows, loss_kw=self.loss_kw[..., :steps])
