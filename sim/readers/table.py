"""Splits a grid of cells into titles, a header and a body, and finds its columns by name."""

import re
from collections import Counter
from difflib import get_close_matches
from enum import Enum, auto
from functools import cached_property

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import CellGrid, fold, shape_of, tidy, tidy_column
from sim.readers.dates import parts_of
from sim.readers.numbers import MISSING, spelling_of

COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")

TITLE_ROWS = 500
SAMPLE_ROWS = 100
HEADER_ROWS = 4
USUAL_SHARE = 0.3  # of the rows; less may be only titles or a footer
UNIT = re.compile(
    r"[(\[].*[)\]]|[kmg]?(wh?|va|varh?)(_?(el|th))?|m3|%|°?c|deg ?c|-|units?|einheit|utc|local|[$€£¥]|eur|\S+ ?/ ?\S+"
    r"|[ymdhsjt]{2,4}([-./: ]+[ymdhsjt]{2,4})+"
)


class Kind(Enum):
    """What a cell appears to hold."""

    EMPTY = auto()
    MISSING = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


def kind_of(cell: str) -> Kind:
    cell = tidy(cell)
    if MISSING.fullmatch(cell):
        return Kind.MISSING if cell else Kind.EMPTY
    shape = shape_of(cell)
    if spelling_of(shape) and not COMPACT_DATE.fullmatch(cell) and shape != "99.99.":
        return Kind.NUMBER
    return Kind.STAMP if parts_of(shape) else Kind.TEXT


