"""The day on longer steps, where a first commitment is quick to find.

Where the steps do not divide the horizon, its end stays put and its start is padded.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from controller.heuristics.decomposition import Parts
from controller.heuristics.local_search import FINISHING_S, LocalSearch, Neighbourhood
from controller.heuristics.neighbourhoods import flips, insertions, paired_shifts, partners_of, shifts, trades
from controller.interface import Site
from controller.model.build import Model, model_for
from controller.model.commitment import steps_in
from controller.model.formulation import ProblemData
from controller.model.solution import SolutionView
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis, Relaxation
from controller.solver.program import Program, Solution
from plant.arrays import Array, means_between


def means(values: Array, factor: int) -> Array:
    padded = _padded(values, factor)
    return means_between(padded, np.arange(0, padded.shape[-1] + 1, factor))


def coarser(data: ProblemData, factor: int) -> ProblemData:
    """What is out for part of a step is out for all of it, and a load's peak within a step needs headroom."""

    def least(values: Array) -> Array:
        return np.minimum.reduceat(_padded(values, factor), np.arange(0, values.shape[-1], factor), axis=-1)

    conditions = data.conditions.map(lambda values: means(values, factor))
    peak_kw = -least(-data.conditions.load_kw - data.extra_load_kw)
    return replace(
        data,
        conditions=conditions,
        extra_load_kw=np.maximum(peak_kw - conditions.load_kw, 0),
        pv_low_kw=means(data.pv_low_kw, factor),
        available=data.available.map(least),
        loss_kva=means(data.loss_kva, factor),
    )


def refine_prices(coarse: Program, duals: Array, fine: Program, factor: int) -> Array | None:
    """A coarse model's prices on its coupling rows, spread over the fine model's steps."""
    if [len(rows) for rows in coarse.coupling_rows] != [len(rows) for rows in fine.coupling_rows]:
        return None
    prices = np.zeros(len(fine.row_low))
    for source, target in zip(coarse.coupling_rows, fine.coupling_rows, strict=True):
        prices[target] = np.repeat(duals[source] / factor, factor, axis=1)[:, -fine.steps :]
    return prices


def refine_values(coarse: Program, values: Array, fine: Program, factor: int) -> Array | None:
    """A coarse model's values, repeated over the fine model's steps."""
    if [len(columns) for columns in coarse.columns.values()] != [len(columns) for columns in fine.columns.values()]:
        return None
    refined = np.zeros(len(fine.low))
    for source, target in zip(coarse.columns.values(), fine.columns.values(), strict=True):
        refined[target] = np.repeat(values[source], factor, axis=1)[:, -target.shape[1] :]
    return refined


def _padded(values: Array, factor: int) -> Array:
    return np.concatenate([values[..., :1]] * (-values.shape[-1] % factor) + [values], axis=-1)


# Given the relaxed statuses: how soon to fix each, and the status above which it is fixed on.
Rounding = tuple[Callable[[Array], Array], float]
HIGHEST_FIRST: Rounding = (lambda status: status, 0.35)
SUREST_FIRST: Rounding = (lambda status: np.abs(status - 0.5), 0.5)
ALIKE = 0.15
STEEP = 0.002  # of the cost


def dive(relaxation: Relaxation, columns: Array, rounding: Rounding) -> Array:
    """Fixes one stretch of fractional statuses after another and solves again, until all are whole or time is up.

    `columns` are the statuses, [unit, step]. Returns the values of all columns.
    """
    priority, threshold = rounding
    solution = relaxation.optimum()
    while (fractional := ((status := solution.values[columns]) > 1e-4) & (status < 1 - 1e-4)).any():
        unit, step = np.unravel_index(np.where(fractional, priority(status), -1).argmax(), status.shape)
        alike = fractional[unit] & (np.abs(status[unit] - status[unit, step]) < ALIKE)
        chosen = columns[unit, _stretch(alike, int(step))]
        rounded = _rounded(relaxation, chosen, float(status[unit, step] > threshold), solution.cost)
        if rounded is None:
            break
        solution = rounded
    return solution.values


def _rounded(relaxation: Relaxation, columns: Array, side: float, cost: float) -> Solution | None:
    """With those statuses at `side`; or at the other, if that raises the cost steeply and the other does less."""

    def solved_at(value: float, cutoff: float = np.inf) -> Solution | None:
        relaxation.bound(columns, np.full(len(columns), value), np.full(len(columns), value))
        return relaxation.solve(cutoff)

    first = solved_at(side)
    if first is None:
        return solved_at(1 - side)
    if first.cost <= cost + STEEP * abs(cost):
        return first
    basis = relaxation.basis()
    if (other := solved_at(1 - side, first.cost)) is not None:
        return other
    relaxation.bound(columns, np.full(len(columns), side), np.full(len(columns), side))
    relaxation.restore(basis)
    return relaxation.solve()


def _stretch(alike: Array, step: int) -> Array:
    """The unbroken run of true steps around `step`."""
    runs = np.cumsum(~alike)
    return np.flatnonzero(alike & (runs == runs[step]))


