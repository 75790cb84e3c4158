"""The first good plan, coarse to fine, with the quick bound worked out beside it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from controller.search.coarsening import means
from controller.search.descent import Descent, rules_matter
from controller.search.dive import HIGHEST_FIRST, SUREST_FIRST
from controller.search.refining import refine
from controller.search.search import FeederStrained, Search
from controller.search.sketch import Sketch
from controller.solver.program import SolveError
from plant.arrays import Array


def find(search: Search, hints: tuple[Array, ...], prove: bool) -> None:
    if search.engine.seconds_left <= 0:
        raise SolveError("the time limit was reached")
    instance = search.pose()
    status = instance.columns(search.model.units.status)
    if (instance.low == instance.high)[status].all():  # nothing to commit
        first = search.dispatch(instance.low[status] > 0)
        search.estimate_losses(first.true_loss_kw)
        search.best = search.dispatch(first.reading.on, first.basis)
        return
    on, *others = *_sketched(search, hints, prove), *hints
    descent = Descent(search.model, search.situation, search.finishing, on)
    first = search.dispatch(descent.on, descent.basis())
    search.estimate_losses(first.true_loss_kw)
    descent = Descent(search.model, search.situation, search.finishing, descent.on, first.basis)
    duals = search.bound_by_device()
    with ThreadPoolExecutor(1) as second_core:  # SCIP lets go of the interpreter while it solves a block
        # Whole units matter little to a large district's bound, and its blocks are slow.
        bounding = second_core.submit(search.bound_by_block, duals if search.parts.count == 1 else None, 1)
        _improve(search, descent, others)
        bounding.result()


def _sketched(search: Search, hints: tuple[Array, ...], prove: bool) -> list[Array]:
    """The sketch's best commitments, in the plan's steps, the cheapest first."""
    sketch = Sketch(search.model, search.situation, search.factor, search.engine)
    starts = [means(hint, search.factor) >= 0.5 for hint in hints]
    if prove:
        search.prices = sketch.prices()
    # In a large district one dive's luck evens out over its parts.
    roundings = (SUREST_FIRST, HIGHEST_FIRST) if search.parts.count == 1 else (SUREST_FIRST,)
    for rounding in roundings if prove or not hints else ():
        dived = sketch.dive(rounding)
        if not search.model.frame.form.feeder and dived.strains_feeder():
            raise FeederStrained
        starts.append(dived.on)
    steps = search.situation.conditions.steps
    return [np.repeat(on, search.factor, axis=1)[:, -steps:] for on in sketch.best_of(starts)]


def _improve(search: Search, descent: Descent, others: list[Array]) -> None:
    refine(descent, search.parts, search.engine)
    for on in others:
        kept_on, kept_cost = descent.on, descent.cost
        if search.engine.seconds_left > 0:
            descent.jump(on)
            refine(descent, search.parts, search.engine)
            if descent.cost >= kept_cost:
                descent.jump(kept_on)
    search.best = search.dispatch(descent.on, descent.basis())
    if rules_matter(search.best.solution.cost, descent.cost) and search.engine.seconds_left > 0:
        descent.exact = True
        descent.jump(descent.on)
        refine(descent, search.parts, search.engine)
        exact = search.dispatch(descent.on, descent.basis())
        search.best = min(search.best, exact, key=lambda found: found.solution.cost)
