"""Each station's cooling and heat loops. A gap is demand less supply, in kW."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import numpy as np

from plant.arrays import Array
from plant.district import COOLING, HEAT, THERMAL
from plant.local_control.operating_point import OperatingPoint, move

Resource = tuple[float, Callable[[float], float]]  # the cost of a kWh, and the move that takes and returns a gap


def balance_thermal(point: OperatingPoint) -> None:
    """May be called again after the electric loop has moved something, so last resorts start afresh."""
    feasible, pipes = point.feasible, point.pipes
    for carrier in THERMAL:
        point.unserved_kw[carrier] = feasible.shed_kw[carrier].tolist()
    set_kw = feasible.store_kw.tolist()
    for store in point.index.thermal_stores:
        point.store_kw[store] = set_kw[store]
    gaps_kw = []
    for station, fed_kw in enumerate(pipes.feed_kw(feasible.water_degc)):
        balance_cooling(point, station, fed_kw)
        gaps_kw.append(trim_heat(point, station, fed_kw))
    point.water_degc = feasible.water_degc
    if max(gaps_kw) > point.index.settled_kw:
        gaps_kw = cool_water(point, gaps_kw, np.subtract(point.demand_kw[HEAT], point.unserved_kw[HEAT]))
    for station, gap_kw in enumerate(gaps_kw):
        close_balance(point, HEAT, station, gap_kw)


def close_balance(point: OperatingPoint, carrier: int, station: int, gap_kw: float) -> None:
    if gap_kw > point.index.settled_kw:
        move(point.unserved_kw[carrier], station, point.demand_kw[carrier][station], gap_kw)
    point.surplus_kw[carrier][station] = -gap_kw if gap_kw < -point.index.settled_kw else 0.0


def cool_water(point: OperatingPoint, gaps_kw: list[float], sheddable_kw: Array) -> list[float]:
    """A short station lets its water cool to the minimum before it sheds, and below only with nothing left to shed.

    Where a pipe's delay is under a step, the neighbours feel that at once. So the stations that must cool are solved
    for together. Each round adds a station to them or brings one to the minimum, so few rounds are needed.
    """
    coupling, settled_kw = point.pipes.coupling_kw_per_k, point.index.settled_kw
    piped = np.diag(coupling) > 0
    minimum_degc = point.index.district.heat.min_degc
    cooling = np.zeros(len(piped), bool)
    for _ in range(4 * len(piped) + 4):
        spare_k = point.water_degc - minimum_degc
        missing_kw = np.array(gaps_kw) - sheddable_kw * (spare_k <= 0)
        short = piped & (missing_kw > settled_kw)
        if not short.any():
            break
        cooling = short | (cooling & (missing_kw > -1e3 * settled_kw))
        # Lossless pipes alone make the matrix singular. A trace on its diagonal sends their water to the minimum.
        block = coupling[np.ix_(cooling, cooling)]
        drop_k = np.zeros(len(piped))
        drop_k[cooling] = np.linalg.solve(block + 1e-12 * np.diag(np.diag(block)), missing_kw[cooling].clip(min=0))
        passing = (spare_k > 0) & (drop_k > spare_k)
        share = (spare_k[passing] / drop_k[passing]).min(initial=1.0)
        reached = passing & (share * drop_k >= spare_k * (1 - 1e-12))
        point.water_degc = np.where(reached, minimum_degc, point.water_degc - share * drop_k)
        gaps_kw = [trim_heat(point, *each) for each in enumerate(point.pipes.feed_kw(point.water_degc))]
    return gaps_kw


def heat_gap_kw(point: OperatingPoint, station: int, feed_kw: float) -> float:
    index = point.index
    gap_kw = point.demand_kw[HEAT][station] - point.unserved_kw[HEAT][station] + feed_kw
    for unit in index.cchps[station]:
        gap_kw -= (
            index.waste_heat_kw(unit, point.unit_kw[unit]) - point.absorption_kw[unit] / index.absorption_cop[unit]
        )
    for unit in index.boilers[station]:
        gap_kw -= point.unit_kw[unit]
    return _less_devices_kw(point, HEAT, station, gap_kw)


def cooling_gap_kw(point: OperatingPoint, station: int) -> float:
    gap_kw = point.demand_kw[COOLING][station] - point.unserved_kw[COOLING][station]
    for unit in point.index.cchps[station]:
        gap_kw -= point.absorption_kw[unit]
    return _less_devices_kw(point, COOLING, station, gap_kw)


def _less_devices_kw(point: OperatingPoint, carrier: int, station: int, gap_kw: float) -> float:
    """A gap less what the station's converters, links, stores and sources give."""
    index = point.index
    for converter in index.ported[carrier][station]:
        gap_kw -= point.converter_kw[converter] * point.gain[carrier][converter]
    for leg, gain in index.legs[carrier][station]:
        gap_kw -= point.sent_kw[leg] * gain
    for store in index.stores[carrier][station]:
        gap_kw -= point.store_kw[store]
    for source in index.sources[carrier][station]:
        gap_kw -= point.source_kw[source]
    return gap_kw


