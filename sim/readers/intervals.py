"""Values over intervals of time: how long each lasts, the gaps between them, and their means over the steps."""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.clock import Clock

GAP_LIMIT_S = 3600
STEADY_ROWS = 12  # this many equal spacings in a row are a resolution rather than gaps
SLACK = 1.12  # loggers jitter, days have 25 hours and months 31 days
RESOLUTIONS_S = (3600, 1800, 900, 600, 300)
PATTERN_ROWS = 6  # this many values missing in a regular pattern are not chance


@dataclass(frozen=True, eq=False)
class Intervals:
    """Values over intervals of time, which are in order and do not overlap."""

    start_s: Array
    end_s: Array
    values: Array

    def where(self, keep: Array) -> "Intervals":
        return Intervals(self.start_s[keep], self.end_s[keep], self.values[keep])


def spans_s(stamps_s: Array, stated_s: Array, at_end: bool) -> tuple[Array, Array]:
    """The starts and ends for distinct sorted stamps. `stated_s` is each length where known, else 0."""
    if at_end:
        ends, starts = spans_s(-stamps_s[::-1], stated_s[::-1], False)
        return -starts[::-1], -ends[::-1]
    spacing_s = np.diff(stamps_s)
    stated_s = stated_s + np.select([stated_s % 60 == 59, stated_s % 300 == 240], [1, 60])  # 08:00-08:14 means 08:15
    step_s = np.where(stated_s > 0, stated_s, _steps_s(spacing_s) if len(spacing_s) else 0)
    to_next_s = np.append(spacing_s, step_s[-1])
    return stamps_s, stamps_s + np.where(to_next_s <= step_s * SLACK, to_next_s, step_s)


def _steps_s(spacing_s: Array) -> Array:
    """The resolution at each stamp, which may change, as when a market moves from hours to quarters."""
    usual_s = np.sort(spacing_s)[(len(spacing_s) - 1) // 2]
    firsts = np.flatnonzero(np.diff(spacing_s, prepend=-1))
    counts = np.diff(firsts, append=len(spacing_s))
    steady = firsts[(counts >= STEADY_ROWS) & (spacing_s[firsts] <= max(usual_s, GAP_LIMIT_S))]
    if not len(steady):
        return np.full(len(spacing_s) + 1, usual_s)
    latest = np.searchsorted(steady, np.arange(len(spacing_s) + 1), side="right") - 1
    return np.asarray(spacing_s[steady[np.maximum(latest, 0)]])


def widened(known: Intervals, offset_s: int, resolutions_s: tuple[int, ...]) -> Intervals:
    """Gives the whole hour to values that stand alone in their hours, among shorter rows; likewise half hours.

    `offset_s` is the clock's UTC offset, which says where its hours begin.
    """
    start_s, end_s = known.start_s.copy(), known.end_s.copy()
    for size_s in resolutions_s if (start_s[1:] > end_s[:-1]).any() else ():
        block, into_s = np.divmod(start_s + offset_s, size_s)
        block_s, length_s = start_s - into_s, end_s - start_s
        alone = (np.r_[-np.inf, end_s[:-1]] <= block_s) & (np.r_[start_s[1:], np.inf] >= block_s + size_s)
        alone &= (2 * length_s <= size_s) & (end_s <= block_s + size_s)
        goes_on = alone[1:] & alone[:-1] & (np.diff(block) == 1) & (np.diff(into_s) == 0)
        run = np.r_[0, np.cumsum(~goes_on)]
        count = np.bincount(run)[run]
        wide = (count > 1) & (count * (size_s - length_s) >= PATTERN_ROWS * length_s)
        start_s[wide], end_s[wide] = block_s[wide], block_s[wide] + size_s
    return Intervals(start_s, end_s, known.values)


def held(known: Intervals, at_end: bool, until_s: float) -> Intervals:
    """Each value up to the next, and the last at least up to `until_s`. An end stamp reaches back to the one before."""
    if at_end:
        return Intervals(np.r_[known.start_s[:1], known.end_s[:-1]], known.end_s, known.values)
    return Intervals(known.start_s, np.r_[known.start_s[1:], np.maximum(known.end_s[-1:], until_s)], known.values)


def gaps_s(known: Intervals, start_s: int, end_s: int) -> tuple[Array, Array]:
    """The starts and ends of the gaps that touch the period. One before or after the file is cut to the period."""
    starts, ends = np.append(start_s, known.end_s), np.append(known.start_s, end_s)
    touching = (ends > starts) & (ends > start_s) & (starts < end_s)
    return starts[touching], ends[touching]


def interpolated(known: Intervals, gap_starts_s: Array, gap_ends_s: Array) -> Intervals:
    """Fills each gap with rows like its neighbour's, on the line between its two neighbours."""
    beside = np.clip(np.searchsorted(known.start_s, gap_starts_s) - 1, 0, None)
    counts = np.maximum(np.round((gap_ends_s - gap_starts_s) / (known.end_s - known.start_s)[beside]), 1).astype(int)
    length_s = np.repeat((gap_ends_s - gap_starts_s) / counts, counts)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    start_s = np.repeat(gap_starts_s, counts) + within * length_s
    values = np.interp(start_s + length_s / 2, (known.start_s + known.end_s) / 2, known.values)
    both = Intervals(np.r_[known.start_s, start_s], np.r_[known.end_s, start_s + length_s], np.r_[known.values, values])
    return both.where(np.argsort(both.start_s))


def step_edges_s(clock: Clock) -> Array:
    """When each dispatch step begins and the last ends, in seconds since 1970."""
    return int(clock.start_utc.timestamp()) + np.arange(clock.steps + 1) * clock.step_minutes * 60


def means(whole: Intervals, edges_s: Array) -> Array:
    """The mean between each pair of edges. `whole` must cover them without a gap."""
    inner_s = whole.start_s[(whole.start_s > edges_s[0]) & (whole.start_s < edges_s[-1])]
    cuts = np.sort(np.r_[edges_s, inner_s])  # a cut made twice has no width, and costs less than removing it
    values = whole.values[np.searchsorted(whole.start_s, cuts[:-1], side="right") - 1]
    shares = np.diff(cuts) / (edges_s[1] - edges_s[0])
    return np.add.reduceat(values * shares, np.searchsorted(cuts, edges_s[:-1]))
