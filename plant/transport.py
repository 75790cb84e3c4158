"""The water in the heat pipes, moved on step by step."""

from dataclasses import replace

import numpy as np

from plant.arrays import Array
from plant.district import District
from plant.signals import Availability, Conditions, Measurement


def fill_pipes(district: District, state: Measurement, water_degc: Array) -> Measurement:
    """Before the start the pipes hold the steady state of the first temperatures asked for."""
    if not np.isnan(state.water_degc).any():
        return state
    pipe_degc = np.repeat(water_degc[district.heat.sender, None], state.pipe_degc.shape[1], axis=1)
    return replace(state, water_degc=water_degc, pipe_degc=pipe_degc, home_degc=water_degc)


def push_water(
    district: District, pipe_degc: Array, water_degc: Array, now: Conditions, available: Availability, step_h: float
) -> Array:
    """One more step of water enters each open leg. In a closed one the water stands and cools."""
    heat = district.heat
    moved_degc = np.concatenate([water_degc[heat.sender, None], pipe_degc[:, :-1]], axis=1)
    if available.pipe.all():
        return moved_degc
    kept = heat.leg_decay ** (step_h / np.maximum(heat.leg_delay_h, step_h))
    standing_degc = now.ambient_degc + (pipe_degc - now.ambient_degc) * kept[:, None]
    return np.where(np.tile(available.pipe, 2)[:, None] > 0, moved_degc, standing_degc)
