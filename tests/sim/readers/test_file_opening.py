"""Workbooks, limits, and parsing each file once."""

import gzip
import io
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH
from pydantic import ValidationError

from plant.clock import Clock
from sim.errors import InputError
from sim.readers import Files, FileSeries, cells, files

HOURS = [datetime(2024, 7, 15, hour) for hour in range(24)]
ROWS = [["time", "load"], *([moment, moment.hour] for moment in HOURS)]
CLOCK = Clock(date(2024, 7, 15), 1, "UTC", 60)


def workbook(epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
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


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: [t, None],
        lambda t: [t.date(), time(t.hour)],
        lambda t: [t.date(), MAC_EPOCH + timedelta(hours=t.hour + 1)],
        lambda t: [(t - MAC_EPOCH) / timedelta(days=1), None],
    ],
)
def test_a_workbook_that_counts_from_1904(read, stamp):
    rows = [["date", "time", "load"], *([*stamp(t), t.hour] for t in HOURS)]
    assert read(workbook(MAC_EPOCH, data=rows)) == list(range(24))


@pytest.mark.parametrize("name", ["from_1900.xls", "from_1904.xls"])
@pytest.mark.parametrize("sheet", ["dates", "day numbers", "hour ends"])
def test_xls(read, name, sheet):
    """Both files were written with xlwt. Each sheet has a title, a header and the hours of 15 July 2024."""
    assert read((Path(__file__).parent / name).read_bytes(), sheet=sheet) == list(range(24))


def zipped(members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


def ods(last_row, with_ends=False):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "manifest")
    )
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = [cell("string", "string-value", "time") + cell("string", "string-value", "load")]
    rows += [
        cell("date", "date-value", t.isoformat().removesuffix("T00:00:00")) + cell("float", "value", t.hour)
        for t in HOURS
    ]
    if with_ends:
        day = cell("date", "date-value", "2024-07-15")
        rows = [day + cell("time", "time-value", f"PT{h + 1:02}H00M00S") + cell("float", "value", h) for h in range(24)]
    sheet = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    sheet += f'<table:table-row table:number-rows-repeated="1000000">{last_row}</table:table-row>'
    body = f'<office:spreadsheet><table:table table:name="a">{sheet}</table:table></office:spreadsheet>'
    content = f"<office:document-content {spaces}><office:body>{body}</office:body></office:document-content>"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": f"<manifest:manifest {spaces}/>", "content.xml": content})


def test_ods(read):
    repeated = '<table:table-cell table:number-columns-repeated="1024" {}/>'.format
    assert read(ods(repeated(""))) == list(range(24))
    assert read(ods(repeated(""), with_ends=True)) == list(range(24))
    with pytest.raises(InputError, match="the limit of"):
        read(ods(repeated('office:value-type="float" office:value="1"')))


CSV = "".join(f"{stamp},{value}\n" for stamp, value in ROWS).encode()


def test_gzipped_and_zipped_files(read):
    extras = {"readme.txt": "About", "__MACOSX/._load.csv": "\0"}
    for packed in (
        gzip.compress(CSV),
        zipped({"data/load.csv": CSV} | extras),
        zipped({"a.xlsx": workbook(data=ROWS)}),
    ):
        assert read(packed) == list(range(24))


def test_choosing_a_file_in_an_archive(read):
    packed = zipped({"a.csv": "other", "b.csv": CSV})
    assert read(packed, member="b.csv") == list(range(24))
    for member in (None, "c.csv"):
        with pytest.raises(InputError, match=r"`member` to one of \['a.csv', 'b.csv'\]"):
            read(packed, member=member)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_packed_file_that_is_cut_or_too_large(read, monkeypatch, pack):
    with pytest.raises(InputError, match="not a readable archive"):
        read(pack(CSV)[:-30])
    monkeypatch.setattr(cells, "FILE_MB", 0.01)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(pack(CSV * 100))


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
