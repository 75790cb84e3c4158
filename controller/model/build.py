"""The whole model, put together from its parts."""

from copy import copy

import numpy as np

from controller.interface import Site, Worth
from controller.model.adjustment import Adjustment
from controller.model.balances import Dumping, Reserve, ThermalBalance
from controller.model.context import BuildContext, ModelDay, soft_limit
from controller.model.cuts import split_cooling, split_heat, tighten_ramps
from controller.model.formulation import Formulation, ProblemData, Span
from controller.model.headroom import Headroom
from controller.model.heat import HeatModel
from controller.model.links import LinkModel
from controller.model.loads import ConverterModel, LoadModel, ThermalSourceModel
from controller.model.monthly import fixed_charge, tier_surcharge_per_kwh
from controller.model.part import Part
from controller.model.power_gas import GasLimits
from controller.model.recourse import Recourse, WorstCase
from controller.model.stores import StoreModel
from controller.model.units import UnitModel
from controller.solver.builder import Term, total
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import COOLING, ELECTRIC, HEAT

WORST_CASE, AT_FORECAST, PENALTIES = range(3)  # the program's objectives
FORECAST_WEIGHT = 1e-3
KEPT_COLUMNS = 250_000  # over all models that are kept for later days
LEAST_COLUMNS = 8000  # a smaller model takes as much memory


