"""The long view's steps: even ones while on/off decisions matter, then a fixed number of longer ones to the end.

The longer steps end where the forecast changes most, so a lone peak or an outage keeps steps of its own.
"""

from dataclasses import dataclass

import numpy as np

from controller.horizon import WEEK_H, horizon_at
from controller.interface import Site
from plant.arrays import Array, means_between
from plant.billing import demand_charges
from plant.physics import fuel_cost_per_kwh, fuel_kw
from plant.signals import Availability, Conditions, Measurement

# Sizes are in steps times stations, with which an LP's time grows.
EVEN_SIZE = 250  # the even steps are made longer until they fit
STEP_CHOICES_H = (1, 2, 3, 4, 6, 12)
LONG_SIZE, LEAST_LONG_STEPS = 80, 12  # of the longer steps; twice that size under a demand charge
SEQUEL_SIZE, MOST_SEQUEL_H = 100, 48  # of the hours past midnight that re-plans cover
LEAST_BINARY_H = 6.0  # past the end of the re-plans
START_COST_SHARE = 0.05  # a start matters for as many hours as it costs this share of the unit's fuel


@dataclass(frozen=True, eq=False)
class ViewSteps:
    """All times are dispatch steps."""

    edges: Array  # where each step begins, then the end
    even: int  # so many steps come first that last `even_length`; the very first may be shorter
    even_length: int
    binary: int  # in so many steps, each unit is on or off
    midnight: int  # the end of the day that is planned
    sequel_end: int  # the end of its re-plans


def view_steps(
    site: Site,
    state: Measurement,
    expected: Conditions,
    available: Availability,
    sequel: bool = False,
    even: bool = False,
) -> ViewSteps:
    """To the end of `expected`. `sequel` says that re-plans look past midnight; `even` asks for even steps alone."""
    clock, stations = site.clock, len(site.district.stations)
    start, end, midnight = state.step, state.step + expected.steps, horizon_at(clock, state.step).end
    day_steps = clock.steps_in(1440)
    sequel_steps = min(SEQUEL_SIZE // stations, clock.steps_in(60 * MOST_SEQUEL_H)) * sequel
    binary_steps = max(
        clock.steps_in(60 * _binary_h(site, expected)), sequel_steps + clock.steps_in(60 * LEAST_BINARY_H)
    )
    even_steps = end - midnight if even else max(binary_steps, day_steps)
    lengths = [max(clock.steps_in(60 * hours), 1) for hours in STEP_CHOICES_H]
    length = next((each for each in lengths if stations * (day_steps + even_steps) <= EVEN_SIZE * each), lengths[-1])

    grid = np.unique([start, *range(midnight, start, -length), *range(midnight, end, length), end])
    even_count, binary_count = (
        min(int(grid.searchsorted(midnight + each)), len(grid) - 1) for each in (even_steps, binary_steps)
    )
    if grid[-1] - grid[-2] < length and len(grid) > 2:  # a short last step
        even_count, binary_count = min(even_count, len(grid) - 2), min(binary_count, len(grid) - 2)
    edges = np.concatenate([grid[:even_count], _long_edges(site, start, grid[even_count:], expected, available)])

    sequel_end = min(midnight + sequel_steps, end)
    if site.district.terms.schedule or site.district.terms.demand_charge_per_kw:  # a handover is for one month
        sequel_end = min([sequel_end, *(first for first in clock.month_starts if first > start)])
    sequel_end = min(sequel_end, edges[binary_count])
    sequel_end = max(int(edges[edges.searchsorted(sequel_end, "right") - 1]), midnight)
    return ViewSteps(edges, even_count, length, binary_count, midnight, sequel_end)


def _binary_h(site: Site, expected: Conditions) -> float:
    """How long after midnight the minimum times and start costs can still change what is best today."""
    units = site.district.units
    fuel_per_h = fuel_kw(units, units.max_kw) * np.abs(fuel_cost_per_kwh(site.district, expected.at(0)))
    start_h = np.divide(
        units.switch_cost, START_COST_SHARE * fuel_per_h, out=np.sign(units.switch_cost) * WEEK_H, where=fuel_per_h > 0
    )
    hours = np.maximum(2 * (units.min_up_h + units.min_down_h), start_h).max(initial=0)
    return float(
        min(hours if hours <= LEAST_BINARY_H else 24 * np.ceil(hours / 24), WEEK_H)
    )  # whole days share a model


def _long_edges(site: Site, start: int, grid: Array, expected: Conditions, available: Availability) -> Array:
    """Some of `grid`, with both its ends. Near changes count for more than far ones."""
    district, clock = site.district, site.clock
    charges = demand_charges(district.terms, clock)
    count = max(LONG_SIZE * (2 if charges else 1) // len(district.stations), LEAST_LONG_STEPS)
    if len(grid) <= count + 1:
        return grid

    def changes(values: Array, scale: float) -> Array:
        rows = values.reshape(-1, values.shape[-1])[:, grid[0] - start :]
        return np.asarray(np.abs(np.diff(means_between(rows, grid - grid[0]))).sum(axis=0) / scale)

    inner, typical_per_kwh = grid[1:-1], district.terms.typical_per_kwh
    change = changes(expected.load_kw, district.size_kw) + changes(expected.pv_kw, district.size_kw)
    change += changes(expected.buy_per_kwh, typical_per_kwh) + changes(expected.sell_per_kwh, typical_per_kwh)
    change += changes(expected.tie_max_kw, district.size_kw)
    change += sum(changes(charge.rate[start : grid[-1]], charge.rate.max() or 1) for charge in charges)
    lead_h = (inner - start) * clock.step_h
    month_end = min((first for first in clock.month_starts if first > start), default=clock.steps)
    weight = np.where((inner < month_end) & bool(charges), 1.0, (min(lead_h[0], WEEK_H) / lead_h) ** 1.5)
    score = (change + 0.1 * change.mean() + 1e-9) * weight
    outage = sum(changes(share, 1.0) for share in vars(available).values() if share.size and share.min() < 1)
    score *= np.where((outage > 0) | np.isin(inner, list(clock.month_starts)), 1e9, 1)
    return np.concatenate([grid[:1], inner[_spread(score, count - 1)], grid[-1:]])


def _spread(score: Array, count: int) -> Array:
    """`count` different places, each chosen in proportion to its score, or for certain where that is more than 1."""
    falling = np.sort(score)[::-1]
    scales = (count - np.arange(count)) / np.cumsum(falling[::-1])[::-1][:count]  # with so many places certain
    scale = scales[(scales * falling[:count] <= 1).argmax()]
    return np.minimum(np.minimum(scale * score, 1).cumsum().searchsorted(np.arange(count) + 0.5), len(score) - 1)
