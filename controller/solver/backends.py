"""One small interface over two simplex codes: SCIP's own (SoPlex) and HiGHS."""

from typing import Any, Protocol

import numpy as np
import pyscipopt

from controller.solver.budget import SolverBudget
from plant.arrays import Array
from plant.small_lp import quiet_highs, run_here

AT_LOW, BASIC, AT_HIGH, AT_ZERO = range(4)  # both solvers number a basis this way
SLICE_WORK = 3e7  # pivots times rows and columns: about half a second
LONG_SOLVE_SIZE = 15_000  # rows and columns; a smaller LP is solved within a second


class Simplex(Protocol):
    """An LP that can grow, change its bounds and be solved again from its last basis."""

    def add_columns(self, cost: Array, low: Array, high: Array) -> None: ...
    def add_rows(self, matrix: Any, low: Array, high: Array) -> None: ...
    def set_bounds(self, columns: Array, low: Array, high: Array) -> None: ...
    def set_basis(self, columns: Array, rows: Array) -> None: ...
    def basis(self) -> tuple[Array, Array]: ...
    def solve(self, budget: SolverBudget, cutoff: float) -> bool:
        """Whether an optimum was found. It may give up once the cost is known to exceed `cutoff`."""

    def values(self) -> Array: ...
    def reduced_costs(self) -> Array: ...
    def duals(self) -> Array: ...


def other_solvers(name: str) -> tuple[str, str]:
    """In the order in which to try them after `name` has failed from a warm start."""
    return ("scip", "highs") if name == "highs" else ("highs", "scip")


def new_simplex(name: str) -> Simplex:
    return _Highs() if name == "highs" else _Soplex()


class _Soplex:
    """SoPlex, through SCIP's LP interface."""

    def __init__(self) -> None:
        self._lp = pyscipopt.LP()
        self._infinity = self._lp.infinity()
        self._lp.setIntParam(pyscipopt.SCIP_LPPARAM.PRESOLVING, 0)
        self._lp.setIntParam(pyscipopt.SCIP_LPPARAM.TIMING, 2)  # wall time, as the budget is; the default is CPU time

    def _finite(self, values: Array) -> list[float]:
        finite: list[float] = np.clip(values, -self._infinity, self._infinity).tolist()
        return finite

    def add_columns(self, cost: Array, low: Array, high: Array) -> None:
        self._lp.addCols([()] * len(cost), cost.tolist(), self._finite(low), self._finite(high))

    def add_rows(self, matrix: Any, low: Array, high: Array) -> None:
        entries, starts = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)), matrix.indptr.tolist()
        rows = [entries[start:stop] for start, stop in zip(starts, starts[1:], strict=False)]
        self._lp.addRows(rows, self._finite(low), self._finite(high))

    def set_bounds(self, columns: Array, low: Array, high: Array) -> None:
        for column, lowest, highest in zip(columns.tolist(), self._finite(low), self._finite(high), strict=True):
            self._lp.chgBound(column, lowest, highest)

    def set_basis(self, columns: Array, rows: Array) -> None:
        self._lp.setBase(columns.tolist(), rows.tolist())

    def basis(self) -> tuple[Array, Array]:
        columns, rows = self._lp.getBase()
        return np.array(columns, np.int8), np.array(rows, np.int8)

    def solve(self, budget: SolverBudget, cutoff: float) -> bool:
        """SoPlex holds the interpreter, so it runs in slices for Ctrl-C to be seen. They count pivots, not time."""
        lp = self._lp
        pivots = max(int(SLICE_WORK / (lp.nrows() + lp.ncols())), 200)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.LPITLIM, pivots)
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.OBJLIM, min(cutoff, self._infinity))
        while (seconds := budget.seconds_left) > 0:
            lp.setRealParam(pyscipopt.SCIP_LPPARAM.LPTILIM, seconds)
            try:
                lp.solve()
            except Exception:  # pyscipopt raises the bare class for numerical trouble
                return False
            if lp.isOptimal() or lp.getNIterations() < pivots:
                return bool(lp.isOptimal())
        return False

    def values(self) -> Array:
        return np.array(self._lp.getPrimal())

    def reduced_costs(self) -> Array:
        return np.array(self._lp.getRedcost())

    def duals(self) -> Array:
        return np.array(self._lp.getDual())


def run_highs(highs: Any, budget: SolverBudget | None = None) -> bool:
    """Within a budget it can be interrupted, which takes a thread. False if it was."""
    if budget is not None:
        return budget.run(lambda: run_here(highs), stop=lambda: highs.setOptionValue("time_limit", 0.0))
    run_here(highs)
    return True


class _Highs:
    """HiGHS's dual simplex."""

    def __init__(self) -> None:
        import highspy

        self._highspy = highspy
        self._highs = quiet_highs()
        self._statuses = np.array([highspy.HighsBasisStatus(status) for status in range(4)], object)
        self._high = np.zeros(0)

    def add_columns(self, cost: Array, low: Array, high: Array) -> None:
        none = np.zeros(0, np.int32)
        self._highs.addCols(len(cost), cost, low, high, 0, none, none, np.zeros(0))
        self._high = np.concatenate([self._high, high])

    def add_rows(self, matrix: Any, low: Array, high: Array) -> None:
        self._highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def set_bounds(self, columns: Array, low: Array, high: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)
        self._high[columns] = high

    def set_basis(self, columns: Array, rows: Array) -> None:
        basis = self._highspy.HighsBasis()
        basis.col_status, basis.row_status = self._statuses[columns].tolist(), self._statuses[rows].tolist()
        self._highs.setBasis(basis)

    def basis(self) -> tuple[Array, Array]:
        """From the list of basic variables, as reading a status for each takes longer than many a solve."""
        basic = self._highs.getBasicVariables()[1]
        columns = np.where(self.values() >= self._high, AT_HIGH, AT_LOW).astype(np.int8)
        rows = np.full(len(basic), AT_HIGH, np.int8)
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = BASIC
        return columns, rows

    def solve(self, budget: SolverBudget, cutoff: float) -> bool:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(budget.seconds_left, 0))
        highs.setOptionValue("objective_bound", float(cutoff))
        finished = run_highs(highs, budget if highs.getNumRow() + highs.getNumCol() >= LONG_SOLVE_SIZE else None)
        return finished and bool(highs.getModelStatus() == self._highspy.HighsModelStatus.kOptimal)

    def values(self) -> Array:
        return np.array(self._highs.getSolution().col_value)

    def reduced_costs(self) -> Array:
        return np.array(self._highs.getSolution().col_dual)

    def duals(self) -> Array:
        return np.array(self._highs.getSolution().row_dual)
