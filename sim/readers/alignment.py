"""Places a table's rows in time: the zone they are in, and typical years and days laid over the period."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from sim.errors import InputError
from sim.readers import timezones
from sim.readers.spec import FileSeries
from sim.readers.stamps import LEAP_YEAR, Stamps, days_since_1970
from sim.readers.table import Table
from sim.readers.timezones import DAY_S, Instants, elapsed_instants, localize

Warn = Callable[[str], None]
ZONE_NOTE = re.compile(r"time.?zone|zeitzone|时区|time(stamp)?s? (are )?in\b", re.IGNORECASE)
MARGIN_DAYS = 3  # covers any difference between the file's zone and the scenario's


@dataclass(frozen=True, eq=False)
class Timeline:
    """The table's rows with their UTC times and the lengths of their intervals."""

    rows: Array
    """Rows of the table; those of a typical year or day occur more than once."""
    utc_s: Array
    length_s: Array
    at_end: bool
    zone: tzinfo


@dataclass(frozen=True, eq=False)
class TimeAligner:
    """Gives each row its UTC time, from its stamp or by counting from `start`."""

    table: Table
    spec: FileSeries
    clock: Clock
    warn: Warn

    def counted_from_start(self, rows: Array) -> Timeline:
        assert self.spec.start and self.spec.step_minutes
        zone = ZoneInfo(self.clock.timezone) if self.table.grid.zone and not self.spec.timezone else self._zone(())
        start = self.spec.start if self.spec.start.tzinfo else self.spec.start.replace(tzinfo=zone)
        step_s = self.spec.step_minutes * 60
        utc_s = (start.timestamp() + step_s * np.arange(len(rows))).round().astype(int)
        return Timeline(rows, utc_s, np.full(len(rows), round(step_s)), False, zone)

    def stamped(self, stamps: Stamps, rows: Array, values: Array) -> Timeline:
        at_end = stamps.marks != "start" and (self.spec.stamp or stamps.marks) == "end"
        day = stamps.day[rows]
        if stamps.repeats != "never":
            rows, day = self._laid_over_period(stamps, rows)
        wall_s = day * DAY_S + stamps.time_s[rows]
        offset_s = self._own_offsets_s(stamps, rows)
        own = np.isfinite(offset_s)
        zone = ZoneInfo(self.clock.timezone) if own.all() else self._zone(stamps.columns)
        if (
            own.any()
            and not own.all()
            and self.spec.timezone is None
            and not self._offsets_agree(wall_s, offset_s, zone)
        ):
            row = self.table.row_number(rows[own.argmin()])
            raise InputError(f"row {row} has no UTC offset, though other rows have; set `timezone` to its zone")
        if stamps.repeats == "yearly":
            zone = self._standard(
                zone, "has no year, and so no clock changes", "if it is from elsewhere, name its zone"
            )
        local = rows[~own]
        kept, utc_s = self._instants(stamps, local, day[~own], values[local], zone, at_end)
        rows = np.concatenate([rows[own], local[kept]])
        utc_s = np.concatenate([wall_s[own] - offset_s[own].astype(int), utc_s])
        timeline = Timeline(rows, utc_s, stamps.length_s[rows], at_end, zone)
        if len(rows) and ((time_s := stamps.time_s[rows]) == time_s[0]).all():
            return self._whole_days(timeline, np.r_[day[own], day[~own][kept]], time_s[0], on_the_clock=not own.any())
        return timeline

    def _whole_days(self, timeline: Timeline, day: Array, time_s: int, on_the_clock: bool) -> Timeline:
        """Gives rows that are days, months or billing periods their lengths by the calendar. All are at `time_s`."""
        dates, sign = day.astype("datetime64[D]"), -1 if timeline.at_end else 1
        months = dates.astype("datetime64[M]")
        into_month, apart = dates - months, np.diff(np.unique(months))
        month_ends = ((dates + 1).astype("datetime64[M]") > months).all()
        for_instants = self.spec.running_total or self.spec.hold
        from_s = time_s
        if time_s and timeline.length_s.any():
            return timeline
        if (timeline.length_s >= DAY_S).any():
            first, after = day, day + timeline.length_s // DAY_S
        elif 1 in np.diff(np.unique(day)):
            first, after = day, day + sign
        elif len(apart) and month_ends and self.spec.stamp != "start" and not for_instants:
            self.warn("its dates are the last of their months, so each row is read as the time up to that day's end")
            first, after, sign, from_s = day + 1, (months + 1 - apart.min()).astype("datetime64[D]").astype(int), -1, 0
        elif len(apart) and (into_month == into_month[0]).all():
            first, after = day, (months + sign * apart.min() + into_month).astype(int)
        else:
            return timeline

        def instants_s(days: Array, at_s: int) -> Array:
            wall_s = days * DAY_S + at_s
            return np.asarray(wall_s - on_the_clock * timezones.offsets_s(wall_s, timeline.zone)[0])

        utc_s = timeline.utc_s + instants_s(first, from_s) - instants_s(day, time_s)
        length_s = abs(instants_s(after, from_s) - instants_s(first, from_s))
        return replace(timeline, utc_s=utc_s, length_s=length_s, at_end=sign < 0)

    def _instants(
        self, stamps: Stamps, rows: Array, day: Array, values: Array, zone: tzinfo, at_end: bool
    ) -> tuple[Array, Array]:
        """Which of the rows exist, and when."""
        time_s, every = stamps.time_s[rows], np.arange(len(rows))
        wall_s = day * DAY_S + time_s
        if stamps.repeats == "daily":
            before, after = timezones.offsets_s(wall_s - at_end, zone)
            once, twice = every[before >= after], every[before > after]
            return np.r_[once, twice], np.r_[(wall_s - before)[once], (wall_s - after)[twice]]
        if stamps.counted and (elapsed := elapsed_instants(day, time_s, zone)) is not None:
            return every, elapsed
        found = localize(wall_s, np.isfinite(values), zone, at_end)
        if _ignores_clock_changes(found, wall_s, values):
            row = self.table.row_number(rows[found.skipped.argmax()])
            evidence = f"has a value in row {row}, at a time that {zone} skips"
            lone = found.skipped.sum() == 1 and not found.repeated.any()
            if not (lone and self.spec.timezone):  # one row does not outrank the key
                local = f"add `timezone: {zone}`" if lone else "delete the rows of that hour"
                standard = self._standard(zone, evidence, f"if it follows the clock, {local}")
                return every, wall_s - timezones.offsets_s(wall_s, standard)[0]
            standard = timezones.standard_time(zone, self.clock.start.year)
            self.warn(f"it {evidence}; if it is kept in standard time, write `timezone: {standard}`")
        # A stray row that still has the old clock's time takes the place that is free for it.
        stray = found.skipped & (np.nan_to_num(values) != 0)
        if stray.any():
            free = ~np.isin(found.utc_s, found.utc_s[~found.skipped & np.isfinite(values)])
            found = replace(found, skipped=found.skipped & ~(stray & free))
        self._report(found, rows, values, zone)
        return every[~found.skipped], found.utc_s[~found.skipped]

    def _report(self, found: Instants, rows: Array, values: Array, zone: tzinfo) -> None:
        def first(which: Array) -> str:
            return f"row {self.table.row_number(rows[which.argmax()])}"

        start_s = self.clock.start_utc.timestamp()
        inside = (found.utc_s >= start_s) & (found.utc_s <= start_s + self.clock.steps * self.clock.step_minutes * 60)
        if (doubtful := found.unordered & inside).any():
            self.warn(
                f"the rows of the repeated hour ({first(doubtful)}) are not in time order, so its two passes may be "
                "swapped; sort the file by time, or give the stamps their UTC offsets"
            )
        if (dropped := found.skipped & inside & (np.nan_to_num(values) != 0)).any():
            self.warn(f"{first(dropped)} is at a time that {zone} skips and is left out; check `timezone`")
        if found.repeated.any() and not found.second_pass.any():
            self.warn(
                f"{first(found.repeated)} is in an hour that {zone} repeats, but the file has it once; if it is kept "
                f"in standard time, add `timezone: {timezones.standard_time(zone, self.clock.start.year)}`"
            )

    def _standard(self, zone: tzinfo, because: str, otherwise: str) -> tzinfo:
        if zone.utcoffset(None) is not None:
            return zone
        year = self.clock.start.year
        standard = timezones.standard_time(zone, year)
        if len(set(timezones.offsets_s(np.array([15, 196]) * DAY_S + (year - 1970) * 31_556_952, zone)[0])) == 1:
            return zone
        self.warn(f"it {because}, so it is read in standard time; confirm with `timezone: {standard}`, or {otherwise}")
        return standard

    def _zone(self, columns: tuple[int, ...]) -> tzinfo:
        home = ZoneInfo(self.clock.timezone)
        if given := self.spec.timezone or self.table.grid.zone:
            return timezones.parse_zone(given) or home
        headings = [self.table.heading(column) for column in columns[::-1]]
        name = next(filter(None, map(timezones.zone_named_in, headings)), None) or self._zone_in_titles()
        if name is None:
            return home
        if not name.isalpha():
            return timezones.parse_zone(name) or home
        return timezone(timedelta(seconds=self._abbreviated_s(name)))

    def _zone_in_titles(self) -> str | None:
        titles = self.table.titles
        # The name may stand beside its label or under it.
        notes = [" ".join(titles[row : row + 2]) for row in range(len(titles) - 1) if ZONE_NOTE.search(titles[row])]
        names = {name for note in notes for part in re.split("[,;]", note) if (name := timezones.zone_named_in(part))}
        if len(names) > 1:
            raise InputError(f"its titles name the zones {' and '.join(sorted(names))}; set `timezone` to its stamps'")
        for name in names - {self.clock.timezone}:
            self.warn(f"its stamps are read in {name}, which its titles name; set `timezone` if that is wrong")
        return next(iter(names), None)

    def _abbreviated_s(self, name: str) -> float:
        offset_s = timezones.abbreviated_offset_s(name, ZoneInfo(self.clock.timezone), self.clock.start.year)
        if offset_s is None and self.spec.timezone is None:
            raise InputError(f"its zone {name!r} is unknown or has several meanings; set `timezone`")
        return np.nan if offset_s is None else offset_s

    def _own_offsets_s(self, stamps: Stamps, rows: Array) -> Array:
        offset_s, names = stamps.offset_s[rows], stamps.zone[rows]
        for name in sorted(set(names) - {""}):
            if "/" in name and timezones.parse_zone(name):
                if self.spec.timezone is None and name != self.clock.timezone:
                    raise InputError(f"its rows name the zone {name}; add `timezone: {name}`")
            elif not (self.spec.timezone and name in timezones.SHARED_NAMES):
                offset_s[(names == name) & np.isnan(offset_s)] = self._abbreviated_s(name)
        return np.asarray(offset_s)

    @staticmethod
    def _offsets_agree(wall_s: Array, offset_s: Array, zone: tzinfo) -> bool:
        before, after = timezones.offsets_s(wall_s, zone)
        return bool((np.isnan(offset_s) | (offset_s == before) | (offset_s == after)).all())

    def _laid_over_period(self, stamps: Stamps, rows: Array) -> tuple[Array, Array]:
        """The rows that serve each day of the period, and that day."""
        dates = np.datetime64(self.clock.start) + np.arange(-MARGIN_DAYS, self.clock.days + MARGIN_DAYS)
        days = dates.astype(int)
        if stamps.repeats == "daily":
            if len(rows) > DAY_S // 60 + 1:
                raise InputError("it has times but no dates; add `start` and `step_minutes`")
            return np.tile(rows, len(days)), np.repeat(days, len(rows))
        months = dates.astype("datetime64[M]")
        month, day = months.astype(int) % 12 + 1, (dates - months).astype(int) + 1
        sources = days_since_1970(np.full_like(month, LEAP_YEAR), month, day)[0]
        own = stamps.day[rows]
        # The midnight that ends a day is written as the next day's, and must move with the day that it ends.
        ends_previous = (stamps.time_s[rows] == 0) & (self.spec.stamp == "end") & (stamps.marks != "start")
        leap_day = int(np.datetime64(f"{LEAP_YEAR}-02-29").astype(int))
        has_leap_day = bool(((own == leap_day) & ~ends_previous).any())
        own = np.where(ends_previous, own - 1, own)
        own = np.where(own < leap_day - 59, own + 366, np.where((own == leap_day) & (not has_leap_day), own - 1, own))
        if not has_leap_day and leap_day in sources:
            if leap_day in sources[MARGIN_DAYS:-MARGIN_DAYS]:
                self.warn("it has no 29 February, so 28 February serves for it")
            sources = np.where(sources == leap_day, leap_day - 1, sources)
        picks = [np.flatnonzero(own == source) for source in sources]
        picked = np.concatenate(picks)
        return rows[picked], np.repeat(days, [len(pick) for pick in picks]) + ends_previous[picked]


