"""One day's search as it stands: the model, the best plan and the best bound."""

from dataclasses import replace

import numpy as np

from controller.approach import Approach
from controller.dispatching import Dispatch, dispatch
from controller.model.problem import Model
from controller.model.situation import Situation
from controller.plan import Site
from controller.search import bound
from controller.search.descent import FINISHING_S
from controller.search.parts import Parts
from controller.solver.lp import Basis, Engine
from controller.solver.program import Instance
from plant.arrays import Array

SKETCH_MINUTES = 60


class FeederStrained(Exception):
    """A plan breaks a voltage or line limit that the model left out."""


class Search:
    best: Dispatch

    def __init__(self, site: Site, approach: Approach, situation: Situation, feeder: bool, engine: Engine) -> None:
        self.site, self.situation, self.engine, self.bound = site, situation, engine, -np.inf
        primed = not np.isnan(situation.state.water_degc).any()
        form = approach.form(site.day_ahead_stride, commit=True, feeder=feeder, primed=primed)
        self.model = Model(site.district, form, situation.conditions, situation.available.pipe, site.clock.step_h)
        self.parts = Parts(self.model)
        self.factor = max(SKETCH_MINUTES // site.settings.day_ahead_step_minutes, 1)  # steps in one of the sketch's
        self.prices: Array | None = None  # the sketch's, on the shared rows

    @property
    def gap(self) -> float:
        cost = self.best.solution.cost
        return max(cost - self.bound, 0) / max(abs(cost), 1e-9) if abs(cost - self.bound) > 1e-6 else 0.0

    @property
    def finishing(self) -> Engine:
        return self.engine.with_at_least(FINISHING_S)

    def pose(self) -> Instance:
        return self.model.pose(self.situation)

    def dispatch(self, on: Array, start: Basis | None = None) -> Dispatch:
        situation = replace(self.situation, unit_on=on)
        return self.checked(dispatch(self.model, situation, self.finishing, start, situation.conditions.steps))

    def checked(self, found: Dispatch) -> Dispatch:
        if found.needs_feeder_limits:
            raise FeederStrained
        return found

    def estimate_losses(self, loss_kw: Array) -> None:
        """The losses are the model's data, so a bound holds for one estimate only."""
        if not np.array_equal(loss_kw, self.situation.loss_kw):
            self.situation, self.bound = replace(self.situation, loss_kw=loss_kw), -np.inf

    def bound_by_device(self) -> Array | None:
        """Returns the duals that `bound_by_block` needs."""
        if self.prices is None:
            return None
        cost, duals = bound.by_device(self.pose(), self.prices, self.parts, self.engine)
        self.bound = max(self.bound, cost)
        return duals

    def bound_by_block(self, duals: Array | None, hours: int) -> None:
        if duals is not None:
            cost = bound.by_block(self.pose(), duals, hours * self.factor, self.factor // 2, self.engine)
            self.bound = max(self.bound, cost)
