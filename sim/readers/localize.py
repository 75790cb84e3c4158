"""Clock times to instants, across the hours that a clock change skips or repeats."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from plant.arrays import Array
from sim.readers.zones import DAY_S, offsets_s


@dataclass(frozen=True, eq=False)
class Instants:
    utc_s: Array
    skipped: Array
    """Rows at a time that the clock never showed."""
    repeated: Array
    """Rows at a time that it showed twice."""
    second_pass: Array
    unordered: Array
    """Repeated rows whose place in the file does not show which came first."""


def localize(wall_s: Array, filled: Array, zone: tzinfo, at_end: bool) -> Instants:
    """An interval that ends at a clock change may be stamped by the old clock or the new: take what fits."""
    found = _localize(wall_s, zone, 0)
    if not at_end or not (wall_s.size and zone.utcoffset(None) is None):
        return found

    def misfits(instants: Instants) -> int:
        real = instants.utc_s[~instants.skipped]
        return int((instants.skipped & filled).sum()) + int((np.diff(np.sort(real)) == 0).sum())

    return min(found, _localize(wall_s, zone, 1), key=misfits)


def elapsed_instants(day: Array, time_s: Array, zone: tzinfo) -> Array | None:
    """For periods numbered straight through 23- and 25-hour days; None where they follow the clock instead."""
    offset_s = offsets_s(day * DAY_S, zone)[0]
    length_s = DAY_S + offset_s - offsets_s((day + 1) * DAY_S, zone)[0]
    changing = length_s != DAY_S
    if not changing.any() or (time_s >= length_s).any():
        return None
    if (length_s > DAY_S).any() and time_s.max() < DAY_S:
        return None
    return np.asarray(day * DAY_S - offset_s + time_s)


def _localize(wall_s: Array, zone: tzinfo, lag_s: int) -> Instants:
    before, after = offsets_s(wall_s - lag_s, zone)
    repeated = before > after
    second_pass, unordered = np.zeros_like(repeated), np.zeros_like(repeated)
    days = wall_s // DAY_S
    for day in np.unique(days[repeated]):
        rows = np.flatnonzero(repeated & (days == day))
        second_pass[rows], unordered[rows] = _passes(wall_s, rows)
    return Instants(wall_s - np.where(second_pass, after, before), before < after, repeated, second_pass, unordered)


def _passes(wall_s: Array, rows: Array) -> tuple[Array, bool]:
    """Which rows of one repeated hour belong to its second pass, and whether that is in doubt."""
    hour = wall_s[rows]
    above = wall_s[rows[0] - 1] if rows[0] else None
    below = wall_s[rows[-1] + 1] if rows[-1] + 1 < len(wall_s) else None
    rising = (above is None or above < hour.min()) and (below is None or below > hour.max())
    falling = not rising and (above is None or above > hour.max()) and (below is None or below < hour.min())
    order = slice(None, None, -1 if falling else 1)
    in_place = (rising or falling) and rows[-1] - rows[0] + 1 == len(rows)
    jumps = np.flatnonzero(np.diff(hour[order]) <= 0)
    if in_place and len(jumps) <= 1:
        return (np.arange(len(rows)) > (jumps[0] if len(jumps) else len(rows)))[order], False
    seen: dict[int, int] = {}
    second = np.zeros(len(rows), dtype=bool)
    for index, moment in enumerate(hour[order].tolist()):
        seen[moment] = seen.get(moment, 0) + 1
        second[index] = seen[moment] % 2 == 0
    return second[order], not (in_place and rising)