class Model:
    """The MILP of a day-ahead plan, or the LP of a re-plan. It is compiled once, for many days and many solves."""

    def __init__(self, day: ModelDay) -> None:
        context, district, formulation = BuildContext(day), day.district, day.formulation
        self.context, self.day = context, day
        self.units = UnitModel(context)
        self.converters = ConverterModel(context)
        self.stores = StoreModel(context)
        self.sources = ThermalSourceModel(context)
        self.loads = LoadModel(context)
        self.pipes = HeatModel(context)
        self.links = LinkModel(context)
        self.dumping = Dumping(context)
        self.devices = (self.units, self.converters, self.stores, self.sources, self.pipes, self.links, self.dumping)

        self.heat = ThermalBalance(context, HEAT, self._supply_kw(HEAT), self.loads.load_kw[HEAT])
        self.cooling = ThermalBalance(context, COOLING, self._supply_kw(COOLING), self.loads.load_kw[COOLING])
        electric = self.loads.electric_kw - self._supply_kw(ELECTRIC), self.loads.electric_kw
        self.pv_nominal = Recourse(context, *electric, case=0)
        self.pv_low = Recourse(context, *electric, case=1) if formulation.robust else self.pv_nominal
        self.worst_case = WorstCase(context, self.pv_nominal, self.pv_low)
        self.parts: list[Part] = [*self.devices, self.loads, self.heat, self.cooling, self.worst_case]
        self.parts += dict.fromkeys((self.pv_nominal, self.pv_low))

        self.parts.append(Reserve(context, self.units, self.converters, self.pv_nominal))
        if formulation.headroom:
            movable = self.units, self.converters, self.stores, self.loads, self.pipes, self.links
            self.parts.append(Headroom(context, *movable, {HEAT: self.heat, COOLING: self.cooling}, self.pv_nominal))
        self.parts.append(GasLimits(context, self.units.fuel_kw))
        if formulation.adjusted:
            self.parts.append(Adjustment(context, self.units, self.converters))
        if formulation.commit and not district.units.runs_for_free.all():
            tighten_ramps(context, self.units)
            split_cooling(context, self.units, self.stores, self.cooling)
            split_heat(context, self.units, self.stores, self.pipes, self.heat)
        self._template = context.builder.compile(*self._objectives())
        self.program = self._template.program(context.factors(day))

    def on(self, day: ModelDay) -> "Model":
        """For another day, which its context serves."""
        twin = copy(self)
        twin.day, twin.program = day, self._template.program(self.context.factors(day))
        return twin

    def _supply_kw(self, carrier: int) -> Term:
        """[station, step]: what the devices and links give less what they take, without the electric sources."""
        return sum(device.supply_kw(carrier) for device in self.devices)

    def _objectives(self) -> tuple[Term, Term, Term]:
        """Eqs. 20-21 and 26."""
        context = self.context
        penalties = sum(part.penalty for part in self.parts)
        decided = sum(part.cost for part in self.parts) + context.daily(fixed_charge, 1.0) + penalties
        worst_case = decided + self.worst_case.energy_cost + self.pv_low.limit_cost
        at_forecast = decided + total(self.pv_nominal.step_cost) + self.pv_nominal.limit_cost
        if context.formulation.robust:  # or the forecast's cost could be lowered by shedding that nothing prices
            context.builder.at_most(self.pv_nominal.short_kw, self.pv_low.short_kw, Row.LAZY)
            shed_at_forecast = context.priced(soft_limit, self.pv_nominal.short_kw)
            return worst_case + shed_at_forecast, at_forecast + shed_at_forecast, penalties + shed_at_forecast
        return worst_case, at_forecast, penalties

    def instantiate(self, data: ProblemData, *, break_ties: bool = True) -> Instance:
        """For the model's last steps, as many as `data` has."""
        instance = Instance(self.program, self.program.steps - data.conditions.steps)
        for part in self.parts:
            part.instantiate(instance, data, self.day)
        if data.unit_on is not None:
            instance.rows &= ~self.program.rows_of(Row.CUT)
        if break_ties and not self.context.formulation.commit:
            self._break_ties(instance)
        return instance

    def worth(self, instance: Instance, duals: Array) -> Worth:
        """From the duals of a solution. Electricity's price is that at the station's meter."""
        rows, first, step_h = self.program.rows, instance.first, self.context.builder.step_h
        cases = dict.fromkeys((self.pv_nominal, self.pv_low))
        power = self.context.district.meters.T @ sum(duals[rows[case.row.id][:, first:]] for case in cases)
        thermal = (duals[rows[balance.row.id][:, first:]] for balance in (self.heat, self.cooling))
        stored = np.zeros((0, instance.steps_left))
        if self.stores.row is not None:
            # A level's own bound is left out: less in a full store costs what the next step would have done with it.
            reduced = instance.reduced_costs(duals)[instance.columns(self.stores.energy_kwh)]
            stored = -duals[rows[self.stores.row.id][:, first:]] - reduced
        surcharge = tier_surcharge_per_kwh(self.day)[:, first:]
        for row in self.pv_low.monthly.rows:
            own = rows[row.id].ravel()
            surcharge = (
                surcharge - (duals[own] @ self.program.matrix[own])[instance.columns(self.pv_low.bought_kw)] / step_h
            )
        return Worth(np.array([power, *thermal]) / step_h, stored, surcharge)

    def _break_ties(self, instance: Instance) -> None:
        """The worst case does not care what is curtailed at the forecast. A small weight on that cost does."""
        preference = self.context.tie_break_per_kwh  # where it makes no difference, sources are not curtailed
        for variable in self.pv_nominal.recourse if self.context.formulation.robust else ():
            columns = instance.columns(variable)
            instance.cost[columns] += FORECAST_WEIGHT * self.program.costs[AT_FORECAST, columns]
        instance.cost[instance.columns(self.pv_nominal.source_kw)] -= preference
        instance.cost[instance.columns(self.sources.output_kw)] -= preference
        instance.cost[instance.columns(self.converters.input_kw)] += 2 * preference  # nor is PV used to vent heat
        for leg_kw in self.links.legs_kw:  # nor does a link send without need
            instance.cost[instance.columns(leg_kw)] += 2 * preference

    def settled_columns(self, first: int, electric: bool) -> Array:
        """From step `first` on, the decisions on everything but load shifting, PV, the grid and unheld batteries.

        The shedding and dumping of electricity are among them if `electric`.
        """
        stores, settled = (
            self.stores,
            (self.context.district.stores.carrier != ELECTRIC) | self.context.formulation.track_day_ahead,
        )
        variables = [*self.units.segments, self.units.absorption_kw, self.converters.input_kw, self.pipes.history_degc]
        variables += [self.sources.output_kw, *self.links.legs_kw]
        if electric:
            variables += self.dumping.parts_kw
            variables += [
                slack for case in (self.pv_nominal, self.pv_low) for slack in (case.short_kw, case.loss_slack_kw)
            ]
        for balance in (self.heat, self.cooling):
            variables += [balance.short_kw, balance.surplus_kw, balance.pipe_heat_slack_kw]
        columns = [self.program.columns_of(variable) for variable in variables]
        levels = [] if self.context.formulation.economic else [stores.energy_kwh]  # a surplus may stay in the store
        for variable in (*stores.charges, *stores.discharges, *levels, stores.soc_slack_kwh):
            columns.append(self.program.columns_of(variable)[settled])
        chosen = np.concatenate([each.ravel() for each in columns])
        return chosen[self.program.column_step[chosen] >= first]


_compiled: list[Model] = []  # of one district, the most recently used first


def model_for(site: Site, formulation: Formulation, data: ProblemData) -> Model:
    """The model of that data. It is compiled only if no kept model fits; the program is the same either way."""
    district, span = (
        site.district,
        Span(site.clock, data.state, data.end_step, data.handover, data.edges, data.month_kwh),
    )
    day = ModelDay(district, formulation, data.conditions, data.available.pipe, span)
    kept = [model for model in _compiled[:] if model.context.district is district]
    known = next((model for model in kept if model.context.serves(day)), None)
    model = Model(day) if known is None else known.on(day)
    kept = [model, *(other for other in kept if other is not known)]
    sizes = np.cumsum([max(len(each.program.low), LEAST_COLUMNS) for each in kept])
    _compiled[:] = kept[: sizes.searchsorted(KEPT_COLUMNS, "right")]
    return model
