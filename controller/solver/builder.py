"""A cvxpy problem over time steps, written so that it compiles once and is solved many times.

Data that changes between solves is a variable that each instance fixes. A factor that changes between days, such as
a price, is put in after compiling; see `controller.solver.template`.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from controller.solver.program import Disjunctions, Instance, Program, Row
from controller.solver.template import Template
from plant.arrays import Array

Term = Any  # a cvxpy expression, or a numpy array where it has no entries or no variables

POWER, MONEY, PLAIN = range(3)  # what a variable measures: kW or kWh; money; or anything that no size changes


def scale(factor: Array | float, term: Term) -> Term:
    """Elementwise. A vector scales the rows."""
    factor = np.asarray(factor, float)
    factor = factor[:, None] if factor.ndim == 1 else factor
    if isinstance(term, np.ndarray):
        return factor * term
    # Each cvxpy node takes time to make and to compile, so none is made that changes nothing.
    if not factor.any() or (factor == 1).all():
        return term if factor.any() else np.zeros(term.shape)
    return cp.multiply(np.broadcast_to(factor, term.shape), term)


def weighted_sum(matrix: Array, term: Term) -> Term:
    """Each row of the result is a weighted sum of the term's rows."""
    matrix = np.atleast_2d(matrix).astype(float)
    if isinstance(term, np.ndarray):
        return matrix @ term
    if matrix.shape == (term.shape[0],) * 2 and np.array_equal(matrix, np.eye(len(matrix))):
        return term
    return sp.csr_array(matrix) @ term if matrix.any() else np.zeros((len(matrix), term.shape[1]))


def select(chosen: Array, term: Term) -> Term:
    """The rows that a mask or an index array chooses."""
    return weighted_sum(np.eye(term.shape[0])[chosen], term)


def lagged(term: Term, lag: int) -> Term:
    """The term `lag` steps earlier (later if negative), and 0 beyond the horizon."""
    if not lag:
        return term
    return term @ sp.eye_array(term.shape[1], k=lag, format="csc") if abs(lag) < term.shape[1] else np.zeros(term.shape)


def total(term: Term) -> Term:
    return term.sum() if isinstance(term, np.ndarray) else cp.sum(term)


@dataclass(frozen=True, eq=False)
class _Column:
    """A variable, with the bounds that cvxpy is not told of."""

    variable: cp.Variable
    low: Array
    high: Array
    first_step: int
    integer: bool
    unit: int


@dataclass(frozen=True, eq=False)
class _Disjunction:
    """The binary and the two big-M rows of a complementarity constraint."""

    switch: cp.Variable
    if_zero: cp.Constraint
    if_one: cp.Constraint
    eager: Array


