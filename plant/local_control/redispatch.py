"""The last resort of supervised control: the least change to running equipment that ends a shortfall or a breach.

The loops each see one balance. Where they leave load unserved, a network limit broken, energy dumped or the peak
raised, one small LP over the whole district looks for a better point. It is linear about the present one, so it is
repeated until it finds nothing more. It sees this step alone, and starts no unit.
"""

from dataclasses import dataclass, replace
from operator import gt
from typing import Any

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, THERMAL
from plant.local_control.operating_point import PROBE, OperatingPoint
from plant.meters import metered_kw
from plant.networks import gas_flow, power_flow
from plant.physics import between
from plant.small_lp import DenseLp

# What one kW costs, in multiples of a friction that is above any price, so that nothing moves only to save money.
MOVE = 1.0
MOVE_STORED = 2.0  # a store or shifted load, which must be made good later
PEAK = 10.0
MOVE_BEYOND_PLAN = 15.0  # the water, or a unit out of reach of its next setpoints: never for the peak alone
DUMPED = 300.0
UNSERVED = 3e3  # of the carrier that is the cheapest to shed
DEAREST_RATIO = 100.0  # the most by which another carrier outranks that one
BREACH = 3e6

MARGIN = 1e-5  # the share of a network limit that is left free, as its row is only a tangent


def strain_kw(point: OperatingPoint, peak: bool = True) -> float:
    """All that is wrong with a point, weighted as the LP weighs it, in kW of the cheapest load to shed."""
    index = point.index
    weighted = [(DUMPED, sum(point.surplus_kw[ELECTRIC])), (BREACH, breach_share(point) * index.district.size_kw)]
    if any(unserved_kw := list(map(sum, point.unserved_kw))):
        weighted = [*zip(_unserved_weights(point).tolist(), unserved_kw, strict=True), *weighted]
    if index.is_coupled:
        over_kw = _sum_beyond(point.surplus_kw[HEAT], index.vent_max_kw)
        weighted += [(BREACH, over_kw), (DUMPED, sum(point.surplus_kw[COOLING]))]
    if peak and point.free_import_kw is not index.no_limit_kw:
        weighted.append((PEAK, _sum_beyond(point.net_kw().tolist(), point.free_import_kw.tolist())))
    return sum([weight * kw for weight, kw in weighted if kw > index.noticed_kw / 10]) / UNSERVED


def _sum_beyond(values: list[float], limits: list[float]) -> float:
    return sum([value - limit for value, limit in zip(values, limits, strict=True) if value > limit])


def _unserved_weights(point: OperatingPoint) -> Array:
    return UNSERVED * np.minimum(point.index.relative_unserved_price, DEAREST_RATIO)


def breach_share(point: OperatingPoint) -> float:
    """The breaches of the feeder's and the gas network's limits, each as a share of its limit."""
    if _is_within_limits(point):
        return 0.0
    shares = _feeder_loading(point, point.feeder.voltage_pu[:, None], point.feeder.line_kva[:, None])
    if point.index.gas_can_bind:
        shares = np.vstack([shares, _gas_loading(point, point.burning().fuel_kw[:, None])])
    return float(np.maximum(shares - 1, 0).sum())


def _is_within_limits(point: OperatingPoint) -> bool:
    """A quick test that both networks are, as in most steps."""
    index, district = point.index, point.index.district
    if index.max_kva:
        voltage_pu, tolerance = point.feeder.voltage_pu.tolist(), district.feeder.voltage_tolerance
        if max(max(voltage_pu) - 1, 1 - min(voltage_pu)) > tolerance:
            return False
        if any(map(gt, point.feeder.line_kva.tolist(), index.max_kva)):
            return False
    if not index.gas_can_bind:
        return True
    _, _, flow_m3_per_h, pressure_mpa = point.burning()
    too_much = any(map(gt, map(abs, flow_m3_per_h.tolist()), index.max_m3_per_h))
    return not too_much and min(pressure_mpa.tolist()) > district.gas.pressure_min_mpa


def _feeder_loading(point: OperatingPoint, voltage_pu: Array, line_kva: Array) -> Array:
    """[limit, case]: 1 is at the limit."""
    feeder = point.index.district.feeder
    rise = (voltage_pu - 1) / feeder.voltage_tolerance
    return np.vstack([rise, -rise, line_kva / feeder.max_kva[:, None]])


