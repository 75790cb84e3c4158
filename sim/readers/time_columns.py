"""Finds the columns that say when a value applies."""

import re
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import fold, shape_of
from sim.readers.dates import Fields, parse_fields, parts_of
from sim.readers.table import Kind, Table, kind_of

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
# Stamps with these names belong to the table on their left: another clock, or a remark on the row.
REMARK_WORDS = re.compile(r"utc|gmt|lo[ck]al|updat|creat|publi|issu|modif|chang|änder|receiv|\b(max|min|peak)")
# The fields of a stamp in the order that columns without names have them, and their ranges.
UNNAMED_PARTS = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "count": (0, 24), "minute": (0, 60)}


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

    @property
    def has_calendar(self) -> bool:
        """Whether the parts make up dates, or months."""
        return "month" in self.parts and bool({"day", "year"} & self.parts.keys())


def words_of(table: Table, column: int) -> str:
    """A name such as IntervalEnd_UTC as plain words."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.names[column]))


def names_an_end(table: Table, column: int) -> bool:
    words = words_of(table, column)
    return bool(END_WORDS.search(words)) and not re.search(r"start|begin|\b(from|von)\b", words)


def find_time_columns(
    table: Table, named: str | int | tuple[str | int, ...] | None, among: range | None = None
) -> TimeColumns:
    names = named if isinstance(named, tuple) else () if named is None else (named,)
    columns = [table.find(name, "time_column") for name in names] or list(among or range(len(table.names)))
    stamped = [column for column in columns if table.kinds[column] is Kind.STAMP]
    dates = [column for column in stamped if _holds_dates(table, column)]
    others = [column for column in columns if column not in stamped and table.kinds[column] is not Kind.EMPTY]
    roles = {column: _role(table, column) for column in reversed(others)}
    parts = {role: column for column, role in roles.items() if role}
    if not stamped and not parts:
        parts = _unnamed_parts(table, others if names else others[:4])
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
    return found is not None and bool({"day", "month", "name", "first"} & found[0].keys())


def _unnamed_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """Year, month, day and hour, and perhaps minute, if these columns have no names and such values."""
    parts = dict(zip(UNNAMED_PARTS, columns, strict=False))
    for role, column in parts.items():
        low, high = UNNAMED_PARTS[role]
        cells = set(table.cells(column)[:1000]) - {""}
        if table.names[column] or not all(cell.isdecimal() and low <= int(cell[:9]) <= high for cell in cells):
            return {}
    return parts if len(parts) > 3 else {}


def own_table(table: Table, column: int) -> range:
    """The columns of the table that `column` is in, where several stand side by side, each with its own stamps."""
    width = len(table.names)
    found = find_time_columns(table, None)
    stamps = found.dates or found.times or [c for c in range(width) if _role(table, c) == "month"]
    if len(stamps) < 2:
        return range(width)
    times = {c for c in range(width) if c in found.all or _role(table, c)}
    values = [c for c in range(width) if c not in times and Kind.NUMBER in (table.kinds[c], kind_of(table.cells(c)[0]))]
    if not values:
        return range(width)
    stamps_last = values[0] < stamps[0] and values[-1] < stamps[-1]
    edges, first = [0], stamps[0]
    for before, stamp in zip(stamps, stamps[1:], strict=False):
        between = [value for value in values if before < value < stamp]
        may_lead = not stamps_last and stamp < values[-1]
        if between and (_named_alike(table, first, stamp) or (may_lead and _leads_a_table(table, stamp))):
            edges.append(between[0] if stamps_last else min(c for c in times if c > between[-1]))
    return range(max(e for e in edges if e <= column), min((e for e in edges if e > column), default=width))


def _named_alike(table: Table, one: int, other: int) -> bool:
    """Such as Time and Time.1, or both without a name."""
    return re.sub(r"[\W\d]", "", words_of(table, one)) == re.sub(r"[\W\d]", "", words_of(table, other))


def _leads_a_table(table: Table, column: int) -> bool:
    """Whether these stamps say when the values after them apply, rather than adding to an earlier stamp."""
    if not table.names[column - 1] and table.kinds[column - 1] is Kind.EMPTY:
        return True
    if names_an_end(table, column) or REMARK_WORDS.search(words_of(table, column)):
        return False
    both = [c for c in (column, column + 1) if c < len(table.names) and table.kinds[c] is Kind.STAMP]
    stamps = [stamp for stamp in zip(*(table.cells(c)[:1000] for c in both), strict=True) if any(stamp)]
    return 2 * len(set(stamps)) > len(stamps)
