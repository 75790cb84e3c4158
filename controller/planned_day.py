"""The optimum of a day as planned, at the dispatch step. Re-plans start from it, and keep its far hours."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.economic_dispatch import Dispatch
from controller.interface import Plan, Site
from controller.model import penalties
from controller.model.build import Model
from controller.model.formulation import ProblemData
from controller.model.solution import SolutionView
from controller.setpoints import carry_forward, setpoints_of
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis, Relaxation
from controller.solver.program import Instance, Restriction
from plant.arrays import Array
from plant.signals import Measurement, Setpoints


def holding(model: Model, split_step: int, values: Array, electric: bool) -> Restriction:
    """From `split_step` on, fixes units, thermal devices and held stores at a solution's values."""
    settled, stores = model.settled_columns(split_step, electric), model.stores
    behind = model.program.columns_of(stores.soc_slack_kwh)[:, split_step - 1]

    def hold(instance: Instance) -> None:
        instance.low[settled] = instance.high[settled] = values[settled]
        # A store may fall behind them, so that there is always an answer. One that does is not used.
        instance.high[behind] = float("inf")
        instance.cost[behind] = penalties.STORE_BEHIND_PLAN * model.day.soft_penalty_per_kwh

    return hold


@dataclass(frozen=True, eq=False)
class _Optimum:
    """The whole day's LP, solved."""

    basis: Basis
    values: Array
    plan: Plan
    setpoints: Setpoints


class PlannedDay:
    """A day's compiled model, its optimum, and optimal bases from later steps. Each is solved when first needed."""

    def __init__(
        self, site: Site, model: Model, before: Measurement, data_from: Callable[[Measurement], ProblemData]
    ) -> None:
        self.model, self._site, self._data_from = model, site, data_from
        self._states = {0: before}
        self._optimum: _Optimum | None = None
        self._bases: dict[tuple[int, int | None], Basis] = {}

    def holding(self, split_step: int, budget: SolverBudget, electric: bool = True) -> Restriction:
        optimum = self._solved(budget)
        return holding(self.model, split_step, optimum.values, electric)

    def whole_basis(self, budget: SolverBudget) -> Basis:
        return self._solved(budget).basis

    def basis(self, first: int, split_step: int | None, budget: SolverBudget) -> Basis:
        """Of the rest of the day from step `first`, held from `split_step` on."""
        optimum = self._solved(budget)
        if not first and split_step is None:
            return optimum.basis
        if (first, split_step) not in self._bases:
            instance = self.model.instantiate(self._data_from(self._state(first, optimum)))
            if split_step is not None:
                self.holding(split_step, budget)(instance)
            relaxation = Relaxation(instance, budget.for_starts, optimum.basis, trim=True)
            relaxation.optimum()
            self._bases[first, split_step] = replace(relaxation.basis(), values=None)
        return self._bases[first, split_step]

    def _solved(self, budget: SolverBudget) -> _Optimum:
        if self._optimum is None:
            data = self._data_from(self._states[0])
            instance = self.model.instantiate(data)
            relaxation = Relaxation(instance, budget.for_starts)
            solution = relaxation.optimum()
            view = SolutionView(self.model, data, instance, solution)
            plan = Dispatch(self.model, data, instance, solution, None, view).plan()
            self._optimum = _Optimum(relaxation.basis(), solution.values, plan, setpoints_of(self._site, plan))
        return self._optimum

    def _state(self, first: int, optimum: _Optimum) -> Measurement:
        """Where the optimum leads."""
        known = max(step for step in self._states if step <= first)
        plan, sent = optimum.plan, optimum.setpoints.cut(known, first)
        series = plan.conditions.cut(known, first), plan.available.cut(known, first)
        self._states[first] = carry_forward(self._site, self._states[known], sent, *series)
        return self._states[first]
