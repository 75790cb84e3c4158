"""HiGHS for the tiny LPs of a single step."""

import threading
from typing import Any

import numpy as np

from plant.arrays import Array


def quiet_highs() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)  # `threads` is left alone: HiGHS fails if it changes within a process
    return highs


def run_here(highs: Any) -> None:
    """Solves in the calling thread."""
    highs.run()
    if threading.current_thread() is not threading.main_thread():  # or Windows may deadlock as the thread ends
        getattr(highs, "resetThreadScheduler", highs.resetGlobalScheduler)(False)


class DenseLp:
    """Solves many tiny LPs, each from nothing, in one HiGHS: setting one up takes longer than such a solve."""

    def __init__(self, presolve: bool = True) -> None:
        self._presolve = presolve
        self._highs: Any = None

    def __reduce__(self) -> tuple[type, tuple[bool]]:
        return DenseLp, (self._presolve,)  # HiGHS cannot be pickled or copied, and holds nothing to keep

    def solve(self, cost: Array, matrix: Array, need: Array, high: Array, at_most_rows: int = 0) -> Array | None:
        """The cheapest x from 0 to `high` with matrix @ x == need, if there is one. The first rows may be <=."""
        import highspy

        if self._highs is None:
            self._highs = quiet_highs()
            self._highs.setOptionValue("presolve", "choose" if self._presolve else "off")
        columns, rows = np.divmod(np.flatnonzero(matrix.T != 0), len(need))
        starts, values = columns.searchsorted(np.arange(len(cost) + 1)), matrix[rows, columns]
        least = np.concatenate([np.full(at_most_rows, -np.inf), need[at_most_rows:]]) if at_most_rows else need
        shape = len(cost), len(need), len(values), int(highspy.MatrixFormat.kColwise)
        objective = int(highspy.ObjSense.kMinimize), 0.0, cost
        bounds = np.zeros(len(cost)), high, least, need
        entries = starts.astype(np.int32), rows.astype(np.int32), values
        continuous = np.zeros(len(cost), np.int32)
        if self._highs.passModel(*shape, *objective, *bounds, *entries, continuous) == highspy.HighsStatus.kError:
            return None
        run_here(self._highs)
        solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if solved else None
