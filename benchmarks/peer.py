"""A linear scenario in PyPSA, solved by HiGHS to a 0.5% gap: `python -m benchmarks.peer SCENARIO`.

It covers one bus, constant efficiencies, units that are off at the start, and no pipes, PV band or load shifting.
"""

import json
import sys

import numpy as np
import pandas as pd
import pypsa

from plant.district import CARRIERS, ELECTRIC
from plant.signals import Conditions
from sim.scenario import Scenario, load

STEP_H = 0.25


def network_of(scenario: Scenario) -> pypsa.Network:
    district, steps_per_period = scenario.district, scenario.clock.steps_in(60 * STEP_H)
    day = scenario.forecast.means(np.arange(0, scenario.clock.midnights[1] + 1, steps_per_period))
    network = pypsa.Network(snapshots=pd.RangeIndex(day.steps))
    network.snapshot_weightings = pd.Series(STEP_H, index=network.snapshots)
    network.add("Bus", ["electric", "gas"])
    network.add("Generator", "gas", bus="gas", p_nom=1e6, marginal_cost=day.gas_per_m3 / district.lhv_kwh_per_m3)
    network.add("Generator", "buy", bus="electric", p_nom=district.grid.import_max_kw, marginal_cost=day.buy_per_kwh)
    _add_sink(network, "sell", "electric", district.grid.export_max_kw, day.sell_per_kwh)
    _add_loads(network, scenario, day)
    _add_units(network, scenario)
    _add_devices(network, scenario, day)
    return network


def _bus(carrier: int, station: int) -> str:
    return "electric" if carrier == ELECTRIC else f"{CARRIERS[carrier]} {station}"


def _add_sink(network: pypsa.Network, name: str, bus: str, max_kw: float, price: object = 0.0) -> None:
    network.add("Generator", name, bus=bus, p_nom=max_kw, p_min_pu=-1, p_max_pu=0, marginal_cost=price)


def _add_loads(network: pypsa.Network, scenario: Scenario, day: Conditions) -> None:
    for station in range(len(scenario.district.stations)):
        network.add("Bus", [_bus(1, station), _bus(2, station)])
        _add_sink(network, f"vent {station}", _bus(1, station), 1e5)
        for carrier, price in enumerate(scenario.district.terms.unserved_per_kwh):
            name, bus = f"{CARRIERS[carrier]} {station}", _bus(carrier, station)
            network.add("Load", f"load {name}", bus=bus, p_set=day.load_kw[carrier, station])
            network.add("Generator", f"unserved {name}", bus=bus, p_nom=1e5, marginal_cost=price)


def _add_units(network: pypsa.Network, scenario: Scenario) -> None:
    units = scenario.district.units
    for unit, label in enumerate(units.labels):
        efficiency, heat_bus = units.efficiency[unit, 3], _bus(1, units.station[unit])
        least, outputs = units.min_kw[unit] / units.max_kw[unit], {"bus1": heat_bus}
        if units.is_cchp[unit]:
            waste, cop = f"waste {label}", units.absorption_cop[unit]
            outputs = {"bus1": "electric", "bus2": waste, "efficiency2": 1 - efficiency - units.heat_loss_share[unit]}
            network.add("Bus", waste)
            network.add("Link", f"recovery {label}", bus0=waste, bus1=heat_bus, p_nom=1e5)
            cooling = {"bus1": _bus(2, units.station[unit]), "efficiency": cop}
            network.add("Link", f"absorption {label}", bus0=waste, p_nom=units.absorption_max_kw[unit] / cop, **cooling)
        network.add(
            "Link",
            label,
            bus0="gas",
            efficiency=efficiency,
            p_nom=units.max_kw[unit] / efficiency,
            p_min_pu=least,
            marginal_cost=units.maintenance_per_kwh[unit] * efficiency,
            committable=True,
            ramp_limit_up=units.ramp_up_kw_per_h[unit] * STEP_H / units.max_kw[unit],
            ramp_limit_down=units.ramp_down_kw_per_h[unit] * STEP_H / units.max_kw[unit],
            ramp_limit_start_up=least,
            ramp_limit_shut_down=least,
            min_up_time=round(units.min_up_h[unit] / STEP_H),
            min_down_time=round(units.min_down_h[unit] / STEP_H),
            up_time_before=0,
            down_time_before=1000,
            start_up_cost=units.switch_cost[unit],
            shut_down_cost=units.switch_cost[unit],
            **outputs,
        )


def _add_devices(network: pypsa.Network, scenario: Scenario, day: Conditions) -> None:
    converters, stores, pv = scenario.district.converters, scenario.district.stores, scenario.district.sources
    for index, label in enumerate(converters.labels):
        bus = _bus(converters.carrier[index], converters.station[index])
        network.add(
            "Link",
            label,
            bus0="electric",
            bus1=bus,
            p_nom=converters.max_input_kw[index],
            efficiency=converters.cop[index],
        )
    for index, label in enumerate(pv.labels):
        network.add(
            "Generator", label, bus="electric", p_nom=pv.rated_kw[index], p_max_pu=day.pv_kw[index] / pv.rated_kw[index]
        )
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
            state_of_charge_initial=start_kwh,
            state_of_charge_set=np.append(np.full(day.steps - 1, np.nan), start_kwh),
        )


if __name__ == "__main__":
    peer = network_of(load(sys.argv[1]))
    peer.optimize(solver_name="highs", solver_options={"mip_rel_gap": 0.005, "time_limit": 900.0, "output_flag": False})
    print(json.dumps(peer.objective))
