"""The command that a site's scheduler calls."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sim.cli.options import Debug, NoPlots, Overrides, ScenarioPath
from sim.cli.terminal import say, warn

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


def dispatch(
    scenario: ScenarioPath,
    state: StatePath,
    out: DispatchOut = None,
    replan: Replan = None,
    overrides: Overrides = None,
    seed: Annotated[int, typer.Option("--seed", min=0, hidden=True)] = 0,  # common to all commands; nothing is drawn
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Write the setpoints for the rest of the day, from a measured state and the latest forecasts."""
    from sim.scenario import load

    loaded = load(scenario, overrides or ())
    from sim.commands.dispatch import write_dispatch
    from sim.results.folder import default_out

    out = out or default_out(loaded) / "dispatch"
    summary = write_dispatch(loaded, state, out, replan, plots=not no_plots)
    say(f"{loaded.name}: setpoints from {summary['start']} to {summary['end']}, policy {summary['policy']}")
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
