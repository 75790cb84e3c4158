"""Rows that no plan breaks but a fraction of a unit would. They raise the LP bound and guide the search."""

import numpy as np

from controller.model.balances import ThermalBalance
from controller.model.heat import HeatModel
from controller.model.situation import Frame
from controller.model.stores import StoreModel
from controller.model.units import UnitModel, steps_in
from controller.solver.program import Row
from controller.solver.sheet import lagged, mix, pick, times
from plant.district import COOLING, HEAT

SHARED_CUT = Row.CUT | Row.SHARED


def tighten_ramps(frame: Frame, model: UnitModel) -> None:
    """A unit that started k steps ago, or stops in k, is at most k ramps above its minimum."""
    sheet, units = frame.sheet, frame.district.units
    span_kw, run_steps = units.max_kw - units.min_kw, steps_in(units.min_up_h, sheet.step_h)
    for rate, switch, lag_of in (
        (units.ramp_up_kw_per_h, model.start, lambda steps: steps),
        (units.ramp_down_kw_per_h, model.stop, lambda steps: -steps - 1),
    ):
        ramped = np.isfinite(rate)
        reach_kw = times(span_kw, model.on) + model.doomed_kw[:, 1:]
        for steps in range(min(run_steps.max(initial=0), sheet.steps)):
            ramped_kw = np.where(ramped, rate, 0) * (steps * sheet.step_h + frame.head_start_h)
            barred_kw = np.maximum(span_kw - ramped_kw, 0) * ramped * (steps < run_steps)
            if barred_kw.any():
                reach_kw = reach_kw - times(barred_kw, lagged(switch, lag_of(steps)))
        sheet.at_most(pick(ramped, model.above_kw), pick(ramped, reach_kw), Row.CUT)


def split_cooling(frame: Frame, model: UnitModel, stores: StoreModel, cooling: ThermalBalance) -> None:
    """Cooling stays at its station: a unit serves it only while on, and must be on for what chillers cannot make."""
    sheet, district = frame.sheet, frame.district
    units, converters, fleet = district.units, district.converters, district.stores
    load_kw = frame.conditions.load_kw[COOLING]
    absorbing = units.absorption_max_kw > 0
    cold = district.gather(fleet.station) * (fleet.carrier == COOLING)
    home = units.station[absorbing]
    on, made_kw = pick(absorbing, model.on), pick(absorbing, model.absorption_kw)
    wasted_kw = pick(home, cooling.surplus_kw)
    most_kw = np.minimum(
        load_kw[home] + (cold @ fleet.max_charge_kw)[home, None], units.absorption_max_kw[absorbing, None]
    )
    sheet.at_most(made_kw, times(most_kw, on) + wasted_kw, SHARED_CUT)
    stored = cold[home].any(axis=1)
    sheet.at_most(
        pick(stored, made_kw - times(load_kw[home], on) - wasted_kw - mix(cold[home], stores.charge_kw)), 0, SHARED_CUT
    )

    chilled_kw = district.gather(converters.station) @ (
        converters.max_input_kw * converters.cop * (converters.carrier == COOLING)
    )
    all_off = 1 - mix(district.gather(units.station) * absorbing, model.on)
    beyond_kw = np.maximum(load_kw - chilled_kw[:, None], 0)
    needy = np.isin(np.arange(len(load_kw)), home)
    sheet.at_most(
        pick(needy, times(beyond_kw, all_off)),
        pick(needy, cooling.short_kw + mix(cold, stores.discharge_kw)),
        SHARED_CUT,
    )
    beyond_store_kw = np.maximum(beyond_kw - (cold @ fleet.max_discharge_kw)[:, None], 0)
    needy &= cold.any(axis=1)
    sheet.at_most(pick(needy, times(beyond_store_kw, all_off)), pick(needy, cooling.short_kw), SHARED_CUT)


def split_heat(frame: Frame, model: UnitModel, stores: StoreModel, pipes: HeatModel, heat: ThermalBalance) -> None:
    """A unit's heat is of use only while it is on, and only as far as the load, the store and the pipes can take it."""
    sheet, district = frame.sheet, frame.district
    units, fleet, network = district.units, district.stores, district.heat
    home = units.station
    hot = district.gather(fleet.station) * (fleet.carrier == HEAT)
    ambient_degc = frame.conditions.ambient_degc
    coldest_degc = np.minimum(
        ambient_degc + (network.min_degc - ambient_degc) * network.leg_decay[:, None], network.min_degc
    )
    if not pipes.steady and frame.form.primed:  # the water now in the legs may be colder still
        coldest_degc = np.minimum(coldest_degc, ambient_degc)
    receivers = district.gather(network.receiver)
    most_fed_kw = receivers @ (pipes.leg_kw_per_k * (network.max_degc - coldest_degc))
    load_kw = frame.conditions.load_kw[HEAT]
    used_kw = model.heat_kw - pick(home, heat.surplus_kw)
    sheet.at_most(
        used_kw,
        times((load_kw + most_fed_kw + (hot @ fleet.max_charge_kw)[:, None])[home], model.on),
        SHARED_CUT | Row.LAZY,
    )
    least_fed_kw = receivers @ (pipes.leg_kw_per_k * (network.min_degc - coldest_degc))
    warmer_kw = times(receivers @ pipes.leg_kw_per_k, pipes.water_degc - network.min_degc)
    taken_kw = times((load_kw + least_fed_kw)[home], model.on) + pick(home, warmer_kw + mix(hot, stores.charge_kw))
    sheet.at_most(used_kw, taken_kw, SHARED_CUT | Row.LAZY)
