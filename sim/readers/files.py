"""The files of one scenario, each opened and parsed once."""

from pathlib import Path

from plant.arrays import Array
from plant.clock import Clock
from sim.errors import InputError
from sim.readers import cells
from sim.readers.archives import unpacked
from sim.readers.cells import fold
from sim.readers.layouts import as_plain_table
from sim.readers.series import SeriesReader
from sim.readers.source import Source
from sim.readers.spec import FileSeries
from sim.readers.text import HEAD_BYTES, code_page_that_spells, decode, read_delimited
from sim.readers.workbook import WORKBOOK_MARKS, Workbook


class Files:
    """Reads series from files, keeping each parsed file and collecting the warnings."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._opened: dict[tuple[Path, str | None], _File] = {}

    def series(self, spec: FileSeries, clock: Clock, key: str | None = None) -> Array:
        """One finite, scaled mean for each dispatch step of the period, in the unit of the scenario's `key`."""
        name = ", ".join(filter(None, [spec.file, spec.member, None if spec.sheet is None else f"sheet {spec.sheet}"]))

        def warn(message: str) -> None:
            if f"{name}: {message}" not in self.warnings:
                self.warnings.append(f"{name}: {message}")

        try:
            return SeriesReader(
                self._open(spec.file, spec.member).source(spec).for_series(spec), spec, clock, warn, key
            ).means()
        except InputError as error:
            raise InputError(f"{name}: {error}") from error

    def _open(self, file: str, member: str | None) -> "_File":
        try:
            path = Path(file).resolve()
            if (path, member) not in self._opened:
                self._opened[path, member] = _File(unpacked(read_bytes(path), member))
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"it cannot be read ({error}); correct `file`") from error
        return self._opened[path, member]


class _File:
    """One CSV file or workbook, parsed once for each sheet, encoding and delimiter."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._book = Workbook(data) if data.startswith(WORKBOOK_MARKS) else None
        self._sources: dict[tuple[str | None, ...], Source | InputError] = {}

    def source(self, spec: FileSeries) -> Source:
        if self._book:
            return self._parsed(sheet=self._sheet(self._book, spec))
        source = self._parsed(encoding=spec.encoding, delimiter=spec.delimiter)
        name = str(spec.column)
        if spec.encoding is None and not name.isascii() and not source.table.matches(name):
            page = code_page_that_spells(name, self._data[:HEAD_BYTES])
            return self._parsed(encoding=page, delimiter=spec.delimiter)
        return source

    def _parsed(self, sheet: str | None = None, encoding: str | None = None, delimiter: str | None = None) -> Source:
        key = (sheet, encoding, delimiter)
        if key not in self._sources:
            try:
                book = self._book
                grid = book.grid(sheet) if book and sheet else read_delimited(decode(self._data, encoding), delimiter)
                self._sources[key] = Source(as_plain_table(grid))
            except InputError as error:
                self._sources[key] = error
        found = self._sources[key]
        if isinstance(found, InputError):
            raise found
        return found

    def _sheet(self, book: Workbook, spec: FileSeries) -> str:
        if spec.sheet is not None:
            found = [name for name in book.names if fold(name) == fold(spec.sheet)]
            if not found and isinstance(spec.sheet, int) and spec.sheet > 0:
                found = book.names[spec.sheet - 1 : spec.sheet]
            if not found:
                raise InputError(f"it has no such sheet; set `sheet` to one of {book.names}")
            return found[0]
        if len(book.visible) == 1:
            return book.visible[0]
        tables = [name for name in book.visible if self._holds(name, None)]
        found = [name for name in tables if self._holds(name, spec.column)] or tables
        if len(found) != 1:
            raise InputError(f"it has several sheets; set `sheet` to one of {found or book.names}")
        return found[0]

    def _holds(self, sheet: str, column: str | int | None) -> bool:
        try:
            table = self._parsed(sheet).table
        except cells.TooLarge:
            raise
        except InputError:
            return False
        return len(table) > 1 and (column is None or bool(table.matches(column)))


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"it {problem}; correct `file`, which is relative to the scenario that names it")
    if path.stat().st_size > cells.FILE_MB * 1e6:
        raise InputError(f"it is larger than the limit of {cells.FILE_MB} MB; export only what the scenario needs")
    return path.read_bytes()
