"""The report of the setpoints made from a measured state."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from plant.clock import Clock
from sim.plots.fleets import technologies
from sim.plots.records import Records
from sim.plots.sets import dispatch_charts
from sim.report import parts
from sim.report.page import Page, Section, Table, draw, write
from sim.report.reading import read_reduced
from sim.report.wording import moment, number
from sim.scenario import Scenario


def write_dispatch_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    scenario = replace(scenario, clock=_days_covered(scenario.clock, summary))
    clock = scenario.clock
    setpoints = read_reduced(stage / "setpoints.csv", clock, clock.step_minutes)
    shed = [f"{number(kwh)} kWh {carrier}" for carrier, kwh in summary["planned_shed_kwh"].items() if kwh > 1e-3]
    page = Page(
        kind=f"Dispatch with policy {summary['policy']}",
        answer=f"Setpoints from {moment(summary['start'], clock)} to {moment(summary['end'], clock)}",
        detail=f"They shed load: {', '.join(shed)}." if shed else "They shed no load.",
        warnings=list(parts.solver_warnings(summary)),
        sections=[Section("To send now", [_first_step(scenario, setpoints)])] if setpoints else [],
        pictures=draw(stage, scenario, dispatch_charts(scenario, setpoints)) if setpoints else [],
    )
    write(stage, scenario, summary, page)


def _days_covered(clock: Clock, summary: dict[str, Any]) -> Clock:
    start, end = (datetime.fromisoformat(summary[key]) for key in ("start", "end"))
    days = (end.date() - start.date()).days + bool(end.hour or end.minute)
    return replace(clock, start=start.date(), days=max(days, 1))


def _first_step(scenario: Scenario, setpoints: Records) -> Table:
    first = setpoints.mean.dropna(how="all").head(1)
    meanings = {label: kind.meaning for kind in technologies(scenario.district) for label in kind.labels}
    meanings |= dict.fromkeys(scenario.district.stores.labels, "discharge less charge")
    rows = [(label, meaning, number(first[f"{label}.setpoint_kw"].item())) for label, meaning in meanings.items()]
    note = "setpoints.csv has every step, with PV caps, load shifting and water temperatures."
    return Table("", ("Device", "Quantity", "kW"), rows, note, text_columns=2)
