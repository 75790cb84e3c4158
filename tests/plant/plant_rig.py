"""A plant driven step by step, with what happens equal to the scenario's forecast."""

from dataclasses import replace

import numpy as np

from plant.physics import initial_state
from plant.plant import Plant
from plant.signals import Availability, Flows, Setpoints
from sim.scenario import from_mapping


class Rig:
    def __init__(self, stations, minutes=60, **keys):
        steps = {"dispatch_step_minutes": minutes, "day_ahead_step_minutes": 60}
        tariff = {"buy_per_kwh": 1.0, "gas_per_m3": 2.0} | keys.pop("tariff", {})
        base = {"time": {"start": "2024-07-15"}, "gas": {"lhv_kwh_per_m3": 10}, "controller": steps, "tariff": tariff}
        self.scenario = from_mapping(base | keys | {"stations": stations})
        self.district, clock = self.scenario.district, self.scenario.clock
        self.plant, self.state = Plant(self.district, clock), initial_state(self.district, clock.step_h)

    def step(self, **setpoints):
        idle = Setpoints.idle(self.district)
        asked = replace(idle, **{name: np.array(kw, getattr(idle, name).dtype) for name, kw in setpoints.items()})
        now = self.scenario.forecast.at(self.state.step)
        done = self.plant.advance(self.state, asked, now, Availability.full(self.district))
        self.state = done.after
        return done.flows

    def steps(self, count, **setpoints):
        return Flows.stack([self.step(**setpoints) for _ in range(count)])
