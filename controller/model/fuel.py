"""Eqs. 1-3 and 6 as straight segments between each unit's minimum and maximum."""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.district import Units
from plant.physics import fuel_kw

TOLERANCE = 0.0018  # of the fuel; three segments meet it on a usual gas turbine's upper half
MOST_SEGMENTS = 8


@dataclass(frozen=True, eq=False)
class FuelCurve:
    """Each unit's fuel as a piecewise linear function of its output."""

    base_kw: Array  # [unit]: fuel at min_kw
    width_kw: Array  # [segment, unit]: 0 for the segments that a unit does not need
    slope: Array  # [segment, unit]: fuel for each kW of output

    @classmethod
    def of(cls, units: Units) -> "FuelCurve":
        counts = _segment_counts(units)
        shares = np.minimum(np.arange(counts.max(initial=1) + 1) / counts[:, None], 1)
        for unit in np.flatnonzero(counts == MOST_SEGMENTS).tolist():
            shares[unit] = _graded_shares(units, unit)
        output_kw = _outputs_kw(units, shares)
        burnt_kw, width_kw = fuel_kw(units, output_kw), np.diff(output_kw)
        return cls(burnt_kw[:, 0], width_kw.T, (np.diff(burnt_kw) / np.where(width_kw > 0, width_kw, 1)).T)


def _outputs_kw(units: Units, shares: Array) -> Array:
    return units.min_kw[:, None] + (units.max_kw - units.min_kw)[:, None] * shares


def _graded_shares(units: Units, unit: int) -> Array:
    """Joints that give every segment the same relative error, for a curve too bent for equal widths."""
    shares = np.linspace(0, 1, 201)
    burnt_kw = fuel_kw(units, _outputs_kw(units, shares))[unit]
    density = np.sqrt(np.abs(np.diff(burnt_kw, 2)) / np.maximum(burnt_kw[1:-1], burnt_kw[-1] / 4))
    reached = np.cumsum(np.concatenate([[0], density[:1], density]) + density.mean() / 10)
    return np.interp(np.linspace(reached[0], reached[-1], MOST_SEGMENTS + 1), reached, shares)


def _segment_counts(units: Units) -> Array:
    counts, within = np.full(len(units), MOST_SEGMENTS), np.linspace(0, 1, 13)
    for count in range(MOST_SEGMENTS - 1, 0, -1):
        shares = (np.arange(count)[:, None] + within) / count
        exact = fuel_kw(units, _outputs_kw(units, shares.ravel())).reshape(len(units), *shares.shape)
        chords = exact[..., :1] + (exact[..., -1:] - exact[..., :1]) * within
        scale = np.maximum(exact, exact[:, -1:, -1:] / 4)
        counts[(np.abs(chords - exact) <= TOLERANCE * scale).all(axis=(1, 2))] = count
    return counts
