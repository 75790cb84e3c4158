"""What the auditor reads, a schedule, and what it reports, findings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from plant.arrays import Array
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement


class Part(NamedTuple):
    """A plan or a record. Time is the last axis of flows, conditions and availability, and starts at `before`."""

    flows: Flows
    conditions: Conditions
    available: Availability
    before: Measurement
    rough: bool = False  # a re-plan, whose far hours may fill the fuel curve's segments in any order


class Before(NamedTuple):
    """The state from which each part starts. Arrays are [device, part]."""

    unit_on: Array
    unit_kw: Array
    unit_hours: Array
    store_kwh: Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """One part, or several end to end, so that one pass checks them all. No part depends on the part before it."""

    district: District
    flows: Flows
    conditions: Conditions
    available: Availability
    before: Before
    first_columns: Array  # [part]
    part: Array  # [column]: the part that it belongs to
    rough: Array  # [part]
    step_h: float
    steps_per_period: int  # dispatch steps in a column
    planned: bool

    @classmethod
    def of(cls, district: District, parts: Sequence[Part], step_h: float, steps_per_period: int, planned: bool) -> Self:
        flows, conditions, available, befores, rough = zip(*parts, strict=True)
        signals = parts[0][:3]
        if len(parts) > 1:
            signals = Flows.join(flows), Conditions.join(conditions), Availability.join(available)
        before = Before(*[np.array([getattr(each, name) for each in befores]).T for name in Before._fields])
        columns = np.array([each.steps for each in flows])
        first_columns, part = columns.cumsum() - columns, np.arange(len(parts)).repeat(columns)
        return cls(district, *signals, before, first_columns, part, np.array(rough), step_h, steps_per_period, planned)

    @property
    def column_h(self) -> float:
        return self.steps_per_period * self.step_h

    def tie_limit_kw(self, name: str) -> Array:
        """[column]: "import_max_kw" or "export_max_kw", as it stands in each."""
        grid = self.district.grid
        limit_kw = self.conditions.tie_max_kw[grid.varying.index(name)] if name in grid.varying else getattr(grid, name)
        return derated(limit_kw, self.available.tie)

    def previous(self, first: Array, values: Array) -> Array:
        """Each column's predecessor. `first` is [device, part]: what comes before each part's first column."""
        shifted = np.concatenate([first[:, :1], values[:, :-1]], axis=1)
        shifted[:, self.first_columns] = first
        return shifted

    @cached_property
    def transitions(self) -> tuple[Array, Array, Array]:
        """The units' starts, stops and trips. Where the state before is left open, the first column has none."""
        before, on = self.before, self.flows.unit_on
        was_on = self.previous(np.where(np.isnan(before.unit_kw), on[:, self.first_columns], before.unit_on), on)
        drops, out = was_on & ~on, self.available.unit < 1
        return on & ~was_on, drops & ~out, drops & out


def derated(limit: Array | float, share: Array) -> Array:
    """What is out of service has a limit of 0, even if it had none."""
    return np.where(share > 0, limit, 0) * share


@dataclass(frozen=True)
class Finding:
    """One check failing at one place, over consecutive dispatch steps since the scenario's start."""

    check: str
    where: str
    first_step: int
    last_step: int  # inclusive
    worst: float


class Limit(NamedTuple):
    """Broken where `excess` is above the tolerance. Arrays are [place, column]."""

    check: str
    places: Sequence[str]
    excess: Array
    size: Array | float = 0.0  # of the terms compared, as rounding grows with it
    shown: Array | None = None  # reported in place of the excess
    is_flag: bool = False  # the excess is 1 or 0, not a power

    def findings(self, tolerance: Array | float, first_step: int, steps_per_period: int = 1) -> Iterator[Finding]:
        broken = self.excess > tolerance
        if not broken.any():
            return
        shown = self.excess if self.shown is None else self.shown
        for row in np.flatnonzero(broken.any(axis=1)).tolist():
            edges = np.flatnonzero(np.diff(broken[row], prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2).tolist():
                worst = float(shown[row, start + self.excess[row, start:stop].argmax()])
                first, last = first_step + start * steps_per_period, first_step + stop * steps_per_period - 1
                yield Finding(self.check, self.places[row], first, last, worst)


def any_above(limits: Sequence[Limit], tolerance: float) -> bool:
    """Whether any excess is above the tolerance. It spares a search of each limit where all is well."""
    return bool(limits) and bool((np.concatenate([limit.excess for limit in limits], axis=None) > tolerance).any())


def outside(values: Array, low: Array | float, high: Array | float) -> Array:
    """How far each value lies beyond its bounds; negative within them."""
    return np.maximum(low - values, values - high)
