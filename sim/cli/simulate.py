"""The commands on one scenario: run, plan, check and init."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sim.cli.options import Debug, NoPlots, Out, Overrides, ScenarioPath, Seed
from sim.cli.terminal import console, note, say, warn

if TYPE_CHECKING:
    from sim.scenario import Scenario

RunIndex = Annotated[
    int | None,
    typer.Option("--run", min=0, metavar="I", help="Replays run I of montecarlo, into results/<name>/run-<I>."),
]
SaveState = Annotated[
    list[str] | None,
    typer.Option(
        "--save-state",
        metavar="TIME",
        help="Writes state-<time>.yaml for dispatch, at 18:00 of the first day or at '2024-07-16 18:00'. Repeatable.",
    ),
]


def run(
    scenario: ScenarioPath,
    out: Out = None,
    seed: Seed = 0,
    run_index: RunIndex = None,
    overrides: Overrides = None,
    save_state: SaveState = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Simulate the closed loop, and write the realized cost, the records and the plots."""
    loaded = _loaded(scenario, overrides)
    from sim.cli.closing import run_table
    from sim.cli.progress import shown_progress
    from sim.results.folder import default_out

    out = out or default_out(loaded) / ("" if run_index is None else f"run-{run_index}")
    with shown_progress(loaded.clock) as observer:
        from sim.commands.run import RunOptions, write_run

        summary = write_run(loaded, out, RunOptions(seed, run_index or 0, not no_plots, save_state or ()), observer)
    say(f"{_title(loaded)}, policy {summary['policy']}, seed {seed}{f', run {run_index}' if run_index else ''}")
    console.print(run_table(summary))
    _close(loaded, summary, out, no_plots)


def plan(
    scenario: ScenarioPath,
    out: Out = None,
    seed: Annotated[int, typer.Option("--seed", min=0, help="Changes nothing: a plan sees only the forecast.")] = 0,
    overrides: Overrides = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Solve and audit the first day-ahead plan alone."""
    loaded = _loaded(scenario, overrides)
    from sim.cli.closing import plan_table
    from sim.cli.progress import shown_progress
    from sim.results.folder import default_out

    out = out or default_out(loaded)
    with shown_progress(loaded.clock) as observer:
        from sim.commands.plan import write_plan

        summary = write_plan(loaded, out, not no_plots, observer)
    say(f"{loaded.name}: the day-ahead plan for {loaded.clock.start}, policy {summary['policy']}")
    console.print(plan_table(summary))
    _close(loaded, summary, out, no_plots)


def check(
    scenario: ScenarioPath,
    overrides: Overrides = None,
    # Accepted so that any `run` command line can be checked by changing its first word.
    out: Annotated[Path | None, typer.Option("--out", hidden=True)] = None,
    seed: Annotated[int, typer.Option("--seed", min=0, hidden=True)] = 0,
    no_plots: Annotated[bool, typer.Option("--no-plots", hidden=True)] = False,
    debug: Debug = False,
) -> None:
    """Read and validate a scenario and its files, and show each series' size. Solves nothing."""
    from sim.cli.closing import series_table
    from sim.scenario import load

    loaded = load(scenario, overrides or ())
    say(f"{_title(loaded)}, {_counted(len(loaded.district.stations), 'station')}")
    console.print(series_table(loaded))
    for text in loaded.warnings:
        warn(text)
    say(f"The scenario is valid, with {_counted(len(loaded.warnings), 'warning')}.")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")], debug: Debug = False
) -> None:
    """Write a small commented scenario with its CSV, to edit into your own."""
    from sim.scenario.starter import write_starter

    paths = write_starter(folder)
    for path in paths:
        say(f"Wrote {path}")
    say(f"Next: stationsim run {shlex.quote(str(paths[0]))}")


def _loaded(path: str, overrides: list[str] | None) -> "Scenario":
    """Its warnings come before the long wait, while the user can still stop and mend it."""
    from sim.scenario import load

    scenario = load(path, overrides or ())
    for text in scenario.warnings:
        warn(text)
    return scenario


def _close(scenario: "Scenario", summary: dict[str, Any], out: Path, no_plots: bool) -> None:
    from sim.cli import notices

    for text in (*summary["warnings"][len(scenario.warnings) :], *notices.warnings(summary)):
        warn(text)
    for text in notices.gap_notes(summary, scenario.settings.solver):
        note(text)
    say(f"Results are in {out}" + ("" if no_plots else f"; open {out / 'report.html'}"))


def _title(scenario: "Scenario") -> str:
    clock = scenario.clock
    return f"{scenario.name}: {_counted(clock.days, 'day')} from {clock.start} ({clock.timezone})"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
