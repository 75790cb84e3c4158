"""One column of a table, checked over the simulated period and averaged to its steps, keeping energy."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from sim.errors import InputError
from sim.readers.alignment import TimeAligner, Timeline, Warn
from sim.readers.numbers import Numbers
from sim.readers.source import Source
from sim.readers.spec import FileSeries
from sim.readers.table import Kind, Table
from sim.readers.timezones import DAY_S, offsets_s, show
from sim.readers.units import IN_HEADER, Unit, unit_for

GAP_LIMIT_S = 3600
STEADY_ROWS = 12  # this many equal spacings in a row are a resolution rather than gaps
SLACK = 1.12  # loggers jitter, days have 25 hours and months 31 days

ENERGY = re.compile(r"(?<![a-z])[kmg]?wh(?![a-z])|千瓦时")
PER_ENERGY = re.compile(
    r"/ ?[kmg]?wh|wh ?/ ?h\b|(?<![a-z])(per|pro|je|ct|p|c|g|kg|eur|usd|gbp|cny|chf|rate)(?![a-z])"
    r"|pri[cxj]|preis|precio|prezzo|cost|tarif|cent|co2|factor|[$€£¥元价]"
)
PLACEHOLDERS = (-999, -999.9, -9999, -99999)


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


@dataclass(frozen=True, eq=False)
class SeriesReader:
    """Reads one series from a source: checks its cells, fills short gaps and averages it to the dispatch steps."""

    source: Source
    spec: FileSeries
    clock: Clock
    warn: Warn
    key: str | None = None  # that the series fills, such as heat_kw

    @property
    def table(self) -> Table:
        return self.source.table

    @cached_property
    def column(self) -> int:
        return self.source.value_column(self.spec)

    @cached_property
    def numbers(self) -> Numbers:
        return self.source.numbers(self.column, self.spec.decimal)

    @cached_property
    def unit(self) -> Unit | None:
        try:
            return None if self.spec.unit is None else unit_for(self.spec.unit, self.key)
        except ValueError as error:
            raise InputError(str(error)) from None

    @cached_property
    def edges_s(self) -> Array:
        return step_edges_s(self.clock)

    def means(self) -> Array:
        timeline = self._timeline()
        rows, intervals = self._intervals(timeline)
        intervals = self._per_hour(intervals)
        known = intervals.where(np.isfinite(intervals.values))
        self._check_plausible(known, rows[np.isfinite(intervals.values)])
        with np.errstate(over="ignore", invalid="ignore"):
            result = means(self._without_gaps(known, timeline), self.edges_s)
            result = (result * self.unit.factor + self.unit.offset if self.unit else result) * self.spec.scale
        if not np.isfinite(result).all():
            raise InputError(f"{self.table.label(self.column)} is too large to compute with; check it and `scale`")
        return result

    def _timeline(self) -> Timeline:
        values, aligner = self.numbers.values, TimeAligner(self.table, self.spec, self.clock, self.warn)
        if not np.isfinite(values).any() and not any(self.numbers.faults):
            raise InputError(f"{self.table.label(self.column)} holds no numbers; set `column` to one that does")
        if self.spec.start:
            if Kind.STAMP in self.table.kinds:
                self.warn("its stamps are ignored because `start` is given; remove `start` to use them")
            timeline = aligner.counted_from_start(self.source.unstamped_rows(self.spec, self.column))
        else:
            stamps = self.source.stamps(self.spec)
            timeline = aligner.stamped(
                stamps, np.flatnonzero(stamps.readable & self.source.selected(self.spec)), values
            )
        if not len(timeline.rows):
            first = show(self.edges_s[0], timeline.zone)
            raise InputError(f"it has no row for {first}; supply the simulated period, or change `time.start`")
        return timeline

    def _intervals(self, timeline: Timeline) -> tuple[Array, Intervals]:
        """One row for each stamp, in time order, and its interval."""
        order = np.lexsort((np.isnan(self.numbers.values[timeline.rows]), timeline.utc_s))
        rows, utc_s = timeline.rows[order], timeline.utc_s[order]
        new = np.diff(utc_s, prepend=utc_s[0] - 1) > 0
        stated_s = timeline.length_s[order][new]
        if self.spec.step_minutes:
            stated_s = np.full_like(stated_s, round(self.spec.step_minutes * 60))
        if len(stated_s) == 1 and not stated_s[0]:
            raise InputError("it has a single stamp, which shows no interval; add `step_minutes`, or set `time_column`")
        intervals = Intervals(*spans_s(utc_s[new], stated_s, timeline.at_end), self.numbers.values[rows[new]])
        stamp_of = np.cumsum(new) - 1
        inside = self._inside(intervals)[stamp_of]
        self._check_cells(rows[inside])
        again = inside & ~new & np.isfinite(self.numbers.values[rows])
        if again.any():
            self._check_duplicates(rows[new][stamp_of[again]], rows[again], utc_s[again], timeline)
        return rows[new], intervals

    def _inside(self, intervals: Intervals) -> Array:
        return np.asarray((intervals.end_s > self.edges_s[0]) & (intervals.start_s < self.edges_s[-1]))

    def _check_cells(self, rows: Array) -> None:
        if len(faulty := rows[self.numbers.faults[rows] != ""]):
            row = faulty[0]
            cell, place = self.table.cells(self.column)[row][:60], self.table.label(self.column)
            raise InputError(f"row {self.table.row_number(row)}, {place}: {cell!r} {self.numbers.faults[row]}")

    def _check_duplicates(self, firsts: Array, others: Array, utc_s: Array, timeline: Timeline) -> None:
        table, differ = self.table, self.numbers.values[firsts] != self.numbers.values[others]
        at = differ.argmax()
        first, other = firsts[at], others[at]
        when = show(utc_s[at], timeline.zone)
        both = f"rows {table.row_number(first)} and {table.row_number(other)} are both for {when}"
        if not differ.any():
            self.warn(f"{both} with the same value, which is counted once")
            return
        stamped = self.source.stamps(self.spec).columns
        keys = [c for c in range(len(table.names)) if c != self.column and c not in stamped and table.names[c]]
        keys = [c for c in keys if table.cells(c)[first] != table.cells(c)[other]]
        fix = "delete one, or set `timezone` to the file's zone if its clocks went back then"
        if keys and len(others) > 12:
            key = min(keys, key=lambda column: len(set(table.cells(column))))
            fix = f"choose one series with `where: {{{table.names[key]!r}: {table.cells(key)[first]!r}}}`"
        elif len(others) > 12:
            fix = "keep one row for each interval, or name all the columns of the stamp with `time_column`"
        raise InputError(f"{both} but differ in {table.label(self.column)}; {fix}")

    def _per_hour(self, intervals: Intervals) -> Intervals:
        heading = f"{self.table.heading(self.column)} {self.numbers.unit}".casefold()
        said = self.spec.unit is None and ENERGY.search(heading) and not PER_ENERGY.search(heading)
        other = IN_HEADER.search(f"{self.table.heading(self.column)} {self.numbers.unit}")
        if other and self.unit is None and self.spec.scale == 1:
            self.warn(f"{self.table.label(self.column)} names {other[0]}, which is not converted; set `unit`")
        if not said and not (self.unit and self.unit.per_interval):
            return intervals
        hours, label = (intervals.end_s - intervals.start_s) / 3600, self.table.label(self.column)
        if said and (hours[self._inside(intervals)] != 1).any():
            self.warn(
                f"{label} is read as energy per interval; confirm with `unit: kWh`, or keep it as is with `unit: kW`"
            )
        rises = np.diff(intervals.values[np.isfinite(intervals.values)])
        if len(rises) >= 23 and (rises >= 0).all() and (rises > 0).mean() > 0.5:
            self.warn(f"{label} never falls, like a meter's running total; if it is one, supply the differences")
        return Intervals(intervals.start_s, intervals.end_s, intervals.values / hours)

    def _check_plausible(self, known: Intervals, rows: Array) -> None:
        rows = rows[self._inside(known)]
        if len(odd := rows[np.isin(self.numbers.values[rows], PLACEHOLDERS)]):
            place = f"row {self.table.row_number(odd[0])}, {self.table.label(self.column)}"
            self.warn(f"{place}: {self.numbers.values[odd[0]]:g} is taken as a value; empty the cell if it means none")

    def _without_gaps(self, known: Intervals, timeline: Timeline) -> Intervals:
        starts_s, ends_s = gaps_s(known, self.edges_s[0], self.edges_s[-1])
        if not timeline.at_end and self.spec.stamp is None and _looks_end_stamped(timeline, known):
            doubt = "its stamps run from one step after midnight to midnight; add `stamp: end`, or else `stamp: start`"
            if len(starts_s) and ends_s[0] == known.start_s[0] and ends_s[0] - starts_s[0] <= GAP_LIMIT_S:
                raise InputError(f"it has no row for {show(starts_s[0], timeline.zone)}, and {doubt}")
            self.warn(doubt)
        if not len(starts_s):
            return known
        long = ends_s - starts_s > GAP_LIMIT_S
        at = long.argmax()
        missing_s = max(starts_s[at], self.edges_s[0])
        if timeline.at_end and len(known.values):
            missing_s += np.median(known.end_s - known.start_s)
        lack = f"{self.table.label(self.column)} has no value for {show(missing_s, timeline.zone)}"
        if long.any():
            raise InputError(f"{lack}{self._cause(known, starts_s[at], ends_s[at], timeline)}")
        more = f", as are {len(starts_s) - 1} more" if len(starts_s) > 1 else ""
        self.warn(f"{lack}; the gap of {(ends_s[0] - starts_s[0]) / 60:g} minutes is interpolated{more}")
        return interpolated(known, starts_s, ends_s)

    def _cause(self, known: Intervals, start_s: int, end_s: int, timeline: Timeline) -> str:
        if not len(known.values):
            return "; fill it, or set `column` to another"
        if start_s >= known.end_s[-1] or end_s <= known.start_s[0]:
            span = f"{show(known.start_s[0], timeline.zone)} to {show(known.end_s[-1], timeline.zone)}"
            return f"; it covers {span}. Change `time.start` or `time.days`, or check `timezone`"
        hours = (end_s - start_s) / 3600
        return f", in a gap of {hours:g} hours; only an hour is interpolated, so fill it or change `time.start`"


def _looks_end_stamped(timeline: Timeline, known: Intervals) -> bool:
    if len(known.values) < 2 or timeline.length_s.any():
        return False
    utc_s = np.array([timeline.utc_s.min(), timeline.utc_s.max()])
    first_s, last_s = (utc_s + offsets_s(utc_s, timeline.zone)[0]) % DAY_S
    return bool(last_s == 0 and first_s == known.end_s[0] - known.start_s[0])
