"""A figure of panels in a fixed layout, with each legend in the margin beside its panel."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from sim.plots.style import shortened

DPI = 130
WIDTH_IN, LEFT_IN, RIGHT_IN = 9.6, 0.9, 2.0
TITLE_IN, TICKS_IN, FOOT_IN, GUTTER_IN = 0.4, 0.28, 0.28, 0.6

Key = tuple[Artist, str]  # one entry of a legend


class PanelFigure:
    def __init__(
        self, panels: int, height_in: float = 1.6, columns: int = 1, left_in: float = LEFT_IN, gap_in: float = 0
    ) -> None:
        self.panels, self.columns, self.height_in, self.left_in = panels, columns, height_in, left_in
        self.pitch_in = TITLE_IN + height_in + TICKS_IN + gap_in
        self.total_in = -(-panels // columns) * self.pitch_in + FOOT_IN - gap_in
        self.figure = Figure(figsize=(WIDTH_IN, self.total_in), dpi=DPI)
        self.axes: list[Axes] = []

    def panel(self, title: str, unit: str) -> Axes:
        """The next one, in reading order."""
        row, column = divmod(len(self.axes), self.columns)
        pitch_in = (WIDTH_IN - self.left_in - RIGHT_IN + GUTTER_IN) / self.columns
        left_in, width_in = self.left_in + column * pitch_in, pitch_in - GUTTER_IN
        bottom_in = self.total_in - row * self.pitch_in - TITLE_IN - self.height_in
        axes = self.figure.add_axes(
            (left_in / WIDTH_IN, bottom_in / self.total_in, width_in / WIDTH_IN, self.height_in / self.total_in)
        )
        axes.set_title(title, loc="left", fontsize=10.5, fontweight="bold", pad=7)
        axes.set_ylabel(unit if column == 0 else "")
        axes.yaxis.set_label_coords(-0.68 / width_in, 0.5)
        axes.xaxis.set_label_coords(0.5, -0.3 / self.height_in)
        axes.yaxis.set_major_locator(MaxNLocator(7 if self.height_in > 1.5 else 5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(tick_text))
        self.axes.append(axes)
        return axes

    def label_x(self, text: str) -> None:
        for axes in self.axes[-self.columns :]:
            axes.set_xlabel(text)

    def save(self, path: Path) -> None:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(path, compress_level=3)


@dataclass(frozen=True, eq=False)
class Chart:
    name: str  # the file's stem
    title: str
    caption: str
    sheet: PanelFigure


def legend(axes: Axes, keys: list[Key]) -> None:
    box = axes.legend(
        [artist for artist, _ in keys], ["-"] * len(keys), loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0
    )
    for text, (_, label) in zip(box.get_texts(), keys, strict=True):
        text.set_text(shortened(label))  # set afterwards, as matplotlib may drop a label that starts with "_"


def tick_text(value: float, _position: int | None = None) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:.6g}M".replace("-", "−")
    return f"{round(value, 9) + 0.0:,.7g}".replace("-", "−")


def span_at_least(axes: Axes, span: float) -> None:
    """Keeps rounding noise from filling a panel."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def from_zero(axes: Axes, least_top: float = 1.0) -> None:
    top = max(1.07 * axes.dataLim.y1, least_top)
    axes.set_ylim(-0.02 * top, top)
