"""The learned forecast, on series whose future is known by construction."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from sim.errors import InputError
from sim.gym_env import _Observer
from sim.scenario import from_mapping
from sim.scenario.record import fingerprint
from sim.state.series import scenario_forecast
from sim.uncertainty.realization import Realization

HOURS = pd.date_range("2024-01-01", "2024-11-30 23:00", freq="h", tz="UTC")  # from a Monday
COUNT = np.arange(len(HOURS), dtype=float)
IS_DAYTIME = (HOURS.hour >= 8) & (HOURS.hour < 18)


def wandering(seed, hours=48):
    """Noise of size 1 that changes over about so many hours, as the weather does."""
    steps = np.random.default_rng(seed).normal(size=len(HOURS) + hours - 1)
    return np.convolve(steps, np.ones(hours), "valid") / hours**0.5


@pytest.fixture
def meter(tmp_path):
    def write(values, first=None, last="2024-05-15"):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        pd.Series(values, HOURS, name="value")[first:last].to_csv(path, index_label="time")
        return {"file": str(path)}

    return write


def learned(actual):
    return {"actual": actual, "forecast": "learned"}


def site(load, start="2024-03-04", days=21, minutes=60, timezone="UTC", holidays=(), **keys):
    return from_mapping(
        {
            "time": {"start": start, "days": days, "timezone": timezone, "holidays": list(holidays)},
            "controller": {
                "dispatch_step_minutes": minutes,
                "day_ahead_step_minutes": minutes,
                "replan_every_minutes": 360,
            },
            "tariff": {"buy_per_kwh": 1},
            "stations": {"A": {"loads": {"electric_kw": load}}},
        }
        | keys
    )


def load_kw(scenario, step, steps):
    return scenario.forecast_at(step, step + steps).load_kw[0, 0]


def error_kw(scenario, step, steps):
    return np.abs(load_kw(scenario, step, steps) - scenario.actual.load_kw[0, 0, step : step + steps])


@pytest.mark.parametrize(
    ("start", "timezone", "minutes", "step", "ambient_forecast"),
    [
        ("2024-03-30", "Europe/Berlin", 60, 0, "learned"),
        ("2024-03-30", "Europe/Berlin", 60, 26, "file"),  # just after the skipped hour
        ("2024-03-30", "Europe/Berlin", 60, 47, "yesterday"),  # midnight, when it fits
        ("2024-10-26", "Europe/Berlin", 15, 4 * 26 + 2, "learned"),  # in the repeated hour's first pass
        ("2024-10-26", "Europe/Berlin", 15, 4 * 27 + 1, "file"),  # and in its second
        ("2024-09-08", "America/Santiago", 60, 0, "last_week"),  # the period's first hour is skipped
        ("2024-01-02", "UTC", 60, 80, "learned"),  # from the fallback to the first fits
    ],
)
def test_it_never_sees_the_future(meter, start, timezone, minutes, step, ambient_forecast):
    times = pd.date_range(HOURS[0], HOURS[-1], freq=f"{minutes}min")
    now = pd.Timestamp(start).tz_localize(timezone, nonexistent="shift_forward") + timedelta(minutes=minutes * step)
    near = abs(times - now) < timedelta(days=20)

    def seen(later_factor):
        def series(values, factor=later_factor):
            values = np.interp(np.arange(len(times)) * minutes / 60, COUNT, values)
            return pd.Series(np.where(times >= now, factor * values, values), times)[near]

        load = learned(series(500 + 100 * IS_DAYTIME + 50 * wandering(1)))
        degc = 10 + 4 * wandering(2)
        scenario = site(
            0,
            start,
            9,
            minutes,
            timezone,
            ambient_degc={
                "actual": series(degc),
                "forecast": series(degc + 1, 1) if ambient_forecast == "file" else ambient_forecast,
            },
            tariff={"buy_per_kwh": {"sum": [learned(series(wandering(3))), 1]}, "gas_per_kwh": load},
            grid={"import_max_kw": load},
            uncertainty={"load_std": 0.1},
            stations={
                "A": {
                    "loads": {"electric_kw": load | {"intraday": 700}, "heat_kw": load, "cooling_kw": 5},
                    "pv": {"rated_kw": 900, "output_kw": learned(series(IS_DAYTIME * (200 + 30 * wandering(4))))},
                    "heat_pump": {"max_input_kw": 100, "cop": {"curve": {-20: 2, 50: 6}, "of": "ambient_degc"}},
                }
            },
        )
        truth = Realization(scenario, 0, 0)

        def issue(at):
            forecasts = truth.forecast(at), scenario_forecast(scenario, at)
            return fingerprint(scenario.forecast_at(at, scenario.clock.steps), *forecasts)

        sizes_and_prices = fingerprint(scenario.district, _Observer(scenario)._peak)
        later = issue(step + 120 // minutes)  # first, so that a cache would hold the future
        return [sizes_and_prices, *map(issue, range(step, -1, -1 - step // 30))], later

    before, after = seen(1), seen(1.5)
    assert before[0] == after[0]
    assert before[1] != after[1]


@pytest.mark.parametrize("minutes", [5, 45, 60])
def test_it_knows_working_days_from_days_off(minutes):
    """Wednesday 13 March is a holiday. It is forecast as a day off, and the next Wednesday as a working day."""
    office = {"weekday": {"00:00": 100, "08:20": 300, "18:00": 100}, "weekend": 80}
    scenario = site(learned(office), minutes=minutes, holidays=["03-13"])
    day = 1440 // minutes
    assert load_kw(scenario, 8 * day, 2 * day)[day:] == pytest.approx(80, abs=0.01)
    for step in (0, 8 * day + 7, 10 * day):
        assert error_kw(scenario, step, scenario.clock.steps - step).max() < 0.01


def test_it_learns_a_pattern_that_only_one_weekday_has(meter):
    """Half of persistence is the typical working day, so it is about 40 kW short on Wednesdays."""
    scenario = site(learned(meter(100 + 100 * (HOURS.weekday == 2))))
    assert error_kw(scenario, 14 * 24, 168).max() < 1


@pytest.mark.parametrize("ambient_from", [None, "2024-03-04"])
def test_it_learns_how_heat_follows_the_temperature(meter, ambient_from):
    """20 kW for each kelvin below 15 degC. The forecast of the temperature is right, and last week says nothing."""
    degc = 10 + 5 * wandering(5)
    heat_kw = 100 + 20 * np.maximum(15 - degc, 0)
    scenario = site(learned(meter(heat_kw)), days=56, ambient_degc=meter(degc, ambient_from))
    without = site(learned(meter(heat_kw)), days=56)
    with_kw, without_kw = (
        np.mean([error_kw(each, 24 * day, 72) for day in range(42, 52)]) for each in (scenario, without)
    )
    assert with_kw < (0.5 if ambient_from else 0.1) * without_kw


def test_an_error_that_lasts_corrects_the_next_hours(meter):
    """Each hour replaces one of this noise's 48 draws, so repeating the last hour errs by sqrt(2 / 48) of its size."""
    scenario = site(learned(meter(500 + 50 * wandering(6))))
    next_hour_kw = np.mean([error_kw(scenario, step, 1) for step in range(500)])
    assert next_hour_kw < 1.15 * 50 * (2 / 48) ** 0.5 * (2 / np.pi) ** 0.5


