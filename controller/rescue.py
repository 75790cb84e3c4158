"""Where a re-plan would shed load, looks for units to start, or to keep on longer, at less cost."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.economic_dispatch import Dispatch
from controller.model.formulation import ProblemData
from controller.setpoints import reachable_commitment
from controller.solver.program import SolveError
from plant.arrays import Array, stretches
from plant.district import COOLING, ELECTRIC, HEAT

MOST_SOLVES = 24
SCARCE_SHARE = 0.05  # of the lowest price of unserved load: a carrier that is worth more is scarce


def rescued(
    found: Dispatch, solve: Callable[[ProblemData, Dispatch, float], Dispatch], slight_share: float
) -> Dispatch:
    """Takes one stretch of shedding after another, and keeps the cheapest commitment that sheds less.

    `solve` is given the data, the dispatch that it differs from, and the cost to beat. Long runs are not tried for
    shedding that costs less than `slight_share` of the whole.
    """
    district = found.model.context.district
    tried, position = {found.view.on.tobytes()}, 0
    while len(tried) <= MOST_SOLVES:
        short = found.view.unserved_kw.max(axis=(0, 1)) > district.noticed_kw
        windows = [window for window in stretches(short) if window[1] > position]
        if not windows:
            break
        best = found
        # The short runs solve several times faster, so the long ones are tried only if none of them helps.
        runs = [(windows[0][1], False), (windows[0][1], True), (windows[-1][1], True)]
        for last, ramping in runs if found.shed_share(windows[0][0]) > slight_share else runs[:1]:
            for on in _commitments(found, windows[0], last, ramping):
                if on.tobytes() not in tried and len(tried) <= MOST_SOLVES:
                    tried.add(on.tobytes())
                    with suppress(SolveError):
                        other = solve(replace(found.data, unit_on=on), found, best.solution.cost)
                        spared_kw = found.view.unserved_kw.sum() - other.view.unserved_kw.sum()
                        cheaper = other.solution.cost < best.solution.cost
                        best = other if cheaper and spared_kw > district.noticed_kw else best
            if best is not found:
                break
        position = windows[0][1] if best is found else position
        found = best
    return found


def _commitments(found: Dispatch, window: tuple[int, int], last: int, ramping: bool) -> Iterator[Array]:
    """With one unit that helps in `window` on from its start to step `last`, and with or without time to ramp."""
    context, data = found.model.context, found.data
    units, step_h = context.district.units, context.builder.step_h
    for unit in _helpful(found, *window):
        span_kw = (units.max_kw[unit] - units.min_kw[unit]) * ramping
        lead, tail = (
            int(np.ceil(span_kw / rate[unit] / step_h)) for rate in (units.ramp_up_kw_per_h, units.ramp_down_kw_per_h)
        )
        wished = found.view.on.copy()
        wished[unit, max(window[0] - lead, 0) : last + tail] = True
        _bridge(wished[unit], bool(data.state.unit_on[unit]), units.min_down_h[unit] / step_h)
        yield reachable_commitment(units, data.state, wished, data.available.unit, step_h)


def _bridge(on: Array, was_on: bool, least_pause_steps: float) -> None:
    """Keeps a unit on through each pause that would be too short to restart after."""
    for start, stop in stretches(~on):
        if (start or was_on) and stop < len(on) and stop - start < least_pause_steps - 1e-9:
            on[start:stop] = True


def _helpful(found: Dispatch, start: int, stop: int) -> list[int]:
    """The units that give a scarce carrier in those steps, the most valuable first."""
    district, units = found.model.context.district, found.model.context.district.units
    worth_per_kwh = found.marginal_per_kwh()[..., start:stop].max(axis=-1)[:, units.station]
    if found.model.context.formulation.feeder:  # then electricity may be scarce at one station and not at the meter
        worth_per_kwh[ELECTRIC] = np.maximum(worth_per_kwh[ELECTRIC], worth_per_kwh.max(initial=0) / 2)
        worth_per_kwh[ELECTRIC] += district.terms.unserved_per_kwh[ELECTRIC] * SCARCE_SHARE * 2
    gives = units.ports > 0
    gives[HEAT] |= units.is_cchp
    gives[COOLING] |= units.absorption_max_kw > 0
    value_per_kwh = (worth_per_kwh * gives).max(axis=0) * found.data.available.unit[:, start:stop].any(axis=1)
    scarce = value_per_kwh > SCARCE_SHARE * district.terms.unserved_per_kwh.min()
    return [unit for unit in np.argsort(-value_per_kwh, kind="stable").tolist() if scarce[unit]]
