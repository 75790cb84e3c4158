"""The cost of leaving the day-ahead plan (eq. 30), and how far a re-plan may (eq. 57)."""

import numpy as np

from controller.model.context import BuildContext, ModelDay, soft_limit
from controller.model.formulation import ProblemData
from controller.model.loads import ConverterModel
from controller.model.part import Part
from controller.model.units import UnitModel
from controller.solver.builder import Term, select
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import Converters, Units


class Adjustment(Part):
    """For units and converters."""

    def __init__(self, context: BuildContext, units: UnitModel, converters: ConverterModel) -> None:
        self._status = units.commitment.status
        self._units = _Departure(context, context.district.units, units.output_kw)
        self._converters = _Departure(context, context.district.converters, converters.input_kw)
        self.cost = self._units.cost + self._converters.cost
        self.penalty = self._units.penalty + self._converters.penalty

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        planned, running = data.day_ahead_flows, instance.high[instance.columns(self._status)]
        assert planned is not None
        # Where the commitment departs from the plan's, the others must make room for that or make up for it.
        in_service = data.available.unit[:, : planned.steps] > 0
        departing = np.flatnonzero((((running[:, : planned.steps] > 0) != planned.unit_on) & in_service).any(axis=0))
        self._units.instantiate(instance, planned.unit_kw, running, departing)
        self._converters.instantiate(instance, planned.converter_kw, data.available.converter, departing)


class _Departure:
    """One fleet's departure from its day-ahead powers."""

    def __init__(self, context: BuildContext, fleet: Units | Converters, power_kw: Term) -> None:
        builder = context.builder
        self.planned_kw = builder.parameter(len(fleet))
        change_kw = power_kw - self.planned_kw

        # |x| = 2 max(x, 0) - x takes one row where two would be usual.
        self._priced = fleet.adjust_cost_per_kwh > 0
        self._rise_kw = builder.variable(int(self._priced.sum()))
        builder.at_most(select(self._priced, change_kw), self._rise_kw)
        self.cost = context.costing(
            fleet.adjust_cost_per_kwh[self._priced], 2 * self._rise_kw - select(self._priced, change_kw)
        )

        banded = np.isfinite(fleet.adjust_max_kw) & context.formulation.track_day_ahead
        beyond_kw = self._beyond_kw = builder.variable(int(banded.sum()))
        for sign in (1, -1):
            builder.at_most(sign * select(banded, change_kw), fleet.adjust_max_kw[banded, None] + beyond_kw, Row.LAZY)
        self.penalty = context.priced(soft_limit, beyond_kw)

    def instantiate(self, instance: Instance, planned_kw: Array, in_use: Array, lifted: Array) -> None:
        """`lifted` are the steps in which eq. 57 does not hold. Beyond the end of `planned_kw`, any power is free."""
        instance.cost[instance.columns(self._beyond_kw)[:, lifted]] = 0
        instance.limit(self.planned_kw, high=np.inf)
        planned = instance.columns(self.planned_kw)[:, : planned_kw.shape[1]]
        instance.low[planned] = instance.high[planned] = planned_kw
        instance.limit(self._rise_kw, high=np.where(in_use[self._priced] > 0, np.inf, 0))
