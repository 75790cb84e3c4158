"""The best dispatch for a given commitment, with the feeder's losses and limits made true."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.interface import Plan
from controller.model.build import AT_FORECAST, Model
from controller.model.formulation import ProblemData
from controller.model.solution import SolutionView
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis, Relaxation
from controller.solver.program import Instance, Restriction, Solution
from plant.arrays import Array
from plant.district import ELECTRIC

DISJUNCTIONS_MATTER = 5e-4  # as a share of the cost
LOSS_TOLERANCE = 0.005  # of the load; the grid or the local loops take the rest
LOSS_TOLERANCE_AT_LIMITS = 2e-5  # of the district's size


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One solved instance, with all that is needed to read it or to start another solve from it."""

    model: Model
    data: ProblemData
    instance: Instance
    solution: Solution
    basis: Basis | None
    view: SolutionView
    duals: Array | None = None  # of every row
    relaxed_cost: float = -np.inf  # of the LP before any disjunction was repaired
    is_held: bool = False  # its far hours were not optimised

    @classmethod
    def of(
        cls,
        model: Model,
        data: ProblemData,
        instance: Instance,
        solution: Solution,
        budget: SolverBudget,
        basis: Basis | None,
        exact_steps: int,
    ) -> "Dispatch":
        """Solves again where a store would give energy that it does not hold in the first `exact_steps`."""
        if (mended := model.stores.without_overdraft(instance, solution.values, exact_steps)) is not None:
            instance, solution = mended, Relaxation(mended, budget.with_at_least(5), basis).repaired()
        view = SolutionView(model, data, instance, at_forecast(model, instance, solution, budget))
        return cls(model, data, instance, solution, basis, view)

    @property
    def repair_matters(self) -> bool:
        return disjunctions_matter(self.solution.cost, self.relaxed_cost)

    def shed_share(self, start: int = 0) -> float:
        """What the unserved load from that step on costs, as a share of the whole cost."""
        context, unserved_kw = self.model.context, self.view.unserved_kw[..., start:].sum(axis=(1, 2))
        cost = context.district.terms.unserved_per_kwh @ unserved_kw * context.builder.step_h
        return float(cost / max(abs(self.solution.cost), self.model.program.money_unit))

    @property
    def missed_cost(self) -> float:
        """What its unserved load and its breaches of hard limits add to its cost."""
        columns = [self.instance.columns(each).ravel() for part in self.model.parts for each in part.breaches]
        breaches, context = np.concatenate(columns), self.model.context
        unserved = context.district.terms.unserved_per_kwh @ self.view.unserved_kw.sum(axis=(1, 2))
        return float(unserved * context.builder.step_h + self.instance.cost[breaches] @ self.solution.values[breaches])

    @property
    def true_loss_kva(self) -> Array:
        return np.stack([flow.line_loss_kva for flow in self.view.power_flows])

    def losses_are_true(self, steps: int) -> bool:
        """In the first `steps`."""
        error_kw = np.abs(self.true_loss_kva - self.data.loss_kva).sum(axis=1)[:, :steps]
        load_kw = self.data.conditions.load_kw[ELECTRIC].sum(axis=0)[:steps]
        at_limits = (
            self.model.context.formulation.feeder or self.view.value(self.model.pv_nominal.short_kw)[:, :steps].any()
        )
        least_kw = LOSS_TOLERANCE_AT_LIMITS * self.model.context.district.size_kw
        return bool((error_kw <= least_kw + (0 if at_limits else LOSS_TOLERANCE * load_kw)).all())

    @property
    def needs_feeder_limits(self) -> bool:
        return not self.model.context.formulation.feeder and self.view.strains_feeder()

    def plan(self) -> Plan:
        formulation, data = self.model.context.formulation, self.data
        flows = self.view.flows()
        return Plan(
            data.state,
            formulation.steps_per_period,
            data.conditions,
            data.available,
            flows,
            data.loss_kva,
            formulation.feeder,
            handover=self.model.day.span.handover,
            worth=self.model.worth(self.instance, self.duals)
            if formulation.economic and self.duals is not None
            else None,
            margins=data.margins,
        )


def disjunctions_matter(cost: float, relaxed_cost: float) -> bool:
    """Whether an LP looked good only because it broke a disjunction."""
    return cost - relaxed_cost > DISJUNCTIONS_MATTER * abs(cost)


def at_forecast(model: Model, instance: Instance, solution: Solution, budget: SolverBudget) -> Solution:
    """The worst case does not care what is curtailed at the forecast, so that is optimised afresh, all else pinned."""
    if not model.context.formulation.commit:  # a re-plan, whose cost nobody reads, has a tie-break that does the same
        return solution
    if not model.pv_nominal.electric.any() and model.pv_low is model.pv_nominal:
        return solution
    afresh = instance.copy()
    pinned = np.ones(len(afresh.low), bool)
    for part in model.parts:
        for variable in part.recourse if part is model.pv_nominal or part is not model.pv_low else ():
            pinned[instance.columns(variable)] = False
    afresh.low[pinned] = afresh.high[pinned] = solution.values[pinned]
    afresh.set_objective(AT_FORECAST)
    afresh.cost[instance.columns(model.pv_nominal.source_kw)] -= model.context.tie_break_per_kwh
    afresh.enforced &= ~pinned[instance.program.disjunctions.switch]
    return Relaxation(afresh, budget.with_at_least(5)).repaired()


def dispatch(
    model: Model,
    data: ProblemData,
    budget: SolverBudget,
    start: Basis | None,
    exact_steps: int,
    holds: Sequence[Restriction] = (),
    *,
    trim: bool = False,
    cutoff: float = np.inf,
) -> Dispatch:
    """Beyond `exact_steps`, which a later solve will redo, fuel segments may fill out of order and losses be stale.

    `trim` says that `start` is of a much larger LP. Raises SolveError as soon as the cost is known to exceed `cutoff`.
    """
    for rounds_left in range(6, -1, -1):
        instance = model.instantiate(data)
        instance.relax([instance.columns(switch)[:, exact_steps:] for switch in model.units.order_switches])
        for hold in holds:
            hold(instance)
        relaxation = Relaxation(instance, budget, start, trim=trim)
        relaxed, start, trim = relaxation.optimum(cutoff), relaxation.basis(), False
        solution = relaxation.repair(relaxed)
        found = Dispatch.of(model, data, instance, solution, budget, start, exact_steps)
        found = replace(found, duals=relaxation.all_duals(), relaxed_cost=relaxed.cost)
        if not rounds_left or found.needs_feeder_limits or found.losses_are_true(exact_steps):
            break
        loss_kva = np.concatenate([found.true_loss_kva[..., :exact_steps], data.loss_kva[..., exact_steps:]], axis=-1)
        data, cutoff = replace(data, loss_kva=loss_kva), np.inf
    return found
