"""The report of a day-ahead plan."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from plant.clock import Clock
from sim.plots.sets import plan_charts
from sim.report import parts
from sim.report.page import Fact, Page, Section, draw, write
from sim.report.reading import read_reduced
from sim.report.wording import number, percent
from sim.scenario import Scenario


def write_plan_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    scenario = replace(scenario, clock=replace(scenario.clock, days=1))  # only the first day is planned
    plan = read_reduced(stage / "plan.csv", scenario.clock, scenario.settings.day_ahead_step_minutes)
    stats, currency = summary["plan"], scenario.currency
    expected, worst = number(stats["forecast_cost"]), number(stats["worst_case_cost"])
    page = Page(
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
        sections=[_shortfalls(summary["planned_shortfalls"], scenario.clock)],
        pictures=draw(stage, scenario, plan_charts(scenario, plan)) if plan else [],
    )
    write(stage, scenario, summary, page)


def _shortfalls(shortfalls: list[dict[str, Any]], clock: Clock) -> Section:
    text = f"At the forecast, the plan {'leaves some load unserved' if shortfalls else 'serves all load'}."
    return Section("Shortfalls", [parts.shortfall_table(shortfalls, clock)], text)
