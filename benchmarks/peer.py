"""A linear scenario's whole period in PyPSA, solved by HiGHS: `python -m benchmarks.peer SCENARIO`. It prints the cost.

It covers one bus, constant unit efficiencies, units that are off at the start, and no pipes, PV band, load shifting
or demand charge.
"""

import argparse
import json

import numpy as np
import pandas as pd
import pypsa

from plant.district import CARRIERS, ELECTRIC
from plant.physics import converter_ports, fuel_cost_per_kwh
from plant.signals import Conditions
from sim.scenario import Scenario, load

HIGHS = {"solver_name": "highs", "solver_options": {"mip_rel_gap": 0.005, "time_limit": 900.0, "output_flag": False}}


def network_of(scenario: Scenario) -> pypsa.Network:
    district, clock = scenario.district, scenario.clock
    step_h = scenario.settings.day_ahead_step_minutes / 60
    series = scenario.forecast.means(np.arange(0, clock.steps + 1, clock.steps_in(60 * step_h)))
    network = pypsa.Network(snapshots=pd.RangeIndex(series.steps))
    network.snapshot_weightings = pd.Series(step_h, index=network.snapshots)
    network.add("Bus", "electric")
    buy_per_kwh = series.buy_per_kwh + district.terms.co2_per_kg * series.grid_co2_kg_per_kwh
    network.add("Generator", "buy", bus="electric", p_nom=district.grid.import_max_kw, marginal_cost=buy_per_kwh)
    _add_sink(network, "sell", "electric", district.grid.export_max_kw, series.sell_per_kwh)
    _add_loads(network, scenario, series)
    _add_units(network, scenario, series, step_h)
    _add_devices(network, scenario, series)
    return network


def _bus(carrier: int, station: int) -> str:
    return "electric" if carrier == ELECTRIC else f"{CARRIERS[carrier]} {station}"


def _add_sink(network: pypsa.Network, name: str, bus: str, max_kw: float, price: object = 0.0) -> None:
    network.add("Generator", name, bus=bus, p_nom=max_kw, p_min_pu=-1, p_max_pu=0, marginal_cost=price)


def _add_loads(network: pypsa.Network, scenario: Scenario, series: Conditions) -> None:
    for station in range(len(scenario.district.stations)):
        network.add("Bus", [_bus(1, station), _bus(2, station)])
        _add_sink(network, f"vent {station}", _bus(1, station), min(scenario.district.vent_max_kw[station], 1e5))
        for carrier, price in enumerate(scenario.district.terms.unserved_per_kwh):
            name, bus = f"{CARRIERS[carrier]} {station}", _bus(carrier, station)
            network.add("Load", f"load {name}", bus=bus, p_set=series.load_kw[carrier, station])
            network.add("Generator", f"unserved {name}", bus=bus, p_nom=1e5, marginal_cost=price)


