"""A file's cells, the limits on their number, and their shapes.

A shape is a cell with 9 for every digit. A column is parsed once for each shape, not once for each row.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plant.arrays import Array
from sim.errors import InputError

# A larger file is refused. The limits are well above a year of 1-minute rows.
FILE_MB = 200
UNPACKED_MB = 400
ROWS = 3_000_000
COLUMNS = 2_000
CELLS = 30_000_000
CELL_CHARACTERS = 100

DIGITS_TO_NINES = str.maketrans("012345678", "9" * 9)
LOOKALIKES = str.maketrans("−–—’", "---'", "\u200b\u200e\u200f\u2060")


class TooLarge(InputError):
    """A file exceeds one of the size limits."""


def check_size(rows: int, columns: int) -> None:
    sizes = {"rows": (rows, ROWS), "columns": (columns, COLUMNS), "cells": (rows * columns, CELLS)}
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise TooLarge(f"it has more than the limit of {limit:,} {what}; export only what the scenario needs")


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The cells of a CSV file or a worksheet, before a header is found."""

    text: Array
    """Strings, by row and column."""
    numbers: Array | None = None
    """The cells that a workbook stores as numbers; NaN elsewhere."""
    delimiter: str | None = None
    row_numbers: Array | None = None
    """Where each row came from, if the cells were rearranged."""
    top: int | None = None
    """The first row of values, if the cells were rearranged."""
    zone: str | None = None
    """The time zone that the file's format lays down."""
    from_1904: bool = False
    """Whether a workbook counts its day numbers from 1904."""


def tidy(cell: str) -> str:
    """Removes outer spaces, full-width forms, and the marks that keep a spreadsheet from reading a cell."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(LOOKALIKES)
    cell = cell.strip()
    return cell[2:-1].strip() if cell.startswith('="') else cell.strip("'").strip()


def tidy_column(cells: Array) -> Array:
    whole = "".join(cells)
    plain = whole.isascii() and "'" not in whole and "=" not in whole
    return np.array(list(map(str.strip if plain else tidy, cells)), dtype=object)


def fold(name: object) -> str:
    """The form in which names are compared."""
    return " ".join(tidy(str(name)).casefold().split())


def shape_of(cell: str) -> str:
    return cell[:CELL_CHARACTERS].translate(DIGITS_TO_NINES)


def by_shape(cells: Array) -> Iterator[tuple[str, Array]]:
    """Yields each shape with the rows that have it."""
    if not len(cells):
        return
    shapes = "\0".join(cells).translate(DIGITS_TO_NINES).split("\0")
    codes, names = pd.factorize(np.array(shapes, dtype=object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for name, rows in zip(names, groups, strict=True):
        yield (name if len(name) <= CELL_CHARACTERS else "too long"), rows
