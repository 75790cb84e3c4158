"""The values that the local loops trim during one step, as plain floats: they move one at a time."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from operator import mul, sub
from typing import NamedTuple

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, ELECTRIC, THERMAL, District
from plant.meters import metered_kw
from plant.networks import PowerFlow, gas_can_bind, gas_flow, power_flow
from plant.physics import (
    FeasibleSetpoints,
    between,
    converter_ports,
    fuel_kw,
    leg_kw,
    tie_limits_kw,
)
from plant.signals import Availability, Conditions, Setpoints

PROBE = 1e-6  # the share of a size by which a power is moved to find a slope


class StationIndex:
    """Which devices stand at which station, and their constants."""

    def __init__(self, district: District) -> None:
        units, converters, stores, sources = district.units, district.converters, district.stores, district.sources

        def by_station(station: np.ndarray, chosen: np.ndarray) -> list[list[int]]:
            return [np.flatnonzero(chosen & (station == place)).tolist() for place in range(len(district.stations))]

        self.district = district
        self.settled_kw = 1e-12 * district.size_kw  # a smaller gap is closed
        self.noticed_kw = district.noticed_kw
        prices = district.terms.unserved_per_kwh
        self.relative_unserved_price = np.maximum(prices / prices[prices > 0].min(initial=np.inf), 0.5)
        self.gas_can_bind = gas_can_bind(district)
        self.cchps = by_station(units.station, units.is_cchp)
        self.boilers = by_station(units.station, ~units.is_cchp)
        plain = converters.is_plain  # one thermal loop can move such a converter alone
        self.coupled_converters: list[int] = np.flatnonzero(~plain).tolist()
        self.vent_max_kw: list[float] = district.vent_max_kw.tolist()
        self.is_coupled = bool(self.coupled_converters or len(district.links) or min(self.vent_max_kw) < np.inf)
        # By carrier and station: the converters and links that give or take that carrier,
        self.ported = [by_station(converters.station, ported) for ported in converters.has_port]
        self.legs = [
            [[(leg, float(row[leg])) for leg in np.flatnonzero(row).tolist()] for row in rows]
            for rows in district.link_ports
        ]
        # and the plain converters, stores and sources that give it.
        self.converters = [
            by_station(converters.station, plain & (converters.carrier == carrier)) for carrier in range(len(CARRIERS))
        ]
        self.stores = [by_station(stores.station, gains > 0) for gains in stores.ports]
        self.sources = [by_station(sources.station, gains > 0) for gains in sources.ports]
        self.leg_gains = [  # by leg: what it gives to the balances at its ends, by carrier and station
            {(carrier, station): float(ports[carrier, station]) for carrier, station in np.argwhere(ports).tolist()}
            for ports in np.moveaxis(district.link_ports, -1, 0)
        ]
        self.electric_sources = [source for each in self.sources[ELECTRIC] for source in each]
        self.thermal_stores = [store for carrier in THERMAL for each in self.stores[carrier] for store in each]
        self.source_maintenance: list[float] = sources.maintenance_per_kwh.tolist()
        self.converter_maintenance: list[float] = converters.maintenance_per_kwh.tolist()
        self.unit_maintenance: list[float] = units.maintenance_per_kwh.tolist()
        self.absorption_cop: list[float] = units.absorption_cop.tolist()
        self.absorption_max_kw: list[float] = units.absorption_max_kw.tolist()
        self.no_limit_kw = np.full(len(district.meters), np.inf)
        self.max_kva: list[float] = district.feeder.max_kva.tolist()
        self.max_m3_per_h: list[float] = district.gas.max_m3_per_h.tolist()
        self.gain: list[list[float]] = converters.ports.tolist()
        # [station, device]: what units, the converters' electric ports, stores and sources take from the feeder.
        ports, homes = district.ports, district.incidence(converters.station)
        self.draw_per_kw = -np.hstack([ports.units[ELECTRIC], homes, ports.stores[ELECTRIC], ports.sources[ELECTRIC]])
        self._fuels: list[int] = units.fuel.tolist()
        self._curves = list(zip(units.efficiency.tolist(), units.max_kw.tolist(), strict=True))
        self._kept_share: list[float] = (1 - units.heat_loss_share).tolist()

    def efficiency(self, unit: int, output_kw: float) -> float:
        """Eq. 2 for one unit; the scalar twin of physics.fuel_kw, for speed."""
        (a, b, c, d), max_kw = self._curves[unit]
        load = output_kw / max_kw if max_kw else 0.0
        efficiency: float = ((a * load + b) * load + c) * load + d
        return efficiency if efficiency > 1e-9 else 1e-9

    def fuel_per_kwh(self, now: Conditions) -> list[float]:
        """[unit]: the scalar twin of physics.fuel_cost_per_kwh, for speed."""
        terms, lhv = self.district.terms, self.district.lhv_kwh_per_m3
        costs = [float(now.gas_per_m3) / lhv + terms.co2_per_kg * (terms.gas_co2_kg_per_m3 / lhv)]
        if len(now.fuel_per_kwh):
            costs += (now.fuel_per_kwh + terms.co2_per_kg * now.fuel_co2_kg_per_kwh).tolist()
        return [costs[fuel] for fuel in self._fuels]

    def waste_heat_kw(self, unit: int, output_kw: float) -> float:
        return output_kw * (self._kept_share[unit] / self.efficiency(unit, output_kw) - 1) if output_kw > 0 else 0.0

    def output_for_heat_kw(self, unit: int, heat_kw: float, low_kw: float, high_kw: float) -> float:
        """The output between two bounds whose waste heat is nearest to `heat_kw`."""
        low_heat, high_heat = self.waste_heat_kw(unit, low_kw), self.waste_heat_kw(unit, high_kw)
        if heat_kw <= low_heat or high_heat <= low_heat:
            return low_kw
        if heat_kw >= high_heat:
            return high_kw
        for _ in range(40):  # regula falsi, on a curve that is nearly straight
            output_kw = low_kw + (high_kw - low_kw) * (heat_kw - low_heat) / (high_heat - low_heat)
            heat = self.waste_heat_kw(unit, output_kw)
            if abs(heat - heat_kw) < self.settled_kw / 10:
                break
            if heat < heat_kw:
                low_kw, low_heat = output_kw, heat
            else:
                high_kw, high_heat = output_kw, heat
        return output_kw


@dataclass(frozen=True, eq=False)
class Pipes:
    """The heat network during one step: the legs' feed is `fixed_kw + kw_per_k @ water_degc`."""

    fixed_kw: Array  # [leg]
    kw_per_k: Array  # [leg, station]
    receivers: Array  # [station, leg]

    @cached_property
    def coupling_kw_per_k(self) -> Array:
        """[station, station]: the change in the first one's feed for each kelvin of the second one's water."""
        return self.receivers @ self.kw_per_k

    def leg_feed_kw(self, water_degc: Array) -> Array:
        return self.fixed_kw + self.kw_per_k.dot(water_degc) if len(self.fixed_kw) else self.fixed_kw

    def feed_kw(self, water_degc: Array) -> list[float]:
        fed_kw: list[float] = self.receivers.dot(self.leg_feed_kw(water_degc)).tolist()
        return fed_kw


