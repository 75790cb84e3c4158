"""The district's fixed facts as arrays, one entry per device or link. A limit that does not bind is `inf`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plant.arrays import Array

CARRIERS = ("electric", "heat", "cooling")
ELECTRIC, HEAT, COOLING = range(3)
WATER_KJ_PER_KG_K = 4.18


@dataclass(frozen=True, eq=False)
class Fleet:
    labels: tuple[str, ...]  # "ES1.cchp", or "ES1.<name>" for a named device
    station: Array  # index into District.stations
    maintenance_per_kwh: Array

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Units(Fleet):
    """Gas-fired units. Output is electric for a CCHP and heat for a boiler."""

    is_cchp: Array
    min_kw: Array
    max_kw: Array
    efficiency: Array  # [unit, 4]: a, b, c, d of eq. 2; a constant is (0, 0, 0, d)
    heat_loss_share: Array
    absorption_max_kw: Array  # 0 without an absorption chiller
    absorption_cop: Array  # 1 without one
    absorption_maintenance_per_kwh: Array
    ramp_up_kw_per_h: Array  # where finite, the unit starts at min_kw
    ramp_down_kw_per_h: Array  # where finite, the unit stops from min_kw
    min_up_h: Array
    min_down_h: Array
    switch_cost: Array
    adjust_max_kw: Array
    adjust_cost_per_kwh: Array
    initial_kw: Array  # NaN where the first plan chooses
    initial_hours: Array  # inf for "long enough"


@dataclass(frozen=True, eq=False)
class Converters(Fleet):
    """Heat pumps and chillers. Power is their electric input."""

    carrier: Array  # HEAT or COOLING
    max_input_kw: Array
    cop: Array
    adjust_max_kw: Array
    adjust_cost_per_kwh: Array


@dataclass(frozen=True, eq=False)
class Stores(Fleet):
    carrier: Array
    capacity_kwh: Array
    min_kwh: Array
    max_kwh: Array
    initial_kwh: Array
    max_charge_kw: Array
    max_discharge_kw: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    loss_per_h: Array


@dataclass(frozen=True, eq=False)
class Sources(Fleet):
    rated_kw: Array


@dataclass(frozen=True, eq=False)
class Tree:
    """Radial links, in the scenario's order."""

    labels: tuple[str, ...]  # "<from>-<to>"
    upstream: Array  # the station at the end nearer the root
    downstream: Array
    sign: Array  # 1 where `from` is the upstream end, else -1
    path_matrix: Array  # [link, station]: 1.0 where the link feeds the station, else 0.0

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Feeder(Tree):
    voltage_kv: float
    voltage_tolerance: float
    r_ohm: Array
    x_ohm: Array
    max_kva: Array


@dataclass(frozen=True, eq=False)
class GasNetwork(Tree):
    pressure_min_mpa: float
    pressure_max_mpa: float
    weymouth_m3_per_h_mpa: Array
    max_m3_per_h: Array


@dataclass(frozen=True, eq=False)
class HeatNetwork:
    """Pairs of pipes. Of P pairs, leg p runs from `from` to `to` and leg P + p runs back."""

    labels: tuple[str, ...]  # "<from>-<to>", one per pair
    min_degc: float
    max_degc: float
    ends: Array  # [2, pair]: the stations `from` and `to`
    flow_kg_per_s: Array
    decay: Array  # exp(-lambda L / (c m)) of eq. 18
    delay_h: Array  # 0 without a diameter

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def sender(self) -> Array:
        return self.ends.ravel()

    @cached_property
    def receiver(self) -> Array:
        return self.ends[::-1].ravel()

    @cached_property
    def leg_kw_per_k(self) -> Array:
        return np.tile(WATER_KJ_PER_KG_K * self.flow_kg_per_s, 2)

    @cached_property
    def leg_decay(self) -> Array:
        return np.tile(self.decay, 2)

    @cached_property
    def leg_delay_h(self) -> Array:
        return np.tile(self.delay_h, 2)


@dataclass(frozen=True, eq=False)
class Grid:
    station: int
    import_max_kw: float
    export_max_kw: float
    reserve_kw: float


@dataclass(frozen=True, eq=False)
class TariffTerms:
    """The tariff's parts that do not vary with time."""

    unserved_per_kwh: Array  # by carrier
    settlement_per_kwh: float
    demand_charge_per_kw: float  # on each meter's peak of the calendar month
    demand_interval_minutes: int  # the peak is the highest mean over these; a multiple of the dispatch step
    initial_peak_kw: Array  # [meter]: the peak already set in the first month
    gas_co2_kg_per_m3: float
    co2_per_kg: float


@dataclass(frozen=True, eq=False)
class District:
    stations: tuple[str, ...]
    reactive_per_kw: Array  # [station]: kvar per kW of electric load
    units: Units
    converters: Converters
    stores: Stores
    pv: Sources
    grid: Grid
    terms: TariffTerms
    lhv_kwh_per_m3: float
    independent: bool  # each station has its own meter
    feeder: Feeder  # each network has no links where the scenario omits it
    gas: GasNetwork
    heat: HeatNetwork  # no pairs in independent operation either

    @cached_property
    def meters(self) -> Array:
        """[meter, station]: 1 where the meter bills the station."""
        count = len(self.stations)
        return np.eye(count) if self.independent else np.ones((1, count))

    def incidence(self, station: Array) -> Array:
        """[station, device]: the matrix that sums devices into their stations."""
        return (np.arange(len(self.stations))[:, None] == station).astype(float)
