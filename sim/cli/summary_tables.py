"""The tables with which `run`, `plan` and `check` end."""

from collections.abc import Iterable, Iterator
from typing import Any

from rich import box
from rich.table import Table

from plant.devices import SOURCE, kinds_of
from plant.meters import COST_LINES, PENALTY_LINES
from sim.cli.terminal import printable
from sim.scenario import Scenario
from sim.scenario.plausibility import summaries
from sim.wording import CARRIER_NOUNS, heading, in_ascii, number, percent

Row = tuple[str, str, str]  # what, how much, unit
ENERGIES = {
    "import": "Imported",
    "export": "Exported",
    **{f"{kind.key}_curtailed": heading(f"{kind.key}_curtailed") for kind in kinds_of(SOURCE)},
    "vented_heat": "Heat vented",
}


def run_table(summary: dict[str, Any]) -> Table:
    table = _figures()
    table.add_row("Realized cost", _number(summary["cost"]["total"]), printable(summary["currency"]), style="bold")
    for rows in (_cost_rows(summary), _plan_rows(summary, summary["days"]), _energy_rows(summary), _counts(summary)):
        _add_section(table, rows)
    return table


def plan_table(summary: dict[str, Any]) -> Table:
    table, plan, currency = _figures(), summary["plan"], summary["currency"]
    _add_section(table, [*_plan_rows(summary, 1), (heading("bound"), _number(plan["bound"]), currency)])
    if (plan["penalty"] or 0) >= 0.005:
        _add_section(table, [("Penalties within those costs", _number(plan["penalty"]), currency)])
    shed_kwh = sum(entry["kwh"] for entry in summary["planned_shortfalls"])
    faults = str(len(summary["audit_faults"]))
    _add_section(table, [("Planned unserved load", _number(shed_kwh), "kWh"), ("Audit faults", faults, "")])
    return table


def series_table(scenario: Scenario) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Series", overflow="fold")
    for title in ("Mean", "Peak", "Unit", "Peak at", "kWh a day"):
        table.add_column(title, justify="left" if title == "Unit" else "right", no_wrap=True)
    for series in summaries(scenario):
        name = series.name + ("" if series.part == "forecast" else f" ({series.part})")
        when = f"{series.peak_time:%m-%d %H:%M}" if scenario.clock.days > 1 else f"{series.peak_time:%H:%M}"
        daily = "" if series.daily_kwh is None else _rounded(series.daily_kwh)
        cells = (name, _rounded(series.mean), _rounded(series.peak), series.unit, when, daily)
        table.add_row(*map(printable, cells))
    return table


def _cost_rows(summary: dict[str, Any]) -> Iterator[Row]:
    for part, title in (("paid", "Money paid"), ("penalties", "Notional penalties")):
        lines = [line for key, line in COST_LINES.items() if (key in PENALTY_LINES) == (part == "penalties")]
        if lines := [line for line in lines if abs(summary["cost"][line.key]) >= 0.005]:
            yield title, _number(summary["bill"][part]), summary["currency"]
        for line in lines:
            yield f"  {in_ascii(line.title)}", _number(line.as_cost(summary["cost"][line.key])), ""


def _plan_rows(summary: dict[str, Any], days: int) -> Iterator[Row]:
    if plan := summary["plan"]:
        name = "Plan" if days == 1 else "First day's plan"
        yield f"{name} at the forecast", _number(plan["forecast_cost"]), summary["currency"]
        yield f"{name} in the worst case", _number(plan["worst_case_cost"]), summary["currency"]
        yield "Gap to its bound", in_ascii(percent(plan["gap"])), ""
        yield "Solved in", f"{plan['seconds']:.1f}", "s"


def _energy_rows(summary: dict[str, Any]) -> Iterator[Row]:
    for key, title in ENERGIES.items():
        if summary["energy_kwh"].get(key, 0) >= 0.005:
            yield title, _number(summary["energy_kwh"][key]), "kWh"
    if len(fuels := summary.get("fuel_kwh", {})) > 1:
        yield from ((f"Fuel burnt: {fuel}", _number(kwh), "kWh") for fuel, kwh in fuels.items() if kwh)
    yield "Peak import", _number(summary["peak_import_kw"]), "kW"
    if summary["co2_kg"]:
        yield "CO2 emitted", _number(summary["co2_kg"]), "kg"
    for carrier, demand_kwh in summary["demand_kwh"].items():
        if demand_kwh:
            unserved_kwh = summary["unserved_kwh"][carrier]
            share = f" ({percent(unserved_kwh / demand_kwh)})" if unserved_kwh >= 0.005 else ""
            yield f"Unserved {CARRIER_NOUNS[carrier]}", _number(unserved_kwh), f"kWh{share}"


def _counts(summary: dict[str, Any]) -> Iterator[Row]:
    yield "Violations", str(summary["violation_count"]), ""
    yield "Fallbacks", str(summary["fallbacks"]), ""
    yield "Audit faults", str(len(summary["audit_faults"])), ""
    if summary["limited_steps"]:
        yield "Steps with a setpoint limited", str(summary["limited_steps"]), ""


def _figures() -> Table:
    table = Table(box=box.SIMPLE, show_header=False, pad_edge=False)
    table.add_column(overflow="fold")
    table.add_column(justify="right", no_wrap=True)
    table.add_column(overflow="fold")
    return table


def _add_section(table: Table, rows: Iterable[Row]) -> None:
    for row in rows:
        table.add_row(*map(printable, row))
    table.add_section()


def _number(value: float | None) -> str:
    return in_ascii(number(value, decimals=2))


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
