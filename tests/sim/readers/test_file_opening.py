"""Workbooks, limits, and parsing each file once."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from pydantic import ValidationError

from plant.clock import Clock
from sim.errors import InputError
from sim.readers import Files, FileSeries, cells, files

HOURS = [datetime(2024, 7, 15, hour) for hour in range(24)]
ROWS = [["time", "load"], *([moment, moment.hour] for moment in HOURS)]
CLOCK = Clock(date(2024, 7, 15), 1, "UTC", 60)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: [t - timedelta(milliseconds=3), None],
        lambda t: [t.date(), time(t.hour)],
        lambda t: [t.date(), t.hour / 24],
        lambda t: [t.date(), timedelta(hours=t.hour + 1)],
        lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"],
    ],
)
def test_date_cells(read, stamp):
    rows = [["Report"], [], ["date", "time", "load"], *([*stamp(t), t.hour] for t in HOURS), ["Total", None, 276]]
    assert read(workbook(data=rows)) == list(range(24))


def test_number_cells_are_never_ambiguous_and_show_nothing_about_text(read):
    rows = [["time", "load"], *([moment, 1.234] for moment in HOURS[:-1])]
    assert read(workbook(data=[*rows, [HOURS[-1], "7,5"]])) == [1.234] * 23 + [7.5]
    with pytest.raises(InputError, match="row 25.*decimal"):
        read(workbook(data=[*rows, [HOURS[-1], "7,500"]]))


def test_choosing_a_sheet(read):
    data = workbook(notes=[["About"]], north=ROWS, south=[["time", "heat"], *([moment, 7] for moment in HOURS)])
    assert read(data, column="heat") == [7] * 24
    assert read(data, sheet="North") == list(range(24))
    with pytest.raises(InputError, match=r"`sheet`.*\['north', 'south'\]"):
        read(data)


def test_an_archive_that_unpacks_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(cells, "UNPACKED_MB", 1)
    saved = io.BytesIO(workbook(data=ROWS))
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(saved.getvalue())


@pytest.mark.parametrize("limit, size", [("FILE_MB", 1e-4), ("ROWS", 20), ("COLUMNS", 1), ("CELLS", 40)])
def test_size_limits(read, monkeypatch, limit, size):
    monkeypatch.setattr(cells, limit, size)
    for content in ([f"{stamp},{value}" for stamp, value in ROWS], workbook(data=ROWS)):
        with pytest.raises(InputError, match="the limit of"):
            read(content)


@pytest.mark.parametrize(
    "content", [b"", b"time,load\n", b"PK\x03\x04cut", b"\xd0\xcf\x11\xe0", b"\x89PNG\0\1\2", b'time,"load\n1,2\n']
)
def test_what_is_no_table(read, content):
    with pytest.raises(InputError, match="export.csv: it"):
        read(content)


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_what_is_no_file(tmp_path, name):
    with pytest.raises(InputError, match="correct `file`"):
        Files().series(FileSeries(file=str(tmp_path / name)), CLOCK)


def test_a_file_is_parsed_once(tmp_path, monkeypatch):
    path = tmp_path / "two.csv"
    path.write_text("\n".join(["time,a,b", *(f"{moment},1,2" for moment in HOURS)]))
    calls, parse = [], files.read_delimited
    monkeypatch.setattr(files, "read_delimited", lambda *given: calls.append(given) or parse(*given))
    opened = Files()
    specs = [FileSeries(file=str(path), column=column, scale=10) for column in "aba"]
    assert [opened.series(spec, CLOCK)[0] for spec in specs] == [10, 20, 10]
    assert len(calls) == 1


@pytest.mark.parametrize(
    "keys", [{"timezone": "Berlin"}, {"timezone": "localtime"}, {"encoding": "zip"}, {"start": "2024-07-15"}]
)
def test_impossible_keys(keys):
    with pytest.raises(ValidationError):
        FileSeries(file="a.csv", **keys)
