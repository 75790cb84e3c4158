"""The day-ahead plan: a commitment from the start heuristics, a bound, and the full model for what gap is left."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from controller.approach import Approach
from controller.dispatching import Dispatch, dispatch
from controller.model.problem import AT_FORECAST, PENALTIES, Model
from controller.model.situation import Situation
from controller.plan import Plan, Quality, Site
from controller.search import bound
from controller.search.coarsening import coarser, means
from controller.search.descent import FINISHING_S, Descent, rules_matter
from controller.search.dive import HIGHEST_FIRST, SUREST_FIRST
from controller.search.parts import Parts
from controller.search.refining import refine
from controller.search.sketch import Sketch
from controller.solver.lp import Basis, Engine, Relaxation
from controller.solver.mip import Effort, solve_mip
from controller.solver.program import Instance, SolveError
from plant.arrays import Array
from plant.signals import Availability, Conditions, Measurement

SKETCH_MINUTES = 60
SMALL_BINARIES, SMALL_NODES = 200, 200  # a model this small gets the solver's own search even within accept_gap


def plan_day(
    site: Site,
    approach: Approach,
    state: Measurement,
    expected: Conditions,
    available: Availability,
    hints: tuple[Array, ...] = (),
    *,
    prove: bool = True,
) -> Plan:
    """From `state.step` to the end of `expected`. `hints` are commitments worth trying, in the plan's steps.

    Without `prove` the heuristics' plan is returned with no bound, and hints take the place of the dives.
    """
    solver, began = site.settings.solver, time.monotonic()
    engine = Engine(solver.name, began + solver.time_limit_s)
    situation = _situation(site, approach, state, expected, available)
    for feeder in (False, True):
        search = _Search(site, approach, situation, feeder, engine)
        search.find(hints, prove)
        if prove and not search.best.needs_feeder_limits:
            search.close_gap()
        if not search.best.needs_feeder_limits:
            break
        hints += (search.best.reading.on,)
    return replace(search.best.plan(), quality=search.quality(time.monotonic() - began))


def _situation(
    site: Site, approach: Approach, state: Measurement, expected: Conditions, available: Availability
) -> Situation:
    """A plan made in the middle of one of its steps starts with that step."""
    state = replace(state, step=state.step - -expected.steps % site.day_ahead_stride)
    no_loss_kw = np.zeros((2, len(site.district.feeder), expected.steps))
    situation = Situation(state, expected, expected.pv_kw * (1 - approach.pv_band), available, no_loss_kw)
    return coarser(situation, site.day_ahead_stride)


class _Search:
    best: Dispatch

    def __init__(self, site: Site, approach: Approach, situation: Situation, feeder: bool, engine: Engine) -> None:
        self.site, self.situation, self.engine, self.bound = site, situation, engine, -np.inf
        primed = not np.isnan(situation.state.water_degc).any()
        self.form = approach.form(site.day_ahead_stride, commit=True, feeder=feeder, primed=primed)
        self.factor = max(SKETCH_MINUTES // site.settings.day_ahead_step_minutes, 1)
        self.model = Model(site.district, self.form, situation.conditions, situation.available.pipe, site.clock.step_h)
        self.parts = Parts(self.model)
        self.prices: Array | None = None

    def find(self, hints: tuple[Array, ...], prove: bool) -> None:
        if self.engine.seconds_left <= 0:
            raise SolveError("the time limit was reached")
        instance = self.model.pose(self.situation)
        status = instance.columns(self.model.units.status)
        if (instance.low == instance.high)[status].all():
            first = self._dispatch(instance.low[status] > 0)
            self.situation = replace(self.situation, loss_kw=first.true_loss_kw)
            self.best = self._dispatch(first.reading.on, first.basis)
            return
        candidates = [*self._sketched(hints, prove), *hints]
        descent = Descent(self.model, self.situation, self.engine.with_at_least(FINISHING_S), candidates[0])
        self.best = self._dispatch(descent.on, descent.basis())
        if self.best.needs_feeder_limits:
            return
        # The bound is for the losses as estimated now, and SCIP works on it on a second core.
        self.situation = replace(self.situation, loss_kw=self.best.true_loss_kw)
        descent = Descent(self.model, self.situation, descent.engine, descent.on, self.best.basis)
        with ThreadPoolExecutor(1) as second_core:
            bounding = second_core.submit(self._bounder(1)) if prove else None
            self._improve(descent, candidates[1:])
            self.bound = bounding.result() if bounding else -np.inf

    def _sketched(self, hints: tuple[Array, ...], prove: bool) -> list[Array]:
        """The sketch's best commitments, in the plan's steps, the cheapest first."""
        situation, factor = self.situation, self.factor
        sketch = Sketch(self.model, situation, factor, self.engine)
        starts = [means(hint, factor) >= 0.5 for hint in hints]
        if prove:
            self.prices = sketch.prices()
        if prove or not hints:  # in a large district one dive's luck evens out over its parts
            starts += [
                sketch.dive(rounding) for rounding in (SUREST_FIRST, HIGHEST_FIRST)[: 1 + (self.parts.count == 1)]
            ]
        return [np.repeat(on, factor, axis=1)[:, -situation.conditions.steps :] for on in sketch.best_of(starts)]

    def _improve(self, descent: Descent, others: list[Array]) -> None:
        refine(descent, self.parts, self.engine)
        for on in others:
            kept_on, kept_cost = descent.on, descent.cost
            if self.engine.seconds_left > 0:
                descent.jump(on)
                refine(descent, self.parts, self.engine)
                if descent.cost >= kept_cost:
                    descent.jump(kept_on)
        self.best = self._dispatch(descent.on, descent.basis())
        if rules_matter(self.best.solution.cost, descent.cost) and self.engine.seconds_left > 0:
            descent.exact = True
            descent.jump(descent.on)
            refine(descent, self.parts, self.engine)
            self.best = min(
                self.best, self._dispatch(descent.on, descent.basis()), key=lambda found: found.solution.cost
            )

    def _dispatch(self, on: Array, start: Basis | None = None) -> Dispatch:
        situation = replace(self.situation, unit_on=on)
        return dispatch(
            self.model, situation, self.engine.with_at_least(FINISHING_S), start, situation.conditions.steps
        )

    def _bounder(self, block_hours: int) -> Callable[[], float]:
        """The quick bound. What is returned spends its time in the MILP solver, so it can run beside other work."""
        instance = self.model.pose(self.situation)
        devices, duals = (-np.inf, None) if self.prices is None else bound.by_device(instance, self.prices, self.engine)
        return lambda: devices if duals is None else max(devices, self._by_block(instance, duals, block_hours))

    def _by_block(self, instance: Instance, duals: Array, hours: int) -> float:
        return bound.by_block(instance, duals, hours * self.factor, self.factor // 2, self.engine)

    @property
    def gap(self) -> float:
        cost = self.best.solution.cost
        return max(cost - self.bound, 0) / max(abs(cost), 1e-9) if abs(cost - self.bound) > 1e-6 else 0.0

    def close_gap(self) -> None:
        """Ever dearer steps, until the plan is near enough to its bound."""
        solver = self.site.settings.solver
        if not np.array_equal(self.best.situation.loss_kw, self.situation.loss_kw):
            self.situation = replace(self.best.situation, unit_on=None)
            self.bound = self._bounder(1)()
        instance = self.model.pose(self.situation)
        if self.gap > solver.accepted_gap:
            self.bound = max(self.bound, self._bounder(2)())
        if self.gap > solver.accepted_gap or self.prices is None:
            self._relax(instance)
        binaries = instance.program.integer & (instance.low < instance.high)
        binaries[instance.program.rules.switch[~instance.live_rules]] = False
        if self.gap > solver.gap and binaries.sum() <= SMALL_BINARIES:
            self._hand_over(instance, Effort(solver.gap, SMALL_NODES))
        while self.gap > solver.accepted_gap and self._hand_over(instance, Effort(solver.accepted_gap)):
            pass
        if not self.best.losses_are_true(instance.steps_left):
            self.best = self._dispatch(self.best.reading.on)
            self.situation, self.bound = replace(self.best.situation, unit_on=None), -np.inf
            self._relax(self.model.pose(self.situation))

    def _relax(self, instance: Instance) -> None:
        """The full model's own LP, then the blocks at its prices."""
        relaxation = Relaxation(instance, self.engine)
        solution = relaxation.solve()
        if solution is not None:
            self.bound = max(self.bound, solution.cost)
            if self.gap > self.site.settings.solver.accepted_gap:
                self.bound = max(self.bound, self._by_block(instance, relaxation.duals(), 2))

    def _hand_over(self, instance: Instance, effort: Effort) -> bool:
        """The solver's own search of the full model, from the best plan. True if it is worth another round."""
        answer = solve_mip(instance, self.engine, effort, self.best.solution)
        self.bound = max(self.bound, answer.bound)
        if answer.solution is None or answer.solution.cost >= self.best.solution.cost - 1e-6:
            return False
        values, rules = answer.solution.values, instance.program.rules
        situation = replace(self.situation, unit_on=values[instance.columns(self.model.units.status)] > 0.5)
        settled = self.model.pose(situation)
        live = rules.switch[instance.live_rules]
        settled.live_rules = instance.live_rules.copy()
        settled.low[live] = settled.high[live] = np.round(values[live])
        engine = self.engine.with_at_least(FINISHING_S)
        solution = Relaxation(settled, engine, self.best.basis).settled()
        if solution.cost < self.best.solution.cost:
            self.best = Dispatch.of(self.model, situation, settled, solution, engine, self.best.basis)
        broken = instance.broken_rules(values) & ~instance.live_rules
        instance.live_rules |= broken
        return bool(broken.any())

    def quality(self, seconds: float) -> Quality:
        solver, program, cost = self.site.settings.solver, self.model.program, self.best.solution.cost
        stop = (
            "gap"
            if self.gap <= solver.gap + 1e-9
            else "accept_gap"
            if self.gap <= solver.accepted_gap + 1e-9
            else "time_limit"
        )
        return Quality(
            worst_case_cost=cost,
            forecast_cost=program.value_of(AT_FORECAST, self.best.reading.values),
            penalty=max(program.value_of(PENALTIES, self.best.solution.values), 0.0),
            bound=min(self.bound, cost),
            gap=self.gap,
            seconds=seconds,
            stop=stop,
        )
