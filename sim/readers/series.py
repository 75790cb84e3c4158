"""One column of a table, checked over the simulated period and averaged to its steps, keeping energy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from sim.errors import InputError
from sim.readers import registers
from sim.readers.alignment import TimeAligner, Timeline, Warn
from sim.readers.amounts import Measure
from sim.readers.duplicates import Duplicates, check_design_days
from sim.readers.intervals import (
    GAP_LIMIT_S,
    RESOLUTIONS_S,
    SLACK,
    Intervals,
    gaps_s,
    held,
    interpolated,
    means,
    spans_s,
    step_edges_s,
    widened,
)
from sim.readers.labels import label_of
from sim.readers.numbers import Numbers
from sim.readers.source import Source
from sim.readers.spec import FileSeries
from sim.readers.stamps import Stamps
from sim.readers.table import Kind, Table
from sim.readers.timezones import DAY_S, offsets_s, show

PLACEHOLDERS = (-999, -999.9, -9999, -99999)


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

    @property
    def name(self) -> str:
        return self.table.label(self.column)

    @cached_property
    def numbers(self) -> Numbers:
        return self.source.numbers(self.column, self.spec.decimal)

    @property
    def stamps(self) -> Stamps:
        return self.source.stamps(self.spec, self.column)

    @cached_property
    def edges_s(self) -> Array:
        return step_edges_s(self.clock)

    def means(self) -> Array:
        timeline = self._timeline()
        rows, intervals = self._intervals(timeline)
        self._check_stamp(timeline, intervals)
        filled = np.isfinite(intervals.values)
        rows, known = rows[filled], intervals.where(filled)
        measure = self._measure(rows[self._inside(known)])
        self._check_plausible(known, rows)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.spec.running_total:
                measure.check_register()
                known = self._differences(known, rows, timeline)
            else:
                self._check_no_register(known, measure)
                known = self._held(known, timeline, measure) if self.spec.hold else self._widened(known, rows, timeline)
            if measure.is_amount and not self.spec.running_total:
                self._check_lumps(known, rows)
            result = means(self._without_gaps(self._rates(known, measure), timeline), self.edges_s)
            unit = measure.unit
            result = (result * unit.factor + unit.offset if unit else result) * self.spec.scale
        if not np.isfinite(result).all():
            raise InputError(f"{self.name} is too large to compute with; check it and `scale`")
        return result

    def _timeline(self) -> Timeline:
        values, aligner = self.numbers.values, TimeAligner(self.table, self.spec, self.clock, self.warn)
        if not np.isfinite(values).any() and not any(self.numbers.faults) and self.spec.blank is None:
            raise InputError(f"{self.name} holds no numbers; set `column` to one that does")
        if self.spec.start:
            if self.source.has_times_of_day:
                self.warn("its stamps are ignored because `start` is given; remove `start` to use them")
            timeline = aligner.counted_from_start(self.source.unstamped_rows(self.spec, self.column))
        else:
            self._check_time_columns()
            rows = np.flatnonzero(self.stamps.readable & self.source.selected(self.spec))
            timeline = aligner.stamped(self.stamps, rows, values)
            if self.stamps.repeats == "yearly" and len(rows):
                during = (timeline.utc_s > self.edges_s[0]) & (timeline.utc_s < self.edges_s[-1])
                check_design_days(self.table, self.stamps, rows, timeline.rows[during])
        if not len(timeline.rows):
            first = show(self.edges_s[0], timeline.zone)
            raise InputError(f"it has no row for {first}; supply the simulated period, or change `time.start`")
        return timeline

    def _check_time_columns(self) -> None:
        table, columns = self.table, self.stamps.columns
        for name in self.spec.where or {}:
            if table.find(name, "where") in columns:
                self.warn(f"`where` keeps one {name!r} of its stamps, and those rows stand for the time between them")
        beside = self.source.beside(self.column)
        names = {table.names[column] for column in table.of_kind(Kind.STAMP) if column not in beside}
        if self.spec.time_column is None and columns and names and table.names[columns[0]] not in names:
            keys = [table.key_for(column) for column in columns]
            self.warn(f"{self.name} is read as a table of its own; confirm its stamps with `time_column: {keys}`")

    def _intervals(self, timeline: Timeline) -> tuple[Array, Intervals]:
        """One row for each stamp, in time order, and its interval."""
        order = np.lexsort((np.isnan(self.numbers.values[timeline.rows]), timeline.utc_s))
        rows, utc_s = timeline.rows[order], timeline.utc_s[order]
        new = np.diff(utc_s, prepend=utc_s[0] - 1) > 0
        stated_s = timeline.length_s[order][new]
        if self.spec.step_minutes:
            stated_s = np.full_like(stated_s, round(self.spec.step_minutes * 60))
        if len(stated_s) == 1 and not stated_s[0]:
            if not self.spec.hold and (len(rows) == 1 or not self.stamps.dates_only):
                raise InputError(
                    "it has a single stamp, which shows no interval; add `step_minutes`, or set `time_column`"
                )
            stated_s = np.array([DAY_S if self.stamps.dates_only else 1])
        values = self.numbers.values[rows[new]]
        if self.spec.blank is not None:
            values = np.where(np.isnan(values), self.spec.blank, values)
        edge, inner = (0, 1) if timeline.at_end else (-1, -2)
        if self.spec.step_minutes and len(values) > 1 and np.isnan(values[inner]):  # as short as the rows it is among
            stated_s[edge] = min(stated_s[edge], abs(utc_s[new][edge] - utc_s[new][inner]))
        intervals = Intervals(*spans_s(utc_s[new], stated_s, timeline.at_end), values)
        stamp_of = np.cumsum(new) - 1
        inside = self._needed(intervals)[stamp_of]
        self._check_cells(rows[inside])
        again = inside & ~new & np.isfinite(self.numbers.values[rows])
        if again.any():
            self._check_duplicates(rows[new][stamp_of[again]], rows[again], utc_s[again], timeline)
        return rows[new], intervals

    def _inside(self, intervals: Intervals) -> Array:
        return np.asarray((intervals.end_s > self.edges_s[0]) & (intervals.start_s < self.edges_s[-1]))

    def _needed(self, intervals: Intervals) -> Array:
        """The rows in the period, and those beyond it from which a held value or a difference reaches into it."""
        if not (self.spec.hold or self.spec.running_total):
            return self._inside(intervals)
        filled_s = intervals.start_s[np.isfinite(intervals.values)]
        first_s = max(filled_s[filled_s <= self.edges_s[0]], default=self.edges_s[0])
        last_s = min(filled_s[filled_s >= self.edges_s[-1]], default=self.edges_s[-1])
        before_end = intervals.start_s <= last_s if self.spec.running_total else intervals.start_s < self.edges_s[-1]
        return np.asarray((intervals.end_s > first_s) & before_end)

    def _place(self, row: int) -> str:
        return f"row {self.table.row_number(row)}, {self.name}"

    def _check_cells(self, rows: Array) -> None:
        if len(faulty := rows[self.numbers.faults[rows] != ""]):
            row = faulty[0]
            raise InputError(
                f"{self._place(row)}: {self.table.cells(self.column)[row][:60]!r} {self.numbers.faults[row]}"
            )

    def _check_duplicates(self, firsts: Array, others: Array, utc_s: Array, timeline: Timeline) -> None:
        table, differ = self.table, self.numbers.values[firsts] != self.numbers.values[others]
        at = differ.argmax()
        when = show(utc_s[at], timeline.zone)
        both = f"rows {table.row_number(firsts[at])} and {table.row_number(others[at])} are both for {when}"
        beside = [c for c in self.source.beside(self.column) if c != self.column and c not in self.stamps.columns]
        duplicates = Duplicates(table, self.spec, self.stamps, timeline, beside)
        if differ.any():
            raise InputError(f"{both} but differ in {self.name}; {duplicates.fix()}")
        if duplicates.lack_times:
            raise InputError(f"{both}; {duplicates.fix()}")
        self.warn(f"{both} with the same value, which is counted once")

    def _check_stamp(self, timeline: Timeline, intervals: Intervals) -> None:
        """Asks for `stamp` where the rows look stamped at their ends. Readings and changes are for an instant."""
        if timeline.at_end or self.spec.stamp or self.spec.hold or self.spec.running_total:
            return
        if _looks_end_stamped(timeline, intervals):
            doubt = "its stamps run from one step after midnight to midnight; add `stamp: end`, or else `stamp: start`"
            if 0 < intervals.start_s[0] - self.edges_s[0] <= GAP_LIMIT_S:
                raise InputError(f"it has no row for {show(self.edges_s[0], timeline.zone)}, and {doubt}")
            self.warn(doubt)

    def _measure(self, rows: Array) -> Measure:
        label = label_of(self.table, self.column, self.numbers.unit, self.source.beside(self.column), rows)
        return Measure(self.spec, self.key, label, self.name)

    def _rates(self, known: Intervals, measure: Measure) -> Intervals:
        hours = (known.end_s - known.start_s) / 3600
        measure.warn_of_doubts(bool((hours[self._inside(known)] == 1).all()), self.warn)
        return replace(known, values=known.values / hours) if measure.is_amount else known

    def _check_no_register(self, known: Intervals, measure: Measure) -> None:
        if self.spec.running_total is False or not (measure.is_amount or measure.is_flow):
            return
        likeness = registers.likeness(known, self.table.heading(self.column), measure.is_amount)
        doubt = (
            f"{self.name} keeps rising, like a meter's running total; add `register: true` to take its differences, "
            "or if it is none, `register: false`"
        )
        if likeness == "strong" and not measure.is_rate:
            raise InputError(doubt)
        if likeness == "strong" or (likeness == "some" and not measure.is_rate):
            self.warn(doubt)

    def _differences(self, known: Intervals, rows: Array, timeline: Timeline) -> Intervals:
        """The amounts between readings. Where rows are intervals, a reading is for the end of its own."""
        ranged = not self.spec.start and self.stamps.marks == "start" and self.spec.stamp != "start"
        times_s = known.end_s if timeline.at_end or ranged else known.start_s
        changes = np.diff(known.values)
        if (falls := changes < 0).sum() > max(2, (changes > 0).sum() / 2):
            first = self._place(rows[1:][falls][0])
            raise InputError(
                f"{first}: it falls here and {falls.sum() - 1} more times, so it is no running total; remove `register`"
            )
        sound = registers.sound(known.values)
        during = (times_s >= self.edges_s[0]) & (times_s <= self.edges_s[-1])
        if len(dips := rows[~sound & during]):
            self.warn(f"{self._place(dips[0])}: the running total dips and then goes on, so the dip is left out")
        times_s, readings, rows = times_s[sound], known.values[sound], rows[sound]
        used = Intervals(times_s[:-1], times_s[1:], registers.differences(readings))
        inside, spacing_s = self._inside(used), np.diff(times_s)
        if len(resets := rows[1:][inside & (np.diff(readings) < 0)]):
            self.warn(f"{self._place(resets[0])}: the running total falls, which is read as a reset")
        if inside.any() and not self.spec.hold:
            usual_s = max(GAP_LIMIT_S, np.median(spacing_s)) * SLACK
            if len(late := rows[1:][inside & (spacing_s > usual_s) & (used.values != 0)]):
                self.warn(f"{self._place(late[0])}: readings are missing before it, so the amount is spread evenly")
        return used.where(np.isfinite(used.values))

    def _held(self, known: Intervals, timeline: Timeline, measure: Measure) -> Intervals:
        """An amount is not stretched to the period's end, as its rate would then depend on the period."""
        whole = held(known, timeline.at_end, -np.inf if measure.is_amount else self.edges_s[-1])
        lengths_s = whole.end_s - whole.start_s
        if (
            len(lengths_s) > 1
            and whole.end_s[-1] > known.end_s[-1]
            and lengths_s[-1] > max(DAY_S, lengths_s[:-1].max())
        ):
            self.warn(
                f"{self.name} ends at {show(known.start_s[-1], timeline.zone)}, and its last value is held from then"
            )
        return whole

    def _widened(self, known: Intervals, rows: Array, timeline: Timeline) -> Intervals:
        stated_s = (self.spec.step_minutes or 0) * 60
        sizes_s = tuple(size_s for size_s in RESOLUTIONS_S if self.spec.start or stated_s in (0, size_s))
        wide = widened(known, int(offsets_s(self.edges_s[:1], timeline.zone)[0][0]), sizes_s)
        old_s, new_s = known.end_s - known.start_s, wide.end_s - wide.start_s
        if (changed := (new_s != old_s) & self._inside(wide)).any() and (self.spec.start or not stated_s):
            at = changed.argmax()
            self.warn(
                f"{self._place(rows[at])}: from here it has a value every {new_s[at] / 60:g} minutes among rows of "
                f"{old_s[at] / 60:g}, and each is read as covering the {new_s[at] / 60:g}"
            )
        return wide

    def _check_plausible(self, known: Intervals, rows: Array) -> None:
        rows = rows[self._inside(known)]
        if len(odd := rows[np.isin(self.numbers.values[rows], PLACEHOLDERS)]):
            place = self._place(odd[0])
            self.warn(f"{place}: {self.numbers.values[odd[0]]:g} is taken as a value; empty the cell if it means none")

    def _check_lumps(self, known: Intervals, rows: Array) -> None:
        """Warns of an amount beside a gap that is far above those around it, as when a meter catches up."""
        gap = known.start_s[1:] > known.end_s[:-1]
        around = np.maximum(np.r_[0, known.values[:-1]], np.r_[known.values[1:], 0])
        lumps = (np.r_[gap, False] | np.r_[False, gap]) & (known.values > 1.8 * around) & (around > 0)
        if len(odd := rows[lumps & self._inside(known)]):
            self.warn(
                f"{self._place(odd[0])}: its amount may include the gap beside it; if so, share it among those rows"
            )

    def _without_gaps(self, known: Intervals, timeline: Timeline) -> Intervals:
        starts_s, ends_s = gaps_s(known, self.edges_s[0], self.edges_s[-1])
        if not len(starts_s):
            return known
        long = ends_s - starts_s > GAP_LIMIT_S
        at = long.argmax()
        missing_s = max(starts_s[at], self.edges_s[0])
        if timeline.at_end and len(known.values):
            missing_s += np.median(known.end_s - known.start_s)
        lack = f"{self.name} has no value for {show(missing_s, timeline.zone)}"
        if long.any():
            raise InputError(f"{lack}{self._cause(known, starts_s[at], ends_s[at], timeline)}")
        minutes = (ends_s[0] - starts_s[0]) / 60
        more = f", as are {len(starts_s) - 1} more" if len(starts_s) > 1 else ""
        self.warn(f"{lack}; the gap of {minutes:g} minutes is interpolated{more}{self._hint(known, timeline)}")
        return interpolated(known, starts_s, ends_s)

    def _cause(self, known: Intervals, start_s: int, end_s: int, timeline: Timeline) -> str:
        if not len(known.values):
            return "; fill it, or set `column` to another"
        if start_s >= known.end_s[-1] or end_s <= known.start_s[0]:
            span = f"{show(known.start_s[0], timeline.zone)} to {show(known.end_s[-1], timeline.zone)}"
            return f"; it covers {span}. Change `time.start` or `time.days`, or check `timezone`"
        hours, hint = (end_s - start_s) / 3600, self._hint(known, timeline)
        return f", in a gap of {hours:g} hours; only an hour is interpolated, so fill it or change `time.start`{hint}"

    def _hint(self, known: Intervals, timeline: Timeline) -> str:
        """The key for gaps that are the file's habit rather than a fault."""
        if self.spec.hold or self.spec.running_total or len(known.values) < 3:
            return ""
        if np.isnan(self.numbers.values[timeline.rows]).mean() > 0.2 and known.values.all():
            return ". If its empty cells mean zero, add `blank: 0`"
        if np.unique(np.diff(np.unique(timeline.utc_s)) // 60, return_counts=True)[1].max() <= len(known.values) / 3:
            return ". If it logs only changes, add `hold: true`"
        return ""


def _looks_end_stamped(timeline: Timeline, known: Intervals) -> bool:
    if len(known.values) < 2 or timeline.length_s.any():
        return False
    utc_s = np.array([timeline.utc_s.min(), timeline.utc_s.max()])
    first_s, last_s = (utc_s + offsets_s(utc_s, timeline.zone)[0]) % DAY_S
    return bool(last_s == 0 and first_s == known.end_s[0] - known.start_s[0])
