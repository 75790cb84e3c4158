"""Formats of records, tables side by side, and rows that do not belong. Hour h holds h unless a test says otherwise."""

import re
from datetime import datetime, timedelta

import pytest

from sim.errors import InputError

DAY = list(range(24))
HOURS = [datetime(2024, 7, 15, hour) for hour in DAY]
HOUR = timedelta(hours=1)
BERLIN = "Europe/Berlin"


def epw(per_hour=1, zone="1.0"):
    head = [f"LOCATION,Town,-,XXX,None,0,50.0,10.0,{zone},100.0", "DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0"]
    head += ["GROUND TEMPERATURES,1,.5,,,,5,4,4,5,7,10,13,15,15,14,12,9", "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0"]
    head += ["COMMENTS 1,none", "COMMENTS 2,none", f"DATA PERIODS,1,{per_hour},Data,Sunday, 7/14, 7/16"]
    minutes = [60 // per_hour * (part + 1) for part in range(per_hour)]
    return head + [
        f"1995,7,{d},{h + 1},{m},?9,{h},1,80,99000,0,0,0,5,0,0" for d in (14, 15, 16) for h in DAY for m in minutes
    ]


@pytest.mark.parametrize("per_hour", [1, 4])
def test_epw_hours_are_in_the_files_standard_time_of_any_year(read, per_hour):
    assert read(epw(per_hour), zone=BERLIN, column=7) == [23, *DAY[:-1]]
    assert not read.warnings
    assert read(epw(per_hour, "-3.0"), column="Dry-bulb temperature") == [21, 22, 23, *DAY[:-3]]


@pytest.mark.parametrize("lines", [epw(), [line.replace(",", ";") for line in epw()[1:]]], ids=["EPW", "any"])
def test_header_lines_with_numbers_are_not_counted_as_hours(read, lines):
    assert read(lines, column=7, start="2024-07-14", step_minutes=60) == DAY


def test_epw_marks_a_missing_value(read):
    lines = [line.replace("?9,5,", "?9,99.9,") for line in epw(zone="0")]
    assert read(lines, column=7) == DAY
    assert "interpolated" in read.warnings


def test_year_month_day_and_hour_without_names(read):
    assert read([f"2024,7,15,{hour + 1},{hour}" for hour in DAY]) == DAY
    rows = [f"{hour},2024,7,15,{hour},{minute}" for hour in DAY for minute in (0, 30)]
    assert read(rows, time_column=(2, 3, 4, 5, 6)) == DAY


def nem12(channel, minutes, kw, unit="kWh", quality="A"):
    values = ",".join(str(kw(start // 60) * minutes / 60) for start in range(0, 1440, minutes))
    return [f"200,NMI1,E1B1,1,{channel},N1,M1,{unit},{minutes},", f"300,20240715,{values},{quality},,,20240718080000,"]


def test_nem12_channels(read):
    lines = ["100,NEM12,202407180900,A,B", *nem12("E1", 30, float), *nem12("B1", 15, lambda _: 4)]
    lines += [*nem12("Q1", 30, lambda _: 9, "kvarh"), "500,O,S01,20240716,", "900"]
    assert read(lines, zone="Australia/Sydney", where={"channel": "E1"}) == DAY
    assert read(lines[1:], zone="Australia/Sydney", where={"channel": "B1"}) == [4] * 24
    with pytest.raises(InputError, match="rows 3 and 5.*where: {'channel': 'E1'}.*'B1', 'Q1'"):
        read(lines, zone="Australia/Sydney")


def test_records_that_were_saved_again_under_a_title(read):
    def saved(lines):
        return ["Report", "", *(re.sub(r"(^|,)(\d+)(?=,)", r"\1\2.0", line) for line in lines), "End"]

    assert read(saved(nem12("E1", 30, float)), zone="Australia/Brisbane") == DAY
    assert read(saved(epw(zone="0")), column=7) == DAY


def test_nem12_keeps_market_time_in_summer(read):
    lines = [line.replace("300,20240715", f"300,2024011{d}") for d in (4, 5) for line in nem12("E1", 30, float)]
    assert read(lines, "2024-01-15", "Australia/Sydney") == [23, *DAY[:-1]]


def test_nem12_null_data_is_no_zero(read):
    for lines in (nem12("E1", 30, float, quality="N"), [*nem12("E1", 30, float, quality="V"), "400,5,20,N,,"]):
        with pytest.raises(InputError, match="no numbers|no value for 2024-07-15 02:00"):
            read(lines, zone="Australia/Brisbane", column="value")


@pytest.mark.parametrize("minutes", [15, 60])
def test_nem12_with_another_count_of_values_than_it_declares(read, minutes):
    with pytest.raises(InputError, match="row 2 does not have"):
        read([nem12("E1", minutes, float)[0], nem12("E1", 30, float)[1]])


@pytest.mark.parametrize(
    "header, form, columns",
    [
        ("time,a,time,b", "{0},{1},{2},{3}", (2, 4)),
        ("time,a,,Zeit,b", "{0},{1},,{2},{3}", (2, 5)),
        ("PriceDate,a,LoadDate,b", "{0},{1},{2},{3}", (2, 4)),
        ("a,time,b,time", "{1},{0},{3},{2}", (1, 3)),
        ("Date,Time,a,Date,Time,b", "{0:%F,%R},{1},{2:%F,%R},{3}", (3, 6)),
        ("Date,Hour,a,Date,Hour,b", "{0:%F,%H},{1},{2:%F,%H},{3}", (3, 6)),
        ("Year,Month,Day,Hour,a,Year,Month,Day,Hour,b", "{0:%Y,%m,%d,%H},{1},{2:%Y,%m,%d,%H},{3}", (5, 10)),
        (None, "{0},{1},{2},{3}", (2, 4)),
    ],
)
def test_each_table_has_its_own_stamps(read, header, form, columns):
    pairs = [(HOURS[0] + (row - 2) * HOUR, HOURS[0] + (row - 7) * HOUR) for row in range(40)]
    lines = [form.format(left, left.hour, right, right.hour) for left, right in pairs]
    for column in columns:
        assert read([header or "", *lines], column=column) == DAY


def test_a_short_table_beside_a_long_one(read):
    minutes = [HOURS[0] + timedelta(minutes=row) for row in range(1440)]
    days = ["2024-07-14,24", "2024-07-15,48", *[","] * 1438]
    lines = ["time,kWh,time,kW", *(f"{day},{time},{time.hour}" for day, time in zip(days, minutes, strict=True))]
    assert read(lines, column=2) == [2] * 24
    assert read(lines, column=4) == DAY
    assert read([line.rpartition(",")[0] for line in lines], column=2) == [2] * 24


@pytest.mark.parametrize(
    "header, second",
    [
        ("start,id,end,load", lambda time: time + HOUR),
        ("time (UTC),other,local time,load", lambda time: time + 2 * HOUR),
        ("time,other,issue,load", lambda time: "2024-07-14 12:00"),
        ("time,other,run,load", lambda time: "2024-07-14 12:00"),
    ],
)
def test_a_second_stamp_need_not_begin_a_table(read, header, second):
    assert read([header, *(f"{time},7,{second(time)},{time.hour}" for time in HOURS)], column="load") == DAY


def spring(minutes, absent):
    """From the day of the change to the next, each row holding its hour on the clock."""
    times = [datetime(2024, 3, 31) + timedelta(minutes=minutes * row) for row in range(3 * 1440 // minutes)]
    return ["time,load", *(f"{t},{t.hour}" for t in times if t.day < 31 or f"{t:%H:%M}" not in absent)]


@pytest.mark.parametrize(
    "minutes, absent",
    [
        (15, "02:15 02:30 02:45"),
        (15, "02:15 02:30 02:45 03:00"),
        (15, "02:00 02:15 02:30"),
        (30, "02:30"),
        (60, "03:00"),
    ],
)
def test_a_stray_spring_row_does_not_shift_the_summer(read, minutes, absent):
    assert read(spring(minutes, absent), "2024-04-01", BERLIN) == DAY
    assert not read.warnings


def test_one_hourly_spring_row_does_not_outrank_the_named_zone(read):
    assert read(spring(60, ""), "2024-04-01", BERLIN, timezone=BERLIN) == DAY
    assert "`timezone: UTC+01:00`" in read.warnings


def test_standard_time_with_a_row_lost_in_the_spring_hour(read):
    assert read(spring(15, "02:30"), "2024-04-01", BERLIN) == [23, *DAY[:-1]]


def test_design_days_are_not_taken_for_the_run(read):
    days = ["12/21", "07/21", "07/14", "07/15", "07/16"]
    lines = ["Date/Time,load", *(f" {day}  {hour + 1:02}:00:00,{hour}" for day in days for hour in DAY)]
    assert read(lines) == DAY
    with pytest.raises(InputError, match="rows 2 to 49.*sizing period"):
        read(lines, "2024-07-21")
    assert read(lines[:49], "2024-07-21") == DAY


def test_the_titles_hold_for_a_column_for_each_time_of_day(read):
    times = [f"{start // 60}:{start % 60:02}" for start in range(0, 1440, 30)]
    assert read(["Unit: kWh", ",".join(["Date", *times]), ",".join(["2024-07-15", *["2"] * 48])]) == [4] * 24


@pytest.mark.parametrize("form", ["{0:%d/%m/%Y};{0.hour}u00;€ € {0.hour},0", "{0:%d-%m-%Y} {0.hour}u00;;{0.hour} € €"])
def test_dutch_times_and_doubled_signs(read, form):
    assert read(["Datum;Tijd;Euro", *map(form.format, HOURS)]) == DAY
