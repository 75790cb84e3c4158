from dataclasses import replace

import numpy as np
import pytest

from plant.devices import SOURCE, kinds_of
from plant.signals import Conditions
from sim.scenario import from_mapping
from sim.uncertainty.forecast_errors import CAUSES, without_errors
from sim.uncertainty.realization import Realization, is_sampled

SUN = {"00:00": 0, "06:00": 40, "09:00": 160, "11:00": 280, "13:00": 160, "15:00": 40, "18:00": 0}


def district(*, days=1, minutes=15, sun=160, load=500, stations="AB", pv_std=0.2, load_std=0.03, **keys):
    station = {"loads": {"electric_kw": load, "heat_kw": 200}, "pv": {"rated_kw": 400, "output_kw": sun}}
    return from_mapping(
        {
            "time": {"start": "2024-03-30", "days": days},
            "tariff": {"buy_per_kwh": 1},
            "stations": dict.fromkeys(stations, station),
            "controller": {"dispatch_step_minutes": minutes, "day_ahead_step_minutes": max(minutes, 15)},
            "uncertainty": {"pv_std": pv_std, "load_std": load_std},
            **keys,
        }
    )


def same(one, other):
    return all(map(np.array_equal, vars(one).values(), vars(other).values()))


def correlation(one, other):
    return np.corrcoef(one, other)[0, 1]


