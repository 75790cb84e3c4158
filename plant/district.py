"""The district's fixed facts as arrays, one entry per device or link. A limit that does not bind is `inf`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plant.arrays import Array
from plant.tariff import RateSchedule

CARRIERS = ("electric", "heat", "cooling")
ELECTRIC, HEAT, COOLING = range(len(CARRIERS))
THERMAL = [HEAT, COOLING]
WATER_KJ_PER_KG_K = 4.18
AT_MINIMUM_SHARE = 2e-6  # of max_kw: a unit this near its minimum may stop


@dataclass(frozen=True, eq=False)
class Fleet:
    """The devices of one behaviour, by station and then in the order of the table of kinds."""

    labels: tuple[str, ...]  # "ES1.cchp", or "ES1.<name>" for a named device
    kinds: tuple[str, ...]  # keys of devices.KINDS
    station: Array  # index into District.stations
    ports: Array  # [carrier, device]: kW given to the station for each kW of the device's power
    maintenance_per_kwh: Array

    def of_kind(self, kind: str) -> Array:
        return np.array([own == kind for own in self.kinds], bool)

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Units(Fleet):
    """Units that burn fuel. Output is electric for a CCHP and heat for a boiler."""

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
    fuel: Array  # index into District.fuels

    @cached_property
    def burns_gas(self) -> Array:
        return np.asarray(self.fuel == 0)

    @cached_property
    def is_curved(self) -> bool:
        """Whether any efficiency depends on the output."""
        return bool(self.efficiency[:, :3].any())

    @cached_property
    def full_load_kw(self) -> Array:
        """`max_kw` as a divisor: 1 in place of 0."""
        return np.where(self.max_kw > 0, self.max_kw, 1)

    @cached_property
    def start_max_kw(self) -> Array:
        """The highest output in the step of a start."""
        return np.where(np.isinf(self.ramp_up_kw_per_h), self.max_kw, self.min_kw)

    @cached_property
    def stop_max_kw(self) -> Array:
        """The highest output from which a unit may stop."""
        return np.where(np.isinf(self.ramp_down_kw_per_h), np.inf, self.min_kw + AT_MINIMUM_SHARE * self.max_kw)

    @cached_property
    def runs_for_free(self) -> Array:
        """Units that lose nothing by being on at zero output, and so need no binary."""
        return (self.min_kw == 0) & (self.switch_cost == 0) & (self.min_up_h == 0) & (self.min_down_h == 0)


class VaryingOutput(NamedTuple):
    """A converter's output whose gain is a series."""

    converter: int
    carrier: int
    key: str  # within the device: "cop" or "outputs.<carrier>"


@dataclass(frozen=True, eq=False)
class Converters(Fleet):
    """Devices that turn one carrier into others, such as heat pumps. Their power is their input.

    Where a gain is a series, `ports` and `cop` hold its forecast's mean, and `physics.converter_ports` each step's.
    """

    carrier: Array  # of the largest output
    max_input_kw: Array
    cop: Array  # kW of that output for each kW of input
    adjust_max_kw: Array
    adjust_cost_per_kwh: Array
    input_carrier: Array
    max_output_kw: Array  # of `carrier`, for a device that is sized by it and whose COP is a series; else inf
    varying: tuple[VaryingOutput, ...]  # the rows of Conditions.output_per_kw

    @cached_property
    def has_port(self) -> Array:
        """[carrier, converter]: whether it ever takes or gives that carrier."""
        ported: Array = self.ports != 0
        for converter, carrier, _ in self.varying:
            ported[carrier, converter] = True
        return ported

    @cached_property
    def is_plain(self) -> Array:
        """Those that turn electricity into one other carrier. The others tie two balances together."""
        return np.asarray((self.input_carrier == ELECTRIC) & (self.has_port.sum(axis=0) == 2))


@dataclass(frozen=True, eq=False)
class Stores(Fleet):
    """Batteries and thermal stores. Their power is discharge less charge, at the terminals."""

    carrier: Array
    capacity_kwh: Array
    min_kwh: Array
    max_kwh: Array
    initial_kwh: Array
    final_kwh: Array  # the least at the period's end
    max_charge_kw: Array
    max_discharge_kw: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    loss_per_h: Array


@dataclass(frozen=True, eq=False)
class Sources(Fleet):
    """Devices whose output is given and can be curtailed, such as PV arrays."""

    carrier: Array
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

    @property
    def below(self) -> Array:
        """Another name for `path_matrix`, which users' policies may use."""
        return self.path_matrix


