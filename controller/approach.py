"""How a planning policy uses the model."""

from dataclasses import dataclass

from controller.model.situation import Form
from controller.settings import Settings


@dataclass(frozen=True)
class Approach:
    pv_band: float
    pv_budget: float
    slew_k_per_h: float
    reserve: bool = True
    steady_pipes: bool = True
    adjusted: bool = True  # re-plans pay for leaving the day-ahead outputs
    held: bool = True  # and are held to them by eqs. 56-57

    @classmethod
    def of_paper(cls, settings: Settings) -> "Approach":
        return cls(settings.pv_band, settings.pv_budget, settings.water_slew_k_per_h)

    def form(self, stride: int, *, commit: bool, feeder: bool, primed: bool = True) -> Form:
        return Form(
            stride=stride,
            commit=commit,
            robust=self.pv_band > 0,
            budget=self.pv_budget,
            reserve=self.reserve,
            steady_pipes=self.steady_pipes,
            slew_k_per_h=self.slew_k_per_h,
            feeder=feeder,
            adjusted=self.adjusted and not commit,
            held=self.held and not commit,
            primed=primed,
        )
