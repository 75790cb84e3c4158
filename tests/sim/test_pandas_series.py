"""pandas Series in a scenario that is given from Python."""

import numpy as np
import pandas as pd
import pytest

import sim

LOAD = "stations.A.loads.electric_kw"
ZONE = "Europe/Berlin"
SITE = {
    "time": {"start": "2024-07-15", "timezone": ZONE},
    "tariff": {"buy_per_kwh": 0.5},
    "stations": {"A": {"loads": {"electric_kw": 100}}},
    "controller": {"day_ahead_step_minutes": 60, "dispatch_step_minutes": 60, "policy": "rules"},
}
KW = np.array([101.234, 80.5, 1e-5, 120] * 6) + np.arange(24) % 5
HOURS = pd.date_range("2024-07-15", periods=24, freq="h")
HOURLY = pd.Series(KW, HOURS)
QUARTERS = pd.date_range("2024-07-15", periods=96, freq="15min")


def loads_kw(series, **keys):
    return sim.load(SITE, {LOAD: series} | keys).forecast.load_kw[0, 0]


FORMS = {
    "no zone": HOURLY,
    "the site's zone": HOURLY.tz_localize(ZONE),
    "another zone": HOURLY.tz_localize(ZONE).tz_convert("America/Chicago"),
    "quarter hours": pd.Series(np.outer(KW, [0.5, 1.5, 1, 1]).ravel(), QUARTERS),
    "longer and unsorted": pd.concat([HOURLY.shift(1, "D") + 7, HOURLY[::-1], HOURLY.shift(-1, "D") + 9]),
    "periods": HOURLY.to_period("h"),
    "times as text": HOURLY.set_axis(HOURS.strftime("%Y-%m-%d %H:%M")),
    "a typical day": HOURLY.set_axis(HOURS.time),
    "a plain index": {"series": pd.Series(KW), "start": "2024-07-15", "step_minutes": 60},
    "energy": {"series": pd.Series(np.repeat(KW / 4, 4), QUARTERS), "unit": "kWh"},
    "energy by its name": pd.Series(np.repeat(KW / 4, 4), QUARTERS, name="meter (kWh)"),
    "stamped at the end": {"series": HOURLY.shift(1, "h"), "stamp": "end"},
    "in a sum": {"sum": [HOURLY / 4, {"series": HOURLY, "scale": 0.75}]},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_load(form):
    assert loads_kw(FORMS[form]) == pytest.approx(KW, rel=1e-12)


def test_a_coarser_series_holds_over_its_steps():
    assert loads_kw(HOURLY, **{"controller.dispatch_step_minutes": 30}) == pytest.approx(np.repeat(KW, 2))


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("zone", [ZONE, None])
def test_a_day_on_which_the_clocks_change(day, hours, zone):
    values = np.resize(KW, hours)
    series = pd.Series(values, pd.date_range(day, periods=hours, freq="h", tz=ZONE))
    assert loads_kw(series if zone else series.tz_localize(None), **{"time.start": day}) == pytest.approx(values)


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (pd.Series(KW), "holds no times; give it a DatetimeIndex"),
        (HOURLY[:12], "the pandas Series: .* no value for 2024-07-15 12:00"),
        (HOURLY.tz_localize("UTC"), "no value for 2024-07-15 00:00"),
        (HOURLY[:0], "is empty"),
        (pd.Series("high", HOURS), "not numbers"),
        (HOURLY.set_axis([pd.NaT, *HOURS[1:]]), "missing time"),
        (-HOURLY, "cannot be negative"),
    ],
)
def test_a_series_that_does_not_fit_is_refused_by_its_key(series, words):
    with pytest.raises(sim.InputError, match=f"{LOAD}: .*{words}") as raised:
        loads_kw(series)
    assert ".csv" not in str(raised.value)


def test_a_gap_is_told_and_no_temporary_file_is_recorded():
    scenario = sim.load(SITE, {LOAD: HOURLY.mask(HOURS.hour == 5)})
    assert scenario.forecast.load_kw[0, 0, 5] == pytest.approx((KW[4] + KW[6]) / 2)
    assert "interpolated" in scenario.warnings[0] and ".csv" not in str((scenario.warnings, scenario.inputs))


def test_a_series_of_days_is_still_a_list():
    assert sim.load(SITE, {"time.holidays": pd.Series(["12-25", "01-01"])}).holidays == ("12-25", "01-01")


def test_a_run_and_a_comparison_bill_the_series():
    in_mapping = SITE | {"stations": {"A": {"loads": {"electric_kw": {"forecast": 50, "actual": HOURLY}}}}}
    assert sim.run(in_mapping).summary["cost"]["total"] == pytest.approx(0.5 * KW.sum())
    options = sim.Options(workers=1)
    runs = sim.compare(SITE, vary="tariff.buy_per_kwh=1,2", runs=1, overrides={LOAD: HOURLY}, options=options).runs
    assert runs["total"].tolist() == pytest.approx([KW.sum(), 2 * KW.sum()])
