"""Result tables reduced to as many intervals as a figure can show. They are read in chunks, to save memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.clock import Clock
from sim.writing import unescaped

MOST_DAYS_BY_STEP = 3
MOST_DAYS_BY_HOUR = 21

CELLS_PER_CHUNK = 2_000_000
MOST_DETAILED_CELLS = 4_000_000  # of a table that the interactive page carries


@dataclass(frozen=True, eq=False)
class Records:
    """A result table's mean, lowest and highest value in each plotted interval; NaN where nothing was recorded."""

    clock: Clock
    edges_h: Array  # hours elapsed since the start, one more than there are intervals
    mean: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame

    def has(self, column: str) -> bool:
        return column in self.mean and bool(self.mean[column].notna().any())

    def column(self, name: str) -> Array:
        """[interval]; NaN if it is absent."""
        return self.mean[name].to_numpy(float) if name in self.mean else np.full(len(self.mean), np.nan)

    def each(self, labels: Iterable[str], quantity: str) -> Array:
        """[label, interval] of the columns `<label>.<quantity>`; NaN for one that is absent."""
        return np.array([self.column(f"{label}.{quantity}") for label in labels]).reshape(-1, len(self.mean))

    def total(self, labels: Iterable[str], quantity: str) -> Array:
        """[interval]: the sum over the labels, NaN where none has a value."""
        values = self.each(labels, quantity)
        return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))

    @property
    def averaged(self) -> bool:
        return self.clock.days > MOST_DAYS_BY_STEP

    @property
    def note(self) -> str:
        """A sentence for a caption, on how the records were averaged."""
        if not self.averaged:
            return ""
        return " Hourly means." if self.clock.days <= MOST_DAYS_BY_HOUR else " Daily means."


def reduced(
    chunks: Iterable[pd.DataFrame], clock: Clock, step_minutes: int, edges_h: Array | None = None
) -> Records | None:
    """Reduces a table from its consecutive chunks, holding one at a time. None if it has no rows."""
    edges_h = interval_edges_h(clock, step_minutes) if edges_h is None else edges_h
    sums, counts, lows, highs = [], [], [], []
    for chunk in chunks:
        if len(chunk):
            interval = np.searchsorted(edges_h, elapsed_h(chunk["time"], clock) + 1e-6) - 1
            numbers = chunk.select_dtypes(["number", "bool"])
            groups = pd.DataFrame(numbers.to_numpy(float), columns=numbers.columns).groupby(interval)
            sums.append(groups.sum())
            counts.append(groups.count())
            lows.append(groups.min())
            highs.append(groups.max())
    if not sums:
        return None
    total, count, low, high = (pd.concat(parts).groupby(level=0) for parts in (sums, counts, lows, highs))
    frames = (total.sum() / count.sum(), low.min(), high.max())
    return Records(clock, edges_h, *(frame.reindex(range(len(edges_h) - 1)) for frame in frames))


def interval_edges_h(clock: Clock, step_minutes: int) -> Array:
    if clock.days > MOST_DAYS_BY_HOUR:
        return midnights_h(clock)
    return _even_edges_h(clock, step_minutes if clock.days <= MOST_DAYS_BY_STEP else 60)


def _even_edges_h(clock: Clock, minutes: int) -> Array:
    end_minutes = clock.steps * clock.step_minutes
    return np.append(np.arange(0, end_minutes, minutes), end_minutes) / 60


def midnights_h(clock: Clock) -> Array:
    return np.array(clock.midnights) * clock.step_minutes / 60


def elapsed_h(times: pd.Series, clock: Clock) -> Array:
    """Hours since the period's start. Unlike local time, they run straight through a clock change."""
    return ((pd.to_datetime(times, utc=True, format="ISO8601") - clock.start_utc) / pd.Timedelta(hours=1)).to_numpy()


def read_reduced(path: Path, clock: Clock, step_minutes: int) -> Records | None:
    """None for a file that is absent or has no rows."""
    if not path.exists() or not path.stat().st_size:
        return None
    return reduced(_chunks(path), clock, step_minutes)


def read_detailed(path: Path, clock: Clock, step_minutes: int) -> Records | None:
    """Every step, or hourly or daily means where the steps would be too many for a page."""
    if not path.exists() or not path.stat().st_size:
        return None
    choices = (_even_edges_h(clock, minutes) for minutes in (step_minutes, max(step_minutes, 60)))
    most = MOST_DETAILED_CELLS / _width(path)
    edges_h = next((edges_h for edges_h in choices if len(edges_h) <= most), midnights_h(clock))
    return reduced(_chunks(path), clock, step_minutes, edges_h)


def coarsened(records: Records, step_minutes: int) -> Records:
    """Detailed records in the intervals of a figure."""
    edges_h = interval_edges_h(records.clock, step_minutes)
    if len(edges_h) >= len(records.edges_h):
        return records
    interval = np.searchsorted(edges_h, records.edges_h[:-1] + 1e-6) - 1
    mean, low, high = (frame.groupby(interval) for frame in (records.mean, records.low, records.high))
    return Records(records.clock, edges_h, mean.mean(), low.min(), high.max())


def _width(path: Path) -> int:
    with path.open("rb") as file:
        return file.readline().count(b",") + 1


def _chunks(path: Path) -> Iterator[pd.DataFrame]:
    rows = max(CELLS_PER_CHUNK // _width(path), 1)
    with pd.read_csv(path, encoding="utf-8-sig", chunksize=rows, low_memory=False) as reader:
        for chunk in reader:
            yield chunk.rename(columns=unescaped)
