"""Ever dearer bounds, and at last the solver's own search of the full model, until the plan is near enough."""

from dataclasses import replace

import numpy as np

from controller.dispatching import Dispatch
from controller.search.search import Search
from controller.solver.lp import Relaxation
from controller.solver.mip import Effort, solve_mip
from controller.solver.program import Instance

SMALL_BINARIES, SMALL_NODES = 200, 200  # a model this small gets the solver's own search even within accept_gap


def close_gap(search: Search) -> None:
    solver = search.site.settings.solver
    _raise_bound(search)
    instance = search.pose()
    binaries = instance.program.integer & (instance.low < instance.high)
    binaries[instance.program.rules.switch[~instance.live_rules]] = False
    if search.gap > solver.gap and binaries.sum() <= SMALL_BINARIES:
        _hand_over(search, instance, Effort(solver.gap, SMALL_NODES))
    while search.gap > solver.accepted_gap and _hand_over(search, instance, Effort(solver.accepted_gap)):
        pass
    if not search.best.losses_are_true(instance.steps_left):
        search.best = search.dispatch(search.best.reading.on)
        _raise_bound(search)


def _raise_bound(search: Search) -> None:
    accepted_gap = search.site.settings.solver.accepted_gap
    search.estimate_losses(search.best.situation.loss_kw)
    if search.gap <= accepted_gap:
        return
    tried_hours = 1 if np.isfinite(search.bound) and search.parts.count == 1 else 0
    duals = search.bound_by_device()
    for hours in (1, 2)[tried_hours:]:
        if search.gap > accepted_gap:
            search.bound_by_block(duals, hours)
    if search.gap > accepted_gap:
        relaxation = Relaxation(search.pose(), search.engine)
        if (solution := relaxation.solve()) is not None:
            search.bound = max(search.bound, solution.cost)
            search.bound_by_block(relaxation.duals() if search.gap > accepted_gap else None, 2)


def _hand_over(search: Search, instance: Instance, effort: Effort) -> bool:
    """Starts the solver from the best plan. True if its answer broke a dormant rule, which is now live."""
    model, best = search.model, search.best
    answer = solve_mip(instance, search.engine, effort, best.solution)
    search.bound = max(search.bound, answer.bound)
    if answer.solution is None or answer.solution.cost >= best.solution.cost - 1e-6:
        return False
    values = answer.solution.values
    situation = replace(search.situation, unit_on=values[instance.columns(model.units.status)] > 0.5)
    settled, live = model.pose(situation), instance.program.rules.switch[instance.live_rules]
    settled.live_rules = instance.live_rules.copy()
    settled.low[live] = settled.high[live] = np.round(values[live])
    solution = Relaxation(settled, search.finishing, best.basis).settled()
    if solution.cost < best.solution.cost:
        search.best = search.checked(Dispatch.of(model, situation, settled, solution, search.finishing, best.basis))
    broken = instance.broken_rules(values) & ~instance.live_rules
    instance.live_rules |= broken
    return bool(broken.any())
