"""Figures of panels in a fixed layout, their time axis, and the lines, bands and legends drawn on them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from plant.arrays import Array
from plant.clock import Clock
from sim.report.plots import style
from sim.report.plots.records import Records, midnights_h
from sim.report.plots.style import shortened

DPI = 130
WIDTH_IN, LEFT_IN, RIGHT_IN = 9.6, 0.9, 2.0
NARROW_IN, NARROW_DPI = 4.3, 170  # a phone shows this width with type of about 11 pixels
TITLE_IN, TICKS_IN, FOOT_IN, GUTTER_IN = 0.4, 0.28, 0.28, 0.6

LegendEntry = tuple[Artist, str]  # one entry of a legend

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # in any locale
DASHED = (0, (3.5, 1.8))


class PanelFigure:
    """A figure of equal panels, with room on the right for their legends."""

    def __init__(
        self, panels: int, height_in: float = 1.6, columns: int = 1, left_in: float = LEFT_IN, gap_in: float = 0
    ) -> None:
        self.panels = panels
        self.columns = columns
        self.height_in = height_in
        self.left_in = left_in
        self.pitch_in = TITLE_IN + height_in + TICKS_IN + gap_in
        self.total_in = -(-panels // columns) * self.pitch_in + FOOT_IN - gap_in
        self.figure = Figure(figsize=(WIDTH_IN, self.total_in), dpi=DPI)
        self.axes: list[Axes] = []

    def panel(self, title: str, unit: str) -> Axes:
        """Adds the next panel, in reading order."""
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

    def png(self) -> bytes:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        file = io.BytesIO()
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(file, "png", compress_level=3)
        return file.getvalue()

    def narrow_png(self) -> bytes:
        """Lays the panels out anew in one column, each above its legend."""
        self.figure.set_dpi(NARROW_DPI)
        self.figure.set_size_inches(
            NARROW_IN, 0.1 + sum(self.height_in + _narrowed(axes, self.left_in) for axes in self.axes)
        )
        layout = GridSpec(len(self.axes), 1, self.figure)
        for row, axes in enumerate(self.axes):
            axes.set_subplotspec(layout[row])
        self.figure.set_layout_engine("constrained", h_pad=0.08)
        return self.png()


def _narrowed(axes: Axes, left_in: float) -> float:
    """Fits a panel's words to a phone. Returns the inches that they take above and below it."""
    letters = 34 if left_in <= LEFT_IN else 24
    axes.set_title(fill(axes.get_title("left"), letters), loc="left", fontsize=10, fontweight="bold", pad=7)
    axes.set_xlabel(fill(axes.get_xlabel(), letters + 6))
    if isinstance(axes.xaxis.get_major_locator(), FixedLocator):
        places, labels = axes.get_xticks(), [label.get_text() for label in axes.get_xticklabels()]
        every = -(-len(places) // 5) or 1
        axes.set_xticks(places[::every], labels[::every])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.yaxis.set_label_coords(-0.2, 0.5)
    if not (box := axes.get_legend()):
        return 0.95
    keys = [
        (artist, text.get_text()) for artist, text in zip(box.legend_handles, box.get_texts(), strict=True) if artist
    ]
    lines = max((label.get_text().count("\n") for label in axes.get_xticklabels()), default=0)
    drop_in = 0.3 + 0.15 * lines + 0.3 * bool(axes.get_xlabel())
    below = axes.transAxes + ScaledTranslation(0, -drop_in, axes.figure.dpi_scale_trans)
    legend(axes, keys, bbox_to_anchor=(-0.12, 0), bbox_transform=below, ncols=2, columnspacing=1, fontsize=8.5)
    return 0.65 + drop_in + 0.2 * -(-len(keys) // 2)


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure with its file name, title and caption."""

    name: str  # the file's stem
    title: str
    caption: str
    figure: PanelFigure


def legend(axes: Axes, keys: list[LegendEntry], **placing: Any) -> None:
    """On the right of the panel, unless matplotlib's arguments place it elsewhere."""
    placing = placing or {"bbox_to_anchor": (1.01, 1)}
    box = axes.legend([artist for artist, _ in keys], ["-"] * len(keys), loc="upper left", borderaxespad=0, **placing)
    for text, (_, label) in zip(box.get_texts(), keys, strict=True):
        text.set_text(shortened(label))  # set afterwards, as matplotlib may drop a label that starts with "_"


def tick_text(value: float, _position: int | None = None) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:.6g}M".replace("-", "−")
    return f"{round(value, 9) + 0.0:,.7g}".replace("-", "−")


def span_at_least(axes: Axes, span: float) -> None:
    """Widens the y axis to `span`, so that rounding noise does not fill a panel."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def from_zero(axes: Axes, least_top: float = 1.0) -> None:
    top = max(1.07 * axes.dataLim.y1, least_top)
    axes.set_ylim(-0.02 * top, top)


class Trace(NamedTuple):
    """A column of the records, with its legend name and colour."""

    column: str
    name: str
    colour: str
    scale: float = 1.0


class TimeFigure(PanelFigure):
    """A figure whose panels share the period's local time axis."""

    def __init__(
        self, clock: Clock, panels: int, height_in: float = 1.6, columns: int = 1, left_in: float = LEFT_IN
    ) -> None:
        super().__init__(panels, height_in, columns, left_in)
        self.clock = clock

    def panel(self, title: str, unit: str) -> Axes:
        axes = super().panel(title, unit)
        axes.set_xticks(*time_ticks(self.clock, 8 // self.columns))
        axes.set_xlim(0, self.clock.steps * self.clock.step_h)
        if len(self.axes) == self.panels:
            self.label_x(f"Local time ({self.clock.timezone})")
        return axes


@lru_cache(maxsize=8)
def time_ticks(clock: Clock, most: int) -> tuple[list[float], list[str]]:
    """At most `most` intervals, as elapsed hours and their local labels."""
    if 2 * clock.days <= most:
        return _hour_ticks(clock, next(hours for hours in (3, 6, 12) if clock.days * 24 <= most * hours))
    dates = [clock.time_of(step) for step in clock.midnights]
    if clock.days > 92:
        firsts = [day for day, date in enumerate(dates) if date.day == 1]
        days = firsts[:: -(-len(firsts) // (most + most // 2 + 1))]
        return midnights_h(clock)[days].tolist(), [MONTHS[dates[day].month - 1] for day in days]
    every = next(days for days in (1, 2, 4, 7, 14, 28) if clock.days <= most * days)
    return midnights_h(clock)[::every].tolist(), [f"{date.day} {MONTHS[date.month - 1]}" for date in dates[::every]]


def _hour_ticks(clock: Clock, every_h: int) -> tuple[list[float], list[str]]:
    places, labels = [], []
    for step in range(clock.steps + 1):
        time = clock.time_of(step)
        if time.minute or time.hour % every_h or time.fold:
            continue
        places.append(step * clock.step_h)
        if time.hour == 0 and clock.days > 1:
            labels.append(f"{time.day} {MONTHS[time.month - 1]}")
        else:
            labels.append("24:00" if step == clock.steps else f"{time.hour:02}:00")
    return places, labels


def line(axes: Axes, edges_h: Array, values: Array, colour: str, width: float = 1.4, dashed: bool = False) -> Artist:
    """Draws a step line: each value holds over its interval."""
    width *= 0.65 if edges_h[-1] > 200 else 1
    pattern = DASHED if dashed else "solid"
    return axes.plot(_doubled(edges_h), np.repeat(values, 2), color=colour, linewidth=width, linestyle=pattern)[0]


def band(axes: Axes, edges_h: Array, low: Array, high: Array, colour: str, alpha: float = 1.0) -> Artist:
    return axes.fill_between(
        _doubled(edges_h), np.repeat(low, 2), np.repeat(high, 2), facecolor=colour, alpha=alpha, linewidth=0
    )


def limits(axes: Axes, values: Sequence[float], always: bool = False) -> list[LegendEntry]:
    """Draws limits as dotted lines; call it after the data. A far one, which would flatten them, is only named."""
    low, high = axes.dataLim.intervaly
    margin, keys, near = np.inf if always else high - low + 1e-6, [], []
    for value in filter(np.isfinite, values):
        if low - margin <= value <= high + margin:
            near.append(axes.axhline(value, color=style.LIMIT, linewidth=1, linestyle=":"))
        else:
            keys.append((Line2D([], [], linestyle="none"), f"Limit at {tick_text(value)}"))
    axes.autoscale(axis="y")
    return [*((artist, "Limit") for artist in near[:1]), *keys]


def traces(labels: Sequence[str], quantity: str, prefix: str = "") -> list[Trace]:
    return [Trace(f"{prefix}{label}.{quantity}", label, style.series_colour(i)) for i, label in enumerate(labels)]


def family(axes: Axes, records: Records, members: Sequence[Trace]) -> list[LegendEntry]:
    """Draws a line for each trace. If colours run out, only the highest and lowest are coloured and named."""
    members = [member for member in members if records.has(member.column)]
    columns, scales, edges_h = [m.column for m in members], np.array([m.scale for m in members]), records.edges_h
    values = (records.mean[columns].to_numpy() * scales).T
    colours = {row: member.colour for row, member in enumerate(members)}
    if len(set(colours.values())) < len(members):
        extremes = (np.nanmax(values, axis=1).argmax(), np.nanmin(values, axis=1).argmin())
        colours = dict(zip(map(int, extremes), style.SERIES, strict=False))
    others = [line(axes, edges_h, values[row], "#B8BEC6", 0.6) for row in range(len(members)) if row not in colours]
    keys = [(line(axes, edges_h, values[row], colour, 1.2), members[row].name) for row, colour in colours.items()]
    keys += [(artist, f"{len(others)} others") for artist in others[:1]]
    if records.averaged:  # a mean would hide the step that broke a limit
        low, high = (records.low[columns] * scales).min(axis=1), (records.high[columns] * scales).max(axis=1)
        keys.append((band(axes, edges_h, low.to_numpy(), high.to_numpy(), style.MUTED, 0.15), "Range of all steps"))
    return keys


def _doubled(edges_h: Array) -> Array:
    return np.repeat(edges_h, 2)[1:-1]
