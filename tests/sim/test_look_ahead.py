"""Plans that look past midnight, the stores' end levels, and a demand charge shared by many days."""

import numpy as np
import pytest
from district_rig import alone, hours, scenario, simulate

import sim
from controller.settings import POLICY_NAMES
from controller.solver.builder import ModelBuilder
from sim.errors import InputError
from sim.simulator import Simulator

LOAD = {"electric_kw": 100}
EMPTY = {"capacity_kwh": 500, "max_kw": 100, "soc_initial": 0}
CHEAP_SUNDAY = {"weekend": 0.3, "weekday": 1}


def days(count, start="2024-07-14"):
    return {"time": {"start": start, "days": count}}


@pytest.mark.parametrize(
    ("controller", "saving"),
    [({"policy": "paper"}, 0), ({"policy": "paper", "horizon_h": 48}, 350), ({"policy": "perfect"}, 350)],
)
def test_sundays_energy_serves_monday_under_a_policy_that_looks_ahead(controller, saving):
    result = alone(CHEAP_SUNDAY, loads=LOAD, battery=EMPTY, controller=controller, **days(2))
    assert result.cost["total"] == pytest.approx(2400 * 1.3 - saving)


def test_a_tank_is_kept_for_a_cold_spell_that_is_days_away():
    """Monday needs 200 kW more than the boiler has, all day: the whole tank, filled from Friday on."""
    tank, load = {"capacity_kwh": 4800, "soc_initial": 0}, {"heat_kw": {"weekend": 300, "weekday": 600}}
    keys = {"controller": {"policy": "adaptive"}, **days(3, "2024-07-13")}
    result = alone(loads=load, boiler={"max_kw": 400, "efficiency": 1}, heat_store=tank, **keys)
    assert result.unserved_kwh == pytest.approx(0, abs=1e-3)
    assert result.cost["total"] == pytest.approx(24 * 1200 * 0.2)


