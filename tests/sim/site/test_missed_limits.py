"""Dispatch warns of each soft limit that its setpoints miss. Every case leaves the controller no choice."""

import pytest

import sim

BATTERY = {"capacity_kwh": 1000, "max_kw": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
HOURLY = {"day_ahead_step_minutes": 60, "dispatch_step_minutes": 60, "replan_every_minutes": 60}


def scenario(station, policy="paper", **keys):
    station = {"loads": {"electric_kw": 500}} | station
    general = {"time": {"start": "2024-07-15"}, "tariff": {"buy_per_kwh": 1, "gas_per_m3": 1}}
    return sim.load(general | {"stations": {"A": station}, "controller": HOURLY | {"policy": policy}} | keys)


def missed(site, **state):
    warnings = sim.dispatch(site, {"time": "2024-07-15 22:00"} | state).summary()["warnings"]
    return [text.partition(": ")[2] for text in warnings if text.startswith("the setpoints miss a limit")]


def test_a_store_that_cannot_refill_by_midnight():
    site = scenario({"battery": BATTERY})
    assert missed(site, stores={"A.battery": {"soc": 0.3}}) == []
    assert missed(site, stores={"A.battery": {"soc": 0.1}}) == [
        "A.battery holds 300.0 kWh at 2024-07-16 00:00, and should end the day with 500.0"
    ]


def test_a_store_that_stays_below_its_minimum():
    found = missed(scenario({"battery": BATTERY | {"soc_min": 0.25}}), stores={"A.battery": {"soc": 0.1}})
    assert found[0] == "A.battery is up to 50.0 kWh below soc_min, from 2024-07-15 22:00 to 2024-07-15 23:00"


def test_shifted_load_that_cannot_be_made_up():
    found = missed(scenario({"shiftable_share": 0.1}), stations={"A": {"shifted_kwh": -160}})
    assert found == ["shifted_kwh of A is -60.0 at 2024-07-16 00:00, and should end the day at 0"]


@pytest.mark.parametrize(("share", "words"), [(1, []), (0.6, ["the reserve is up to 200.0 kW short"])])
def test_the_reserve_behind_a_derated_tie_line(share, words):
    found = missed(scenario({}, grid={"import_max_kw": 1000, "reserve_kw": 300}), grid_remaining_share=share)
    assert [text.partition(" of grid")[0] for text in found] == words


def test_a_unit_that_must_run_and_dump():
    cchp = {"min_kw": 700, "max_kw": 1000, "efficiency": 0.35, "min_up_h": 4}
    site = scenario({"cchp": cchp}, grid={"export_max_kw": 0})
    (found,) = missed(site, units={"A.cchp": {"output_kw": 700, "hours": 0}})
    assert found == "dumped electricity (kW) at A reaches 200 from 2024-07-15 22:00 to 2024-07-16 00:00"


def test_a_shortfall_that_the_rules_do_not_plan_for():
    site = scenario({}, "rules", grid={"import_max_kw": 1000})
    (found,) = missed(site, grid_remaining_share=0.4)
    assert found.startswith("A is short of electricity by up to 100.0 kW")


def test_a_unit_that_leaves_its_day_ahead_plan(tmp_path):
    site = scenario({"loads": {"heat_kw": 300}, "boiler": {"max_kw": 900, "efficiency": 0.9, "adjust_max_kw": 100}})
    units = {"A.boiler": {"output_kw": 300}}
    sim.dispatch(site, {"time": "2024-07-15 21:00", "units": units}).save_state(tmp_path / "state.yaml")
    (found,) = missed(site, units=units, forecast={"A.heat_kw": 650}, memory=tmp_path / "state.yaml")
    assert found.startswith("A.boiler leaves its day-ahead plan by up to 250.0 kW more than adjust_max_kw")
