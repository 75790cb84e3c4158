"""Says why several rows have one stamp, and advises a key only where the file shows that it is the right one."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.alignment import Timeline
from sim.readers.spec import FileSeries
from sim.readers.stamps import Stamps
from sim.readers.table import Kind, Table
from sim.readers.time_columns import TIME_WORDS, words_of
from sim.readers.timezones import DAY_S, offsets_s

NAME_WORDS = re.compile(
    r"\b(id|nr|no|number|code|name|type|meter|channel|register|direction|site|station|building|node|region|area"
    r"|nmi|mpan|mprn|ean|obis|zähl\w*|kanal)\W*$"
)
PERIOD_WORDS = re.compile(r"hour|minut|period|interval|quart|slot|block|stunde|uur|tijd|heure|\bh?ora|时")
TIME_LIKE = re.compile(r"\d\d?(\W{0,3}[a-z]{0,3}\W{0,3}\d\d?){0,3}\W?[a-z.]{0,4}|(q|h|he|p|sp)\W?\d\d?", re.IGNORECASE)
PARTS_OF_AN_HOUR = (2, 4, 6, 12, 60)
ROWS_A_DAY = (24, 48, 96, 144, 288, 1440)
SIZING = "a building simulation writes each sizing period (design day) before its run period"


@dataclass(frozen=True, eq=False)
class Duplicates:
    """A table in which some stamps occur more than once."""

    table: Table
    spec: FileSeries
    stamps: Stamps
    timeline: Timeline
    others: list[int]
    """The columns beside the values and their stamps."""

    @property
    def lack_times(self) -> bool:
        """Whether the rows of a day are so many that they must be its hours."""
        return self.stamps.dates_only and len(self.timeline.rows) >= 23 * len(np.unique(self.timeline.utc_s))

    def fix(self) -> str:
        if where := self._where():
            return where
        if len(self.timeline.rows) < 1.5 * len(np.unique(self.timeline.utc_s)) and self.stamps.repeats != "yearly":
            return "delete one, or set `timezone` to the file's zone if its clocks went back then"
        if times := [column for column in self.others if self._is_time(column)]:
            return f"{self.table.label(times[0])} is not read as a time of day, so write one such as 08:15 in each row"
        if self.lack_times:
            return f"its dates have no times, so {self._counting() or 'give each row its time of day'}"
        if self.stamps.repeats == "yearly":
            return f"keep one row for each interval; {SIZING}, so delete any such rows"
        return "keep one row for each interval, or give each row its whole date and time"

    def _where(self) -> str | None:
        """Advice on the column that best divides the rows into series, each with most of the stamps."""
        rows, utc_s = self.timeline.rows, self.timeline.utc_s
        repeats, found = np.unique(utc_s, return_counts=True)[1], []
        for column in filter(self._may_name_series, self.others):
            codes, names = pd.factorize(self.table.cells(column)[rows])
            covered = pd.Series(utc_s).groupby(codes).nunique().to_numpy()
            is_named = self._is_named(column)
            if is_named:  # the series may differ in their steps, and another column may divide them further
                divides = covered.sum() > len(repeats) and len(names) <= 2 * repeats.max()
            else:
                divides = covered.min() > len(repeats) / 2 and covered.sum() > 0.99 * len(rows)
            if divides and len(names) > 1 and all(names):
                found.append((is_named, covered.sum(), -column, list(names)))
        if not found:
            return None
        is_named, _, negated, (first, *rest) = max(found)
        if not is_named and len(rest) + 1 in PARTS_OF_AN_HOUR and not (utc_s % 1800).any():
            label = self.table.label(-negated)
            return f"if {label} names series, choose one with `where`; else add the minutes to the stamps"
        where = {**(self.spec.where or {}), str(self.table.key_for(-negated)): first}
        return f"choose one series with `where: {where}`, or with {', '.join(map(repr, rest[:10]))} in its place"

    def _is_named(self, column: int) -> bool:
        return bool(NAME_WORDS.search(words_of(self.table, column)))

    def _may_name_series(self, column: int) -> bool:
        """Numbers are measurements or times, unless their heading says otherwise."""
        if (
            self.table.kinds[column] is Kind.STAMP
            or isinstance(self.table.key_for(column), int)
            or self._is_time(column)
        ):
            return False
        if self.table.kinds[column] is Kind.TEXT and not self.lack_times:
            return True
        return self._is_named(column) and not any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in self._sample(column))

    def _is_time(self, column: int) -> bool:
        words, sample = words_of(self.table, column), self._sample(column)
        if len(sample) < 2:
            return False
        if TIME_WORDS.search(words) or PERIOD_WORDS.search(words):
            return True
        is_text = self.table.kinds[column] is not Kind.NUMBER and not self._is_named(column)
        return is_text and all(TIME_LIKE.fullmatch(cell) for cell in sample)

    def _sample(self, column: int) -> set[str]:
        return set(self.table.cells(column)[self.timeline.rows[:2000]]) - {""}

    def _counting(self) -> str | None:
        """Advice to count the rows from the first midnight, if every day then gets exactly its own."""
        day = self.stamps.day[np.sort(self.timeline.rows)]
        if self.stamps.repeats != "never" or not np.isin(np.diff(day), (0, 1)).all():
            return None
        midnights_s = np.arange(day[0], day[-1] + 2) * DAY_S
        lengths_s = np.diff(midnights_s - offsets_s(midnights_s, self.timeline.zone)[0])
        for count in ROWS_A_DAY:
            if (np.bincount(day - day[0]) * (DAY_S // count) == lengths_s).all():
                keys = f"`start: {day[0].astype('datetime64[D]')}` and `step_minutes: {1440 // count}`"
                return f"add {keys} to count its rows in their order"
        return None


def check_design_days(table: Table, stamps: Stamps, rows: Array, used: Array) -> None:
    """Refuses the use of single days that stand out of order before the run of a file without years."""
    wall_s = stamps.day[rows] * DAY_S + stamps.time_s[rows]
    steps_s = np.diff(wall_s)
    blocks = np.split(np.arange(len(rows)), np.flatnonzero(~np.isin(steps_s % (366 * DAY_S) // 60, range(1, 61))) + 1)
    spans_h = np.array([(wall_s[block[-1]] - wall_s[block[0]]) % (366 * DAY_S) for block in blocks]) / 3600
    run = int(np.argmax(spans_h > 24))
    first = blocks[run][0]
    if run and (spans_h[:run] >= 23).all() and (steps_s[:first] < 0).any() and np.isin(used, rows[:first]).any():
        span = f"rows {table.row_number(rows[0])} to {table.row_number(rows[first - 1])}"
        raise InputError(f"{span} are single days out of order, as when {SIZING}; delete these rows")
