"""The electric loop. The grid takes the mismatch up to its limit; this takes the rest. A gap is demand less supply."""

import numpy as np

from plant.district import ELECTRIC, HEAT
from plant.loops.board import SETTLED_KW, Board, move


def cover_deficit(board: Board, gap_kw: float) -> None:
    wiring, reach = board.wiring, board.reach
    for station in range(len(board.demand_kw[ELECTRIC])):
        gap_kw = move(board.surplus_kw[ELECTRIC], station, 0.0, gap_kw, gain=-1)
    for array, high_kw in enumerate(reach.pv_high_kw.tolist()):
        gap_kw = move(board.pv_kw, array, high_kw, gap_kw)
    for battery in _all(wiring.stores[ELECTRIC]):
        gap_kw = move(board.store_kw, battery, board.store_high_kw[battery], gap_kw)
    for limit_kw in (board.unit_ceiling_kw, reach.unit_high_kw.tolist()):
        for unit in _cchps_cheapest_first(board):
            gap_kw = move(board.unit_kw, unit, limit_kw[unit], gap_kw)
    _shed(board, _drop_converters(board, gap_kw))


def absorb_surplus(board: Board, gap_kw: float) -> None:
    """CCHPs go down before PV only as far as their heat is not needed, so that no thermal load is shed for it."""
    wiring, reach = board.wiring, board.reach
    for station, planned_kw in enumerate(reach.shed_kw[ELECTRIC].tolist()):
        gap_kw = move(board.unserved_kw[ELECTRIC], station, planned_kw, gap_kw)
    for battery in _all(wiring.stores[ELECTRIC]):
        gap_kw = move(board.store_kw, battery, float(reach.store_low_kw[battery]), gap_kw)
    dearest_first = _cchps_cheapest_first(board)[::-1]
    for unit in dearest_first:
        gap_kw = _lower_cchp(board, unit, _heat_led_kw(board, unit), gap_kw)
    for array in range(len(board.pv_kw)):
        gap_kw = move(board.pv_kw, array, 0.0, gap_kw)
    for station in range(len(board.demand_kw[ELECTRIC])):
        gap_kw = move(board.unserved_kw[ELECTRIC], station, 0.0, gap_kw)
    for unit in dearest_first:
        gap_kw = _lower_cchp(board, unit, float(reach.unit_low_kw[unit]), gap_kw)
    for pump in _all(wiring.heat_pumps):
        if gap_kw < -SETTLED_KW:
            gap_kw = move(board.converter_kw, pump, board.converter_high_kw[pump], gap_kw, gain=-1)
            board.converter_low_kw[pump] = board.converter_kw[pump]
    board.surplus_kw[ELECTRIC][wiring.district.grid.station] -= gap_kw


def _all(by_station: list[list[int]]) -> list[int]:
    return [index for indices in by_station for index in indices]


def _cchps_cheapest_first(board: Board) -> list[int]:
    wiring = board.wiring
    running = [unit for unit in _all(wiring.cchps) if board.reach.unit_on[unit]]
    return sorted(
        running,
        key=lambda unit: board.gas_per_kwh / wiring.efficiency(unit, board.unit_kw[unit]) + wiring.unit_upkeep[unit],
    )


def _heat_led_kw(board: Board, unit: int) -> float:
    """The lowest output that costs only heat that is being vented."""
    wiring, output_kw = board.wiring, board.unit_kw[unit]
    vented_kw = board.surplus_kw[HEAT][wiring.district.units.station[unit]]
    needed_kw = max(
        wiring.waste_heat_kw(unit, output_kw) - vented_kw, board.absorption_kw[unit] / wiring.absorption_cop[unit]
    )
    return wiring.output_for_heat_kw(unit, needed_kw, min(board.unit_floor_kw[unit], output_kw), output_kw)


def _lower_cchp(board: Board, unit: int, limit_kw: float, gap_kw: float) -> float:
    left_kw = move(board.unit_kw, unit, limit_kw, gap_kw)
    if left_kw != gap_kw:  # the thermal loops must not raise it again
        board.unit_ceiling_kw[unit] = board.unit_high_kw[unit] = board.unit_kw[unit]
    return left_kw


def _drop_converters(board: Board, gap_kw: float) -> float:
    """Heat pumps and chillers give way to electric load where their own load is the cheaper to leave unserved."""
    district = board.wiring.district
    price = district.terms.unserved_per_kwh
    worth_per_kwh = price[district.converters.carrier] * district.converters.cop
    for index in np.argsort(worth_per_kwh, kind="stable").tolist():
        load_left_kw = sum(board.demand_kw[ELECTRIC]) - sum(board.unserved_kw[ELECTRIC])
        needed_kw = gap_kw if worth_per_kwh[index] < price[ELECTRIC] else gap_kw - load_left_kw
        if needed_kw > 0:
            gap_kw -= needed_kw - move(board.converter_kw, index, 0.0, needed_kw, gain=-1)
            board.converter_high_kw[index] = board.converter_kw[index]
    return gap_kw


def _shed(board: Board, gap_kw: float) -> None:
    """Every station loses the same share."""
    served_kw = np.subtract(board.demand_kw[ELECTRIC], board.unserved_kw[ELECTRIC])
    if gap_kw > 0 and served_kw.sum() > 0:
        share = min(gap_kw / served_kw.sum(), 1.0)
        board.unserved_kw[ELECTRIC] = (share * served_kw + board.unserved_kw[ELECTRIC]).tolist()
