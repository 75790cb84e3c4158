import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from plant.signals import Setpoints
from sim.commands.dispatch import dispatch
from sim.errors import InputError
from sim.loop import Simulator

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
