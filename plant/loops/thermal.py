"""Each station's cooling and heat loops. A gap is demand less supply, in kW."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from plant.arrays import Array
from plant.district import COOLING, HEAT
from plant.loops.board import SETTLED_KW, Board, move

Lever = tuple[float, Callable[[float], float]]  # the cost of a kWh, and the move that takes and returns a gap


@dataclass(frozen=True, eq=False)
class Pipes:
    """The heat network during one step: the legs' feed is `fixed_kw + kw_per_k @ water_degc`."""

    fixed_kw: Array  # [leg]
    kw_per_k: Array  # [leg, station]
    receivers: Array  # [station, leg]


def balance_thermal(board: Board, pipes: Pipes) -> None:
    """May be called again after the electric loop has moved something, so last resorts start afresh."""
    reach = board.reach
    for carrier in (HEAT, COOLING):
        board.unserved_kw[carrier] = reach.shed_kw[carrier].tolist()
        for stores in board.wiring.stores[carrier]:
            for store in stores:
                board.store_kw[store] = float(reach.store_kw[store])
    feed_kw = (pipes.receivers @ (pipes.fixed_kw + pipes.kw_per_k @ reach.water_degc)).tolist()
    gaps_kw = []
    for station, fed_kw in enumerate(feed_kw):
        _balance_cooling(board, station, fed_kw)
        gaps_kw.append(_trim_heat(board, station, fed_kw))
    board.water_degc = reach.water_degc
    if max(gaps_kw) > SETTLED_KW:
        gaps_kw = _cool_water(board, pipes, gaps_kw)
    board.leg_feed_kw = pipes.fixed_kw + pipes.kw_per_k @ board.water_degc
    for station, gap_kw in enumerate(gaps_kw):
        _close(board, HEAT, station, gap_kw)


def _close(board: Board, carrier: int, station: int, gap_kw: float) -> None:
    if gap_kw > SETTLED_KW:
        move(board.unserved_kw[carrier], station, board.demand_kw[carrier][station], gap_kw)
    board.surplus_kw[carrier][station] = -gap_kw if gap_kw < -SETTLED_KW else 0.0


def _cool_water(board: Board, pipes: Pipes, gaps_kw: list[float]) -> list[float]:
    """A short station lets its water cool to the minimum before it sheds, and below only with nothing left to shed.

    Where a pipe's delay is under a step the neighbours feel that at once, so it is repeated until it settles.
    """
    coupling = pipes.receivers @ pipes.kw_per_k
    own_kw_per_k = np.diag(coupling)
    sheddable_kw = np.subtract(board.demand_kw[HEAT], board.unserved_kw[HEAT])
    minimum_degc = board.wiring.district.heat.min_degc
    for _ in range(2000):
        gaps = np.array(gaps_kw)
        above_minimum_kw = np.maximum(board.water_degc - minimum_degc, 0) * own_kw_per_k
        relief_kw = np.maximum(np.maximum(np.minimum(gaps, above_minimum_kw), gaps - sheddable_kw), 0)
        relief_kw *= own_kw_per_k > 0
        if relief_kw.max() <= SETTLED_KW:
            break
        board.water_degc = board.water_degc - relief_kw / np.where(own_kw_per_k > 0, own_kw_per_k, 1)
        feed_kw = pipes.receivers @ (pipes.fixed_kw + pipes.kw_per_k @ board.water_degc)
        gaps_kw = [_trim_heat(board, station, fed_kw) for station, fed_kw in enumerate(feed_kw.tolist())]
    return gaps_kw


def _heat_gap_kw(board: Board, station: int, feed_kw: float) -> float:
    wiring = board.wiring
    gap_kw = board.demand_kw[HEAT][station] - board.unserved_kw[HEAT][station] + feed_kw
    for unit in wiring.cchps[station]:
        gap_kw -= (
            wiring.waste_heat_kw(unit, board.unit_kw[unit]) - board.absorption_kw[unit] / wiring.absorption_cop[unit]
        )
    for unit in wiring.boilers[station]:
        gap_kw -= board.unit_kw[unit]
    for pump in wiring.heat_pumps[station]:
        gap_kw -= board.converter_kw[pump] * wiring.cop[pump]
    for store in wiring.stores[HEAT][station]:
        gap_kw -= board.store_kw[store]
    return gap_kw


