"""A compiled problem, an instance of it with one solve's bounds and costs, and a solution."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import Any, Self

import numpy as np

from plant.arrays import Array, dot

BROKEN = 3e-5  # in the solver's units, like the next
DUAL_TOLERANCE = 1e-7
DECIMALS = 9  # of what a solver sees, so that the rounding of another scale does not break its ties another way


class Row(IntFlag):
    """How the solvers and heuristics may treat a constraint."""

    PLAIN = 0
    LAZY = 1  # reaches a simplex solver only once a solution breaks it
    CUT = 2  # follows from the others once the binaries are fixed
    COUPLING = 4  # ties devices together within a step, so that without it they fall apart


class SolveError(RuntimeError):
    """The solver gave no usable answer."""


@dataclass(frozen=True, eq=False)
class Disjunctions:
    """Complementarity constraints: each has a binary column, a row that binds at 0 and one that binds at 1."""

    switch: Array
    if_zero: Array
    if_one: Array
    eager: Array  # breaking it is known to pay, so a solver sees it from the start


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise costs[0] @ x + offsets[0] with row_low <= matrix @ x <= row_high and low <= x <= high."""

    steps: int
    matrix: Any  # scipy CSR
    row_low: Array
    row_high: Array
    row_step: Array
    row_kind: Array
    costs: Array  # [objective, column]
    offsets: Array
    low: Array
    high: Array
    column_step: Array
    integer: Array
    disjunctions: Disjunctions
    columns: dict[int, Array]  # by cvxpy variable id
    coupling_rows: list[Array]  # of each coupling constraint, [row, step]
    rows: dict[int, Array]  # by cvxpy constraint id
    sized: Array  # the columns that are a power, an energy or money
    # A solver is given each column and the cost as multiples of these, and each row as a multiple of `row_unit`.
    column_unit: Array
    money_unit: float

    def columns_of(self, variable: Any) -> Array:
        return np.zeros(variable.shape, int) if isinstance(variable, np.ndarray) else self.columns[variable.id]

    def value_of(self, objective: int, values: Array) -> float:
        return dot(self.costs[objective], values) + float(self.offsets[objective])

    def rows_of(self, kind: Row) -> Array:
        return self.row_kind & int(kind) > 0

    @cached_property
    def row_unit(self) -> Array:
        """Each row's largest term in a sized column, or else in any. So a big-M does not loosen its row."""
        matrix, unit = self.matrix, np.ones(len(self.row_high))
        terms, filled = np.abs(matrix.data) * self.column_unit[matrix.indices], np.diff(matrix.indptr) > 0
        if filled.any():
            starts = matrix.indptr[:-1][filled]
            largest = np.maximum.reduceat(terms * self.sized[matrix.indices], starts)
            unit[filled] = np.where(largest > 0, largest, np.maximum.reduceat(terms, starts))
        return unit

    @cached_property
    def cost_unit(self) -> Array:
        return self.money_unit / self.column_unit

    def scaled(self, values: Array, columns: Array) -> Array:
        """Those columns' values or bounds, as a solver sees them."""
        return (values / self.column_unit[columns]).round(DECIMALS)

    def scaled_cost(self, cost: Array, columns: Array) -> Array:
        return (cost / self.cost_unit[columns]).round(DECIMALS + 2)

    @cached_property
    def scaled_matrix(self) -> Any:
        scaled = self.matrix.copy()
        scaled.data *= self.column_unit[scaled.indices] / np.repeat(self.row_unit, np.diff(scaled.indptr))
        scaled.data = scaled.data.round(DECIMALS + 2)
        return scaled

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def lazy_limit(self) -> Array:
        return (self.row_high + BROKEN * self.row_unit)[self.lazy]

    @cached_property
    def lazy(self) -> Array:
        return self.rows_of(Row.LAZY)

    @cached_property
    def lazy_matrix(self) -> Any:
        return self.matrix[self.lazy]

    @cached_property
    def pattern(self) -> Any:
        """The matrix with a 1 for each entry."""
        ones = self.matrix.copy()
        ones.data[:] = 1
        return ones

    @cached_property
    def disjunction_rows(self) -> Array:
        rows = np.zeros(len(self.row_low), bool)
        rows[self.disjunctions.if_zero] = rows[self.disjunctions.if_one] = True
        return rows

    def disjunction_breaches(self, values: Array) -> tuple[Array, Array]:
        """By how much each disjunction would be broken with its binary at 0, and at 1."""
        at_zero, at_one = values.copy(), values.copy()
        at_zero[self.disjunctions.switch], at_one[self.disjunctions.switch] = 0, 1
        if_zero, if_one = self._disjunction_matrices
        zero_rows, one_rows = self.disjunctions.if_zero, self.disjunctions.if_one
        return (
            (if_zero @ at_zero - self.row_high[zero_rows]) / self.row_unit[zero_rows],
            (if_one @ at_one - self.row_high[one_rows]) / self.row_unit[one_rows],
        )

    @cached_property
    def _disjunction_matrices(self) -> tuple[Any, Any]:
        return self.matrix[self.disjunctions.if_zero], self.matrix[self.disjunctions.if_one]


