"""How a planning policy uses the model."""

from dataclasses import dataclass

from controller.model.situation import Form
from controller.settings import Settings


@dataclass(frozen=True)
class Approach:
    pv_band: float
    pv_budget: float
    reserve: bool = True
    slew_k_per_h: float | None = None  # None models the pipes' delay
    adjusted: bool = True  # re-plans pay for leaving the day-ahead outputs
    held: bool = True  # and are held to them by eqs. 56-57

    @classmethod
    def of_paper(cls, settings: Settings) -> "Approach":
        return cls(settings.pv_band, settings.pv_budget, slew_k_per_h=settings.water_slew_k_per_h)

    def form(self, stride: int, *, commit: bool, feeder: bool, primed: bool = True) -> Form:
        return Form(
            stride=stride,
            commit=commit,
            robust=self.pv_band > 0,
            budget=self.pv_budget,
            reserve=self.reserve,
            slew_k_per_h=self.slew_k_per_h,
            feeder=feeder,
            adjusted=self.adjusted and not commit,
            held=self.held and not commit,
            primed=primed,
        )
