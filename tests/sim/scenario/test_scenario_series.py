from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.scenario import from_mapping, load


def test_a_change_inside_a_step_is_averaged(small):
    prices = small("tariff.buy_per_kwh={0:00: 1, 0:07: 2}").forecast.buy_per_kwh
    assert prices[:3] == pytest.approx([1, (2 * 1 + 3 * 2) / 5, 2])


def test_the_last_value_holds_until_the_first(small):
    prices = small("tariff.buy_per_kwh={22:00: 0.3, 06:00: 1}").forecast.buy_per_kwh
    assert prices.tolist() == [0.3] * 72 + [1] * 192 + [0.3] * 24


@pytest.mark.parametrize(("day", "hours", "dear_hours"), [("2024-03-31", 23, 0), ("2024-10-27", 25, 2)])
def test_a_table_follows_the_wall_clock(small, day, hours, dear_hours):
    table = "tariff.buy_per_kwh={0:00: 0, 2:00: 1, 3:00: 0, 23:00: 100}"
    prices = small(f"time={{start: {day}, timezone: Europe/Berlin}}", table).forecast.buy_per_kwh
    assert len(prices) == 12 * hours
    assert (prices == 1).sum() == 12 * dear_hours
    assert prices[-13:].tolist() == [0] + [100] * 12


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    table=st.dictionaries(st.integers(0, 1439), st.integers(-9, 9), min_size=1, max_size=5),
    day=st.sampled_from([date(2024, 3, 30), date(2024, 4, 6), date(2024, 9, 7), date(2024, 10, 26)]),
    zone=st.sampled_from(["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"]),
    step=st.sampled_from([3, 5, 15]),
)
def test_tables_agree_with_a_lookup_in_pandas_local_time(small, table, day, zone, step):
    import pandas as pd

    text = ", ".join(f"{minute // 60}:{minute % 60:02d}: {value}" for minute, value in table.items())
    time = f"time={{start: {day}, days: 2, timezone: {zone}}}"
    scenario = small(time, f"tariff.buy_per_kwh={{{text}}}", f"controller.dispatch_step_minutes={step}")
    local = pd.date_range(pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=1), periods=5760, freq="min").tz_convert(zone)
    local = local[(local.date >= day) & (local.date <= day + pd.Timedelta(days=1))]
    held = [table[max((at for at in table if at <= now), default=max(table))] for now in 60 * local.hour + local.minute]
    assert scenario.forecast.buy_per_kwh == pytest.approx(np.reshape(held, (-1, step)).mean(axis=1))


def test_the_weekend_is_the_local_saturday_and_sunday(small):
    friday = "time={start: 2024-07-19, days: 4, timezone: Pacific/Auckland}"
    prices = small(friday, "tariff.buy_per_kwh={weekday: {0:00: 1, 12:00: 3}, weekend: 0.5}").forecast.buy_per_kwh
    assert prices.reshape(4, -1).mean(axis=1).tolist() == [2, 0.5, 0.5, 2]


def test_history_is_nan_where_none_is_given(small):
    scenario = small("stations.A.loads.heat_kw=7", "stations.B={loads: {heat_kw: {forecast: 5, actual: 6}}}")
    assert scenario.forecast.load_kw[:, :, 0].tolist() == [[0, 0], [7, 5], [0, 0]]
    assert np.argwhere(~np.isnan(scenario.actual.load_kw[:, :, 0])).tolist() == [[1, 1]]
    assert scenario.actual.load_kw[1, 1, -1] == 6
    assert np.isnan(scenario.intraday.load_kw).all()
    assert scenario.actual.pv_kw.shape == (0, 288)


def test_pv_is_clipped_at_both_ends_with_warnings(small):
    scenario = small("stations.A.pv={rated_kw: 100, output_kw: {0:00: -0.5, 8:00: 60, 12:00: 120}}")
    assert np.unique(scenario.forecast.pv_kw).tolist() == [0, 60, 100]
    assert "120 kW and rated_kw is 100" in scenario.warnings[0]
    assert "-0.5 kW" in scenario.warnings[1]


def test_pv_without_an_output_is_warned_of(small):
    assert small("stations.A.pv={rated_kw: 100}").warnings == ("A.pv has no output_kw, so it makes nothing",)


def test_a_bare_number_picks_a_column_by_position_and_a_quoted_one_by_name(write):
    write("time,3,x\n" + "".join(f"2024-07-15 {hour:02d}:00,10,20\n" for hour in range(24)), "p.csv")
    path = write("""
        time: {start: 2024-07-15}
        tariff: {buy_per_kwh: {file: p.csv, column: 2}, sell_per_kwh: {file: p.csv, column: "3", scale: 0.5}}
        stations: {A: {}}
    """)
    scenario = load(path)
    assert (scenario.forecast.buy_per_kwh[0], scenario.forecast.sell_per_kwh[0]) == (10, 5)
    assert scenario.inputs["tariff"]["sell_per_kwh"] == {"file": "p.csv", "column": "3", "scale": 0.5}


