"""Reads a day and a time of day for each row of a table."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.dates import ABSENT, Fields, month_named, parse_fields
from sim.readers.table import Kind, Table
from sim.readers.time_columns import TimeColumns, best_of, names_an_end, stamp_cells, words_of
from sim.readers.timezones import DAY_S, parse_zone

LEAP_YEAR = 2000  # holds the dates of a file without years
FORMATS_IN_HEADINGS = {"dmy": r"(?<![-./])(dd|tt)[-./]mm", "mdy": r"(?<![-./])mm[-./]dd"}

SPREADSHEET_DAYS_TO_1970 = {False: 25_569, True: 24_107}  # by whether the workbook counts from 1904
PERIODS_A_DAY = (24, 48, 96, 288)


def days_since_1970(year: Array, month: Array, day: Array) -> tuple[Array, Array]:
    """The days, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(int) for start in (months, months + 1))
    exists = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return first + day - 1, exists


def calendar_of(table: Table, fields: Fields, column: int, date_order: str | None) -> tuple[Array, Array, Array]:
    open_ = fields.first != ABSENT
    year, first, second = fields.year, fields.first, fields.second
    order = _date_order(table, fields, column, date_order) if open_.any() else "dmy"
    month, day = (second, first) if order == "dmy" else (first, second)
    if order == "ymd":
        short = open_ & (year != ABSENT)
        year, month, day = np.where(short, first, year), np.where(short, second, first), np.where(short, year, second)
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 70, 2000, 1900), year)
    return year, np.where(open_, month, fields.month), np.where(open_, day, fields.day)


def _date_order(table: Table, fields: Fields, column: int, given: str | None) -> str:
    def cite(rows: Array) -> str:
        row = int(rows.argmax())
        return f"{table.cells(column)[row]!r} in row {table.row_number(row)}"

    first, second = fields.first, fields.second
    proofs = {"dmy": (first > 12) & (second <= 12), "mdy": (second > 12) & (first <= 12)}
    shown = [order for order, rows in proofs.items() if rows.any()]
    if given in proofs and shown and given not in shown:
        raise InputError(f"{cite(proofs[shown[0]])} is not a date under `date_order: {given}`; set it to {shown[0]}")
    if given:
        return given
    if len(shown) == 2:
        raise InputError(
            f"{cite(proofs['dmy'])} has the day first but {cite(proofs['mdy'])} the month; "
            "correct the dates, or set `date_order`"
        )
    heading = table.heading(column).lower()
    shown = shown or [order for order, form in FORMATS_IN_HEADINGS.items() if re.search(form, heading)]
    if not shown and (first != second).any():
        raise InputError(
            f"{cite(first != second)} could have the day or the month first; add `date_order: dmy` or `date_order: mdy`"
        )
    return shown[0] if shown else "dmy"


def is_stitched(year: Array, month: Array) -> bool:
    """Whether these are twelve months from different years, as in a typical meteorological year."""
    months = np.unique(year * 12 + month - 1)
    return len(months) == 12 == len(np.unique(months % 12)) and months[-1] - months[0] > 11


@dataclass(frozen=True, eq=False)
class Stamps:
    """Each row's day and time as the file writes them, before a time zone is applied."""

    readable: Array
    day: Array
    """Days since 1970."""
    time_s: Array
    length_s: Array
    """0 where the file does not give the interval's end."""
    offset_s: Array
    zone: Array
    """Each row's abbreviation, such as CEST."""
    repeats: Literal["never", "yearly", "daily"]
    marks: Literal["start", "end"] | None
    """Which end of the interval the file itself says is stamped."""
    counted: bool
    """The rows are numbered through each day, so `time_s` may be time elapsed rather than clock time."""
    columns: tuple[int, ...]

    @property
    def dates_only(self) -> bool:
        return not self.time_s[self.readable].any()