def test_a_lower_load_than_forecast_leaves_the_store_fuller_and_nothing_is_vented():
    load, tank = {"heat_kw": {"forecast": 300, "actual": 100}}, {"capacity_kwh": 2000}
    keys = {"heat_pump": {"max_input_kw": 400, "cop": 2}, "controller": {"policy": "adaptive"}, **days(2)}
    result = alone(hours(0.2, 8, 1), loads=load, heat_store=tank, **keys)
    assert result.summary["energy_kwh"]["vented_heat"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_no_policy_dumps_a_tank_to_reach_its_end_level(policy):
    tank = {"capacity_kwh": 1000, "soc_initial": 0.85, "soc_final": 0.5}
    result = alone(loads={"heat_kw": 1}, heat_store=tank, controller={"policy": policy})
    assert result.flows.store_kwh[0, -1] == pytest.approx(850 - 24)


@pytest.mark.parametrize(("soc_final", "cost"), [("free", 2400 - 250), (0.2, 2400 - 150), (0.9, 2400 + 200)])
def test_a_battery_ends_at_its_final_level(soc_final, cost):
    alone(loads=LOAD, battery={"capacity_kwh": 500, "soc_final": soc_final}).costs(cost)


def test_a_final_level_above_the_highest_is_refused():
    with pytest.raises(InputError, match=r"soc_final.*0 to soc_max \(0.9\), or `free`"):
        scenario({"A": {"battery": {"capacity_kwh": 1, "soc_max": 0.9, "soc_final": 0.95}}})


@pytest.mark.parametrize(("ratchet_share", "charged_kw"), [(0, 100), (0.9, 0)])
def test_a_ratchet_counts_against_a_new_peak(ratchet_share, charged_kw):
    """On 31 January, 100 kW more save 800 x 0.7 = 560 and cost 400, or with February's floor 760."""
    load = {"electric_kw": {"months": {"1": 500, "2-12": 0}}}
    charge = {"per_kw": 4} | ({"ratchet_share": ratchet_share, "ratchet_months": 11} if ratchet_share else {})
    battery, tariff = {"capacity_kwh": 800, "max_kw": 100, "soc_initial": 0}, {"demand_charges": [charge]}
    result = alone(hours(0.3, 8, 1), loads=load, battery=battery, tariff=tariff, **days(2, "2024-01-31"))
    assert result.flows.grid_kw.max() == pytest.approx(500 + charged_kw)


def test_adaptive_does_not_plan_again_while_all_goes_as_planned():
    keys = {"battery": EMPTY, "controller": {"policy": "adaptive"}}
    exact, surprised = (
        alone(hours(0.3, 8, 1), loads={"electric_kw": {"forecast": 100, "actual": actual}}, **keys).days[0]
        for actual in (100, hours(100, 12, 150))
    )
    assert [solve.step for solve in exact.solves] == [0, 0]
    assert [solve.step for solve in surprised.solves][:3] == [0, 0, 13]


def test_a_users_policy_sees_as_far_as_the_horizon():
    case = scenario({"A": {"loads": LOAD}}, controller={"policy": "rules", "horizon_h": 60}, **days(4))
    truth = Simulator(case).truth()
    assert [truth.forecast(step).latest.steps for step in (0, 30, 50)] == [60, 60, 46]


def test_a_run_goes_on_from_midnight_as_if_it_had_never_stopped():
    keys = {"uncertainty": {"load_std": 0.1}, "controller": {"policy": "adaptive"}, **days(2)}
    case = scenario({"A": {"loads": LOAD, "battery": EMPTY}}, CHEAP_SUNDAY, **keys)
    (_, midnight), (second, _) = Simulator(case).days()
    ((resumed, _),) = Simulator(case).days(resume=midnight)
    assert np.array_equal(resumed.flows.store_kwh, second.flows.store_kwh) and simulate(case).unserved_kwh == 0


def test_paper_says_what_its_daily_cycle_costs():
    case = scenario({"A": {"loads": LOAD, "battery": EMPTY}}, CHEAP_SUNDAY, **days(2))
    (warning,) = sim.run(case).summary["warnings"]
    assert "about 350" in warning and "adaptive" in warning
    assert sim.run(scenario({"A": {"loads": LOAD, "battery": EMPTY}}, 1, **days(2))).summary["warnings"] == []


def test_tomorrows_schedule_can_be_had_at_any_hour(tmp_path):
    case = scenario({"A": {"loads": LOAD, "battery": EMPTY}}, hours(0.3, 5, 1), **days(3))
    state = tmp_path / "now.yaml"
    state.write_text("time: 2024-07-14 11:00\nstores: {A.battery: {soc: 0}}\nforecast: {A.electric_kw: 50}\n")
    table = sim.dispatch(case, state, tomorrow=True).table()
    assert (len(table), table["time"].iloc[-1][:16]) == (13 + 24, "2024-07-15T23:00")
    assert table["A.battery.setpoint_kw"].iloc[13:18].tolist() == pytest.approx([-100] * 5)
    assert table["A.battery.setpoint_kw"].max() == pytest.approx(50)
    with pytest.raises(InputError, match="period ends with this day"):
        sim.dispatch(scenario({"A": {"battery": EMPTY}}, **days(1)), state, tomorrow=True)


def test_days_with_other_prices_and_cops_share_their_compiled_models(monkeypatch):
    compiled, compile_model = [], ModelBuilder.compile
    monkeypatch.setattr(ModelBuilder, "compile", lambda *args: compiled.append(1) or compile_model(*args))
    station = {"loads": {"heat_kw": 300}, "heat_pump": {"max_input_kw": 200, "cop": {"weekday": 2, "weekend": 4}}}
    result = alone(CHEAP_SUNDAY, **station, time={"start": "2024-07-19", "days": 4})  # from a Friday
    weekday, weekend = 24 * 300 / 2 * 1, 24 * 300 / 4 * 0.3
    costs = [day.plan.stats.worst_case_cost for day in result.days]
    assert costs == pytest.approx([weekday, weekend, weekend, weekday], rel=1e-4)
    assert len(compiled) == 3  # for the first plan, which has no measured start, the later ones, and re-plans
