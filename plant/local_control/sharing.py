"""Shares a forecast error out by cost: one small LP moves whatever closes the balances most cheaply.

A move costs what it pays, minus what its energy is worth at the plan's own prices. A store pays the worth that the plan
sends with it. No move counts as a gain, because the plan knows limits that this step does not. So where there is no
error, nothing moves.
"""

from typing import Any, NamedTuple

import numpy as np

from plant.arrays import Array, some
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, THERMAL, District
from plant.local_control.operating_point import OperatingPoint
from plant.local_control.thermal import cooling_gap_kw, heat_gap_kw
from plant.physics import between, leg_kw
from plant.signals import Setpoints
from plant.small_lp import DenseLp

# Where costs tie, the move with the least friction goes first. A friction is a share of the highest energy price.
FRICTION = 1e-5
RUNNING, STORED, WASTED, GENERATING = FRICTION * np.array([1, 4, 8, 40])


class _Group(NamedTuple):
    """Things that can move, up or down."""

    name: str
    supply: Array  # [row, thing]: what each kW of it adds to each balance
    down_kw: Any
    up_kw: Any
    per_kwh: Any  # what it pays for each kWh up
    friction: Any


class Sharing:
    """Built once for a district. Its rows are the meters, the thermal balances, and each unit's spare waste heat."""

    def __init__(self, district: District) -> None:
        self.district, self._lp = district, DenseLp(presolve=False)
        units, stations, meters = district.units, len(district.stations), len(district.meters)
        homes, carriers = district.incidence(units.station), np.eye(len(CARRIERS))[:, :, None, None]
        self._balances = meters + len(THERMAL) * stations
        self._absorbing = np.eye(len(units))[units.absorption_max_kw > 0]
        each = np.eye(self._balances + len(self._absorbing))
        self._meters, self._vents, self._spare = (
            each[:, :meters],
            -each[:, meters : meters + stations],
            -each[:, self._balances :],
        )
        self._slacks = each[:, : self._balances]
        self._units, self._stores = self._rows(district.ports.units), self._rows(district.ports.stores)
        self._sources, self._links = self._rows(district.ports.sources), self._rows(district.link_ports)
        self._waste = self._rows(carriers[HEAT] * homes, self._absorbing)
        self._absorption = self._rows(carriers[COOLING] * homes) - self._waste / units.absorption_cop
        self._converters = np.array(
            [self._rows(each * district.incidence(district.converters.station)) for each in carriers]
        )
        self._constant_converters = self._converters_at(district.converters.ports.tolist())
        self._unit_friction = np.where(units.is_cchp, GENERATING, RUNNING)
        prices = district.terms.unserved_per_kwh
        self._short_per_kwh = np.repeat(
            np.maximum(prices, district.terms.typical_per_kwh), [meters, stations, stations]
        )

    def _rows(self, supply: Array, waste_heat: Array | None = None) -> Array:
        """From [carrier, station, thing]."""
        waste_heat = np.zeros((len(self._absorbing), supply.shape[-1])) if waste_heat is None else waste_heat
        return np.vstack([self.district.meters @ supply[ELECTRIC], *supply[THERMAL], waste_heat])

    def _converters_at(self, gain: list[list[float]]) -> Array:
        return np.asarray((self._converters * np.array(gain)[:, None]).sum(axis=0))

    def share(self, point: OperatingPoint, asked: Setpoints, peak_per_kwh: float, charging_limit_kw: Array) -> None:
        """Moves the point. `peak_per_kwh` is what a purchase beyond its `free_import_kw` costs on top."""
        point.solve_power_flow()
        if not some(np.isnan(asked.balance_per_kwh)):
            self._close(
                point, asked, np.minimum(asked.net_kw, point.free_import_kw), point.free_import_kw, peak_per_kwh
            )
            if not some(point.now.shiftable_share):  # what is left is worth its peak, so nothing need fight it again
                beyond = point.net_kw() > point.free_import_kw + point.index.noticed_kw
                point.free_import_kw = np.where(beyond, np.inf, point.free_import_kw)
        if min(point.store_kw, default=0) < 0 and some(point.net_kw() > charging_limit_kw + point.index.noticed_kw):
            wanted_kw = np.minimum(point.net_kw(), charging_limit_kw)
            self._close(point, asked, wanted_kw, charging_limit_kw, peak_per_kwh, charging_only=True)

    def _close(
        self,
        point: OperatingPoint,
        asked: Setpoints,
        wanted_kw: Array,
        free_kw: Array,
        peak_per_kwh: float,
        charging_only: bool = False,
    ) -> None:
        """`wanted_kw` is each meter's net purchase, from which it moves at a cost like anything else."""
        district, index = self.district, point.index
        most_kw = (np.inf, np.inf) if district.independent else (point.import_max_kw, point.export_max_kw)
        wanted_kw = between(wanted_kw, -most_kw[1], most_kw[0])
        feed_kw = point.pipes.feed_kw(point.water_degc)
        gaps_kw = [
            *(point.net_kw() - wanted_kw).tolist(),
            *[heat_gap_kw(point, *each) for each in enumerate(feed_kw)],
            *[cooling_gap_kw(point, station) for station in range(len(feed_kw))],
        ]
        if max(map(abs, gaps_kw)) <= index.noticed_kw:
            return
        waste_kw = [index.waste_heat_kw(unit, output_kw) for unit, output_kw in enumerate(point.unit_kw)]
        spare_kw = self._absorbing @ np.maximum(waste_kw - point.absorption_kw / district.units.absorption_cop, 0)
        groups = [
            *self._devices(point, asked, charging_only),
            *self._meter(point, asked, wanted_kw, free_kw, most_kw, peak_per_kwh),
        ]
        # Where heat is worth nothing, the plan itself may vent some, and that is no error to share out.
        groups.append(
            _Group("vent", self._vents, 0, district.vent_max_kw, 0, WASTED * (asked.balance_per_kwh[HEAT] > 0))
        )
        groups.append(_Group("spare", self._spare, spare_kw, np.inf, 0, 0))
        change_kw = self._solved(groups, asked, np.array(gaps_kw + [0.0] * len(spare_kw)), most_per_kwh=peak_per_kwh)
        if change_kw is not None:
            self._move(point, change_kw)

    def _devices(self, point: OperatingPoint, asked: Setpoints, charging_only: bool) -> list[_Group]:
        """With `charging_only`, stores may only charge less, and converters only give less."""
        district, feasible, free = self.district, point.feasible, float(not charging_only)
        units, stores, (fuel_slope, waste_slope) = district.units, district.stores, point.unit_slopes()
        charge_kw, discharge_kw = np.maximum(-feasible.store_kw, 0), np.maximum(feasible.store_kw, 0)
        worth_per_kwh = _or_zero(asked.store_per_kwh)
        charged = worth_per_kwh * stores.charge_efficiency - stores.maintenance_per_kwh
        discharged = worth_per_kwh / stores.discharge_efficiency + stores.maintenance_per_kwh
        sent_kw, link_high_kw = np.array(point.sent_kw), np.concatenate([feasible.link_high_kw] * 2)
        sends_back = leg_kw(-feasible.link_kw) > 0
        return [
            _Group(
                "unit",
                self._units + self._waste * waste_slope,
                free * (feasible.unit_kw - point.planned_floor_kw),
                free * (point.planned_ceiling_kw - feasible.unit_kw),
                point.fuel_per_kwh * fuel_slope + units.maintenance_per_kwh,
                self._unit_friction,
            ),
            _Group(
                "absorption",
                self._absorption,
                free * feasible.absorption_kw,
                free * (units.absorption_max_kw * feasible.unit_on - feasible.absorption_kw),
                units.absorption_maintenance_per_kwh,
                RUNNING,
            ),
            _Group(
                "converter",
                self._converters_at(point.gain) if district.converters.varying else self._constant_converters,
                feasible.converter_kw - feasible.converter_low_kw,
                free * (feasible.converter_high_kw - feasible.converter_kw),
                district.converters.maintenance_per_kwh,
                RUNNING,
            ),
            # A store's power has two ranges, which meet at 0 and differ in price by its losses.
            _Group("store", self._stores, free * (-feasible.store_low_kw - charge_kw), charge_kw, charged, STORED),
            _Group(
                "store",
                self._stores,
                free * discharge_kw,
                free * (feasible.store_high_kw - discharge_kw),
                discharged,
                STORED,
            ),
            _Group(
                "source",
                self._sources,
                feasible.source_kw,
                feasible.source_high_kw - feasible.source_kw,
                district.sources.maintenance_per_kwh,
                WASTED,
            ),
            _Group("link", self._links, sent_kw, (link_high_kw - sent_kw) * ~sends_back, 0, RUNNING),
        ]

    def _meter(
        self,
        point: OperatingPoint,
        asked: Setpoints,
        net_kw: Array,
        free_kw: Array,
        most_kw: tuple[float, float],
        peak_per_kwh: float,
    ) -> list[_Group]:
        """Its net purchase has three ranges: selling, buying, and buying beyond the peak."""
        bought_kw, sold_kw = np.maximum(net_kw, 0), np.maximum(-net_kw, 0)
        buy_per_kwh, free_kw = point.buy_per_kwh + asked.surcharge_per_kwh, np.minimum(free_kw, most_kw[0])
        # Where selling pays more than buying costs, a meter keeps the price of the side that it is on.
        sell_per_kwh = np.where(net_kw < 0, point.sell_per_kwh, np.minimum(point.sell_per_kwh, buy_per_kwh))
        buy_per_kwh = np.maximum(buy_per_kwh, sell_per_kwh)
        beyond_kw = np.where(np.isfinite(free_kw), most_kw[0], 0) - _or_zero(free_kw)
        return [
            _Group("meter", self._meters, most_kw[1] - sold_kw, sold_kw, sell_per_kwh, 0),
            _Group("meter", self._meters, bought_kw, free_kw - bought_kw, buy_per_kwh, 0),
            _Group("meter", self._meters, 0, beyond_kw, buy_per_kwh + peak_per_kwh, 0),
        ]

    def _solved(
        self, groups: list[_Group], asked: Setpoints, gaps_kw: Array, most_per_kwh: float
    ) -> dict[str, Array] | None:
        """The change of each thing. A gap that nothing can close is left, at the price of unserved load."""
        district, unit_kw, typical_per_kwh = (
            self.district,
            self.district.size_kw / 1000,
            self.district.terms.typical_per_kwh,
        )
        supply, spans = np.concatenate([group.supply for group in groups], axis=1), []
        things, end = supply.shape[1], 0
        down_kw, up_kw, per_kwh, friction = np.empty((4, things))
        for group in groups:
            span = slice(end, end + group.supply.shape[1])
            spans.append(span)
            end = span.stop
            down_kw[span], up_kw[span], per_kwh[span], friction[span] = group[2:]
        prices = _or_zero(asked.balance_per_kwh)
        at_meters = district.meters @ prices[ELECTRIC] / district.meters.sum(axis=1)
        loss = (
            per_kwh - np.concatenate([at_meters, prices[HEAT], prices[COOLING]]) @ supply[: self._balances]
        ) / typical_per_kwh
        left = np.maximum(self._short_per_kwh, 2 * most_per_kwh) / typical_per_kwh
        cost = np.concatenate([np.maximum(loss, 0) + friction, np.maximum(-loss, 0) + friction, left, left])
        high = np.concatenate([up_kw / unit_kw, down_kw / unit_kw, np.full(2 * len(left), np.inf)]).round(9)
        usable = high > 0
        columns = np.concatenate([supply.T, -supply.T, self._slacks.T, -self._slacks.T])[usable]
        answer = self._lp.solve(cost[usable].round(9), columns.T, (gaps_kw / unit_kw).round(9), high[usable])
        if answer is None:
            return None
        moved_kw = np.zeros(len(usable))
        moved_kw[usable] = answer * unit_kw
        change_kw, by_name = moved_kw[:things] - moved_kw[things : 2 * things], dict[str, Array]()
        for (name, *_), span in zip(groups, spans, strict=True):
            by_name[name] = by_name[name] + change_kw[span] if name in by_name else change_kw[span]
        return by_name

    def _move(self, point: OperatingPoint, change_kw: dict[str, Array]) -> None:
        feasible = point.feasible
        forth_kw, back_kw = change_kw["link"].reshape(2, -1)
        point.restart_at(
            feasible._replace(
                unit_kw=between(feasible.unit_kw + change_kw["unit"], point.planned_floor_kw, point.planned_ceiling_kw),
                absorption_kw=np.maximum(feasible.absorption_kw + change_kw["absorption"], 0),
                converter_kw=between(
                    feasible.converter_kw + change_kw["converter"],
                    feasible.converter_low_kw,
                    feasible.converter_high_kw,
                ),
                store_kw=between(feasible.store_kw + change_kw["store"], feasible.store_low_kw, feasible.store_high_kw),
                source_kw=between(feasible.source_kw + change_kw["source"], 0, feasible.source_high_kw),
                link_kw=between(feasible.link_kw + forth_kw - back_kw, -feasible.link_high_kw, feasible.link_high_kw),
            )
        )
        point.solve_power_flow()


def _or_zero(values: Array) -> Array:
    """0 in place of NaN and inf. np.nan_to_num is several times slower on small arrays."""
    return np.where(np.isfinite(values), values, 0.0)
