"""A run's bill by month, each unit's work, and the limits that bound: sums that the scorecard keeps as plain data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from controller.marginal_prices import BindingLimit
from plant.arrays import Array
from plant.district import District
from plant.meters import COST_LINES, PENALTY_LINES
from plant.physics import converter_ports, fuel_price_per_kwh, tie_limits_kw
from sim.day import Day
from sim.results.events import Entry

AT_LIMIT_SHARE = 0.995
NEAR_LIMIT_SHARE = 0.9  # reserves and errors of the forecast keep the plant below a limit that binds its plans
LIMIT_UNITS = {"capacity": "kWh", "line": "kVA"}
IDLE_SHARE = 0.005  # of a device's rating


def split(lines: Mapping[str, float]) -> dict[str, float]:
    """The money that is paid, and the penalties, which nobody is paid."""
    costs = {key: COST_LINES[key].as_cost(amount) for key, amount in lines.items()}
    penalties = sum(costs.pop(key, 0.0) for key in PENALTY_LINES)
    return {"paid": sum(costs.values()), "penalties": penalties}


def bill(months: Mapping[str, Mapping[str, float]], settlement: float) -> Entry:
    """The settlement falls in the last month."""
    last = max(months, default="")
    lines = {month: {**own, "settlement": settlement * (month == last)} for month, own in months.items()}
    whole = {key: sum(own[key] for own in lines.values()) for key in COST_LINES}
    return split(whole) | {"months": {month: split(own) | own for month, own in lines.items()}}


def running(district: District, unit_kw: Array, converter_kw: Array) -> Array:
    """[unit and then converter, step]. A device that idles, or only trims a balance, is not running."""
    rating_kw = np.append(district.units.max_kw, district.converters.max_input_kw[: len(converter_kw)])
    idle_kw = IDLE_SHARE * np.minimum(rating_kw, district.size_kw)
    return np.asarray(np.vstack([unit_kw, converter_kw]) > idle_kw[:, None] + district.noticed_kw)


def unit_work(district: District, day: Day, was_running: list[bool], step_h: float) -> dict[str, dict[str, float]]:
    """By label, for units and converters. `was_running` is of the step before, and empty on the first day."""
    units, converters, flows = district.units, district.converters, day.flows
    runs = running(district, flows.unit_kw, flows.converter_kw)
    if not was_running:  # what is not known to have been off has no start
        initial_kw = np.append(day.before.unit_kw, np.full(len(converters), np.nan))
        was_running = np.where(np.isnan(initial_kw), runs[:, 0], initial_kw > 0).tolist()
    before = np.column_stack([np.array(was_running, bool), runs[:, :-1]])
    gains = converter_ports(converters, day.conditions)[converters.carrier, np.arange(len(converters))]
    fuel_cost = (flows.fuel_kw * fuel_price_per_kwh(district, day.conditions)[units.fuel]).sum(axis=1) * step_h
    upkeep = units.maintenance_per_kwh * flows.unit_kw.sum(axis=1)
    upkeep += units.absorption_maintenance_per_kwh * flows.absorption_kw.sum(axis=1)
    unit_cost = fuel_cost + upkeep * step_h + units.switch_cost * flows.unit_switched.sum(axis=1)
    input_kwh, no_fuel = flows.converter_kw.sum(axis=1) * step_h, np.zeros(len(converters))
    columns = {
        "hours": runs.sum(axis=1) * step_h,
        "starts": (runs & ~before).sum(axis=1),
        "output_kwh": np.vstack([flows.unit_kw, gains * flows.converter_kw]).sum(axis=1) * step_h,
        "fuel_kwh": np.append(flows.fuel_kw.sum(axis=1) * step_h, no_fuel),
        "input_kwh": np.append(np.zeros(len(units)), input_kwh),
        "fuel_cost": np.append(fuel_cost, no_fuel),
        "cost": np.append(unit_cost, converters.maintenance_per_kwh * input_kwh),
    }
    labels = (*units.labels, *converters.labels)
    return {label: {key: row[index].item() for key, row in columns.items()} for index, label in enumerate(labels)}


def steps_at_import_limit(district: District, day: Day, share: float) -> int:
    limit_kw, _ = tie_limits_kw(district.grid, day.conditions, day.available.tie)
    return int(np.count_nonzero((limit_kw > 0) & (day.flows.grid_kw >= share * limit_kw)))


def with_limits(entries: list[Entry], limits: Iterable[BindingLimit]) -> list[Entry]:
    """The entries with one more plan's limits added, the highest saving first."""
    known: dict[tuple[str, str], dict[str, Any]] = {(entry["limit"], entry["where"]): entry for entry in entries}
    for each in limits:
        empty = {"limit": each.limit, "where": each.where, "per": LIMIT_UNITS.get(each.limit, "kW")}
        entry = known.setdefault((each.limit, each.where), empty | {"saving": 0.0, "hours": 0.0})
        entry["saving"] += round(each.saving, 8)
        entry["hours"] += each.hours
    return sorted(known.values(), key=lambda entry: -entry["saving"])
