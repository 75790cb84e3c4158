"""The commands and their options. Each imports the heavy libraries only when it runs."""

import shlex
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sim.cli.terminal import console, note, say, warn
from sim.errors import InputError
from sim.garbage import importing

if TYPE_CHECKING:
    from sim.scenario import Scenario


EXAMPLES = "campus, district_heating, summer, spring or winter"

ScenarioPath = Annotated[
    str, typer.Argument(metavar="SCENARIO", help=f"A YAML file, a folder from init, or a bundled one: {EXAMPLES}.")
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where results go. Default: results/<name>.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Chooses the weather and the outages.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Changes a key, as in controller.pv_band=0.3. Repeatable."),
]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="No figures and no HTML.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]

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

Runs = Annotated[int, typer.Option("--runs", min=1, metavar="N", help="How many times the period is sampled.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", min=1, metavar="W", help="Processes on this machine. Default: one for each usable core."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster, as in tcp://host:8786.")
]

StatePath = Annotated[Path, typer.Option("--state", metavar="FILE", help="The measured state, or one saved by run.")]
DispatchOut = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Where results go. Default: results/<name>/dispatch.")
]
Replan = Annotated[
    bool | None,
    typer.Option(
        "--replan/--no-replan",
        help="Re-plan now, or only when the policy is due to. Default: now, if the state's memory names a file.",
        show_default=False,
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
    from sim import statements
    from sim.cli import listings
    from sim.cli.progress import shown_progress
    from sim.cli.summary_tables import run_table
    from sim.commands.drawing import drawing_process
    from sim.results.folder import default_out

    out = out or default_out(loaded) / ("" if run_index is None else f"run-{run_index}")
    with drawing_process(not no_plots, loaded.clock.days) as second, shown_progress(loaded.clock) as observer:
        with importing():
            from sim.commands.run import RunOptions, write_run

        options = RunOptions(seed, run_index or 0, not no_plots, save_state or ())
        summary = write_run(loaded, out, options, observer, second)
    say(f"{_title(loaded)}, policy {summary['policy']}, seed {seed}{f', run {run_index}' if run_index else ''}")
    listings.show_findings(summary, loaded.arguments)
    console.print(run_table(summary))
    listings.show(*[statements.months(summary)] * (len(summary["bill"]["months"]) > 1), statements.units(summary))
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
    from sim import statements
    from sim.cli import listings
    from sim.cli.progress import shown_progress
    from sim.cli.summary_tables import plan_table
    from sim.commands.drawing import drawing_process
    from sim.results.folder import default_out

    out = out or default_out(loaded)
    with drawing_process(not no_plots, days=1) as second, shown_progress(loaded.clock) as observer:
        with importing():
            from sim.commands.plan import write_plan

        summary = write_plan(loaded, out, not no_plots, observer, second)
    say(f"{loaded.name}: the day-ahead plan for {loaded.clock.start}, policy {summary['policy']}")
    listings.show_sheet(summary)
    listings.show(statements.limits(summary))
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
    from sim.cli.summary_tables import series_table
    from sim.scenario import load
    from sim.wording import counted

    loaded = load(scenario, overrides or ())
    say(f"{_title(loaded)}, {counted(len(loaded.district.stations), 'station')}")
    console.print(series_table(loaded))
    for text in loaded.warnings:
        warn(text)
    say(f"The scenario is valid, with {counted(len(loaded.warnings), 'warning')}.")


def init(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DIR", help="Made if it does not exist. Default with --example: my_<NAME>."),
    ] = None,
    example: Annotated[
        str | None, typer.Option("--example", metavar="NAME", help=f"Copies a bundled scenario: {EXAMPLES}.")
    ] = None,
    debug: Debug = False,
) -> None:
    """Write a small commented scenario, or a bundled example, with its data, to edit into your own."""
    from sim.scenario.starter import write_starter

    if folder is None and example is None:
        raise InputError("name a folder, as in `stationsim init mysite`, or an example, as in `--example campus`")
    paths = write_starter(folder or Path(f"my_{example}"), example)
    for path in paths:
        say(f"Wrote {path}")
    say(f"Next: stationsim run {shlex.quote(str(paths[0]))}")


def _loaded(path: str, overrides: list[str] | None) -> "Scenario":
    """Loads the scenario and prints its warnings now, while the user can still stop and fix it."""
    with importing():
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
    from sim.wording import counted

    clock = scenario.clock
    return f"{scenario.name}: {counted(clock.days, 'day')} from {clock.start} ({clock.timezone})"


def _early_worker(workers: int | None, scheduler: str | None) -> AbstractContextManager[None]:
    """Starts a worker at once, if the experiment is likely to use local ones and a core is free for it."""
    from sim.cpus import cores
    from sim.experiments.launching import early_worker

    return early_worker() if scheduler is None and workers != 1 and cores() > 1 else nullcontext()


def montecarlo(
    scenario: ScenarioPath,
    runs: Runs = 100,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    seed: Seed = 0,
    overrides: Overrides = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Find the distribution of realized cost. After an interruption, the same command goes on."""
    with _early_worker(workers, scheduler):
        with importing():
            from sim import experiments
            from sim.cli import experiment_display as display

        out = out or display.default_folder(scenario, overrides or ())
        with display.shown_options(seed, workers, scheduler, out, not no_plots) as options:
            result = experiments.montecarlo(scenario, runs, overrides or (), options)
    display.show_comparison(result, out)


def compare(
    scenarios: Annotated[
        list[str],
        typer.Argument(
            metavar="SCENARIO...",
            help=f"YAML files, folders from init, or bundled ones: {EXAMPLES}. The first is the base.",
        ),
    ],
    policies: Annotated[
        str | None,
        typer.Option("--policies", metavar="A,B", help="Ours by name, yours as file.py:Class. The first is the base."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary", metavar="KEY=V1,V2", help="Values of a key, as in controller.pv_band=0,0.6. Several make a grid."
        ),
    ] = None,
    runs: Runs = 30,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    seed: Seed = 0,
    overrides: Overrides = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Compare scenarios, policies or values of keys on the same draws, and say whether an investment pays."""
    with _early_worker(workers, scheduler):
        with importing():
            from sim import experiments
            from sim.cli import experiment_display as display

        out = out or display.default_folder(scenarios[0], overrides or ())
        with display.shown_options(seed, workers, scheduler, out, not no_plots) as options:
            result = experiments.compare(scenarios, policies or (), vary, runs, overrides or (), options)
    display.show_comparison(result, out)


def study(
    scenario: ScenarioPath,
    runs: Annotated[
        int, typer.Option("--runs", min=0, metavar="N", help="Sampled runs of each case; 0 for the plans alone.")
    ] = 10,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    seed: Seed = 0,
    overrides: Overrides = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Make the paper's Tables 6 to 8: collaboration, demand response and PV uncertainty."""
    with _early_worker(workers, scheduler):
        with importing():
            from sim import experiments
            from sim.cli import experiment_display as display

        out = out or display.default_folder(scenario, overrides or ())
        with display.shown_options(seed, workers, scheduler, out, not no_plots) as options:
            result = experiments.study(scenario, runs, overrides or (), options)
    display.show_study(result, out)


def dispatch(
    scenario: ScenarioPath,
    state: StatePath,
    out: DispatchOut = None,
    replan: Replan = None,
    tomorrow: Annotated[bool, typer.Option("--tomorrow", help="Plan the next day too, whatever the hour.")] = False,
    overrides: Overrides = None,
    seed: Annotated[int, typer.Option("--seed", min=0, hidden=True)] = 0,  # common to all commands; nothing is drawn
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Write the setpoints for the rest of the day, from a measured state and the latest forecasts."""
    from sim.scenario import load

    loaded = load(scenario, overrides or ())
    from sim.cli import listings
    from sim.commands.dispatch import write_dispatch
    from sim.results.folder import default_out

    out = out or default_out(loaded) / "dispatch"
    summary = write_dispatch(loaded, state, out, replan, not no_plots, tomorrow)
    say(f"{loaded.name}: setpoints from {summary['start']} to {summary['end']}, policy {summary['policy']}")
    listings.show_sheet(summary)
    for text in (*summary["warnings"], *_troubles(summary)):
        warn(text)
    say(f"They are in {out / 'setpoints.csv'}; the memory for the next call is in {out / 'state.yaml'}")


def _troubles(summary: dict[str, Any]) -> list[str]:
    troubles = [f"no plan from {solve['start']}: {solve['failure']}" for solve in summary["solves"] if solve["failure"]]
    if summary["audit_faults"]:
        troubles.append(
            f"the auditor found {len(summary['audit_faults'])} faults in the plans; check before sending them"
        )
    shed = summary["planned_shed_kwh"].items()
    return troubles + [f"the setpoints shed {kwh:,.1f} kWh of {carrier} load" for carrier, kwh in shed if kwh >= 0.05]