def read_stamps(table: Table, columns: TimeColumns, date_order: str | None) -> Stamps:
    if not columns.dates and not columns.times and not (columns.has_calendar or _is_day(table, columns)):
        raise InputError(
            "it has no readable stamps; write them like 2024-07-15 08:00 and name them with `time_column`, or if "
            "its rows are evenly spaced and in time order, add `start` and `step_minutes`"
        )
    dates = {column: _fields(table, column) for column in columns.dates}
    times = {column: parse_fields(stamp_cells(table, column)) for column in columns.times}
    date_column, time_column = best_of(table, dates), best_of(table, times)
    fields = dates[date_column] if date_column is not None else _fields_from_parts(table, columns)
    used, counted, peers = [date_column], False, dates
    if not _has_times(fields):
        peers = times
        if time_column is not None:
            fields, used = _with_times(table, date_column, fields, times[time_column]), [date_column, time_column]
        elif "count" in columns.parts:
            used.append(columns.parts["count"])
            fields, counted = _with_counts(table, columns.parts, fields)
        else:
            fields = replace(fields, time_s=np.zeros(len(table), dtype=int))
    else:  # spreadsheets leave out the time at midnight
        fields = replace(fields, time_s=np.maximum(fields.time_s, 0))
    named = tuple(column for column in used if column is not None)
    if "zone" in columns.parts:
        fields = _with_zones(fields, table.cells(columns.parts["zone"]))
    fields = _with_ends(table, fields, {column: found for column, found in peers.items() if column not in named})
    stamps = _stamps(table, fields, named, counted, date_order)
    ends = [column for column in dates if column not in named and names_an_end(table, column)]
    if ends and stamps.dates_only and stamps.repeats == "never" and stamps.marks is None:
        return _with_end_dates(table, stamps, dates[ends[0]], ends[0], date_order)
    return stamps


def _with_end_dates(table: Table, stamps: Stamps, ends: Fields, column: int, date_order: str | None) -> Stamps:
    """Periods from one date to another, as on bills. The next row's start shows whether the last day is included."""
    try:
        last, exists = days_since_1970(*calendar_of(table, ends, column, date_order))
    except InputError:
        return stamps
    rows = stamps.readable & exists
    meets, follows = (np.isin(last[rows] + days, stamps.day[rows]).sum() for days in (0, 1))
    included = follows > meets or (last[rows] == stamps.day[rows]).any()
    if not (included or meets):
        return stamps
    return replace(stamps, length_s=np.where(rows, np.maximum(last + included - stamps.day, 0) * DAY_S, 0))


def _stamps(table: Table, fields: Fields, columns: tuple[int, ...], counted: bool, date_order: str | None) -> Stamps:
    readable = (fields.time_s >= 0) & (fields.time_s <= DAY_S + (3600 if counted else 0))
    repeats: Literal["never", "yearly", "daily"] = "daily"
    day = np.zeros(len(table), dtype=int)
    if fields.dated.any():
        year, month, day_of_month = calendar_of(table, fields, columns[0] if columns else 0, date_order)
        yearless = np.mean(year[fields.dated] == ABSENT) > 0.5
        repeats = (
            "yearly"
            if yearless or is_stitched(year[readable & fields.dated], month[readable & fields.dated])
            else "never"
        )
        day, exists = days_since_1970(
            year if repeats == "never" else np.full_like(year, LEAP_YEAR), month, day_of_month
        )
        readable &= exists
    if not readable.any():
        raise InputError("none of its stamps is a real date and time; set `time_column` or `date_order`")
    ranged = fields.end_s != ABSENT
    length_s = np.where(ranged, (fields.end_s - fields.time_s) % DAY_S, 0)
    marks: Literal["start", "end"] | None = None
    if counted or ranged.any():
        marks = "start"
    elif any(names_an_end(table, column) for column in columns) or _runs_to_24(fields.time_s[readable]):
        marks = "end"
    return Stamps(
        readable, day, fields.time_s, length_s, fields.offset_s, fields.zone, repeats, marks, counted, columns
    )


def _runs_to_24(time_s: Array) -> bool:
    return bool(time_s.max() == DAY_S and time_s.min() > 0)


def _is_day(table: Table, columns: TimeColumns) -> bool:
    if "count" not in columns.parts or not words_of(table, columns.parts["count"]).startswith("hour"):
        return False
    return int(np.sum(_whole(table.cells(columns.parts["count"])) >= 0)) == 24


def _has_times(fields: Fields) -> bool:
    return bool((fields.time_s > 0).any())


def _fields(table: Table, column: int) -> Fields:
    if table.kinds[column] is Kind.STAMP:
        return parse_fields(table.cells(column))
    serial = _floats(np.array([cell.replace(",", ".") for cell in table.cells(column)], dtype=object))
    unix = serial > 1e8
    seconds = np.where(
        unix,
        np.where(serial > 1e11, serial / 1000, serial),
        (serial - SPREADSHEET_DAYS_TO_1970[table.grid.from_1904]) * DAY_S,
    )
    sound = np.abs(seconds) < 1e10
    moments = np.where(sound, seconds, 0).round().astype("datetime64[s]").astype(str).astype(object)
    return parse_fields(np.where(sound, moments + np.where(unix, "Z", "").astype(object), ""))


