"""Optimal bases of one program from each first step, to start other instances from.

They are built from the last block of time backwards. A block is solved alone at the prices of what follows it, and
its basis joined to that one's. The result is dual feasible and a few pivots from optimal, where a cold solve of a
whole day takes tens of thousands.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.solver.lp import Basis, Engine, Relaxation
from controller.solver.program import Instance, SolveError
from plant.arrays import Array


@dataclass(frozen=True, eq=False)
class _Anchor:
    basis: Basis
    duals: Array
    values: Array


class Anchors:
    def __init__(self, pose: Callable[[int], Instance], steps: int, block_steps: int) -> None:
        self._pose, self._steps, self._block_steps = pose, steps, block_steps
        self._known: dict[int, _Anchor] = {}
        self._restricted: dict[tuple[int, int], Basis] = {}

    def basis(self, first: int, engine: Engine) -> Basis | None:
        try:
            return self._anchor(first, engine).basis
        except SolveError:
            return None

    def restricted(self, first: int, columns: Array, engine: Engine) -> tuple[Callable[[Instance], None], Basis]:
        """A function that holds `columns` at their optimum, and the optimal basis of what is left."""
        anchor = self._anchor(first - first % self._block_steps, engine)

        def hold(instance: Instance) -> None:
            instance.low[columns] = instance.high[columns] = anchor.values[columns]

        if (key := (first, len(columns))) not in self._restricted:
            hold(instance := self._pose(first))
            relaxation = Relaxation(instance, engine, anchor.basis, trim=True)
            relaxation.optimum()
            self._restricted[key] = relaxation.basis()
        return hold, self._restricted[key]

    def _anchor(self, first: int, engine: Engine) -> _Anchor:
        if first not in self._known:
            instance, joint = self._pose(first), (first // self._block_steps + 1) * self._block_steps
            start = _joined(instance, joint, self._anchor(joint, engine), engine) if joint < self._steps else None
            relaxation = Relaxation(instance, engine, start)
            values = relaxation.optimum().values
            self._known[first] = _Anchor(relaxation.basis(), relaxation.duals(), values)
        return self._known[first]


def _joined(instance: Instance, joint: int, tail: _Anchor, engine: Engine) -> Basis | None:
    later_rows, later_columns = instance.program.row_step >= joint, instance.program.column_step >= joint
    head = instance.priced(later_rows, tail.duals)
    head.low[later_columns] = head.high[later_columns] = tail.values[later_columns]
    relaxation = Relaxation(head, engine)
    if relaxation.solve() is None:
        return None
    basis = relaxation.basis()
    return Basis(
        np.where(later_columns, tail.basis.columns, basis.columns), np.where(later_rows, tail.basis.rows, basis.rows)
    )
