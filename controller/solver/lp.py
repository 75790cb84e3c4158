"""An instance's linear relaxation: presolved, and kept in a simplex solver for warm re-solves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from controller.solver.backends import AT_HIGH, AT_LOW, AT_ZERO, BASIC, Simplex, new_simplex, other_solvers
from controller.solver.budget import SolverBudget
from controller.solver.program import BROKEN, DECIMALS, Instance, Solution, SolveError
from plant.arrays import Array

# From this size on, HiGHS finds the start for an LP that has no fitting basis. It presolves, and it repairs a singular
# basis where SoPlex begins again from nothing. The chosen solver then takes over.
HIGHS_START_ROWS = 1000


class BoundingRows(NamedTuple):
    """Rows with one free column, which one round of presolve made that column's bounds."""

    rows: Array
    column: Array
    factor: Array
    low: Array
    high: Array


@dataclass(eq=False)
class Reduced:
    """What presolve leaves of an instance."""

    low: Array  # tightened by the rows that had one free column
    high: Array
    rows: Array  # mask: those that still have two or more
    values: Array  # of pinned columns, and of the others while they are in no row
    rounds: list[BoundingRows]

    @property
    def free(self) -> Array:
        return self.low < self.high


def presolve(instance: Instance, rows: Array) -> Reduced:
    program = instance.program
    low, high, rows = instance.low.copy(), instance.high.copy(), rows.copy()
    rounds = []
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
        rounds.append(BoundingRows(single, column, factor, np.minimum(*ends), np.maximum(*ends)))
        np.maximum.at(low, column, rounds[-1].low)
        np.minimum.at(high, column, rounds[-1].high)
        high = np.where(high - low < 1e-9 * program.column_unit, low, high)
    return Reduced(low, high, rows, resting(instance.cost, low, high), rounds)


def resting(cost: Array, low: Array, high: Array) -> Array:
    """The best value of a column that is in no row."""
    return np.where((cost < 0) & np.isfinite(high), high, np.where(np.isfinite(low), low, np.minimum(high, 0)))


def slice_rows(instance: Instance, rows: Array, columns: Array, values: Array) -> tuple[Any, Array, Array]:
    """Some rows over some columns, in the solver's units, with the other columns moved to the sides at `values`."""
    program = instance.program
    part, outside, unit = program.scaled_matrix[rows], values / program.column_unit, program.row_unit[rows]
    outside[columns] = 0
    known = part @ outside
    low, high = ((side[rows] / unit - known).round(DECIMALS) for side in (program.row_low, program.row_high))
    return part[:, columns], low, high


@dataclass(frozen=True, eq=False)
class Basis:
    """Over all of a program's columns and rows, so that it can start any instance of that program."""

    columns: Array
    rows: Array
    values: Array | None = None  # the solution, by which a trimmed start finds each column's side