def _fields_from_parts(table: Table, columns: TimeColumns) -> Fields:
    fields, parts = parse_fields(np.full(len(table), "", dtype=object)), columns.parts
    if not columns.has_calendar:
        return fields
    cells = table.cells(parts["month"])
    named = {cell: str(month_named(cell) or cell) for cell in set(cells)}
    year = _whole(table.cells(parts["year"])) if "year" in parts else fields.year
    month = _whole(np.array([named[cell] for cell in cells], dtype=object))
    if "day" not in parts and "count" in parts:
        raise InputError("it has months and hours but no days; give each row its date")
    day = _whole(table.cells(parts["day"])) if "day" in parts else np.ones_like(month)
    return replace(fields, year=year, month=month, day=day)


def _with_times(table: Table, date_column: int | None, dates: Fields, times: Fields) -> Fields:
    rows = np.arange(len(table))
    if date_column is not None:  # a date may be written once, beside its day's first time
        rows = np.maximum.accumulate(np.where(table.cells(date_column) != "", rows, 0))
    calendar = {name: getattr(dates, name)[rows] for name in ("year", "month", "day", "first", "second")}
    return replace(times, **calendar)


def _with_counts(table: Table, parts: dict[str, int], fields: Fields) -> tuple[Fields, bool]:
    """Hours from 0, hours or shorter periods numbered from 1, or times written as 830 for 08:30."""
    column = parts["count"]
    share = _floats(table.cells(column))
    if np.any((share > 0) & (share < 1)) and not np.any(share > 1):  # a spreadsheet's time without its format
        return replace(fields, time_s=np.where(share >= 0, np.round(share * DAY_S), ABSENT).astype(int)), False
    count = _whole(table.cells(column))
    given = count[count >= 0]
    low, high = (given.min(), given.max()) if len(given) else (0, 10_000)
    if "minute" in parts:
        minute = _whole(table.cells(parts["minute"]))
        if low == 1 and high == 24 and minute.max() == 60:  # both count to the interval's end
            minute = minute - minute[minute > 0].min()
        time_s = (count - (low == 1 and high == 24)) * 3600 + minute * 60
        return replace(fields, time_s=np.where((count < 0) | (minute < 0), ABSENT, time_s)), False
    if 2300 <= high <= 2400 and (given % 100 < 60).all():
        return replace(fields, time_s=np.where(count < 0, ABSENT, count // 100 * 3600 + count % 100 * 60)), False
    periods = next((n for n in PERIODS_A_DAY if n * 23 / 24 - 1 <= high <= n * 25 / 24), None)
    if periods is None or low > 1:
        raise InputError(
            f"{table.label(column)} does not number the hours or periods of a whole day; "
            "add `start` and `step_minutes`, or set `time_column`"
        )
    return replace(fields, time_s=np.where(count < 0, ABSENT, (count - low) * (DAY_S // periods))), bool(low)


def _with_zones(fields: Fields, cells: Array) -> Fields:
    offset_s, zone = fields.offset_s.copy(), fields.zone.copy()
    for name in list(set(cells) - {""})[:100]:
        found = parse_zone(name) if name[0] in "+-" or name[-1].isdigit() else None
        if found and (offset := found.utcoffset(None)) is not None:
            offset_s[cells == name] = offset.total_seconds()
        else:
            zone[cells == name] = name
    return replace(fields, offset_s=offset_s, zone=zone)


def _with_ends(table: Table, fields: Fields, peers: dict[int, Fields]) -> Fields:
    """A second column that is named as the end, and follows closely, gives each interval's length."""
    for column, ends in peers.items():
        length_s = (ends.time_s - fields.time_s) % DAY_S
        zoned_alike = ("utc" in words_of(table, column)) == any(
            "utc" in words_of(table, c) for c in table.of_kind(Kind.STAMP)
        )
        if names_an_end(table, column) and zoned_alike and 0 < np.median(length_s) <= 3600:
            return replace(fields, end_s=ends.time_s)
    return fields


def _floats(cells: Array) -> Array:
    return np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=float)


def _whole(cells: Array) -> Array:
    values = _floats(cells)
    return np.where((values >= 0) & (values < 1e6) & (values == values.round()), values, ABSENT).astype(int)
