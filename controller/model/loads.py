"""Loads, their shifting (eqs. 25 and 55), and the converters that turn electricity into heat and cooling (eqs. 7-8)."""

import numpy as np

from controller.model.situation import Frame, Situation
from controller.solver.program import Instance
from controller.solver.sheet import mix, times, total
from plant.district import ELECTRIC


class LoadModel:
    def __init__(self, frame: Frame) -> None:
        sheet, stations = frame.sheet, len(frame.district.stations)
        self.load_kw = [sheet.data(stations) for _ in range(3)]
        self.shift_kw = sheet.variable(stations)
        self.shifted_kwh = sheet.single(stations)  # so far
        over_kwh, under_kwh = sheet.single(stations), sheet.single(stations)
        sheet.equal(self.shifted_kwh + self.shift_kw @ np.full((sheet.steps, 1), sheet.step_h), over_kwh - under_kwh)

        self.electric_kw = self.load_kw[ELECTRIC] + self.shift_kw
        self.cost_per_h = times(frame.conditions.demand_response_per_kwh[None], mix(np.ones(stations), self.shift_kw))
        self.penalty = frame.soft_per_kwh * total(over_kwh + under_kwh)

    def pose(self, instance: Instance, situation: Situation) -> None:
        for variable, load_kw in zip(self.load_kw, situation.conditions.load_kw, strict=True):
            instance.pin(variable, load_kw)
        shiftable_kw = situation.conditions.shiftable_share * situation.conditions.load_kw[ELECTRIC]
        instance.limit(self.shift_kw, -shiftable_kw, shiftable_kw)
        instance.pin(self.shifted_kwh, situation.state.shifted_kwh[:, None])


class ConverterModel:
    def __init__(self, frame: Frame) -> None:
        self.converters = frame.district.converters
        self.input_kw = frame.sheet.variable(len(self.converters))
        self.output_kw = times(self.converters.cop, self.input_kw)
        self.cost_per_h = mix(self.converters.maintenance_per_kwh, self.input_kw)

    def pose(self, instance: Instance, situation: Situation) -> None:
        """Eqs. 40-41."""
        instance.limit(self.input_kw, high=self.converters.max_input_kw[:, None] * situation.available.converter)
