"""From a solution's numbers to the flows that it expects."""

from functools import cached_property

import numpy as np

from controller.model.build import Model
from controller.model.formulation import ProblemData
from controller.model.recourse import Recourse
from controller.solver.builder import Term
from controller.solver.program import Instance, Solution
from plant import physics
from plant.arrays import Array, means_between
from plant.billing import read_meters
from plant.district import ELECTRIC
from plant.meters import metered_kw
from plant.networks import PowerFlow, gas_flow, power_flow
from plant.signals import Flows

NOISE = 1e-7  # in the solver's units


class SolutionView:
    """A solution read through its model's variables."""

    def __init__(self, model: Model, data: ProblemData, instance: Instance, solution: Solution) -> None:
        self.model, self.data, self.district = model, data, model.context.district
        self._instance, self.values = instance, solution.values
        self.on = self.value(model.units.commitment.status) > 0.5
        self.filled_kw = np.array([self.value(segment) for segment in model.units.segments]) * self.on
        self.unit_kw = self.district.units.min_kw[:, None] * self.on + self.filled_kw.sum(axis=0)
        self.charge_kw = np.sum([self.value(part) for part in model.stores.charges], axis=0)
        self.discharge_kw = np.sum([self.value(part) for part in model.stores.discharges], axis=0)
        self.dumped_kw = np.sum([self.value(part) for part in model.dumping.parts_kw], axis=0)

    def value(self, variable: Term) -> Array:
        columns = self._instance.columns(variable)
        values = self.values[columns]
        return np.where(np.abs(values) < NOISE * self._instance.program.column_unit[columns], 0, values)

    def source_kw(self, case: Recourse) -> Array:
        source_kw = np.zeros(self.data.conditions.pv_kw.shape)
        source_kw[case.electric] = self.value(case.source_kw)
        source_kw[self.model.sources.chosen] = self.value(self.model.sources.output_kw)
        return source_kw

    def draw_kw(self, case: Recourse) -> tuple[Array, Array]:
        """What each station takes from the feeder, in kW and in kvar."""
        model, district, value = self.model, self.district, self.value
        served_kw = self.data.conditions.load_kw[ELECTRIC] + value(model.loads.shift_kw) - value(case.short_kw)
        powers_kw = self.unit_kw, value(model.converters.input_kw), self.discharge_kw - self.charge_kw
        devices_kw = physics.draw_kw(district, self.data.conditions, *powers_kw, self.source_kw(case))
        return served_kw + devices_kw + self.dumped_kw, served_kw * district.reactive_per_kw[:, None]

    @cached_property
    def power_flows(self) -> list[PowerFlow]:
        """The AC flow at the forecast and at the low edge."""
        forecast = power_flow(self.district.feeder, *self.draw_kw(self.model.pv_nominal))
        if self.model.pv_low is self.model.pv_nominal:
            return [forecast, forecast]
        return [forecast, power_flow(self.district.feeder, *self.draw_kw(self.model.pv_low))]

    @cached_property
    def unserved_kw(self) -> Array:
        """[carrier, station, step], at the forecast. Heat that the pipes lack counts too."""
        model, value = self.model, self.value
        thermal_kw = [value(each.short_kw) + value(each.pipe_heat_slack_kw) for each in (model.heat, model.cooling)]
        return np.array([value(model.pv_nominal.short_kw), *thermal_kw])

    @cached_property
    def missed_kw(self) -> Array:
        """[step]: the load that goes unserved, and all that breaks a limit of a network or cannot be got rid of."""
        breaches = (self.value(variable).sum(axis=0) for part in self.model.parts for variable in part.breaches)
        return np.asarray(self.unserved_kw.sum(axis=(0, 1)) + sum(breaches))

    def strains_feeder(self) -> bool:
        feeder = self.district.feeder
        return any(
            (np.abs(flow.voltage_pu - 1) > feeder.voltage_tolerance).any() or (feeder.max_kva < flow.line_kva.T).any()
            for flow in self.power_flows
        )

    def flows(self) -> Flows:
        """At the forecast PV. Voltages and pressures are the true physics of the planned powers."""
        model, district, data, value = self.model, self.district, self.data, self.value
        curve, state, feeder = model.units.curve, data.state, self.power_flows[0]
        fuel_kw = curve.base_kw[:, None] * self.on + (curve.slope[..., None] * self.filled_kw).sum(axis=0)
        gas_m3_per_h, pressure_mpa = gas_flow(
            district.gas, district.gas_m3_per_kwh @ fuel_kw + data.conditions.gas_load_m3_per_h
        )
        was_on = np.column_stack([np.where(np.isnan(state.unit_kw), self.on[:, 0], state.unit_on), self.on[:, :-1]])
        charge_kw, discharge_kw = self.charge_kw, self.discharge_kw
        draw_kw, _ = self.draw_kw(model.pv_nominal)
        loss_kw = district.feeder.loss_parts(data.loss_kva[0])[0].sum(axis=0) - value(model.pv_nominal.loss_slack_kw)[0]
        water_degc = value(model.pipes.history_degc)
        leg_feed_kw = model.pipes.leg_feed_kw(
            np.column_stack([self.values[self._instance.columns_before(model.pipes.history_degc)], water_degc]),
            value(model.pipes.in_transit_degc),
            value(model.pipes.ambient_degc),
        )
        peak_rise_kw, charges_per_h = self._metered(metered_kw(district, draw_kw, loss_kw))
        surplus_kw = np.array([self.dumped_kw, value(model.heat.surplus_kw), value(model.cooling.surplus_kw)])
        return Flows(
            unit_on=self.on,
            unit_switched=(self.on != was_on) & (data.available.unit > 0),
            unit_kw=self.unit_kw,
            fuel_kw=fuel_kw,
            waste_heat_kw=physics.waste_heat_kw(district.units, self.unit_kw, fuel_kw),
            absorption_kw=value(model.units.absorption_kw),
            converter_kw=value(model.converters.input_kw),
            charge_kw=charge_kw,
            discharge_kw=discharge_kw,
            store_kwh=model.stores.stored_kwh(state.store_kwh, charge_kw, discharge_kw),
            source_kw=self.source_kw(model.pv_nominal),
            shift_kw=value(model.loads.shift_kw),
            unserved_kw=self.unserved_kw,
            surplus_kw=surplus_kw,
            draw_kw=draw_kw,
            loss_kw=loss_kw,
            grid_kw=draw_kw.sum(axis=0) + loss_kw,
            peak_rise_kw=peak_rise_kw,
            voltage_pu=feeder.voltage_pu,
            line_kw=feeder.line_kw,
            line_kva=feeder.line_kva,
            gas_m3_per_h=gas_m3_per_h,
            gas_pressure_mpa=pressure_mpa,
            feed_kw=district.incidence(district.heat.receiver) @ leg_feed_kw,
            pipe_kw=leg_feed_kw[len(district.heat) :],
            water_degc=np.where(model.pipes.piped[:, None], water_degc, np.nan),
            charges_per_h=charges_per_h,
            link_kw=np.subtract(*map(value, model.links.legs_kw)),
        )

    def _metered(self, net_kw: Array) -> tuple[Array, Array]:
        """The peak's rise and the rate schedule's charges in each step, as the meters would read the plan."""
        day, conditions = self.model.day, self.data.conditions
        edges = day.edges[self._instance.first :]
        edges = edges - edges[0]
        series = net_kw, conditions.buy_per_kwh, conditions.sell_per_kwh
        by_dispatch_step = (np.repeat(values, np.diff(edges), axis=-1) for values in series)
        reading = read_meters(self.district.terms, day.span.clock, self.data.state, *by_dispatch_step)
        return np.add.reduceat(reading.peak_rise_kw, edges[:-1], axis=1), means_between(reading.charges_per_h, edges)
