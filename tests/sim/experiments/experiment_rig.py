"""A one-station day in hourly steps, and policies that misbehave on request."""

import json
import os
import time
from pathlib import Path

from controller.policies.rules import Rules
from sim.experiments import Progress

ROOT = Path(__file__).parents[3]
TINY = {
    "time": {"start": "2024-07-15"},
    "tariff": {"buy_per_kwh": {"00:00": 0.3, "08:00": 1.0, "21:00": 0.5}, "gas_per_m3": 2.0},
    "stations": {
        "A": {
            "loads": {"electric_kw": 700, "heat_kw": 300},
            "cchp": {"min_kw": 200, "max_kw": 500, "efficiency": 0.35, "min_up_h": 2},
            "boiler": {"max_kw": 900, "efficiency": 0.9},
            "battery": {"capacity_kwh": 800, "max_kw": 160, "charge_efficiency": 0.9},
            "pv": {"rated_kw": 400, "output_kw": {"00:00": 0, "07:00": 250, "18:00": 0}},
        }
    },
    "controller": {"day_ahead_step_minutes": 60, "dispatch_step_minutes": 60, "replan_every_minutes": 720},
    "uncertainty": {"pv_std": 0.25, "load_std": 0.03},
}
# Nothing to decide: 100 kW for 24 hours at 0.5 is 1,200.
BARE = {
    "time": {"start": "2024-07-15"},
    "tariff": {"buy_per_kwh": 0.5},
    "stations": {"A": {"loads": {"electric_kw": 100}}},
    "controller": TINY["controller"] | {"policy": "rules"},
    "uncertainty": {"load_std": 0.1},
}


def written(folder, data):
    (folder / "tiny.yaml").write_text(json.dumps(data))
    return str(folder / "tiny.yaml")


def environment():
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(Path(__file__).parent)])}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Counted(Progress):
    def __init__(self):
        self.stored, self.made = {}, {}

    def begin(self, stage, total, stored=0):
        self.stage, self.stored[stage], self.made[stage] = stage, stored, 0

    def advance(self, note=""):
        self.made[self.stage] += 1


class FailsWhenBusy(Rules):
    """Raises in the runs whose first hour's load was above the forecast."""

    def decide(self, measurement, forecast):
        if measurement.step == 1 and measurement.seen.load_kw.sum() > 100:
            raise ZeroDivisionError("too busy")
        return super().decide(measurement, forecast)


class EndsItsWorker(Rules):
    """Once, for each file in the folder that FUSES names."""

    def decide(self, measurement, forecast):
        for fuse in Path(os.environ["FUSES"]).iterdir():
            try:
                fuse.unlink()
            except FileNotFoundError:
                continue
            os._exit(9)
        return super().decide(measurement, forecast)