def _trim_heat(board: Board, station: int, feed_kw: float) -> float:
    wiring = board.wiring
    gap_kw = _heat_gap_kw(board, station, feed_kw)
    if gap_kw < -SETTLED_KW:
        levers = _heaters(board, station, board.unit_floor_kw, board.converter_low_kw)
        return _pull(sorted((lever for lever in levers if lever[0] > 0), key=lambda lever: -lever[0]), gap_kw)
    if gap_kw > SETTLED_KW:
        levers = _heaters(board, station, board.unit_ceiling_kw, board.converter_high_kw) + _cchp_levers(board, station)
        gap_kw = _pull(sorted(levers, key=lambda lever: lever[0]), gap_kw)
    if gap_kw > SETTLED_KW:
        for store in wiring.stores[HEAT][station]:
            gap_kw = move(board.store_kw, store, board.store_high_kw[store], gap_kw)
        for unit in wiring.boilers[station]:
            gap_kw = move(board.unit_kw, unit, board.unit_high_kw[unit], gap_kw)
        for unit in wiring.cchps[station]:
            gap_kw = _raise_cchp(board, unit, board.unit_high_kw[unit], gap_kw)
    return gap_kw


def _pull(levers: list[Lever], gap_kw: float) -> float:
    for _, lever in levers:
        if abs(gap_kw) <= SETTLED_KW:
            break
        gap_kw = lever(gap_kw)
    return gap_kw


def _heaters(board: Board, station: int, unit_limit_kw: list[float], converter_limit_kw: list[float]) -> list[Lever]:
    wiring = board.wiring
    levers = _converters(board, wiring.heat_pumps[station], converter_limit_kw)
    for unit in wiring.boilers[station]:
        cost = board.gas_per_kwh / wiring.efficiency(unit, board.unit_kw[unit]) + wiring.unit_upkeep[unit]
        levers.append((cost, partial(move, board.unit_kw, unit, unit_limit_kw[unit])))
    return levers


def _converters(board: Board, converters: list[int], limit_kw: list[float]) -> list[Lever]:
    wiring = board.wiring
    return [
        (
            (board.power_per_kwh + wiring.converter_upkeep[index]) / wiring.cop[index],
            partial(move, board.converter_kw, index, limit_kw[index], gain=wiring.cop[index]),
        )
        for index in converters
    ]


def _cchp_levers(board: Board, station: int) -> list[Lever]:
    """A running CCHP gives more heat by running harder, or by leaving its cooling to the chillers."""
    wiring = board.wiring
    levers: list[Lever] = []
    for unit in wiring.cchps[station]:
        output_kw = board.unit_kw[unit]
        heat_kw = wiring.waste_heat_kw(unit, output_kw)
        if heat_kw <= 0:
            continue
        net_per_kwh = (
            board.gas_per_kwh / wiring.efficiency(unit, output_kw) + wiring.unit_upkeep[unit] - board.power_per_kwh
        )
        # Never ahead of the heaters by a negative cost: the extra electricity may only find the selling price.
        cost = max(net_per_kwh * output_kw / heat_kw, board.gas_per_kwh)
        levers.append((cost, partial(_raise_cchp, board, unit, board.unit_ceiling_kw[unit])))
        for chiller in wiring.chillers[station]:
            cost = board.power_per_kwh * wiring.absorption_cop[unit] / wiring.cop[chiller]
            levers.append((cost, partial(_hand_cooling_over, board, unit, chiller)))
    return levers


def _raise_cchp(board: Board, unit: int, limit_kw: float, gap_kw: float) -> float:
    wiring, output_kw = board.wiring, board.unit_kw[unit]
    if gap_kw <= SETTLED_KW or limit_kw <= output_kw:
        return gap_kw
    wanted_kw = wiring.waste_heat_kw(unit, output_kw) + gap_kw
    board.unit_kw[unit] = wiring.output_for_heat_kw(unit, wanted_kw, output_kw, limit_kw)
    return wanted_kw - wiring.waste_heat_kw(unit, board.unit_kw[unit])


