"""The command that a site's scheduler calls."""

from pathlib import Path
from typing import Annotated

import typer

from sim.cli.options import Debug, NoPlots, Overrides, ScenarioPath


def dispatch(
    scenario: ScenarioPath,
    state: Annotated[Path, typer.Option("--state", metavar="FILE", help="The measured state, or one saved by `run`.")],
    overrides: Overrides = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Write the setpoints for the rest of the day, from a measured state and the latest forecasts."""
    raise NotImplementedError("dispatch")