def _gas_loading(point: OperatingPoint, burnt_kw: Array) -> Array:
    """[limit, case]: 1 is at the limit."""
    district, gas = point.index.district, point.index.district.gas
    drawn = district.gas_m3_per_kwh @ burnt_kw
    flow = np.abs(gas_flow(gas, drawn + point.now.gas_load_m3_per_h[:, None])[0])
    drop_mpa2 = gas.path_matrix.T @ (flow / gas.weymouth_m3_per_h_mpa[:, None]) ** 2
    tiny = PROBE * district.size_kw / district.lhv_kwh_per_m3
    room_mpa2 = gas.pressure_max_mpa**2 - gas.pressure_min_mpa**2
    limit = gas.max_m3_per_h[:, None]
    return np.vstack([np.sqrt(drop_mpa2 / room_mpa2), np.where(limit > 0, flow, tiny + flow) / np.maximum(limit, tiny)])


@dataclass(frozen=True, eq=False)
class _Moves:
    """One group of things that can move. A move is in kW, or for the water in the kW that it feeds."""

    supply: Array  # [carrier, station, thing]: what each kW of it adds to a balance
    bands: list[tuple[Any, Any, Any]]  # each band's most down, most up and weight, the nearest first
    cost: Any = 0.0  # in money for each kWh up, without the electricity


def redispatched(
    lp: DenseLp, point: OperatingPoint, origin: OperatingPoint, reach_kw: float = np.inf
) -> OperatingPoint | None:
    """The point with the LP's moves made, and its balances still to be closed. None if no move helps.

    A move back towards `origin` is rewarded, which takes back what an earlier tangent overdid. No move is much
    longer than `reach_kw`.
    """
    moves = _moves(point)
    for name in ("unit", "absorption", "converter", "store", "source"):
        (down_kw, up_kw, weight), *further = moves[name].bands
        back_kw = np.subtract(getattr(origin, f"{name}_kw"), getattr(point, f"{name}_kw"))
        back_down_kw, back_up_kw = between(-back_kw, 0, down_kw), between(back_kw, 0, up_kw)
        bands = [(back_down_kw, back_up_kw, -weight / 2), (down_kw - back_down_kw, up_kw - back_up_kw, weight)]
        moves[name] = replace(moves[name], bands=bands + further)
    counts = [each.supply.shape[-1] for each in moves.values()]
    place = dict(zip(moves, np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1]), strict=True))
    supply = np.concatenate([each.supply for each in moves.values()], axis=-1)
    matrix, room_kw, weights = _limits(point, supply, place)

    # Each band of each thing is a column up and a column down.
    things, signs, widths, costs = [], [], [], []
    friction_per_kwh = _friction_per_kwh(point, moves)
    power_per_kwh = np.where(point.net_kw() > 0, point.buy_per_kwh, point.sell_per_kwh) @ point.index.district.meters
    for name, each in moves.items():
        money = (each.cost - power_per_kwh @ each.supply[ELECTRIC]) / friction_per_kwh
        for down_kw, up_kw, weight in each.bands:
            for sign, width_kw in ((-1, down_kw), (1, up_kw)):
                things.append(place[name])
                signs.append(np.full(len(money), sign))
                widths.append(width_kw)
                costs.append(weight + sign * money)
    thing, sign_of, width_kw, cost = map(np.concatenate, (things, signs, widths, costs))
    for name, weight in _outcome_weights(point).items():
        chosen = np.isin(thing, place[name])
        cost[chosen] += sign_of[chosen] * np.broadcast_to(weight, len(place[name]))[thing[chosen] - place[name][0]]
    width_kw = between(width_kw, 0, reach_kw)
    usable = width_kw > point.index.settled_kw
    thing, sign_of, width_kw, cost = thing[usable], sign_of[usable], width_kw[usable], cost[usable]

    balances = supply[THERMAL].reshape(-1, supply.shape[-1])[:, thing] * sign_of
    rows, noticed_kw = matrix[:, thing] * sign_of, point.index.noticed_kw
    while (moved_kw := _solve(lp, cost, width_kw, balances, rows, room_kw, weights, noticed_kw)) is not None:
        change_kw = np.bincount(thing, sign_of * moved_kw, supply.shape[-1])
        # A link that sends both ways burns energy. Its lesser leg is barred, and the LP solved again.
        sent_kw = (point.sent_kw + change_kw[place["link"]]).reshape(2, -1)
        lesser = (sent_kw.min(axis=0) > noticed_kw / 100) & (change_kw[place["link"]].reshape(2, -1) > 0)
        lesser[1] &= ~lesser[0] | (sent_kw[1] <= sent_kw[0])
        lesser[0] &= ~lesser[1]
        if not lesser.any():
            return _moved(point, {name: change_kw[columns] for name, columns in place.items()})
        width_kw[np.isin(thing, place["link"][lesser.ravel()]) & (sign_of > 0)] = 0
    return None


