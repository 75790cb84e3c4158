"""Finds a table's time columns, and reads a day and a time of day for each row."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import fold, shape_of
from sim.readers.dates import ABSENT, Fields, month_named, parse_fields, parts_of
from sim.readers.table import Kind, Table
from sim.readers.timezones import DAY_S, parse_zone

PART_NAMES = {
    "year": r"year|yr|yyyy|jahr|année|año|anno|年份?",
    "month": r"month|mon?|monat|mois|mes|mese|月份?",
    "day": r"day|dy|tag|jour|d[ií]a|giorno|日",
    "count": r"((delivery|trading|settlement|opr) ?)?(hours?|hr|he|period|interval)( ?(ending|beginning|of day|no\.?))?"
    r"|stunde|heure|h?ora|periodo|time|小?时|时段|时刻",
    "minute": r"minutes?|min|分钟?",
    "zone": r"time ?zone|tz|zeitzone|(utc )?offset",
}
END_WORDS = re.compile(r"\b(end|ending|ended|ende|to|until|bis|fin|tot|he)\b|(end|ende)$|^end|结束")
TIME_WORDS = re.compile(r"time|date|datum|zeit|stamp|epoch|unix|utc|^ts$|时间|日期")
TOTAL_WORDS = re.compile(r"(grand |sub)?totals?\b|sum(me)?\b|gesamt|average|mean\b|[合总]计")

LEAP_YEAR = 2000  # holds the dates of a file without years
FORMATS_IN_HEADINGS = {"dmy": r"(?<![-./])(dd|tt)[-./]mm", "mdy": r"(?<![-./])mm[-./]dd"}

SPREADSHEET_DAYS_TO_1970 = 25_569
PERIODS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class TimeColumns:
    """The columns that may say when a row applies."""

    dates: tuple[int, ...]
    """Candidates that hold dates, with or without times."""
    times: tuple[int, ...]
    parts: dict[str, int]
    """Columns of one field each, by their role in PART_NAMES."""

    @property
    def all(self) -> set[int]:
        return {*self.dates, *self.times, *self.parts.values()}


def words_of(table: Table, column: int) -> str:
    """A name such as IntervalEnd_UTC as plain words."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.names[column]))


def names_an_end(table: Table, column: int) -> bool:
    words = words_of(table, column)
    return bool(END_WORDS.search(words)) and not re.search(r"start|begin|\b(from|von)\b", words)


def find_time_columns(table: Table, named: str | int | tuple[str | int, ...] | None) -> TimeColumns:
    names = named if isinstance(named, tuple) else () if named is None else (named,)
    columns = [table.find(name, "time_column") for name in names] or list(range(len(table.names)))
    stamped = [column for column in columns if table.kinds[column] is Kind.STAMP]
    dates = [column for column in stamped if _holds_dates(table, column)]
    others = [column for column in columns if column not in stamped and table.kinds[column] is not Kind.EMPTY]
    roles = {column: _role(table, column) for column in reversed(others)}
    parts = {role: column for column, role in roles.items() if role}
    if not dates and not {"month", "day"} <= parts.keys():
        dates = [c for c in others if (names or TIME_WORDS.search(words_of(table, c))) and _is_serial(table, c)]
        parts = {role: column for role, column in parts.items() if column not in dates}
    if names and dates and len(others) == 1 and not parts and others[0] not in dates:
        parts["count"] = others[0]
    found = TimeColumns(tuple(dates), tuple(column for column in stamped if column not in dates), parts)
    if unused := [column for column in columns if names and column not in found.all]:
        raise InputError(f"{table.label(unused[0])} holds no dates or times; set `time_column` to one that does")
    return found


def stamp_cells(table: Table, column: int) -> Array:
    """A column's cells, with 07-08 respelled as a range of hours if the column also has 00-01."""
    cells = table.cells(column)
    if "00-01" not in cells[:100]:
        return cells
    return np.array([cell.replace("-", " - ") for cell in cells], dtype=object)


