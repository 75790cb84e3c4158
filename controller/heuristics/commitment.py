"""The search for a day's commitment: start heuristics and local search first, then bounds, then branch and bound."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from controller.economic_dispatch import Dispatch, disjunctions_matter, dispatch
from controller.heuristics import lagrangian
from controller.heuristics.coarse_model import HIGHEST_FIRST, SUREST_FIRST, CoarseModel, means
from controller.heuristics.decomposition import Parts
from controller.heuristics.local_search import FINISHING_S, LocalSearch, refine
from controller.horizon import horizon_at
from controller.interface import Site
from controller.model.build import Model, model_for
from controller.model.formulation import Approach, ProblemData
from controller.solver.budget import SolverBudget, other_cores
from controller.solver.lp import Basis, Relaxation
from controller.solver.milp import MipOptions, solve_mip
from controller.solver.program import Instance, SolveError
from plant.arrays import Array

COARSE_MINUTES = 60
FEW_UNITS = 6


class FeederStrained(Exception):
    """A plan breaks a voltage or line limit that the model left out."""


def commitment_model(site: Site, approach: Approach, data: ProblemData, feeder: bool) -> Model:
    known = not np.isnan(data.state.water_degc).any()
    peaky = bool(data.extra_load_kw.max() > site.district.noticed_kw)
    last = horizon_at(site.clock, data.state.step).end == site.clock.steps
    formulation = approach.formulation(
        site.day_ahead_stride, commit=True, feeder=feeder, initial_temps_known=known, peaky=peaky, last=last
    )
    return model_for(site, formulation, data)


class Search:
    """One search as it stands: the model, the best plan and the best lower bound."""

    best: Dispatch  # set by `find`

    def __init__(self, site: Site, approach: Approach, data: ProblemData, feeder: bool, budget: SolverBudget) -> None:
        self.site = site
        self.data = data
        self.budget = SolverBudget(budget.name, budget.deadline)  # cancelled with this search alone
        self.bound = -np.inf
        self.yardstick = approach.thorough
        self.model = commitment_model(site, approach, data, feeder)
        self.parts = Parts(self.model)
        self.factor = max(COARSE_MINUTES // site.settings.day_ahead_step_minutes, 1)  # steps in a coarse one
        self.prices: Array | None = None  # the coarse model's duals, on this model's coupling rows
        self.duals: Array | None = None  # of all rows, from `bound_by_device`
        self.blocks_tried = False  # of an hour, at this estimate of the losses

    @property
    def noise(self) -> float:
        """A smaller difference in cost is rounding."""
        return 1e-6 * self.model.program.money_unit

    @property
    def gap(self) -> float:
        cost = self.best.solution.cost
        return (
            max(cost - self.bound, 0) / max(abs(cost), self.noise / 1e3) if abs(cost - self.bound) > self.noise else 0.0
        )

    @property
    def finishing(self) -> SolverBudget:
        return self.budget.with_at_least(FINISHING_S)

    def instantiate(self) -> Instance:
        return self.model.instantiate(self.data)

    def dispatch(self, on: Array, start: Basis | None = None) -> Dispatch:
        data = replace(self.data, unit_on=on)
        return self.checked(dispatch(self.model, data, self.finishing, start, data.conditions.steps))

    def checked(self, found: Dispatch) -> Dispatch:
        if found.needs_feeder_limits:
            raise FeederStrained
        return found

    def estimate_losses(self, loss_kva: Array) -> None:
        """The losses are the model's data, so a bound holds for one estimate only."""
        if not np.array_equal(loss_kva, self.data.loss_kva):
            self.data, self.bound, self.blocks_tried = replace(self.data, loss_kva=loss_kva), -np.inf, False

    def price_exactly(self, coarse: CoarseModel) -> None:
        """A large district's first prices are approximate, and the bound from them is 1% lower."""
        with suppress(SolveError):
            self.prices = coarse.exact_prices()

    def find_duals(self, instance: Instance) -> float:
        """Returns their bound for that instance. They hardly depend on the losses, so any estimate will do."""
        if self.prices is None:
            return -np.inf
        cost, self.duals = lagrangian.by_device(instance, self.prices, self.parts, self.budget)
        return cost

    def bound_by_device(self) -> None:
        self.bound = max(self.bound, self.find_duals(self.instantiate()))

    def bound_by_block(self, hours: int) -> None:
        self.blocks_tried = True
        if self.duals is not None:
            steps = hours * self.factor, self.factor // 2
            cost = lagrangian.by_block(self.instantiate(), self.duals, self.parts, *steps, self.budget)
            self.bound = max(self.bound, cost)


def find(search: Search, hints: tuple[Array, ...], prove: bool) -> None:
    """Sets `search.best`: a commitment from the coarse model or the hints, improved at the plan's own step."""
    if search.budget.seconds_left <= 0:
        raise SolveError("the time limit was reached")
    instance = search.instantiate()
    status = instance.columns(search.model.units.commitment.status)
    if (instance.low == instance.high)[status].all():  # nothing to commit
        first = search.dispatch(instance.low[status] > 0)
        search.estimate_losses(first.true_loss_kva)
        search.best = search.dispatch(first.view.on, first.basis) if first.true_loss_kva.any() else first
        if np.array_equal(search.best.data.loss_kva, search.data.loss_kva):
            search.bound = search.best.relaxed_cost
        return
    with other_cores(1, search.budget) as second_core:
        coarse = CoarseModel(search.site, search.model, search.data, search.factor, search.budget)
        # The first day's gap is the one reported. Later days get the slower block bound only where they need it.
        by_block = prove and search.data.state.step == 0
        early: list[Future[Any]] = []
        if prove:
            search.prices = coarse.prices()
            early += [second_core.submit(search.price_exactly, coarse)] if search.parts.count > 1 else []
            early += [second_core.submit(search.find_duals, instance)] if by_block else []
        on, *others = *_coarse_commitments(search, coarse, hints, prove), *hints
        local_search = LocalSearch(search.model, search.data, search.finishing, on)
        first = search.dispatch(local_search.on, local_search.basis())
        search.estimate_losses(first.true_loss_kva)
        bounding = second_core.submit(partial(search.bound_by_block, 1) if by_block else search.bound_by_device)
        _improve(search, LocalSearch(search.model, search.data, search.finishing, local_search.on, first.basis), others)
        for work in (*early, bounding):
            work.result()


