"""Clock changes, typical years, gaps and resampling. Rows hold their own number, so any shift shows."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from sim.errors import InputError

BERLIN = "Europe/Berlin"
SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def clock_times(day, count, minutes=60, zone=BERLIN):
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = (start + timedelta(minutes=minutes * row) for row in range(count))
    return [time.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for time in times]


def numbered(stamps, header="time,load"):
    return [header, *(f"{stamp},{row}" for row, stamp in enumerate(stamps))]


@pytest.mark.parametrize("day, hours", [(SPRING, 23), (AUTUMN, 25)])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("style", ["start", "end by the new clock", "end by the old clock"])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_changes(read, day, hours, minutes, style, direction):
    count = hours * 60 // minutes
    times = clock_times(day, count + 1, minutes)
    stamps = {
        "start": times[:-1],
        "end by the new clock": times[1:],
        "end by the old clock": [time + timedelta(minutes=minutes) for time in times[:-1]],
    }[style]
    header, *rows = numbered(stamps)
    assert read([header, *rows[::direction]], day, BERLIN, step=minutes, stamp=style.split()[0]) == list(range(count))
    assert not read.warnings


def test_repeated_hour_sorted_by_its_stamps(read):
    header, *rows = numbered(clock_times(AUTUMN, 100, 15))
    assert read([header, *sorted(rows, key=lambda row: row[:19])], AUTUMN, BERLIN, step=15) == list(range(100))


def test_repeated_hour_shuffled_is_warned_of(read):
    header, *rows = numbered(clock_times(AUTUMN, 25))
    assert read([header, *rows[::2], *rows[1::2]], AUTUMN, BERLIN) == list(range(25))
    assert "may be swapped" in read.warnings


def test_repeated_hour_with_a_row_lost_from_its_first_pass(read):
    lines = numbered(clock_times(AUTUMN, 100, 15))
    assert read(lines[:10] + lines[11:], AUTUMN, BERLIN, step=15) == list(range(100))


@pytest.mark.parametrize("filler", ["", "-", "0"])
def test_skipped_hour_with_a_placeholder(read, filler):
    lines = numbered(clock_times(SPRING, 23))
    assert read([*lines[:3], f"{SPRING} 02:00,{filler}", *lines[3:]], SPRING, BERLIN) == list(range(23))
    assert not read.warnings


@pytest.mark.parametrize("day, hours", [(SPRING, 23), (AUTUMN, 25)])
def test_hours_numbered_through_the_day(read, day, hours):
    stamps = [f"{day},{hour + 1}" for hour in range(hours)]
    assert read(numbered(stamps, "Date,Hour,load"), day, BERLIN) == list(range(hours))


def test_hours_numbered_by_the_clock(read):
    stamps = [f"{AUTUMN},{time.hour + 1}" for time in clock_times(AUTUMN, 25)]
    assert read(numbered(stamps, "Date,Hour,load"), AUTUMN, BERLIN) == list(range(25))


def test_file_kept_in_standard_time(read):
    lines = numbered(clock_times(SPRING, 72, zone="UTC"))
    # Midnight of summer time on 1 April is 23:00 of standard time on 31 March.
    assert read(lines, "2024-04-01", BERLIN) == list(range(23, 47))
    assert "timezone: UTC+01:00" in read.warnings
    assert read(lines, "2024-04-01", BERLIN, timezone="UTC+01:00") == list(range(23, 47))
    assert not read.warnings


def test_the_key_outranks_the_header_and_the_header_the_scenario(read):
    lines = numbered(clock_times("2024-07-14", 72, zone="UTC"), "time (UTC),load")
    assert read(lines, zone=BERLIN) == list(range(22, 46))
    assert read(lines, zone=BERLIN, timezone=BERLIN) == list(range(24, 48))


def test_a_zone_in_the_titles(read):
    lines = numbered(clock_times("2024-07-14", 72, zone="UTC"))
    assert read(["Time zone:,UTC", *lines], zone=BERLIN) == list(range(22, 46))
    with pytest.raises(InputError, match="`timezone`"):
        read(["# time in UTC, local time in Europe/Berlin", *lines])


def test_repeated_hour_marked_a_and_b(read):
    hours = [0, 1, "2A", "2B", *range(3, 24)]
    assert read(numbered([f"{AUTUMN} {hour}:00" for hour in hours]), AUTUMN, BERLIN) == list(range(25))


def test_monthly_rows(read):
    assert read(numbered([f"2024-{month:02}" for month in range(1, 13)]), "2024-02-29", days=2) == [1] * 24 + [2] * 24


def test_an_abbreviation_with_several_meanings(read):
    lines = numbered(clock_times("2024-07-15", 24), "time (CST),load")
    assert read(lines, zone="Asia/Shanghai") == list(range(24))
    with pytest.raises(InputError, match="'CST'.*`timezone`"):
        read(lines)


YEAR = clock_times("2023-01-01", 8761, zone="UTC")
TYPICAL = numbered([f"{time.month},{time.day},{time.hour}" for time in YEAR[:-1]], "Month,Day,Hour,load")


def test_typical_year_serves_a_leap_day_and_new_year(read):
    february_28 = list(range(58 * 24, 59 * 24))
    assert read(TYPICAL, "2024-02-28", days=3) == [*february_28, *february_28, *range(59 * 24, 60 * 24)]
    assert "29 February" in read.warnings
    assert read(TYPICAL, "2030-12-31", days=2) == [*range(8736, 8760), *range(24)]


def test_typical_year_is_in_standard_time(read):
    first = 299 * 24 - 1  # 27 October starts in summer time, at 23:00 of the day before
    assert read(TYPICAL, AUTUMN, BERLIN) == list(range(first, first + 25))


def test_typical_year_with_end_stamps(read):
    lines = numbered([f"{time:%m/%d %H:%M}" for time in YEAR[1:]])
    assert read(lines, "2024-02-29", stamp="end") == list(range(58 * 24, 59 * 24))
    assert read(lines, "2024-12-31", stamp="end") == list(range(8736, 8760))


def test_typical_year_stitched_from_several_years(read):
    lines = numbered([time.replace(year=2005 + time.month * 5 % 12) for time in YEAR[:-1]])
    assert read(lines, "2024-01-02") == list(range(24, 48))


def test_a_dated_year_serves_no_other(read):
    with pytest.raises(InputError, match="no value for 2024-07-15 00:00.*covers 2023-01-01"):
        read(numbered(YEAR[:-1]))


def test_typical_day_follows_the_clock(read):
    lines = numbered([f"{hour}:00" for hour in range(24)])
    assert read(lines, AUTUMN, BERLIN) == [0, 1, 2, *range(2, 24)]
    assert read(lines, SPRING, BERLIN) == [0, 1, *range(3, 24)]


def test_gaps(read):
    lines = numbered(clock_times("2024-07-15", 96, 15))
    assert read(lines[:9] + lines[13:], step=15) == list(range(96))
    assert "02:00" in read.warnings and "60 minutes" in read.warnings
    with pytest.raises(InputError, match="no value for 2024-07-15 02:00"):
        read(lines[:9] + lines[14:])


def test_a_long_gap_counts_whole_where_the_period_cuts_it(read):
    lines = numbered(clock_times("2024-07-14", 48))
    with pytest.raises(InputError, match="no value for 2024-07-15 00:00"):
        read(lines[:20] + lines[26:])
    assert read(lines[:10] + lines[20:]) == list(range(24, 48))


def test_end_stamps_are_not_mistaken_for_a_gap(read):
    lines = numbered(clock_times("2024-07-15", 25)[1:])
    with pytest.raises(InputError, match="stamp: end"):
        read(lines)
    assert read(lines, stamp="end") == list(range(24))


def test_stamps_at_ten_past(read):
    lines = numbered(clock_times("2024-07-14 23:10", 25))
    assert read(lines) == [(10 * hour + 50 * (hour + 1)) / 60 for hour in range(24)]


def test_energy_per_interval_as_the_resolution_changes(read):
    hours = [f"{time},8" for time in clock_times("2024-07-15", 24)]
    quarters = [f"{time},2" for time in clock_times("2024-07-16", 96, 15)]
    assert read(["time,use", *hours, *quarters], days=2, unit="kWh") == [8] * 48


@pytest.mark.parametrize(
    "name, keys, rate",
    [("Use (kWh)", {}, 8), ("Use (kWh)", {"unit": "kW"}, 2), ("ct/kWh", {}, 2), ("price_kwh", {}, 2), ("kW", {}, 2)],
)
def test_energy_named_in_the_header(read, name, keys, rate):
    assert read([f"time,{name}", *(f"{time},2" for time in clock_times("2024-07-15", 96, 15))], **keys) == [rate] * 24
    assert ("unit: kWh" in read.warnings) == (rate == 8)


def test_daily_rows_over_a_long_day(read):
    assert read(["day,gas", "2024-10-25,1", "2024-10-26,2", f"{AUTUMN},50"], AUTUMN, BERLIN, unit="kWh") == [2] * 25


def test_one_daily_row(read):
    assert read(["day,price", "2024-07-15,3"], step_minutes=1440) == [3] * 24


def test_duplicates(read):
    lines = numbered(clock_times("2024-07-15", 24))
    assert read([*lines, lines[3]]) == list(range(24))
    with pytest.raises(InputError, match="rows 4 and 26"):
        read([*lines, "2024-07-15 02:00,9"])
