"""The cost of leaving the day-ahead plan (eq. 30), and how far a re-plan may (eq. 57)."""

import numpy as np

from controller.model.situation import Frame
from controller.solver.program import Instance, Row
from controller.solver.sheet import Term, mix, pick, total
from plant.arrays import Array
from plant.district import Converters, Units


class Adjustment:
    def __init__(self, frame: Frame, fleet: Units | Converters, power_kw: Term) -> None:
        sheet = frame.sheet
        self.planned_kw = sheet.data(len(fleet))
        change_kw = power_kw - self.planned_kw

        # |x| = 2 max(x, 0) - x takes one row where two would be usual.
        self._priced = fleet.adjust_cost_per_kwh > 0
        self._rise_kw = sheet.variable(int(self._priced.sum()))
        sheet.at_most(pick(self._priced, change_kw), self._rise_kw)
        self.cost_per_h = mix(
            fleet.adjust_cost_per_kwh[self._priced], 2 * self._rise_kw - pick(self._priced, change_kw)
        )

        banded = np.isfinite(fleet.adjust_max_kw) & frame.form.held
        beyond_kw = sheet.variable(int(banded.sum()))
        for sign in (1, -1):
            sheet.at_most(sign * pick(banded, change_kw), fleet.adjust_max_kw[banded, None] + beyond_kw, Row.LAZY)
        self.penalty = frame.soft_per_kwh * sheet.step_h * total(beyond_kw)

    def pose(self, instance: Instance, planned_kw: Array, in_use: Array) -> None:
        instance.pin(self.planned_kw, planned_kw)
        instance.limit(self._rise_kw, high=np.where(in_use[self._priced] > 0, np.inf, 0))
