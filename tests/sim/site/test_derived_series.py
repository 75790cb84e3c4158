import pickle

import numpy as np
import pytest
from district_rig import hours, scenario

from sim.commands.dispatch import dispatch
from sim.simulator import Simulator
from sim.state import load_state, write_state

COP = {"curve": {-10: 1.5, 5: 3, 20: 3.3}, "of": "ambient_degc"}
HEATING = {"curve": {-10: 300, 20: 0}, "of": "ambient_degc"}  # 150 at 5 degC
TIME = {"time": "2024-07-15 06:00"}


def site(heat_kw=HEATING, ambient_degc=5, **keys):
    station = {"loads": {"heat_kw": heat_kw}, "heat_pump": {"max_input_kw": 400, "cop": COP}}
    station["absorption_chiller"] = {"max_kw": 60, "cop": {"curve": {-10: 0.5, 5: 1}, "of": "ambient_degc"}}
    return scenario({"A": station}, 0.1, ambient_degc=ambient_degc, **{"controller": {"solver": {}}} | keys)


def heat_and_cop(conditions):
    return conditions.load_kw[1, 0], conditions.output_per_kw[0]


@pytest.mark.parametrize(
    ("heat_kw", "expected"),
    [
        (HEATING, 300),
        ({"sum": [HEATING, hours(0, 6, 40)]}, 340),
        ({"months": {"7": {"weekday": HEATING, "weekend": 1}, "8-6": 2}}, 300),
        ({"curve": {0: 0, 600: 60}, "of": HEATING}, 30),
        ({"forecast": HEATING, "actual": 7}, 300),
        ({"sum": [HEATING, {"actual": 25, "forecast": "yesterday"}]}, 325),
        ({"forecast": 70, "actual": HEATING}, 70),
    ],
)
def test_a_forecast_of_the_temperature_moves_its_curves(heat_kw, expected):
    case = pickle.loads(pickle.dumps(site(heat_kw)))
    forecast = load_state(TIME | {"forecast": {"ambient_degc": -10}}, case).forecast
    for conditions in (forecast.day_ahead, forecast.latest):
        assert np.array(heat_and_cop(conditions)) == pytest.approx(np.repeat([[expected], [1.5]], 18, axis=1))


def test_the_sites_temperature_replaces_the_intraday_one_and_other_revisions_stay():
    case = site({"sum": [HEATING, {"forecast": 0, "intraday": 40}]}, {"forecast": 0, "intraday": 20})
    latest = load_state(TIME | {"forecast": {"ambient_degc": -10}}, case).forecast.latest
    assert latest.load_kw[1, 0, :5] == pytest.approx([340, 330, 320, 310, 300])  # a revision fades over four hours
    assert latest.output_per_kw[0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ({"measured": {"ambient_degc": -10}}, (300, 1.5)),
        ({"measured": {"ambient_degc": -10, "A.heat_kw": 222}}, (222, 1.5)),
        ({"measured": {"ambient_degc": -10, "A.heat_pump.cop": 0}}, (300, 1.5)),  # an idle machine's reading
        ({"measured": {"ambient_degc": -10}, "forecast": {"A.heat_pump.cop": 2}}, (300, 2)),
        ({"measured": {"buy_per_kwh": 0.1}, "forecast": {"ambient_degc": -10, "A.heat_kw": 222}}, (222, 1.5)),
    ],
)
def test_a_curve_follows_the_measured_temperature_unless_the_site_gives_it(state, expected):
    assert heat_and_cop(load_state(TIME | state, site()).snapshot.measurement.seen) == pytest.approx(expected)


def test_defaults_follow_the_sites_forecasts_and_its_saved_state_keeps_them(tmp_path):
    forecast = {"ambient_degc": -10, "buy_per_kwh": hours(0.1, 17, 9, 19, 0.1)}
    case = site(tariff={"unserved_per_kwh": {"cooling": 1}})
    first = dispatch(case, TIME | {"forecast": forecast})
    first.save_state(tmp_path / "state.yaml")
    later = dispatch(case, TIME | {"forecast": forecast, "memory": str(tmp_path / "state.yaml")})
    for result in (first, dispatch(case, tmp_path / "state.yaml", replan=True), later):
        district = result.scenario.district
        assert district.terms.unserved_per_kwh == pytest.approx([900, 180, 1])
        assert (district.terms.settlement_per_kwh, district.terms.typical_per_kwh) == (9, 9)
        assert district.converters.max_input_kw == pytest.approx([400, 60 / 0.5])
        assert result.setpoints.converter_kw[0] == pytest.approx(300 / 1.5)
    assert dispatch(case, tmp_path / "state.yaml").summary()["warnings"] == []


@pytest.mark.parametrize("policy", ["paper", "perfect"])
def test_a_state_saved_by_a_run_keeps_the_runs_defaults(policy, tmp_path):
    case, seen = site(ambient_degc={"forecast": 5, "actual": -10}, controller={"policy": policy, "solver": {}}), []
    list(Simulator(case).days(watch=lambda *both: seen.append(both)))
    write_state(tmp_path / "state.yaml", case, *seen[6])
    assert dispatch(case, tmp_path / "state.yaml").scenario is case
