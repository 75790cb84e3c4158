"""A CSV file's bytes to cells: finds its encoding and its delimiter."""

import codecs
import csv
import io
import re

import numpy as np
import pandas as pd

from sim.errors import InputError
from sim.readers.cells import CellGrid, check_size
from sim.readers.table import Kind, kind_of

HEAD_BYTES = 65_536
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = (
    "cp1252",
    "gb18030",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "cp949",
    "big5",
    "mac_roman",
    "cp850",
)

DELIMITERS = "\t;|,"  # a tie goes to the earlier, since commas also occur inside numbers
SAMPLE_LINES = 60


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with plain line ends. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        marked = "utf-8"
    # A damaged character spoils its own cell only, which is refused if the run needs it.
    text = data.decode(marked or encoding or _detect(data), errors="replace").rstrip("\0\x1a")
    if text[:HEAD_BYTES].count("\0") > len(text[:HEAD_BYTES]) / 100:
        raise InputError("it is neither text nor a workbook; save it as CSV or xlsx")
    text = text.replace("\ufeff", "").replace("\0", "\ufffd")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def code_page_that_spells(name: str, head: bytes) -> str | None:
    """The first code page under which the file's head holds the column's name, as nothing else reveals it."""
    return next((page for page in CODE_PAGES if name.strip().lower() in head.decode(page, "replace").lower()), None)


def _detect(data: bytes) -> str:
    head = data[:HEAD_BYTES]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    # A code page seldom forms valid UTF-8 by chance, so a few stray bytes do not outvote the rest.
    return _code_page(data) if broken and broken > len(re.findall("[\x80-\ufffc]", text)) else "utf-8"


def _code_page(data: bytes) -> str:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])[:HEAD_BYTES]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) == 1 for run in runs) > len(runs) / 2:
        return "cp1252"  # accents and currency signs stand alone; Chinese takes two bytes a character
    chinese = sample.decode("gb18030", "replace")
    if "\ufffd" not in chinese and not re.search(r"[a-zA-Z][^\x00-\x7f][a-z]", chinese):
        return "gb18030"
    if max(map(len, runs), default=0) <= 3:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def read_delimited(text: str, delimiter: str | None) -> CellGrid:
    if declared := re.match(r'"?sep=([\t -~])"?.*', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if not text.strip():
        raise InputError("it is empty; export it again")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError("it is a web page or XML, whatever its name; open it in a spreadsheet and save it as xlsx")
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
    return CellGrid(np.asarray(frame.to_numpy()[1:]), delimiter=delimiter)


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
    """Whether the file is one name above rows such as 12,5, whose comma is a decimal mark."""
    top = next((index for index, line in enumerate(lines[:500]) if kind_of(line) is Kind.NUMBER), 0)
    numbers = sum(kind_of(line) in (Kind.NUMBER, Kind.MISSING) for line in sample)
    return top > 0 and "," not in lines[top - 1] and numbers > len(sample) / 2


def _readable_cells(line: str, mark: str) -> int:
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    return sum(kind_of(cell) in (Kind.NUMBER, Kind.STAMP) for cell in cells) if len(cells) > 1 else 0
