"""Turns charts into the files of plots/, on two cores if a second process is given."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib

from sim.report.plots import balances, devices, forecasts, networks  # noqa: F401  # loaded ahead of the first job
from sim.report.plots.panels import Chart, PanelFigure, legend
from sim.report.plots.style import styled
from sim.second_process import SecondProcess

ChartMaker = Callable[[], Chart | None]


@contextmanager
def saving(stage: Path, makers: Sequence[ChartMaker], words: list[str], second: SecondProcess | None) -> Iterator[None]:
    """The files are there once the block has ended. `words` are the user's own, for which a font is needed."""
    settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}  # the caller's
    with (second or SecondProcess()).sharing([partial(_png, make, words, settings) for make in makers]) as pictures:
        yield
    for name, png in filter(None, pictures):
        (stage / "plots").mkdir(exist_ok=True)
        (stage / "plots" / f"{name}.png").write_bytes(png)


def _png(make: ChartMaker, words: list[str], settings: dict[Any, Any]) -> tuple[str, bytes] | None:
    with matplotlib.rc_context(settings), styled(words):
        if (chart := make()) is None:
            return None
        return chart.name, chart.figure.png()


def warm_up() -> None:
    """Draws a small figure, so that the fonts and the rest of matplotlib are loaded."""
    with styled([]):
        figure = PanelFigure(1)
        axes = figure.panel("Title", "kW")
        legend(axes, [(axes.fill_between([0, 1], [0, 1]), "Band"), (axes.plot([0, 1])[0], "Line")])
        figure.png()