def test_pv_is_0_at_night_and_prices_may_be_negative(meter):
    pv = {"rated_kw": 300, "output_kw": learned(meter(IS_DAYTIME * (200 + 30 * wandering(7))))}
    price = learned({"00:00": 0.2, "08:00": -0.1, "18:00": 0.2})
    scenario = site(0, stations={"A": {"pv": pv}}, tariff={"buy_per_kwh": price}, ambient_degc=meter(wandering(8)))
    for step in (0, 12, 100):
        forecast, is_daytime = scenario.forecast_at(step, 500), IS_DAYTIME[step:500]
        assert np.array_equal(forecast.pv_kw[0] > 0, is_daytime)
        assert forecast.buy_per_kwh == pytest.approx(np.where(is_daytime, -0.1, 0.2))


def test_it_is_yesterday_until_three_days_are_known(meter):
    scenario = site(learned(meter(COUNT)), "2024-01-02")
    assert list(load_kw(scenario, 0, 48)) == [*range(24)] * 2
    assert list(load_kw(scenario, 47, 24)) == [*range(47, 71)]
    assert list(load_kw(scenario, 48, 24)) != [*range(48, 72)]
    assert not any("reach back" in warning for warning in scenario.warnings)


def test_without_earlier_data_the_first_day_stands_for_itself(meter):
    scenario = site(learned(meter(COUNT)), "2024-01-01")
    assert list(load_kw(scenario, 0, 48)) == [*range(24)] * 2
    assert any("1 day stands for itself" in warning for warning in scenario.warnings)


