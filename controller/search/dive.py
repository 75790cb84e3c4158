"""From a relaxed commitment to a whole one, a stretch at a time."""

from collections.abc import Callable

import numpy as np

from controller.solver.lp import Relaxation
from plant.arrays import Array

# Given the relaxed statuses: how soon to fix each, and the status above which it is fixed on.
Rounding = tuple[Callable[[Array], Array], float]
HIGHEST_FIRST: Rounding = (lambda status: status, 0.35)
SUREST_FIRST: Rounding = (lambda status: np.abs(status - 0.5), 0.5)
ALIKE = 0.15


def dive(relaxation: Relaxation, columns: Array, rounding: Rounding) -> Array:
    """Returns all values. `columns` are the statuses, [unit, step]. Out of time, some are left fractional."""
    priority, threshold = rounding
    values = relaxation.optimum().values
    while (fractional := (values[columns] > 1e-4) & (values[columns] < 1 - 1e-4)).any():
        status = values[columns]
        unit, step = np.unravel_index(np.where(fractional, priority(status), -1).argmax(), status.shape)
        chosen = columns[
            unit, _stretch(fractional[unit] & (np.abs(status[unit] - status[unit, step]) < ALIKE), int(step))
        ]
        side = np.full(len(chosen), float(status[unit, step] > threshold))
        relaxation.bound(chosen, side, side)
        solution = relaxation.solve()
        if solution is None:
            relaxation.bound(chosen, 1 - side, 1 - side)
            solution = relaxation.solve()
        if solution is None:
            break
        values = solution.values
    return values


def _stretch(alike: Array, step: int) -> Array:
    """The unbroken run of true steps around `step`."""
    runs = np.cumsum(~alike)
    return np.flatnonzero(alike & (runs == runs[step]))
