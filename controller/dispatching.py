"""The best dispatch for a given commitment, with the feeder's losses and limits made true."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.model.problem import AT_FORECAST, PV_PREFERENCE, Model
from controller.model.reading import Reading
from controller.model.situation import Situation
from controller.plan import Plan
from controller.solver.lp import Basis, Engine, Relaxation
from controller.solver.program import Instance, Solution
from plant.arrays import Array
from plant.district import ELECTRIC

Restriction = Callable[[Instance], None]

LOSS_TOLERANCE = 0.005  # of the load; the grid or the local loops take the rest
LOSS_TOLERANCE_AT_LIMITS_KW = 0.02


@dataclass(frozen=True, eq=False)
class Dispatch:
    model: Model
    situation: Situation
    instance: Instance
    solution: Solution
    basis: Basis | None
    reading: Reading

    @classmethod
    def of(
        cls,
        model: Model,
        situation: Situation,
        instance: Instance,
        solution: Solution,
        engine: Engine,
        basis: Basis | None,
    ) -> "Dispatch":
        reading = Reading(model, situation, instance, at_forecast(model, instance, solution, engine))
        return cls(model, situation, instance, solution, basis, reading)

    @property
    def true_loss_kw(self) -> Array:
        return np.stack([flow.line_loss_kw for flow in self.reading.power_flows])

    def losses_are_true(self, steps: int) -> bool:
        """In the first `steps`."""
        error_kw = np.abs(self.true_loss_kw - self.situation.loss_kw).sum(axis=1)[:, :steps]
        load_kw = self.situation.conditions.load_kw[ELECTRIC].sum(axis=0)[:steps]
        at_limits = self.model.frame.form.feeder or self.reading.value(self.model.forecast.short_kw)[:, :steps].any()
        return bool((error_kw <= LOSS_TOLERANCE_AT_LIMITS_KW + (0 if at_limits else LOSS_TOLERANCE * load_kw)).all())

    @property
    def needs_feeder_limits(self) -> bool:
        return not self.model.frame.form.feeder and self.reading.strains_feeder()

    def plan(self) -> Plan:
        form, situation = self.model.frame.form, self.situation
        flows = self.reading.flows()
        return Plan(
            situation.state,
            form.stride,
            situation.conditions,
            situation.available,
            flows,
            situation.loss_kw,
            form.feeder,
        )


def at_forecast(model: Model, instance: Instance, solution: Solution, engine: Engine) -> Solution:
    """The worst case does not care what is curtailed at the forecast, so that is optimised afresh, all else pinned."""
    if not model.frame.form.commit:  # a re-plan, whose cost nobody reads, has a tie-break that does the same
        return solution
    afresh = instance.copy()
    pinned = np.ones(len(afresh.low), bool)
    for variable in (*model.forecast.recourse, *model.reserve.recourse, *model.worst_case.recourse):
        pinned[instance.columns(variable)] = False
    afresh.low[pinned] = afresh.high[pinned] = solution.values[pinned]
    afresh.aim(AT_FORECAST)
    afresh.cost[instance.columns(model.forecast.pv_kw)] -= PV_PREFERENCE
    afresh.binding_rules &= ~pinned[instance.program.rules.switch]
    return Relaxation(afresh, engine.with_at_least(5)).settled()


def dispatch(
    model: Model,
    situation: Situation,
    engine: Engine,
    start: Basis | None,
    exact_steps: int,
    holds: Sequence[Restriction] = (),
) -> Dispatch:
    """Beyond `exact_steps`, which a later solve will redo, fuel segments may fill out of order and losses be stale."""
    for rounds_left in range(6, -1, -1):
        instance = model.pose(situation)
        instance.excuse([instance.columns(switch)[:, exact_steps:] for switch in model.units.order_switches])
        for hold in holds:
            hold(instance)
        relaxation = Relaxation(instance, engine, start)
        relaxed, start = relaxation.optimum(), relaxation.basis()
        solution = relaxation.settle(relaxed)
        found = Dispatch.of(model, situation, instance, solution, engine, start)
        if not rounds_left or found.needs_feeder_limits or found.losses_are_true(exact_steps):
            break
        situation = replace(situation, loss_kw=found.true_loss_kw)
    return found