def trim_heat(point: OperatingPoint, station: int, feed_kw: float) -> float:
    index = point.index
    gap_kw = heat_gap_kw(point, station, feed_kw)
    if gap_kw < -point.index.settled_kw:
        heaters = _heaters(point, station, point.unit_floor_kw, point.converter_low_kw, point.saved_per_kwh[station])
        gap_kw = dispatch_in_merit_order([heater for heater in heaters if heater[0] > 0], gap_kw)
        if not gap_kw:
            return gap_kw
        for store in index.stores[HEAT][station] if point.supervised else ():  # stored heat is not vented
            gap_kw = move(point.store_kw, store, 0.0, gap_kw)
        return _move_sources(point, HEAT, station, gap_kw)
    if gap_kw > point.index.settled_kw:
        gap_kw = _move_sources(point, HEAT, station, gap_kw)
        heaters = _heaters(point, station, point.unit_ceiling_kw, point.converter_high_kw, point.power_per_kwh)
        gap_kw = dispatch_in_merit_order(heaters + _cchp_resources(point, station), gap_kw)
    if gap_kw > point.index.settled_kw:
        for store in index.stores[HEAT][station]:
            gap_kw = move(point.store_kw, store, point.store_high_kw[store], gap_kw)
        for unit in index.boilers[station]:
            gap_kw = move(point.unit_kw, unit, point.unit_high_kw[unit], gap_kw)
        for unit in index.cchps[station]:
            gap_kw = _raise_cchp(point, unit, point.unit_high_kw[unit], gap_kw)
    return gap_kw


def dispatch_in_merit_order(resources: list[Resource], gap_kw: float) -> float:
    """A shortage raises the cheapest resource first, and a surplus lowers the dearest."""
    if len(resources) > 1:
        resources = sorted(resources, key=itemgetter(0), reverse=gap_kw <= 0)
    for _, resource in resources:
        if not gap_kw:
            break
        gap_kw = resource(gap_kw)
    return gap_kw


def _move_sources(point: OperatingPoint, carrier: int, station: int, gap_kw: float) -> float:
    """A shortage ends curtailment, and a surplus begins it."""
    for source in point.index.sources[carrier][station]:
        gap_kw = move(point.source_kw, source, point.source_high_kw[source] if gap_kw > 0 else 0.0, gap_kw)
    return gap_kw


def _heaters(
    point: OperatingPoint,
    station: int,
    unit_limit_kw: list[float],
    converter_limit_kw: list[float],
    power_per_kwh: float,
) -> list[Resource]:
    index = point.index
    resources = _converters(point, HEAT, station, converter_limit_kw, power_per_kwh)
    for unit in index.boilers[station]:
        cost = point.fuel_per_kwh[unit] / index.efficiency(unit, point.unit_kw[unit]) + index.unit_maintenance[unit]
        resources.append((cost, partial(move, point.unit_kw, unit, unit_limit_kw[unit])))
    return resources


def _converters(
    point: OperatingPoint, carrier: int, station: int, limit_kw: list[float], power_per_kwh: float
) -> list[Resource]:
    index, gain = point.index, point.gain[carrier]
    return [
        (
            (power_per_kwh + index.converter_maintenance[place]) / gain[place],
            partial(move, point.converter_kw, place, limit_kw[place], gain=gain[place]),
        )
        for place in index.converters[carrier][station]
        if gain[place]
    ]


def _cchp_resources(point: OperatingPoint, station: int) -> list[Resource]:
    """A running CCHP gives more heat by running harder, or by leaving its cooling to the chillers."""
    index = point.index
    resources: list[Resource] = []
    for unit in index.cchps[station]:
        output_kw = point.unit_kw[unit]
        heat_kw = index.waste_heat_kw(unit, output_kw)
        if heat_kw <= 0:
            continue
        net_per_kwh = (
            point.fuel_per_kwh[unit] / index.efficiency(unit, output_kw)
            + index.unit_maintenance[unit]
            - point.power_per_kwh
        )
        # Floor the heat's cost at the fuel's price, as the extra power may be exported at less than the buying price.
        cost = max(net_per_kwh * output_kw / heat_kw, point.fuel_per_kwh[unit])
        resources.append((cost, partial(_raise_cchp, point, unit, point.unit_ceiling_kw[unit])))
        for chiller in index.converters[COOLING][station]:
            if cop := point.gain[COOLING][chiller]:
                cost = point.power_per_kwh * index.absorption_cop[unit] / cop
                resources.append((cost, partial(_hand_cooling_over, point, unit, chiller)))
    return resources


