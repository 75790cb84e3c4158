"""Panels over time: the local time axis, and the marks that are drawn on it."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from plant.arrays import Array
from plant.clock import Clock
from sim.plots import style
from sim.plots.records import Records, midnights_h
from sim.plots.sheet import LEFT_IN, Key, Sheet, legend

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # in any locale
DASHED = (0, (3.5, 1.8))


class TimeSheet(Sheet):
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
    stride = next(days for days in (1, 2, 4, 7, 14, 28) if clock.days <= most * days)
    return midnights_h(clock)[::stride].tolist(), [f"{date.day} {MONTHS[date.month - 1]}" for date in dates[::stride]]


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
    """Each value holds over its interval."""
    width *= 0.65 if edges_h[-1] > 200 else 1
    pattern = DASHED if dashed else "solid"
    return axes.plot(_doubled(edges_h), np.repeat(values, 2), color=colour, linewidth=width, linestyle=pattern)[0]


def band(axes: Axes, edges_h: Array, low: Array, high: Array, colour: str, alpha: float = 1.0) -> Artist:
    return axes.fill_between(
        _doubled(edges_h), np.repeat(low, 2), np.repeat(high, 2), facecolor=colour, alpha=alpha, linewidth=0
    )


def limits(axes: Axes, values: Sequence[float], label: str = "Limit") -> list[Key]:
    """One key for all the finite ones."""
    drawn = [axes.axhline(v, color=style.LIMIT, linewidth=1, linestyle=":") for v in values if np.isfinite(v)]
    axes.autoscale(axis="y")
    return [(artist, label) for artist in drawn[:1]]


def family(axes: Axes, records: Records, legends: Mapping[str, str], quantity: str, bounds: Sequence[float]) -> None:
    """A line for each label, under its name in the legend. Of many, the two at the extremes are named."""
    labels, names = list(legends), list(legends.values())
    values, edges_h = records.each(labels, quantity), records.edges_h
    present = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
    keys: list[Key] = []
    if len(labels) <= len(style.SERIES):
        keys += [(line(axes, edges_h, values[row], style.series_colour(row)), names[row]) for row in present]
    else:
        lowest, highest = np.nanmin(values[present], axis=1).argmin(), np.nanmax(values[present], axis=1).argmax()
        named = list(dict.fromkeys((present[highest], present[lowest])))
        others = [line(axes, edges_h, values[row], "#B8BEC6", 0.6) for row in present if row not in named]
        keys += [(line(axes, edges_h, values[row], style.SERIES[i]), names[row]) for i, row in enumerate(named)]
        keys += [(artist, f"{len(others)} others") for artist in others[:1]]
    if records.averaged:  # a mean would hide the step that broke a limit
        low, high = records.extremes([labels[row] for row in present], quantity)
        keys.append((band(axes, edges_h, low, high, style.MUTED, 0.15), "Range of all steps"))
    legend(axes, keys + limits(axes, bounds))


def _doubled(edges_h: Array) -> Array:
    return np.repeat(edges_h, 2)[1:-1]
