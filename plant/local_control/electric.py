"""The electric loop. The grid takes the mismatch up to its limit; this takes the rest. A gap is demand less supply."""

import numpy as np

from plant.district import ELECTRIC, HEAT, THERMAL
from plant.local_control.operating_point import OperatingPoint, move


def curtail_by_price(point: OperatingPoint) -> bool:
    """Each source gives what is worth more at its meter than its maintenance. Returns whether any was moved.

    So a planned cap is lifted while the meter buys, and exports that cost money are curtailed, within the tie line's
    limits and the peak.
    """
    index, district = point.index, point.index.district
    net_kw, grid_kw, moved = None, point.grid_kw, False
    for source in index.electric_sources:
        output_kw, high_kw = point.source_kw[source], point.source_high_kw[source]
        saves_buying = point.buy_per_kwh >= index.source_maintenance[source]
        pays_selling = point.sell_per_kwh >= index.source_maintenance[source]
        if not high_kw or (saves_buying and pays_selling and output_kw == high_kw):
            continue
        net_kw = point.net_kw() if net_kw is None else net_kw
        meter = district.meters[:, district.sources.station[source]].argmax()
        if saves_buying and not pays_selling:
            more_kw = net_kw[meter]
        else:
            more_kw = np.inf if pays_selling and (saves_buying or net_kw[meter] < 0) else -np.inf
        may_buy_kw = min(point.import_max_kw - grid_kw, point.free_import_kw[meter] - net_kw[meter])
        more_kw = min(max(more_kw, -max(may_buy_kw, 0), -output_kw), max(point.export_max_kw + grid_kw, 0))
        more_kw = min(float(more_kw), high_kw - output_kw)
        if abs(more_kw) > index.noticed_kw / 100:
            point.source_kw[source] = high_kw if more_kw == high_kw - output_kw else output_kw + more_kw
            net_kw[meter] -= more_kw
            grid_kw -= more_kw
            moved = True
    return moved


def cover_deficit(point: OperatingPoint, gap_kw: float) -> None:
    index, feasible = point.index, point.feasible
    for station in range(len(point.demand_kw[ELECTRIC])):
        gap_kw = move(point.surplus_kw[ELECTRIC], station, 0.0, gap_kw, gain=-1)
    for source in index.electric_sources:
        gap_kw = move(point.source_kw, source, point.source_high_kw[source], gap_kw)
    for battery in _all(index.stores[ELECTRIC]):
        gap_kw = move(point.store_kw, battery, point.store_high_kw[battery], gap_kw)
    for limit_kw in (point.unit_ceiling_kw, feasible.unit_high_kw.tolist()):
        for unit in _cchps_cheapest_first(point):
            if index.district.units.station[unit] not in point.at_vent_limit:
                gap_kw = move(point.unit_kw, unit, limit_kw[unit], gap_kw)
    _shed(point, _drop_converters(point, gap_kw))


def absorb_surplus(point: OperatingPoint, gap_kw: float) -> None:
    """CCHPs go down before PV only as far as their heat is not needed, so that no thermal load is shed for it."""
    index, feasible = point.index, point.feasible
    for station, planned_kw in enumerate(feasible.shed_kw[ELECTRIC].tolist()):
        gap_kw = move(point.unserved_kw[ELECTRIC], station, planned_kw, gap_kw)
    for battery in _all(index.stores[ELECTRIC]):
        gap_kw = move(point.store_kw, battery, float(feasible.store_low_kw[battery]), gap_kw)
    dearest_first = _cchps_cheapest_first(point)[::-1]
    for unit in dearest_first:
        gap_kw = _lower_cchp(point, unit, _heat_led_kw(point, unit), gap_kw)
    for source in index.electric_sources:
        gap_kw = move(point.source_kw, source, 0.0, gap_kw)
    for station in range(len(point.demand_kw[ELECTRIC])):
        gap_kw = move(point.unserved_kw[ELECTRIC], station, 0.0, gap_kw)
    for unit in dearest_first:
        gap_kw = _lower_cchp(point, unit, float(feasible.unit_low_kw[unit]), gap_kw)
    for converter in index.coupled_converters:
        if (gain := point.gain[ELECTRIC][converter]) > 0 and gap_kw < -index.settled_kw:
            gap_kw = move(point.converter_kw, converter, point.lowest_input_kw(converter), gap_kw, gain)
            point.converter_high_kw[converter] = point.converter_kw[converter]
    for pump in _all(index.converters[HEAT]):
        if gap_kw < -index.settled_kw and index.district.converters.station[pump] not in point.at_vent_limit:
            gap_kw = move(point.converter_kw, pump, point.converter_high_kw[pump], gap_kw, gain=-1)
            point.converter_low_kw[pump] = point.converter_kw[pump]
    point.surplus_kw[ELECTRIC][index.district.grid.station] -= gap_kw


def _all(by_station: list[list[int]]) -> list[int]:
    return [place for indices in by_station for place in indices]


def _cchps_cheapest_first(point: OperatingPoint) -> list[int]:
    index = point.index
    running = [unit for unit in _all(index.cchps) if point.feasible.unit_on[unit]]
    return sorted(
        running,
        key=lambda unit: (
            point.fuel_per_kwh[unit] / index.efficiency(unit, point.unit_kw[unit]) + index.unit_maintenance[unit]
        ),
    )


def _heat_led_kw(point: OperatingPoint, unit: int) -> float:
    """The lowest output that costs only heat that is being vented."""
    index, output_kw = point.index, point.unit_kw[unit]
    vented_kw = point.surplus_kw[HEAT][index.district.units.station[unit]]
    needed_kw = max(
        index.waste_heat_kw(unit, output_kw) - vented_kw, point.absorption_kw[unit] / index.absorption_cop[unit]
    )
    return index.output_for_heat_kw(unit, needed_kw, min(point.unit_floor_kw[unit], output_kw), output_kw)


def _lower_cchp(point: OperatingPoint, unit: int, limit_kw: float, gap_kw: float) -> float:
    left_kw = move(point.unit_kw, unit, limit_kw, gap_kw)
    if left_kw != gap_kw:  # the thermal loops must not raise it again
        point.unit_ceiling_kw[unit] = point.unit_high_kw[unit] = point.unit_kw[unit]
    return left_kw


def _drop_converters(point: OperatingPoint, gap_kw: float) -> float:
    """Converters give way to electric load where their own load is the cheaper to leave unserved."""
    district = point.index.district
    price = district.terms.unserved_per_kwh
    worth_per_kwh = price[THERMAL] @ np.array(point.gain)[THERMAL]
    for place in np.argsort(worth_per_kwh, kind="stable").tolist():
        load_left_kw = sum(point.demand_kw[ELECTRIC]) - sum(point.unserved_kw[ELECTRIC])
        needed_kw = gap_kw if worth_per_kwh[place] < price[ELECTRIC] else gap_kw - load_left_kw
        if needed_kw > 0 and district.converters.input_carrier[place] == ELECTRIC:
            gap_kw -= needed_kw - move(point.converter_kw, place, point.lowest_input_kw(place), needed_kw, gain=-1)
            point.converter_high_kw[place] = point.converter_kw[place]
    return gap_kw


def _shed(point: OperatingPoint, gap_kw: float) -> None:
    """Every station loses the same share."""
    served_kw = np.subtract(point.demand_kw[ELECTRIC], point.unserved_kw[ELECTRIC])
    if gap_kw > 0 and served_kw.sum() > 0:
        share = min(gap_kw / served_kw.sum(), 1.0)
        point.unserved_kw[ELECTRIC] = (share * served_kw + point.unserved_kw[ELECTRIC]).tolist()
