"""Calendar fields to days, settling the order of day and month from the file's own evidence."""

import re

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.dates import ABSENT, Fields
from sim.readers.table import Table

LEAP_YEAR = 2000  # holds the dates of a file without years
FORMATS_IN_HEADINGS = {"dmy": r"(?<![-./])(dd|tt)[-./]mm", "mdy": r"(?<![-./])mm[-./]dd"}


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
    """A typical meteorological year takes each month from whichever year suited it."""
    months = np.unique(year * 12 + month - 1)
    return len(months) == 12 == len(np.unique(months % 12)) and months[-1] - months[0] > 11
