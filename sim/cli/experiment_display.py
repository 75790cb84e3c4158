"""The experiments in the terminal: a progress bar, then the closing tables."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich import box, progress
from rich.table import Table

from sim import statements
from sim.cli import listings
from sim.cli.terminal import console, errors, note, printable, say, warn
from sim.experiments.cases import TITLES
from sim.experiments.comparison import Comparison
from sim.experiments.job import Options, Progress
from sim.experiments.paper_study import Study
from sim.results.folder import default_out
from sim.scenario import load
from sim.wording import COST_STATISTICS, VERDICTS, as_cost, counted, heading, in_ascii, number, percent

LOG_EVERY_S = 30
SPREAD_ROWS = ("  95% interval", "  its 95% interval", *COST_STATISTICS.values())  # an exact comparison has no spread


def default_folder(scenario: str, overrides: Sequence[str]) -> Path:
    return default_out(load(scenario, overrides))


@contextmanager
def shown_options(seed: int, workers: int | None, scheduler: str | None, out: Path, plots: bool) -> Iterator[Options]:
    """An experiment's options, with a progress bar that lasts as long as the block."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    with progress.Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        yield Options(seed, workers, scheduler, out, plots, _ExperimentBar(bar))


class _ExperimentBar(Progress):
    """Shows an experiment's progress: a bar on a terminal, and a line now and then in a log."""

    def __init__(self, bar: progress.Progress) -> None:
        self.bar = bar
        self.task = bar.add_task("Starting", total=None, note="")
        self.logged_at = time.monotonic()

    def warn(self, text: str) -> None:
        warn(text)

    def begin(self, stage: str, total: int, stored: int = 0) -> None:
        self.bar.reset(self.task, description=stage, total=total, completed=stored, note="")
        if stored:
            note(f"{stage.lower()}: {stored:,} of {total:,} are already stored")

    def advance(self, note: str = "") -> None:
        self.bar.update(self.task, advance=1, note=printable(note))
        if not errors.is_terminal and time.monotonic() > self.logged_at + LOG_EVERY_S:
            task = self.bar.tasks[0]
            self.logged_at = time.monotonic()
            errors.print(printable(f"{task.description} {task.completed:.0f}/{task.total} {note}"), soft_wrap=True)


def show_comparison(result: Comparison, out: Path) -> None:
    summary, variants = result.summary, result.summary["policies"]
    varied = summary["vary"]["key"] if summary["vary"] else ""
    say(_title(summary) + (f", by {varied}" if varied else ""))
    if lead := statements.saving(summary):
        say(f"{lead[0]}. {in_ascii(lead[1])}")
    if verdict := statements.verdict(summary):
        say(f"{verdict}\n")
        listings.show(statements.economics(summary))
    titles = [
        name.replace(f"{varied}=", "", 1) if varied else statements.short_name(summary, name) for name in variants
    ]
    differences = {difference["policy"]: difference for difference in summary["differences"]}
    columns = {name: _figures(variant, differences.get(name)) for name, variant in variants.items()}
    rows = [(label, *(column[label] for column in columns.values())) for label in next(iter(columns.values()))]
    if differences and all(difference["exact"] for difference in differences.values()):
        rows = [row for row in rows if row[0] not in SPREAD_ROWS]
    console.print(_table(titles, (row for row in rows if set(row[1:]) != {"-"})))
    if any(difference["mean"] is not None for difference in differences.values()):
        say(f"Paired difference: the mean of each run's cost minus that of {next(iter(variants))} on the same draw.")
    _close(variants, out)


def show_study(result: Study, out: Path) -> None:
    summary = result.summary
    say(_title(summary))
    for name, table in result.tables.items():
        say(TITLES[name])
        rows = [
            (in_ascii(heading(item)), *(_number(as_cost(item, value)) for value in values))
            for item, *values in table.itertuples(index=False)
        ]
        console.print(_table([title.replace(": ", "\n").replace(", ", "\n") for title in table.columns[1:]], rows))
    for one in summary["conclusions"]:
        realized = f", and {VERDICTS[one['realized']]} as realized" if summary["runs"] else ""
        say(f"{one['claim']}: this {VERDICTS[one['planned']]} as planned{realized}.\n  {one['detail']}")
    _close(summary["cases"], out)


def _figures(variant: dict[str, Any], difference: dict[str, Any] | None) -> dict[str, str]:
    cost, plan, difference = variant["cost"], variant["plan"] or {}, difference or {}
    return {
        "Mean cost": _number(cost["mean"]),
        "  95% interval": _half_width(cost["ci95"]),
        "Paired difference": _number(difference.get("mean"), signed=True),
        "  its 95% interval": _half_width(difference.get("ci95")),
        **{title: _number(cost[key]) for key, title in COST_STATISTICS.items()},
        "Plan at the forecast": _number(plan.get("forecast_cost")),
        "Plan's worst case": _number(plan.get("worst_case_cost")),
        "Runs above that": _share(variant["exceeded_worst_case"]),
        "Runs with unserved load": _share(variant["unserved"]["probability"]),
        "Mean unserved (kWh)": _number(variant["unserved"]["mean_kwh"]),
        "Runs with violations": _share(variant["violations"]["probability"]),
        "Failed runs": str(variant["failed"]),
        "Seconds per day": in_ascii(number(variant["seconds_per_day"], decimals=2)),
    }


def _title(summary: dict[str, Any]) -> str:
    exact = summary.get("differences") and all(difference["exact"] for difference in summary["differences"])
    runs = "one run of each" if exact else counted(summary["runs"], "run")
    return f"{summary['name']}: {runs}, seed {summary['seed']}, costs in {summary['currency']}"


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(overflow="fold")
    for title in titles:
        table.add_column(printable(title), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


def _close(variants: dict[str, Any], out: Path) -> None:
    say(f"Results are in {out}" + (f"; open {out / 'report.html'}" if (out / "report.html").exists() else ""))
    if lost := [name for name, variant in variants.items() if variant["failed"] and not variant["runs"]]:
        errors.print(printable(f"error: every run of {', '.join(lost)} failed; see runs.csv"), soft_wrap=True)
        raise typer.Exit(1)


def _number(value: float | None, signed: bool = False) -> str:
    return in_ascii(number(value, signed, decimals=1))


def _half_width(interval: list[float] | None) -> str:
    return "-" if interval is None else f"+-{_number((interval[1] - interval[0]) / 2)}"


def _share(share: float | None) -> str:
    return in_ascii(percent(share))
