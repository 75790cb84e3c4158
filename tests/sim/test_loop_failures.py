"""Outages, and solves that give no answer."""

import numpy as np
import pytest
from district_rig import alone, hours, link, scenario, simulate

from controller.heuristics import commitment, lagrangian
from controller.policies import planning
from controller.replanning import Replanner
from controller.settings import POLICY_NAMES
from controller.solver.milp import MipResult
from controller.solver.program import SolveError

CCHP = {"min_kw": 300, "max_kw": 1000, "efficiency": 0.4, "ramp_kw_per_h": 300, "min_up_h": 2, "min_down_h": 2}
STATIONS = {
    "A": {"loads": {"electric_kw": 600, "heat_kw": 300}, "cchp": CCHP, "heat_pump": {"max_input_kw": 200, "cop": 3}},
    "B": {"loads": {"heat_kw": 200}, "boiler": {"max_kw": 500, "efficiency": 0.8}},
}
PIPE = link("A", "B", flow_kg_per_s=2, length_km=2, loss_w_per_m_k=0.2, diameter_m=0.05)
BATTERY = {"A": {"loads": {"electric_kw": 500}, "battery": {"capacity_kwh": 800, "max_kw": 100}}}
PRICES, BATTERY_DAY = hours(0.3, 8, 1.0), 500 * (8 * 0.3 + 16) - 400 * 0.7


@pytest.mark.parametrize("planned", [True, False])
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_policy_survives_every_kind_of_outage(policy, planned):
    outages = [
        {"target": "A.cchp", "start": "03:00", "hours": 2},
        {"target": "heat.A-B", "start": "03:00", "hours": 2},
        {"target": "grid", "start": "14:00", "hours": 2, "remaining_share": 0.1},
        {"target": "grid", "start": "16:00", "hours": 2},
    ]
    case = scenario(
        STATIONS,
        tariff={"sell_per_kwh": 0.6},
        grid={"import_max_kw": 1000, "export_max_kw": 1000},
        networks={"heat": {"min_degc": 50, "max_degc": 100, "pipes": [PIPE]}},
        outages=[outage | {"planned": planned} for outage in outages],
        controller={"policy": policy, "solver": {}},
    )
    result = simulate(case)
    flows = result.flows
    assert not flows.unit_kw[0, 3:5].any() and not flows.pipe_kw[:, 3:5].any()
    assert np.abs(flows.grid_kw[14:16]).max() <= 100 + 1e-6 and np.abs(flows.grid_kw[16:18]).max() <= 1e-6
    if policy == "perfect" or (planned and policy in ("paper", "adaptive")):
        assert result.summary["unserved_kwh"]["electric"] < 1e-3 and result.summary["violations"] == []


@pytest.mark.parametrize("policy", ["paper", "adaptive", "rules"])
def test_a_boiler_that_needs_no_start_runs_again_after_a_trip(policy):
    """It is out for two hours, and the policy learns of its return an hour later."""
    outages = [{"target": "A.boiler", "start": "03:00", "hours": 2, "planned": False}]
    boiler = {"max_kw": 300, "efficiency": 1}
    result = alone(loads={"heat_kw": 100}, boiler=boiler, outages=outages, controller={"policy": policy, "solver": {}})
    assert result.unserved_kwh == pytest.approx(300)


def failing(*_, **__):
    raise SolveError("no answer")


def reasons(result):
    return {entry["reason"] for entry in result.summary["fallback_reasons"]}


def test_failed_re_plans_leave_the_plan_in_force(monkeypatch):
    monkeypatch.setattr(Replanner, "replan", failing)
    result = simulate(scenario(BATTERY, PRICES), fallbacks=1).costs(BATTERY_DAY)  # later ones have nothing new
    assert reasons(result) == {"no answer; used the previous plan"}


def test_a_failed_plan_for_tomorrow_repeats_todays(monkeypatch):
    solve = planning.plan_day
    monkeypatch.setattr(
        planning, "plan_day", lambda *given, **keys: (failing if given[2].step else solve)(*given, **keys)
    )
    result = simulate(scenario(BATTERY, PRICES, time={"start": "2024-07-15", "days": 2}), fallbacks=1)
    assert result.cost["total"] == pytest.approx(2 * BATTERY_DAY)
    assert reasons(result) == {"no answer; used the previous day's plan"}


def test_with_no_time_for_any_plan_the_rules_run_the_day():
    result = simulate(scenario(STATIONS, controller={"solver": {"time_limit_s": 1e-9}}), fallbacks=1)
    assert reasons(result) == {"the time limit was reached; used the rules"}
    assert result.cost == simulate(scenario(STATIONS, controller={"policy": "rules"})).cost


def test_a_search_that_is_cut_short_keeps_its_incumbent_and_says_so(monkeypatch):
    """Half a unit would do, so no relaxation proves the whole one that the island needs."""
    monkeypatch.setattr(commitment, "solve_mip", lambda *_: MipResult(None, -np.inf))
    monkeypatch.setattr(lagrangian, "by_block", lambda *_: -np.inf)
    station = {"loads": {"electric_kw": 700}, "cchp": {"min_kw": 500, "max_kw": 1000, "efficiency": 0.4}}
    result = simulate(scenario({"A": station}, 0.2, grid={"import_max_kw": 600})).costs(24 * (250 + 40))
    assert result.summary["plans_short_of_gap"] == {"unproven": 1}
