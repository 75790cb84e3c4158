"""Small districts through the closed loop. Gas costs 0.2 a kWh, so that answers come out round."""

from copy import deepcopy
from dataclasses import dataclass

import pytest

from plant.devices import KINDS
from plant.signals import Flows, Setpoints
from sim.results.scorecard import Scorecard
from sim.scenario import from_mapping
from sim.simulator import Simulator

every_step = pytest.mark.parametrize("minutes", [60, 15, 5])


def scenario(stations, buy=1, *, minutes=60, tariff=(), controller=(), **sections):
    steps = {"day_ahead_step_minutes": max(minutes, 15), "dispatch_step_minutes": minutes, "replan_every_minutes": 360}
    keys = {
        "time": {"start": "2024-07-15"},
        "tariff": {"buy_per_kwh": buy, "gas_per_m3": 1.94, **dict(tariff)},
        "stations": stations,
        "controller": {**steps, "solver": {"gap": 1e-5}, **dict(controller)},
    }
    return from_mapping(deepcopy(keys | sections))


def hours(*changes):
    """A time-of-day series from a first value and then pairs of hour and value."""
    return {f"{hour:02}:00": value for hour, value in zip((0, *changes[1::2]), changes[::2], strict=True)}


def link(source, target, **keys):
    return {"from": source, "to": target, **keys}


@dataclass
class Run:
    days: list
    summary: dict

    @property
    def flows(self):
        return Flows.join([day.flows for day in self.days])

    @property
    def asked(self):
        return Setpoints.join([day.asked for day in self.days])

    @property
    def cost(self):
        return self.summary["cost"]

    @property
    def planned(self):
        return self.summary["plan"]["worst_case_cost"]

    @property
    def unserved_kwh(self):
        return sum(self.summary["unserved_kwh"].values())

    def costs(self, expected, rel=2e-5):
        """Both as planned and as metered, with no limit broken."""
        found = self.planned, self.cost["total"]
        assert found == pytest.approx((expected, expected), rel=rel, abs=1e-3), f"{found} is not {expected}"
        assert self.summary["violations"] == [], self.summary["violations"]
        return self


def simulate(case, seed=0, fallbacks=0):
    """Every run must pass the audit."""
    days, scorecard = [day for day, _ in Simulator(case).days(seed)], Scorecard(case)
    for day in days:
        scorecard.add(day)
    summary = scorecard.summary()
    assert summary["audit_faults"] == [], summary["audit_faults"]
    assert summary["fallbacks"] == fallbacks, summary["fallback_reasons"]
    return Run(days, summary)


def run(stations, buy=1, **keys):
    return simulate(scenario(stations, buy, **keys))


def alone(buy=1, *, loads=(), **keys):
    """One station. Keys that name a device go to it, and the rest to the scenario."""
    kinds = (*KINDS, "shiftable_share", "vent_max_kw")
    station = {"loads": dict(loads)} | {kind: keys.pop(kind) for kind in kinds if kind in keys}
    return run({"A": station}, buy, **keys)
