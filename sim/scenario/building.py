"""A checked spec and its series made into a district, with the defaults that depend on prices."""

import math
from dataclasses import replace

import numpy as np

from plant import assemble
from plant.arrays import Array
from plant.district import CARRIERS, ELECTRIC, THERMAL, District, Grid, TariffTerms
from plant.physics import converter_ports, fuel_cost_per_kwh, fuel_kw, purchase_cost_per_kwh
from plant.signals import Conditions
from plant.specs import GAS
from sim.scenario.conditions import varying_limits
from sim.scenario.rates import Rates
from sim.scenario.spec import ScenarioSpec

UNSERVED_MULTIPLES = (100, 20, 20)  # of the highest energy price, by carrier
MOST_WORSENING = 10  # the most by which a poor COP or lossy links raise a default price
SMALL_SHORTFALL_SHARES = 0.005, 0.05  # of the peak load: a unit starts for an hour of the lightest load, within these


def district_of(spec: ScenarioSpec, forecast: Conditions, rates: Rates) -> District:
    names, grid, fuels = tuple(spec.stations), spec.grid, (GAS, *spec.fuels)
    grid_station, gas_station = (names.index(name or names[0]) for name in (grid.station, spec.gas.station))
    independent = spec.operation == "independent"
    district = District(
        stations=names,
        reactive_per_kw=np.tan(np.arccos([float(station.loads.power_factor) for station in spec.stations.values()])),
        units=assemble.units(spec.stations, fuels),
        converters=assemble.converters(spec.stations, forecast.output_per_kw),
        stores=assemble.stores(spec.stations),
        sources=assemble.sources(spec.stations),
        grid=_grid(spec, grid_station, forecast),
        terms=_terms(spec, forecast, rates),
        lhv_kwh_per_m3=spec.gas.lhv_kwh_per_m3,
        independent=independent,
        feeder=assemble.feeder(spec.networks.power, names, grid_station),
        gas=assemble.gas_network(spec.networks.gas, names, gas_station),
        heat=assemble.heat_network(spec.networks.heat, names, shut=independent),
        size_kw=_size_kw(forecast),
        fuels=fuels,
        links=assemble.thermal_links([] if independent else spec.links, names),
        vent_max_kw=np.array([_limit(station.vent_max_kw) for station in spec.stations.values()]),
    )
    return _with_unserved_prices(_sized(district), spec, forecast)


def _grid(spec: ScenarioSpec, station: int, forecast: Conditions) -> Grid:
    varying = varying_limits(spec)
    limits_kw = dict(spec.grid) | dict(zip(varying, forecast.tie_max_kw.max(axis=1), strict=True))
    import_max_kw, export_max_kw = _limit(limits_kw["import_max_kw"]), _limit(limits_kw["export_max_kw"])
    return Grid(station, import_max_kw, export_max_kw, float(spec.grid.reserve_kw), varying)


def _size_kw(forecast: Conditions) -> float:
    """Equipment says less, as users write a vast size for one that should not bind."""
    return float(max(forecast.load_kw.sum(axis=1).max(), forecast.pv_kw.sum(axis=0).max()))


def _sized(district: District) -> District:
    """A district with no load and no source takes its size from its equipment."""
    sizes_kw = np.concatenate([district.units.max_kw, district.converters.max_input_kw, district.stores.capacity_kwh])
    return replace(district, size_kw=district.size_kw or float(sizes_kw.max(initial=0)) or 1.0)


def _with_unserved_prices(district: District, spec: ScenarioSpec, forecast: Conditions) -> District:
    """A default is a multiple of the highest energy price, or more where shedding could still save money."""
    usual = district.terms.typical_per_kwh * np.array(UNSERVED_MULTIPLES)
    outranking = 2 * _most_saved_per_kwh(district, forecast)
    defaults = np.maximum(usual, outranking)
    defaults[ELECTRIC] = max(defaults[ELECTRIC], defaults[THERMAL].max())
    given = np.array([getattr(spec.tariff.unserved_per_kwh, carrier) for carrier in CARRIERS], float)
    return replace(district, terms=replace(district.terms, unserved_per_kwh=np.where(np.isnan(given), defaults, given)))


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
    links = district.links
    arriving = [np.prod(1 - links.loss_share[links.carrier == carrier]) for carrier in range(len(CARRIERS))]
    return np.asarray(saved_per_kwh / np.maximum(arriving, 1 / MOST_WORSENING))


def _limit(given: float | None) -> float:
    return math.inf if given is None else float(given)


def _terms(spec: ScenarioSpec, forecast: Conditions, rates: Rates) -> TariffTerms:
    tariff = spec.tariff
    settlement = forecast.buy_per_kwh.max() if tariff.settlement_per_kwh is None else tariff.settlement_per_kwh
    return TariffTerms(
        unserved_per_kwh=np.zeros(len(CARRIERS)),  # set once the equipment is known
        settlement_per_kwh=max(float(settlement), 0.0),
        demand_charge_per_kw=rates.plain_per_kw,
        demand_interval_minutes=rates.interval_minutes,
        initial_peak_kw=rates.initial_peak_kw,
        gas_co2_kg_per_m3=float(spec.gas.co2_kg_per_m3),
        co2_per_kg=float(tariff.co2_per_kg),
        schedule=rates.schedule(),
        typical_per_kwh=_highest_price(forecast, spec.gas.lhv_kwh_per_m3),
    )


def _highest_price(forecast: Conditions, lhv_kwh_per_m3: float) -> float:
    fuels = forecast.gas_per_m3 / lhv_kwh_per_m3, *forecast.fuel_per_kwh
    prices = np.concatenate([forecast.buy_per_kwh, forecast.sell_per_kwh, *fuels])
    return float(prices.max() if prices.max() > 0 else np.abs(prices).max() or 1.0)
