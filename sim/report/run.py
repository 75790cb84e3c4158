"""The report of one closed-loop run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sim.plots.sets import run_charts
from sim.report import parts
from sim.report.page import Fact, Page, Section, Table, draw, write
from sim.report.reading import read_reduced
from sim.report.wording import counted, heading, number, percent
from sim.scenario import Scenario


def write_run_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    clock, currency = scenario.clock, scenario.currency
    records = read_reduced(stage / "timeseries.csv", clock, clock.step_minutes)
    plan = read_reduced(stage / "plan.csv", clock, scenario.settings.day_ahead_step_minutes)
    daily_costs = np.array([day["total"] for day in summary["daily"]])
    span = "The day" if clock.days == 1 else f"The {clock.days} days"
    page = Page(
        kind=f"Run with policy {summary['policy']}",
        answer=f"{span} cost {number(summary['cost']['total'])} {currency}",
        detail=f"{_service(summary)} {_against_plan(scenario, summary)}",
        facts=list(_facts(scenario, summary)),
        warnings=[*parts.solver_warnings(summary), *_run_warnings(summary)],
        sections=[
            Section("Costs", [parts.cost_table(summary["cost"], currency), _energy_table(summary)]),
            parts.shortfall_section(summary, clock),
        ],
        pictures=draw(stage, scenario, run_charts(scenario, records, plan, daily_costs)) if records else [],
    )
    write(stage, scenario, summary, page)


def _service(summary: dict[str, Any]) -> str:
    if not summary["shortfalls"]:
        return "All load was served."
    unserved_kwh, demand_kwh = sum(summary["unserved_kwh"].values()), sum(summary["demand_kwh"].values())
    share = f" ({percent(unserved_kwh / demand_kwh)} of demand)" if demand_kwh else ""
    return f"{number(unserved_kwh)} kWh of load{share} went unserved."


def _against_plan(scenario: Scenario, summary: dict[str, Any]) -> str:
    plan = summary["plan"]
    if not plan:
        return ""
    expected, worst = number(plan["forecast_cost"]), number(plan["worst_case_cost"])
    text = f"The {'day-ahead' if scenario.clock.days == 1 else 'first day’s'} plan expected {expected}"
    text += f" {scenario.currency}"
    return f"{text}." if expected == worst else f"{text} at the forecast, and {worst} in its worst case of PV."


def _facts(scenario: Scenario, summary: dict[str, Any]) -> Iterator[Fact]:
    total, plan, currency = summary["cost"]["total"], summary["plan"], scenario.currency
    if scenario.clock.days > 1:
        yield Fact("Mean cost of a day", number(total / scenario.clock.days), currency)
    elif plan:
        yield Fact("Against the plan", number(total - plan["forecast_cost"], signed=True), currency)
    yield Fact("Unserved load", number(sum(summary["unserved_kwh"].values())), "kWh")
    yield Fact("Limits broken", f"{summary['violation_count']:,}")
    yield Fact("Peak import", number(summary["peak_import_kw"]), "kW")
    if summary["co2_kg"]:
        yield Fact("CO₂", number(summary["co2_kg"]), "kg")
    if plan:
        yield Fact("Solver gap", percent(plan["gap"]))


def _run_warnings(summary: dict[str, Any]) -> Iterator[str]:
    if summary["violation_count"]:
        yield f"A network limit was broken {counted(summary['violation_count'], 'time')}: see Shortfalls."


def _energy_table(summary: dict[str, Any]) -> Table:
    demands = {f"{carrier}_demand": kwh for carrier, kwh in summary["demand_kwh"].items()}
    energies = demands | summary["energy_kwh"]
    names = {
        "fuel": "Gas burnt",
        "cchp": "CCHP electricity",
        "pv": "PV used",
        "shifted": "Load shifted",
        "loss": "Line losses",
        "pipe_loss": "Pipe losses, net",
    }
    rows = [(names.get(key) or heading(key), number(kwh)) for key, kwh in energies.items() if abs(kwh) >= 0.005]
    return Table("", ("Energy", "kWh"), rows)
