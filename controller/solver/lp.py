"""An instance's linear relaxation, kept in a simplex solver for warm re-solves."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from controller.solver.presolve import presolve, resting, slice_rows
from controller.solver.program import BROKEN_KW, Instance, Solution, SolveError
from controller.solver.simplex import AT_HIGH, AT_LOW, AT_ZERO, BASIC, new_simplex
from plant.arrays import Array


@dataclass(frozen=True)
class Engine:
    """Which solver, and until when on time.monotonic()'s clock."""

    name: str
    deadline: float

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def with_at_least(self, seconds: float) -> "Engine":
        return Engine(self.name, max(self.deadline, time.monotonic() + seconds))


@dataclass(frozen=True, eq=False)
class Basis:
    """Over all of a program's columns and rows, so that it can start any instance of that program."""

    columns: Array
    rows: Array


class Relaxation:
    def __init__(self, instance: Instance, engine: Engine, start: Basis | None = None, *, trim: bool = False) -> None:
        """What `start` rests on is kept even where it is now pinned, so that it stays a basis; `trim` drops it."""
        self.instance, self.engine, self.iterations = instance, engine, 0
        lazy = instance.rows & instance.program.lazy
        reduced = presolve(instance, instance.first_rows() | lazy)
        # A lazy row that has become a bound costs nothing. The others wait, unless the start rests on them.
        waiting = lazy & reduced.rows & (True if start is None else start.rows == BASIC)
        self._seen = (instance.first_rows() | lazy) & ~waiting
        self.low, self.high, self._values = reduced.low, reduced.high, reduced.values
        self._free, rows = reduced.free, reduced.rows & ~waiting
        if start is not None and not trim:
            self._free = self._free | (start.columns == BASIC)
            rows = rows | (self._seen & (start.rows != BASIC))
        self._simplex = new_simplex(engine.name)
        self._columns, self._rows = np.zeros(0, int), np.zeros(0, int)
        self._place = np.full(len(self.low), -1)
        self._add(rows)
        if start is not None and len(self._rows):
            self._start_from(start, trim)

    def bound(self, columns: Array, low: Array, high: Array) -> None:
        """New bounds for columns that the instance left free."""
        self.low[columns], self.high[columns] = low, high
        self._values[columns] = resting(self.instance.cost[columns], low, high)
        held = columns[self._place[columns] >= 0]
        self._simplex.set_bounds(self._place[held], self.low[held], self.high[held])

    def solve(self, cutoff: float = np.inf) -> Solution | None:
        """None where there is no solution below `cutoff`, or no time."""
        instance = self.instance
        while True:
            values = self._values.copy()
            if len(self._rows):
                values[self._columns] = 0
                outside = instance.cost_of(values)
                seconds = self.engine.seconds_left
                solved = seconds > 0 and self._simplex.solve(seconds, cutoff - outside)
                self.iterations += self._simplex.iterations()
                if not solved:
                    return None
                values[self._columns] = self._simplex.values()
            broken = instance.broken_lazy_rows(values) & ~self._seen
            if not broken.any():
                cost = instance.cost_of(values)
                return Solution(values, cost) if cost <= cutoff else None
            self._add(broken)

    def optimum(self) -> Solution:
        solution = self.solve()
        if solution is None:
            raise SolveError("the time limit was reached" if self.engine.seconds_left <= 0 else "an LP had no solution")
        return solution

    def settle(self, solution: Solution) -> Solution:
        """From the optimum to one that keeps the either-or rules: each broken one is held on its nearer side."""
        program, rules = self.instance.program, self.instance.program.rules
        for attempt in range(100):
            at_zero, at_one = program.rule_breaches(solution.values)
            side = (at_one < at_zero).astype(float)
            broken = self.instance.binding_rules & (np.minimum(at_zero, at_one) > BROKEN_KW)
            if not broken.any():
                solution.values[rules.switch] = side
                return solution
            if attempt >= 4:  # a breach that only moves from step to step is ended by holding every rule
                broken = self.instance.binding_rules & (self.low < self.high)[rules.switch]
            self._hold(broken, side)
            solution = self.optimum()
        raise SolveError("the either-or rules did not settle")

    def settled(self) -> Solution:
        return self.settle(self.optimum())

    def reduced_costs(self, columns: Array) -> Array:
        held = np.append(self._simplex.reduced_costs() if len(self._rows) else [], 0)
        return np.where(self._place[columns] >= 0, held[self._place[columns]], self.instance.cost[columns])

    def duals(self) -> Array:
        """For every row of the program: the change in cost for one more on its right-hand side."""
        duals = np.zeros(len(self._seen))
        if len(self._rows):
            duals[self._rows] = self._simplex.duals()
        return duals

    def basis(self) -> Basis:
        columns, rows = np.full(len(self.low), AT_LOW, np.int8), np.full(len(self._seen), BASIC, np.int8)
        if len(self._rows):
            columns[self._columns], rows[self._rows] = self._simplex.basis()
        return Basis(columns, rows)

    def _hold(self, chosen: Array, side: Array) -> None:
        rules = self.instance.program.rules
        switches = rules.switch[chosen]
        self.bound(switches, side[chosen], side[chosen])
        self._free[switches] = False
        rows = np.zeros(len(self._seen), bool)
        rows[np.where(side > 0, rules.if_one, rules.if_zero)[chosen]] = True
        self._add(rows & ~self._seen)

    def _add(self, mask: Array) -> None:
        instance, pattern = self.instance, self.instance.program.pattern
        self._seen |= mask
        rows = np.flatnonzero(mask)
        part = pattern[rows]
        fresh = np.zeros(len(self.low), bool)
        fresh[part.indices] = True
        new = np.flatnonzero(fresh & self._free & (self._place < 0))
        if len(new):
            self._place[new] = len(self._columns) + np.arange(len(new))
            self._columns = np.concatenate([self._columns, new])
            self._simplex.add_columns(instance.cost[new], self.low[new], self.high[new])
        rows = rows[part @ (self._place >= 0) > 0]
        if len(rows):
            self._rows = np.concatenate([self._rows, rows])
            self._simplex.add_rows(*slice_rows(instance, rows, self._columns, self._values))

    def restore(self, basis: Basis) -> None:
        """Goes back to an earlier basis of this relaxation."""
        if len(self._rows):
            self._simplex.set_basis(basis.columns[self._columns], basis.rows[self._rows])

    def _start_from(self, start: Basis, trimmed: bool) -> None:
        columns, rows = start.columns[self._columns], start.rows[self._rows]
        basic, tight = np.flatnonzero(columns == BASIC), np.flatnonzero(rows != BASIC)
        if trimmed or len(basic) != len(tight):  # a matching makes it square again, and nearly always regular
            core = self.instance.program.pattern[self._rows[tight]][:, self._columns[basic]]
            partner = maximum_bipartite_matching(core, perm_type="column")
            rows[tight[partner < 0]] = BASIC
            columns[basic] = AT_LOW
            columns[basic[partner[partner >= 0]]] = BASIC
        has_low, has_high = np.isfinite(self.low[self._columns]), np.isfinite(self.high[self._columns])
        side = np.where(has_high & ((columns == AT_HIGH) | ~has_low), AT_HIGH, np.where(has_low, AT_LOW, AT_ZERO))
        self._simplex.set_basis(np.where(columns == BASIC, BASIC, side), np.where(rows == BASIC, BASIC, AT_HIGH))
