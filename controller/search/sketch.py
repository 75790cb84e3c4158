"""The search for a commitment on an hourly model, where an LP takes milliseconds."""

from dataclasses import replace
from functools import cached_property, partial

from controller.model.problem import Model
from controller.model.reading import Reading
from controller.model.situation import Situation
from controller.model.units import steps_in
from controller.search.coarsening import coarser, refine_prices, refine_values
from controller.search.descent import FINISHING_S, Descent, Neighbourhood
from controller.search.dive import Rounding, dive
from controller.search.moves import flips, insertions, paired_shifts, partners_of, shifts, trades
from controller.search.parts import Parts
from controller.solver.lp import Basis, Engine, Relaxation
from controller.solver.program import Solution
from plant.arrays import Array

MOST_SOLVES = 400  # for each start and part
CONTENDER = 0.002  # a commitment this near the sketch's best may still win at the finer step
ROUGH_FACTOR = 4  # a large district is first relaxed whole on steps this many times longer


class Sketch:
    def __init__(self, fine: Model, situation: Situation, factor: int, engine: Engine) -> None:
        frame = fine.frame
        self.situation, self.engine, self._fine, self._factor = coarser(situation, factor), engine, fine, factor
        form = replace(
            frame.form, stride=frame.form.stride * factor, sketch_of=frame.form.sketch_of or frame.form.stride
        )
        self.model = Model(
            frame.district, form, self.situation.conditions, self.situation.available.pipe, frame.dispatch_h
        )
        self.parts = Parts(self.model)

    @cached_property
    def _root(self) -> tuple[Array, Array, Basis | None]:
        """The relaxation's values, prices and basis. A large district's are approximate, and have no basis."""
        instance, program = self.model.pose(self.situation), self.model.program
        if self.parts.count > 1 and self.model.frame.sheet.step_h <= 1:
            rough = Sketch(self.model, self.situation, ROUGH_FACTOR, self.engine)
            values, prices = refine_values(rough.model.program, rough._root[0], program, ROUGH_FACTOR), rough.prices()
            if values is not None and prices is not None:
                return *self.parts.relax(instance, values, prices, self.engine), None
        relaxation = Relaxation(instance, self.engine)
        return relaxation.optimum().values, relaxation.duals(), relaxation.basis()

    def prices(self) -> Array | None:
        """The relaxation's prices, on the finer model's shared rows."""
        return refine_prices(self.model.program, self._root[1], self._fine.program, self._factor)

    def dive(self, rounding: Rounding) -> Reading:
        values, prices, basis = self._root
        instance = self.model.pose(self.situation)
        status = instance.columns(self.model.units.status)
        for part in range(self.parts.count):
            own = instance if self.parts.count == 1 else self.parts.alone(instance, part, values, prices)
            relaxation = Relaxation(own, self.engine.with_at_least(FINISHING_S), basis, trim=self.parts.count > 1)
            values = dive(relaxation, status[self.parts.of_unit == part], rounding)
        return Reading(self.model, self.situation, instance, Solution(values, instance.cost_of(values)))

    def best_of(self, starts: list[Array]) -> list[Array]:
        """Where each start leads, the cheapest first, without those that finer steps are unlikely to make the best."""
        ends: dict[bytes, tuple[float, Array]] = {}
        whole = Descent(self.model, self.situation, self.engine.with_at_least(FINISHING_S), starts[0])
        for on in starts:
            if not ends or self.engine.seconds_left > 0:
                whole.jump(on)
                self._descend(whole)
                ends[whole.on.tobytes()] = whole.cost, whole.on
        ranked = sorted(ends.values(), key=lambda end: end[0])
        return [on for cost, on in ranked if cost <= ranked[0][0] + CONTENDER * abs(ranked[0][0])]

    def _descend(self, whole: Descent) -> None:
        units, step_h = self.model.frame.district.units, self.model.frame.sheet.step_h
        partners = partners_of(units, self.parts.of_unit)
        shortest_run, shortest_pause = steps_in(units.min_up_h, step_h), steps_in(units.min_down_h, step_h)
        neighbourhoods: list[Neighbourhood] = [
            lambda on: [*flips(on), *shifts(on, (1, 2))],
            partial(trades, partners=partners),
            partial(paired_shifts, reach=2, partners=partners),
            partial(insertions, shortest_run=shortest_run, shortest_pause=shortest_pause, every=1),
        ]
        if self.parts.count == 1:
            whole.descend(neighbourhoods, MOST_SOLVES, self.engine)
            return
        regions = [(self.parts.others(part), self.parts.of_unit == part) for part in range(self.parts.count)]
        whole.descend_in(regions, neighbourhoods, MOST_SOLVES, self.engine)