class Relaxation:
    """An instance as an LP in a simplex solver. Lazy rows are added as solutions break them."""

    def __init__(
        self, instance: Instance, budget: SolverBudget, start: Basis | None = None, *, trim: bool = False
    ) -> None:
        """The basic columns of `start` are kept even where they are now fixed, unless `trim` drops them."""
        self.instance = instance
        self.budget = budget
        lazy = instance.rows & instance.program.lazy
        reduced = presolve(instance, instance.first_rows() | lazy)
        # A lazy row that has become a bound costs nothing. The others wait, unless they are tight in the start.
        waiting = lazy & reduced.rows & (True if start is None else start.rows == BASIC)
        self._seen = (instance.first_rows() | lazy) & ~waiting
        self.low, self.high, self._values = reduced.low, reduced.high, reduced.values
        self._rounds = reduced.rounds
        self._free, rows = reduced.free, reduced.rows & ~waiting
        if start is not None and not trim:
            self._free = self._free | (start.columns == BASIC)
            rows = rows | (self._seen & (start.rows != BASIC))
        self._columns, self._rows = np.zeros(0, int), np.zeros(0, int)
        self._place = np.full(len(self.low), -1)
        self._last: Array | None = None
        self._take(rows)
        statuses, fits = (None, False) if start is None or not len(self._rows) else self._fitted(start, trim)
        self._starting = not fits and budget.name != "highs" and len(self._rows) >= HIGHS_START_ROWS
        self._simplex = self._loaded("highs" if self._starting else budget.name)
        if statuses is not None:
            self._set_basis(*statuses)

    def bound(self, columns: Array, low: Array, high: Array) -> None:
        """New bounds for columns that the instance left free."""
        self.low[columns], self.high[columns] = low, high
        self._values[columns] = resting(self.instance.cost[columns], low, high)
        held = columns[self._place[columns] >= 0]
        scaled = self.instance.program.scaled
        self._simplex.set_bounds(self._place[held], scaled(self.low[held], held), scaled(self.high[held], held))

    def solve(self, cutoff: float = np.inf) -> Solution | None:
        """None where there is no solution below `cutoff`, or no time."""
        instance = self.instance
        while True:
            values = self._values.copy()
            if len(self._rows):
                values[self._columns] = 0
                if not self._solved((cutoff - instance.cost_of(values)) / instance.program.money_unit):
                    return None
                values[self._columns] = self._simplex.values() * instance.program.column_unit[self._columns]
            broken = instance.broken_lazy_rows(values) & ~self._seen
            if broken.any():
                self._add(broken)
            elif self._starting:
                basis, self._starting = self._simplex.basis(), False
                self._simplex = self._loaded(self.budget.name)
                self._set_basis(*basis)
            else:
                cost, self._last = instance.cost_of(values), values
                return Solution(values, cost) if cost <= cutoff else None

    def _solved(self, cutoff: float) -> bool:
        """An LP that fails with no cutoff to explain it is tried again from scratch, in the other solver first."""
        for name in (None, *other_solvers(self.budget.name)) if cutoff == np.inf else (None,):
            if self.budget.seconds_left <= 0:
                break
            if name is not None:
                self._simplex = self._loaded(name)
            if self._simplex.solve(self.budget, cutoff):
                return True
        return False

    def _loaded(self, name: str) -> Simplex:
        """The LP as it stands, in a new solver."""
        simplex = new_simplex(name)
        if len(self._rows):
            self._add_columns(simplex, self._columns)
            simplex.add_rows(*slice_rows(self.instance, self._rows, self._columns, self._values))
        return simplex

    def optimum(self, cutoff: float = np.inf) -> Solution:
        solution = self.solve(cutoff)
        if solution is None:
            raise SolveError("the time limit was reached" if self.budget.seconds_left <= 0 else "an LP had no solution")
        return solution

    def repair(self, solution: Solution) -> Solution:
        """From the optimum to one that keeps the disjunctions: each broken one is fixed on its nearer side."""
        program, disjunctions = self.instance.program, self.instance.program.disjunctions
        for attempt in range(100):
            at_zero, at_one = program.disjunction_breaches(solution.values)
            side = (at_one < at_zero).astype(float)
            broken = self.instance.enforced & (np.minimum(at_zero, at_one) > BROKEN)
            if not broken.any():
                solution.values[disjunctions.switch] = side
                return solution
            if attempt >= 4:  # a breach that only moves from step to step is ended by fixing every disjunction
                broken = self.instance.enforced & (self.low < self.high)[disjunctions.switch]
            self._hold(broken, side)
            solution = self.optimum()
        raise SolveError("the complementarity constraints could not be met")

    def repaired(self) -> Solution:
        return self.repair(self.optimum())

    def reduced_costs(self, columns: Array) -> Array:
        held = np.append(self._simplex.reduced_costs() if len(self._rows) else [], 0)
        reduced = held[self._place[columns]] * self.instance.program.cost_unit[columns]
        return np.where(self._place[columns] >= 0, reduced, self.instance.cost[columns])

    def duals(self) -> Array:
        """For every row of the program: the change in cost for one more on its right-hand side."""
        duals = np.zeros(len(self._seen))
        if len(self._rows):
            program = self.instance.program
            duals[self._rows] = self._simplex.duals() * program.money_unit / program.row_unit[self._rows]
        return duals

    def all_duals(self) -> Array:
        """As `duals`, and also for the rows that presolve made bounds. Such a row takes its column's reduced cost."""
        program, duals, values = self.instance.program, self.duals(), self._last
        assert values is not None
        for rows, column, factor, low, high in reversed(self._rounds):
            reduced = self.instance.reduced_costs(duals)[column]
            bound = np.where(reduced > 0, low, high)
            binding = np.flatnonzero(np.abs(bound - values[column]) < 1e-6 * program.column_unit[column])
            first = binding[np.unique(column[binding], return_index=True)[1]]
            duals[rows[first]] += reduced[first] / factor[first]
        return duals

    def basis(self) -> Basis:
        columns, rows = np.full(len(self.low), AT_LOW, np.int8), np.full(len(self._seen), BASIC, np.int8)
        if len(self._rows):
            columns[self._columns], rows[self._rows] = self._simplex.basis()
            # A fixed column has no side. Should it be freed, only the side that its price favours keeps the basis
            # dual feasible, and from any other SoPlex takes many times the pivots.
            reduced = self.instance.reduced_costs(self.duals())
            fixed = (columns != BASIC) & (self.low >= self.high)
            columns[fixed] = np.where(reduced[fixed] < 0, AT_HIGH, AT_LOW)
        return Basis(columns, rows, self._last)

    def _hold(self, chosen: Array, side: Array) -> None:
        disjunctions = self.instance.program.disjunctions
        switches = disjunctions.switch[chosen]
        self.bound(switches, side[chosen], side[chosen])
        self._free[switches] = False
        rows = np.zeros(len(self._seen), bool)
        rows[np.where(side > 0, disjunctions.if_one, disjunctions.if_zero)[chosen]] = True
        self._add(rows & ~self._seen)

    def _add(self, mask: Array) -> None:
        columns, rows = self._take(mask)
        if len(columns):
            self._add_columns(self._simplex, columns)
        if len(rows):
            self._simplex.add_rows(*slice_rows(self.instance, rows, self._columns, self._values))

    def _take(self, mask: Array) -> tuple[Array, Array]:
        """Makes those rows part of the LP. Returns the columns and the rows that a solver must be given for it."""
        self._seen |= mask
        rows = np.flatnonzero(mask)
        part = self.instance.program.pattern[rows]
        fresh = np.zeros(len(self.low), bool)
        fresh[part.indices] = True
        columns = np.flatnonzero(fresh & self._free & (self._place < 0))
        self._place[columns] = len(self._columns) + np.arange(len(columns))
        rows = rows[part @ (self._place >= 0) > 0]
        self._columns, self._rows = np.concatenate([self._columns, columns]), np.concatenate([self._rows, rows])
        return columns, rows

    def _add_columns(self, simplex: Simplex, columns: Array) -> None:
        program = self.instance.program
        low, high = (program.scaled(bound[columns], columns) for bound in (self.low, self.high))
        simplex.add_columns(program.scaled_cost(self.instance.cost[columns], columns), low, high)

    def restore(self, basis: Basis) -> None:
        """Goes back to an earlier basis of this relaxation."""
        if len(self._rows):
            self._set_basis(basis.columns[self._columns], basis.rows[self._rows])

    def _fitted(self, start: Basis, trimmed: bool) -> tuple[tuple[Array, Array], bool]:
        """The start's statuses for this LP's columns and rows, and whether they fitted as they were."""
        columns, rows = start.columns[self._columns], start.rows[self._rows]
        if not trimmed and (columns == BASIC).sum() == (rows != BASIC).sum():
            return (columns, rows), True
        side = np.full(len(columns), AT_LOW)
        if start.values is not None:
            # A column that was basic on a row that is now its bound leaves the basis with that row.
            held, near = self._columns, 1e-7 * self.instance.program.column_unit[self._columns]
            values, low, high = start.values[held], self.low[held], self.high[held]
            at_low, at_high = values <= low + near, values >= high - near
            by_row = (at_low & (low > self.instance.low[held])) | (at_high & (high < self.instance.high[held]))
            side = np.where(high - values < values - low, AT_HIGH, AT_LOW)
            columns = np.where((columns == BASIC) & by_row & trimmed, side, columns)
        # A matching makes the basis square again, and mostly regular.
        basic, tight = np.flatnonzero(columns == BASIC), np.flatnonzero(rows != BASIC)
        core = self.instance.program.pattern[self._rows[tight]][:, self._columns[basic]]
        partner = maximum_bipartite_matching(core, perm_type="column")
        rows[tight[partner < 0]] = BASIC
        columns[basic] = side[basic]
        columns[basic[partner[partner >= 0]]] = BASIC
        return (columns, rows), False

    def _set_basis(self, columns: Array, rows: Array) -> None:
        """Each column and row that is not basic goes to a side that it has."""
        has_low, has_high = np.isfinite(self.low[self._columns]), np.isfinite(self.high[self._columns])
        side = np.where(has_high & ((columns == AT_HIGH) | ~has_low), AT_HIGH, np.where(has_low, AT_LOW, AT_ZERO))
        self._simplex.set_basis(np.where(columns == BASIC, BASIC, side), np.where(rows == BASIC, BASIC, AT_HIGH))
