"""The commands that simulate many sampled days."""

from typing import Annotated

import typer

from sim.cli.options import Debug, NoPlots, Out, Overrides, ScenarioPath, Seed

Runs = Annotated[int, typer.Option("--runs", min=1, metavar="N", help="How many times the period is sampled.")]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, metavar="W", help="Processes on this machine. Default: every core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster, as in tcp://host:8786.")
]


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
    from sim import experiments
    from sim.experiments import display

    out = out or display.default_folder(scenario, overrides or ())
    with display.watching() as progress:
        options = experiments.Options(seed, workers, scheduler, out, not no_plots, progress)
        result = experiments.montecarlo(scenario, runs, overrides or (), options)
    display.show_comparison(result, out)


def compare(
    scenario: ScenarioPath,
    policies: Annotated[
        str | None,
        typer.Option("--policies", metavar="A,B", help="Ours by name, yours as module:Class. The first is the base."),
    ] = None,
    vary: Annotated[
        str | None, typer.Option("--vary", metavar="KEY=V1,V2", help="Values of a key, as in controller.pv_band=0,0.6.")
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
    """Compare policies, or values of a key, on the same draws."""
    from sim import experiments
    from sim.experiments import display

    out = out or display.default_folder(scenario, overrides or ())
    with display.watching() as progress:
        options = experiments.Options(seed, workers, scheduler, out, not no_plots, progress)
        result = experiments.compare(scenario, policies or (), vary, runs, overrides or (), options)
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
    from sim import experiments
    from sim.experiments import display

    out = out or display.default_folder(scenario, overrides or ())
    with display.watching() as progress:
        options = experiments.Options(seed, workers, scheduler, out, not no_plots, progress)
        result = experiments.study(scenario, runs, overrides or (), options)
    display.show_study(result, out)
