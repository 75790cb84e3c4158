"""A checked spec and its series made into a district."""

import math
from dataclasses import replace

import numpy as np

from plant import assemble
from plant.district import CARRIERS, District, Grid, TariffTerms
from plant.signals import Conditions
from plant.specs import GAS
from sim.scenario.conditions import varying_limits
from sim.scenario.default_prices import with_default_prices
from sim.scenario.rates import Rates
from sim.scenario.spec import ScenarioSpec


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
        terms=_terms(spec, rates),
        lhv_kwh_per_m3=spec.gas.lhv_kwh_per_m3,
        independent=independent,
        feeder=assemble.feeder(spec.networks.power, names, grid_station),
        gas=assemble.gas_network(spec.networks.gas, names, gas_station),
        heat=assemble.heat_network(spec.networks.heat, names, shut=independent),
        size_kw=0.0,  # set by for_series
        fuels=fuels,
        links=assemble.thermal_links([] if independent else spec.links, names),
        vent_max_kw=np.array([_limit(station.vent_max_kw) for station in spec.stations.values()]),
    )
    return for_series(spec, district, forecast)


def for_series(spec: ScenarioSpec, district: District, forecast: Conditions) -> District:
    """The district with all that follows from the series: mean COPs, limits, its size and the default prices."""
    converters = assemble.converters(spec.stations, forecast.output_per_kw)
    district = replace(district, converters=converters, grid=_grid(spec, district.grid.station, forecast))
    return with_default_prices(replace(district, size_kw=_size_kw(district, forecast)), spec, forecast)


def _grid(spec: ScenarioSpec, station: int, forecast: Conditions) -> Grid:
    varying = varying_limits(spec)
    limits_kw = dict(spec.grid) | dict(zip(varying, forecast.tie_max_kw.max(axis=1), strict=True))
    import_max_kw, export_max_kw = _limit(limits_kw["import_max_kw"]), _limit(limits_kw["export_max_kw"])
    return Grid(station, import_max_kw, export_max_kw, float(spec.grid.reserve_kw), varying)


def _size_kw(district: District, forecast: Conditions) -> float:
    """The peak of the loads or sources. Equipment counts only without them, as a size that should not bind is vast."""
    peak_kw = max(forecast.load_kw.sum(axis=1).max(), forecast.pv_kw.sum(axis=0).max())
    sizes_kw = np.concatenate([district.units.max_kw, district.converters.max_input_kw, district.stores.capacity_kwh])
    return float(peak_kw or sizes_kw.max(initial=0) or 1.0)


def _limit(given: float | None) -> float:
    return math.inf if given is None else float(given)


def _terms(spec: ScenarioSpec, rates: Rates) -> TariffTerms:
    """The prices that follow from the series are 0 until `for_series` sets them."""
    return TariffTerms(
        unserved_per_kwh=np.zeros(len(CARRIERS)),
        settlement_per_kwh=0.0,
        demand_charge_per_kw=rates.plain_per_kw,
        demand_interval_minutes=rates.interval_minutes,
        initial_peak_kw=rates.initial_peak_kw,
        gas_co2_kg_per_m3=float(spec.gas.co2_kg_per_m3),
        co2_per_kg=float(spec.tariff.co2_per_kg),
        schedule=rates.schedule(),
        typical_per_kwh=0.0,
    )
