"""The most that a kWh of each carrier can cost in energy: fuel, purchase, CO2 and maintenance.

Demand charges and starts are left out. Prices and COPs are paired step by step.
"""

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, District
from plant.physics import (
    converter_limit_kw,
    converter_ports,
    fuel_cost_per_kwh,
    fuel_kw,
    purchase_cost_per_kwh,
    tie_limits_kw,
    waste_heat_kw,
)
from plant.signals import Conditions

MOST_WORSENING = 10  # the most by which a poor COP or lossy links raise a default price
LOAD_LEVELS = 9  # at which a unit's efficiency is read


def highest_energy_cost_per_kwh(district: District, forecast: Conditions, may_fail: set[str]) -> Array:
    """[carrier]. `may_fail` holds the targets of the scenario's outages."""
    converters = district.converters
    grid_suffices = "grid" not in may_fail and _grid_suffices(district, forecast)
    made_per_kwh = _without_converters_per_kwh(district, forecast, grid_suffices, may_fail)
    gains = converter_ports(converters, forecast)

    def cost_per_kwh(carrier: int, served: tuple[int, ...] = ()) -> Array:
        """[step]. A chain of converters never comes back to a carrier that it has `served`."""
        cost: Array = made_per_kwh[carrier]
        if carrier == ELECTRIC and grid_suffices:
            return cost
        for index in np.flatnonzero(converters.ports[carrier] > 0):
            if (taken := int(converters.input_carrier[index])) not in served:
                input_per_kwh = cost_per_kwh(taken, (*served, carrier)) + converters.maintenance_per_kwh[index]
                gain = np.maximum(gains[carrier, index], converters.ports[carrier, index] / MOST_WORSENING)
                cost = np.maximum(cost, input_per_kwh / gain * (gains[carrier, index] > 0))
        return cost

    return np.array([cost_per_kwh(carrier).max() for carrier in range(len(CARRIERS))]) / arriving_share(district)


def arriving_share(district: District) -> Array:
    """[carrier]: what is left of a kWh after it has passed every link."""
    links = district.links
    shares = [np.prod(1 - links.loss_share[links.carrier == carrier]) for carrier in range(len(CARRIERS))]
    return np.asarray(np.maximum(shares, 1 / MOST_WORSENING))


def _without_converters_per_kwh(
    district: District, forecast: Conditions, grid_suffices: bool, may_fail: set[str]
) -> Array:
    """[carrier, step]: from the grid, the units and the sources.

    A CCHP counts only for a carrier that may depend on it. Otherwise it runs only while it is the cheaper choice.
    """
    units, sources, schedule = district.units, district.sources, district.terms.schedule
    cost = np.zeros((len(CARRIERS), forecast.steps))
    cost[ELECTRIC] = purchase_cost_per_kwh(district, forecast) + (schedule.most_surcharge_per_kwh if schedule else 0)

    def count(carrier: int, per_kwh: Array) -> None:
        cost[carrier] = np.maximum(cost[carrier], per_kwh)

    for carrier, maintenance_per_kwh in zip(sources.carrier, sources.maintenance_per_kwh, strict=True):
        if carrier != ELECTRIC or not grid_suffices:
            count(carrier, maintenance_per_kwh)
    fuel_per_kw, heat_per_kw = _at_worst_efficiency(district)
    unit_per_kwh = fuel_cost_per_kwh(district, forecast) * fuel_per_kw[:, None] + units.maintenance_per_kwh[:, None]
    needs_cchp = _beyond_other_devices(district, forecast) | bool(may_fail - {"grid"})
    for unit in np.flatnonzero(units.max_kw > 0):
        if not units.is_cchp[unit]:
            count(HEAT, unit_per_kwh[unit])
            continue
        if not grid_suffices:
            count(ELECTRIC, unit_per_kwh[unit])
        if heat_per_kw[unit] > 0:  # its electricity may earn nothing
            heat_per_kwh, station = unit_per_kwh[unit] / max(heat_per_kw[unit], 1 / MOST_WORSENING), units.station[unit]
            if needs_cchp[HEAT, station]:
                count(HEAT, heat_per_kwh)
            if needs_cchp[COOLING, station] and units.absorption_max_kw[unit]:
                count(COOLING, heat_per_kwh / units.absorption_cop[unit] + units.absorption_maintenance_per_kwh[unit])
    return cost


def _at_worst_efficiency(district: District) -> tuple[Array, Array]:
    """[unit]: the fuel and the waste heat for each kW of output, at the load where the fuel is highest."""
    units = district.units
    levels_kw = np.linspace(units.min_kw, units.max_kw, LOAD_LEVELS, axis=1)
    fuel_per_kw = (fuel_kw(units, levels_kw) / np.where(levels_kw > 0, levels_kw, 1)).max(axis=1)
    return fuel_per_kw, waste_heat_kw(units, np.ones(len(units)), fuel_per_kw)


def _grid_suffices(district: District, forecast: Conditions) -> bool:
    """Whether the tie line and the power lines can always carry the loads, with every converter at its size."""
    converters = district.converters
    converted_kw = (converters.input_carrier == ELECTRIC) @ converter_limit_kw(converters, forecast)
    demand_kw = forecast.load_kw[ELECTRIC].sum(axis=0) + converted_kw
    import_max_kw = tie_limits_kw(district.grid, forecast, np.ones(()))[0] - district.grid.reserve_kw
    return bool((demand_kw <= np.minimum(import_max_kw, district.feeder.max_kva.min(initial=np.inf))).all())


def _beyond_other_devices(district: District, forecast: Conditions) -> Array:
    """[carrier, station]: whether the load that it may have to serve can exceed its boilers and converters."""
    units, converters = district.units, district.converters
    limit_kw = converter_limit_kw(converters, forecast)
    given_kw = (converter_ports(converters, forecast) * limit_kw).min(axis=-1)  # negative for an input
    firm_kw = given_kw @ district.incidence(converters.station).T + district.ports.units @ units.max_kw
    is_shared = np.isin(np.arange(len(CARRIERS)), [*district.links.carrier, *[HEAT] * len(district.heat)])
    peak_kw = np.where(is_shared[:, None], forecast.load_kw.sum(axis=1).max(axis=1)[:, None], forecast.load_kw.max(-1))
    return np.asarray(peak_kw > firm_kw)
