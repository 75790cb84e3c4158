"""From a plan to setpoints, and from setpoints to the state that they should lead to."""

from dataclasses import replace

import numpy as np

from controller.interface import Plan, Site
from plant.arrays import Array
from plant.billing import peak_target_kw, read_meters
from plant.district import AT_MINIMUM_SHARE, ELECTRIC, District, Units
from plant.meters import metered_kw
from plant.networks import fill_pipes, power_flow, push_water
from plant.physics import FeasibleSetpoints, UnitState, draw_kw, saturate, stored_kwh, tie_limits_kw
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints


def setpoints_of(site: Site, plan: Plan) -> Setpoints:
    """One for each dispatch step, with no day-ahead plan to be measured against."""
    district, step_h, stride = site.district, site.clock.step_h, plan.steps_per_period
    flows = plan.flows.repeat(stride)
    forecast_kw = np.repeat(plan.conditions.pv_kw * plan.available.pv, stride, axis=-1)
    unit_kw = flows.unit_kw if stride == 1 else _ramped_kw(district.units, flows.unit_on, flows.unit_kw, step_h)
    net_kw = metered_kw(district, flows.draw_kw, flows.loss_kw)
    worth = plan.worth.repeat(stride) if plan.worth else None
    return Setpoints(
        unit_on=flows.unit_on,
        unit_kw=unit_kw,
        unit_floor_kw=_floor_kw(district.units, unit_kw, plan.handover.unit_kw if plan.handover else np.nan, step_h),
        unit_ceiling_kw=_ceiling_kw(district.units, flows.unit_on, step_h),
        absorption_kw=flows.absorption_kw,
        converter_kw=flows.converter_kw,
        store_kw=flows.discharge_kw - flows.charge_kw,
        pv_cap_kw=np.where(flows.source_kw < forecast_kw - district.noticed_kw, flows.source_kw, np.inf),
        shift_kw=flows.shift_kw,
        shed_kw=flows.unserved_kw,
        water_degc=np.nan_to_num(flows.water_degc, nan=district.heat.min_degc),
        planned_unit_kw=np.full(unit_kw.shape, np.nan),
        planned_converter_kw=np.full(flows.converter_kw.shape, np.nan),
        supervised=np.ones(flows.steps, bool),
        peak_target_kw=_peak_target_kw(site, plan, net_kw),
        link_kw=flows.link_kw,
        converter_on=np.ones(flows.converter_kw.shape, bool),
        charging_limit_kw=np.full(net_kw.shape, np.inf),
        balance_per_kwh=worth.balance_per_kwh if worth else np.full(flows.unserved_kw.shape, np.nan),
        store_per_kwh=worth.store_per_kwh if worth else np.full(flows.store_kwh.shape, np.nan),
        surcharge_per_kwh=worth.surcharge_per_kwh if worth else np.zeros(net_kw.shape),
        net_kw=net_kw,
    )


def billed_from(setpoints: Setpoints, planned: Flows) -> Setpoints:
    """With the day-ahead outputs from which adjustment is billed. Both cover the same steps."""
    return replace(setpoints, planned_unit_kw=planned.unit_kw, planned_converter_kw=planned.converter_kw)


def _peak_target_kw(site: Site, plan: Plan, net_kw: Array) -> Array:
    terms, handover = site.district.terms, plan.handover
    anyway = handover.peak_cost if handover and handover.fits(terms, site.clock) else None
    return peak_target_kw(terms, site.clock, plan.before, net_kw, anyway)


def _ramped_kw(units: Units, on: Array, staircase_kw: Array, step_h: float) -> Array:
    """The lowest outputs that a ramp can follow without ever falling below a coarse plan's stairs."""
    output_kw = staircase_kw.copy()
    for step in range(1, on.shape[1]):
        falling_kw = output_kw[:, step - 1] - units.ramp_down_kw_per_h * step_h
        output_kw[:, step] = np.maximum(output_kw[:, step], falling_kw) * on[:, step]
    for step in range(on.shape[1] - 2, -1, -1):
        rising_kw = output_kw[:, step + 1] - units.ramp_up_kw_per_h * step_h
        output_kw[:, step] = np.maximum(output_kw[:, step], rising_kw) * on[:, step]
    return output_kw


def _floor_kw(units: Units, unit_kw: Array, after_kw: Array | float, step_h: float) -> Array:
    """`after_kw` is the output wanted after the last step, or NaN."""
    next_kw = np.column_stack([unit_kw[:, 1:], np.fmax(unit_kw[:, -1], after_kw)])
    return np.clip(next_kw - units.ramp_up_kw_per_h[:, None] * step_h, 0, unit_kw)


