"""Which columns say when a row applies."""

import re
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import fold, shape_of
from sim.readers.dates import Fields, parse_fields, parts_of
from sim.readers.kinds import Kind
from sim.readers.table import Table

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


@dataclass(frozen=True)
class TimeColumns:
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
    """07-08 is an hour rather than a date in a column that also has 00-01."""
    cells = table.cells(column)
    if "00-01" not in cells[:100]:
        return cells
    return np.array([cell.replace("-", " - ") for cell in cells], dtype=object)


def best_of(table: Table, candidates: dict[int, Fields]) -> int | None:
    """Of several columns of stamps, the one that tells most: detailed, at the interval's start, and in a known zone."""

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
    """The two ends of an interval show in that each row's end is a neighbour's start."""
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