@dataclass(frozen=True, eq=False)
class Feeder(Tree):
    """The power lines, rooted at the tie line."""

    voltage_kv: float
    voltage_tolerance: float
    r_ohm: Array
    x_ohm: Array
    max_kva: Array

    @cached_property
    def impedance_per_kva(self) -> Array:
        """[line]: the complex voltage drop in pu for each kVA."""
        return np.asarray((self.r_ohm + 1j * self.x_ohm) / (1000 * self.voltage_kv**2))

    @cached_property
    def drop_per_kva(self) -> Array:
        """[station, station]: the same at the first station, for each kVA that the second one draws."""
        return np.asarray(self.path_matrix.T @ (self.impedance_per_kva[:, None] * self.path_matrix))

    def loss_parts(self, loss_kva: Array) -> tuple[Array, Array]:
        """[line, step]: the real and the reactive part of each line's loss."""
        ohm = np.hypot(self.r_ohm, self.x_ohm)
        per_ohm = loss_kva / np.where(ohm > 0, ohm, 1)[:, None]
        return self.r_ohm[:, None] * per_ohm, self.x_ohm[:, None] * per_ohm


@dataclass(frozen=True, eq=False)
class GasNetwork(Tree):
    """The gas pipes, rooted where gas enters."""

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
class Links:
    """Links of heat or cooling. Of L links, leg l sends from `from` to `to` and leg L + l sends back."""

    labels: tuple[str, ...]  # "<carrier>_link.<from>-<to>"
    carrier: Array
    ends: Array  # [2, link]: the stations `from` and `to`
    max_kw: Array  # as sent
    loss_share: Array

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Grid:
    """The tie line to the public grid. A limit that is a series is its forecast's highest value here."""

    station: int
    import_max_kw: float
    export_max_kw: float
    reserve_kw: float
    varying: tuple[str, ...] = ()  # the limits that are series: the rows of Conditions.tie_max_kw


@dataclass(frozen=True, eq=False)
class TariffTerms:
    """The tariff's parts that are not forecast."""

    unserved_per_kwh: Array  # by carrier
    settlement_per_kwh: float
    demand_charge_per_kw: float  # on each meter's peak of the calendar month; a rate that varies is in `schedule`
    demand_interval_minutes: int  # the peak is the highest mean over these; a multiple of the dispatch step
    initial_peak_kw: Array  # [meter]: the peak already set in the first month
    gas_co2_kg_per_m3: float
    co2_per_kg: float
    typical_per_kwh: float  # the highest energy price, from which penalties and tolerances take their size
    schedule: RateSchedule | None = None  # windows, ratchets, tiers, fixed and minimum charges, where there are any


class PortMatrices(NamedTuple):
    """For each fleet, [carrier, station, device]: kW given to the station for each kW of the device's power."""

    units: Array
    converters: Array
    stores: Array
    sources: Array


@dataclass(frozen=True, eq=False)
class District:
    """All that is fixed about the stations, their equipment and their networks."""

    stations: tuple[str, ...]
    reactive_per_kw: Array  # [station]: kvar per kW of electric load
    units: Units
    converters: Converters
    stores: Stores
    sources: Sources
    grid: Grid
    terms: TariffTerms
    lhv_kwh_per_m3: float
    independent: bool  # each station has its own meter
    feeder: Feeder  # each network has no links where the scenario omits it
    gas: GasNetwork
    heat: HeatNetwork  # no pairs in independent operation either
    size_kw: float  # the peak load, from which tolerances and the solver's scaling take their size
    fuels: tuple[str, ...]  # gas, then the scenario's `fuels`
    links: Links  # none in independent operation
    vent_max_kw: Array  # [station]: the heat that it can reject

    @property
    def fleets(self) -> dict[str, Fleet]:
        """By their field of signals.Availability."""
        return {"unit": self.units, "converter": self.converters, "store": self.stores, "pv": self.sources}

    @property
    def noticed_kw(self) -> float:
        """A smaller shortfall or excess is rounding."""
        return 1e-6 * self.size_kw

    @property
    def rounding_kw(self) -> float:
        """A smaller gap may stay open where many steps are advanced at once."""
        return 5e-10 * self.size_kw

    @cached_property
    def ports(self) -> PortMatrices:
        return PortMatrices(*(fleet.ports[:, None] * self.incidence(fleet.station) for fleet in self.fleets.values()))

    @cached_property
    def link_ports(self) -> Array:
        """[carrier, station, leg]: kW given to the station for each kW sent."""
        links = self.links
        arriving = np.tile(1 - links.loss_share, 2) * self.incidence(links.ends[::-1].ravel())
        carried = np.arange(len(CARRIERS))[:, None] == np.tile(links.carrier, 2)
        return np.asarray(carried[:, None] * (arriving - self.incidence(links.ends.ravel())))

    @cached_property
    def gas_m3_per_kwh(self) -> Array:
        """[station, unit]: what the station takes from the gas network for each kWh of the unit's fuel."""
        return np.asarray(self.incidence(self.units.station) * self.units.burns_gas / self.lhv_kwh_per_m3)

    @cached_property
    def meters(self) -> Array:
        """[meter, station]: 1 where the meter bills the station."""
        count = len(self.stations)
        return np.eye(count) if self.independent else np.ones((1, count))

    def incidence(self, station: Array) -> Array:
        """[station, device]: the matrix that sums devices into their stations."""
        return (np.arange(len(self.stations))[:, None] == station).astype(float)

    # Other names that users' policies may use.
    gather = incidence

    @property
    def pv(self) -> Sources:
        return self.sources
