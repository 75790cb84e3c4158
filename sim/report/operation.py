"""The reports of one scenario's operation: a closed-loop run, a day-ahead plan, and dispatched setpoints."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from plant.clock import Clock
from plant.devices import CONVERTER, SOURCE, STORE, UNIT
from sim.report import money, parts
from sim.report.explorer import Explorer, explorer
from sim.report.page import Fact, Page, Section, Table, draw, users_words, write
from sim.report.plots.devices import device_groups
from sim.report.plots.figures import dispatch_charts, plan_charts, run_charts
from sim.report.plots.records import Records, coarsened, read_detailed, read_reduced
from sim.report.plots.saving import saving
from sim.scenario import Scenario
from sim.second_process import SecondProcess
from sim.wording import counted, heading, moment, number, percent


def write_run_report(
    stage: Path, scenario: Scenario, summary: dict[str, Any], second: SecondProcess | None = None
) -> None:
    """The pictures go to plots/. In the page, interactive charts stand for them."""
    clock, plan_minutes = scenario.clock, scenario.settings.day_ahead_step_minutes
    records = read_detailed(stage / "timeseries.csv", clock, clock.step_minutes)
    if records is None:
        write(stage, scenario, summary, _run_page(scenario, summary, None))
        return
    plan = read_detailed(stage / "plan.csv", clock, plan_minutes)
    daily_costs = np.array([day["total"] for day in summary["daily"]])
    shown = coarsened(records, clock.step_minutes), coarsened(plan, plan_minutes) if plan else None
    with saving(stage, run_charts(scenario, *shown, daily_costs), users_words(scenario), second):
        write(stage, scenario, summary, _run_page(scenario, summary, explorer(scenario, records, plan)))


def _run_page(scenario: Scenario, summary: dict[str, Any], charts: Explorer | None) -> Page:
    clock, currency = scenario.clock, scenario.currency
    span = "The day" if clock.days == 1 else f"The {clock.days} days"
    return Page(
        kind=f"Run with policy {summary['policy']}",
        answer=f"{span} cost {number(summary['cost']['total'])} {currency}",
        detail=f"{_service(summary)} {_against_plan(scenario, summary)}",
        facts=list(_facts(scenario, summary)),
        warnings=[*parts.solver_warnings(summary), *_run_warnings(summary)],
        sections=[
            *money.finding_sections(scenario, summary),
            Section("Costs", [parts.cost_table(summary["cost"], currency), _energy_table(summary)]),
            *money.bill_sections(summary),
            *_demand_sections(summary, currency),
            parts.shortfall_section(summary, clock),
        ],
        explorer=charts,
    )


def _service(summary: dict[str, Any]) -> str:
    if not summary["shortfalls"]:
        return "All load was served."
    unserved_kwh, demand_kwh = sum(summary["unserved_kwh"].values()), sum(summary["demand_kwh"].values())
    share = f" ({percent(unserved_kwh / demand_kwh)} of demand)" if demand_kwh else ""
    return f"{number(unserved_kwh)} kWh of load{share} went unserved."


def _against_plan(scenario: Scenario, summary: dict[str, Any]) -> str:
    plan = summary["plan"]
    # A plan bears only its own share of a month's demand charge, so it is no guide to a longer bill.
    if not plan or (scenario.clock.days > 1 and summary["cost"]["demand_charge"]):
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


def _demand_sections(summary: dict[str, Any], currency: str) -> Iterator[Section]:
    """Only where it says more than the one line in the costs."""
    months = summary.get("demand_charges", {})
    rows = [(month, name, number(cost)) for month, costs in months.items() for name, cost in costs.items() if cost]
    if len(rows) > 1:
        yield Section("Demand charges", [Table("", ("Month", "Charge", currency), rows, text_columns=2)])


def _energy_table(summary: dict[str, Any]) -> Table:
    demands = {f"{carrier}_demand": kwh for carrier, kwh in summary["demand_kwh"].items()}
    energies = demands | summary["energy_kwh"]
    fuels = summary.get("fuel_kwh", {})
    names = {
        "fuel": "Fuel burnt" if len(fuels) > 1 else "Gas burnt",
        "link_loss": "Link losses",
        "cchp": "CCHP electricity",
        "shifted": "Load shifted",
        "loss": "Line losses",
        "pipe_loss": "Pipe losses, net",
    }
    rows = [(names.get(key) or heading(key), number(kwh)) for key, kwh in energies.items() if abs(kwh) >= 0.005]
    rows += [(f"Fuel burnt: {fuel}", number(kwh)) for fuel, kwh in fuels.items() if kwh and len(fuels) > 1]
    return Table("", ("Energy", "kWh"), rows)


def write_plan_report(
    stage: Path, scenario: Scenario, summary: dict[str, Any], second: SecondProcess | None = None
) -> None:
    scenario = replace(scenario, clock=replace(scenario.clock, days=1))  # only the first day is planned
    plan = read_reduced(stage / "plan.csv", scenario.clock, scenario.settings.day_ahead_step_minutes)
    with saving(stage, plan_charts(scenario, plan) if plan else [], users_words(scenario), second):
        charts = explorer(scenario, plan, plan, is_plan=True) if plan else None
        write(stage, scenario, summary, _plan_page(scenario, summary, charts))


def _plan_page(scenario: Scenario, summary: dict[str, Any], charts: Explorer | None) -> Page:
    stats, currency = summary["plan"], scenario.currency
    expected, worst = number(stats["forecast_cost"]), number(stats["worst_case_cost"])
    return Page(
        kind="Day-ahead plan",
        answer=f"The plan costs {expected} {currency} at the forecast",
        detail="" if expected == worst else f"In the worst case of PV within its band it costs {worst} {currency}.",
        facts=[
            Fact("Worst case", worst, currency),
            Fact("No plan’s worst case is below", number(stats["bound"]), currency),
            Fact("Gap to that bound", percent(stats["gap"])),
            Fact("Solved in", number(stats["seconds"]), "s"),
        ],
        warnings=list(parts.solver_warnings(summary)),
        sections=[*money.sheet_sections(summary), _shortfalls(summary["planned_shortfalls"], scenario.clock)],
        explorer=charts,
    )


def _shortfalls(shortfalls: list[dict[str, Any]], clock: Clock) -> Section:
    text = f"At the forecast, the plan {'leaves some load unserved' if shortfalls else 'serves all load'}."
    return Section("Shortfalls", [parts.shortfall_table(shortfalls, clock)], text)


def write_dispatch_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    scenario = replace(scenario, clock=_days_covered(scenario.clock, summary))
    clock = scenario.clock
    setpoints = read_reduced(stage / "setpoints.csv", clock, clock.step_minutes)
    planned_kwh, noticed = summary["planned_shed_kwh"], scenario.district.noticed_kw
    shed = [f"{number(kwh)} kWh {carrier}" for carrier, kwh in planned_kwh.items() if kwh > noticed]
    page = Page(
        kind=f"Dispatch with policy {summary['policy']}",
        answer=f"Setpoints from {moment(summary['start'], clock)} to {moment(summary['end'], clock)}",
        detail=f"They shed load: {', '.join(shed)}." if shed else "They shed no load.",
        warnings=list(parts.solver_warnings(summary)),
        sections=[Section("To send now", [_first_step(scenario, setpoints)]), *money.sheet_sections(summary)]
        if setpoints
        else [],
        pictures=draw(stage, scenario, dispatch_charts(scenario, setpoints)) if setpoints else [],
    )
    write(stage, scenario, summary, page)


def _days_covered(clock: Clock, summary: dict[str, Any]) -> Clock:
    start, end = (datetime.fromisoformat(summary[key]) for key in ("start", "end"))
    days = (end.date() - start.date()).days + bool(end.hour or end.minute)
    return replace(clock, start=start.date(), days=max(days, 1))


def _first_step(scenario: Scenario, setpoints: Records) -> Table:
    first = setpoints.mean.dropna(how="all").head(1)
    rows = [
        (label, group.kind.title, group.setpoint_meaning, number(first[f"{label}.{group.setpoint_column}"].item()))
        for group in device_groups(scenario.district, UNIT, CONVERTER, STORE, SOURCE)
        for label in group.labels
    ]
    note = "setpoints.csv has every step, with load shifting and water temperatures."
    return Table("", ("Device", "Kind", "Quantity", "kW"), rows, note, text_columns=3)
