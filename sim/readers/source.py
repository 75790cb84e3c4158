"""One table, with everything parsed from it kept for the next series that names it."""

from collections import Counter
from dataclasses import replace

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import CellGrid, fold
from sim.readers.dates import parse_fields
from sim.readers.layouts import one_row_per_interval
from sim.readers.numbers import Numbers, marks_shown, parse_numbers
from sim.readers.spec import FileSeries
from sim.readers.stamps import Stamps, read_stamps
from sim.readers.table import Kind, Table
from sim.readers.time_columns import TOTAL_WORDS, find_time_columns, own_table

SPLIT = (
    "is in a row with more cells than the header; put numbers that hold a comma in quotes, or export with semicolons"
)


class Source:
    """A table with its parsed stamps and numbers, cached for the next series that uses it."""

    def __init__(self, grid: CellGrid) -> None:
        self.table = Table(grid)
        self._stamps: dict[object, Stamps] = {}
        self._numbers: dict[object, Numbers] = {}
        self._tables: dict[int, range] = {}
        self._long: Source | None = None

    def for_series(self, spec: FileSeries) -> "Source":
        """This source, or its long form if it has a column for each time of day and no column is asked for."""
        if spec.column is None and self._long is None and (long := one_row_per_interval(self.table)):
            self._long = Source(long)
        return self._long if spec.column is None and self._long else self

    def beside(self, column: int) -> range:
        """The columns of the same table as this one."""
        if column not in self._tables:
            self._tables[column] = own_table(self.table, column)
        return self._tables[column]

    def stamps(self, spec: FileSeries, column: int) -> Stamps:
        key = (spec.time_column, spec.date_order, self.beside(column))
        if key not in self._stamps:
            columns = find_time_columns(self.table, spec.time_column, self.beside(column))
            self._stamps[key] = read_stamps(self.table, columns, spec.date_order)
        return self._stamps[key]

    @property
    def has_times_of_day(self) -> bool:
        """Whether the first stamps say more than the date."""
        return any((parse_fields(self.table.cells(c)[:100]).time_s > 0).any() for c in self.table.of_kind(Kind.STAMP))

    def value_column(self, spec: FileSeries) -> int:
        table = self.table
        if spec.column is not None:
            return table.find(spec.column, "column")
        taken = find_time_columns(table, spec.time_column).all | {
            table.find(name, "where") for name in spec.where or {}
        }
        columns = [column for column in table.of_kind(Kind.NUMBER) if column not in taken]
        columns = [column for column in columns if table.names[column]] or columns
        if not columns:
            raise InputError("it has no column of numbers; name one with `column`, or set `delimiter`")
        if len(columns) > 1:
            raise InputError(f"it has several columns of values; set `column` to one of {table.listing(columns)}")
        return columns[0]

    def numbers(self, column: int, decimal: str | None) -> Numbers:
        if (column, decimal) not in self._numbers:
            found = parse_numbers(self._typed(column), self.table.heading(column), decimal, self._mark_of_file)
            if (stored := self.table.grid.numbers) is not None:
                stored = stored[self.table.top :, column]
                found = replace(found, values=np.where(np.isfinite(stored), stored, found.values))
            found.values[self.table.overflows], found.faults[self.table.overflows] = np.nan, SPLIT
            self._numbers[column, decimal] = found
        return self._numbers[column, decimal]

    def selected(self, spec: FileSeries) -> Array:
        """The rows that `where` keeps."""
        keep = np.ones(len(self.table), dtype=bool)
        for name, wanted in (spec.where or {}).items():
            cells = self.table.cells(self.table.find(name, "where"))
            present = sorted(set(cells[keep]) - {""})
            same = {cell for cell in present if fold(cell) == fold(wanted)}
            keep &= np.array([cell in same for cell in cells], dtype=bool)
            if not keep.any():
                raise InputError(f"no row has {wanted!r} under {name!r}; set `where` to one of {present[:10]}")
        return keep

    def unstamped_rows(self, spec: FileSeries, column: int) -> Array:
        """The rows to count from `start`. One too many or too few would shift all that follow."""
        table = self.table
        columns = [table.cells(index) for index in range(len(table.names))]
        filled = np.any([cells != "" for cells in columns], axis=0)
        if len(table.kinds) - table.kinds.count(Kind.EMPTY) == 1:
            rows = np.flatnonzero(filled)
            spacing = np.diff(rows)
            if (spec.blank is not None or spec.hold) and 1 in spacing:
                if table.top - 1 > table.titles_end + any(table.units):
                    number = table.row_number(-1)
                    raise InputError(f"row {number} is empty and has no stamp; write the value in it, or delete it")
                filled[: rows[-1]] = True
            elif len(set(spacing)) > 1:
                number = table.row_number(rows[spacing.argmax()] + 1)
                raise InputError(
                    f"row {number} is empty and has no stamp; write n/a if a value is missing, or delete it"
                )
        for cells in columns:
            totals = {cell for cell in set(cells) if TOTAL_WORDS.match(cell.casefold())}
            if totals and (total := np.array([cell in totals for cell in cells])).mean() < 0.5:
                filled &= ~total
        repeated_header = (columns[column] == table.names[column]) & bool(table.names[column])
        comment = np.array([cell.startswith("# ") for cell in columns[0]])
        return np.flatnonzero(filled & ~repeated_header & ~comment & self.selected(spec))

    def _typed(self, column: int) -> Array:
        """The cells written as text, which alone can show a decimal mark."""
        cells, stored = self.table.cells(column), self.table.grid.numbers
        return cells if stored is None else np.where(np.isfinite(stored[self.table.top :, column]), "", cells)

    def _mark_of_file(self) -> str | None:
        votes = sum((marks_shown(self._typed(column)) for column in self.table.of_kind(Kind.NUMBER)), Counter[str]())
        if not votes and self.table.grid.delimiter == ",":
            # Beside commas between the cells, a point is a decimal point. A quoted comma could be either.
            commas = any("," in "".join(self.table.cells(column)) for column in self.table.of_kind(Kind.NUMBER))
            return None if commas else "."
        return next(iter(votes)) if len(votes) == 1 else None