def best_of(table: Table, candidates: dict[int, Fields]) -> int | None:
    """Chooses among stamp columns. It prefers more distinct values, then interval starts, then a known zone."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        fields = candidates[column]
        zoned = np.isfinite(fields.offset_s).any() or (fields.zone != "").any() or "utc" in words_of(table, column)
        return 2 * variety[column] >= max(variety.values()), not names_an_end(table, column), bool(zoned)

    if len(candidates) < 2:
        return next(iter(candidates), None)
    variety = {column: len(set(table.cells(column))) for column in candidates}
    best, second = sorted(candidates, key=merit, reverse=True)[:2]
    if merit(best) != merit(second) or merit(best)[2]:
        return best
    return _earlier(table, best, second)


def _earlier(table: Table, one: int, other: int) -> int:
    """Which of two stamp columns holds the intervals' starts. Each row's end is the next row's start."""
    first, second = table.cells(one), table.cells(other)
    named = [column for column in (one, other) if re.search(r"start|begin|\b(from|von)\b", words_of(table, column))]
    if named or np.mean(first == second) > 0.5:
        return (named or [one])[0]
    if len(first) > 1 and np.mean(first[1:] == second[:-1]) > 0.5 and _rises(parse_fields(first)):
        return one
    raise InputError(f"it has several columns of stamps; set `time_column` to one of {table.listing([one, other])}")


def _rises(fields: Fields) -> bool:
    return bool(np.median(np.diff(fields.time_s)) >= 0)


def _is_serial(table: Table, column: int) -> bool:
    """Spreadsheet day numbers, or seconds or milliseconds since 1970."""
    first = next((cell for cell in table.cells(column) if cell), "")
    return bool(re.fullmatch(r"[3-6]\d{4}([.,]\d+)?|\d{10}(\d{3})?(\.0+)?", first))


def _role(table: Table, column: int) -> str | None:
    words = re.sub(r" ?[(\[].*", "", words_of(table, column))
    role = next((role for role, names in PART_NAMES.items() if re.fullmatch(names, words)), None)
    return role if role in ("month", "zone") or table.kinds[column] is Kind.NUMBER else None


def _holds_dates(table: Table, column: int) -> bool:
    found = next(filter(None, (parts_of(shape_of(cell)) for cell in stamp_cells(table, column))), None)
    return found is not None and bool({"day", "month", "first"} & found[0].keys())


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


def read_stamps(table: Table, columns: TimeColumns, date_order: str | None) -> Stamps:
    if (
        not columns.dates
        and not columns.times
        and not ({"month", "day"} <= columns.parts.keys() or _is_day(table, columns))
    ):
        raise InputError("it has no readable stamps; add `start` and `step_minutes`, or name them with `time_column`")
    dates = {column: _fields(table, column) for column in columns.dates}
    times = {column: parse_fields(stamp_cells(table, column)) for column in columns.times}
    date_column, time_column = best_of(table, dates), best_of(table, times)
    fields = dates[date_column] if date_column is not None else _fields_from_parts(table, columns.parts)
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
    return _stamps(table, fields, named, counted, date_order)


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
        unix, np.where(serial > 1e11, serial / 1000, serial), (serial - SPREADSHEET_DAYS_TO_1970) * DAY_S
    )
    sound = np.abs(seconds) < 1e10
    moments = np.where(sound, seconds, 0).round().astype("datetime64[s]").astype(str).astype(object)
    return parse_fields(np.where(sound, moments + np.where(unix, "Z", "").astype(object), ""))


def _fields_from_parts(table: Table, parts: dict[str, int]) -> Fields:
    fields = parse_fields(np.full(len(table), "", dtype=object))
    if not {"month", "day"} <= parts.keys():
        return fields
    cells = table.cells(parts["month"])
    named = {cell: str(month_named(cell) or cell) for cell in set(cells)}
    year = _whole(table.cells(parts["year"])) if "year" in parts else fields.year
    month = _whole(np.array([named[cell] for cell in cells], dtype=object))
    return replace(fields, year=year, month=month, day=_whole(table.cells(parts["day"])))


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
