"""Finds the steps of a course in which local control would move nothing beyond rounding.

Each test mirrors one part of local control, and gives a flag for each step. In doubt a step does not count as idle,
which costs only time. A new reason for local control to move something needs its test here.
"""

import numpy as np

from plant.arrays import Array
from plant.billing import least_free_import_kw
from plant.clock import Clock
from plant.course import Course
from plant.district import COOLING, ELECTRIC, HEAT, District
from plant.networks import gas_can_bind
from plant.physics import between, purchase_cost_per_kwh, tie_limits_kw


def idle_steps(district: District, clock: Clock, course: Course) -> int:
    """How many of its first steps are idle."""
    tie_kw = tie_limits_kw(district.grid, course.now, course.available.tie)
    busy = _is_cut(district, course) | _is_unbalanced(district, course, tie_kw)
    if course.flows.surplus_kw.any():
        busy |= _would_vent_less(district, course)
    if course.asked.supervised.any():
        busy |= course.asked.supervised & (
            _would_share(district, course, tie_kw)
            | _would_curtail_otherwise(district, course, tie_kw)
            | _is_over_peak(district, clock, course)
            | _breaks_network_limit(district, course)
        )
    return int(busy.argmax()) if busy.any() else len(busy)


def _any(flags: Array) -> Array:
    """[step]: over all the other axes."""
    return np.asarray(flags.any(axis=tuple(range(flags.ndim - 1))))


def _is_cut(district: District, course: Course) -> Array:
    """The equipment cannot follow a setpoint, load is to be shed, or a pipe is closed."""
    asked, feasible, rounding_kw = course.asked, course.feasible, district.rounding_kw
    cut = ~(course.limited_kw <= rounding_kw) | _any(feasible.unit_on != asked.unit_on)
    cut |= _any(np.abs(feasible.shift_kw - asked.shift_kw) > rounding_kw) | _any(feasible.shed_kw > rounding_kw)
    cut |= _any(feasible.absorption_kw - course.flows.absorption_kw > rounding_kw)
    if len(district.heat):
        cut |= _any(course.available.pipe < 1) | _any(np.abs(feasible.water_degc - asked.water_degc) > 1e-6)
    return cut


def _is_unbalanced(district: District, course: Course, tie_kw: tuple[Array, Array]) -> Array:
    """Heat may be left over up to the vent limit."""
    gap_kw, grid_kw, (import_kw, export_kw) = course.gap_kw, course.flows.grid_kw, tie_kw
    heat_kw = np.maximum(gap_kw[HEAT], -gap_kw[HEAT] - district.vent_max_kw[:, None])
    thermal_kw = np.maximum(heat_kw, np.abs(gap_kw[COOLING])).max(axis=0)
    return ~(np.maximum(thermal_kw, np.maximum(grid_kw - import_kw, -export_kw - grid_kw)) <= district.rounding_kw)


def _would_vent_less(district: District, course: Course) -> Array:
    """Heat is vented at a station where something that gives heat can be turned down."""
    feasible, flows, ports, converters = course.feasible, course.flows, district.ports, district.converters
    floor_kw = between(course.asked.unit_floor_kw, feasible.unit_low_kw, feasible.unit_kw)
    heaters = district.incidence(converters.station) * converters.has_port[HEAT] * (converters.input_carrier != HEAT)
    sent_kw = np.abs(flows.link_kw)
    may_drop_kw = (
        ports.units[HEAT] @ (flows.unit_kw - floor_kw)
        + heaters @ flows.converter_kw
        + ports.stores[HEAT] @ flows.discharge_kw
        + ports.sources[HEAT] @ flows.source_kw
        + np.maximum(district.link_ports[HEAT], 0) @ np.concatenate([sent_kw, sent_kw])
    )
    return _any((flows.surplus_kw[HEAT] > 0) & (may_drop_kw > district.rounding_kw))


def _would_share(district: District, course: Course, tie_kw: tuple[Array, Array]) -> Array:
    """The setpoints come with prices, and heat is vented or a meter is not where the plan expects it."""
    priced = ~_any(np.isnan(course.asked.balance_per_kwh))
    if not priced.any():
        return priced
    wanted_kw = course.asked.net_kw if district.independent else between(course.asked.net_kw, -tie_kw[1], tie_kw[0])
    off = _any(np.abs(course.net_kw - wanted_kw) > district.noticed_kw / 2) | _any(course.flows.surplus_kw > 0)
    return np.asarray(priced & off)


def _would_curtail_otherwise(district: District, course: Course, tie_kw: tuple[Array, Array]) -> Array:
    """As `electric.curtail_by_price`, without the peak, which only holds curtailment back."""
    sources, now, grid_kw = district.sources, course.now, course.flows.grid_kw
    electric = sources.carrier == ELECTRIC
    if not electric.any():
        return np.zeros(len(grid_kw), bool)
    output_kw, high_kw = course.feasible.source_kw[electric], course.feasible.source_high_kw[electric]
    maintenance = sources.maintenance_per_kwh[electric, None]
    saves_buying, pays_selling = purchase_cost_per_kwh(district, now) >= maintenance, now.sell_per_kwh >= maintenance
    net_kw = district.meters.T[sources.station[electric]] @ course.net_kw
    more_kw = np.where(pays_selling & (saves_buying | (net_kw < 0)), np.inf, -np.inf)
    more_kw = np.where(saves_buying & ~pays_selling, net_kw, more_kw)
    least_kw = -np.minimum(np.maximum(tie_kw[0] - grid_kw, 0), output_kw)
    most_kw = np.minimum(np.maximum(tie_kw[1] + grid_kw, 0), high_kw - output_kw)
    return _any(np.abs(between(more_kw, least_kw, most_kw)) > district.noticed_kw / 100)


def _is_over_peak(district: District, clock: Clock, course: Course) -> Array:
    """A meter buys beyond its planned demand, or beyond the limit for charging while a store charges."""
    asked, net_kw = course.asked, course.net_kw
    charging_limit_kw = np.where(course.flows.charge_kw.any(axis=0), asked.charging_limit_kw, np.inf)
    target_kw = np.minimum(asked.peak_target_kw, charging_limit_kw)
    free_kw = least_free_import_kw(district.terms, clock, course.start, target_kw, net_kw)
    return np.asarray(np.maximum(net_kw - free_kw, 0).sum(axis=0) > district.noticed_kw / 10)


def _breaks_network_limit(district: District, course: Course) -> Array:
    feeder, gas, flows = district.feeder, district.gas, course.flows
    broken = np.zeros(flows.steps, bool)
    if len(feeder):
        broken |= _any(np.abs(flows.voltage_pu - 1) > feeder.voltage_tolerance)
        broken |= _any(flows.line_kva > feeder.max_kva[:, None])
    if len(gas) and gas_can_bind(district):
        broken |= _any(np.abs(flows.gas_m3_per_h) > gas.max_m3_per_h[:, None])
        broken |= _any(flows.gas_pressure_mpa <= gas.pressure_min_mpa)
    return broken
