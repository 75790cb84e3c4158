"""The report of the paper's three studies."""

from pathlib import Path
from typing import Any

import pandas as pd

from sim.experiments.cases import TABLES, TITLES
from sim.experiments.statistics import paired
from sim.plots.sets import study_charts
from sim.report.page import Page, Section, Table, draw, write
from sim.report.parts import INCOME
from sim.report.wording import counted, heading, number
from sim.results.writing import read_records
from sim.scenario import Scenario

VERDICTS = {True: "Holds", False: "Does not hold", None: "Cannot tell"}
ITEMS = {
    "bound": "Bound on the worst case",
    "realized_ci95_low": "95% interval, low",
    "realized_ci95_high": "95% interval, high",
    "realized_unserved_kwh": "Realized unserved (kWh)",
}
TOTALS = ("planned_total", "realized_mean")


def write_study_report(stage: Path, scenario: Scenario, summary: dict[str, Any]) -> None:
    tables = {title: read_records(stage / f"{name}.csv").set_index("item") for name, title in TITLES.items()}
    runs_table = read_records(stage / "runs.csv")
    changes = {title: changes_from_first(name, tables[title], runs_table) for name, title in TITLES.items()}
    conclusions, runs = summary["conclusions"], summary["runs"]
    units = f"In {scenario.currency}. The lines above the planned total are the plan’s at the forecast."
    page = Page(
        kind="Study",
        answer=_answer(conclusions),
        detail=_basis(conclusions, runs),
        sections=[
            Section("Conclusions", [_conclusion_table(conclusions, runs)]),
            Section("Costs", [_case_table(title, table) for title, table in tables.items()], units),
        ],
        inputs_note="Each case sets its own operation, shiftable share and PV band.",
        pictures=draw(stage, scenario, study_charts(changes, scenario.currency)),
    )
    write(stage, scenario, summary, page)


def changes_from_first(name: str, table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each case. Its own interval is mostly weather, which pairing with the first case takes out."""
    planned = table.loc[["planned_total", "planned_worst_case"]].T.set_axis(["planned", "worst_case"], axis="columns")
    totals = [runs.loc[runs["policy"] == case.name, "total"].to_numpy(float) for case in TABLES[name].values()]
    pairs = [paired(total, totals[0]) for total in totals]
    rows = [(pair["mean"], *(pair["ci95"] or (None, None))) for pair in pairs]
    return (planned - planned.iloc[0]).join(pd.DataFrame(rows, planned.index, ["realized", "low", "high"], float))


def _answer(conclusions: list[dict[str, Any]]) -> str:
    planned, realized = (sum(bool(entry[key]) for entry in conclusions) for key in ("planned", "realized"))
    text = f"Of the paper’s {len(conclusions)} conclusions, {planned} hold{'s' * (planned == 1)} as planned"
    return text if all(entry["realized"] is None for entry in conclusions) else f"{text} and {realized} as realized"


def _basis(conclusions: list[dict[str, Any]], runs: int) -> str:
    if not runs:
        return "Only the plans were made: no day was simulated."
    text = f"Realized costs are from {counted(runs, 'run')} of each case, on the same draws."
    undecided = sum(entry["realized"] is None for entry in conclusions)
    return f"{text} That is too few to decide {undecided} of the conclusions." if undecided else text


def _conclusion_table(conclusions: list[dict[str, Any]], runs: int) -> Table:
    rows = [
        (entry["claim"], VERDICTS[entry["planned"]], VERDICTS[entry["realized"]] if runs else "Not run")
        for entry in conclusions
    ]
    details = [entry["detail"] for entry in conclusions]
    return Table("", ("Claim", "As planned", "As realized"), rows, text_columns=3, remarks=details)


def _case_table(title: str, table: pd.DataFrame) -> Table:
    rows = [
        (ITEMS.get(item) or heading(item), *(number(-value if item in INCOME else value) for value in values))
        for item, values in zip(table.index, table.to_numpy(float), strict=True)
    ]
    strong = [row for row, item in enumerate(table.index) if item in TOTALS]
    return Table(title, ("Item", *table.columns), rows, strong_rows=strong)
