"""What the loop knows when, and what it carries from day to day."""

import numpy as np
import pytest
from district_rig import alone, hours, run, scenario, simulate

from sim.commands.dispatch import dispatch
from sim.simulator import Simulator
from sim.state import write_state

CCHP = {"min_kw": 500, "max_kw": 1000, "efficiency": 0.4}
PRICES = hours(0.3, 8, 0.9, 20, 0.4)


def station(load_kw=700, pv_kw=200):
    return {
        "loads": {"electric_kw": load_kw, "heat_kw": 300},
        "cchp": CCHP | {"ramp_kw_per_h": 200},
        "heat_pump": {"max_input_kw": 200, "cop": 3},
        "pv": {"rated_kw": 500, "output_kw": pv_kw},
        "battery": {"capacity_kwh": 600, "max_kw": 100, "charge_efficiency": 0.9},
    }


def test_what_happened_is_replayed_and_the_plan_keeps_to_the_forecast():
    loads = {"electric_kw": {"forecast": 100, "actual": hours(100, 12, 150)}}
    result = alone(loads=loads, uncertainty={"load_std": 0.2})
    assert (result.planned, result.cost["total"]) == pytest.approx((2400, 3000))


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_changing_the_future_changes_no_earlier_decision(policy):
    """From 13:00 the load differs and the unit trips. The intra-day forecast differs four hours further on."""

    def asked(later_kw, outages):
        load_kw = {"forecast": 700, "intraday": hours(720, 17, later_kw), "actual": hours(750, 13, later_kw)}
        keys = {"controller": {"policy": policy, "replan_every_minutes": 120, "solver": {}}, "outages": outages}
        return run({"A": station(load_kw)}, PRICES, uncertainty={"pv_std": 0.3}, **keys).asked

    one, other = asked(750, []), asked(300, [{"target": "A.cchp", "start": "13:00", "hours": 3}])
    for name, values in vars(one.cut(0, 13)).items():
        np.testing.assert_array_equal(getattr(other.cut(0, 13), name), values, err_msg=name)
    assert np.abs(one.unit_kw - other.unit_kw).max() > 100


@pytest.mark.parametrize(("start", "length_h"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_state_carries_over_midnight(start, length_h):
    """Started for the first evening's last hour, the unit owes the next day three more at its minimum."""
    cchp, battery = CCHP | {"min_up_h": 4, "initial_kw": 0}, {"capacity_kwh": 200}
    time = {"start": start, "days": 2, "timezone": "Europe/Berlin"}
    result = alone(hours(0.2, 23, 2), loads={"electric_kw": 1100}, cchp=cchp, battery=battery, time=time, minutes=30)
    first, second = result.days
    assert second.flows.steps == 2 * length_h and second.flows.unit_on[0, :8].tolist() == [True] * 6 + [False] * 2
    evening = 500 + 100 * 0.2
    assert first.bill.total.sum() == pytest.approx(23 * 220 + evening)
    assert second.bill.total.sum() == pytest.approx((length_h - 1) * 220 + 3 * 500 * 0.3 + evening)


def test_a_ramp_goes_on_over_midnight():
    cchp = CCHP | {"ramp_kw_per_h": 100}
    result = alone(hours(0.2, 12, 2), loads={"electric_kw": 1000}, cchp=cchp, time={"start": "2024-07-15", "days": 2})
    assert result.flows.unit_kw[0, 23:30] == pytest.approx([1000, 900, 800, 700, 600, 500, 0])


def test_dispatch_from_a_saved_state_gives_the_setpoints_of_an_adaptive_run(tmp_path):
    case = scenario(
        {"A": station()},
        PRICES,
        controller={"policy": "adaptive", "solver": {}},
        uncertainty={"pv_std": 0.3, "load_std": 0.05},
        outages=[{"target": "A.cchp", "start": "12:00", "hours": 3}],
    )
    seen = []
    ((day, _),) = Simulator(case).days(watch=lambda *both: seen.append(both))
    assert (day.flows.unit_on != day.plan.flows.unit_on)[day.available.unit > 0].any()  # it starts or stops a unit anew
    for step in (7, 13, 14):
        write_state(tmp_path / "state.yaml", case, *seen[step])
        for name, values in vars(dispatch(case, tmp_path / "state.yaml").setpoints.at(0)).items():
            np.testing.assert_allclose(values, getattr(day.asked.at(step), name), atol=1e-6, err_msg=f"{name} {step}")


def test_a_second_run_on_the_same_simulator_is_what_it_would_be_alone():
    case = scenario({"A": station()}, PRICES, uncertainty={"pv_std": 0.3, "load_std": 0.05}, controller={"solver": {}})
    simulator = Simulator(case)
    list(simulator.days(seed=1))
    ((day, _),) = simulator.days(seed=2)
    np.testing.assert_array_equal(day.bill.total, simulate(case, seed=2).days[0].bill.total)