def _solve(
    lp: DenseLp,
    cost: Array,
    width_kw: Array,
    balances: Array,
    matrix: Array,
    room_kw: Array,
    weights: Array,
    noticed_kw: float,
) -> Array | None:
    """Each limit has a slack at its weight. None where the LP fails, or moves nothing."""
    unit_kw, slacks = 1e3 * noticed_kw, len(room_kw)
    answer = lp.solve(
        np.concatenate([cost, weights]),
        np.block([[matrix, -np.eye(slacks)], [balances, np.zeros((len(balances), slacks))]]),
        np.concatenate([room_kw / unit_kw, np.zeros(len(balances))]),
        np.concatenate([width_kw / unit_kw, np.full(slacks, np.inf)]),
        at_most_rows=slacks,
    )
    if answer is None:
        return None
    moved_kw = between(answer[: len(cost)] * unit_kw, 0, width_kw)
    return moved_kw if moved_kw.max(initial=0) > noticed_kw / 100 else None


def _moves(point: OperatingPoint) -> dict[str, _Moves]:
    district, feasible = point.index.district, point.feasible
    units, ports, stations = district.units, district.ports, len(district.stations)
    homes = district.incidence(units.station)

    def band(now: Any, low: Any, high: Any, weight: float = MOVE) -> tuple[Array, Array, float]:
        return np.subtract(now, low), np.subtract(high, now), weight

    def on_carrier(carrier: int, matrix: Array) -> Array:
        return (np.arange(len(CARRIERS)) == carrier)[:, None, None] * matrix

    unit_kw, (fuel_slope, waste_slope) = np.array(point.unit_kw), point.unit_slopes()
    floor_kw = between(point.planned_floor_kw, feasible.unit_low_kw, unit_kw)
    ceiling_kw = between(point.planned_ceiling_kw, unit_kw, feasible.unit_high_kw)
    beyond = floor_kw - feasible.unit_low_kw, feasible.unit_high_kw - ceiling_kw, MOVE_BEYOND_PLAN
    shiftable_kw = point.now.shiftable_share * point.now.load_kw[ELECTRIC]
    feed_kw_per_k, own_kw_per_k = point.pipes.coupling_kw_per_k, _own_kw_per_k(point)
    water_kw_per_k = own_kw_per_k * (np.diag(feed_kw_per_k) > 0)
    cooler_k, warmer_k = point.water_degc - district.heat.min_degc, district.heat.max_degc - point.water_degc
    each_balance = np.eye(len(CARRIERS) * stations).reshape(len(CARRIERS), stations, -1)
    surplus_max_kw = np.where(np.arange(len(CARRIERS))[:, None] == HEAT, np.inf, point.surplus_kw)
    if point.index.is_coupled:  # heat may come only with cooling that nothing needs
        surplus_max_kw[COOLING] = np.inf
    return {
        "unit": _Moves(
            ports.units + on_carrier(HEAT, homes * waste_slope),
            [band(unit_kw, floor_kw, ceiling_kw), beyond],
            point.fuel_per_kwh * fuel_slope + units.maintenance_per_kwh,
        ),
        "absorption": _Moves(
            on_carrier(COOLING, homes) - on_carrier(HEAT, homes / units.absorption_cop),
            [band(point.absorption_kw, 0, units.absorption_max_kw * feasible.unit_on)],
            units.absorption_maintenance_per_kwh,
        ),
        "converter": _Moves(
            np.array(point.gain)[:, None] * district.incidence(district.converters.station),
            [band(point.converter_kw, feasible.converter_low_kw, feasible.converter_high_kw)],
            district.converters.maintenance_per_kwh,
        ),
        "store": _Moves(
            ports.stores, [band(point.store_kw, feasible.store_low_kw, feasible.store_high_kw, MOVE_STORED)]
        ),
        "source": _Moves(
            ports.sources, [band(point.source_kw, 0, feasible.source_high_kw)], district.sources.maintenance_per_kwh
        ),
        "link": _Moves(district.link_ports, [band(point.sent_kw, 0, np.tile(feasible.link_high_kw, 2))]),
        "shift": _Moves(
            on_carrier(ELECTRIC, -np.eye(stations)), [band(feasible.shift_kw, -shiftable_kw, shiftable_kw, MOVE_STORED)]
        ),
        "water": _Moves(
            on_carrier(HEAT, -feed_kw_per_k / own_kw_per_k),
            [(cooler_k * water_kw_per_k, warmer_k * water_kw_per_k, MOVE_BEYOND_PLAN)],
        ),
        "unserved": _Moves(each_balance, [band(np.ravel(point.unserved_kw), 0, np.ravel(point.demand_kw), MOVE / 10)]),
        "surplus": _Moves(-each_balance, [band(np.ravel(point.surplus_kw), 0, surplus_max_kw.ravel(), MOVE / 10)]),
    }