class Table:
    """A grid split into titles, header and body. Body rows count from 0; `row_number` gives what an editor shows."""

    def __init__(self, grid: CellGrid) -> None:
        self.grid = grid
        self.top = grid.top or _first_body_row(grid.text, _column_kinds(grid.text, USUAL_SHARE))
        self.kinds = _body_kinds(grid.text[self.top :])
        above = [[tidy(cell) for cell in row] for row in grid.text[: self.top]]
        self.titles = [", ".join(filter(None, row)) for row in above]
        self._header = _header_rows(above, self.kinds)
        self.names, self.units = _names_and_units(self._header, len(self.kinds))
        names_row = self._header[-2 if any(self.units) else -1] if self._header else None
        self.titles_end = next((index for index, row in enumerate(above) if row is names_row), self.top)
        self._columns: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.grid.text) - self.top

    def row_number(self, row: int) -> int:
        numbers = self.grid.row_numbers
        return self.top + int(row) + 1 if numbers is None else int(numbers[self.top + row])

    def label(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def heading(self, column: int) -> str:
        return f"{self.names[column]} {self.units[column]}".strip()

    def cells(self, column: int) -> Array:
        if column not in self._columns:
            self._columns[column] = tidy_column(self.grid.text[self.top :, column])
        return self._columns[column]

    def of_kind(self, kind: Kind) -> list[int]:
        return [column for column, found in enumerate(self.kinds) if found is kind]

    @cached_property
    def overflows(self) -> Array:
        """Rows with more cells than the header, as when a number's own comma has split it."""
        named = [column for column, name in enumerate(self.names) if name]
        if self.grid.delimiter != "," or not named:
            return np.zeros(len(self), dtype=bool)
        beyond = [self.cells(column) != "" for column in range(named[-1] + 1, len(self.names))]
        found = np.any(beyond, axis=0) if beyond else np.zeros(len(self), dtype=bool)
        if found.any() and self.kinds[named[-1]] is Kind.NUMBER:  # a unit or a flag is no part of that number
            found[found] = [not cell[:1].isalpha() for cell in self.cells(named[-1] + 1)[found]]
        return np.asarray(found)

    def matches(self, name: str | int) -> list[int]:
        joined = [form.format for form in ("{} {}", "{} ({})", "{} [{}]")]
        spellings = [self.names, *self._header[::-1], *(map(join, self.names, self.units) for join in joined)]
        for labels in spellings:
            if found := [column for column, label in enumerate(labels) if label and fold(label) == fold(name)]:
                return found
        return [name - 1] if isinstance(name, int) and 1 <= name <= len(self.names) else []

    def find(self, name: str | int, key: str) -> int:
        found = self.matches(name)
        if len(found) > 1:
            positions = " or ".join(str(column + 1) for column in found)
            raise InputError(f"{len(found)} columns are named {name!r}; set `{key}` to the position, {positions}")
        if not found:
            raise InputError(f"it has no column {name!r}; {self._hint(name, key)}")
        return found[0]

    def listing(self, columns: list[int]) -> str:
        shown = [repr(self.key_for(column)) for column in columns[:25]]
        return ", ".join(shown) + (", ..." if len(columns) > 25 else "")

    def key_for(self, column: int) -> str | int:
        """What a scenario writes to get this column: its name if that is short and its alone, or else its position."""
        name = self.names[column]
        return name if 0 < len(name) <= 80 and self.matches(name) == [column] else column + 1

    def _hint(self, name: str | int, key: str) -> str:
        names = {fold(label): label for label in self.names if label}
        close = [label for label in names if label.startswith(fold(name))] or get_close_matches(fold(name), names, 1)
        used = [column for column, kind in enumerate(self.kinds) if kind is not Kind.EMPTY or self.names[column]]
        hint = f"did you mean {names[close[0]]!r}? " if close else ""
        garbled = "" if str(name).isascii() and "".join(names).isascii() else " (if they look garbled, set `encoding`)"
        return f"{hint}`{key}` may be one of {self.listing(used)}{garbled}"


def _body_kinds(body: Array) -> list[Kind]:
    """Each column's kind. Stamps must fill many rows, or the first row of a mostly empty column."""
    found = zip(_column_kinds(body, 0), _column_kinds(body, USUAL_SHARE), map(kind_of, body[0]), strict=True)
    return [
        first if first is Kind.STAMP and usual is Kind.EMPTY else usual if seen is Kind.STAMP else seen
        for seen, usual, first in found
    ]


def _column_kinds(text: Array, least_share: float) -> list[Kind]:
    text = text[:: len(text) // 20_000 | 1]
    filled = np.flatnonzero((text != "").any(axis=1))
    # Scattered, so that a sample does not fall in step with a daily pattern.
    picks = np.random.default_rng(0).choice(filled, min(SAMPLE_ROWS, len(filled)), replace=False)
    sample = [[kind_of(cell) for cell in row] for row in text[picks]]
    sample = [row for row in sample if Kind.NUMBER in row or Kind.STAMP in row]
    kinds = []
    for column in range(text.shape[1]):
        seen = Counter(row[column] for row in sample)
        kind = max((Kind.STAMP, Kind.NUMBER, Kind.TEXT), key=seen.__getitem__)
        kinds.append(kind if seen[kind] > least_share * len(sample) else Kind.EMPTY)
    return kinds


def _first_body_row(text: Array, kinds: list[Kind]) -> int:
    key = Kind.STAMP if Kind.STAMP in kinds else Kind.NUMBER
    keys = [column for column, kind in enumerate(kinds) if kind is key]
    rows = [
        (index, [kind_of(cell) for cell in row])
        for index, row in enumerate(text[:TITLE_ROWS][: _reach(text, keys, key)])
    ]
    rows = [(index, row) for index, row in rows if set(row) != {Kind.EMPTY}]
    fits = [_fits([row[column] for column in keys], key) for _, row in rows]
    if not any(fits):
        raise InputError("it has no rows of stamps or numbers; export it again as a table, or set `delimiter`")
    first = fits.index(True)
    # Title rows may hold dates and numbers too. They end at a header: a row of words not seen above them.
    seen = {tuple(text[index]) for index, _ in rows[:first]}
    for at in range(first + 1, min(first + 40, len(rows) - 1)):
        index, row = rows[at]
        words = all(row[column] is Kind.TEXT for column, kind in enumerate(kinds) if kind in (key, Kind.NUMBER))
        titled = not any(_is_full(found, kinds) for _, found in rows[first:at]) or _is_title(rows[first:at], kinds)
        if words and titled and any(fits[at:]) and tuple(text[index]) not in seen:
            return rows[fits.index(True, at)][0]
    return rows[first][0]


def _reach(text: Array, keys: list[int], key: Kind) -> int:
    """How many rows to search for the body's start: 60 past the first that could belong to it."""
    rows = enumerate(text[:TITLE_ROWS])
    return next((index for index, row in rows if _fits([kind_of(row[column]) for column in keys], key)), 0) + 60


def _fits(found: list[Kind], key: Kind) -> bool:
    if key is Kind.STAMP:
        return key in found and Kind.TEXT not in found
    if found[:1] == [Kind.TEXT] and Kind.EMPTY in found:  # a label and a few numbers
        return False
    return (key in found or Kind.MISSING in found) and found.count(Kind.TEXT) <= (len(found) - 1) // 2


def _is_full(row: list[Kind], kinds: list[Kind]) -> bool:
    return all(found is kind for found, kind in zip(row, kinds, strict=True) if kind in (Kind.STAMP, Kind.NUMBER))


def _is_title(rows: list[tuple[int, list[Kind]]], kinds: list[Kind]) -> bool:
    """Whether these rows are one lone row, such as a station's number and position, and so a title."""
    return len(rows) == 1 and len(kinds) - kinds.count(Kind.EMPTY) > 1


def _header_rows(above: list[list[str]], kinds: list[Kind]) -> list[list[str]]:
    """The last rows above the body that have something over its values."""
    values = [column for column, kind in enumerate(kinds) if kind is Kind.NUMBER] or range(len(kinds))
    need = min(2, len(kinds) - kinds.count(Kind.EMPTY))
    wide = [row for row in above if any(row[column] for column in values)]
    return [row for row in wide if sum(map(bool, row)) >= need or any(row[column] for column in values if column)][
        -HEADER_ROWS:
    ]


def _names_and_units(header: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    blank = [""] * width
    if not header:
        return blank, blank
    last = header[-1]
    if len(header) > 1 and _are_units(last, header[-2]):
        return header[-2], last
    if len(header) > 1:  # a cell merged over two rows has its text in the upper one
        return [low or high for low, high in zip(last, header[-2], strict=True)], blank
    return last, blank


def _are_units(row: list[str], above: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    units = sum(bool(UNIT.fullmatch(fold(cell))) for cell in filled)
    own_name = row[0] and row[0] != above[0] and not UNIT.fullmatch(fold(row[0]))
    return units >= len(filled) / 2 and not own_name and sum(map(bool, above)) >= len(filled)