def _ceiling_kw(units: Units, on: Array, step_h: float) -> Array:
    steps = np.arange(on.shape[1])
    next_off = np.minimum.accumulate(np.where(on, np.inf, steps)[:, ::-1], axis=1)[:, ::-1]
    ramped = np.isfinite(units.ramp_down_kw_per_h) & (units.ramp_down_kw_per_h > 0)
    step_kw = np.where(ramped, units.ramp_down_kw_per_h * step_h, 1)
    ceiling_kw = units.min_kw[:, None] + step_kw[:, None] * np.maximum(next_off - steps - 1, 0)
    return np.where(ramped[:, None], ceiling_kw, np.inf)


def carry_forward(
    site: Site, state: Measurement, sent: Setpoints, expected: Conditions, available: Availability
) -> Measurement:
    """The state after the steps of `sent`, if the equipment follows them as far as it can."""
    district, step_h = site.district, site.clock.step_h
    start, net_kw = state, np.zeros((len(district.meters), sent.steps))
    is_metered = district.terms.demand_charge_per_kw or district.terms.schedule
    for step in range(sent.steps):
        now, in_service = expected.at(step), available.at(step)
        feasible = saturate(district, state, sent.at(step), now, in_service, step_h)
        if is_metered:
            net_kw[:, step] = _net_kw(district, feasible, now, in_service)
        state = fill_pipes(district, state, feasible.water_degc)
        units = UnitState.of(state).then(feasible.unit_on, feasible.unit_kw, step_h)
        state = replace(
            state,
            step=state.step + 1,
            unit_on=units.on,
            unit_kw=units.kw,
            unit_hours=units.hours,
            store_kwh=stored_kwh(district.stores, state.store_kwh, feasible.store_kw, step_h),
            shifted_kwh=state.shifted_kwh + feasible.shift_kw * step_h,
            water_degc=feasible.water_degc,
            pipe_degc=push_water(district, state.pipe_degc, feasible.water_degc, now, in_service, step_h),
        )
    if not sent.steps:
        return state
    net_kw = np.minimum(net_kw, sent.peak_target_kw)  # local control holds it, so no higher peak is counted as paid
    prices = expected.buy_per_kwh[: sent.steps], expected.sell_per_kwh[: sent.steps]
    return read_meters(district.terms, site.clock, start, net_kw, *prices).applied_to(state)


def _net_kw(district: District, feasible: FeasibleSetpoints, now: Conditions, available: Availability) -> Array:
    """[meter]: what it would buy at those setpoints. Local control keeps that within the tie line's limit."""
    served_kw = (feasible.demand_kw - feasible.shed_kw)[ELECTRIC]
    powers_kw = feasible.unit_kw, feasible.converter_kw, feasible.store_kw, feasible.source_kw
    drawn_kw = served_kw + draw_kw(district, now, *powers_kw)
    loss_kw = power_flow(district.feeder, drawn_kw, served_kw * district.reactive_per_kw).line_loss_kw.sum()
    net_kw = metered_kw(district, drawn_kw, loss_kw)
    return net_kw if district.independent else np.minimum(net_kw, tie_limits_kw(district.grid, now, available.tie)[0])


def reachable_commitment(units: Units, state: Measurement, wished: Array, in_service: Array, step_h: float) -> Array:
    """The commitment nearest to `wished` that minimum times, ramps and outages allow from a measured state.

    A unit that runs for free is on whenever it can be. No search switches it, so an old outage must not keep it off.
    """
    on, wished = np.zeros(wished.shape, bool), (wished > 0) | units.runs_for_free[:, None]
    for unit, (wish, usable) in enumerate(zip(wished, in_service > 0, strict=True)):
        held_steps = np.ceil(np.array([units.min_down_h[unit], units.min_up_h[unit]]) / step_h - 1e-9)
        running = bool(wish[0] & usable[0]) if np.isnan(state.unit_kw[unit]) else bool(state.unit_on[unit])
        step, earliest = 0, first_switch(units, state, unit, step_h)
        while step < len(wish):
            switches = (np.arange(len(wish)) >= earliest) & (wish != running)
            switches = (switches | ~usable if running else switches & usable)[step:]
            until = step + int(switches.argmax()) if switches.any() else len(wish)
            on[unit, step:until] = running
            running = not running
            step, earliest = until, until + max(int(held_steps[int(running)]), 1)
    return on


def first_switch(units: Units, state: Measurement, unit: int, step_h: float) -> float:
    if np.isnan(state.unit_kw[unit]):
        return 0
    owed_h = (units.min_up_h if state.unit_on[unit] else units.min_down_h)[unit] - state.unit_hours[unit]
    above_kw, rate = state.unit_kw[unit] - units.min_kw[unit], units.ramp_down_kw_per_h[unit]
    if state.unit_on[unit] and np.isfinite(rate) and above_kw > AT_MINIMUM_SHARE * units.max_kw[unit]:
        owed_h = max(owed_h, above_kw / rate if rate else np.inf)
    return float(np.ceil(max(owed_h, 0) / step_h - 1e-9))
