"""What the auditor reports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plant.arrays import Array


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

    def findings(self, tolerance: Array | float, first_step: int, stride: int = 1) -> Iterator[Finding]:
        broken = self.excess > tolerance
        if not broken.any():
            return
        shown = self.excess if self.shown is None else self.shown
        for row in np.flatnonzero(broken.any(axis=1)).tolist():
            edges = np.flatnonzero(np.diff(broken[row], prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2).tolist():
                worst = float(shown[row, start + self.excess[row, start:stop].argmax()])
                first, last = first_step + start * stride, first_step + stop * stride - 1
                yield Finding(self.check, self.places[row], first, last, worst)


def outside(values: Array, low: Array | float, high: Array | float) -> Array:
    """How far each value lies beyond its bounds; negative within them."""
    return np.maximum(low - values, values - high)