@pytest.mark.parametrize("minutes", [5, 60])
def test_spread_and_correlations_are_refitted_from_samples(minutes):
    scenario = district(days=366, minutes=minutes)
    actual = Conditions.join([Realization(scenario, 0, run).actual for run in range(5)])
    pv, load = actual.pv_kw / 160 - 1, actual.load_kw[0] / 500 - 1
    for errors, std, shared in ((pv, 0.2, 0.9), (load, 0.03, 0.5)):
        assert errors.std() == pytest.approx(std, rel=0.05)
        assert abs(errors.mean()) < 0.08 * std
        assert correlation(*errors) == pytest.approx(shared, abs=0.05)
        lags = [hours * 60 // minutes for hours in (1, 2, 4)]
        fitted = [correlation(errors[0, lag:], errors[0, :-lag]) for lag in lags]
        assert fitted == pytest.approx([0.85, 0.60, 0.27], abs=0.05)
    assert abs(correlation(load[0], actual.load_kw[1, 0])) < 0.08


def test_pv_errs_most_at_low_output_and_by_pv_std_over_daylight():
    scenario = district(days=366, sun=SUN)
    forecast = scenario.forecast.pv_kw
    actual = np.array([Realization(scenario, 0, run).actual.pv_kw for run in range(4)])
    low, middle, high = (actual[:, forecast == kw].std() / kw for kw in (40, 160, 280))
    assert [low / middle, high / middle] == pytest.approx([41 / 18, 9 / 18], rel=0.08)
    assert (actual[:, forecast > 0] / forecast[forecast > 0]).std() == pytest.approx(0.2, rel=0.04)
    assert not actual[:, forecast == 0].any()


def test_wild_errors_stay_physical():
    actual = Realization(district(days=20, pv_std=1, load_std=1), 0, 0).actual
    assert (actual.pv_kw.min(), actual.pv_kw.max(), actual.load_kw[0].min()) == (0, 400, 0)


def test_the_intraday_error_is_smaller_and_independent_of_the_revision():
    realization = Realization(district(days=366, minutes=60), 0, 0)
    now = np.array([realization.forecast(step).latest.pv_kw[0, 0] for step in range(realization.actual.steps)])
    remaining = realization.actual.pv_kw[0] - now
    assert remaining.std() / realization.actual.pv_kw[0].std() == pytest.approx(0.55, abs=0.03)
    assert abs(correlation(remaining, now)) < 0.06


def test_a_run_depends_only_on_its_seed_and_index():
    scenario = district()
    worlds = {key: Realization(scenario, *key).actual for key in [(0, 0), (0, 1), (1, 0)]}
    assert same(Realization(scenario, 0, 1).actual, worlds[0, 1])
    assert len({actual.pv_kw.tobytes() for actual in worlds.values()}) == 3


def test_more_days_or_stations_leave_the_other_draws_alone():
    short = Realization(district(sun=SUN), 3, 4).actual
    brighter_monday = {"weekday": 300, "weekend": SUN}
    assert same(Realization(district(sun=brighter_monday, days=4), 3, 4).actual.cut(0, 96), short)
    wider = Realization(district(sun=SUN, stations="CAB"), 3, 4).actual
    assert np.array_equal(wider.pv_kw[1:], short.pv_kw)
    assert np.array_equal(wider.load_kw[:, 1:], short.load_kw)


def test_the_step_length_does_not_change_the_weather():
    fine, coarse = (Realization(district(minutes=minutes), 0, 0).actual.pv_kw for minutes in (5, 15))
    assert fine.reshape(2, -1, 3).mean(axis=-1) == pytest.approx(coarse)


def test_a_replayed_intraday_series_fades_over_four_hours():
    price = {"buy_per_kwh": {"forecast": 1, "intraday": 3, "actual": 5}}
    realization = Realization(
        district(minutes=60, sun={"forecast": 100, "intraday": 200, "actual": 50}, tariff=price), 0, 0
    )
    forecast = realization.forecast(6)
    assert forecast.freshness[:6] == pytest.approx([1, 0.75, 0.5, 0.25, 0, 0])
    assert forecast.latest.pv_kw[0, :6] == pytest.approx([200, 175, 150, 125, 100, 100])
    assert forecast.latest.buy_per_kwh[:6] == pytest.approx([3, 2.5, 2, 1.5, 1, 1])
    assert (forecast.day_ahead.pv_kw == 100).all()
    assert (realization.actual.pv_kw == 50).all() and (realization.actual.buy_per_kwh == 5).all()


def test_a_replayed_series_without_intraday_keeps_its_forecast_beside_sampled_ones():
    realization = Realization(district(load={"forecast": 500, "actual": 700}), 0, 0)
    latest = realization.forecast(10).latest
    assert (realization.actual.load_kw[0] == 700).all() and (latest.load_kw[0] == 500).all()
    assert (latest.load_kw[1, :, 0] != 200).all()


def test_the_future_beyond_reach_changes_no_forecast():
    scenario = district(sun={"forecast": 100, "intraday": 120, "actual": 130})
    later = np.arange(96) >= 40
    changed = replace(
        scenario,
        intraday=replace(scenario.intraday, pv_kw=scenario.intraday.pv_kw + 99 * later),
        actual=replace(scenario.actual, pv_kw=scenario.actual.pv_kw + 77),
    )
    one, other = Realization(scenario, 0, 0), Realization(changed, 0, 0)
    agree = [same(one.forecast(step).latest, other.forecast(step).latest) for step in range(26)]
    assert agree == [True] * 25 + [False]  # four hours are 16 steps


def test_a_forecast_neither_leads_to_the_truth_nor_can_change_a_later_one():
    realization = Realization(district(outages=[{"target": "A.pv", "start": "10:00", "hours": 1}]), 0, 0)
    first = realization.forecast(0)
    expected = first.latest.map(np.array)
    for bundle in (first.day_ahead, first.latest, first.planned):
        for values in vars(bundle).values():
            owner = values if values.base is None else values.base
            for truth in (realization.actual.pv_kw, realization.actual.load_kw, realization.available.pv):
                assert not np.shares_memory(owner, truth)
            if values.flags.writeable:
                values[...] = -1
    assert same(realization.forecast(0).latest, expected)


@pytest.mark.parametrize(
    ("step", "stop"), [(0, 96), (91, 96), (92, 188), (96, 188), (183, 188), (184, 284), (283, 284)]
)
def test_tomorrow_is_forecast_from_the_last_hour_across_a_clock_change(step, stop):
    realization = Realization(district(time={"start": "2024-03-30", "days": 3, "timezone": "Europe/Berlin"}), 0, 0)
    for forecast in (realization.forecast(step), realization.foresight(step)):
        spans = forecast.day_ahead.steps, forecast.latest.steps, len(forecast.freshness), forecast.planned.tie.size
        assert set(spans) == {stop - step}
    assert same(realization.foresight(step).day_ahead, realization.actual.cut(step, stop))
    assert same(realization.foresight(step).latest, realization.actual.cut(step, stop))


@pytest.mark.parametrize(
    ("keys", "sampled"),
    [
        ({"pv_std": 0, "load_std": 0}, False),
        ({"pv_std": 0}, True),
        ({"load_std": 0}, True),
        ({"load_std": 0, "sun": 0}, False),
        ({"load_std": 0, "sun": {"forecast": 100, "actual": 90}}, False),
    ],
)
def test_is_sampled_says_whether_runs_differ(keys, sampled):
    scenario = district(**keys)
    assert is_sampled(scenario) == sampled
    assert same(Realization(scenario, 0, 0).actual, Realization(scenario, 0, 1).actual) != sampled


def with_sources(kinds, days=1, **stds):
    station = {kind: {"rated_kw": 400, "output_kw": 160} for kind in kinds} | {"loads": {"electric_kw": 500}}
    keys = {"time": {"start": "2024-01-01", "days": days}, "tariff": {"buy_per_kwh": 1}, "uncertainty": stds}
    return from_mapping(keys | {"stations": dict.fromkeys("AB", station)})


def test_wind_and_waste_heat_err_on_their_own_and_solar_heat_with_the_sun():
    scenario = with_sources(CAUSES, 366, pv_std=0.1, wind_std=0.25, waste_heat_std=0.05)
    errors = np.hstack([Realization(scenario, 0, run).actual.pv_kw for run in range(3)]) / 160 - 1
    pv, solar, wind, waste, _, _, other_wind, other_waste = errors
    assert [wind.std(), waste.std()] == pytest.approx([0.25, 0.05], rel=0.05)
    pairs = (pv, solar), (pv, wind), (wind, waste), (wind, other_wind), (waste, other_waste)
    assert [correlation(*pair) for pair in pairs] == pytest.approx([1, 0, 0, 0.9, 0], abs=0.05)


def test_adding_wind_leaves_a_seeds_sun_and_loads_as_they_were():
    before = Realization(with_sources(["pv"], pv_std=0.2, load_std=0.1), 3, 1).actual
    after = Realization(with_sources(["pv", "wind"], pv_std=0.2, load_std=0.1, wind_std=0.3), 3, 1).actual
    assert np.array_equal(after.pv_kw[::2], before.pv_kw) and np.array_equal(after.load_kw, before.load_kw)


def test_each_kind_of_source_is_sampled_by_its_own_key_alone():
    assert list(CAUSES) == [kind.key for kind in kinds_of(SOURCE)]
    assert not is_sampled(with_sources(["wind", "waste_heat"], pv_std=0.2))
    windy = with_sources(["wind", "waste_heat"], wind_std=0.2, waste_heat_std=0.2)
    assert is_sampled(windy) and not is_sampled(without_errors(windy))
