"""Network physics as pure functions. Arrays have stations or links first; a time axis may follow."""

from dataclasses import replace
from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np

from plant.arrays import Array, along, some
from plant.district import District, Feeder, GasNetwork, HeatNetwork
from plant.signals import Availability, Conditions, Measurement

COLLAPSE_PU = 0.5  # below this no AC solution exists; the current is held so that the step can be logged
SETTLED_PU = 1e-11


class PowerFlow(NamedTuple):
    """The feeder's AC state, by station and by line."""

    voltage_pu: Array
    line_kw: Array
    line_kva: Array
    line_loss_kw: Array
    line_loss_kva: Array


def power_flow(feeder: Feeder, draw_kw: Array, draw_kvar: Array) -> PowerFlow:
    """Balanced AC flow on a radial feeder by backward-forward sweep, with the root at 1 pu."""
    if not len(feeder.r_ohm):
        no_lines = np.zeros((0, *draw_kw.shape[1:]))
        return PowerFlow(np.ones(draw_kw.shape), no_lines, no_lines, no_lines, no_lines)
    impedance_per_kva = along(feeder.impedance_per_kva, draw_kw)
    voltage, drawn = _sweeps(feeder, draw_kw - 1j * draw_kvar)
    current = feeder.path_matrix.dot(drawn)
    size, amps = np.abs(voltage), np.abs(current)
    squared = amps * amps
    return PowerFlow(
        voltage_pu=size,
        line_kw=along(feeder.sign, draw_kw) * (voltage[feeder.upstream] * current.conj()).real,
        line_kva=np.maximum(size[feeder.upstream], size[feeder.downstream]) * amps,
        line_loss_kw=impedance_per_kva.real * squared,
        line_loss_kva=np.abs(impedance_per_kva) * squared,
    )


def _sweeps(feeder: Feeder, conjugate_kva: Array) -> tuple[Array, Array]:
    """Each station's complex voltage and current."""
    drop_per_kva, one = feeder.drop_per_kva, np.ones(conjugate_kva.shape, complex)
    drop_pu = float(np.abs(drop_per_kva).dot(np.abs(conjugate_kva)).max(initial=SETTLED_PU))
    voltage, current = one - drop_per_kva.dot(conjugate_kva), conjugate_kva
    if drop_pu < 0.2:  # far from collapse, each sweep shrinks the error by a known factor, so none need be checked
        factor = drop_pu / (0.5 + sqrt(0.25 - drop_pu)) ** 2
        for _ in range(ceil(log(SETTLED_PU) / log(factor)) - 1):
            current = conjugate_kva / voltage.conj()
            voltage = one - drop_per_kva.dot(current)
        return voltage, current
    for _ in range(200):
        held = voltage * np.maximum(COLLAPSE_PU / np.maximum(np.abs(voltage), 1e-9), 1)
        current = conjugate_kva / held.conj()
        previous, voltage = voltage, one - drop_per_kva.dot(current)
        if np.abs(voltage - previous).max() < SETTLED_PU:
            break
    return voltage, current


def gas_flow(gas: GasNetwork, draw_m3_per_h: Array) -> tuple[Array, Array]:
    """Eqs. 13-14 on a tree: each pipe's flow and each station's pressure in MPa, which bottoms out at 0."""
    if not len(gas.sign):
        return draw_m3_per_h[:0], np.full(draw_m3_per_h.shape, float(gas.pressure_max_mpa))
    flow = gas.path_matrix.dot(draw_m3_per_h)
    drop_mpa2 = gas.path_matrix.T.dot(np.square(flow / along(gas.weymouth_m3_per_h_mpa, flow)))
    return along(gas.sign, flow) * flow, np.sqrt(np.maximum(gas.pressure_max_mpa**2 - drop_mpa2, 0.0))


def gas_can_bind(district: District) -> bool:
    """Whether the gas network has a limit that units could help to reach."""
    gas = district.gas
    limited = np.isfinite(gas.max_m3_per_h) | np.isfinite(gas.weymouth_m3_per_h_mpa)
    return bool((limited & (gas.path_matrix @ district.gas_m3_per_kwh).any(axis=1)).any())


def delay_weights(heat: HeatNetwork, step_h: float) -> Array:
    """[leg, age]: of the water that arrives in a step, the share that entered `age` steps earlier (plug flow)."""
    delay_steps = heat.leg_delay_h / step_h
    ages = np.arange(max(int(np.ceil(delay_steps.max(initial=0))), 1) + 1)
    return np.maximum(1 - np.abs(ages - delay_steps[:, None]), 0)


def arriving_degc(heat: HeatNetwork, entered_degc: Array, ambient_degc: Array) -> Array:
    """Eqs. 16 and 18: each leg's outlet temperature."""
    return ambient_degc + (entered_degc - ambient_degc) * along(heat.leg_decay, entered_degc)


def leg_feed_kw(heat: HeatNetwork, water_degc: Array, outlet_degc: Array, pipe_open: Array) -> Array:
    """Eq. 15: the heat that each leg's receiving station adds to the water that it sends back."""
    is_open = np.concatenate([pipe_open, pipe_open])
    return along(heat.leg_kw_per_k, water_degc) * is_open * (water_degc[heat.receiver] - outlet_degc)


def in_transit(heat: HeatNetwork, step_h: float) -> Array:
    """[leg, age]: the share of each past step's water that is still in the leg, the latest step first."""
    ages = np.arange(delay_weights(heat, step_h).shape[1] - 1)
    return np.clip(heat.leg_delay_h[:, None] / step_h - ages, 0, 1)


def pipe_heat_kwh_per_k(heat: HeatNetwork, step_h: float) -> Array:
    """[leg, age]: the heat that will arrive for each kelvin of the water in the legs."""
    return (heat.leg_kw_per_k * heat.leg_decay * step_h)[:, None] * in_transit(heat, step_h)


def has_pipes(district: District) -> Array:
    return np.bincount(district.heat.sender, minlength=len(district.stations)) > 0


def fill_pipes(district: District, state: Measurement, water_degc: Array) -> Measurement:
    """Before the start the pipes hold the steady state of the first temperatures asked for."""
    if not some(np.isnan(state.water_degc)):
        return state
    pipe_degc = np.repeat(water_degc[district.heat.sender, None], state.pipe_degc.shape[1], axis=1)
    return replace(state, water_degc=water_degc, pipe_degc=pipe_degc, home_degc=water_degc)


def push_water(
    district: District, pipe_degc: Array, water_degc: Array, now: Conditions, available: Availability, step_h: float
) -> Array:
    """One more step of water enters each open leg. In a closed one the water stands and cools."""
    heat = district.heat
    if not len(heat):
        return pipe_degc
    moved_degc = np.concatenate([water_degc[heat.sender][:, None], pipe_degc[:, :-1]], axis=1)
    if np.count_nonzero(available.pipe) == len(heat):
        return moved_degc
    kept = heat.leg_decay ** (step_h / np.maximum(heat.leg_delay_h, step_h))
    standing_degc = now.ambient_degc + (pipe_degc - now.ambient_degc) * kept[:, None]
    return np.where(np.tile(available.pipe, 2)[:, None] > 0, moved_degc, standing_degc)
