"""CCHPs and boilers: eqs. 1-6 and 31-39."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from plant.arrays import Array
from plant.district import Units
from sim.audit.schedule import Limit, Schedule, outside

STOP_SLACK_SHARE = 2e-6  # of max_kw: a unit this near its minimum may stop
CHORD_SAMPLES = np.linspace(0, 1, 65)
CHORD_MARGIN = 1.02  # for a peak of the error between two samples
RUN_SLACK_H = 1e-6


def outputs(schedule: Schedule) -> Iterator[Limit]:
    units, flows = schedule.district.units, schedule.flows
    on = flows.unit_on
    excess_kw = outside(flows.unit_kw, on * units.min_kw[:, None], on * units.max_kw[:, None])
    yield Limit("unit_output", units.labels, excess_kw, flows.unit_kw)
    yield Limit(
        "unit_unavailable", units.labels, 1.0 * (on & (schedule.available.unit == 0)), shown=flows.unit_kw, is_flag=True
    )


def conversion(schedule: Schedule) -> Iterator[Limit]:
    units, flows = schedule.district.units, schedule.flows
    allowed_kw: Array | float = 0.0
    if schedule.planned:
        errors_kw = _chord_error_kw(units, any_order=True), _chord_error_kw(units, any_order=False)
        allowed_kw = np.where(schedule.rough[schedule.part], *errors_kw) * flows.unit_on
    yield Limit(
        "fuel", units.labels, np.abs(flows.fuel_kw - _fuel_kw(units, flows.unit_kw)) - allowed_kw, flows.fuel_kw
    )
    # Eq. 3 written in the fuel is linear, so it holds on a piecewise curve too.
    waste_kw = units.is_cchp[:, None] * (flows.fuel_kw * (1 - units.heat_loss_share[:, None]) - flows.unit_kw)
    yield Limit("waste_heat", units.labels, np.abs(flows.waste_heat_kw - waste_kw), flows.fuel_kw)
    most_kw = np.minimum(units.absorption_max_kw[:, None], flows.waste_heat_kw * units.absorption_cop[:, None])
    yield Limit("absorption", units.labels, outside(flows.absorption_kw, 0, most_kw), flows.absorption_kw)


def _fuel_kw(units: Units, output_kw: Array) -> Array:
    low_kw, high_kw = units.min_kw[:, None], units.max_kw[:, None]
    share = np.clip(output_kw, low_kw, high_kw) / np.where(high_kw > 0, high_kw, 1)
    a, b, c, d = units.efficiency.T[:, :, None]
    return output_kw / (((a * share + b) * share + c) * share + d)


@lru_cache(maxsize=4)
def _chord_error_kw(units: Units, any_order: bool) -> Array:
    """[unit, 1]: the range of the curve about its chord, which bounds the error of any line through its points."""
    curve_kw = _fuel_kw(units, units.min_kw[:, None] + np.outer(units.max_kw - units.min_kw, CHORD_SAMPLES))
    chord_kw = curve_kw[:, :1] + (curve_kw[:, -1:] - curve_kw[:, :1]) * CHORD_SAMPLES
    off_kw = curve_kw - chord_kw
    reordered_kw = np.abs(np.diff(off_kw)).sum(axis=1) / 2 if any_order else 0
    return CHORD_MARGIN * (np.ptp(off_kw, axis=1) + reordered_kw)[:, None]


def ramps(schedule: Schedule) -> Iterator[Limit]:
    units, flows = schedule.district.units, schedule.flows
    starts, stops, _ = schedule.transitions
    up_kw, down_kw = (rate[:, None] * schedule.column_h for rate in (units.ramp_up_kw_per_h, units.ramp_down_kw_per_h))
    now_kw, last_kw = flows.unit_kw, schedule.previous(schedule.before.unit_kw, flows.unit_kw)
    running, min_kw = flows.unit_on & ~starts & ~np.isnan(last_kw), units.min_kw[:, None]
    for check, applies, excess_kw in (
        ("ramp_up", running, now_kw - last_kw - up_kw),
        ("ramp_down", running, last_kw - now_kw - down_kw),
        ("start", starts & np.isfinite(up_kw), now_kw - min_kw),
        (
            "stop",
            stops & np.isfinite(down_kw) & (last_kw > min_kw + STOP_SLACK_SHARE * units.max_kw[:, None]),
            last_kw - min_kw,
        ),
    ):
        yield Limit(check, units.labels, np.where(applies, excess_kw, 0), now_kw)


def run_lengths(schedule: Schedule) -> Iterator[Limit]:
    """Reported at the switch that came too soon, in hours too soon."""
    units, before = schedule.district.units, schedule.before
    starts, stops, trips = schedule.transitions
    switched = starts | stops | trips
    if not switched.any():
        return
    columns = np.arange(starts.shape[1])
    now_h = (columns - schedule.first_columns[schedule.part]) * schedule.column_h
    first_switch_h = np.where(np.isnan(before.unit_kw), -np.inf, -before.unit_hours)
    switches_h = schedule.previous(first_switch_h, np.where(switched, now_h, -np.inf))
    begins_run = schedule.previous(np.ones(first_switch_h.shape, bool), switched)
    lasted_h = now_h - np.take_along_axis(switches_h, np.maximum.accumulate(columns * begins_run, axis=1), axis=1)
    for check, ends_run, least_h in (("min_up", stops, units.min_up_h), ("min_down", starts, units.min_down_h)):
        short_h = least_h[:, None] - lasted_h
        yield Limit(check, units.labels, 1.0 * (ends_run & (short_h > RUN_SLACK_H)), shown=short_h, is_flag=True)


def switches(schedule: Schedule) -> Iterator[Limit]:
    """Every start and stop is billed, and nothing else. A plan may count an announced outage either way."""
    starts, stops, trips = schedule.transitions
    wrong = (schedule.flows.unit_switched != (starts | stops)) & ~(trips & schedule.planned)
    yield Limit("switch_billing", schedule.district.units.labels, 1.0 * wrong, is_flag=True)