class Burning(NamedTuple):
    """The fuel that some outputs need, and the gas network's state under it."""

    unit_kw: Array
    fuel_kw: Array
    gas_m3_per_h: Array
    pressure_mpa: Array


class OperatingPoint:
    """Every device's power during one step, and the range in which local control may move it.

    The thermal loops move units, converters, thermal stores and sources, and the water. The electric loop moves
    CCHPs, converters, batteries and electric sources, and narrows a range where the thermal loops must not undo that.
    """

    draw_kw: Array  # these four are set by solve_power_flow
    feeder: PowerFlow
    loss_kw: float
    grid_kw: float

    def __init__(
        self,
        index: StationIndex,
        feasible: FeasibleSetpoints,
        asked: Setpoints,
        now: Conditions,
        available: Availability,
        pipes: Pipes,
    ) -> None:
        district = index.district
        self.index = index
        self.now = now
        self.supervised = bool(asked.supervised)
        self.pipes = pipes
        self.limited_kw = float(feasible.limited_kw(asked))
        self.asked_water_degc = feasible.water_degc
        self.import_max_kw, self.export_max_kw = map(float, tie_limits_kw(district.grid, now, available.tie))
        # [carrier][converter]
        self.gain = converter_ports(district.converters, now).tolist() if district.converters.varying else index.gain
        self.free_import_kw = index.no_limit_kw  # [meter]: more would raise the demand charge
        self.buy_per_kwh = float(now.buy_per_kwh) + district.terms.co2_per_kg * float(now.grid_co2_kg_per_kwh)
        self.sell_per_kwh = float(now.sell_per_kwh)
        self.power_per_kwh = self.buy_per_kwh  # by which heaters and chillers are ranked
        self.saved_per_kwh = [self.power_per_kwh] * len(district.stations)  # by taking less at each station
        self.fuel_per_kwh = index.fuel_per_kwh(now)  # [unit]
        self.planned_floor_kw = between(asked.unit_floor_kw, feasible.unit_low_kw, feasible.unit_kw)
        self.planned_ceiling_kw = between(asked.unit_ceiling_kw, feasible.unit_kw, feasible.unit_high_kw)
        self._burning: tuple[list[float], Burning] | None = None  # the last answer, with the outputs that it is for
        self._solved_for: tuple[list[float], ...] = ()  # the powers at the last power flow
        self.restart_at(feasible)

    def restart_at(self, feasible: FeasibleSetpoints) -> None:
        """As if those had been the setpoints."""
        self._start_at(feasible, self.planned_floor_kw, feasible.converter_low_kw)

    def moved_to(self, feasible: FeasibleSetpoints) -> "OperatingPoint":
        """A copy at other powers, below which the thermal loops do not trim units and converters."""
        moved = copy(self)
        moved._start_at(feasible, feasible.unit_kw, feasible.converter_kw)
        return moved

    def _start_at(self, feasible: FeasibleSetpoints, unit_floor_kw: Array, converter_low_kw: Array) -> None:
        self.feasible = feasible
        self.unit_kw: list[float] = feasible.unit_kw.tolist()
        self.unit_floor_kw: list[float] = unit_floor_kw.tolist()
        self.unit_ceiling_kw: list[float] = np.maximum(self.planned_ceiling_kw, feasible.unit_kw).tolist()
        self.unit_high_kw: list[float] = feasible.unit_high_kw.tolist()
        self.absorption_kw: list[float] = feasible.absorption_kw.tolist()
        self.converter_kw: list[float] = feasible.converter_kw.tolist()
        self.converter_low_kw: list[float] = converter_low_kw.tolist()
        self.converter_high_kw: list[float] = feasible.converter_high_kw.tolist()
        self.store_kw: list[float] = feasible.store_kw.tolist()
        self.store_high_kw: list[float] = feasible.store_high_kw.tolist()
        self.source_kw: list[float] = feasible.source_kw.tolist()
        self.source_high_kw: list[float] = feasible.source_high_kw.tolist()
        self.sent_kw: list[float] = leg_kw(feasible.link_kw).tolist() if len(feasible.link_kw) else []  # [leg]
        self.at_vent_limit: set[int] = set()  # stations where the electric loop must not make more heat
        self.demand_kw: list[list[float]] = feasible.demand_kw.tolist()
        self.unserved_kw: list[list[float]] = feasible.shed_kw.tolist()
        self.surplus_kw = [[0.0] * len(row) for row in self.demand_kw]
        self.water_degc = feasible.water_degc

    def lowest_input_kw(self, converter: int) -> float:
        """The converter's own lower limit, which even a last resort keeps."""
        return float(self.feasible.converter_low_kw[converter])

    @property
    def link_kw(self) -> Array:
        links = len(self.sent_kw) // 2
        return np.subtract(self.sent_kw[:links], self.sent_kw[links:]) if links else self.feasible.link_kw

    def unit_slopes(self) -> tuple[Array, Array]:
        """Fuel and waste heat for one more kW of each unit's output."""
        units = self.index.district.units
        probe_kw = PROBE * np.maximum(units.max_kw, self.index.noticed_kw)
        output_kw = between(np.array(self.unit_kw), units.min_kw, units.max_kw)
        fuel_slope = (fuel_kw(units, output_kw + probe_kw) - fuel_kw(units, output_kw)) / probe_kw
        return fuel_slope, units.is_cchp * ((1 - units.heat_loss_share) * fuel_slope - 1)

    def burning(self) -> Burning:
        """At the present outputs."""
        if self._burning is None or self._burning[0] != self.unit_kw:
            district, unit_kw = self.index.district, np.array(self.unit_kw)
            burnt_kw = fuel_kw(district.units, unit_kw)
            gas = gas_flow(district.gas, district.gas_m3_per_kwh.dot(burnt_kw) + self.now.gas_load_m3_per_h)
            self._burning = self.unit_kw.copy(), Burning(unit_kw, burnt_kw, *gas)
        return self._burning[1]

    def solve_power_flow(self) -> None:
        powers_kw = self._electric_kw()
        if powers_kw != self._solved_for:
            self._solved_for, (self.draw_kw, draw_kvar) = powers_kw, self._draws(*powers_kw)
            self.feeder = power_flow(self.index.district.feeder, self.draw_kw, draw_kvar)
            self.loss_kw = sum(self.feeder.line_loss_kw.tolist(), 0.0)
            self.grid_kw = sum(self.draw_kw.tolist()) + self.loss_kw

    def net_kw(self) -> Array:
        """[meter]: bought less sold, at the last power flow."""
        district = self.index.district
        if district.independent:
            return metered_kw(district, self.draw_kw, np.array(self.loss_kw))
        return np.array([self.grid_kw])

    def price_power_at_the_meter(self) -> None:
        """Behind a meter that buys nothing, taking less earns the selling price. If that is negative, a load stays."""
        if self.sell_per_kwh < 0:
            self.solve_power_flow()
            buying = self.net_kw() > 1e3 * self.index.noticed_kw
            price = np.where(buying, self.power_per_kwh, self.sell_per_kwh) @ self.index.district.meters
            curtailable = any(self.source_kw[source] > 0 for source in self.index.electric_sources)
            self.saved_per_kwh = self.saved_per_kwh if curtailable else price.tolist()

    def draws(self) -> tuple[Array, Array]:
        """What each station takes from the feeder, in kW and in kvar."""
        return self._draws(*self._electric_kw())

    def _electric_kw(self) -> tuple[list[float], ...]:
        """The devices' powers, in the order of `draw_per_kw`, then the load served and the power dumped."""
        converted_kw = map(mul, self.converter_kw, self.gain[ELECTRIC])
        served_kw = list(map(sub, self.demand_kw[ELECTRIC], self.unserved_kw[ELECTRIC]))
        return [*self.unit_kw, *converted_kw, *self.store_kw, *self.source_kw], served_kw, self.surplus_kw[ELECTRIC][:]

    def _draws(self, devices_kw: list[float], served_kw: list[float], dumped_kw: list[float]) -> tuple[Array, Array]:
        load_kw = np.array(served_kw)
        draw_kw = load_kw + self.index.draw_per_kw.dot(devices_kw)
        return draw_kw + dumped_kw if any(dumped_kw) else draw_kw, load_kw * self.index.district.reactive_per_kw


def move(values: list[float], place: int, limit: float, gap_kw: float, gain: float = 1.0) -> float:
    """Moves one value towards `limit` until the gap closes, and returns what is left of the gap.

    `gain` is what one more kW of the value supplies. A limit on the wrong side moves nothing.
    """
    if not gain:
        return gap_kw
    wanted, room = gap_kw / gain, limit - values[place]
    if wanted * room <= 0:
        return gap_kw
    if abs(wanted) < abs(room):
        values[place] += wanted
        return 0.0
    values[place] = limit
    return gap_kw - room * gain
