import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from plant.signals import Setpoints
from sim.commands.dispatch import dispatch
from sim.errors import InputError
from sim.simulator import Simulator

DOCS = Path(__file__).parents[3] / "docs"


class Greedy:
    store_kw = 1000.0

    def __init__(self, site):
        self.idle = Setpoints.idle(site.district)

    def decide(self, measurement, forecast):
        return replace(self.idle, store_kw=[self.store_kw])


class Broken(Greedy):
    store_kw = np.nan


def first_day(scenario):
    return next(Simulator(scenario).days())[0]


def test_the_example_charges_at_night_and_discharges_when_dear(site_with, monkeypatch):
    monkeypatch.syspath_prepend(DOCS / "examples")
    day = first_day(site_with("controller.policy=night_charging:NightCharging", "outages=[]"))
    assert day.flows.store_kwh[0, [15, 41]] == pytest.approx([800, 160])  # full at 08:00, empty at 21:00
    assert day.flows.unserved_kw.sum() == 0
    assert not day.faults


def test_the_page_shows_the_example_as_it_is():
    shown = re.search(r"```python\n(.*?)```", (DOCS / "own-controller.md").read_text(encoding="utf-8"), re.DOTALL)
    assert shown[1] in (DOCS / "examples" / "night_charging.py").read_text(encoding="utf-8")


def test_a_wrong_setpoint_is_limited_and_recorded(site_with):
    day = first_day(site_with(f"controller.policy={__name__}:Greedy"))
    # 240 kWh above the minimum last three half hours at 160 kW.
    assert day.flows.discharge_kw[0, :5] == pytest.approx([160, 160, 160, 0, 0])
    assert day.limited_kw[:5] == pytest.approx([840, 840, 840, 1000, 1000])
    assert (day.asked.store_kw == 1000).all()


def test_nan_is_a_clear_error(site_with, measured):
    scenario = site_with(f"controller.policy={__name__}:Broken")
    with pytest.raises(InputError, match=r"Broken at 2024-07-15T00:00.*store_kw\[0\] is NaN"):
        first_day(scenario)
    with pytest.raises(InputError, match=r"Broken.*store_kw\[0\] is NaN"):
        dispatch(scenario, measured())


class Counting(Greedy):
    """Discharges one kW more at each decision."""

    def __init__(self, site):
        super().__init__(site)
        self.kept = {"count": 0, "seen": np.zeros(2)}

    def decide(self, measurement, forecast):
        self.kept = {"count": self.kept["count"] + 1, "seen": self.kept["seen"] + 0.1}
        return replace(self.idle, store_kw=[self.kept["count"]])

    def save_memory(self):
        return self.kept

    def restore_memory(self, memory):
        self.kept = memory


class Unstorable(Counting):
    def save_memory(self):
        return {1, 2}


def test_a_policy_that_saves_its_memory_goes_on_from_it(site_with, measured, tmp_path):
    scenario = site_with(f"controller.policy={__name__}:Counting")
    state = measured(more="memory: state.yaml\n")
    for count in (1, 2, 3):
        result = dispatch(scenario, state)
        result.save_state(tmp_path / "state.yaml")
        assert result.setpoints.store_kw.tolist() == [[count]]
    assert result.snapshot.memory["seen"].tolist() == [0.1 + 0.1 + 0.1] * 2


def test_only_a_policy_that_saves_its_memory_can_resume_a_run(site_with):
    assert not Simulator(site_with(f"controller.policy={__name__}:Greedy")).can_resume
    simulator = Simulator(site_with(f"controller.policy={__name__}:Counting"))
    _, midnight = next(simulator.days())
    ((second, _),) = simulator.days(resume=midnight)
    assert simulator.can_resume and second.asked.store_kw[0, :2].tolist() == [49, 50]


def test_a_memory_that_cannot_be_stored_is_a_clear_error(site_with, measured, tmp_path):
    result = dispatch(site_with(f"controller.policy={__name__}:Unstorable"), measured())
    with pytest.raises(InputError, match="save_memory.*holds a set; return numbers"):
        result.save_state(tmp_path / "state.yaml")
