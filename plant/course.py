"""The course that many steps take if local control moves nothing. Time is the last axis of every array."""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.district import COOLING, ELECTRIC, HEAT, District, Stores
from plant.meters import metered_kw
from plant.networks import arriving_degc, delay_weights, fill_pipes, gas_flow, has_pipes, leg_feed_kw, power_flow
from plant.physics import (
    FeasibleSetpoints,
    UnitState,
    converter_ports,
    fuel_kw,
    leg_kw,
    store_range_kw,
    stored_kwh,
    unit_output_range,
    waste_heat_kw,
    within_ranges,
)
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints


@dataclass(frozen=True, eq=False)
class Course:
    """Each step starts from the state that the earlier setpoints ask for. So it is valid until a limit cuts one."""

    start: Measurement  # with its pipes filled
    asked: Setpoints
    now: Conditions
    available: Availability
    feasible: FeasibleSetpoints
    flows: Flows  # with nothing billed and nothing unserved, and all the heat that is left over as surplus
    limited_kw: Array  # the largest cut that the equipment's limits made to a setpoint
    gap_kw: Array  # [carrier, station]: demand minus supply
    net_kw: Array  # [meter]: bought minus sold
    unit_hours: Array  # [unit], at the step's end
    entered_degc: Array  # [leg]: the water in the pipes at the start, oldest first, and then that of each step


def course_of(
    district: District, step_h: float, state: Measurement, asked: Setpoints, now: Conditions, available: Availability
) -> Course:
    units, stores, ports = district.units, district.stores, district.ports
    # Transposed, these arrays have the devices last, and so fit the functions of one step.
    hours = _unit_hours(state, asked.unit_on, step_h)
    was_on, was_kw = _before(state.unit_on, asked.unit_on), _before(state.unit_kw, asked.unit_kw * asked.unit_on)
    before = UnitState(was_on.T, was_kw.T, _before(state.unit_hours, hours).T)
    unit_range = unit_output_range(units, before, asked.unit_on.T, available.unit.T, step_h)
    before_kwh = _contents_before_kwh(stores, state.store_kwh, asked.store_kw.T, step_h)
    store_range = store_range_kw(stores, before_kwh, step_h)
    feasible = within_ranges(
        district, asked, now, available, [each.T for each in unit_range], [each.T for each in store_range]
    )
    state = fill_pipes(district, state, feasible.water_degc[:, 0])

    burnt_kw = fuel_kw(units, feasible.unit_kw)
    waste_kw = waste_heat_kw(units, feasible.unit_kw, burnt_kw)
    absorption_kw = np.minimum(feasible.absorption_kw, np.maximum(waste_kw, 0) * units.absorption_cop[:, None])
    entered_degc = np.concatenate([state.pipe_degc[:, ::-1], feasible.water_degc[district.heat.sender]], axis=1)
    legs_kw = _leg_feed_kw(district, step_h, entered_degc, feasible.water_degc, now, available)
    feed_kw = district.incidence(district.heat.receiver) @ legs_kw

    homes, converted_kw = district.incidence(units.station), converter_ports(district.converters, now)
    gap_kw = feasible.demand_kw - (
        ports.units @ feasible.unit_kw
        + district.incidence(district.converters.station) @ (converted_kw * feasible.converter_kw)
        + ports.stores @ feasible.store_kw
        + ports.sources @ feasible.source_kw
        + district.link_ports @ leg_kw(feasible.link_kw)
    )
    gap_kw[HEAT] += feed_kw - homes @ (waste_kw - absorption_kw / units.absorption_cop[:, None])
    gap_kw[COOLING] -= homes @ absorption_kw
    surplus_kw = np.zeros(gap_kw.shape)
    surplus_kw[HEAT] = np.where(gap_kw[HEAT] < -district.rounding_kw, -gap_kw[HEAT], 0)

    draw_kw = gap_kw[ELECTRIC]
    feeder = power_flow(district.feeder, draw_kw, feasible.demand_kw[ELECTRIC] * district.reactive_per_kw[:, None])
    loss_kw = feeder.line_loss_kw.sum(axis=0)
    net_kw = metered_kw(district, draw_kw, loss_kw)
    gas_m3_per_h, pressure_mpa = gas_flow(district.gas, district.gas_m3_per_kwh @ burnt_kw + now.gas_load_m3_per_h)
    flows = Flows(
        unit_on=feasible.unit_on,
        unit_switched=(feasible.unit_on != was_on) & ~np.isnan(was_kw) & (available.unit > 0),
        unit_kw=feasible.unit_kw,
        fuel_kw=burnt_kw,
        waste_heat_kw=waste_kw,
        absorption_kw=absorption_kw,
        converter_kw=feasible.converter_kw,
        charge_kw=np.maximum(-feasible.store_kw, 0),
        discharge_kw=np.maximum(feasible.store_kw, 0),
        store_kwh=stored_kwh(stores, before_kwh, feasible.store_kw.T, step_h).T,
        source_kw=feasible.source_kw,
        shift_kw=feasible.shift_kw,
        unserved_kw=np.zeros(gap_kw.shape),
        surplus_kw=surplus_kw,
        draw_kw=draw_kw,
        loss_kw=loss_kw,
        grid_kw=draw_kw.sum(axis=0) + loss_kw,
        peak_rise_kw=np.zeros(net_kw.shape),
        voltage_pu=feeder.voltage_pu,
        line_kw=feeder.line_kw,
        line_kva=feeder.line_kva,
        gas_m3_per_h=gas_m3_per_h,
        gas_pressure_mpa=pressure_mpa,
        feed_kw=feed_kw,
        pipe_kw=legs_kw[len(district.heat) :],
        water_degc=np.where(has_pipes(district)[:, None], feasible.water_degc, np.nan),
        link_kw=feasible.link_kw,
    )
    limited_kw = feasible.limited_kw(asked)
    return Course(state, asked, now, available, feasible, flows, limited_kw, gap_kw, net_kw, hours, entered_degc)


