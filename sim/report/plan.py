"""The report of a day-ahead plan."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from plant.district import CARRIERS
from sim.plots.records import Records
from sim.plots.sets import plan_charts
from sim.report import parts
from sim.report.page import Fact, Page, Section, Table, draw, write
from sim.report.reading import read_reduced
from sim.report.wording import number, percent
from sim.scenario import Scenario


def write_plan_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    scenario = replace(scenario, clock=replace(scenario.clock, days=1))  # only the first day is planned
    plan = read_reduced(stage / "plan.csv", scenario.clock, scenario.settings.day_ahead_step_minutes)
    quality, currency, warnings = summary["plan"], scenario.currency, list(parts.solver_warnings(summary))
    if plan is None or not quality:
        write(stage, scenario, summary, Page("Day-ahead plan", "No plan was made", warnings=warnings))
        return
    expected, worst = number(quality["forecast_cost"]), number(quality["worst_case_cost"])
    page = Page(
        kind="Day-ahead plan",
        answer=f"The plan costs {expected} {currency} at the forecast",
        detail="" if expected == worst else f"In the worst case of PV within its band it costs {worst} {currency}.",
        facts=[
            Fact("Worst case", worst, currency),
            Fact("No plan’s worst case is below", number(quality["bound"]), currency),
            Fact("Gap to that bound", percent(quality["gap"])),
            Fact("Solved in", number(quality["seconds"]), "s"),
        ],
        warnings=warnings,
        sections=[_shortfalls(scenario, plan)],
        pictures=draw(stage, scenario, plan_charts(scenario, plan)),
    )
    write(stage, scenario, summary, page)


def _shortfalls(scenario: Scenario, plan: Records) -> Section:
    stations, rows = scenario.district.stations, []
    for carrier in CARRIERS:
        for station, kw in zip(stations, plan.each(stations, f"unserved.{carrier}_kw"), strict=True):
            if kw.max() > 1e-3:
                rows.append((station, carrier, number(kw @ np.diff(plan.edges_h)), number(kw.max())))
    table = Table("", ("Station", "Carrier", "kWh", "Peak kW"), rows, text_columns=2)
    return Section(
        "Shortfalls", [table], f"At the forecast, the plan {'leaves this unserved' if rows else 'serves all load'}."
    )
