"""The whole model, put together from its parts."""

import numpy as np

from controller.model.adjustment import Adjustment
from controller.model.balances import Reserve, ThermalBalance, dumping_per_kwh
from controller.model.cuts import split_cooling, split_heat, tighten_ramps
from controller.model.exchange import Exchange, WorstCase
from controller.model.gas import limit_gas
from controller.model.heat import HeatModel
from controller.model.loads import ConverterModel, LoadModel
from controller.model.situation import Form, Frame, Situation
from controller.model.stores import StoreModel
from controller.model.units import UnitModel
from controller.solver.program import Instance, Row
from controller.solver.sheet import Sheet, Term, mix, times, total
from plant.arrays import Array
from plant.district import COOLING, ELECTRIC, HEAT, District
from plant.signals import Conditions

WORST_CASE, AT_FORECAST, PENALTIES = range(3)  # the program's objectives
FORECAST_WEIGHT = 1e-3
PV_PREFERENCE = 1e-6  # where it makes no difference, PV is not curtailed


class Model:
    def __init__(
        self, district: District, form: Form, conditions: Conditions, pipe_open: Array, dispatch_h: float
    ) -> None:
        """`conditions` and `pipe_open` are in the model's steps."""
        frame = self.frame = Frame(
            Sheet(conditions.steps, dispatch_h * form.stride), district, form, conditions, pipe_open
        )
        self.units = UnitModel(frame)
        self.converters = ConverterModel(frame)
        self.stores = StoreModel(frame)
        self.loads = LoadModel(frame)
        self.pipes = HeatModel(frame)
        self.dumped_kw = frame.sheet.variable(len(district.stations))

        self.heat = ThermalBalance(frame, HEAT, self._supply_kw(HEAT) - self.pipes.feed_kw, self.loads.load_kw[HEAT])
        self.cooling = ThermalBalance(frame, COOLING, self._supply_kw(COOLING), self.loads.load_kw[COOLING])
        decided_kw = self.loads.electric_kw + self.dumped_kw - self._supply_kw(ELECTRIC)
        self.forecast = Exchange(frame, decided_kw, self.loads.electric_kw)
        self.low = Exchange(frame, decided_kw, self.loads.electric_kw) if form.robust else self.forecast
        self.worst_case = WorstCase(frame, self.forecast, self.low)
        self.reserve = Reserve(frame, self.units, self.converters, self.forecast)
        self.gas_penalty = limit_gas(frame, self.units.fuel_kw)
        self.adjustments = self._adjustments() if form.adjusted else []
        if form.commit:
            tighten_ramps(frame, self.units)
            split_cooling(frame, self.units, self.stores, self.cooling)
            split_heat(frame, self.units, self.stores, self.pipes, self.heat)
        self.program = frame.sheet.compile(*self._objectives())

    def _supply_kw(self, carrier: int) -> Term:
        district = self.frame.district
        converters, stores = district.converters, district.stores
        made_kw = (self.units.electric_kw, self.units.heat_kw, self.units.absorption_kw)[carrier]
        converted_kw = (
            -self.converters.input_kw
            if carrier == ELECTRIC
            else times(converters.carrier == carrier, self.converters.output_kw)
        )
        return (
            mix(district.gather(district.units.station), made_kw)
            + mix(district.gather(converters.station), converted_kw)
            + mix(district.gather(stores.station) * (stores.carrier == carrier), self.stores.output_kw)
        )

    def _adjustments(self) -> list[Adjustment]:
        district = self.frame.district
        return [
            Adjustment(self.frame, district.units, self.units.output_kw),
            Adjustment(self.frame, district.converters, self.converters.input_kw),
        ]

    def _objectives(self) -> tuple[Term, Term, Term]:
        """Eqs. 20-21 and 26."""
        frame, district, step_h = self.frame, self.frame.district, self.frame.sheet.step_h
        gas_per_m3 = frame.conditions.gas_per_m3 + district.terms.co2_per_kg * district.terms.gas_co2_kg_per_m3
        fuel_per_h = times(
            gas_per_m3[None] / district.lhv_kwh_per_m3, mix(np.ones(len(district.units)), self.units.fuel_kw)
        )
        priced = (self.units, self.converters, self.stores, self.loads, self.heat, self.cooling)
        decided = step_h * total(fuel_per_h + sum(part.cost_per_h for part in priced))
        decided += step_h * sum(total(part.cost_per_h) for part in self.adjustments)
        softened = (self.stores, self.loads, self.pipes, self.heat, self.cooling, self.reserve, self.forecast)
        penalties = sum(part.penalty for part in softened) + self.gas_penalty
        penalties += sum(part.penalty for part in self.adjustments) + (self.low.penalty if frame.form.robust else 0)
        penalties += step_h * total(times(dumping_per_kwh(frame)[None], self.dumped_kw))
        worst_case = decided + self.worst_case.cost + self.low.limit_cost + penalties
        at_forecast = decided + step_h * total(self.forecast.cost_per_h) + self.forecast.limit_cost + penalties
        if frame.form.robust:  # or the forecast's cost could be lowered by shedding that nothing prices
            frame.sheet.at_most(self.forecast.short_kw, self.low.short_kw, Row.LAZY)
        return worst_case, at_forecast, penalties

    def pose(self, situation: Situation) -> Instance:
        """For the model's last steps, as many as the situation has."""
        instance = Instance(self.program, self.program.steps - situation.conditions.steps)
        for part in (self.units, self.converters, self.stores, self.loads, self.pipes, self.heat, self.cooling):
            part.pose(instance, situation)
        self.reserve.pose(instance, situation)
        self.worst_case.pose(instance, situation)
        pv_kw = situation.pv_kw
        self.low.pose(instance, situation, pv_kw[1], situation.loss_kw[1])
        self.forecast.pose(instance, situation, pv_kw[0], situation.loss_kw[0])
        if situation.unit_on is not None:
            instance.rows &= ~self.program.rows_of(Row.CUT)
        if self.adjustments:
            assert situation.plan is not None
            running = instance.high[instance.columns(self.units.status)]
            self.adjustments[0].pose(instance, situation.plan.unit_kw, running)
            self.adjustments[1].pose(instance, situation.plan.converter_kw, situation.available.converter)
        if not self.frame.form.commit:
            self._break_ties(instance)
        return instance

    def _break_ties(self, instance: Instance) -> None:
        """The worst case does not care what is curtailed at the forecast. A small weight on that cost does."""
        for variable in self.forecast.recourse if self.frame.form.robust else ():
            columns = instance.columns(variable)
            instance.cost[columns] += FORECAST_WEIGHT * self.program.costs[AT_FORECAST, columns]
        instance.cost[instance.columns(self.forecast.pv_kw)] -= PV_PREFERENCE
        instance.cost[instance.columns(self.converters.input_kw)] += 2 * PV_PREFERENCE  # nor is PV used to vent heat

    def settled_columns(self, first: int) -> Array:
        """From step `first` on, the decisions on everything but load shifting, PV, the grid and unheld batteries."""
        stores, settled = self.stores, (self.frame.district.stores.carrier != ELECTRIC) | self.frame.form.held
        variables = [*self.units.segments, self.units.absorption_kw, self.converters.input_kw, self.pipes.history_degc]
        for balance in (self.heat, self.cooling):
            variables += [balance.short_kw, balance.surplus_kw, balance.unheated_kw]
        columns = [self.program.columns_of(variable) for variable in variables]
        for variable in (*stores.charges, *stores.discharges, stores.energy_kwh, stores.excused_kwh):
            columns.append(self.program.columns_of(variable)[settled])
        chosen = np.concatenate([each.ravel() for each in columns])
        return chosen[self.program.column_step[chosen] >= first]