def test_days_before_the_start_count_like_days_of_the_run(meter):
    """A gap ends on 10 February, so both have the 23 days from then to 4 March."""
    values = np.where((HOURS >= "2024-02-09") & (HOURS < "2024-02-10"), np.nan, 500 + 50 * wandering(9))
    early, late = site(learned(meter(values)), "2024-02-10", 30), site(learned(meter(values)), "2024-03-04", 7)
    assert np.array_equal(load_kw(early, 23 * 24, 168), load_kw(late, 0, 168))


def test_it_follows_the_local_clock():
    for start in ("2024-03-28", "2024-10-24"):
        scenario = site(learned({"00:00": 100, "08:00": 300}), start, 10, 30, "Europe/Berlin")
        assert max(error_kw(scenario, step, 200).max() for step in range(0, 250, 3)) < 0.01


def test_it_nests_and_forecasts_the_temperature():
    ambient = learned({"00:00": 0, "12:00": 10})
    heat = {"curve": {0: 200, 10: 100}, "of": "ambient_degc"}
    load = {"months": {"3": {"weekday": {"sum": [heat, learned(7)]}, "weekend": 0}, "4-2": 0}}
    assert load_kw(site(load, ambient_degc=ambient), 0, 24) == pytest.approx([207] * 12 + [107] * 12)


def test_an_intraday_forecast_fades_over_four_hours(meter):
    """The learned 100 kW, and not yesterday's 80 kW, is what the intra-day forecast revises on this Monday."""
    scenario = site({"sum": [learned({"weekday": 100, "weekend": 80}) | {"intraday": 140}, 1]})
    assert Realization(scenario, 0, 0).forecast(2).latest.load_kw[0, 0, :6] == pytest.approx(
        [141, 131, 121, 111, 101, 101]
    )


def test_a_forecast_depends_on_its_step_alone(meter):
    load = learned(meter(500 + 50 * wandering(10)))
    scenario = site(load)
    fresh, stamp = pickle.dumps(scenario), fingerprint(*scenario.lookbacks)
    steps = range(0, 400, 37)
    forwards = [load_kw(scenario, step, 100) for step in steps]
    copy = pickle.loads(pickle.dumps(scenario))
    assert np.array_equal([load_kw(copy, step, 100) for step in steps[::-1]], forwards[::-1])
    assert np.array_equal(load_kw(scenario, 37, 400)[:100], forwards[1])
    assert (pickle.dumps(scenario), fingerprint(*scenario.lookbacks)) == (fresh, stamp)
    assert scenario.lookbacks[0].forecast.issued(5, 50).base is None
    assert scenario.inputs["stations"]["A"]["loads"]["electric_kw"]["forecast"] == "learned"


@pytest.mark.parametrize(
    ("load", "rate", "message"),
    [
        ({"forecast": "learned"}, 0, "actual: it is missing"),
        ("learned", 0, "with the series as actual"),
        (learned({"file": "missing.csv"}), 0, "does not exist"),
        (1, learned(1), "known in advance"),
    ],
)
def test_mistakes_are_named(load, rate, message):
    with pytest.raises(InputError, match=message):
        site(load, tariff={"buy_per_kwh": 1, "demand_charge_per_kw": rate, "demand_interval_minutes": 60})
