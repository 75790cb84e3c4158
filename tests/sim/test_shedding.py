"""Load is shed only where it cannot be served, and the auditor sees to that."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import alone, hours, scenario, simulate

from controller.solver import backends
from plant.local_control import control
from plant.signals import Setpoints

BOILER = {"max_kw": 500, "efficiency": 1}


class Shedding:
    def __init__(self, site):
        self.asked = replace(Setpoints.idle(site.district), shed_kw=np.array([[40.0], [0], [0]]))

    def decide(self, measurement, forecast):
        return self.asked


class Supervised(Shedding):
    def decide(self, measurement, forecast):
        return replace(self.asked, supervised=True)


@pytest.mark.parametrize(("policy", "unserved_kwh"), [("Shedding", 24 * 40), ("Supervised", 0)])
def test_a_users_policy_gets_the_shedding_that_it_asks_for(policy, unserved_kwh):
    case = scenario({"A": {"loads": {"electric_kw": 100}}})
    case = replace(case, settings=case.settings.model_copy(update={"policy": f"{__name__}:{policy}"}))
    assert simulate(case).unserved_kwh == pytest.approx(unserved_kwh)


@pytest.mark.parametrize(
    ("carrier", "keys"),
    [
        ("electric", {"grid": {"import_max_kw": 500}}),
        ("heat", {"boiler": BOILER}),
        ("heat", {"heat_pump": {"max_input_kw": 250, "cop": 2}}),
        ("cooling", {"chiller": {"max_input_kw": 125, "cop": 4}}),
    ],
)
def test_the_auditor_finds_planned_shedding_that_was_not_needed(monkeypatch, carrier, keys):
    def as_asked(self, state, asked, now, available):
        return self._balanced(self._at_setpoints(state, asked, now, available))

    monkeypatch.setattr(control.LocalControl, "operate", as_asked)
    with pytest.raises(AssertionError, match=f"{carrier}_shed_needlessly"):
        alone(loads={f"{carrier}_kw": {"forecast": 700, "actual": 400}}, **keys)


def test_a_stop_waits_for_a_load_that_stays_longer_than_forecast():
    load = {"forecast": hours(300, 6, 0), "actual": hours(300, 9, 0)}
    result = alone(loads={"heat_kw": load}, boiler=BOILER | {"min_kw": 100}, controller={"policy": "day_ahead"})
    assert result.flows.unit_kw[0] == pytest.approx([300] * 9 + [0] * 15)


def test_an_lp_that_fails_in_one_solver_is_solved_by_the_other(monkeypatch):
    monkeypatch.setattr(backends._Soplex, "solve", lambda *_: False)
    battery = {"capacity_kwh": 800, "max_kw": 100}
    alone(hours(0.3, 8, 1.0), loads={"electric_kw": 500}, battery=battery).costs(9200 - 400 * 0.7)


def test_a_plan_of_perfect_that_is_not_proven_does_not_blame_the_time_limit(monkeypatch):
    monkeypatch.setattr("controller.heuristics.commitment.SMALL_BINARIES", 0)
    boiler = BOILER | {"min_kw": 100}
    result = alone(loads={"heat_kw": 300}, boiler=boiler, controller={"policy": "perfect", "solver": {}})
    assert result.summary["plan"]["stop"] == "unproven"


def test_a_store_keeps_the_heat_that_it_was_to_give_to_a_load_that_does_not_come():
    load = {"forecast": hours(0, 12, 100, 14, 0), "actual": 0}
    keys = {"heat_pump": {"max_input_kw": 100, "cop": 4}, "heat_store": {"capacity_kwh": 1000}}
    result = alone(hours(0.3, 8, 1.0, 20, 0.4), loads={"heat_kw": load}, controller={"policy": "day_ahead"}, **keys)
    assert result.asked.store_kw[0, 12:14] == pytest.approx([100, 100])
    assert result.summary["energy_kwh"]["vented_heat"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("actual_kw", "re_plans"), [(500.2, False), (520, True)])
def test_only_more_than_a_slight_shortfall_calls_for_a_re_plan_out_of_turn(actual_kw, re_plans):
    load = {"forecast": 400, "actual": hours(400, 2, actual_kw, 3, 400)}
    result = alone(loads={"heat_kw": load}, boiler=BOILER)
    assert result.unserved_kwh == pytest.approx(actual_kw - 500)
    assert any(solve.kind == "replan" and solve.step == 3 for solve in result.days[0].solves) == re_plans


@pytest.mark.parametrize(("policy", "pump_kw", "on"), [("paper", 23, 1), ("adaptive", 23, 0), ("adaptive", 22, 1)])
def test_adaptive_commits_for_the_intra_day_load_band(policy, pump_kw, on):
    """A band of 20% on 100 kW needs 120 kW of running equipment, and its intra-day share 111."""
    keys = {"heat_pump": {"max_input_kw": pump_kw, "cop": 5}, "boiler": BOILER | {"min_kw": 10, "efficiency": 0.5}}
    result = alone(loads={"heat_kw": 100}, **keys, controller={"policy": policy, "load_band": 0.2})
    result.costs(24 * (90 / 5 + 10 * 0.4 if on else 100 / 5))


def test_heat_that_the_plan_vents_is_no_reason_to_stop_filling_a_cold_store():
    """The machine is out when the cooling is needed, so all 200 kWh must be stored before, and its heat vented."""
    keys = {
        "converter": {"max_input_kw": 60, "outputs": {"cooling": 2.5, "heat": 3.5}},
        "cold_store": {"capacity_kwh": 200, "soc_initial": 0},
        "wind": {"rated_kw": 400, "output_kw": 300},
    }
    outages = [{"target": "A.converter", "start": "02:00", "hours": 22, "planned": True}]
    result = alone(
        loads={"cooling_kw": hours(0, 4, 100, 6, 0)}, outages=outages, controller={"policy": "perfect"}, **keys
    )
    assert result.unserved_kwh == pytest.approx(0, abs=1e-6)
