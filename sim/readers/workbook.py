"""An xlsx workbook to cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.readers import cells
from sim.readers.cells import CellGrid

ZIP_MARK = b"PK\x03\x04"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
SPREADSHEET_EPOCH = datetime(1899, 12, 31)


class Workbook:
    """An open xlsx file, whose sheets are read on demand."""

    def __init__(self, data: bytes) -> None:
        with _reading():
            _check_archive(data)
            import openpyxl

            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets = {sheet.title: sheet for sheet in book.worksheets}
        self._rows_read = 0  # the limits hold for all sheets together
        self._width = 1
        self.names: list[str] = list(self._sheets)
        self.visible = [name for name, sheet in self._sheets.items() if sheet.sheet_state == "visible"]

    def grid(self, name: str) -> CellGrid:
        with _reading():
            rows, width = self._rows(name)
        text = np.full((len(rows), width), "", dtype=object)
        numbers = np.full(text.shape, np.nan)
        with _reading():
            for index, row in enumerate(rows):
                text[index, : len(row)] = [_text(value) for value in row]
                numbers[index, : len(row)] = [value if type(value) in (int, float) else np.nan for value in row]
        return CellGrid(text, numbers)

    def _rows(self, name: str) -> tuple[list[list[Any]], int]:
        sheet = self._sheets[name]
        sheet.reset_dimensions()  # the declared size is often wrong
        rows, width = [], 1
        for values in sheet.iter_rows(values_only=True):
            row = list(values)
            while row and row[-1] is None:
                row.pop()
            rows.append(row)
            width = max(width, len(row))
            cells.check_size(self._rows_read + len(rows), max(self._width, width))
        self._rows_read = self._rows_read + len(rows)
        self._width = max(self._width, width)
        return rows, width


@contextmanager
def _reading() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a damaged archive fails in many ways, in zipfile, the XML parser or openpyxl
            raise InputError(f"it is not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from error


def _check_archive(data: bytes) -> None:
    """Refuses an unsafe or oversized archive. Its declared sizes hold, as zipfile never unpacks past them."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > cells.UNPACKED_MB * 1e6:
            raise InputError(f"it unpacks to more than the limit of {cells.UNPACKED_MB} MB; save the sheet as CSV")
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("it is an archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV")
        for member in archive.infolist():
            with archive.open(member) as part:
                if b"<!DOCTYPE" in part.read(4096).replace(b"\0", b"") and member.filename.endswith(".xml"):
                    raise InputError("it declares XML entities, which no spreadsheet writes; save it again as xlsx")


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day from 24:00 on
        value -= SPREADSHEET_EPOCH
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
