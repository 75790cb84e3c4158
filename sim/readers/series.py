"""One series of a table, checked over the simulated period and brought to its steps."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from sim.errors import InputError
from sim.readers.kinds import Kind
from sim.readers.numbers import Numbers
from sim.readers.resample import GAP_LIMIT_S, Intervals, gaps_s, interpolated, means, spans_s
from sim.readers.source import Source
from sim.readers.spec import FileSeries
from sim.readers.table import Table
from sim.readers.timeline import Placer, Timeline, Warn
from sim.readers.zones import DAY_S, offsets_s, show

ENERGY = re.compile(r"(?<![a-z])[kmg]?wh(?![a-z])|千瓦时")
PER_ENERGY = re.compile(
    r"/ ?[kmg]?wh|wh ?/ ?h\b|(?<![a-z])(per|pro|je|ct|p|c|g|kg|eur|usd|gbp|cny|chf|rate)(?![a-z])"
    r"|pri[cxj]|preis|precio|prezzo|cost|tarif|cent|co2|factor|[$€£¥元价]"
)
PLACEHOLDERS = (-999, -999.9, -9999, -99999)


@dataclass(frozen=True, eq=False)
class Reading:
    source: Source
    spec: FileSeries
    clock: Clock
    warn: Warn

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
    def edges_s(self) -> Array:
        return int(self.clock.start_utc.timestamp()) + np.arange(self.clock.steps + 1) * self.clock.step_minutes * 60

    def means(self) -> Array:
        timeline = self._timeline()
        rows, intervals = self._intervals(timeline)
        intervals = self._per_hour(intervals)
        known = intervals.where(np.isfinite(intervals.values))
        self._check_plausible(known, rows[np.isfinite(intervals.values)])
        with np.errstate(over="ignore", invalid="ignore"):
            result = means(self._without_gaps(known, timeline), self.edges_s) * self.spec.scale
        if not np.isfinite(result).all():
            raise InputError(f"{self.table.label(self.column)} is too large to compute with; check it and `scale`")
        return result

    def _timeline(self) -> Timeline:
        values, placer = self.numbers.values, Placer(self.table, self.spec, self.clock, self.warn)
        if not np.isfinite(values).any() and not any(self.numbers.faults):
            raise InputError(f"{self.table.label(self.column)} holds no numbers; set `column` to one that does")
        if self.spec.start:
            if Kind.STAMP in self.table.kinds:
                self.warn("its stamps are ignored because `start` is given; remove `start` to use them")
            timeline = placer.counted_from_start(self.source.unstamped_rows(self.spec, self.column))
        else:
            stamps = self.source.stamps(self.spec)
            timeline = placer.stamped(stamps, np.flatnonzero(stamps.readable & self.source.selected(self.spec)), values)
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
        if not said and self.spec.unit != "kWh":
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
