"""Takes the pinned data out of an instance, so that a solver sees only what is to be decided."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.solver.program import Instance
from plant.arrays import Array


@dataclass(eq=False)
class Reduced:
    low: Array  # tightened by the rows that had one free column
    high: Array
    rows: Array  # mask: those that still have two or more
    values: Array  # of pinned columns, and of the others while they are in no row

    @property
    def free(self) -> Array:
        return self.low < self.high


def presolve(instance: Instance, rows: Array) -> Reduced:
    program = instance.program
    low, high, rows = instance.low.copy(), instance.high.copy(), rows.copy()
    for _ in range(4):
        free = low < high
        entries = program.pattern @ free
        single = np.flatnonzero(rows & (entries == 1))
        rows &= entries > 1
        if not len(single):
            break
        part = program.matrix[single]
        known = part @ np.where(free, 0, low)
        is_free = free[part.indices]
        column, factor = part.indices[is_free], part.data[is_free]
        ends = (program.row_low[single] - known) / factor, (program.row_high[single] - known) / factor
        np.maximum.at(low, column, np.minimum(*ends))
        np.minimum.at(high, column, np.maximum(*ends))
        high = np.where(high - low < 1e-9, low, high)
    return Reduced(low, high, rows, resting(instance.cost, low, high))


def resting(cost: Array, low: Array, high: Array) -> Array:
    """The best value of a column that is in no row."""
    return np.where((cost < 0) & np.isfinite(high), high, np.where(np.isfinite(low), low, np.minimum(high, 0)))


def slice_rows(instance: Instance, rows: Array, columns: Array, values: Array) -> tuple[Any, Array, Array]:
    """Some rows over some columns, with the other columns moved to the sides at their `values`."""
    program = instance.program
    part, outside = program.matrix[rows], values.copy()
    outside[columns] = 0
    known = part @ outside
    return part[:, columns], program.row_low[rows] - known, program.row_high[rows] - known