class ModelBuilder:
    """Collects cvxpy variables and constraints, each with a column for each step, and compiles them to matrices."""

    def __init__(self, steps: int, step_h: float, unit_kw: float = 1.0, unit_per_kwh: float = 1.0) -> None:
        """The solver sees powers in `unit_kw` and prices in `unit_per_kwh`, and so the same numbers at any scale."""
        self.steps = steps
        self.step_h = step_h
        self.unit_kw = unit_kw
        self._units = np.array([unit_kw, unit_kw * unit_per_kwh, 1.0])
        self._columns: list[_Column] = []
        self._rows: list[cp.Constraint] = []
        self._kinds: dict[int, Row] = {}
        self._row_steps: dict[int, Array] = {}
        self._disjunctions: list[_Disjunction] = []
        self._products: list[tuple[cp.Variable, Term]] = []

    def variable(
        self,
        rows: int,
        low: Array | float = 0,
        high: Array | float = np.inf,
        *,
        before: bool = False,
        integer: bool = False,
        unit: int = POWER,
    ) -> Term:
        """One column per step; with `before`, a first one more for the step just ended."""
        return self._add(rows, low, high, -1 if before else 0, integer, PLAIN if integer else unit)

    def scalar(self, rows: int, low: float = 0, high: float = np.inf, unit: int = POWER) -> Term:
        """One column for the whole horizon."""
        return self._add(rows, low, high, self.steps - 1, False, unit)

    def parameter(self, rows: int, unit: int = POWER) -> Term:
        """Data, as a variable that each instance fixes."""
        return self.variable(rows, 0, 0, unit=unit)

    def product(self, term: Term) -> Term:
        """The term times factors that `Template.program` is given later, one for each of its entries."""
        stand_in = cp.Variable(np.shape(term))
        self._products.append((stand_in, term))
        return stand_in

    def equal(self, left: Term, right: Term, kind: Row = Row.PLAIN) -> Any:
        """Returns the constraint, by which its duals can be found."""
        if isinstance(difference := left - right, cp.Expression):
            self._constrain(row := difference == 0, kind)
            return row
        return None

    def at_most(self, left: Term, right: Term, kind: Row = Row.PLAIN, steps: Array | None = None) -> Any:
        """As `equal`. `steps` gives the step of each column, where these are not the horizon's last steps."""
        if not isinstance(difference := left - right, cp.Expression):
            return None
        self._constrain(row := difference <= 0, kind)
        if steps is not None:
            self._row_steps[row.id] = steps
        return row

    def _constrain(self, row: cp.Constraint, kind: Row) -> None:
        self._rows.append(row)
        self._kinds[row.id] = kind

    def complementarity(
        self, first: Term, first_max: Array, second: Term, second_max: Array, eager: Array | bool = False
    ) -> Term:
        """At most one of two non-negative terms is positive.

        Returns the binary that says which. A solver sees it from the start where `eager`, and else once it is broken.
        """
        if isinstance(first, np.ndarray):
            return first
        switch = self.variable(first.shape[0], 0, 1, integer=True)
        disjunction = _Disjunction(
            switch,
            first - scale(first_max, switch) <= 0,
            second - scale(second_max, 1 - switch) <= 0,
            np.broadcast_to(eager, first.shape),
        )
        self._constrain(disjunction.if_zero, Row.PLAIN)
        self._constrain(disjunction.if_one, Row.PLAIN)
        self._disjunctions.append(disjunction)
        return switch

    def compile(self, *objectives: Term) -> Template:
        """The first objective is minimised unless an instance chooses another."""
        variables = [column.variable for column in self._columns]
        rows = [row.expr for row in self._rows]
        return Template(self._layout(), variables, list(objectives), rows, self._products)

    def problem(self, instance: Instance) -> cp.Problem:
        """One instance as a plain cvxpy problem, with every binary and lazy row, and without the cuts."""
        program = instance.program
        rows = instance.rows & ~program.rows_of(Row.CUT)
        free = instance.low < instance.high
        fixed = np.where(free, 0, instance.low)
        # Fixed columns become constants, and the bounds of binaries become rows, as cvxpy would drop them.
        objective: Term = instance.cost_of(fixed)
        activity: Term = program.matrix[rows] @ fixed
        constraints: list[Term] = []
        for name, chosen in (("continuous", free & ~program.integer), ("binary", free & program.integer)):
            if chosen.any():
                low, high = instance.low[chosen], instance.high[chosen]
                if name == "binary":
                    variable = cp.Variable(len(low), name, integer=True)
                    constraints += [low <= variable, variable <= high]
                else:
                    variable = cp.Variable(len(low), name, bounds=[low, high])
                objective = objective + instance.cost[chosen] @ variable
                activity = activity + program.matrix[rows][:, chosen] @ variable
        equal, right = np.isfinite(program.row_low[rows]), program.row_high[rows]
        constraints += [activity[equal] == right[equal], activity[~equal] <= right[~equal]]
        return cp.Problem(cp.Minimize(objective), constraints)

    def _add(
        self, rows: int, low: Array | float, high: Array | float, first_step: int, integer: bool, unit: int
    ) -> Term:
        shape = (rows, self.steps - first_step)
        if not rows:
            return np.zeros(shape)
        variable = cp.Variable(shape)
        low, high = (scale(bound, np.ones(shape)) for bound in (low, high))
        self._columns.append(_Column(variable, low, high, first_step, integer, unit))
        return variable

    def _layout(self) -> Program:
        """The program without its coefficients."""
        starts = np.cumsum([0, *(column.variable.size for column in self._columns)]).tolist()
        columns = {
            column.variable.id: _indices(start, column.variable.shape)
            for column, start in zip(self._columns, starts, strict=False)
        }
        low, high = np.zeros((2, starts[-1]))
        column_step, unit = np.zeros((2, len(low)), int)
        integer = np.zeros(len(low), bool)
        for column in self._columns:
            index = columns[column.variable.id]
            low[index], high[index], integer[index] = column.low, column.high, column.integer
            unit[index] = column.unit
            column_step[index] = np.arange(column.first_step, self.steps)
        rows, start, count = {}, 0, sum(row.size for row in self._rows)
        row_step, kind, equality = np.zeros(count, int), np.zeros(count, int), np.zeros(count, bool)
        for row in self._rows:
            index = rows[row.id] = _indices(start, row.shape)
            row_step[index] = self._row_steps.get(row.id, np.arange(self.steps - row.shape[1], self.steps))
            kind[index], equality[index] = self._kinds[row.id], isinstance(row, cp.constraints.Equality)
            start += row.size
        disjunctions = Disjunctions(
            switch=_flat([columns[disjunction.switch.id] for disjunction in self._disjunctions], int),
            if_zero=_flat([rows[disjunction.if_zero.id] for disjunction in self._disjunctions], int),
            if_one=_flat([rows[disjunction.if_one.id] for disjunction in self._disjunctions], int),
            eager=_flat([disjunction.eager for disjunction in self._disjunctions], bool),
        )
        return Program(
            steps=self.steps,
            matrix=None,
            row_low=np.where(equality, 0, -np.inf),
            row_high=np.zeros(count),
            row_step=row_step,
            row_kind=kind,
            costs=np.zeros(0),
            offsets=np.zeros(0),
            low=low,
            high=high,
            column_step=column_step,
            integer=integer,
            disjunctions=disjunctions,
            columns=columns,
            coupling_rows=[rows[row.id] for row in self._rows if Row.COUPLING in self._kinds[row.id]],
            rows=rows,
            column_unit=self._units[unit],
            sized=unit != PLAIN,
            money_unit=float(self._units[MONEY]),
        )


def _indices(start: int, shape: tuple[int, ...]) -> Array:
    return start + np.arange(np.prod(shape)).reshape(shape, order="F")


def _flat(parts: list[Array], kind: type) -> Array:
    return np.concatenate([np.zeros(0, kind), *(part.ravel() for part in parts)])
