"""The summary's forecast errors, on series whose errors are known by construction."""

import json

import numpy as np
import pandas as pd
import pytest

import sim
from sim.results.scorecard import Scorecard, Totals
from sim.simulator import Simulator


def site(loads, policy="rules", minutes=60, **keys):
    return {
        "time": {"start": "2024-03-04", "days": 3},
        "controller": {"policy": policy, "dispatch_step_minutes": minutes, "day_ahead_step_minutes": 60},
        "tariff": {"buy_per_kwh": 1},
        "stations": {"A": {}, "B": {"loads": loads}},
    } | keys


def errors(scenario):
    return sim.run(scenario).summary["forecast_errors"]


def entry(error, mean):
    return pytest.approx({"mean_absolute_error": error, "share_of_mean": error / mean})


@pytest.mark.parametrize(("policy", "minutes"), [("rules", 15), ("paper", 60), ("perfect", 60)])
def test_only_series_that_differ_are_listed(policy, minutes):
    loads = {"electric_kw": {"forecast": 100, "intraday": 90, "actual": {"00:00": 70, "12:00": 110}}}
    tariff = {"buy_per_kwh": {"forecast": 1, "actual": 1}, "sell_per_kwh": {"forecast": 0, "actual": -0.5}}
    found = errors(site(loads, policy, minutes, tariff=tariff))
    assert found == {"B.electric_kw": entry((30 + 10) / 2, 90), "sell_per_kwh": entry(0.5, 0.5)}


def test_the_mean_is_over_all_days_and_a_series_of_zeros_has_no_share():
    daily = pd.Series(np.repeat([100.0, 100, 160], 24), pd.date_range("2024-03-04", periods=72, freq="h"))
    found = errors(site({"electric_kw": {"forecast": 100, "actual": daily}, "heat_kw": {"forecast": 5, "actual": 0}}))
    assert found == {"B.electric_kw": entry(20, 120), "B.heat_kw": {"mean_absolute_error": 5, "share_of_mean": None}}


def test_a_forecast_from_history_counts_as_issued_at_23_00():
    """The load rises by 24 kW a day. At 23:00, that hour of the next day is forecast from two days before."""
    rising = pd.Series(np.arange(96.0), pd.date_range("2024-03-03", periods=96, freq="h"))
    found = errors(site({"electric_kw": {"actual": rising, "forecast": "yesterday"}}))
    assert found == {"B.electric_kw": entry((70 * 24 + 2 * 48) / 72, (24 + 95) / 2)}


def test_a_learned_forecast_is_the_one_in_the_results():
    """It knows that Monday is a working day, where yesterday's Sunday would be 20 kW short."""
    results = sim.run(site({"electric_kw": {"actual": {"weekday": 100, "weekend": 80}, "forecast": "learned"}}))
    assert all(each["mean_absolute_error"] < 0.01 for each in results.summary["forecast_errors"].values())
    assert np.allclose(results.timeseries["B.load.electric_forecast_kw"], 100, atol=0.01)


def test_sampled_errors_are_those_of_the_time_series_and_survive_resuming():
    scenario = sim.load(site({"electric_kw": 100}, uncertainty={"load_std": 0.1}))
    load_kw = sim.run(scenario).timeseries["B.load.electric_kw"]
    totals = Totals()
    for day, _ in Simulator(scenario).days(0, 0):
        scorecard = Scorecard(scenario)
        scorecard.totals = Totals(**json.loads(json.dumps(vars(totals))))
        scorecard.add(day)
        totals = scorecard.totals
    assert scorecard.summary()["forecast_errors"] == {
        "B.electric_kw": entry((load_kw - 100).abs().mean(), load_kw.mean())
    }
