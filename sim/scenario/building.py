"""A checked spec and its series made into a district, with the defaults that depend on prices."""

import math

import numpy as np

from plant import assemble
from plant.arrays import Array
from plant.district import CARRIERS, District, Grid, TariffTerms
from plant.signals import Conditions
from sim.scenario.spec import ScenarioSpec

UNSERVED_MULTIPLES = (100, 20, 20)  # of the highest energy price, by carrier


def district_of(spec: ScenarioSpec, forecast: Conditions) -> District:
    names, grid = tuple(spec.stations), spec.grid
    grid_station, gas_station = (names.index(name or names[0]) for name in (grid.station, spec.gas.station))
    independent = spec.operation == "independent"
    return District(
        stations=names,
        reactive_per_kw=np.tan(np.arccos([float(station.loads.power_factor) for station in spec.stations.values()])),
        units=assemble.units(spec.stations),
        converters=assemble.converters(spec.stations),
        stores=assemble.stores(spec.stations),
        sources=assemble.sources(spec.stations),
        grid=Grid(grid_station, _limit(grid.import_max_kw), _limit(grid.export_max_kw), float(grid.reserve_kw)),
        terms=_terms(spec, forecast),
        lhv_kwh_per_m3=spec.gas.lhv_kwh_per_m3,
        independent=independent,
        feeder=assemble.feeder(spec.networks.power, names, grid_station),
        gas=assemble.gas_network(spec.networks.gas, names, gas_station),
        heat=assemble.heat_network(spec.networks.heat, names, shut=independent),
    )


def _limit(given: float | None) -> float:
    return math.inf if given is None else given


def _terms(spec: ScenarioSpec, forecast: Conditions) -> TariffTerms:
    tariff, step_minutes = spec.tariff, spec.controller.dispatch_step_minutes
    defaults = _highest_price(forecast, spec.gas.lhv_kwh_per_m3) * np.array(UNSERVED_MULTIPLES)
    given = np.array([getattr(tariff.unserved_per_kwh, carrier) for carrier in CARRIERS], float)
    settlement = forecast.buy_per_kwh.max() if tariff.settlement_per_kwh is None else tariff.settlement_per_kwh
    return TariffTerms(
        unserved_per_kwh=np.where(np.isnan(given), defaults, given),
        settlement_per_kwh=max(float(settlement), 0.0),
        demand_charge_per_kw=float(tariff.demand_charge_per_kw),
        demand_interval_minutes=_demand_interval_minutes(tariff.demand_interval_minutes, step_minutes),
        initial_peak_kw=_initial_peak_kw(spec),
        gas_co2_kg_per_m3=float(spec.gas.co2_kg_per_m3),
        co2_per_kg=float(tariff.co2_per_kg),
    )


def _highest_price(forecast: Conditions, lhv_kwh_per_m3: float) -> float:
    prices = np.concatenate([forecast.buy_per_kwh, forecast.sell_per_kwh, forecast.gas_per_m3 / lhv_kwh_per_m3])
    return float(prices.max() if prices.max() > 0 else np.abs(prices).max() or 1.0)


def _demand_interval_minutes(minutes: int, step_minutes: int) -> int:
    """A misfit is refused where there is a charge; without one, any interval that fits will do."""
    return step_minutes if minutes % step_minutes else minutes


def _initial_peak_kw(spec: ScenarioSpec) -> Array:
    peak = spec.tariff.peak_so_far_kw
    if spec.operation == "independent":
        return np.array([peak.get(name, 0) if isinstance(peak, dict) else peak for name in spec.stations], float)
    return np.array([peak or 0], float)
