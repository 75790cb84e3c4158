"""An LP that is solved for many commitments, each from the basis of the best so far."""

import numpy as np

from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis, Relaxation
from controller.solver.program import Instance, Solution
from plant.arrays import Array


class FixedCommitmentLP:
    """An LP that is solved for many values of its binaries, which are `columns`.

    A row with one free column besides those is kept as that column's bound, so the LP stays small.
    """

    def __init__(
        self, instance: Instance, budget: SolverBudget, columns: Array, start: Basis | None, *, trim: bool
    ) -> None:
        program, inner = instance.program, instance.copy()
        binary = np.zeros(len(inner.low), bool)
        binary[columns] = True
        free = (inner.low < inner.high) & ~binary
        entries, touched = program.pattern @ free, program.pattern @ binary > 0
        bounding = np.flatnonzero(instance.first_rows() & touched & (entries == 1))
        inner.rows = instance.rows & ~(touched & (entries == 0))
        inner.rows[bounding] = False
        part = program.matrix[bounding]
        known = part @ np.where(free | binary, 0, inner.low)
        inner.low[columns], inner.high[columns] = 0, 1
        self.relaxation = Relaxation(inner, budget, start, trim=trim)

        is_free = free[part.indices]
        bounded, place = np.unique(part.indices[is_free], return_inverse=True)
        self._place, self._factor, self._moved = place, part.data[is_free], part[:, columns]
        self._sides = program.row_low[bounding] - known, program.row_high[bounding] - known
        self._columns = np.concatenate([bounded, columns])
        self._widest = self.relaxation.low[bounded], self.relaxation.high[bounded]
        self._kept: tuple[Basis, Array, Array, Array] | None = None

    def _bounds(self, values: Array) -> tuple[Array, Array]:
        moved = self._moved @ values
        ends = (self._sides[0] - moved) / self._factor, (self._sides[1] - moved) / self._factor
        low, high = self._widest[0].copy(), self._widest[1].copy()
        np.maximum.at(low, self._place, np.minimum(*ends))
        np.minimum.at(high, self._place, np.maximum(*ends))
        return np.concatenate([low, values]), np.concatenate([np.maximum(low, high), values])

    def solve(self, values: Array, cutoff: float = np.inf) -> Solution | None:
        """From the basis last kept."""
        relaxation, (low, high) = self.relaxation, self._bounds(values)
        changed = (low != relaxation.low[self._columns]) | (high != relaxation.high[self._columns])
        relaxation.bound(self._columns[changed], low[changed], high[changed])
        if self._kept is not None:
            relaxation.restore(self._kept[0])
        return relaxation.solve(cutoff)

    def keep(self) -> None:
        """Makes the last solution the one that later solves start from and `least_change` refers to."""
        relaxation = self.relaxation
        slopes = relaxation.reduced_costs(self._columns)
        self._kept = relaxation.basis(), slopes, relaxation.low[self._columns], relaxation.high[self._columns]

    def kept_basis(self) -> Basis:
        assert self._kept is not None
        return self._kept[0]

    def least_change(self, values: Array) -> float:
        """A lower bound on the change in cost, by duality, without a solve."""
        assert self._kept is not None
        _, slopes, kept_low, kept_high = self._kept
        low, high = self._bounds(values)
        flat = 1e-9 * self.relaxation.instance.program.cost_unit[self._columns]
        up, down = (slopes > flat) & (low != kept_low), (slopes < -flat) & (high != kept_high)
        return float(slopes[up] @ (low[up] - kept_low[up]) + slopes[down] @ (high[down] - kept_high[down]))
