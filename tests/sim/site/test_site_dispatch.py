import numpy as np
import pytest

from plant.signals import Setpoints
from sim.commands.dispatch import dispatch
from sim.errors import InputError
from sim.state import write_state


def kinds(result):
    return [attempt.kind for attempt in result.solves]


@pytest.mark.parametrize(
    ("step", "solves"),
    [(0, ["replan"]), (23, ["replan"]), (28, []), (46, ["day_ahead"]), (47, ["replan"])],
    ids=["at the start", "at a re-plan", "between re-plans", "at 23:00", "just before midnight"],
)
def test_a_saved_state_gives_the_setpoints_that_the_run_gave(site, site_run, tmp_path, step, solves):
    days, seen = site_run
    write_state(tmp_path / "state.yaml", site, *seen[step])
    result = dispatch(site, tmp_path / "state.yaml")
    asked = Setpoints.join([day.asked for day, _ in days]).cut(step, step + 1)
    expected = Setpoints.join([asked, seen[step + 1][0].memory.sent(step + 1)])
    assert kinds(result) == solves
    for name, values in vars(expected).items():
        np.testing.assert_array_equal(getattr(result.setpoints, name), values, err_msg=name)


def test_a_low_store_and_a_unit_just_under_its_minimum_are_steered_back(site, measured):
    result = dispatch(site, measured(("output_kw: 600", "output_kw: 499.9"), ("soc: 0.5", "soc: 0.1")))
    table, summary = result.table(), result.summary()
    assert (kinds(result), summary["fallbacks"], summary["audit_faults"]) == (["day_ahead", "replan"], 0, [])
    assert table["time"].iloc[[0, -1]].tolist() == ["2024-07-15T14:00:00+08:00", "2024-07-15T23:30:00+08:00"]
    assert (table["A.cchp.setpoint_kw"] >= 500 * table["A.cchp.on"] - 1e-6).all()
    store_kw = table["A.battery.setpoint_kw"]
    assert 80 - 0.5 * np.where(store_kw < 0, 0.9 * store_kw, store_kw).sum() >= 400 - 0.01  # a least level


def test_a_day_is_planned_from_between_two_day_ahead_steps(site, measured):
    result = dispatch(site, measured(("14:00", "14:30")))
    assert (result.setpoints.steps, result.summary()["fallbacks"]) == (19, 0)


def test_a_named_memory_carries_the_plan_and_replans_at_once(site, measured, tmp_path):
    first = dispatch(site, measured(more="memory: state.yaml\n"))
    first.save_state(tmp_path / "state.yaml")
    later = measured(("14:00", "15:00"), more="memory: state.yaml\n")
    fresh, standing = dispatch(site, later), dispatch(site, later, replan=False)
    assert (kinds(first), kinds(fresh), kinds(standing)) == (["day_ahead", "replan"], ["replan"], [])
    assert standing.table().equals(first.table().iloc[2:].reset_index(drop=True))
    assert np.abs(standing.setpoints.store_kw).max() > 1

    later = measured(("14:00", "15:00"), more="memory: state.yaml\nout_of_service: [A.battery]\n")
    tripped = dispatch(site, later, replan=False)  # a trip makes a re-plan due
    assert kinds(tripped) == ["replan"]
    assert np.abs(tripped.setpoints.store_kw).max() < 1e-6


def test_replan_overrides_a_saved_schedule(site, site_run, tmp_path):
    write_state(tmp_path / "state.yaml", site, *site_run[1][28])
    assert kinds(dispatch(site, tmp_path / "state.yaml", replan=True)) == ["replan"]


def test_rules_give_one_step_and_the_scenarios_actual_is_never_read(site_with, measured):
    series = "stations.A.loads.heat_kw={forecast: 300, intraday: 340, actual: 999}"
    result = dispatch(site_with("controller.policy=rules", series), measured())
    assert result.setpoints.steps == 1
    assert result.forecast.latest.load_kw[1, 0, [0, 4, 8]].tolist() == [340, 320, 300]


def test_nothing_is_left_to_dispatch_at_the_periods_end(site, measured):
    with pytest.raises(InputError, match="raise time.days"):
        dispatch(site, measured(("07-15 14:00", "07-17 00:00")))
