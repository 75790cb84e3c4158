"""The same day, hour h holding h + 0.5, in the forms that exports take."""

from datetime import UTC, datetime, timedelta

import pytest

from sim.errors import InputError

HOURS = [datetime(2024, 7, 15, hour) for hour in range(24)]
DAY = [hour + 0.5 for hour in range(24)]
BODY = [f"{time:%Y-%m-%d %H:%M},{time.hour}.5" for time in HOURS]
HOUR = timedelta(hours=1)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M:%S+00:00",
        "%Y-%m-%d %H:%M UTC",
        "%Y-%m-%d %H",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%d:%H%M",
        "%Y%m%d%H%M",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%SZ",
        "%d.%m.%Y %H:%M Uhr",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y %Hh%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y %I %p",
        "%d-Jul-%y %H:%M",
        "Jul %d, %Y %I:%M %p",
        "Mon, %d Jul %Y %H:%M:%S GMT",
        "Monday July %d, %Y %H:%M",
        "%d. Juli %Y, %H:%M",
        "%Y年7月%d日 %H:%M",
        "%H:%M %d/%m/%Y",
        " %m/%d  %H:%M:%S",
        "%d.%m. %H:%M",
        "%H:%M",
    ],
)
def test_stamp_spellings(read, form):
    assert read(["time;load", *(f"{time.strftime(form)};{time.hour},5" for time in HOURS)]) == DAY


@pytest.mark.parametrize(
    "header, stamp",
    [
        ("Date,Time", lambda t: f"{t:%d/%m/%Y,%H:%M}"),
        ("Date,Time", lambda t: f"{t:%Y%m%d,%H%M}"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d},{t.hour + 1:02}:00"),
        ("Date,Time", lambda t: f"{'' if t.hour else '2024-07-15'},{t:%H:%M}"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M}"),
        ("Date,Hours", lambda t: f"{t:%Y-%m-%d,%H} - {t + HOUR:%H}"),
        ("Date,Hours", lambda t: f"{t:%Y-%m-%d,%H}-{t + HOUR:%H}"),
        ("Date,Start,End", lambda t: f"{t:%Y-%m-%d,%H:00,%H:59}"),
        ("Date,Hour", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Date,Hour Ending", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Year,Month,Day,Hour,Minute", lambda t: f"2024,7,15,{t.hour},0"),
        ("Month,Day,Hour", lambda t: f"Jul,15,{t.hour}"),
        ("Hour", lambda t: t.hour),
        ("To,From", lambda t: f"{t + HOUR},{t}"),
        ("a,b", lambda t: f"{t},{t + HOUR}"),
        ("Interval End", lambda t: t + HOUR),
        ("Published,Delivery", lambda t: f"2024-07-14 13:00,{t}"),
        ("MTU", lambda t: f"{t:%d/%m/%Y %H:%M:%S} - {t + HOUR:%d/%m/%Y %H:%M:%S}"),
        ("MTU", lambda t: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}"),
        ("time", lambda t: f"{t - 4 * HOUR:%Y-%m-%d %H:%M}-04:00"),
        ("time", lambda t: f"{t - 4 * HOUR:%Y-%m-%dT%H:%M:%S}-04:00"),
        ("time", lambda t: f"{t + 5.5 * HOUR} +0530"),
        ("time,Time Zone", lambda t: f"{t - 4 * HOUR},EDT"),
        ("time (CET/CEST)", lambda t: t + 2 * HOUR),
        ("time (UTC+8)", lambda t: t + 8 * HOUR),
        ("time [America/New_York]", lambda t: t - 4 * HOUR),
        ("local,utc_timestamp", lambda t: f"{t + 2 * HOUR},{t}"),
        ("timestamp", lambda t: int(t.replace(tzinfo=UTC).timestamp())),
        ("timestamp", lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000)),
        ("date", lambda t: f"{45488 + t.hour / 24:.5f}"),
        ("time", lambda t: t if t.hour else t.date()),
    ],
)
def test_time_columns(read, header, stamp):
    assert read([f"{header},load", *(f"{stamp(time)},{time.hour}.5" for time in HOURS)]) == DAY


@pytest.mark.parametrize(
    "lines",
    [
        ["Meter report", "Exported:,2024-08-01", "Peak,23.5", "", "time,load", *BODY, "", "Total,288"],
        ["2024-07-15", "2024-07-16", "time,load", *BODY],
        ["lat,lon,height,made", "52.5,13.4,38,2024-08-01", "", "time,load", *BODY],
        ["2024-07-15,17", "time,load", *BODY],
        ['# a 5" meter', "time,load", *BODY],
        ["time,load", ",kW", *BODY],
        ["time,load", "UTC,[kW]", *BODY],
        ["time,load", *BODY[:5], "", ",", "time,load", *BODY[5:]],
        ["time,load", *BODY[:1], "time,load", *BODY[1:]],
        ["time,load", *BODY[::-1]],
        ["sep=,", " Time , LOAD ,", *(f"{line}," for line in BODY)],
        ["time,load,note", *(f"{line},a;b" for line in BODY)],
        ["time,load,note", *(f'{line},"two\nlines"' for line in BODY)],
        ["time\tload", *(line.replace(",", "\t") for line in BODY)],
        ["time,load", *BODY, "2024-07-16 00:00,broken", "2024-07-16 01:00,1,5"],
    ],
)
def test_layouts(read, lines):
    assert read(lines, column="load") == DAY
    assert read(lines) == DAY
    assert not read.warnings


