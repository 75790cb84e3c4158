"""Fix and optimise: try a neighbouring commitment, let the LP dispatch it, and keep it if it is cheaper."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from controller.economic_dispatch import disjunctions_matter
from controller.heuristics.decomposition import Parts
from controller.heuristics.neighbourhoods import Move, apply, paired_shifts, partners_of, shifts
from controller.model.build import Model
from controller.model.commitment import switches_of
from controller.model.formulation import ProblemData
from controller.setpoints import reachable_commitment
from controller.solver.budget import SolverBudget
from controller.solver.fixed_commitment import FixedCommitmentLP
from controller.solver.lp import Basis, Relaxation
from controller.solver.program import Instance, Solution, SolveError
from plant.arrays import Array
from plant.physics import UnitState

Neighbourhood = Callable[[Array], Iterable[Move]]
WORTH_IT = 1e-5  # the least gain, as a share of the cost, for which a move is kept
FINISHING_S = 600  # a commitment found in time is dispatched even after the limit


@dataclass(frozen=True, eq=False)
class Frozen:
    """Those columns keep those values, which makes each LP far quicker."""

    columns: Array
    values: Array


class LocalSearch:
    """A commitment and its cost, improved one move at a time.

    An `exact` search judges each commitment with the disjunctions kept, which takes several solves more.
    """

    def __init__(
        self,
        model: Model,
        data: ProblemData,
        budget: SolverBudget,
        on: Array,
        start: Basis | None = None,
        frozen: Frozen | None = None,
        exact: bool = False,
    ) -> None:
        self.model, self.data, self.budget, self.exact, self._frozen = model, data, budget, exact, frozen
        instance, own = self._instantiate(self.reachable(on)), model.units.commitment
        columns = [instance.columns(variable).ravel() for variable in (own.status, own.start, own.stop)]
        self._lp = FixedCommitmentLP(instance, budget, np.concatenate(columns), start, trim=frozen is not None)
        self.solves = 0
        self.jump(on)

    def reachable(self, on: Array) -> Array:
        units, step_h, data = self.model.context.district.units, self.model.context.builder.step_h, self.data
        return reachable_commitment(units, data.state, on, data.available.unit, step_h)

    def jump(self, on: Array) -> None:
        """Goes on from another commitment, whatever it costs."""
        if not self._adopt(self.reachable(on), np.inf):
            raise SolveError("the time limit was reached" if self.budget.seconds_left <= 0 else "an LP had no solution")

    def basis(self) -> Basis:
        return self._lp.kept_basis()

    def descend(self, neighbourhoods: Sequence[Neighbourhood], most_solves: int, until: SolverBudget) -> None:
        """Through the neighbourhoods in order, back to the first after each that gains."""
        limit, level = self.solves + most_solves, 0
        failed: dict[Move, bytes] = {}
        while level < len(neighbourhoods) and self.solves < limit and until.seconds_left > 0:
            gained = self._sweep(neighbourhoods[level](self.on), failed, limit, until)
            level = 0 if gained else level + 1

    def descend_in(
        self,
        regions: Sequence[tuple[Array, Array]],
        neighbourhoods: Sequence[Neighbourhood],
        most_solves: int,
        until: SolverBudget,
    ) -> None:
        """In one region after another. Each is the columns that stay frozen, and the units that may move."""
        on, values = self.on, self.values
        for columns, movable in regions:
            local: list[Neighbourhood] = [partial(_of_units, each, movable) for each in neighbourhoods]
            if until.seconds_left <= 0 or not local[0](on):
                continue
            with suppress(SolveError):  # the frozen values hold only to the solver's tolerance
                region = LocalSearch(
                    self.model, self.data, self.budget, on, self.basis(), Frozen(columns, values), self.exact
                )
                if not self.exact or disjunctions_matter(region.cost, region.relaxed_cost):
                    region.descend(local, most_solves, until)
                on, values = region.on, region.values
        if (on != self.on).any():
            self.jump(on)

    def _sweep(self, moves: Iterable[Move], failed: dict[Move, bytes], limit: int, until: SolverBudget) -> bool:
        began = self.cost
        fresh = [move for move in dict.fromkeys(moves) if failed.get(move) != self._around(move)]
        least_costs = [self._least_cost(apply(self.on, move)) for move in fresh]
        for index in np.argsort(np.round(np.divide(least_costs, self.model.program.money_unit), 4), kind="stable"):
            if self.solves >= limit or until.seconds_left <= 0 or least_costs[index] >= began:
                break
            on, cutoff = apply(self.on, fresh[index]), self.cost - WORTH_IT * abs(self.cost)
            if not (self._least_cost(on) < cutoff and (self.reachable(on) == on).all() and self._adopt(on, cutoff)):
                failed[fresh[index]] = self._around(fresh[index])
        return self.cost < began

    def _around(self, move: Move) -> bytes:
        """A move that failed is tried again only once something has changed near it in time."""
        margin = round(1 / self.model.context.builder.step_h)
        start, stop = min(stretch[1] for stretch in move), max(stretch[2] for stretch in move)
        return self.on[:, max(start - margin, 0) : stop + margin].tobytes()

    def _least_cost(self, on: Array) -> float:
        return self.relaxed_cost + self._lp.least_change(self._binaries(on))

    def _adopt(self, on: Array, cutoff: float) -> bool:
        self.solves += 1
        relaxed = self._lp.solve(self._binaries(on), cutoff)
        solution = self._repaired(on) if relaxed is not None and self.exact else relaxed
        if relaxed is None or solution is None or solution.cost > cutoff:
            return False
        self._lp.keep()
        self.on: Array = on
        self.cost: float = solution.cost
        self.values: Array = solution.values
        self.relaxed_cost: float = relaxed.cost
        return True

    def _repaired(self, on: Array) -> Solution | None:
        try:
            return Relaxation(self._instantiate(on), self.budget, self._lp.relaxation.basis(), trim=True).repaired()
        except SolveError:
            return None

    def _instantiate(self, on: Array) -> Instance:
        instance, frozen = self.model.instantiate(replace(self.data, unit_on=on)), self._frozen
        if frozen is not None:
            instance.low[frozen.columns] = instance.high[frozen.columns] = frozen.values[frozen.columns]
        return instance

    def _binaries(self, on: Array) -> Array:
        start, stop = switches_of(on, UnitState.of(self.data.state), self.data.available.unit > 0)
        return np.concatenate([on.ravel(), start.ravel(), stop.ravel()]).astype(float)


def _of_units(neighbourhood: Neighbourhood, movable: Array, on: Array) -> list[Move]:
    return [move for move in neighbourhood(on) if all(movable[stretch[0]] for stretch in move)]


MOST_SOLVES = 60  # for each window and part
WINDOW_H, MARGIN_H = 4, 2


def refine(whole: LocalSearch, parts: Parts, until: SolverBudget) -> None:
    """Shifts starts and stops within one window of time after another, with the rest of the day frozen."""
    program, context = whole.model.program, whole.model.context
    window, margin = round(WINDOW_H / context.builder.step_h), round(MARGIN_H / context.builder.step_h)
    partners = partners_of(context.district.units, parts.of_unit)
    kinds: list[Neighbourhood] = [
        partial(shifts, sizes=(1, 2)),
        partial(paired_shifts, reach=margin, partners=partners),
    ]
    for start in range(0, program.steps, window):
        stop = start + window + margin
        outside = ((program.column_step < start - margin) & (start > margin)) | (program.column_step >= stop)
        regions = [(outside | parts.others(part), parts.of_unit == part) for part in range(parts.count)]
        neighbourhoods: list[Neighbourhood] = [
            partial(_within, kind, range(start, start + window), stop) for kind in kinds
        ]
        whole.descend_in(regions, neighbourhoods, MOST_SOLVES, until)


def _within(kind: Neighbourhood, starts: range, stop: int, on: Array) -> list[Move]:
    return [
        move
        for move in kind(on)
        if min(stretch[1] for stretch in move) in starts and max(stretch[2] for stretch in move) < stop
    ]
