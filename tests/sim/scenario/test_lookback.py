"""Forecasts from history. The meter file counts its hours, so a forecast's value says which hour it came from."""

import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sim.errors import InputError
from sim.gym_env import _Observer
from sim.scenario import from_mapping
from sim.scenario.record import fingerprint
from sim.state.series import scenario_forecast
from sim.uncertainty.realization import Realization

FIRST = datetime(2024, 3, 1, tzinfo=UTC)
HOURS = np.arange(24 * 250.0)
START = 24 * 9  # 10 March


@pytest.fixture
def meter(tmp_path):
    def write(values=HOURS[: 24 * 30]):
        rows = (f"{(FIRST + timedelta(hours=hour)).isoformat()},{value}" for hour, value in enumerate(values))
        (tmp_path / "meter.csv").write_text("\n".join(["time,value", *rows]))
        return {"file": str(tmp_path / "meter.csv")}

    return write


def site(load, start="2024-03-10", days=16, timezone="UTC", **keys):
    return from_mapping(
        {
            "time": {"start": start, "days": days, "timezone": timezone},
            "controller": {"dispatch_step_minutes": 60, "day_ahead_step_minutes": 60},
            "tariff": {"buy_per_kwh": 1},
            "stations": {"A": {"loads": {"electric_kw": load}}},
        }
        | keys
    )


def load_kw(scenario, step, hours):
    return scenario.forecast_at(step, step + hours).load_kw[0, 0].tolist()


def reaches_back(scenario):
    return not any("does not reach back" in warning for warning in scenario.warnings)


@pytest.mark.parametrize(("word", "period"), [("yesterday", 24), ("last_week", 168)])
@pytest.mark.parametrize("step", [0, 34])
def test_the_latest_known_period_repeats(meter, word, period, step):
    scenario = pickle.loads(pickle.dumps(site({"actual": meter(), "forecast": word})))
    assert load_kw(scenario, step, 2 * period) == [*range(START + step - period, START + step)] * 2
    assert scenario.actual.load_kw[0, 0, 0] == START
    assert scenario.inputs["stations"]["A"]["loads"]["electric_kw"]["forecast"] == word
    assert reaches_back(scenario)


def test_days_that_the_data_lacks_stand_for_themselves(meter):
    scenario = site({"actual": meter(), "forecast": "last_week"}, start="2024-03-03")
    assert load_kw(scenario, 0, 336) == [*range(48, 168), *range(48)] * 2
    assert any("5 days stand for themselves" in warning for warning in scenario.warnings)


def test_a_period_shorter_than_a_week(meter):
    assert load_kw(site({"actual": meter(), "forecast": "last_week"}, days=1), 0, 24) == [*range(48, 72)]


@pytest.mark.parametrize(
    ("start", "midnight", "day_hours", "expected"),
    [("2024-03-31", 30 * 24 - 1, 23, [0, 1, 1, 2, 3]), ("2024-10-27", 240 * 24 - 2, 25, [0, 1, 2, 4, 5])],
)
def test_it_follows_the_local_clock(meter, start, midnight, day_hours, expected):
    scenario = site({"actual": meter(HOURS), "forecast": "yesterday"}, start, 3, "Europe/Berlin")
    assert load_kw(scenario, day_hours, 5) == [midnight + hour for hour in expected]
    assert load_kw(scenario, 0, day_hours + 24)[day_hours:] == [*range(midnight - 24, midnight)]


def test_it_nests(meter):
    daily, weekly = ({"actual": meter(), "forecast": word} for word in ("yesterday", "last_week"))
    doubled = {"curve": {0: 0, 1000: 2000}, "of": weekly}
    scenario = site({"months": {"3": {"sum": [daily, doubled, {"00:00": 0, "12:00": 5}]}, "4-2": 0}})
    expected = [START - 24 + hour % 24 + 2 * (START - 168 + hour % 168) + 5 * (hour % 24 >= 12) for hour in range(200)]
    assert load_kw(scenario, 0, 200) == pytest.approx(expected)


@pytest.mark.parametrize("own_history", [False, True])
def test_a_curve_of_the_ambient_temperature(meter, own_history):
    curve = {"curve": {0: 0, 50: 5000}, "of": "ambient_degc"}
    ambient = {"actual": meter() | {"scale": 0.01}, "forecast": 0 if own_history else "yesterday"}
    scenario = site({"actual": curve, "forecast": "yesterday"} if own_history else curve, ambient_degc=ambient)
    assert load_kw(scenario, 0, 48) == pytest.approx([*range(START - 24, START)] * 2)


@pytest.mark.parametrize("step", [0, 23, 47, 60])
def test_later_actuals_change_nothing_that_a_controller_sees(meter, step):
    def seen(values):
        daily, weekly = ({"actual": meter(values), "forecast": word} for word in ("yesterday", "last_week"))
        cop = {"curve": {0: 2, 2000: 6}, "of": daily}
        scenario = site(
            0,
            "2024-03-30",
            9,
            "Europe/Berlin",
            tariff={"buy_per_kwh": {"sum": [daily, 1]}, "gas_per_kwh": weekly},
            grid={"import_max_kw": weekly},
            uncertainty={"load_std": 0.1, "pv_std": 0.1},
            stations={
                "A": {
                    "loads": {"electric_kw": daily | {"intraday": 700}, "heat_kw": weekly, "cooling_kw": 5},
                    "pv": {"rated_kw": 900, "output_kw": daily},
                    "heat_pump": {"max_input_kw": 100, "cop": cop},
                }
            },
        )
        truth = Realization(scenario, 0, 0)

        def issue(at):
            forecasts = truth.forecast(at), scenario_forecast(scenario, at)
            return fingerprint(scenario.forecast_at(at, scenario.clock.steps), *forecasts)

        fixed = fingerprint(scenario.district, _Observer(scenario)._peak)
        return [fixed, *map(issue, range(step + 1))], issue(step + 1)

    hours = HOURS[: 24 * 40]
    before, after = seen(hours), seen(np.where(hours >= 29 * 24 - 1 + step, 2 * hours, hours))
    assert before[0] == after[0]
    assert before[1] != after[1]


@pytest.mark.parametrize(
    ("load", "rate", "message"),
    [
        ({"forecast": "yesterday"}, 0, "actual: it is missing"),
        ("yesterday", 0, "with the series as actual"),
        ({"actual": 1, "forecast": "last_year"}, 0, "learned, yesterday or last_week"),
        (1, {"sum": [{"actual": 1, "forecast": "yesterday"}]}, "known in advance"),
    ],
)
def test_mistakes_are_named(load, rate, message):
    with pytest.raises(InputError, match=message):
        site(load, tariff={"buy_per_kwh": 1, "demand_charge_per_kw": rate, "demand_interval_minutes": 60})
