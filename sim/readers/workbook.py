"""A workbook to cells: xlsx through openpyxl, which streams its rows, and xls and ods through calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from sim.errors import InputError
from sim.readers import cells
from sim.readers.archives import ZIP_MARK, refusing_damage
from sim.readers.cells import CellGrid

XLS_MARK = b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (ZIP_MARK, XLS_MARK)
XLS_DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")  # the record that calamine does not pass on
ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
ODS_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d)S")  # calamine leaves a time from 24:00 on as text
DAY_ZERO = {False: datetime(1899, 12, 31), True: datetime(1904, 1, 1)}  # by `from_1904`


class _Book(NamedTuple):
    """What either library gives."""

    is_visible: dict[str, bool]  # by the sheet's name
    rows_of: Callable[[str], Iterable[Sequence[Any]]]
    from_1904: bool


class Workbook:
    """An open workbook, whose sheets are read on demand."""

    def __init__(self, data: bytes) -> None:
        with _reading():
            self._book = _open(data)
        self._rows_read = 0  # the limits hold for all sheets together
        self._width = 1
        self.names = list(self._book.is_visible)
        self.visible = [name for name in self.names if self._book.is_visible[name]]

    def grid(self, name: str) -> CellGrid:
        with _reading():
            rows, width = self._rows(name)
            text = np.full((len(rows), width), "", dtype=object)
            numbers = np.full(text.shape, np.nan)
            for index, row in enumerate(rows):
                text[index, : len(row)] = [_text(value, DAY_ZERO[self._book.from_1904]) for value in row]
                numbers[index, : len(row)] = [value if type(value) in (int, float) else np.nan for value in row]
        return CellGrid(text, numbers, from_1904=self._book.from_1904)

    def _rows(self, name: str) -> tuple[list[list[Any]], int]:
        rows, width = [], 1
        for values in self._book.rows_of(name):
            row = list(values)
            while row and row[-1] in (None, ""):
                row.pop()
            rows.append(row)
            width = max(width, len(row))
            cells.check_size(self._rows_read + len(rows), max(self._width, width))
        self._rows_read = self._rows_read + len(rows)
        self._width = max(self._width, width)
        return rows, width


@contextmanager
def _reading() -> Iterator[None]:
    with warnings.catch_warnings(), refusing_damage("workbook", "save it again as xlsx or CSV, without a password"):
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        yield


def _open(data: bytes) -> _Book:
    if data.startswith(XLS_MARK):
        mode = XLS_DATE_MODE.search(data)
        return _with_calamine(data, from_1904=mode is not None and mode[1] == b"\x01")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_archive(archive)
        if "content.xml" in archive.namelist():
            content = archive.read("content.xml")
            _check_repeats(content)
            return _with_calamine(data, from_1904=bool(re.search(rb'null-date [^>]*date-value="1904', content)))
    return _with_openpyxl(data)


def _with_openpyxl(data: bytes) -> _Book:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the declared size is often wrong
    is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    return _Book(is_visible, lambda name: book[name].iter_rows(values_only=True), book.epoch.year == 1904)


def _with_calamine(data: bytes, from_1904: bool) -> _Book:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    is_visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in book.sheets_metadata}
    return _Book(is_visible, lambda name: book.get_sheet_by_name(name).to_python(skip_empty_area=False), from_1904)


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuses an unsafe or oversized archive. Its declared sizes hold, as zipfile never unpacks past them."""
    if sum(member.file_size for member in archive.infolist()) > cells.UNPACKED_MB * 1e6:
        raise InputError(f"it unpacks to more than the limit of {cells.UNPACKED_MB} MB; save the sheet as CSV")
    for member in archive.infolist():
        with archive.open(member) as part:
            head = part.read(4096).replace(b"\0", b"")
        # OpenOffice gives a DOCTYPE to parts that hold no cells.
        if b"<!DOCTYPE" in head and member.filename.endswith(".xml") and b"//OpenOffice.org//" not in head:
            raise InputError("it declares XML entities, which no spreadsheet writes; save it again as xlsx")


def _check_repeats(content: bytes) -> None:
    """An ods file can repeat a cell a million times in a few bytes, and calamine makes them all on opening it."""
    if b"<!DOCTYPE" in content:
        raise InputError("it declares XML entities, which no spreadsheet writes; save it again as xlsx")
    rows = filled_rows = 0
    width = 1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{ODS_TABLE}table":
            rows = filled_rows  # the empty rows that end a sheet are not made
        elif element.tag == f"{ODS_TABLE}table-row":
            rows, column = rows + int(element.get(f"{ODS_TABLE}number-rows-repeated", 1)), 0
            for cell in element:
                column += int(cell.get(f"{ODS_TABLE}number-columns-repeated", 1))
                if any("value" in name or "formula" in name for name in cell.attrib):
                    filled_rows, width = rows, max(width, column)
            cells.check_size(filled_rows, width)
            element.clear()


def _text(value: Any, day_zero: datetime) -> str:
    if isinstance(value, str) and (duration := ODS_DURATION.fullmatch(value)):
        return ":".join(duration.groups())
    if type(value) is date:
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value.year <= max(day_zero.year, 1900):  # a time of day from 24:00 on
        value -= day_zero
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):  # stored as a fraction of a day, so often just short of the second
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)
