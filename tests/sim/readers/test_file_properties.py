"""Random exports against a minute-by-minute sum, and damaged ones against crashes."""

from contextlib import suppress
from datetime import UTC, date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from plant.clock import Clock
from sim.errors import InputError

quick = settings(max_examples=120, derandomize=True, deadline=None, database=None)
DAYS = [
    ("2024-07-15", "Asia/Kolkata"),
    ("2024-03-31", "Europe/Berlin"),
    ("2024-10-27", "Europe/London"),
    ("2021-03-14", "America/New_York"),
    ("2024-04-07", "Australia/Sydney"),
    ("2024-09-08", "America/Santiago"),  # the clocks change at midnight
    ("2024-04-06", "America/Santiago"),
]


@quick
@given(
    place=st.sampled_from(DAYS),
    minutes=st.sampled_from([10, 15, 30, 60]),
    step=st.sampled_from([5, 15, 60]),
    form=st.sampled_from(["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z", "%d.%m.%Y|%H:%M", "%m/%d/%Y %I:%M %p"]),
    marks=st.sampled_from([",.", ".,", " ,"]),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252", "gbk"]),
    at_end=st.booleans(),
    energy=st.booleans(),
    direction=st.sampled_from([1, -1]),
    seed=st.integers(0, 99),
)
def test_any_export_gives_its_means(
    read, place, minutes, step, form, marks, delimiter, encoding, at_end, energy, direction, seed
):
    day, zone = place
    clock = Clock(date.fromisoformat(day), 1, zone, 1)
    values = np.random.default_rng(seed).uniform(-3000, 3000, (clock.steps + 240) // minutes).round(2)
    rows = []
    for row, value in enumerate(values):
        moment = clock.start_utc.astimezone(UTC) + timedelta(minutes=minutes * (row + at_end) - 120)
        number = f"{value:,.2f}".translate(str.maketrans(",.", marks))
        rows.append(f'{moment.astimezone(ZoneInfo(zone)).strftime(form)}|"{number}"')
    header = "date|time|Wert °" if "|" in form else "time|Wert °"
    text = "\r\n".join(["Export", "", header, *rows[::direction]]).replace("|", delimiter)
    keys = {
        "stamp": "end" if at_end else "start",
        "unit": "kWh" if energy else None,
        "date_order": "mdy" if form.startswith("%m") else "dmy",
    }
    by_minute = np.repeat(values * (60 / minutes if energy else 1), minutes)[120:-120]
    assert read(text.encode(encoding), day, zone, step=step, **keys) == by_minute.reshape(-1, step).mean(1).tolist()


SAMPLES = [
    "time,load\n" + "".join(f"2024-07-15 {hour:02}:00,{hour}.5\n" for hour in range(24)),
    "Month;Day;Hour;load\n" + "".join(f"7;15;{hour};{hour},5\n" for hour in range(24)),
    "date,time,load\n15/07/2024,00:00 - 12:00,1\n15/07/2024,12:00 - 24:00,2\n",
]
SCRAPS = st.text('019,;.:-+/"\n\t\0 eZ€²٣#', max_size=5)


@settings(quick, max_examples=250)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 90), st.integers(0, 30), SCRAPS), max_size=3))
def test_damage_is_read_or_refused(read, text, edits):
    for at, cut, scrap in edits:
        text = text[:at] + scrap + text[at + cut :]
    with suppress(InputError):
        assert np.isfinite(read(text).expected).all()
