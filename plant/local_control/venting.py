"""What a station does with heat that it can neither use nor reject. A gap is demand less supply, in kW."""

from plant.district import COOLING, HEAT
from plant.local_control.operating_point import OperatingPoint, move
from plant.local_control.thermal import absorption_limit_kw, heat_gap_kw


def hold_vent_limit(point: OperatingPoint, station: int, feed_kw: float) -> None:
    """Heaters go down even where they are paid to run, absorption takes over from the chillers, and units go down."""
    index = point.index
    if not (gap_kw := _over_kw(point, station, feed_kw)):
        return
    point.at_vent_limit.add(station)
    for heater in index.converters[HEAT][station]:
        gap_kw = move(point.converter_kw, heater, point.lowest_input_kw(heater), gap_kw, point.gain[HEAT][heater])
        point.converter_low_kw[heater] = min(point.converter_low_kw[heater], point.converter_kw[heater])
    chillers, cops = index.converters[COOLING][station], point.gain[COOLING]
    chilled_kw = sum(point.converter_kw[chiller] * cops[chiller] for chiller in chillers)
    spared_kw = -absorb_vented_heat(point, station, feed_kw, chilled_kw)
    for chiller in chillers:
        spared_kw = move(point.converter_kw, chiller, point.lowest_input_kw(chiller), spared_kw, cops[chiller])
    gap_kw = _over_kw(point, station, feed_kw)
    for limits_kw in (point.unit_floor_kw, point.feasible.unit_low_kw.tolist()):
        for unit in index.boilers[station]:
            gap_kw = move(point.unit_kw, unit, limits_kw[unit], gap_kw)
        for unit in index.cchps[station]:
            gap_kw = _lower_cchp(point, unit, limits_kw[unit], gap_kw)


def absorb_vented_heat(point: OperatingPoint, station: int, feed_kw: float, most_kw: float) -> float:
    """The CCHPs' absorption chillers take heat beyond the limit. Returns their added cooling, at most `most_kw`."""
    gap_kw, cooling_kw = _over_kw(point, station, feed_kw), 0.0
    for unit in point.index.cchps[station]:
        before_kw = point.absorption_kw[unit]
        limit_kw = min(absorption_limit_kw(point, unit), before_kw + most_kw - cooling_kw)
        gap_kw = move(point.absorption_kw, unit, limit_kw, gap_kw, -1 / point.index.absorption_cop[unit])
        cooling_kw += point.absorption_kw[unit] - before_kw
    return cooling_kw


def _over_kw(point: OperatingPoint, station: int, feed_kw: float) -> float:
    """The heat beyond the limit, as a gap."""
    gap_kw = heat_gap_kw(point, station, feed_kw) + point.index.vent_max_kw[station]
    return gap_kw if gap_kw < -point.index.settled_kw else 0.0


def _lower_cchp(point: OperatingPoint, unit: int, limit_kw: float, gap_kw: float) -> float:
    """No further than its absorption chiller allows, as heat that drives it is not vented."""
    index, output_kw = point.index, point.unit_kw[unit]
    if gap_kw >= -index.settled_kw or limit_kw >= output_kw:
        return gap_kw
    heat_kw = index.waste_heat_kw(unit, output_kw)
    wanted_kw = max(heat_kw + gap_kw, point.absorption_kw[unit] / index.absorption_cop[unit])
    if index.waste_heat_kw(unit, limit_kw) < heat_kw:
        point.unit_kw[unit] = index.output_for_heat_kw(unit, wanted_kw, limit_kw, output_kw)
    return gap_kw + heat_kw - index.waste_heat_kw(unit, point.unit_kw[unit])
