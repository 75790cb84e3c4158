"""The prices that a scenario may omit: the settlement, and unserved load. See docs/scenario.md."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, ELECTRIC, HEAT, THERMAL, District
from plant.physics import converter_ports, fuel_cost_per_kwh, fuel_kw, purchase_cost_per_kwh
from plant.signals import Conditions
from sim.scenario.energy_costs import MOST_WORSENING, arriving_share, highest_energy_cost_per_kwh
from sim.scenario.spec import ScenarioSpec

UNSERVED_MULTIPLES = (100, 20, 20)  # of the highest energy price, by carrier
SAVING_MARGIN = 2  # unserved load costs this many times what shedding could save
ORDER_MARGIN = 1.1  # electric load is worth this many times the thermal load that its electricity could serve
SMALL_SHORTFALL_SHARES = 0.005, 0.05  # of the peak load: a unit starts for an hour of the lightest load, within these


def with_default_prices(district: District, spec: ScenarioSpec, forecast: Conditions) -> District:
    """A price that the scenario gives is never changed."""
    typical_per_kwh = _highest_price(forecast, district.lhv_kwh_per_m3)
    energy_per_kwh = highest_energy_cost_per_kwh(district, forecast, {outage.target for outage in spec.outages})
    settlement, stores = spec.tariff.settlement_per_kwh, district.stores
    saved_per_kwh = _most_saved_per_kwh(district, forecast)
    if settlement is None:
        settlement = _settlement_per_kwh(district, forecast, energy_per_kwh)
        np.maximum.at(
            saved_per_kwh, stores.carrier, settlement / stores.discharge_efficiency
        )  # shedding spares a store
    defaults = np.maximum(typical_per_kwh * np.array(UNSERVED_MULTIPLES), SAVING_MARGIN * saved_per_kwh)
    defaults[ELECTRIC] = defaults.max()
    given = np.array([getattr(spec.tariff.unserved_per_kwh, carrier) for carrier in CARRIERS], float)
    terms = replace(
        district.terms,
        typical_per_kwh=typical_per_kwh,
        settlement_per_kwh=float(settlement),
        unserved_per_kwh=_electric_first(given, defaults, list(_thermal_yields(district, forecast)), energy_per_kwh),
    )
    return replace(district, terms=terms)


def _highest_price(forecast: Conditions, lhv_kwh_per_m3: float) -> float:
    fuels = forecast.gas_per_m3 / lhv_kwh_per_m3, *forecast.fuel_per_kwh
    prices = np.concatenate([forecast.buy_per_kwh, forecast.sell_per_kwh, *fuels])
    return float(prices.max() if prices.max() > 0 else np.abs(prices).max() or 1.0)


def _settlement_per_kwh(district: District, forecast: Conditions, energy_per_kwh: Array) -> float:
    """The most that a kWh missing from a store, the pipes or shifted load can save, and at least the buying price."""
    stores, worth_per_kwh = district.stores, energy_per_kwh.copy()
    if district.grid.export_max_kw > 0 or district.independent:
        worth_per_kwh[ELECTRIC] = max(worth_per_kwh[ELECTRIC], forecast.sell_per_kwh.max())
    # A store that must be charged to reach its end level saves that charge. Others save what a discharge replaces.
    must_charge = (stores.final_kwh > stores.initial_kwh) | (stores.loss_per_h > 0)
    charged_per_kwh = (worth_per_kwh[stores.carrier] + stores.maintenance_per_kwh) / stores.charge_efficiency
    discharged_per_kwh = (worth_per_kwh[stores.carrier] - stores.maintenance_per_kwh) * stores.discharge_efficiency
    savings = list(np.where(must_charge, charged_per_kwh, discharged_per_kwh)[stores.final_kwh > 0])
    if len(district.heat):
        savings.append(worth_per_kwh[HEAT])
    if forecast.shiftable_share.any():
        savings.append(worth_per_kwh[ELECTRIC] + max(forecast.demand_response_per_kwh.max(), 0))
    return float(max(0, forecast.buy_per_kwh.max(), *savings))


def _electric_first(given: Array, defaults: Array, yields: list[Array], energy_per_kwh: Array) -> Array:
    """[carrier]: prices of unserved load at which no electric load is shed to run a converter. NaN is not `given`.

    The electric default is raised. If the electric price is given, the thermal defaults are lowered instead,
    but they stay above their energy cost: otherwise load would be shed where there is no shortage.
    """
    is_default = np.isnan(given)
    prices = np.where(is_default, defaults, given)
    if is_default[ELECTRIC]:
        prices[ELECTRIC] = max([prices[ELECTRIC], *(ORDER_MARGIN * served_kwh @ prices for served_kwh in yields)])
        return prices
    lowered = prices.copy()
    for served_kwh in yields:
        free = is_default & (served_kwh > 0)
        room = prices[ELECTRIC] - served_kwh[~free] @ prices[~free]
        if free.any() and room > 0:  # without room, the given prices already put a thermal load first
            share = room / (ORDER_MARGIN * served_kwh[free] @ prices[free])
            lowered[free] = np.minimum(lowered, share * prices)[free]
    return np.asarray(np.minimum(prices, np.maximum(lowered, ORDER_MARGIN * energy_per_kwh)))


def _thermal_yields(district: District, forecast: Conditions) -> Iterator[Array]:
    """[carrier]: the heat and cooling from a kWh of electricity at the best COPs, for each chain of converters."""
    converters = district.converters
    best = converter_ports(converters, forecast).max(axis=-1).T  # [converter, carrier]; -1 for the input
    for first in best[converters.input_carrier == ELECTRIC]:
        seconds = [np.zeros(len(CARRIERS))]
        seconds += [first[carrier] * each for carrier in THERMAL for each in best[converters.input_carrier == carrier]]
        for second in seconds:
            served_kwh = first + second
            taken_kwh = max(-served_kwh[ELECTRIC], 1 / MOST_WORSENING)  # the second may give some electricity back
            served_kwh[ELECTRIC] = 0
            yield served_kwh / taken_kwh


def _most_saved_per_kwh(district: District, forecast: Conditions) -> Array:
    """[carrier]: the most that leaving one kWh unserved could save, in energy, demand charges and starts."""
    terms, units, converters = district.terms, district.units, district.converters
    power_per_kwh = purchase_cost_per_kwh(district, forecast).max()
    power_per_kwh += (
        (terms.demand_charge_per_kw + (terms.schedule.most_per_kw if terms.schedule else 0))
        * 60
        / terms.demand_interval_minutes
    )
    power_per_kwh += terms.schedule.most_surcharge_per_kwh if terms.schedule else 0
    fuel_per_kwh = fuel_cost_per_kwh(district, forecast).max(axis=1)
    # A start, with its shortest run, must pay even for a small shortfall.
    shortest_run = np.maximum(units.min_up_h, 1) * fuel_kw(units, units.min_kw) * fuel_per_kwh
    lightest_kw = np.where(forecast.load_kw > 0, forecast.load_kw, np.inf).min(axis=(1, 2))
    small_kwh = np.clip(lightest_kw, *np.multiply(SMALL_SHORTFALL_SHARES, district.size_kw))
    started_per_kwh = (2 * units.switch_cost + shortest_run) / small_kwh[:, None]
    full_load = fuel_kw(units, units.max_kw) / np.where(units.max_kw > 0, units.max_kw, 1)
    unit_per_kwh = started_per_kwh + full_load * fuel_per_kwh + units.maintenance_per_kwh
    maintenance_per_kwh = max(fleet.maintenance_per_kwh.max(initial=0) for fleet in district.fleets.values())
    saved_per_kwh = unit_per_kwh.max(axis=1, initial=0) + maintenance_per_kwh
    saved_per_kwh[ELECTRIC] = max(saved_per_kwh[ELECTRIC], power_per_kwh + maintenance_per_kwh)
    # A gain that all but vanishes for a while would make every price vast.
    gains = np.maximum(converter_ports(converters, forecast).min(axis=2), converters.ports / MOST_WORSENING)
    for _ in CARRIERS:  # a converter may be fed by another
        input_per_kwh = saved_per_kwh @ -converters.ports.clip(max=0) + converters.maintenance_per_kwh
        output_per_kwh = input_per_kwh / np.where(gains > 0, gains, np.inf)
        saved_per_kwh = np.maximum(saved_per_kwh, output_per_kwh.max(axis=1, initial=0))
    return np.asarray(saved_per_kwh / arriving_share(district))
