"""The columns of timeseries.csv and plan.csv. See docs/results.md."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from controller.interface import Plan
from controller.marginal_prices import Prices
from plant.arrays import Array
from plant.district import CARRIERS, District
from plant.meters import Bill, bill, link_loss_kw
from plant.networks import has_pipes
from plant.physics import converter_ports, tie_limits_kw
from plant.signals import DEMAND_CHARGES, Availability, Conditions, Flows, Setpoints
from sim.day import Day
from sim.scenario import Scenario

Columns = Iterator[tuple[str, Array]]
DECIMALS = 8  # enough for a balance summed from the file to close to 1e-6


def day_table(scenario: Scenario, day: Day) -> pd.DataFrame:
    return pd.DataFrame(day_columns(scenario, [day]))


def plan_table(scenario: Scenario, plan: Plan | None, prices: Prices | None = None) -> pd.DataFrame:
    return pd.DataFrame({"time": []}) if plan is None else pd.DataFrame(plan_columns(scenario, [(plan, prices)]))


def day_columns(scenario: Scenario, days: Sequence[Day]) -> dict[str, Array]:
    """A row for each dispatch step of consecutive days: what happened, what was asked for and what was forecast."""
    district, first, end = scenario.district, days[0].before.step, days[-1].after.step
    flows, cost = Flows.join([day.flows for day in days]), Bill.join([day.bill for day in days]).total
    conditions = Conditions.join([day.conditions for day in days])
    day_ahead = Conditions.join([scenario.forecast_at(day.before.step, day.after.step) for day in days])
    columns = [
        *_common(district, flows, conditions, Availability.join([day.available for day in days]), cost),
        *_demand_charges(district, flows, first, scenario.clock.step_h),
        *_setpoints(district, Setpoints.join([day.asked for day in days])),
        *_forecasts(district, day_ahead, np.concatenate([day.expected_pv_kw for day in days], axis=-1)),
        ("limited_kw", np.concatenate([day.limited_kw for day in days])),
    ]
    return _named(scenario, range(first, end), columns)


def plan_columns(scenario: Scenario, priced: Sequence[tuple[Plan, Prices | None]]) -> dict[str, Array]:
    """A row for each step of each plan, at the forecast PV. Without prices, their columns are empty."""
    district, plans = scenario.district, [plan for plan, _ in priced]
    flows, conditions = Flows.join([plan.flows for plan in plans]), Conditions.join([plan.conditions for plan in plans])
    available = Availability.join([plan.available for plan in plans])
    columns = list(_common(district, flows, conditions, available, _planned_cost(scenario, plans)))
    each = [prices.per_kwh if prices else np.full(plan.conditions.load_kw.shape, np.nan) for plan, prices in priced]
    per_kwh = np.concatenate(each, axis=-1)
    for index, station in enumerate(district.stations):
        columns += _by_carrier(f"{station}.marginal.", "_per_kwh", per_kwh[:, index])
    steps = (step for plan in plans for step in range(plan.first_step, plan.end_step, plan.steps_per_period))
    return _named(scenario, steps, columns)


def _planned_cost(scenario: Scenario, plans: Sequence[Plan]) -> Array:
    """Each plan is billed alone, as the last digit of a matrix product may depend on the number of its columns."""
    district, step_h = scenario.district, scenario.clock.step_h
    unadjusted = Setpoints.stack([Setpoints.idle(district)])  # its one column stands for all
    bills = [bill(district, plan.flows, plan.conditions, unadjusted, step_h * plan.steps_per_period) for plan in plans]
    return Bill.join(bills).total


def _named(scenario: Scenario, steps: Iterable[int], columns: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    data: dict[str, Array] = {"time": np.array([scenario.clock.time_of(step).isoformat() for step in steps])}
    for name, values in columns:
        while name in data:  # a user's names can spell another column's
            name += "_"
        data[name] = values if values.dtype.kind == "i" else values.astype(float).round(DECIMALS) + 0.0
    return data


def _common(district: District, flows: Flows, conditions: Conditions, available: Availability, cost: Array) -> Columns:
    yield "grid.import_kw", np.maximum(flows.grid_kw, 0)
    yield "grid.export_kw", np.maximum(-flows.grid_kw, 0)
    yield "grid.loss_kw", flows.loss_kw
    limits_kw = tie_limits_kw(district.grid, conditions, available.tie)
    for name, limit_kw in zip(("import_max_kw", "export_max_kw"), limits_kw, strict=True):
        if name in district.grid.varying:
            yield f"grid.{name}", limit_kw
    yield "tariff.buy_per_kwh", conditions.buy_per_kwh
    yield "tariff.sell_per_kwh", conditions.sell_per_kwh
    yield "cost.total", cost
    yield from _stations(district, flows, conditions)
    yield from _units(district, flows)
    yield from _converters(district, flows, conditions)
    yield from _sources(district, flows, conditions.pv_kw * available.pv)
    yield from _each(
        district.stores.labels, charge_kw=flows.charge_kw, discharge_kw=flows.discharge_kw, energy_kwh=flows.store_kwh
    )
    yield from _each((f"line.{label}" for label in district.feeder.labels), kw=flows.line_kw, kva=flows.line_kva)
    yield from _each((f"gas.{label}" for label in district.gas.labels), m3_per_h=flows.gas_m3_per_h)
    yield from _each((f"pipe.{label}" for label in district.heat.labels), kw=flows.pipe_kw)
    yield from _each(district.links.labels, kw=flows.link_kw, loss_kw=link_loss_kw(district, flows))


def _demand_charges(district: District, flows: Flows, first: int, step_h: float) -> Columns:
    if schedule := district.terms.schedule:
        for charge, per_h in zip(schedule.charges, flows.charges_per_h[DEMAND_CHARGES], strict=True):
            rate = charge.first_tier_per_kw(schedule.calendar, first, first + flows.steps)
            yield f"tariff.demand_charges.{charge.name}.per_kw", rate
            yield f"cost.demand_charges.{charge.name}", per_h * step_h


def _stations(district: District, flows: Flows, conditions: Conditions) -> Columns:
    piped = has_pipes(district)
    for index, station in enumerate(district.stations):
        yield from _by_carrier(f"{station}.load.", "_kw", conditions.load_kw[:, index])
        yield f"{station}.load.shift_kw", flows.shift_kw[index]
        yield from _by_carrier(f"{station}.unserved.", "_kw", flows.unserved_kw[:, index])
        yield from _by_carrier(f"{station}.surplus.", "_kw", flows.surplus_kw[:, index])
        yield f"{station}.draw_kw", flows.draw_kw[index]
        yield f"{station}.voltage_pu", flows.voltage_pu[index]
        if len(district.gas):
            yield f"{station}.gas_pressure_mpa", flows.gas_pressure_mpa[index]
        if piped[index]:
            yield f"{station}.water_degc", flows.water_degc[index]
            yield f"{station}.feed_kw", flows.feed_kw[index]


def _units(district: District, flows: Flows) -> Columns:
    units = district.units
    for index, label in enumerate(units.labels):
        yield f"{label}.on", np.rint(flows.unit_on[index]).astype(int)
        yield f"{label}.{'electric_kw' if units.is_cchp[index] else 'heat_kw'}", flows.unit_kw[index]
        yield f"{label}.fuel_kw", flows.fuel_kw[index]
        if units.is_cchp[index]:
            cooling_kw = flows.absorption_kw[index]
            yield f"{label}.heat_kw", flows.waste_heat_kw[index] - cooling_kw / units.absorption_cop[index]
            yield f"{label}.cooling_kw", cooling_kw


def _converters(district: District, flows: Flows, conditions: Conditions) -> Columns:
    converters = district.converters
    gains = np.abs(converter_ports(converters, conditions))
    for index, label in enumerate(converters.labels):
        for carrier in np.flatnonzero(converters.has_port[:, index]).tolist():
            yield f"{label}.{CARRIERS[carrier]}_kw", flows.converter_kw[index] * gains[carrier, index]


def _sources(district: District, flows: Flows, available_kw: Array) -> Columns:
    for index, label in enumerate(district.sources.labels):
        yield f"{label}.{CARRIERS[district.sources.carrier[index]]}_kw", flows.source_kw[index]
        yield f"{label}.available_kw", available_kw[index]


def _setpoints(district: District, asked: Setpoints) -> Columns:
    units, piped = district.units, has_pipes(district)
    for index, label in enumerate(units.labels):
        yield f"{label}.on_setpoint", asked.unit_on[index].astype(int)
        yield f"{label}.setpoint_kw", asked.unit_kw[index]
        if units.is_cchp[index]:
            yield f"{label}.cooling_setpoint_kw", asked.absorption_kw[index]
    yield from _each(district.converters.labels, setpoint_kw=asked.converter_kw)
    yield from _each(district.stores.labels, setpoint_kw=asked.store_kw)
    yield from _each(district.links.labels, setpoint_kw=asked.link_kw)
    yield from _each(district.sources.labels, cap_kw=np.where(np.isfinite(asked.pv_cap_kw), asked.pv_cap_kw, np.nan))
    for index, station in enumerate(district.stations):
        yield f"{station}.load.shift_setpoint_kw", asked.shift_kw[index]
        yield from _by_carrier(f"{station}.shed.", "_setpoint_kw", asked.shed_kw[:, index])
        if piped[index]:
            yield f"{station}.water_setpoint_degc", asked.water_degc[index]


def _forecasts(district: District, day_ahead: Conditions, latest_pv_kw: Array) -> Columns:
    yield from _each(district.sources.labels, forecast_kw=day_ahead.pv_kw, latest_kw=latest_pv_kw)
    for index, station in enumerate(district.stations):
        yield from _by_carrier(f"{station}.load.", "_forecast_kw", day_ahead.load_kw[:, index])


def _each(labels: Iterable[str], **quantities: Array) -> Columns:
    for index, label in enumerate(labels):
        for quantity, values in quantities.items():
            yield f"{label}.{quantity}", values[index]


def _by_carrier(before: str, after: str, values: Array) -> Columns:
    return ((f"{before}{carrier}{after}", row) for carrier, row in zip(CARRIERS, values, strict=True))