def _ignores_clock_changes(found: Instants, wall_s: Array, values: Array) -> bool:
    """Whether the file is in standard time: its values run on through the skipped hour, and are not filler zeros."""
    filled = np.isfinite(values)
    held = values[found.skipped & filled]
    if not len(held) or found.second_pass.any() or not _runs_through(found.skipped[filled], wall_s[filled]):
        return False
    beside = values[~found.skipped & (np.roll(found.skipped, 1) | np.roll(found.skipped, -1))]
    return bool(held.any() or found.repeated.any() or not beside.any())


def _runs_through(skipped: Array, wall_s: Array) -> bool:
    """Whether less than half an hour is missing from a skipped hour and the next. On the clock, about an hour is."""
    times_s = np.unique(wall_s)
    for day in np.unique(wall_s[skipped] // DAY_S):
        first_s = wall_s[skipped & (wall_s // DAY_S == day)].min()
        near_s = times_s[abs(times_s - first_s) < DAY_S]
        step_s = np.median(np.diff(near_s)) if len(near_s) > 1 else DAY_S
        begin_s = first_s // 3600 * 3600
        span_s = min(7200, times_s[-1] + step_s - begin_s)
        if span_s - step_s * np.sum((near_s >= begin_s) & (near_s < begin_s + span_s)) < 1800:
            return True
    return False
