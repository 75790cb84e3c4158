"""Re-plans: what holds them, what they cost, and that reuse and shortcuts change nothing."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import alone, hours, link, scenario

from controller import replanning
from controller.model.formulation import Approach
from controller.replanning import Replanner
from controller.solver.program import SolveError
from plant.signals import Availability
from sim.simulator import Simulator

CCHP = {"min_kw": 200, "max_kw": 1000, "efficiency": 0.4}
STATIONS = {
    "A": {
        "loads": {"electric_kw": hours(500, 8, 900), "heat_kw": 300},
        "cchp": CCHP | {"ramp_kw_per_h": 150, "heat_loss_share": 0.2, "adjust_cost_per_kwh": 0.01},
        "pv": {"rated_kw": 500, "output_kw": hours(0, 7, 300, 17, 0)},
        "battery": {"capacity_kwh": 600, "max_kw": 100, "charge_efficiency": 0.9},
        "heat_pump": {"max_input_kw": 200, "cop": 3},
        "shiftable_share": 0.1,
    },
    "B": {"loads": {"heat_kw": hours(200, 10, 350)}, "boiler": {"max_kw": 500, "efficiency": 0.8}},
}
PIPE = link("A", "B", flow_kg_per_s=2, length_km=2, loss_w_per_m_k=0.2, diameter_m=0.05)
NETWORKS = {"heat": {"min_degc": 50, "max_degc": 100, "pipes": [PIPE]}}
STEP = 8


@pytest.fixture(scope="module")
def day():
    """The site, its plan, and the state at 08:00."""
    simulator, states = Simulator(scenario(STATIONS, hours(0.3, 8, 0.9, 20, 0.4), networks=NETWORKS)), []
    list(simulator.days(watch=lambda snapshot, _: states.append(snapshot.measurement)))
    return simulator.site, simulator.first_plan().plan, states[STEP]


def replanner(day, **solver):
    site, plan, _ = day
    settings = site.settings.model_copy(update={"solver": site.settings.solver.model_copy(update=solver)})
    return Replanner(replace(site, settings=settings), Approach.of_paper(settings), plan)


def solved(planner, day, load_share=1.15, price_share=1, **out):
    """With the loads of the next two hours off their forecast."""
    _, plan, state = day
    expected, available = plan.conditions.cut(STEP), plan.available.cut(STEP)
    load_kw = expected.load_kw * np.where(np.arange(expected.steps) < 2, load_share, 1)
    expected = replace(expected, load_kw=load_kw, buy_per_kwh=expected.buy_per_kwh * price_share)
    available = Availability(**{name: values * out.get(name, 1) for name, values in vars(available).items()})
    return planner.solve(planner.data(state, expected, np.zeros(expected.steps), available), False, 2)


@pytest.fixture
def large(monkeypatch):
    """The site counts as large enough to keep its far hours as planned."""
    monkeypatch.setattr(replanning, "HELD_FROM_SIZE", 0)


@pytest.mark.parametrize("whole", [True, False])
def test_a_reused_problem_gives_what_a_fresh_one_gives(day, large, whole):
    used = replanner(day, whole_replans=whole)
    site = used.site
    used.site = replanner(day, time_limit_s=1e-9).site
    with pytest.raises(SolveError):
        solved(used, day)
    used.site, costs = site, set()
    for change in ({"converter": 0, "store": 0}, {"tie": 0}, {"pipe": 0}, {"price_share": 0.5}, {}):
        again, fresh = (
            solved(used, day, **change).solution,
            solved(replanner(day, whole_replans=whole), day, **change).solution,
        )
        np.testing.assert_array_equal(again.values, fresh.values)
        costs.add(again.cost)
    assert len(costs) >= 4


@pytest.mark.parametrize("load_share", [0.7, 1, 1.3])
def test_the_shortcut_costs_nearly_what_the_whole_lp_does(day, large, load_share):
    near, whole = (solved(replanner(day, whole_replans=each), day, load_share) for each in (False, True))
    assert (near.instance.low == near.instance.high).sum() > (whole.instance.low == whole.instance.high).sum()
    assert whole.solution.cost - 1e-4 <= near.solution.cost <= 1.001 * whole.solution.cost


def test_a_store_that_the_far_hours_need_for_a_peak_is_not_filled_from_a_slack(large):
    """The battery must be full at 14:00 to take 200 kW off the window's 500."""
    tariff = {"demand_charge_per_kw": hours(0, 14, 20, 18, 0)}
    keys = {"battery": {"capacity_kwh": 800, "max_kw": 400}, "controller": {"replan_every_minutes": 120, "solver": {}}}
    load = {"electric_kw": {"forecast": 500, "actual": hours(501, 1, 500)}}
    assert alone(0.1, loads=load, tariff=tariff, **keys).cost["demand_charge"] == pytest.approx(300 * 20)


def more_pv(buy=0.2, **cchp):
    """An island that finds 300 kW of PV that the day-ahead plan did not count on. Re-plans know it only in part."""
    pv = {"rated_kw": 300, "output_kw": {"forecast": 0, "intraday": 300, "actual": 300}}
    keys = {"grid": {"import_max_kw": 0}, "controller": {"replan_every_minutes": 60}}
    return alone(buy, loads={"electric_kw": 800}, cchp=CCHP | cchp, pv=pv, **keys)


def test_adjustment_is_billed_on_the_distance_from_the_day_ahead_plan():
    """Made an hour ahead, a re-plan gives the intra-day forecast a weight of 3/4; the first gives it all."""
    assert more_pv(adjust_cost_per_kwh=0.1).cost["adjustment"] == pytest.approx(0.1 * (300 + 23 * 225))


def test_an_adjustment_dearer_than_its_saving_is_not_made():
    assert more_pv(adjust_cost_per_kwh=0.6).flows.unit_kw == pytest.approx(800)


def test_a_re_plan_stays_within_the_adjustment_limit():
    assert more_pv(adjust_max_kw=120).asked.unit_kw == pytest.approx(680)


def test_the_paper_holds_stores_and_commitment_and_ramps_hold_across_re_plans():
    cchp = CCHP | {"ramp_kw_per_h": 60, "heat_loss_share": 0.2, "min_up_h": 3}
    station = STATIONS["A"] | {"cchp": cchp, "heat_pump": {"max_input_kw": 400, "cop": 3}}
    keys = {"uncertainty": {"pv_std": 0.4, "load_std": 0.1}, "controller": {"replan_every_minutes": 120}}
    result = alone(hours(0.3, 8, 0.7, 20, 0.3), minutes=30, **station, **keys)
    plan, flows = result.days[0].plan.flows, result.flows
    assert (flows.unit_on == plan.unit_on).all() and flows.store_kwh == pytest.approx(plan.store_kwh, abs=1e-3)
    assert np.abs(flows.unit_kw - plan.unit_kw).max() > 10
    running = flows.unit_on[:, 1:] & flows.unit_on[:, :-1]
    assert np.abs(np.diff(result.asked.unit_kw))[running].max() == pytest.approx(30)
    assert np.abs(np.diff(flows.unit_kw))[running].max() == pytest.approx(30)
