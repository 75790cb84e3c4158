"""Weather files. A written one has the day of the month plus a hundredth of the hour as its temperature."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from sim.scenario import from_mapping

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
HOURLY = "controller={dispatch_step_minutes: 60, day_ahead_step_minutes: 60}"
NEW_YORK = "time.timezone=America/New_York"
ARRAY = "stations.A.pv={rated_kw: 100, tilt_deg: 30}"


@pytest.fixture
def epw(write):
    """The sky is overcast, and bright only in the hour that ends at 13:00."""

    def epw(first="2023-07-14", days=3, site="40,-75,-5", change=("", ""), encoding="utf-8"):
        lines = [f"LOCATION,Köln,,,,0,{site},0", *["COMMENTS,"] * 6, "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
        for start in pd.date_range(first, periods=24 * days, freq="h"):
            hour, light = start.hour + 1, 500 * (start.hour == 12)
            stamp = f"1999,{start.month},{start.day},{hour},0,?"
            lines.append(f"{stamp},{start.day + hour / 100:.2f},0,0,0,0,0,0,{light},0,{light},0,0,0,0,0,2" + ",0" * 13)
        path = write("\r\n".join(lines).replace(*change), "site.epw", encoding)
        return f"weather.file='{path}'"

    return epw


@pytest.mark.parametrize(("day", "bright_hour"), [("2031-03-08", 12), ("2031-03-09", 12), ("2031-03-10", 13)])
def test_a_row_is_the_hour_before_its_stamp_in_standard_time(small, epw, day, bright_hour):
    """The clocks skip an hour on 9 March 2031, so 13:00 is that day's thirteenth step."""
    scenario = small(epw("2023-03-07", 5), NEW_YORK, HOURLY, ARRAY, f"time.start={day}")
    assert np.flatnonzero(scenario.forecast.pv_kw[0]).tolist() == [bright_hour]
    assert scenario.forecast.ambient_degc[bright_hour] == pytest.approx(int(day[-2:]) + 0.125)
    assert scenario.warnings == ()


def test_a_flat_array_under_an_overcast_sky_gives_what_pvwatts_equations_do(small, epw):
    cell_degc = 15.13 + 500 * np.exp(-3.56 - 0.075 * 2) + 3 * 0.5
    dc_kw = 100 * 0.5 * (1 - 0.0037 * (cell_degc - 25)) * (1 - 0.1408)
    load = dc_kw / (100 / 1.2 / 0.96)
    ac_kw = dc_kw * 0.96 / 0.9637 * (0.9858 - 0.0162 * load - 0.0059 / load)
    scenario = small(epw(encoding="cp1252"), NEW_YORK, "stations.A.pv={rated_kw: 100, tilt_deg: 0}")
    assert scenario.forecast.pv_kw.sum() / 12 == pytest.approx(ac_kw, rel=1e-3)
    assert from_mapping(scenario.inputs).fingerprint == scenario.fingerprint


@pytest.mark.parametrize(("first", "day"), [("2023-02-27", 28), ("2024-02-27", 29)])
def test_a_leap_day_is_the_files_own_or_else_the_day_before(small, epw, first, day):
    ambient = small(epw(first, 5), NEW_YORK, HOURLY, "time={start: 2028-02-29, days: 2}").forecast.ambient_degc
    assert ambient[[12, 36]] == pytest.approx([day + 0.125, 1.125])


def test_the_ambient_temperature_is_the_weathers_unless_it_is_set(small, epw):
    curve = "stations.A.loads.electric_kw={curve: {0: 0, 50: 100}, of: ambient_degc}"
    assert small(epw(), NEW_YORK, HOURLY, curve).forecast.load_kw[0, 0, 13] == pytest.approx(2 * 15.125)
    assert small(epw(), NEW_YORK, curve, "ambient_degc=7").forecast.load_kw[0] == pytest.approx(14)


def test_a_tmy3_year_wraps_and_keeps_its_stamps(small):
    rows = pd.read_csv(GREENSBORO, skiprows=1)
    at_end = rows["Dry-bulb (C)"].to_numpy()
    hourly = (at_end + np.roll(at_end, 1)) / 2
    time = "time={start: 2022-07-01, days: 365, timezone: Etc/GMT+5}"
    arrays = "stations.A.pv=[" + ", ".join(f"{{rated_kw: 1, tilt_deg: 30, azimuth_deg: {a}}}" for a in (90, 180, 270))
    forecast = small(f"weather.file='{GREENSBORO}'", time, HOURLY, arrays + "]").forecast
    assert forecast.ambient_degc == pytest.approx(np.roll(hourly, -181 * 24))
    east, south, west = forecast.pv_kw.reshape(3, 365, 24).sum(axis=1)
    assert east.argmax() < south.argmax() < west.argmax()
    assert max(east.sum(), west.sum()) < south.sum()


def test_an_array_faces_the_equator_by_default_and_a_wrong_zone_or_side_is_warned_of(small, epw):
    south = epw(site="-34,151,10")
    default, north = (small(south, ARRAY, *more) for more in ([], ["stations.A.pv.azimuth_deg=0"]))
    assert default.forecast.pv_kw.tolist() == north.forecast.pv_kw.tolist()
    assert "is for UTC+10 and time.timezone is UTC" in default.warnings[0]
    assert "A.pv faces away from the sun" in small(south, ARRAY, "stations.A.pv.azimuth_deg=180").warnings[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"days": 1}, "no row for month 7, day 15, hour 1;"),
        ({"change": (",15.09,", ",99.9,")}, "dry-bulb temperature for month 7, day 15, hour 9 is 99.9"),
        ({"change": (",500,0,500,", ",500,9999,500,")}, "direct normal radiation for month 7, day 15, hour 13"),
        ({"change": ("7,15,9,", "7,15,8,")}, "several rows for month 7, day 15, hour 8"),
        ({"change": ("7,15,9,", "7,15,x,")}, "damaged as EPW"),
        ({"change": ("COMMENTS,\r\n", "")}, "DATA PERIODS as its eighth line"),
        ({"change": ("LOCATION", "time")}, "neither an EPW nor a TMY3"),
        ({"site": "140,-75,-5"}, "latitude"),
    ],
)
def test_a_faulty_weather_file_is_refused(small, epw, refusal, keys, said):
    assert said in refusal(small, epw(**keys), NEW_YORK, ARRAY)


@pytest.mark.parametrize(
    ("override", "said"),
    [
        (ARRAY, "tilt_deg: it needs the sun"),
        ("stations.A.pv={rated_kw: 1, tilt_deg: 9, output_kw: 1}", "remove output_kw or tilt_deg"),
        ("stations.A.pv={rated_kw: 1, azimuth_deg: 9}", "add tilt_deg"),
        ("weather.file=absent.epw", "does not exist"),
    ],
)
def test_a_mistake_in_the_keys_is_named(small, refusal, override, said):
    assert said in refusal(small, override)


def test_a_scenario_without_weather_does_not_import_pvlib():
    code = "import sys, sim.scenario; sim.scenario.load('summer'); sys.exit('pvlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3]).returncode == 0