def _raise_cchp(point: OperatingPoint, unit: int, limit_kw: float, gap_kw: float) -> float:
    index, output_kw = point.index, point.unit_kw[unit]
    if gap_kw <= point.index.settled_kw or limit_kw <= output_kw:
        return gap_kw
    wanted_kw = index.waste_heat_kw(unit, output_kw) + gap_kw
    point.unit_kw[unit] = index.output_for_heat_kw(unit, wanted_kw, output_kw, limit_kw)
    return wanted_kw - index.waste_heat_kw(unit, point.unit_kw[unit])


def _hand_cooling_over(point: OperatingPoint, unit: int, chiller: int, gap_kw: float) -> float:
    cop = point.index.absorption_cop[unit]
    offered_kw = min(gap_kw * cop, point.absorption_kw[unit])
    gain = point.gain[COOLING][chiller]
    left_kw = move(point.converter_kw, chiller, point.converter_high_kw[chiller], offered_kw, gain)
    point.absorption_kw[unit] -= offered_kw - left_kw
    return gap_kw - (offered_kw - left_kw) / cop


def absorption_limit_kw(point: OperatingPoint, unit: int) -> float:
    """Eq. 35."""
    index = point.index
    driven_kw = max(index.waste_heat_kw(unit, point.unit_kw[unit]), 0) * index.absorption_cop[unit]
    return min(index.absorption_max_kw[unit], driven_kw)


def balance_cooling(point: OperatingPoint, station: int, feed_kw: float) -> None:
    index = point.index
    for unit in index.cchps[station]:
        if point.absorption_kw[unit]:
            point.absorption_kw[unit] = min(point.absorption_kw[unit], absorption_limit_kw(point, unit))
    gap_kw = cooling_gap_kw(point, station)
    if gap_kw > point.index.settled_kw:
        spare_heat_kw = -heat_gap_kw(point, station, feed_kw) if index.cchps[station] else 0.0
        gap_kw = _raise_cooling(point, station, gap_kw, spare_heat_kw)
    elif gap_kw < -point.index.settled_kw:
        gap_kw = _lower_cooling(point, station, gap_kw)
    close_balance(point, COOLING, station, gap_kw)


def _raise_cooling(point: OperatingPoint, station: int, gap_kw: float, spare_heat_kw: float) -> float:
    """Heat that would be vented first, then the chillers, then heat that has other uses, then the store."""
    index = point.index
    cchps = index.cchps[station]
    gap_kw = _move_sources(point, COOLING, station, gap_kw)
    for unit in cchps:
        free_kw = point.absorption_kw[unit] + spare_heat_kw * index.absorption_cop[unit]
        left_kw = move(point.absorption_kw, unit, min(free_kw, absorption_limit_kw(point, unit)), gap_kw)
        spare_heat_kw -= (gap_kw - left_kw) / index.absorption_cop[unit]
        gap_kw = left_kw
    gap_kw = dispatch_in_merit_order(
        _converters(point, COOLING, station, point.converter_high_kw, point.power_per_kwh), gap_kw
    )
    if not gap_kw:
        return gap_kw
    for unit in cchps:
        gap_kw = _drive_absorption(point, unit, point.unit_ceiling_kw[unit], gap_kw)
    for store in index.stores[COOLING][station]:
        gap_kw = move(point.store_kw, store, point.store_high_kw[store], gap_kw)
    for unit in cchps:
        gap_kw = _drive_absorption(point, unit, point.unit_high_kw[unit], gap_kw)
    return gap_kw


def _drive_absorption(point: OperatingPoint, unit: int, limit_kw: float, gap_kw: float) -> float:
    if gap_kw <= point.index.settled_kw:
        return gap_kw
    index = point.index
    wanted_kw = min(point.absorption_kw[unit] + gap_kw, index.absorption_max_kw[unit])
    _raise_cchp(
        point, unit, limit_kw, wanted_kw / index.absorption_cop[unit] - index.waste_heat_kw(unit, point.unit_kw[unit])
    )
    return move(point.absorption_kw, unit, absorption_limit_kw(point, unit), gap_kw)


def _lower_cooling(point: OperatingPoint, station: int, gap_kw: float) -> float:
    index = point.index
    gap_kw = dispatch_in_merit_order(
        _converters(point, COOLING, station, point.converter_low_kw, point.power_per_kwh), gap_kw
    )
    if not gap_kw:
        return gap_kw
    for unit in index.cchps[station]:
        gap_kw = move(point.absorption_kw, unit, 0.0, gap_kw)
    for store in index.stores[COOLING][station]:
        gap_kw = move(point.store_kw, store, 0.0, gap_kw)
    return _move_sources(point, COOLING, station, gap_kw)