def _add_units(network: pypsa.Network, scenario: Scenario, series: Conditions, step_h: float) -> None:
    units, fuel_per_kwh = scenario.district.units, fuel_cost_per_kwh(scenario.district, series)
    for fuel, unit in zip(*np.unique(units.fuel, return_index=True), strict=True):
        network.add("Bus", f"fuel {fuel}")
        network.add("Generator", f"fuel {fuel}", bus=f"fuel {fuel}", p_nom=1e6, marginal_cost=fuel_per_kwh[unit])
    for unit, label in enumerate(units.labels):
        efficiency, heat_bus = units.efficiency[unit, 3], _bus(1, units.station[unit])
        least, outputs = units.min_kw[unit] / units.max_kw[unit], {"bus1": heat_bus}
        if units.is_cchp[unit]:
            waste, cop = f"waste {label}", units.absorption_cop[unit]
            outputs = {"bus1": "electric", "bus2": waste, "efficiency2": 1 - efficiency - units.heat_loss_share[unit]}
            network.add("Bus", waste)
            network.add("Link", f"recovery {label}", bus0=waste, bus1=heat_bus, p_nom=1e5)
            cooling = {"bus1": _bus(2, units.station[unit]), "efficiency": cop}
            if units.absorption_max_kw[unit]:
                network.add(
                    "Link", f"absorption {label}", bus0=waste, p_nom=units.absorption_max_kw[unit] / cop, **cooling
                )
        commitment = {
            "committable": True,
            "p_min_pu": least,
            "ramp_limit_up": units.ramp_up_kw_per_h[unit] * step_h / units.max_kw[unit],
            "ramp_limit_down": units.ramp_down_kw_per_h[unit] * step_h / units.max_kw[unit],
            "ramp_limit_start_up": least,
            "ramp_limit_shut_down": least,
            "min_up_time": round(units.min_up_h[unit] / step_h),
            "min_down_time": round(units.min_down_h[unit] / step_h),
            "up_time_before": 0,
            "down_time_before": 1000,
            "start_up_cost": units.switch_cost[unit],
            "shut_down_cost": units.switch_cost[unit],
        }
        network.add(
            "Link",
            label,
            bus0=f"fuel {units.fuel[unit]}",
            efficiency=efficiency,
            p_nom=units.max_kw[unit] / efficiency,
            marginal_cost=units.maintenance_per_kwh[unit] * efficiency,
            **outputs,
            **({} if units.runs_for_free[unit] else commitment),
        )


def _add_devices(network: pypsa.Network, scenario: Scenario, series: Conditions) -> None:
    converters, stores, sources = scenario.district.converters, scenario.district.stores, scenario.district.sources
    for index, label in enumerate(converters.labels):
        carrier = converters.carrier[index]
        cop = converter_ports(converters, series)[carrier, index]
        network.add(
            "Link",
            label,
            bus0="electric",
            bus1=_bus(carrier, converters.station[index]),
            p_nom=converters.max_input_kw[index],
            efficiency=cop if np.ptp(cop) else cop[0],
            marginal_cost=converters.maintenance_per_kwh[index],
        )
    for index, label in enumerate(sources.labels):
        bus, rated_kw = _bus(sources.carrier[index], sources.station[index]), sources.rated_kw[index]
        network.add("Generator", label, bus=bus, p_nom=rated_kw, p_max_pu=series.pv_kw[index] / rated_kw)
    for index, label in enumerate(stores.labels):
        start_kwh = stores.initial_kwh[index] - stores.min_kwh[index]
        network.add(
            "StorageUnit",
            label,
            bus=_bus(stores.carrier[index], stores.station[index]),
            p_nom=stores.max_discharge_kw[index],
            max_hours=(stores.max_kwh[index] - stores.min_kwh[index]) / stores.max_discharge_kw[index],
            efficiency_store=stores.charge_efficiency[index],
            efficiency_dispatch=stores.discharge_efficiency[index],
            standing_loss=stores.loss_per_h[index],
            inflow=-stores.loss_per_h[index] * stores.min_kwh[index],  # the content below the minimum loses too
            state_of_charge_initial=start_kwh,
            state_of_charge_set=np.append(np.full(series.steps - 1, np.nan), start_kwh),
        )


def rolling_cost(network: pypsa.Network, steps: int) -> float:
    """Of one horizon after another, each of that many steps. It leaves out the cost of starts."""
    network.optimize.optimize_with_rolling_horizon(horizon=steps, **HIGHS)
    powers_kw = {"Generator": network.generators_t.p, "Link": network.links_t.p0}
    per_h = sum(
        (network.get_switchable_as_dense(kind, "marginal_cost") * kw).sum(axis=1) for kind, kw in powers_kw.items()
    )
    return float(per_h @ network.snapshot_weightings.objective)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peer", description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--daily", action="store_true", help="one day after another, in place of one problem")
    options = parser.parse_args()
    case = load(options.scenario, options.set)
    peer, schedule = network_of(case), case.district.terms.schedule
    if options.daily:
        cost = rolling_cost(peer, 1440 // case.settings.day_ahead_step_minutes)
    else:
        peer.optimize(**HIGHS)
        cost = peer.objective
    print(json.dumps(cost + (float(schedule.fixed.sum()) if schedule else 0)))
