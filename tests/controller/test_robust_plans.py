"""The robust counterpart against enumeration. With all else decided, a step's cost follows from its PV alone."""

from itertools import combinations

import numpy as np
import pytest
from district_rig import alone, hours, scenario

from sim.simulator import Simulator

DAYLIGHT = range(9, 15)
BAND, IMPORT_MAX_KW, EXPORT_MAX_KW, PV_UPKEEP = 0.6, 450, 60, 0.02


def planned(budget):
    station = {
        "loads": {"electric_kw": hours(300, 11, 150, 13, 700, 15, 300)},
        "pv": {"rated_kw": 700, "output_kw": hours(0, 9, 200, 11, 400, 15, 0), "maintenance_per_kwh": PV_UPKEEP},
        "battery": {"capacity_kwh": 400, "max_kw": 100, "charge_efficiency": 0.9},
    }
    case = scenario(
        {"A": station},
        hours(0.3, 9, 1.1, 10, 0.6, 12, 0.9, 14, 0.2, 15, 0.5),
        tariff={"sell_per_kwh": 0.1},
        grid={"import_max_kw": IMPORT_MAX_KW, "export_max_kw": EXPORT_MAX_KW},
        controller={"pv_band": BAND, "pv_budget": budget},
    )
    return Simulator(case).first_plan().plan


def outcome(plan, errors):
    """The cost and the highest import where PV is off by `errors`, in bands."""
    conditions, flows = plan.conditions, plan.flows
    need_kw = conditions.load_kw[0, 0] + flows.charge_kw[0] - flows.discharge_kw[0]
    pv_kw = np.minimum(conditions.pv_kw[0] * (1 + BAND * errors), need_kw + EXPORT_MAX_KW)
    grid_kw = need_kw - pv_kw
    return (np.where(grid_kw > 0, conditions.buy_per_kwh, 0.1) * grid_kw + PV_UPKEEP * pv_kw).sum(), grid_kw.max()


@pytest.mark.parametrize("wrong_steps", [0, 2, 3, 6])
def test_the_robust_cost_is_the_worst_vertex(wrong_steps):
    plan = planned(wrong_steps / len(DAYLIGHT))
    vertices = [
        np.isin(np.arange(24), steps[:low]) * -1.0 + np.isin(np.arange(24), steps[low:])
        for steps in combinations(DAYLIGHT, wrong_steps)
        for low in range(wrong_steps + 1)
    ]
    assert plan.stats.worst_case_cost == pytest.approx(max(outcome(plan, errors)[0] for errors in vertices))
    assert plan.stats.forecast_cost == pytest.approx(outcome(plan, np.zeros(24))[0])


def test_inside_the_robust_set_the_limits_hold_and_the_worst_case_bounds_the_cost():
    plan, random = planned(0.4), np.random.default_rng(1)
    for _ in range(300):
        errors = np.zeros(24)
        errors[DAYLIGHT] = np.clip(random.normal(-0.3, 1, 6), -1, 1) * (random.random(6) < 0.5)
        cost, import_kw = outcome(plan, errors / max(np.abs(errors).sum() / (0.4 * 6), 1))
        assert cost <= plan.stats.worst_case_cost + 1e-6 and import_kw <= IMPORT_MAX_KW + 1e-6


def test_a_unit_is_started_for_the_low_edge_even_with_no_budget():
    """At the low edge the grid's 500 kW and the PV's 200 leave 100 kW to the unit, whose kWh costs 0.5."""
    devices = {"pv": {"rated_kw": 400, "output_kw": 400}, "cchp": {"min_kw": 100, "max_kw": 500, "efficiency": 0.4}}
    keys = {"grid": {"import_max_kw": 500}, "controller": {"pv_band": 0.5, "pv_budget": 0}}
    alone(0.2, loads={"electric_kw": 800}, **devices, **keys).costs(24 * (50 + 300 * 0.2))


def test_planning_for_the_low_edge_curtails_nothing_at_the_forecast():
    result = alone(loads={"electric_kw": 500}, pv={"rated_kw": 400, "output_kw": 400}, controller={"pv_band": 0.5})
    assert (result.planned, result.cost["total"]) == pytest.approx((24 * 300, 24 * 100))
    assert np.isinf(result.asked.pv_cap_kw).all()