MOST_SOLVES = 400  # for each start and part
CONTENDER = 0.002  # a commitment this near the coarse model's best may still win at the finer step
NEAR_RELAXATION = 0.03  # good commitments of many units are mostly this near
ROUGH_FACTOR = 4  # a large district is first relaxed whole on steps this many times longer


class CoarseModel:
    """The model on steps that are `factor` times longer, with its relaxation, dives and local search."""

    def __init__(self, site: Site, fine: Model, data: ProblemData, factor: int, budget: SolverBudget) -> None:
        self._site, context = site, fine.context
        self.data, self.budget, self._fine, self._factor = coarser(data, factor), budget, fine, factor
        formulation = replace(
            context.formulation,
            steps_per_period=context.formulation.steps_per_period * factor,
            fine_steps=context.formulation.fine_steps or context.formulation.steps_per_period,
        )
        self.model = model_for(site, formulation, self.data)
        self.parts = Parts(self.model)

    @cached_property
    def _root(self) -> tuple[Array, Array, Basis | None]:
        """The relaxation's values, prices and basis. A large district's are approximate, and have no basis."""
        instance, program = self.model.instantiate(self.data), self.model.program
        if self.parts.count > 1 and self.model.context.builder.step_h <= 1:
            rough = CoarseModel(self._site, self.model, self.data, ROUGH_FACTOR, self.budget)
            values, prices = refine_values(rough.model.program, rough._root[0], program, ROUGH_FACTOR), rough.prices()
            if values is not None and prices is not None:
                return *self.parts.relax(instance, values, prices, self.budget), None
        relaxation = Relaxation(instance, self.budget)
        return relaxation.optimum().values, relaxation.duals(), relaxation.basis()

    def prices(self) -> Array | None:
        """The relaxation's prices, on the finer model's coupling rows."""
        return refine_prices(self.model.program, self._root[1], self._fine.program, self._factor)

    def exact_prices(self) -> Array | None:
        """Likewise, from the whole LP even in a large district."""
        relaxation = Relaxation(self.model.instantiate(self.data), self.budget.for_starts)
        relaxation.optimum()
        return refine_prices(self.model.program, relaxation.duals(), self._fine.program, self._factor)

    def dive(self, rounding: Rounding) -> SolutionView:
        values, prices, basis = self._root
        instance = self.model.instantiate(self.data)
        status = instance.columns(self.model.units.commitment.status)
        for part in range(self.parts.count):
            own = instance if self.parts.count == 1 else self.parts.alone(instance, part, values, prices)
            relaxation = Relaxation(own, self.budget.with_at_least(FINISHING_S), basis, trim=self.parts.count > 1)
            values = dive(relaxation, status[self.parts.of_unit == part], rounding)
        return SolutionView(self.model, self.data, instance, Solution(values, instance.cost_of(values)))

    def best_of(self, starts: Iterable[Array], thorough: bool) -> list[Array]:
        """Where the starts lead, the cheapest first, without those that finer steps are unlikely to make the best.

        Unless `thorough`, no further start is taken once one has led near the relaxation's cost.
        """
        ends: dict[bytes, tuple[float, Array]] = {}
        whole = None
        for on in starts:
            if whole is None:
                whole = LocalSearch(self.model, self.data, self.budget.with_at_least(FINISHING_S), on)
            else:
                whole.jump(on)
            self._descend(whole)
            ends[whole.on.tobytes()] = whole.cost, whole.on
            if self.budget.seconds_left <= 0 or not (thorough or self._is_far_above_relaxation(whole.cost)):
                break
        ranked = sorted(ends.values(), key=lambda end: end[0])
        return [on for cost, on in ranked if cost <= ranked[0][0] + CONTENDER * abs(ranked[0][0])]

    def _is_far_above_relaxation(self, cost: float) -> bool:
        relaxed = self.model.instantiate(self.data).cost_of(self._root[0])
        return cost - relaxed > NEAR_RELAXATION * abs(cost)

    def _descend(self, whole: LocalSearch) -> None:
        units, step_h = self.model.context.district.units, self.model.context.builder.step_h
        partners = partners_of(units, self.parts.of_unit)
        shortest_run, shortest_pause = steps_in(units.min_up_h, step_h), steps_in(units.min_down_h, step_h)
        neighbourhoods: list[Neighbourhood] = [
            lambda on: [*flips(on), *shifts(on, (1, 2))],
            partial(trades, partners=partners),
            partial(paired_shifts, reach=2, partners=partners),
            partial(insertions, shortest_run=shortest_run, shortest_pause=shortest_pause, every=1),
        ]
        if self.parts.count == 1:
            whole.descend(neighbourhoods, MOST_SOLVES, self.budget)
            return
        regions = [(self.parts.others(part), self.parts.of_unit == part) for part in range(self.parts.count)]
        whole.descend_in(regions, neighbourhoods, MOST_SOLVES, self.budget)
