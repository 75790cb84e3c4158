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

    def solve(self, cost: Array, matrix: Array, need: Array, high: Array) -> Array | None:
        """The cheapest x from 0 to `high` with matrix @ x == need, if there is one."""
        import highspy

        if self._highs is None:
            self._highs = quiet_highs()
            self._highs.setOptionValue("presolve", "choose" if self._presolve else "off")
        columns, rows = np.nonzero(matrix.T)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, [0.0] * len(cost), high.tolist()
        lp.row_lower_ = lp.row_upper_ = need.tolist()
        lp.a_matrix_.start_ = np.searchsorted(columns, np.arange(len(cost) + 1)).tolist()
        lp.a_matrix_.index_, lp.a_matrix_.value_ = rows.tolist(), matrix[rows, columns].tolist()
        if self._highs.passModel(lp) == highspy.HighsStatus.kError:
            return None
        run_here(self._highs)
        solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if solved else None
