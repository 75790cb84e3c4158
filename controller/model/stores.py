"""Batteries, heat stores and cold stores: eqs. 9, 42-45 and 56."""

import numpy as np

from controller.model.situation import Frame, Situation
from controller.solver.program import Instance
from controller.solver.sheet import mix, times, total
from plant.arrays import Array

# Leaving the plan must cost more than any price spread, and less than missing the day's end.
LEAVING_SHARE_OF_SOFT = 0.4


class StoreModel:
    def __init__(self, frame: Frame) -> None:
        sheet, stores = frame.sheet, frame.district.stores
        self.frame, count = frame, len(stores)
        self.charge_kw = sheet.variable(count, 0, stores.max_charge_kw)
        self.discharge_kw = sheet.variable(count, 0, stores.max_discharge_kw)
        self.energy_kwh = sheet.variable(count, before=True)
        self.excused_kwh = sheet.variable(count)  # makes the minimum soft where nothing can charge the store
        over_kwh, under_kwh = sheet.single(count), sheet.single(count)

        # Eq. 9 compounded over the dispatch steps within a step, so that the plant arrives exactly there.
        kept = 1 - stores.loss_per_h * frame.dispatch_h
        self.retention = kept**frame.form.stride
        self.effective_h = frame.dispatch_h * (kept[:, None] ** np.arange(frame.form.stride)).sum(axis=1)
        added_kwh = times(self.effective_h * stores.charge_efficiency, self.charge_kw) - times(
            self.effective_h / stores.discharge_efficiency, self.discharge_kw
        )
        sheet.equal(
            self.energy_kwh[:, 1:], times(self.retention, self.energy_kwh[:, :-1]) + added_kwh + self.excused_kwh
        )
        sheet.equal(self.energy_kwh[:, -1:] - stores.initial_kwh[:, None], over_kwh - under_kwh)  # eq. 45
        sheet.either(self.charge_kw, stores.max_charge_kw, self.discharge_kw, stores.max_discharge_kw)

        self.output_kw = self.discharge_kw - self.charge_kw
        self.cost_per_h = mix(stores.maintenance_per_kwh, self.charge_kw + self.discharge_kw)
        self.penalty = frame.soft_per_kwh * (total(over_kwh + under_kwh) + 1.5 * total(self.excused_kwh))
        if frame.form.held:
            self.planned_kw, self.more_kw, self.less_kw = (
                sheet.data(count),
                sheet.variable(count),
                sheet.variable(count),
            )
            sheet.equal(self.output_kw - self.planned_kw, self.more_kw - self.less_kw)  # eq. 56
            self.penalty += (
                LEAVING_SHARE_OF_SOFT * frame.soft_per_kwh * sheet.step_h * total(self.more_kw + self.less_kw)
            )

    def pose(self, instance: Instance, situation: Situation) -> None:
        stores, start_kwh = self.frame.district.stores, situation.state.store_kwh
        in_service = situation.available.store
        instance.limit_before(self.energy_kwh, start_kwh, start_kwh)
        instance.limit(self.charge_kw, high=stores.max_charge_kw[:, None] * in_service)
        instance.limit(self.discharge_kw, high=stores.max_discharge_kw[:, None] * in_service)
        # A store found below its minimum is steered back at half its charging power.
        climb_kwh = (
            (start_kwh < stores.min_kwh - 1e-6) * stores.max_charge_kw * stores.charge_efficiency * self.effective_h / 2
        )
        steps = np.arange(1, instance.steps_left + 1)
        low_kwh = np.minimum(stores.min_kwh[:, None], start_kwh[:, None] + climb_kwh[:, None] * steps)
        instance.limit(self.energy_kwh, low_kwh, np.maximum(stores.max_kwh, start_kwh)[:, None])
        instance.limit(self.excused_kwh, high=(climb_kwh + (1 - self.retention) * stores.min_kwh)[:, None])
        if self.frame.form.held:
            self._hold(instance, situation)

    def _hold(self, instance: Instance, situation: Situation) -> None:
        plan = situation.plan
        assert plan is not None and situation.free_stores is not None
        instance.pin(self.planned_kw, plan.discharge_kw - plan.charge_kw)
        held = ~situation.free_stores
        nothing = np.zeros(plan.charge_kw.shape)
        for variable, values in (
            (self.charge_kw, plan.charge_kw),
            (self.discharge_kw, plan.discharge_kw),
            (self.energy_kwh, plan.store_kwh),
            (self.excused_kwh, nothing),
            (self.more_kw, nothing),
            (self.less_kw, nothing),
        ):
            columns = instance.columns(variable)[held]
            instance.low[columns] = instance.high[columns] = values[held]

    def stored_kwh(self, start_kwh: Array, charge_kw: Array, discharge_kw: Array) -> Array:
        """What those powers really leave in the stores, with nothing excused."""
        stores = self.frame.district.stores
        added_kwh = self.effective_h * (
            charge_kw.T * stores.charge_efficiency - discharge_kw.T / stores.discharge_efficiency
        )
        levels = []
        for step_kwh in added_kwh:
            levels.append(start_kwh := start_kwh * self.retention + step_kwh)
        return np.array(levels).T
