"""Local control on random districts, under setpoints that no plan would send. The auditor is the judge."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import scenario
from random_districts import random_district

from plant.physics import initial_state
from plant.plant import Plant
from plant.signals import Flows, Setpoints
from sim.audit import audit
from sim.uncertainty.realization import Realization


def any_setpoints(district, draw, supervised):
    def up_to(most_kw, low=0):
        return draw.uniform(low - 0.3, 1.3, len(most_kw)).clip(low, 1.1) * most_kw

    units, heat = district.units, district.heat
    return replace(
        Setpoints.idle(district),
        unit_on=draw.random(len(units)) < 0.7,
        unit_kw=up_to(units.max_kw),
        absorption_kw=up_to(units.absorption_max_kw),
        converter_kw=up_to(district.converters.max_input_kw),
        store_kw=up_to(np.full(len(district.stores), 150), -1),
        water_degc=draw.uniform(heat.min_degc, heat.max_degc, len(district.stations)),
        link_kw=up_to(district.links.max_kw, -1),
        supervised=np.array(supervised),
    )


def findings(seed, supervised):
    case = scenario(**random_district(seed))
    district, clock, world = case.district, case.clock, Realization(case, seed, 0)
    plant, draw, steps = Plant(district, clock), np.random.default_rng(seed), []
    state = start = initial_state(district, clock.step_h)
    for step in range(clock.steps):
        asked = any_setpoints(district, draw, supervised)
        done = plant.advance(state, asked, world.actual.at(step), world.available.at(step))
        state, steps = done.after, [*steps, done.flows]
    checked = np.full(clock.steps, supervised)
    return audit(district, clock, Flows.stack(steps), world.actual, world.available, start, supervised=checked)


@pytest.mark.parametrize("seed", range(20))
def test_every_balance_closes_within_every_limit(seed):
    assert findings(seed, supervised=False) == []


@pytest.mark.parametrize("seed", range(16, 22))
def test_supervised_control_also_sheds_nothing_that_it_could_serve(seed):
    assert findings(seed, supervised=True) == []
