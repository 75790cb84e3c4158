"""Batteries, heat stores and cold stores: eqs. 9, 42-45 and 56."""

from collections.abc import Iterator

import numpy as np

from controller.model import penalties
from controller.model.context import BuildContext, ModelDay
from controller.model.formulation import ProblemData
from controller.model.part import Bound, Part
from controller.solver.builder import Term, scale, total, weighted_sum
from controller.solver.program import Instance
from plant.arrays import Array
from plant.district import Stores

LEAST_CLIMB_H = 1.0  # the least time that a store found below its minimum gets to climb back


class StoreModel(Part):
    """Each store's charge, discharge and content, and its level at the horizon's end."""

    def __init__(self, context: BuildContext) -> None:
        builder, stores = context.builder, context.district.stores
        self.context, count = context, len(stores)
        # Under eq. 56 each power has two parts: up to the plan's, which is rewarded, and more, which is penalised.
        parts = 2 if context.formulation.track_day_ahead else 1
        self.charges = [builder.variable(count) for _ in range(parts)]
        self.discharges = [builder.variable(count) for _ in range(parts)]
        self.charge_kw, self.discharge_kw = sum(self.charges), sum(self.discharges)
        self.energy_kwh = builder.variable(count, before=True)
        self.soc_slack_kwh = builder.variable(count)  # makes the minimum soft where nothing can charge the store
        over_kwh, under_kwh = builder.scalar(count), builder.scalar(count)

        self.retention, self._in_h, self._out_h = (
            each[:, 0]
            for each in _compounded(stores, context.dispatch_h, np.array([context.formulation.steps_per_period]))
        )

        def compounded(index: int, term: Term) -> Term:
            return context.timed(lambda day: _compounded(stores, context.dispatch_h, day.lengths)[index], term)

        added_kwh = compounded(1, self.charge_kw) - compounded(2, self.discharge_kw) + self.soc_slack_kwh
        self.row = builder.equal(self.energy_kwh[:, 1:], compounded(0, self.energy_kwh[:, :-1]) + added_kwh)
        end_kwh = context.daily(lambda day: _end_condition(day)[0][:, None], np.ones((count, 1)))
        builder.equal(self.energy_kwh[:, -1:] - end_kwh, over_kwh - under_kwh)
        builder.complementarity(self.charge_kw, stores.max_charge_kw, self.discharge_kw, stores.max_discharge_kw)

        self.output_kw = self.discharge_kw - self.charge_kw
        self.cost = context.costing(stores.maintenance_per_kwh, self.charge_kw + self.discharge_kw)
        # A stored kWh may save any carrier's load, through a converter too.
        most_gain = float(context.district.converters.ports.max(initial=1))
        shed_per_kwh = most_gain * context.district.terms.unserved_per_kwh.max()
        slack_kwh = total(scale(penalties.ENERGY_FROM_NOWHERE / stores.charge_efficiency, self.soc_slack_kwh))
        self.penalty = (
            total(context.daily(lambda day: _end_condition(day)[1][:, None], under_kwh))
            - total(context.daily(lambda day: _end_condition(day)[2][:, None], over_kwh))
            + context.daily(lambda day: max(shed_per_kwh, day.soft_penalty_per_kwh), slack_kwh)
        )
        if context.formulation.economic:
            self.penalty += self._keep_back()

    def _keep_back(self) -> Term:
        """Parts of each level that earn a reward: a reserve and room for forecast errors, and the usual level.

        Where costs tie, a store stays at its usual level, ready for an outage, and is filled beyond it late.
        """
        context, builder, count = self.context, self.context.builder, len(self.context.district.stores)
        self._reserve_kwh, self._usual_kwh, self._room_kwh = (builder.variable(count, 0, 0) for _ in range(3))
        self._least_kwh, self._most_kwh = builder.parameter(count), builder.parameter(count)
        builder.at_most(self._least_kwh + self._reserve_kwh + self._usual_kwh, self.energy_kwh[:, 1:])
        builder.at_most(self.energy_kwh[:, 1:] + self._room_kwh, self._most_kwh)
        near = np.arange(builder.steps) < (context.formulation.even_steps or builder.steps)
        per_kwh = context.tie_break_per_kwh * builder.step_h * near[None]
        return total(scale(per_kwh, self.energy_kwh[:, 1:] - 2 * self._usual_kwh))

    def supply_kw(self, carrier: int) -> Term:
        return weighted_sum(self.context.district.ports.stores[carrier], self.output_kw)

    def limits(self, instance: Instance, data: ProblemData) -> Iterator[Bound]:
        charge, discharge, energy = map(instance.columns, (self.charges[0], self.discharges[0], self.energy_kwh))
        for store, label in enumerate(self.context.district.stores.labels):
            yield Bound("power", label, np.append(charge[store], discharge[store]))
            yield Bound("capacity", label, energy[store])

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        stores, start_kwh, in_service = self.context.district.stores, data.state.store_kwh, data.available.store
        # A store found below its minimum has time to climb back at half power, and meanwhile does not discharge.
        missing_kwh = np.maximum(stores.min_kwh - start_kwh - 1e-9 * stores.capacity_kwh, 0)
        climb_steps = 2 * missing_kwh / np.maximum(stores.max_charge_kw, self.context.district.noticed_kw) / self._in_h
        climb_steps = np.ceil(np.maximum(climb_steps, LEAST_CLIMB_H / self.context.builder.step_h)) * (missing_kwh > 0)
        steps = np.arange(1, instance.steps_left + 1)
        climbing = np.cumsum(in_service, axis=1) < climb_steps[:, None]
        instance.limit_before(self.energy_kwh, start_kwh, start_kwh)
        low_kwh = np.where(climbing, 0, stores.min_kwh[:, None])
        instance.limit(self.energy_kwh, low_kwh, np.maximum(stores.max_kwh, start_kwh)[:, None])
        if self.context.formulation.economic:
            self._reward_reserves(instance, data, day)
        lost_kwh = (1 - _compounded(stores, self.context.dispatch_h, day.lengths)[0]) * stores.min_kwh[:, None]
        instance.limit(
            self.soc_slack_kwh, high=np.where(steps == climb_steps[:, None], stores.min_kwh[:, None], lost_kwh)
        )
        instance.cost[instance.columns(self.soc_slack_kwh)[in_service == 0]] = (
            penalties.ENERGY_FROM_NOWHERE * day.soft_penalty_per_kwh
        )

        most_charge_kw = stores.max_charge_kw[:, None] * in_service
        most_discharge_kw = stores.max_discharge_kw[:, None] * in_service * ~climbing
        if not self.context.formulation.track_day_ahead:
            instance.limit(self.charges[0], high=most_charge_kw)
            instance.limit(self.discharges[0], high=most_discharge_kw)
            return
        assert data.day_ahead_flows is not None
        leaving_per_kw = penalties.LEAVING_STORE_PLAN * day.soft_penalty_per_kwh * self.context.builder.step_h
        _hold(instance, self.charges, data.day_ahead_flows.charge_kw, most_charge_kw, leaving_per_kw)
        _hold(instance, self.discharges, data.day_ahead_flows.discharge_kw, most_discharge_kw, leaving_per_kw)

    def _reward_reserves(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        """Near its minimum a store cannot cover a higher load, and near its maximum it cannot take up a lower one."""
        stores, energy = self.context.district.stores, instance.columns(self.energy_kwh)
        least_kwh, wanted_kwh = instance.low[energy], 0.0
        instance.fix(self._least_kwh, least_kwh)
        instance.fix(self._most_kwh, instance.high[energy] + stores.min_kwh[:, None] * (data.margins is None))
        if data.margins is not None:
            error_kwh = penalties.RESERVE_STD_H * data.margins.spread_kw[stores.carrier, stores.station]
            wanted_kwh = np.minimum(error_kwh, (stores.max_kwh - stores.min_kwh) / 2)[:, None] * day.error_growth(
                instance.first
            )
            reward_per_kwh = penalties.RESERVE_PER_H * day.district.terms.typical_per_kwh * day.step_h
            for variable in (self._reserve_kwh, self._room_kwh):
                instance.limit(variable, high=wanted_kwh)
                instance.cost[instance.columns(variable)] = -reward_per_kwh
                instance.offset += float((reward_per_kwh * wanted_kwh).sum())  # so that it counts as a penalty
        instance.limit(self._usual_kwh, high=np.maximum(stores.initial_kwh[:, None] - least_kwh - wanted_kwh, 0))

    def without_overdraft(self, instance: Instance, values: Array, steps: int) -> Instance | None:
        """None unless those values discharge a store below its real minimum in the first `steps`, on its slack.

        Otherwise a copy in which the slack stays as it is, and the store must have made it good before it discharges.
        """
        stores, slack = self.context.district.stores, instance.columns(self.soc_slack_kwh)[:, :steps]
        if not values[slack].any():
            return None
        energy = instance.columns(self.energy_kwh)
        charge_kw, discharge_kw = (
            np.sum([values[instance.columns(part)] for part in parts], axis=0)
            for parts in (self.charges, self.discharges)
        )
        noticed_kwh = self.context.district.noticed_kw * self.context.builder.step_h
        real_kwh, owed_kwh = values[instance.columns_before(self.energy_kwh)], np.zeros(len(stores))
        mended, overdrawn = instance.copy(), False
        mended.low[slack] = mended.high[slack] = values[slack]
        for step in range(energy.shape[1]):
            owed_kwh = owed_kwh * self.retention + (values[slack[:, step]] if step < steps else 0)
            mended.high[energy[:, step]] += owed_kwh
            if step >= steps:
                continue
            real_kwh = real_kwh * self.retention + self._in_h * charge_kw[:, step]
            spare_kwh, drawn_kwh = np.maximum(real_kwh - stores.min_kwh, 0), self._out_h * discharge_kw[:, step]
            overdrawn |= bool((drawn_kwh > spare_kwh + noticed_kwh).any())
            real_kwh -= np.minimum(drawn_kwh, spare_kwh)
            mended.low[energy[spare_kwh > 0, step]] = (stores.min_kwh + owed_kwh)[spare_kwh > 0]
            for part in self.discharges:
                mended.high[instance.columns(part)[spare_kwh == 0, step]] = 0
        return mended if overdrawn else None

    def stored_kwh(self, start_kwh: Array, charge_kw: Array, discharge_kw: Array) -> Array:
        """What those powers really leave in the stores, without the slack."""
        levels = []
        for step_kwh in charge_kw.T * self._in_h - discharge_kw.T * self._out_h:
            levels.append(start_kwh := start_kwh * self.retention + step_kwh)
        return np.array(levels).T


def _compounded(stores: Stores, dispatch_h: float, lengths: Array) -> tuple[Array, Array, Array]:
    """Eq. 9 over steps of that many dispatch steps, so that the plant arrives exactly where the plan does.

    Gives, by store and step, the share that is kept, and the kWh in the store for each kW charged and discharged.
    """
    lost = (stores.loss_per_h * dispatch_h)[:, None]
    retention = (1 - lost) ** lengths
    effective_h = dispatch_h * np.where(
        lost > 0, -np.expm1(lengths * np.log1p(-lost)) / np.where(lost > 0, lost, 1), lengths
    )
    return (
        retention,
        effective_h * stores.charge_efficiency[:, None],
        effective_h / stores.discharge_efficiency[:, None],
    )


def _hold(instance: Instance, parts: list[Array], planned_kw: Array, most_kw: Array, leaving_per_kw: float) -> None:
    """Eq. 56, soft."""
    planned_kw = np.minimum(planned_kw, most_kw)
    for part, high_kw, sign in zip(parts, (planned_kw, most_kw - planned_kw), (-1, 1), strict=True):
        instance.limit(part, high=high_kw)
        instance.cost[instance.columns(part)] += sign * leaving_per_kw
    instance.offset += leaving_per_kw * float(planned_kw.sum())


def _end_condition(day: ModelDay) -> tuple[Array, Array, Array]:
    """Eq. 45 as a least level: that level, the price of each kWh below it, and the worth of each above it.

    More is always worth a trace, so that nothing is vented or sold for nothing only to come down to the level.
    """
    stores, span = day.district.stores, day.span
    trace_per_kwh = np.full(len(stores), penalties.tie_break_per_kwh(day.district))
    if day.formulation.economic:  # more than all the tie-breaking cost of holding it
        trace_per_kwh *= penalties.SURPLUS_TIMES_TIE_BREAK
    if span.handover is None or span.end_step == span.clock.steps:
        # A long view that is cut short ends on the straight line from the period's first level to its last.
        done = span.end_step / span.clock.steps if day.formulation.even_steps else span.end_step == span.clock.steps
        end_kwh = (1 - done) * stores.initial_kwh + done * stores.final_kwh
        return end_kwh, np.maximum(day.missing_at_end_per_kwh, trace_per_kwh) + trace_per_kwh, trace_per_kwh
    worth_per_kwh = span.handover.store_per_kwh
    least_per_kwh = penalties.LEAST_BELOW_HANDOVER * day.district.terms.typical_per_kwh
    under_per_kwh = penalties.BELOW_HANDOVER * np.maximum(worth_per_kwh, 0) + least_per_kwh
    # Where the days ahead would rather have room, a kWh above their level costs.
    share = np.where(worth_per_kwh > 0, penalties.ABOVE_HANDOVER, penalties.BELOW_HANDOVER)
    return span.handover.store_kwh, under_per_kwh, share * worth_per_kwh + trace_per_kwh
