"""The options that the commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioPath = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or summer, spring or winter for a bundled one.")
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where results go. Default: results/<name>.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Chooses the weather and the outages.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Changes a key, as in controller.pv_band=0.3. Repeatable."),
]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="No figures and no HTML.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]
