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
UNITS_PER_FIX = 10  # a large district has several units fixed between two solves


def dive(relaxation: Relaxation, columns: Array, rounding: Rounding) -> Array:
    """`columns` are the statuses, [unit, step]. Out of time, it rounds what is left."""
    priority, threshold = rounding
    status = relaxation.optimum().values[columns]
    while (fractional := (status > 1e-4) & (status < 1 - 1e-4)).any():
        urgency = np.where(fractional, priority(status), -1)
        units = np.argsort(-urgency.max(axis=1), kind="stable")[
            : min(-(-len(status) // UNITS_PER_FIX), fractional.any(axis=1).sum())
        ]
        fixed, sides = [], []
        for unit in units:
            step = int(urgency[unit].argmax())
            stretch = _stretch(fractional[unit] & (np.abs(status[unit] - status[unit, step]) < ALIKE), step)
            fixed += columns[unit, stretch].tolist()
            sides += [float(status[unit, step] > threshold)] * len(stretch)
        chosen, side = np.array(fixed), np.array(sides)
        relaxation.bound(chosen, side, side)
        solution = relaxation.solve()
        if solution is None:
            relaxation.bound(chosen, 1 - side, 1 - side)
            solution = relaxation.solve()
        if solution is None:
            break
        status = solution.values[columns]
    return status > 0.5


def _stretch(alike: Array, step: int) -> Array:
    """The unbroken run of true steps around `step`."""
    runs = np.cumsum(~alike)
    return np.flatnonzero(alike & (runs == runs[step]))
