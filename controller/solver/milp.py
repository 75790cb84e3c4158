"""An instance with its binaries, handed to a solver's own branch-and-bound together with a start solution."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from controller.solver.backends import run_highs
from controller.solver.budget import SolverBudget
from controller.solver.lp import presolve, slice_rows
from controller.solver.program import Instance, Solution
from plant.arrays import Array, dot
from plant.small_lp import quiet_highs


@dataclass(frozen=True)
class MipOptions:
    """When branch and bound stops."""

    gap: float
    nodes: int | None = None
    bare: bool = False  # plain branching, which is several times quicker on a tiny MILP
    light: bool = False  # a few rounds of cuts at the root and no strong branching, which suits a small one


@dataclass(frozen=True, eq=False)
class MipResult:
    """The best solution found, if any, and the proven lower bound."""

    solution: Solution | None
    bound: float


@dataclass(frozen=True, eq=False)
class Matrices:
    """A MILP in the form and the units that solvers take."""

    cost: Array
    offset: float
    low: Array
    high: Array
    integer: Array
    matrix: Any
    row_low: Array
    row_high: Array

    def part(self, rows: Array, columns: Array) -> "Matrices":
        """For rows that touch no other columns. The offset is left out."""
        by_column = (self.low[columns], self.high[columns], self.integer[columns])
        return Matrices(
            self.cost[columns], 0.0, *by_column, self.matrix[rows][:, columns], self.row_low[rows], self.row_high[rows]
        )


def reduce(instance: Instance, rows: Array) -> tuple[Matrices, Array, Array]:
    """What a solver needs of those rows, the columns that it covers, and the values of all others."""
    reduced = presolve(instance, rows)
    columns = np.flatnonzero(reduced.free & (reduced.rows @ instance.program.pattern > 0))
    values, cost = reduced.values, instance.cost[columns]
    offset = instance.cost_of(values) - dot(cost, values[columns])
    sliced = slice_rows(instance, np.flatnonzero(reduced.rows), columns, values)
    program = instance.program
    low, high = (program.scaled(bound[columns], columns) for bound in (reduced.low, reduced.high))
    cost, offset = program.scaled_cost(cost, columns), round(offset / program.money_unit, 6)
    return Matrices(cost, offset, low, high, program.integer[columns], *sliced), columns, values


def solve_mip(
    instance: Instance,
    budget: SolverBudget,
    options: MipOptions,
    start: Solution | None = None,
    integer: Array | None = None,
) -> MipResult:
    """With every lazy row. Inactive disjunctions are left out, so the bound holds for the full model.

    `integer` marks the columns that must be whole numbers, where those are not all of the program's.
    """
    matrices, columns, values = reduce(instance, instance.first_rows() | (instance.rows & instance.program.lazy))
    matrices = matrices if integer is None else replace(matrices, integer=integer[columns])
    unit, money = instance.program.column_unit[columns], instance.program.money_unit
    if not len(columns):
        return MipResult(Solution(values, matrices.offset * money), matrices.offset * money)
    found, bound = run_mip(
        matrices, budget, options, None if start is None else instance.program.scaled(start.values[columns], columns)
    )
    if found is None:
        return MipResult(None, bound * money)
    values[columns] = found * unit
    return MipResult(Solution(values, instance.cost_of(values)), bound * money)


def run_mip(
    problem: Matrices, budget: SolverBudget, options: MipOptions, start: Array | None
) -> tuple[Array | None, float]:
    """The best values found, if any, and the bound."""
    if budget.seconds_left <= 0:
        return None, -np.inf
    return (_run_highs if budget.name == "highs" else _run_scip)(problem, budget, options, start)


def _run_scip(
    problem: Matrices, budget: SolverBudget, options: MipOptions, start: Array | None
) -> tuple[Array | None, float]:
    model, variables = _scip_model(problem)
    if options.bare or options.light:
        effort = pyscipopt.SCIP_PARAMSETTING.OFF if options.bare else pyscipopt.SCIP_PARAMSETTING.FAST
        model.setHeuristics(effort)
        model.setPresolve(effort)
        model.setParams({"branching/pscost/priority": 100_000, "conflict/enable": False, "misc/usesymmetry": 0})
        model.setParams({"separating/maxrounds": 0, "separating/maxroundsroot": 5})
    if options.bare:
        model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        model.setParams({"propagating/maxrounds": 0, "propagating/maxroundsroot": 0, "lp/scaling": 0})
    model.setParam("presolving/maxrestarts", 0)
    model.setParam("misc/catchctrlc", False)
    model.setParam("limits/gap", options.gap)
    model.setParam("limits/time", max(budget.seconds_left, 0.01))
    if options.nodes is not None:
        model.setParam("limits/totalnodes", options.nodes)
    if start is not None:
        given = model.createSol()
        for variable, value in zip(variables, np.clip(start, problem.low, problem.high).tolist(), strict=True):
            model.setSolVal(given, variable, value)
        model.addSol(given)
    if not budget.run(model.optimizeNogil, stop=model.interruptSolve):
        return None, -np.inf
    bound = -np.inf if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
    if not model.getNSols():
        return None, bound
    best = model.getBestSol()
    return np.array([best[variable] for variable in variables]), bound


def _scip_model(problem: Matrices) -> tuple[Any, list[Any]]:
    model = pyscipopt.Model()
    model.hideOutput()
    model.addObjoffset(problem.offset)
    variables = [
        model.addVar(vtype="I" if integer else "C", lb=_or_none(low), ub=_or_none(high), obj=cost)
        for integer, low, high, cost in zip(
            problem.integer.tolist(), problem.low.tolist(), problem.high.tolist(), problem.cost.tolist(), strict=True
        )
    ]
    terms = [Term(variable) for variable in variables]
    starts, columns, factors = (
        part.tolist() for part in (problem.matrix.indptr, problem.matrix.indices, problem.matrix.data)
    )
    for row, (low, high) in enumerate(zip(problem.row_low.tolist(), problem.row_high.tolist(), strict=True)):
        entries = {terms[columns[entry]]: factors[entry] for entry in range(starts[row], starts[row + 1])}
        model.addCons(ExprCons(Expr(entries), lhs=_or_none(low), rhs=_or_none(high)))
    return model, variables


def _or_none(bound: float) -> float | None:
    return None if abs(bound) == np.inf else bound


def _run_highs(
    problem: Matrices, budget: SolverBudget, options: MipOptions, start: Array | None
) -> tuple[Array | None, float]:
    import highspy

    highs, count, matrix = quiet_highs(), len(problem.cost), problem.matrix
    none, everything = np.zeros(0, np.int32), np.arange(count, dtype=np.int32)
    highs.addCols(count, problem.cost, problem.low, problem.high, 0, none, none, np.zeros(0))
    highs.addRows(
        matrix.shape[0], problem.row_low, problem.row_high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    highs.changeColsIntegrality(count, everything, problem.integer.astype(np.uint8))
    highs.changeObjectiveOffset(problem.offset)
    highs.setOptionValue("mip_rel_gap", options.gap)
    highs.setOptionValue("time_limit", max(budget.seconds_left, 0.01))
    if options.nodes is not None:
        highs.setOptionValue("mip_max_nodes", options.nodes)
    if start is not None:
        highs.setSolution(count, everything, np.clip(start, problem.low, problem.high))
    if not run_highs(highs, budget):
        return None, -np.inf
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, -np.inf
    solved_as_lp = not problem.integer.any() and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    bound = info.mip_dual_bound if problem.integer.any() else info.objective_function_value if solved_as_lp else -np.inf
    return np.array(highs.getSolution().col_value), bound
