"""Rows that no plan breaks but a fraction of a unit would. They raise the LP bound and guide the search.

A cut must allow for every source and sink of its carrier, or it cuts off real plans and the proven bound is wrong.
So each reads the port matrices, and a new behaviour or link must be added here.
"""

import numpy as np

from controller.model.balances import ThermalBalance
from controller.model.commitment import steps_in
from controller.model.context import BuildContext, ModelDay
from controller.model.heat import HeatModel
from controller.model.stores import StoreModel
from controller.model.units import UnitModel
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
    if context.formulation.even_steps is not None:  # the long view's steps differ in length
        return
    head_start_h = context.constant(lambda day: float(day.head_start_h[0]))
    for rate, switch, lag_of in (
        (units.ramp_up_kw_per_h, model.start, lambda steps: steps),
        (units.ramp_down_kw_per_h, model.stop, lambda steps: -steps - 1),
    ):
        ramped = np.isfinite(rate)
        reach_kw = scale(span_kw, model.on) + model.trip_slack_kw[:, 1:]
        for steps in range(min(run_steps.max(initial=0), builder.steps)):
            ramped_kw = np.where(ramped, rate, 0) * (steps * builder.step_h + head_start_h)
            barred_kw = np.maximum(span_kw - ramped_kw, 0) * ramped * (steps < run_steps)
            if barred_kw.any():
                reach_kw = reach_kw - scale(barred_kw, lagged(switch, lag_of(steps)))
        builder.at_most(select(ramped, model.above_kw), select(ramped, reach_kw), Row.CUT)


def split_cooling(context: BuildContext, model: UnitModel, stores: StoreModel, cooling: ThermalBalance) -> None:
    """A unit serves cooling only while on, and must be on for what the other devices and the links cannot give."""
    builder, district = context.builder, context.district
    units, fleet = district.units, district.stores
    absorbing = units.absorption_max_kw > 0
    cold, home = district.ports.stores[COOLING], units.station[absorbing]
    stored = cold[home].any(axis=1)
    needy = np.isin(np.arange(len(cold)), home)
    needy_with_store = needy & cold.any(axis=1)

    def use_kw(day: ModelDay) -> Array:
        return np.asarray(day.series.load_kw[COOLING] + _most_taken_kw(day, COOLING))[home]

    def most_kw(day: ModelDay) -> Array:
        taken_kw = use_kw(day) + (cold @ fleet.max_charge_kw)[home, None]
        return np.minimum(taken_kw, units.absorption_max_kw[absorbing, None])

    def beyond_kw(day: ModelDay) -> Array:
        return np.maximum(day.series.load_kw[COOLING] - _most_given_kw(day, COOLING), 0)

    def beyond_store_kw(day: ModelDay) -> Array:
        return np.maximum(beyond_kw(day) - (cold @ fleet.max_discharge_kw)[:, None], 0)[needy_with_store]

    on = select(absorbing, model.on)
    used_kw = select(absorbing, model.absorption_kw) - select(home, cooling.surplus_kw)
    builder.at_most(used_kw, context.daily(most_kw, on), COUPLING_CUT)
    builder.at_most(
        select(stored, used_kw - weighted_sum(cold[home], stores.charge_kw)),
        context.daily(lambda day: use_kw(day)[stored], select(stored, on)),
        COUPLING_CUT,
    )

    all_off = 1 - weighted_sum(district.incidence(units.station) * absorbing, model.on)
    builder.at_most(
        context.daily(lambda day: beyond_kw(day)[needy], select(needy, all_off)),
        select(needy, cooling.short_kw + weighted_sum(cold, stores.discharge_kw)),
        COUPLING_CUT,
    )
    builder.at_most(
        context.daily(beyond_store_kw, select(needy_with_store, all_off)),
        select(needy_with_store, cooling.short_kw),
        COUPLING_CUT,
    )


def split_heat(
    context: BuildContext, model: UnitModel, stores: StoreModel, pipes: HeatModel, heat: ThermalBalance
) -> None:
    """A unit's heat is of use only while it is on, and only as far as the load, the store and the pipes can take it."""
    builder, district = context.builder, context.district
    home, network = district.units.station, district.heat
    hot, receivers = district.ports.stores[HEAT], district.incidence(network.receiver)

    def use_kw(day: ModelDay, water_degc: float) -> Array:
        """[unit, step]: the most that its station's loads and pipes take, with its water that warm."""
        ambient_degc = day.series.ambient_degc
        cooled_degc = ambient_degc + (network.min_degc - ambient_degc) * network.leg_decay[:, None]
        coldest_degc = np.minimum(cooled_degc, network.min_degc)
        if not pipes.steady and day.formulation.initial_temps_known:  # the water now in the legs may be colder still
            coldest_degc = np.minimum(coldest_degc, ambient_degc)
        fed_kw = receivers @ (pipes.leg_kw_per_k * (water_degc - coldest_degc))
        return np.asarray(day.series.load_kw[HEAT] + _most_taken_kw(day, HEAT) + fed_kw)[home]

    used_kw = model.given_kw[HEAT] - select(home, heat.surplus_kw)
    charge_kw = (hot @ district.stores.max_charge_kw)[home, None]
    most_kw = context.daily(lambda day: use_kw(day, network.max_degc) + charge_kw, model.on)
    builder.at_most(used_kw, most_kw, COUPLING_CUT | Row.LAZY)
    warmer_kw = scale(receivers @ pipes.leg_kw_per_k, pipes.water_degc - network.min_degc)
    taken_kw = context.daily(lambda day: use_kw(day, network.min_degc), model.on)
    taken_kw = taken_kw + select(home, warmer_kw + weighted_sum(hot, stores.charge_kw))
    builder.at_most(used_kw, taken_kw, COUPLING_CUT | Row.LAZY)


def _most_given_kw(day: ModelDay, carrier: int) -> Array:
    """[station, step or 1]: by converters, links and sources."""
    district = day.district
    return _most_moved_kw(day, carrier, 1) + (district.ports.sources[carrier] @ district.sources.rated_kw)[:, None]


def _most_taken_kw(day: ModelDay, carrier: int) -> Array:
    """[station, step or 1]: by converters and links."""
    return _most_moved_kw(day, carrier, -1)


def _most_moved_kw(day: ModelDay, carrier: int, sign: int) -> Array:
    """Into a station's balance for a sign of 1, and out of it for -1."""
    district, converters = day.district, day.district.converters
    gains = (sign * converter_ports(converters, day.series)[carrier]).clip(min=0)
    converted_kw = district.incidence(converters.station) @ (gains * converter_limit_kw(converters, day.series))
    linked_kw = (sign * district.link_ports[carrier]).clip(min=0) @ np.tile(district.links.max_kw, 2)
    return np.asarray(converted_kw + linked_kw[:, None])