def _outcome_weights(point: OperatingPoint) -> dict[str, Array]:
    """What each kW more of these costs, and each kW less saves."""
    stations = len(point.index.district.stations)
    dumped = np.zeros(len(CARRIERS))
    dumped[[ELECTRIC, COOLING]] = DUMPED, DUMPED * point.index.is_coupled
    return {"unserved": np.repeat(_unserved_weights(point), stations), "surplus": np.repeat(dumped, stations)}


def _friction_per_kwh(point: OperatingPoint, moves: dict[str, _Moves]) -> float:
    running_per_kwh = max(float(np.abs(each.cost).max(initial=0)) for each in moves.values())
    power_per_kwh = max(abs(point.buy_per_kwh), abs(point.sell_per_kwh), point.index.district.terms.typical_per_kwh)
    return 12 * (running_per_kwh + power_per_kwh)  # so that even a tenth of it is above any price


def _own_kw_per_k(point: OperatingPoint) -> Array:
    own_kw_per_k = np.diag(point.pipes.coupling_kw_per_k)
    return np.where(own_kw_per_k > 0, own_kw_per_k, 1)


def _limits(point: OperatingPoint, supply: Array, place: dict[str, Array]) -> tuple[Array, Array, Array]:
    """The rows `matrix @ change <= room`, each scaled to kW, and the weight of breaking each."""
    district, index = point.index.district, point.index
    units, stations, things = district.units, len(district.stations), supply.shape[-1]

    def only(name: str, matrix: Array) -> Array:
        rows = np.zeros((len(matrix), things))
        rows[:, place[name]] = matrix
        return rows

    draw = -supply[ELECTRIC]
    served = only("shift", np.eye(stations)) - only("unserved", np.eye(stations, len(CARRIERS) * stations))
    loading, slopes, loss_slopes, line_kw_slopes = _feeder_slopes(point)
    flow = np.vstack([draw, served * district.reactive_per_kw[:, None]])
    loss = loss_slopes @ flow
    tie = (draw.sum(axis=0) + loss)[None]
    waste_kw = np.array([index.waste_heat_kw(unit, output_kw) for unit, output_kw in enumerate(point.unit_kw)])
    absorbed = only("absorption", np.diag(1 / units.absorption_cop)) - only("unit", np.diag(point.unit_slopes()[1]))
    vented = only("surplus", np.eye(stations, len(CARRIERS) * stations, HEAT * stations))
    # A tangent to a line's loading says nothing of a flow that turns round, so its real power is limited both ways too.
    line_kw, max_kva = point.feeder.line_kw, district.feeder.max_kva
    rows = [
        (tie, point.import_max_kw - point.grid_kw, 10 * BREACH),
        (-tie, point.export_max_kw + point.grid_kw, 10 * BREACH),
        (-served, np.subtract(point.demand_kw[ELECTRIC], point.unserved_kw[ELECTRIC]), 10 * BREACH),
        (absorbed, np.maximum(waste_kw - point.absorption_kw / units.absorption_cop, 0), 10 * BREACH),
        (metered_kw(district, draw, loss), point.free_import_kw - point.net_kw(), PEAK),
        (line_kw_slopes @ flow, np.maximum(max_kva - line_kw, 0), BREACH),
        (-line_kw_slopes @ flow, np.maximum(max_kva + line_kw, 0), BREACH),
        (vented, district.vent_max_kw - point.surplus_kw[HEAT], BREACH),
        _in_kw(slopes @ flow, loading),
    ]
    if index.gas_can_bind:
        burnt_kw, probe_kw = point.burning().fuel_kw[:, None], PROBE * district.size_kw
        loading = _gas_loading(point, burnt_kw + probe_kw * np.eye(len(units), len(units) + 1, 1))
        gas_slopes = (loading[:, 1:] - loading[:, :1]) / probe_kw * point.unit_slopes()[0]
        rows.append(_in_kw(only("unit", gas_slopes), loading[:, 0]))
    matrix = np.vstack([part for part, _, _ in rows])
    room_kw = np.concatenate([np.broadcast_to(room, len(part)) for part, room, _ in rows])
    weights = np.concatenate([np.full(len(part), weight) for part, _, weight in rows])
    binding = np.isfinite(room_kw) & matrix.any(axis=1)
    return matrix[binding], room_kw[binding], weights[binding]


