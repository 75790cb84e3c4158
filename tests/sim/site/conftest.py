from copy import deepcopy

import pytest

from sim.scenario import from_mapping
from sim.simulator import Simulator

SITE = {
    "time": {"start": "2024-07-15", "days": 2, "timezone": "Asia/Shanghai"},
    "tariff": {"buy_per_kwh": {"00:00": 0.3, "08:00": 1.0, "21:00": 0.5}, "gas_per_m3": 2.0},
    "stations": {
        "A": {
            "loads": {"electric_kw": 700, "heat_kw": 300},
            "cchp": {"min_kw": 500, "max_kw": 1000, "efficiency": 0.35, "ramp_kw_per_h": 200, "min_up_h": 2},
            "battery": {"capacity_kwh": 800, "max_kw": 160, "soc_min": 0.2, "charge_efficiency": 0.9},
            "pv": {"rated_kw": 400, "output_kw": {"00:00": 0, "07:00": 250, "18:00": 0}},
        },
        "B": {"loads": {"electric_kw": 100, "heat_kw": 200}, "boiler": {"max_kw": 900, "efficiency": 0.9}},
    },
    "networks": {
        "heat": {
            "min_degc": 50,
            "max_degc": 100,
            "pipes": [{"from": "A", "to": "B", "length_km": 2, "flow_kg_per_s": 2, "diameter_m": 0.06}],
        }
    },
    "controller": {"day_ahead_step_minutes": 60, "dispatch_step_minutes": 30, "replan_every_minutes": 360},
    "uncertainty": {"pv_std": 0.25, "load_std": 0.03},
    "outages": [{"target": "B.boiler", "start": "13:00", "hours": 2}],
}
MEASURED = """\
format: 1
time: 2024-07-15 14:00
units:
  A.cchp: {output_kw: 600, hours: 3}
  B.boiler: {output_kw: 0}
stores:
  A.battery: {soc: 0.5}
stations:
  A: {water_degc: 80}
  B: {water_degc: 60}
"""


@pytest.fixture(scope="session")
def site_with():
    return lambda *overrides: from_mapping(deepcopy(SITE), overrides)


@pytest.fixture(scope="session")
def site(site_with):
    return site_with()


@pytest.fixture(scope="session")
def site_run(site):
    """The days of one run, and the snapshot and forecast of its every step."""
    seen = []
    days = list(Simulator(site).days(seed=3, watch=lambda *both: seen.append(both)))
    return days, seen


@pytest.fixture
def measured(tmp_path):
    """Writes the state of 14:00 with some text replaced and more added."""

    def write(*replaced, more="", name="measured.yaml"):
        text = MEASURED
        for old, new in replaced:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text + more, encoding="utf-8")
        return tmp_path / name

    return write
