"""Coarse to fine: dives and descents on an hourly sketch, then small shifts at the plan's own step."""

import math
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from controller.model.problem import Model
from controller.model.situation import Situation
from controller.model.units import steps_in
from controller.search.descent import Descent, Frozen, Neighbourhood
from controller.search.dive import Rounding, dive
from controller.search.moves import Move, flips, insertions, paired_shifts, shifts, trades
from controller.solver.lp import Engine, Relaxation
from controller.solver.program import SolveError
from plant.arrays import Array
from plant.district import Units

SKETCH_SOLVES = 500
WINDOW_SOLVES = 60
WINDOW_H, MARGIN_H = 4, 2
CONTENDER = 0.002
RULES_MATTER = 0.0005
FINISHING_S = 30  # a commitment found in time is dispatched even after the limit
PARTNERS = 4  # of its own kind at other stations, for each unit


def partners_of(units: Units) -> Array:
    """[unit, unit]: those that may stand in for each other."""
    alike = units.is_cchp[:, None] == units.is_cchp
    rank = np.where(units.is_cchp, np.cumsum(units.is_cchp), np.cumsum(~units.is_cchp))
    return (units.station[:, None] == units.station) | (alike & (np.abs(rank[:, None] - rank) <= PARTNERS))


class Sketch:
    """The search on the coarse model."""

    def __init__(self, model: Model, situation: Situation, engine: Engine) -> None:
        self.model, self.situation, self.engine = model, situation, engine

    @cached_property
    def _root(self) -> Relaxation:
        relaxation = Relaxation(self.model.pose(self.situation), self.engine)
        relaxation.optimum()
        return relaxation

    def duals(self) -> Array:
        return self._root.duals()

    def dive(self, rounding: Rounding) -> Array:
        instance = self._root.instance
        relaxation = Relaxation(instance, self.engine.with_at_least(5), self._root.basis())
        return dive(relaxation, instance.columns(self.model.units.status), rounding)

    def best_of(self, starts: list[Array]) -> list[Array]:
        """Where each start leads, the cheapest first, without those that finer steps are unlikely to make the best."""
        units, step_h = self.model.frame.district.units, self.model.frame.sheet.step_h
        partners = partners_of(units)
        shortest_run, shortest_pause = steps_in(units.min_up_h, step_h), steps_in(units.min_down_h, step_h)
        neighbourhoods: list[Neighbourhood] = [
            lambda on: [*flips(on), *shifts(on, (1, 2))],
            partial(trades, partners=partners),
            partial(paired_shifts, reach=2, partners=partners),
            partial(insertions, shortest_run=shortest_run, shortest_pause=shortest_pause, every=1),
        ]
        descent = Descent(self.model, self.situation, self.engine.with_at_least(FINISHING_S), starts[0])
        ends: dict[bytes, tuple[float, Array]] = {}
        for on in starts:
            if not ends or self.engine.seconds_left > 0:
                descent.jump(on)
                descent.descend(neighbourhoods, SKETCH_SOLVES, self.engine)
                ends[descent.on.tobytes()] = descent.cost, descent.on
        ranked = sorted(ends.values(), key=lambda end: end[0])
        return [on for cost, on in ranked if cost <= ranked[0][0] + CONTENDER * abs(ranked[0][0])]


def refine(whole: Descent, until: Engine) -> None:
    """Shifts the switches, one window of time after another."""
    model, step_h = whole.model, whole.model.frame.sheet.step_h
    window, margin = round(WINDOW_H / step_h), round(MARGIN_H / step_h)
    partners = partners_of(model.frame.district.units)
    kinds: list[Neighbourhood] = [
        partial(shifts, sizes=(1, 2)),
        partial(paired_shifts, reach=margin, partners=partners),
    ]
    for start in range(0, model.program.steps, window):
        stop = start + window + margin
        neighbourhoods: list[Neighbourhood] = [
            partial(_within, kind, range(start, start + window), stop) for kind in kinds
        ]
        if until.seconds_left <= 0 or not neighbourhoods[0](whole.on):
            continue
        frozen = Frozen(whole.values, max(start - margin, 0), stop)
        with suppress(SolveError):  # the frozen values hold only to the solver's tolerance
            part = Descent(model, whole.situation, whole.engine, whole.on, whole.basis(), frozen, whole.exact)
            if not whole.exact or rules_matter(part.cost, part.relaxed_cost):
                part.descend(neighbourhoods, WINDOW_SOLVES * math.ceil(len(partners) / 10), until)
            if (part.on != whole.on).any():
                whole.jump(part.on)


def rules_matter(cost: float, relaxed_cost: float) -> bool:
    """Whether a commitment looked good only because the LP broke an either-or rule."""
    return cost - relaxed_cost > RULES_MATTER * abs(cost)


def _within(kind: Neighbourhood, starts: range, stop: int, on: Array) -> list[Move]:
    return [
        move
        for move in kind(on)
        if min(stretch[1] for stretch in move) in starts and max(stretch[2] for stretch in move) < stop
    ]