def _coarse_commitments(search: Search, coarse: CoarseModel, hints: tuple[Array, ...], prove: bool) -> list[Array]:
    """The coarse model's best commitments, in the plan's steps, the cheapest first."""
    # Each start doubles the time, and among many units a further one seldom ends cheaper.
    whole = search.parts.count == 1
    thorough = bool(hints) or (whole and (search.yardstick or len(search.site.district.units) <= FEW_UNITS))

    def starts() -> Iterator[Array]:
        yield from (means(on, search.factor) >= 0.5 for on in hints)
        for rounding in (SUREST_FIRST, HIGHEST_FIRST)[: 1 + whole] if prove or not hints else ():
            dived = coarse.dive(rounding)
            if not search.model.context.formulation.feeder and dived.strains_feeder():
                raise FeederStrained
            yield dived.on

    steps = search.data.conditions.steps
    return [np.repeat(on, search.factor, axis=1)[:, -steps:] for on in coarse.best_of(starts(), thorough)]


def _improve(search: Search, local_search: LocalSearch, others: list[Array]) -> None:
    refine(local_search, search.parts, search.budget)
    for on in others:
        kept_on, kept_cost = local_search.on, local_search.cost
        if search.budget.seconds_left > 0:
            local_search.jump(on)
            refine(local_search, search.parts, search.budget)
            if local_search.cost >= kept_cost:
                local_search.jump(kept_on)
    search.best = search.dispatch(local_search.on, local_search.basis())
    if disjunctions_matter(search.best.solution.cost, local_search.cost) and search.budget.seconds_left > 0:
        local_search.exact = True
        local_search.jump(local_search.on)
        refine(local_search, search.parts, search.budget)
        exact = search.dispatch(local_search.on, local_search.basis())
        search.best = min(search.best, exact, key=lambda found: found.solution.cost)


YARDSTICK_EFFORT = 4  # times the nodes, for the policy against which the others are measured
SMALL_BINARIES, SMALL_NODES = 200, 200  # a model this small gets the solver's own search even within accept_gap


def solve_if_small(search: Search) -> Instance:
    """Returns the instance, with the disjunctions that were found to matter made active."""
    instance, gap = search.instantiate(), search.site.settings.solver.gap
    binaries = instance.program.integer & (instance.low < instance.high)
    binaries[instance.program.disjunctions.switch[~instance.active]] = False
    if search.gap > gap and binaries.sum() <= SMALL_BINARIES:
        nodes = SMALL_NODES * (YARDSTICK_EFFORT if search.yardstick else 1)
        _branch_and_bound(search, instance, MipOptions(gap, nodes, light=True))
    return instance


def close_gap(search: Search) -> None:
    """Tightens the lower bound by ever slower methods, then runs branch and bound if the gap is still too wide."""
    solver = search.site.settings.solver
    _raise_bound(search)
    instance = solve_if_small(search)
    while search.gap > solver.accepted_gap and _branch_and_bound(search, instance, MipOptions(solver.accepted_gap)):
        pass
    if not search.best.losses_are_true(instance.steps_left):
        search.best = search.dispatch(search.best.view.on)
        _raise_bound(search)


def _raise_bound(search: Search) -> None:
    accepted_gap = search.site.settings.solver.accepted_gap
    search.estimate_losses(search.best.data.loss_kva)
    if search.gap > accepted_gap and not np.isfinite(search.bound):
        search.bound_by_device()
    for hours in (2,) if search.blocks_tried else (1, 2):
        if search.gap > accepted_gap:
            search.bound_by_block(hours)
    if search.gap > accepted_gap:
        relaxation = Relaxation(search.instantiate(), search.budget)
        if (solution := relaxation.solve()) is not None:
            search.bound, search.duals = max(search.bound, solution.cost), relaxation.duals()
            if search.gap > accepted_gap:
                search.bound_by_block(2)


def _branch_and_bound(search: Search, instance: Instance, options: MipOptions) -> bool:
    """Branch and bound from the best plan. True if its answer broke an inactive disjunction, which is now active."""
    model, best = search.model, search.best
    answer = solve_mip(instance, search.budget, options, best.solution)
    search.bound = max(search.bound, answer.bound)
    if answer.solution is None or answer.solution.cost >= best.solution.cost - search.noise:
        return False
    values = answer.solution.values
    data = replace(search.data, unit_on=values[instance.columns(model.units.commitment.status)] > 0.5)
    repaired, live = model.instantiate(data), instance.program.disjunctions.switch[instance.active]
    repaired.active = instance.active.copy()
    repaired.low[live] = repaired.high[live] = np.round(values[live])
    relaxation = Relaxation(repaired, search.finishing, best.basis)
    solution = relaxation.repaired()
    if solution.cost < best.solution.cost:
        found = Dispatch.of(model, data, repaired, solution, search.finishing, best.basis, repaired.steps_left)
        search.best = search.checked(replace(found, duals=relaxation.all_duals()))
    broken = instance.broken_disjunctions(values) & ~instance.active
    instance.active |= broken
    return bool(broken.any())
