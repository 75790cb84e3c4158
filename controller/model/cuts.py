"""Rows that no plan breaks but a fraction of a unit would. They raise the LP bound and guide the search.

A cut must allow for every source and sink of its carrier, or it cuts off real plans and the proven bound is wrong.
So each reads the port matrices, and a new behaviour or link must be added here.
"""

import numpy as np

from controller.model.balances import ThermalBalance
from controller.model.formulation import BuildContext
from controller.model.heat import HeatModel
from controller.model.stores import StoreModel
from controller.model.units import UnitModel, steps_in
from controller.solver.builder import lagged, scale, select, weighted_sum
from controller.solver.program import Row
from plant.arrays import Array
from plant.district import COOLING, HEAT
from plant.physics import converter_limit_kw, converter_ports

COUPLING_CUT = Row.CUT | Row.COUPLING


def tighten_ramps(context: BuildContext, model: UnitModel) -> None:
    """A unit that started k steps ago, or stops in k, is at most k ramps above its minimum."""
    builder, units = context.builder, context.district.units
    span_kw, run_steps = units.max_kw - units.min_kw, steps_in(units.min_up_h, builder.step_h)
    for rate, switch, lag_of in (
        (units.ramp_up_kw_per_h, model.start, lambda steps: steps),
        (units.ramp_down_kw_per_h, model.stop, lambda steps: -steps - 1),
    ):
        ramped = np.isfinite(rate)
        reach_kw = scale(span_kw, model.on) + model.trip_slack_kw[:, 1:]
        for steps in range(min(run_steps.max(initial=0), builder.steps)):
            ramped_kw = np.where(ramped, rate, 0) * (steps * builder.step_h + context.head_start_h)
            barred_kw = np.maximum(span_kw - ramped_kw, 0) * ramped * (steps < run_steps)
            if barred_kw.any():
                reach_kw = reach_kw - scale(barred_kw, lagged(switch, lag_of(steps)))
        builder.at_most(select(ramped, model.above_kw), select(ramped, reach_kw), Row.CUT)


def split_cooling(context: BuildContext, model: UnitModel, stores: StoreModel, cooling: ThermalBalance) -> None:
    """A unit serves cooling only while on, and must be on for what the other devices and the links cannot give."""
    builder, district = context.builder, context.district
    units, fleet = district.units, district.stores
    load_kw = context.series.load_kw[COOLING]
    use_kw = load_kw + _most_taken_kw(context, COOLING)
    absorbing = units.absorption_max_kw > 0
    cold = district.ports.stores[COOLING]
    home = units.station[absorbing]
    on, made_kw = select(absorbing, model.on), select(absorbing, model.absorption_kw)
    wasted_kw = select(home, cooling.surplus_kw)
    most_kw = np.minimum(
        use_kw[home] + (cold @ fleet.max_charge_kw)[home, None], units.absorption_max_kw[absorbing, None]
    )
    builder.at_most(made_kw, scale(most_kw, on) + wasted_kw, COUPLING_CUT)
    stored = cold[home].any(axis=1)
    builder.at_most(
        select(stored, made_kw - scale(use_kw[home], on) - wasted_kw - weighted_sum(cold[home], stores.charge_kw)),
        0,
        COUPLING_CUT,
    )

    all_off = 1 - weighted_sum(district.incidence(units.station) * absorbing, model.on)
    beyond_kw = np.maximum(load_kw - _most_given_kw(context, COOLING), 0)
    needy = np.isin(np.arange(len(load_kw)), home)
    builder.at_most(
        select(needy, scale(beyond_kw, all_off)),
        select(needy, cooling.short_kw + weighted_sum(cold, stores.discharge_kw)),
        COUPLING_CUT,
    )
    beyond_store_kw = np.maximum(beyond_kw - (cold @ fleet.max_discharge_kw)[:, None], 0)
    needy &= cold.any(axis=1)
    builder.at_most(select(needy, scale(beyond_store_kw, all_off)), select(needy, cooling.short_kw), COUPLING_CUT)


def split_heat(
    context: BuildContext, model: UnitModel, stores: StoreModel, pipes: HeatModel, heat: ThermalBalance
) -> None:
    """A unit's heat is of use only while it is on, and only as far as the load, the store and the pipes can take it."""
    builder, district = context.builder, context.district
    units, fleet, network = district.units, district.stores, district.heat
    home = units.station
    hot = district.ports.stores[HEAT]
    ambient_degc = context.series.ambient_degc
    coldest_degc = np.minimum(
        ambient_degc + (network.min_degc - ambient_degc) * network.leg_decay[:, None], network.min_degc
    )
    if not pipes.steady and context.formulation.initial_temps_known:  # the water now in the legs may be colder still
        coldest_degc = np.minimum(coldest_degc, ambient_degc)
    receivers = district.incidence(network.receiver)
    most_fed_kw = receivers @ (pipes.leg_kw_per_k * (network.max_degc - coldest_degc))
    load_kw = context.series.load_kw[HEAT] + _most_taken_kw(context, HEAT)
    used_kw = model.supply_kw[HEAT] - select(home, heat.surplus_kw)
    builder.at_most(
        used_kw,
        scale((load_kw + most_fed_kw + (hot @ fleet.max_charge_kw)[:, None])[home], model.on),
        COUPLING_CUT | Row.LAZY,
    )
    least_fed_kw = receivers @ (pipes.leg_kw_per_k * (network.min_degc - coldest_degc))
    warmer_kw = scale(receivers @ pipes.leg_kw_per_k, pipes.water_degc - network.min_degc)
    taken_kw = scale((load_kw + least_fed_kw)[home], model.on) + select(
        home, warmer_kw + weighted_sum(hot, stores.charge_kw)
    )
    builder.at_most(used_kw, taken_kw, COUPLING_CUT | Row.LAZY)


def _most_given_kw(context: BuildContext, carrier: int) -> Array:
    """[station, step or 1]: by converters, links and sources."""
    district = context.district
    return _most_moved_kw(context, carrier, 1) + (district.ports.sources[carrier] @ district.sources.rated_kw)[:, None]


def _most_taken_kw(context: BuildContext, carrier: int) -> Array:
    """[station, step or 1]: by converters and links."""
    return _most_moved_kw(context, carrier, -1)


def _most_moved_kw(context: BuildContext, carrier: int, sign: int) -> Array:
    """Into a station's balance for a sign of 1, and out of it for -1."""
    district, converters = context.district, context.district.converters
    gains = (sign * converter_ports(converters, context.series)[carrier]).clip(min=0)
    converted_kw = district.incidence(converters.station) @ (gains * converter_limit_kw(converters, context.series))
    linked_kw = (sign * district.link_ports[carrier]).clip(min=0) @ np.tile(district.links.max_kw, 2)
    return np.asarray(converted_kw + linked_kw[:, None])