def _before(first: Array, after: Array) -> Array:
    """The values at each step's start, from those at its end."""
    return np.concatenate([first[:, None], after[:, :-1]], axis=1)


def _unit_hours(state: Measurement, on: Array, step_h: float) -> Array:
    """How long each unit has been on or off at each step's end."""
    steps = np.arange(on.shape[1])
    switched = on != _before(np.where(np.isnan(state.unit_kw), on[:, 0], state.unit_on), on)
    last = np.maximum.accumulate(np.where(switched, steps, -1), axis=1)
    return np.where(last < 0, state.unit_hours[:, None] + (steps + 1) * step_h, (steps + 1 - last) * step_h)


def _contents_before_kwh(stores: Stores, first_kwh: Array, store_kw: Array, step_h: float) -> Array:
    """[step, store], like `store_kw`: the content at each step's start."""
    added_kwh = stored_kwh(stores, np.zeros(len(stores)), store_kw[:-1], step_h)
    contents_kwh = np.concatenate([first_kwh[None], added_kwh])
    if not stores.loss_per_h.any():
        return contents_kwh.cumsum(axis=0)
    kept = 1 - stores.loss_per_h * step_h
    for step in range(1, len(contents_kwh)):
        contents_kwh[step] += contents_kwh[step - 1] * kept
    return contents_kwh


def _leg_feed_kw(
    district: District, step_h: float, entered_degc: Array, water_degc: Array, now: Conditions, available: Availability
) -> Array:
    """[leg]: valid until a pipe is closed."""
    heat, steps = district.heat, water_degc.shape[1]
    if not len(heat):
        return np.zeros((0, steps))
    by_age = np.lib.stride_tricks.sliding_window_view(entered_degc, steps, axis=1)[:, ::-1]
    mixed_degc = (delay_weights(heat, step_h)[..., None] * by_age).sum(axis=1)
    return leg_feed_kw(heat, water_degc, arriving_degc(heat, mixed_degc, now.ambient_degc), available.pipe)