def _hand_cooling_over(board: Board, unit: int, chiller: int, gap_kw: float) -> float:
    cop = board.wiring.absorption_cop[unit]
    offered_kw = min(gap_kw * cop, board.absorption_kw[unit])
    left_kw = move(board.converter_kw, chiller, board.converter_high_kw[chiller], offered_kw, board.wiring.cop[chiller])
    board.absorption_kw[unit] -= offered_kw - left_kw
    return gap_kw - (offered_kw - left_kw) / cop


def _absorption_limit_kw(board: Board, unit: int) -> float:
    """Eq. 35."""
    wiring = board.wiring
    driven_kw = max(wiring.waste_heat_kw(unit, board.unit_kw[unit]), 0) * wiring.absorption_cop[unit]
    return min(wiring.absorption_max_kw[unit], driven_kw)


def _balance_cooling(board: Board, station: int, feed_kw: float) -> None:
    wiring = board.wiring
    gap_kw = board.demand_kw[COOLING][station] - board.unserved_kw[COOLING][station]
    for unit in wiring.cchps[station]:
        board.absorption_kw[unit] = min(board.absorption_kw[unit], _absorption_limit_kw(board, unit))
        gap_kw -= board.absorption_kw[unit]
    for chiller in wiring.chillers[station]:
        gap_kw -= board.converter_kw[chiller] * wiring.cop[chiller]
    for store in wiring.stores[COOLING][station]:
        gap_kw -= board.store_kw[store]
    if gap_kw > SETTLED_KW:
        gap_kw = _raise_cooling(board, station, gap_kw, -_heat_gap_kw(board, station, feed_kw))
    elif gap_kw < -SETTLED_KW:
        gap_kw = _lower_cooling(board, station, gap_kw)
    _close(board, COOLING, station, gap_kw)


def _raise_cooling(board: Board, station: int, gap_kw: float, spare_heat_kw: float) -> float:
    """Heat that would be vented first, then the chillers, then heat that has other uses, then the store."""
    wiring = board.wiring
    cchps = wiring.cchps[station]
    for unit in cchps:
        free_kw = board.absorption_kw[unit] + spare_heat_kw * wiring.absorption_cop[unit]
        left_kw = move(board.absorption_kw, unit, min(free_kw, _absorption_limit_kw(board, unit)), gap_kw)
        spare_heat_kw -= (gap_kw - left_kw) / wiring.absorption_cop[unit]
        gap_kw = left_kw
    chillers = _converters(board, wiring.chillers[station], board.converter_high_kw)
    gap_kw = _pull(sorted(chillers, key=lambda lever: lever[0]), gap_kw)
    for unit in cchps:
        gap_kw = _drive_absorption(board, unit, board.unit_ceiling_kw[unit], gap_kw)
    for store in wiring.stores[COOLING][station]:
        gap_kw = move(board.store_kw, store, board.store_high_kw[store], gap_kw)
    for unit in cchps:
        gap_kw = _drive_absorption(board, unit, board.unit_high_kw[unit], gap_kw)
    return gap_kw


def _drive_absorption(board: Board, unit: int, limit_kw: float, gap_kw: float) -> float:
    if gap_kw <= SETTLED_KW:
        return gap_kw
    wiring = board.wiring
    wanted_kw = min(board.absorption_kw[unit] + gap_kw, wiring.absorption_max_kw[unit])
    _raise_cchp(
        board, unit, limit_kw, wanted_kw / wiring.absorption_cop[unit] - wiring.waste_heat_kw(unit, board.unit_kw[unit])
    )
    return move(board.absorption_kw, unit, _absorption_limit_kw(board, unit), gap_kw)


def _lower_cooling(board: Board, station: int, gap_kw: float) -> float:
    wiring = board.wiring
    chillers = _converters(board, wiring.chillers[station], board.converter_low_kw)
    gap_kw = _pull(sorted(chillers, key=lambda lever: -lever[0]), gap_kw)
    for unit in wiring.cchps[station]:
        gap_kw = move(board.absorption_kw, unit, 0.0, gap_kw)
    for store in wiring.stores[COOLING][station]:
        gap_kw = move(board.store_kw, store, 0.0, gap_kw)
    return gap_kw