def _in_kw(slopes: Array, loading: Array) -> tuple[Array, Array, float]:
    """Rows that keep each loading below 1, scaled by their steepest slope. One just below it may stay there."""
    steepest = np.abs(slopes).max(axis=1, initial=0)
    steepest = np.where(steepest > 0, steepest, 1)
    room = np.where(loading > 1, 1 - MARGIN - loading, np.maximum(1 - MARGIN - loading, 0))
    return slopes / steepest[:, None], room / steepest, BREACH


def _feeder_slopes(point: OperatingPoint) -> tuple[Array, Array, Array, Array]:
    """The loadings, then their slopes, the losses' and the lines' real powers', in each station's kW and kvar."""
    district, (draw_kw, draw_kvar) = point.index.district, point.draws()
    stations, probe_kw = len(draw_kw), PROBE * district.size_kw * 100
    probes_kw = probe_kw * np.eye(2 * stations, 2 * stations + 1, 1)
    flow = power_flow(
        district.feeder, draw_kw[:, None] + probes_kw[:stations], draw_kvar[:, None] + probes_kw[stations:]
    )
    loading = _feeder_loading(point, flow.voltage_pu, flow.line_kva)

    def slopes(values: Array) -> Array:
        return np.round((values[..., 1:] - values[..., :1]) / probe_kw * district.size_kw, 7) / district.size_kw

    return loading[:, 0], slopes(loading), slopes(flow.line_loss_kw.sum(axis=0)), slopes(flow.line_kw)


def _moved(point: OperatingPoint, change_kw: dict[str, Array]) -> OperatingPoint:
    feasible, shape = point.feasible, np.shape(point.demand_kw)
    demand_kw = feasible.demand_kw.copy()
    demand_kw[ELECTRIC] += change_kw["shift"]
    shed_kw = between(point.unserved_kw + change_kw["unserved"].reshape(shape), 0, demand_kw)
    forth_kw, back_kw = (point.sent_kw + change_kw["link"]).reshape(2, -1)
    return point.moved_to(
        feasible._replace(
            unit_kw=between(point.unit_kw + change_kw["unit"], feasible.unit_low_kw, feasible.unit_high_kw),
            absorption_kw=np.maximum(point.absorption_kw + change_kw["absorption"], 0),
            converter_kw=between(
                point.converter_kw + change_kw["converter"], feasible.converter_low_kw, feasible.converter_high_kw
            ),
            store_kw=between(point.store_kw + change_kw["store"], feasible.store_low_kw, feasible.store_high_kw),
            source_kw=between(point.source_kw + change_kw["source"], 0, feasible.source_high_kw),
            shift_kw=feasible.shift_kw + change_kw["shift"],
            demand_kw=demand_kw,
            shed_kw=np.where(shed_kw > 1e3 * point.index.settled_kw, shed_kw, 0),
            water_degc=point.water_degc + change_kw["water"] / _own_kw_per_k(point),
            link_kw=between(forth_kw - back_kw, -feasible.link_high_kw, feasible.link_high_kw),
        )
    )
