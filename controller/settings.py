"""The scenario's `controller` section."""

from typing import Literal

from pydantic import Field

from plant.specs import Spec


class SolverSettings(Spec):
    """The solver, and when a search stops."""

    name: Literal["scip", "highs"] = "scip"
    gap: float = Field(default=0.005, ge=0, lt=1)
    """The distance between a plan and its bound at which the search is done, as a share of the plan's cost."""
    accept_gap: float | None = Field(default=None, ge=0, lt=1)
    """A plan this near its bound is kept once the quick search stops improving it. Default: 4 times `gap`."""
    time_limit_s: float = Field(default=120, gt=0)
    """For each plan and each re-plan."""
    whole_replans: bool = False
    """Large districts too re-plan every hour of the day, in place of keeping the far ones as planned."""

    @property
    def accepted_gap(self) -> float:
        return max(self.gap, 4 * self.gap if self.accept_gap is None else self.accept_gap)


class Settings(Spec):
    """The policy, its steps and its robustness."""

    policy: str = "paper"
    """paper, day_ahead, rules, perfect or adaptive."""
    pv_band: float = Field(default=0, ge=0, le=1)
    """PV may be (1 +- band) times its forecast."""
    pv_budget: float = Field(default=1, ge=0, le=1)
    """The share of the steps with PV forecast that may go wrong together."""
    load_band: float = Field(default=0, ge=0, le=1)
    """Plans keep enough equipment running to serve each load at (1 + band) times its forecast."""
    horizon_h: float | None = Field(default=None, gt=0, le=8784)
    """How far forecasts reach and plans look, and at least to the planned day's end. Default: the policy's own."""
    day_ahead_step_minutes: int = Field(default=15, ge=1, le=60)
    dispatch_step_minutes: int = Field(default=5, ge=1, le=60)
    replan_every_minutes: int = Field(default=120, ge=1, le=1440)
    water_slew_k_per_h: float = Field(default=6, gt=0)
    """How fast a plan that takes pipes as steady may move the water's temperature, where they have a delay."""
    solver: SolverSettings = SolverSettings()


POLICY_NAMES = ("paper", "day_ahead", "rules", "perfect", "adaptive")