def daily_prices(scenario):
    return scenario.forecast.buy_per_kwh[list(scenario.clock.midnights[:-1])].tolist()


@pytest.mark.parametrize("seasons", ['"6-9": 2, "10-5": 1', 'Jun-Sept: 2, "1-5, 10-12": 1', "6: 2, 7-05: 1"])
def test_a_season_begins_at_local_midnight(small, seasons):
    time = "time={start: 2024-05-31, days: 2, timezone: Pacific/Auckland}"
    prices = small(time, f"tariff.buy_per_kwh={{months: {{{seasons}}}}}").forecast.buy_per_kwh
    assert prices.tolist() == [1] * 288 + [2] * 288


def test_holidays_count_as_weekend_unless_they_have_their_own_part(small):
    tuesday = "time={start: 2024-12-24, days: 6, holidays: [12-25, 2024-12-28, 2023-12-26]}"
    assert daily_prices(small(tuesday, "tariff.buy_per_kwh={weekday: 1, weekend: 2}")) == [1, 2, 1, 1, 2, 2]
    assert daily_prices(small(tuesday, "tariff.buy_per_kwh={weekday: 1, weekend: 2, holiday: 3}")) == [1, 3, 1, 1, 3, 2]


def test_a_curve_is_linear_between_its_points_and_flat_outside(small):
    ambient = "ambient_degc={0:00: -30, 6:00: -5, 12:00: 15, 18:00: 40}"
    scenario = small("tariff.buy_per_kwh={curve: {10: 4, -10: 2, 20: 3}, of: ambient_degc}", ambient)
    assert scenario.forecast.buy_per_kwh[::72].tolist() == [2, 2.5, 3.5, 3]


def test_nested_forms_follow_each_part_of_a_history(small):
    curve = "{curve: {0: 100, 20: 0}, of: ambient_degc}"
    scenario = small(
        "ambient_degc={forecast: 10, actual: 4}",
        f"stations.A.loads.heat_kw={{sum: [{{months: {{1-12: {curve}}}}}, 7]}}",
        f"stations.A.loads.cooling_kw={{forecast: 1, intraday: {curve}, actual: {curve}}}",
        "tariff.buy_per_kwh={sum: [{forecast: 1, intraday: 2}, 0.5]}",
    )
    parts = scenario.forecast, scenario.intraday, scenario.actual
    np.testing.assert_equal([part.load_kw[1:, 0, 0].tolist() for part in parts], [[57, 1], [np.nan, 50], [87, 80]])
    np.testing.assert_equal([part.buy_per_kwh[0] for part in parts], [1.5, 2.5, np.nan])
    assert from_mapping(scenario.inputs).fingerprint == scenario.fingerprint


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("tariff.buy_per_kwh={months: {6-9: 2, 9-5: 1}}", "months.9-5: month 9 is named twice"),
        ("tariff.buy_per_kwh={months: {6-9: 2, 11-4: 1}}", "every month needs a value; add 5, 10"),
        ("tariff.buy_per_kwh={months: {summer: 2}}", "'summer' names no months"),
        ("tariff.buy_per_kwh={months: {0-11: 2}}", "'0-11' names no months"),
        ("tariff.buy_per_kwh={months: [1, 2]}", "write a series for each range of months"),
        ("tariff.buy_per_kwh={month: {1-12: 2}}", "did you mean months?"),
        ("tariff.buy_per_kwh={sum: 3}", "write a list of series"),
        ("tariff.buy_per_kwh={sum: [1, x]}", "sum.1: 'x' is not a number"),
        ("tariff.buy_per_kwh={sum: [1], scale: 2}", "scale: unknown key"),
        ("tariff.buy_per_kwh={curve: {0: 1, 1: 2}}", "of: it is missing"),
        ("tariff.buy_per_kwh={curve: {0: 1}, of: 3}", "two points or more"),
        ("tariff.buy_per_kwh={curve: {0: 1, 0.0: 2}, of: 3}", "duplicate point"),
        ("tariff.buy_per_kwh={curve: {0: 1, 1: 2}, of: outside}", "write ambient_degc or a series"),
        ("ambient_degc={curve: {0: 1, 1: 2}, of: ambient_degc}", "cannot follow itself"),
        ("tariff.buy_per_kwh={forecast: {sum: [{forecast: 1}]}}", "already inside `forecast`"),
        ("stations.A.loads.heat_kw={sum: [1, -2]}", "a load cannot be negative"),
        ("time.holidays=[25-12]", "holidays.0: '25-12' is not a day"),
    ],
)
def test_a_mistake_in_a_form_is_named(small, refusal, override, said):
    assert said in refusal(small, override)


def test_a_part_that_can_have_no_effect_is_warned_of(small):
    assert "time.holidays" in small("tariff.buy_per_kwh={weekday: 1, weekend: 2, holiday: 3}").warnings[0]
    assert "is 20 throughout" in small("tariff.buy_per_kwh={curve: {0: 1, 1: 2}, of: ambient_degc}").warnings[0]
