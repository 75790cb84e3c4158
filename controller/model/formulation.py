"""What is fixed when a model is compiled, and what each solve is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.interface import Handover
from controller.model import penalties
from controller.settings import Settings
from controller.solver.builder import ModelBuilder
from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement


@dataclass(frozen=True)
class Formulation:
    """Which parts the model has."""

    steps_per_period: int  # dispatch steps in one of the model's steps
    commit: bool  # it chooses the commitment; otherwise each solve is given one
    robust: bool = False  # PV has a low edge
    budget: float = 1.0
    reserve: bool = True
    headroom: bool = False  # it keeps room for more than each step's mean load
    load_band: float = 0.0
    settles: bool = False  # what is missing at the end costs the settlement, and is not held back by a penalty
    steady_pipes: bool = True  # otherwise their delay is modelled
    slew_k_per_h: float = np.inf
    feeder: bool = False  # voltage and line limits, which most districts never reach
    adjusted: bool = False  # there is a day-ahead plan, and leaving it costs (eq. 30)
    track_day_ahead: bool = False  # eqs. 56 and 57
    fine_steps: int | None = None  # in a coarse model, the steps_per_period of the one that it stands in for
    initial_temps_known: bool = True  # the water's temperature at the start is known


class CompiledSeries:
    """Gives the fields of Conditions, and records which were read, as their values are then part of the matrix."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self.names: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        self.names.add(name)
        return getattr(self._conditions, name)


@dataclass(frozen=True, eq=False)
class Span:
    """Where a model lies in the period, which decides the months, windows and tiers that it is billed in."""

    clock: Clock
    start: Measurement  # the state before its first step
    end_step: int  # the first dispatch step beyond it
    handover: Handover | None = None


@dataclass(frozen=True, eq=False)
class BuildContext:
    """What every part of the model is built from. Series are in the model's steps."""

    builder: ModelBuilder
    district: District
    formulation: Formulation
    series: Any  # a CompiledSeries: a re-plan in which one that was read has changed compiles the model again
    typical: Conditions  # the same series, for big-Ms and other sizes that need not follow each change
    pipe_open: Array  # [pair, step]
    span: Span

    @property
    def edges(self) -> Array:
        """The dispatch step at which each step begins, then the end. A coarse model's first step may be short."""
        before_end = self.formulation.steps_per_period * np.arange(self.builder.steps, -1, -1)
        return np.maximum(self.span.end_step - before_end, self.span.start.step)

    @property
    def dispatch_h(self) -> float:
        return self.builder.step_h / self.formulation.steps_per_period

    @property
    def head_start_h(self) -> float:
        """The ramping time that a coarse model allows within a unit's first step; 0 in any other model.

        The fine model's unit is above its minimum for most of that long step, and the coarse one should be too.
        """
        return (
            (self.formulation.steps_per_period - (self.formulation.fine_steps or self.formulation.steps_per_period))
            * self.dispatch_h
            / 2
        )

    @property
    def soft_penalty_per_kwh(self) -> float:
        """The penalty on a soft limit: below any unserved load, unless trading energy would then pay for it."""
        return penalties.soft_per_kwh(self.district, self._highest_per_kwh)

    @property
    def dumping_per_kwh(self) -> float:
        return penalties.DUMPING_TIMES_TARIFF * max(self._highest_per_kwh, self.district.terms.typical_per_kwh)

    @property
    def _highest_per_kwh(self) -> float:
        return float(max(np.abs(self.series.buy_per_kwh).max(), self.series.sell_per_kwh.max()))

    @property
    def missing_at_end_per_kwh(self) -> float:
        """The price of energy that a store or a pipe lacks at the horizon's end."""
        return self.district.terms.settlement_per_kwh if self.formulation.settles else self.soft_penalty_per_kwh

    @property
    def tie_break_per_kwh(self) -> float:
        """A price too small to change any real choice."""
        return 1e-6 * self.district.terms.typical_per_kwh

    @property
    def network_penalty_per_kwh(self) -> float:
        """The penalty on a network limit, which ranks above any unserved load."""
        return penalties.network_per_kwh(self.district, self.soft_penalty_per_kwh)


@dataclass(frozen=True, eq=False)
class ProblemData:
    """One solve's data, in the model's steps from the first one solved to the end."""

    state: Measurement
    conditions: Conditions
    pv_low_kw: Array  # [source]: at the low edge of the PV band
    available: Availability
    loss_kva: Array  # [case, line, step]: real and reactive, the estimate at the forecast PV and at the low edge
    extra_load_kw: Array  # [carrier, station, step]: how far above its mean each load may go
    unit_on: Array | None = None  # the commitment, where the model does not choose it
    day_ahead_flows: Flows | None = None  # the day-ahead plan, where the model is adjusted or held
    first_water_degc: Array | None = None  # the first step's temperatures, where they are settled already
    handover: Handover | None = None

    @property
    def source_kw(self) -> Array:
        """[case, source, step]: what is available at the forecast and at the low edge."""
        return np.stack([self.conditions.pv_kw, self.pv_low_kw]) * self.available.pv


@dataclass(frozen=True)
class Approach:
    """A policy's choices, from which the formulations of its plans and re-plans follow."""

    pv_band: float
    pv_budget: float
    slew_k_per_h: float
    load_band: float = 0.0
    settles: bool = False  # on the period's last day, it weighs the stores' end levels at the settlement's price
    reserve: bool = True
    steady_pipes: bool = True
    adjusted: bool = True  # re-plans pay for leaving the day-ahead outputs
    track_day_ahead: bool = True  # and are held to them by eqs. 56-57

    @classmethod
    def of_paper(cls, settings: Settings) -> "Approach":
        return cls(settings.pv_band, settings.pv_budget, settings.water_slew_k_per_h, settings.load_band)

    def formulation(
        self,
        steps_per_period: int,
        *,
        commit: bool,
        feeder: bool,
        initial_temps_known: bool = True,
        peaky: bool = False,
        last: bool = False,
    ) -> Formulation:
        """`peaky` says that some load varies within a step, and `last` that the horizon ends with the period."""
        return Formulation(
            steps_per_period=steps_per_period,
            commit=commit,
            robust=self.pv_band > 0,
            budget=self.pv_budget,
            reserve=self.reserve,
            headroom=peaky or self.load_band > 0,
            load_band=self.load_band,
            settles=self.settles and last,
            steady_pipes=self.steady_pipes,
            slew_k_per_h=self.slew_k_per_h,
            feeder=feeder,
            adjusted=self.adjusted and not commit,
            track_day_ahead=self.track_day_ahead and not commit,
            initial_temps_known=initial_temps_known,
        )


def low_edge_kw(district: District, conditions: Conditions, pv_band: Array | float) -> Array:
    """[source, step]: PV at the band's low edge, and the other sources as forecast."""
    return conditions.pv_kw * (1 - pv_band * district.sources.of_kind("pv")[:, None])