@pytest.mark.parametrize(
    "encoding, name",
    [
        *((encoding, "Größe €") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("gbk", "电负荷"),
        ("cp1250", "Zużycie"),
        ("cp1251", "Нагрузка"),
        ("cp932", "電力"),
    ],
)
def test_encodings(read, encoding, name):
    assert read("\r\n".join([f"time,{name}", *BODY]).encode(encoding), column=name) == DAY


@pytest.mark.parametrize(
    "cell, value",
    [
        ("1.022,27", 1022.27),
        ("1,022.27", 1022.27),
        ("1\u202f022,27", 1022.27),
        ("1’022.27", 1022.27),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,454", 0.454),
        ("-$12.50", -12.5),
        ("($12.50)", -12.5),
        ("−12,5 €", -12.5),
        ("12,5-", -12.5),
        ("1,5E+03", 1500),
        ("12.5 kW", 12.5),
        ("12.5%", 0.125),
        ("１２.５", 12.5),
    ],
)
def test_number_spellings(read, cell, value):
    assert read(["time;load", *(f"{time};{cell}" for time in HOURS)]) == [value] * 24


def test_a_mark_before_three_digits_needs_evidence(read):
    lines = ["time;load;other", *(f"{time};1.234;" for time in HOURS)]
    with pytest.raises(InputError, match=r"export.csv: row 2, column 'load': '1.234'.*decimal"):
        read(lines)
    assert read(lines, decimal=",") == [1234] * 24
    assert read(lines, decimal=".") == [1.234] * 24
    assert read([*lines, "2024-07-16 00:00;1;7,5"], column="load") == [1234] * 24
    assert read([*lines, "2024-07-16 00:00;7.5;"]) == [1.234] * 24
    assert read([line.replace(";", ",") for line in lines]) == [1.234] * 24


@pytest.mark.parametrize("mark", "/.-")
def test_day_and_month_need_evidence(read, mark):
    lines = ["time,load", *(f"01{mark}02{mark}2024 {hour}:00,{hour}.5" for hour in range(24))]
    with pytest.raises(InputError, match="row 2.*date_order"):
        read(lines, day="2024-02-01")
    assert read(lines, day="2024-02-01", date_order="dmy") == DAY
    assert read(lines, day="2024-01-02", date_order="mdy") == DAY
    assert read([*lines, f"01{mark}13{mark}2024 0:00,1"], day="2024-01-02") == DAY
    assert read(["Date (MM/DD/YYYY),load", *lines[1:]], day="2024-01-02") == DAY
    with pytest.raises(InputError, match="row 26.*set it to dmy"):
        read([*lines, f"13{mark}02{mark}2024 0:00,1"], date_order="mdy")


@pytest.mark.parametrize(
    "cell, message",
    [("1O.5", "not a number"), ("1,5", "more cells"), ('"1,5"', "decimal mark"), ("1e999", "not a number")],
)
def test_a_bad_cell_in_the_period_is_named(read, cell, message):
    with pytest.raises(InputError, match=f"row 4, column 'load'.*{message}"):
        read(["time,load", *BODY[:2], f"2024-07-15 02:00,{cell}", *BODY[3:]])


def test_mixed_units_are_refused(read):
    with pytest.raises(InputError, match="row 25.*unit"):
        read(["time,load", *(f"{line} kW" for line in BODY[:-1]), f"{BODY[-1]} MW"])


def test_a_stray_unit_is_refused(read):
    with pytest.raises(InputError, match="row 25.*unit"):
        read(["time,load", *BODY[:-1], f"{BODY[-1]} MW"])
    assert read(["time,load (MW)", *BODY[:-1], f"{BODY[-1]} MW"]) == DAY


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_a_stray_byte_spoils_only_its_cell(read, byte):
    assert read("\n".join(["time,Wärme", *BODY, "2024-07-16 00:00,1"]).encode() + byte + b"2", column="wärme") == DAY


def test_choosing_a_column(read):
    lines = ["time,heat,load,load", *(f"{line},7,8" for line in BODY)]
    assert read(lines, column=4, scale=2) == [16] * 24
    for column, message in [(None, "several.*'heat'"), ("haet", "did you mean 'heat'"), ("load", "3 or 4")]:
        with pytest.raises(InputError, match=message):
            read(lines, column=column)


def test_series_one_under_another(read):
    lines = ["time,load,meter", *(f"{line},A" for line in BODY), *(f"{time},7,B" for time in HOURS)]
    with pytest.raises(InputError, match="rows 2 and 26.*where: {'meter': 'A'}"):
        read(lines)
    assert read(lines, where={"meter": "a"}) == DAY


def test_a_column_for_each_time_of_day(read):
    header = ",".join(["Date", *(f"{hour % 24:02}:00" for hour in range(1, 25)), "Total"])
    assert read([header, ",".join(["2024-07-15", *map(str, DAY), "288"])]) == DAY


def test_rows_without_stamps(read):
    keys = {"start": "2024-07-15", "step_minutes": 60}
    cells = [f"{hour},5" for hour in range(24)]
    assert read(["load", *cells], **keys) == DAY
    assert read(["Site 1, north", "load", *cells], **keys) == DAY
    assert read(["Made;2024-08-01", "load", *cells], **keys) == DAY
    assert read([str(value) for value in DAY], **keys) == DAY
    assert read(["load", "n/a", *cells[1:]], **keys) == [1.5, *DAY[1:]]
    with pytest.raises(InputError, match="row 5 is empty"):
        read(["load", *cells[:3], "", *cells[3:]], **keys)
    with pytest.raises(InputError, match="`start` and `step_minutes`"):
        read(["load", *cells])
