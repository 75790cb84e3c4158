"""Fix and optimise: try a neighbouring commitment, let the LP dispatch it, and keep it if it is cheaper."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.model.problem import Model
from controller.model.situation import Situation
from controller.model.units import switches_of
from controller.search.moves import Move, apply
from controller.setpoints import reachable_commitment
from controller.solver.lp import Basis, Engine
from controller.solver.program import SolveError
from controller.solver.steering import Steered
from plant.arrays import Array

Neighbourhood = Callable[[Array], Iterable[Move]]
WORTH_IT = 1e-5  # of the cost


@dataclass(frozen=True, eq=False)
class Frozen:
    """Outside the steps from `start` to `stop` all keeps these values, which makes each LP far quicker."""

    values: Array
    start: int
    stop: int


class Descent:
    def __init__(
        self,
        model: Model,
        situation: Situation,
        engine: Engine,
        on: Array,
        start: Basis | None = None,
        frozen: Frozen | None = None,
    ) -> None:
        self.model, self.situation, self.engine = model, situation, engine
        self.on = self.reachable(on)
        instance = model.pose(replace(situation, unit_on=self.on))
        if frozen is not None:
            step = model.program.column_step
            outside = ((step < frozen.start) & (frozen.start > 0)) | (step >= frozen.stop)
            instance.low[outside] = instance.high[outside] = frozen.values[outside]
        units = model.units
        columns = np.concatenate(
            [instance.columns(variable).ravel() for variable in (units.status, units.start, units.stop)]
        )
        self._lp = Steered(instance, engine, columns, start)
        self.solves = 0
        self.jump(on)

    def reachable(self, on: Array) -> Array:
        frame, situation = self.model.frame, self.situation
        return reachable_commitment(
            frame.district.units, situation.state, on, situation.available.unit, frame.sheet.step_h
        )

    def jump(self, on: Array) -> None:
        """Goes on from another commitment, whatever it costs."""
        on = self.reachable(on)
        solution = self._lp.solve(self._values(on))
        if solution is None:
            raise SolveError(
                "the time limit was reached" if self.engine.seconds_left <= 0 else "a commitment had no dispatch"
            )
        self._lp.keep()
        self.on, self.cost, self.values = on, solution.cost, solution.values

    def basis(self) -> Basis:
        return self._lp.kept_basis()

    def descend(self, neighbourhoods: Sequence[Neighbourhood], most_solves: int, until: Engine) -> None:
        """Through the neighbourhoods in order, back to the first after each that gains."""
        limit, level = self.solves + most_solves, 0
        failed: dict[Move, bytes] = {}
        while level < len(neighbourhoods) and self.solves < limit and until.seconds_left > 0:
            gained = self._sweep(neighbourhoods[level](self.on), failed, limit, until)
            level = 0 if gained else level + 1

    def _sweep(self, moves: Iterable[Move], failed: dict[Move, bytes], limit: int, until: Engine) -> bool:
        began = self.cost
        fresh = [move for move in dict.fromkeys(moves) if failed.get(move) != self._around(move)]
        hopes = [self._lp.least_change(self._values(apply(self.on, move))) for move in fresh]
        for index in np.argsort(hopes, kind="stable"):
            if self.solves >= limit or until.seconds_left <= 0 or hopes[index] >= 0:
                break
            if not self._try(fresh[index]):
                failed[fresh[index]] = self._around(fresh[index])
        return self.cost < began

    def _around(self, move: Move) -> bytes:
        """A move that failed is tried again only once something has changed near it in time."""
        margin = round(1 / self.model.frame.sheet.step_h)
        start, stop = min(stretch[1] for stretch in move), max(stretch[2] for stretch in move)
        return self.on[:, max(start - margin, 0) : stop + margin].tobytes()

    def _try(self, move: Move) -> bool:
        on = apply(self.on, move)
        values, least_gain = self._values(on), WORTH_IT * abs(self.cost)
        if self._lp.least_change(values) > -least_gain or (self.reachable(on) != on).any():
            return False
        self.solves += 1
        solution = self._lp.solve(values, self.cost - least_gain)
        if solution is None:
            return False
        self._lp.keep()
        self.on, self.cost, self.values = on, solution.cost, solution.values
        return True

    def _values(self, on: Array) -> Array:
        start, stop = switches_of(on, self.situation)
        return np.concatenate([on.ravel(), start.ravel(), stop.ravel()]).astype(float)
