"""CSV text to cells."""

import csv
import io
import re

import numpy as np
import pandas as pd

from sim.errors import InputError
from sim.readers.cells import Grid
from sim.readers.kinds import Kind, kind_of
from sim.readers.limits import check_size

DELIMITERS = "\t;|,"  # a tie goes to the earlier, since commas also occur inside numbers
SAMPLE_LINES = 60


def read_delimited(text: str, delimiter: str | None) -> Grid:
    if declared := re.match(r'"?sep=([\t -~])"?.*', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if not text.strip():
        raise InputError("it is empty; export it again")
    check_size(text.count("\n"), 1)
    # A quote in a comment must not swallow the rows after it.
    lines = [_without_open_quote(line) for line in text.split("\n")] if "#" in text else text.split("\n")
    delimiter = delimiter or _delimiter(lines)
    width = max(line.count(delimiter) for line in lines) + 1
    check_size(len(lines), width)
    try:
        frame = pd.read_csv(
            io.StringIO("\n".join([delimiter * width, *lines])),  # the first line fixes the width
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"its quotation marks do not pair up; close or remove the stray one ({error})") from None
    return Grid(np.asarray(frame.to_numpy()[1:]), delimiter=delimiter)


def _without_open_quote(line: str) -> str:
    return line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line


def _delimiter(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip()]
    sample = [line[:20_000] for line in filled[:: len(filled) // SAMPLE_LINES + 1]]
    if _is_one_column(filled, sample):
        return ";"
    scores = {mark: sum(_readable_cells(line, mark) for line in sample) for mark in DELIMITERS}
    return max(scores, key=scores.__getitem__)


def _is_one_column(lines: list[str], sample: list[str]) -> bool:
    """One name above rows such as 12,5: the comma is part of the number."""
    top = next((index for index, line in enumerate(lines[:500]) if kind_of(line) is Kind.NUMBER), 0)
    numbers = sum(kind_of(line) in (Kind.NUMBER, Kind.MISSING) for line in sample)
    return top > 0 and "," not in lines[top - 1] and numbers > len(sample) / 2


def _readable_cells(line: str, mark: str) -> int:
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    return sum(kind_of(cell) in (Kind.NUMBER, Kind.STAMP) for cell in cells) if len(cells) > 1 else 0
