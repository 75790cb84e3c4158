"""What is fixed when a model is compiled, and what each solve is given."""

from dataclasses import dataclass

import numpy as np

from controller.interface import Handover, Margins
from controller.settings import Settings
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
    banded: bool = False  # part of that room is for forecast errors
    settles: bool = False  # what is missing at the end costs the settlement, and is not held back by a penalty
    steady_pipes: bool = True  # otherwise their delay is modelled
    slew_k_per_h: float = np.inf
    feeder: bool = False  # voltage and line limits, which most districts never reach
    adjusted: bool = False  # there is a day-ahead plan, and leaving it costs (eq. 30)
    track_day_ahead: bool = False  # eqs. 56 and 57
    fine_steps: int | None = None  # in a coarse model, the steps_per_period of the one that it stands in for
    initial_temps_known: bool = True  # the water's temperature at the start is known
    even_steps: int | None = None  # in the long view: the steps after so many have lengths that each solve gives
    economic: bool = False  # see Approach


@dataclass(frozen=True, eq=False)
class Span:
    """Where a model lies in the period, which decides the months, windows and tiers that it is billed in."""

    clock: Clock
    start: Measurement  # the state before its first step
    end_step: int  # the first dispatch step beyond it
    handover: Handover | None = None
    edges: Array | None = None  # the dispatch step at which each step begins, then the end, if they differ in length
    month_kwh: Array | None = None  # [meter]: what its first month is taken to buy, in place of an estimate


@dataclass(frozen=True, eq=False)
class ProblemData:
    """One solve's data, in the model's steps from the first one solved to the end."""

    state: Measurement
    end_step: int  # the first dispatch step beyond the horizon
    conditions: Conditions
    pv_low_kw: Array  # [source]: at the low edge of the PV band
    available: Availability
    loss_kva: Array  # [case, line, step]: real and reactive, the estimate at the forecast PV and at the low edge
    extra_load_kw: Array  # [carrier, station, step]: how far above its mean each load may go
    unit_on: Array | None = None  # the commitment, where the model does not choose it
    day_ahead_flows: Flows | None = None  # the day-ahead plan, where the model is adjusted or held
    first_water_degc: Array | None = None  # the first step's temperatures, where they are settled already
    handover: Handover | None = None
    edges: Array | None = None  # these two as in Span
    month_kwh: Array | None = None
    margins: Margins | None = None

    @classmethod
    def without_margins(
        cls, district: District, state: Measurement, end_step: int, conditions: Conditions, available: Availability
    ) -> "ProblemData":
        """With no band around the forecast, and no line losses."""
        no_loss_kva = np.zeros((2, len(district.feeder), conditions.steps))
        no_extra_kw = np.zeros(conditions.load_kw.shape)
        return cls(state, end_step, conditions, conditions.pv_kw, available, no_loss_kva, no_extra_kw)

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
    load_band_share: float = 1.0  # the most of that band that any step keeps; an intra-day forecast may narrow it more
    settles: bool = False  # on the period's last day, it weighs the stores' end levels at the settlement's price
    reserve: bool = True
    steady_pipes: bool = True
    adjusted: bool = True  # re-plans pay for leaving the day-ahead outputs
    track_day_ahead: bool = True  # and are held to them by eqs. 56-57
    # Re-plans look past midnight and change the commitment wherever that pays, and local control gets their prices.
    economic: bool = False
    thorough: bool = False  # the search for a commitment takes more starts and nodes
    margins: Margins | None = None  # as measured when the day was planned

    @classmethod
    def of_paper(cls, settings: Settings) -> "Approach":
        return cls(settings.pv_band, settings.pv_budget, settings.water_slew_k_per_h, settings.load_band)

    def kept_band(self, error_share: Array | float = 1.0) -> Array:
        """The share of each load that is kept as headroom, where that share of the day-ahead error is left."""
        band = self.load_band * np.minimum(error_share, self.load_band_share)
        return np.asarray(band if self.margins is None else np.maximum(band, self.margins.load_band[..., None]))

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
        banded = bool(np.any(self.kept_band()))
        return Formulation(
            steps_per_period=steps_per_period,
            commit=commit,
            robust=self.pv_band > 0,
            budget=self.pv_budget,
            reserve=self.reserve,
            headroom=peaky or banded,
            banded=banded,
            economic=self.economic,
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
