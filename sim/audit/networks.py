"""Limits that the plant may really break."""

from collections.abc import Iterator

import numpy as np

from plant.district import ELECTRIC, HEAT, District
from plant.signals import Flows
from sim.audit.schedule import Finding, Limit, any_above, outside


def violations(district: District, flows: Flows, first_step: int) -> list[Finding]:
    """Each breach in a record, with `worst` as the value furthest beyond the limit."""
    tolerances = {"voltage": 1e-6, "water_temperature": 1e-3, "gas_pressure": 1e-5 * district.gas.pressure_max_mpa}
    limits = list(_limits(district, flows))
    if not any_above(limits, min(district.noticed_kw, *tolerances.values())):
        return []
    return [
        finding
        for limit in limits
        for finding in limit.findings(tolerances.get(limit.check, district.noticed_kw), first_step)
    ]


def _limits(district: District, flows: Flows) -> Iterator[Limit]:
    stations, feeder, gas, heat = district.stations, district.feeder, district.gas, district.heat
    if len(feeder):
        voltage_pu = flows.voltage_pu
        yield Limit("voltage", stations, np.abs(voltage_pu - 1) - feeder.voltage_tolerance, shown=voltage_pu)
        yield Limit("line_kva", feeder.labels, flows.line_kva - feeder.max_kva[:, None], shown=flows.line_kva)
    if len(gas):
        pressure_mpa, flow_m3_per_h = flows.gas_pressure_mpa, np.abs(flows.gas_m3_per_h)
        excess_mpa = outside(pressure_mpa, gas.pressure_min_mpa, gas.pressure_max_mpa)
        yield Limit("gas_pressure", stations, excess_mpa, shown=pressure_mpa)
        yield Limit("gas_flow", gas.labels, flow_m3_per_h - gas.max_m3_per_h[:, None], shown=flow_m3_per_h)
    if len(heat):
        excess_k = outside(flows.water_degc, heat.min_degc, heat.max_degc)
        yield Limit("water_temperature", stations, excess_k, shown=flows.water_degc)
    yield Limit("dumped_electricity", stations, flows.surplus_kw[ELECTRIC])
    vented_kw = flows.surplus_kw[HEAT]
    yield Limit("vent_limit", stations, vented_kw - district.vent_max_kw[:, None], shown=vented_kw)