class Instance:
    """A program's bounds and costs for one solve, from step `first` on. Earlier steps drop out."""

    def __init__(self, program: Program, first: int = 0) -> None:
        self.program, self.first = program, first
        ahead = program.column_step >= first
        self.low, self.high = np.where(ahead, program.low, 0), np.where(ahead, program.high, 0)
        self.cost, self.offset = program.costs[0] * ahead, float(program.offsets[0])
        self.rows = program.row_step >= first
        self.enforced = self.rows[program.disjunctions.if_zero]  # those that an answer must keep
        self.active = program.disjunctions.eager & self.enforced  # those whose binary the solver sees

    def copy(self) -> Self:
        twin = copy(self)
        twin.low, twin.high, twin.cost = self.low.copy(), self.high.copy(), self.cost.copy()
        twin.active, twin.enforced = self.active.copy(), self.enforced.copy()
        return twin

    def columns(self, variable: Any) -> Array:
        """Those from step `first` on."""
        columns = self.program.columns_of(variable)
        return columns[:, max(columns.shape[1] - self.steps_left, 0) :]

    def columns_before(self, variable: Any) -> Array:
        return self.program.columns_of(variable)[:, self.first]

    @property
    def steps_left(self) -> int:
        return self.program.steps - self.first

    def limit(self, variable: Any, low: Array | float | None = None, high: Array | float | None = None) -> None:
        columns = self.columns(variable)
        if low is not None:
            self.low[columns] = low
        if high is not None:
            self.high[columns] = high

    def fix(self, variable: Any, values: Array | float) -> None:
        self.limit(variable, values, values)

    def limit_before(self, variable: Any, low: Array | float, high: Array | float) -> None:
        columns = self.columns_before(variable)
        self.low[columns], self.high[columns] = low, high

    def set_objective(self, objective: int) -> None:
        ahead = self.program.column_step >= self.first
        self.cost, self.offset = self.program.costs[objective] * ahead, float(self.program.offsets[objective])

    def reduced_costs(self, duals: Array) -> Array:
        """Of every column, for those duals of every row."""
        return np.asarray(self.cost - self.program.transposed @ duals)

    def cost_of(self, values: Array) -> float:
        return dot(self.cost, values) + self.offset

    def dualize(self, rows: Array, duals: Array) -> Self:
        """A copy with those rows moved into the cost."""
        program, relaxed = self.program, self.copy()
        duals = np.where(rows, np.where(np.isfinite(program.row_low), duals, np.minimum(duals, 0)), 0)
        relaxed.rows = self.rows & ~rows
        relaxed.cost = self.cost - duals @ program.matrix
        relaxed.cost[np.abs(relaxed.cost) < DUAL_TOLERANCE * program.cost_unit] = 0
        relaxed.offset += dot(duals, program.row_high)
        return relaxed

    def relax(self, switches: list[Array]) -> None:
        """An answer may break the disjunctions whose binaries are these columns."""
        chosen = np.zeros(len(self.low), bool)
        for columns in switches:
            chosen[columns] = True
        self.enforced &= ~chosen[self.program.disjunctions.switch]

    def first_rows(self) -> Array:
        """The rows that a solver starts with: all but the lazy ones and those of inactive disjunctions."""
        program, disjunctions = self.program, self.program.disjunctions
        rows = self.rows & ~program.lazy & ~program.disjunction_rows
        rows[disjunctions.if_zero[self.active]] = rows[disjunctions.if_one[self.active]] = True
        return rows & self.rows

    def broken_disjunctions(self, values: Array) -> Array:
        return self.enforced & (np.minimum(*self.program.disjunction_breaches(values)) > BROKEN)

    def broken_lazy_rows(self, values: Array) -> Array:
        program = self.program
        broken = np.zeros(len(self.rows), bool)
        broken[program.lazy] = program.lazy_matrix @ values > program.lazy_limit
        return broken & self.rows


@dataclass(frozen=True, eq=False)
class Solution:
    """A value for every column of a program."""

    values: Array
    cost: float


Restriction = Callable[[Instance], None]  # tightens an instance in place
