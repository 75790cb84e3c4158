"""What the auditor reads, a schedule, and what it reports, findings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan or a record. Time is the last axis of flows, conditions and availability, and starts at `before`."""

    district: District
    flows: Flows
    conditions: Conditions
    available: Availability
    before: Measurement
    step_h: float
    steps_per_period: int  # dispatch steps in a column
    planned: bool
    rough: bool  # a re-plan, whose far hours may fill the fuel curve's segments in any order

    @property
    def column_h(self) -> float:
        return self.steps_per_period * self.step_h

    def tie_limit_kw(self, name: str) -> Array:
        """[column]: "import_max_kw" or "export_max_kw", as it stands in each."""
        grid = self.district.grid
        limit_kw = self.conditions.tie_max_kw[grid.varying.index(name)] if name in grid.varying else getattr(grid, name)
        return derated(limit_kw, self.available.tie)


def previous(first: Array, values: Array) -> Array:
    """Each column's predecessor."""
    return np.concatenate([first[:, None], values[:, :-1]], axis=1)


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


@dataclass(frozen=True, eq=False)
class Limit:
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


def outside(values: Array, low: Array | float, high: Array | float) -> Array:
    """How far each value lies beyond its bounds; negative within them."""
    return np.maximum(low - values, values - high)
