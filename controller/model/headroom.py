"""Room to serve more than a step's mean load: a peak within the step, or an error within `load_band`.

It is what running equipment could add without a start, so it decides the commitment. The load itself is planned as
forecast, and so no margin is ever shed or vented. The rows are lazy, as they bind in few steps.
"""

import numpy as np

from controller.horizon import INTRADAY_REACH_H
from controller.model import penalties
from controller.model.balances import ThermalBalance
from controller.model.context import BuildContext, ModelDay
from controller.model.formulation import ProblemData
from controller.model.heat import HeatModel
from controller.model.links import LinkModel
from controller.model.loads import ConverterModel, LoadModel
from controller.model.part import Part
from controller.model.recourse import Recourse
from controller.model.stores import StoreModel
from controller.model.units import UnitModel
from controller.solver.builder import Term, scale, select, weighted_sum
from controller.solver.program import Instance, Row
from plant.district import COOLING, ELECTRIC, HEAT
from plant.physics import converter_limit_kw, converter_ports, tie_limits_kw

RISE_H = 0.5  # a load error builds up slowly enough for a unit to ramp this long
SUDDEN_SHARE = 0.5  # of the heat load's band may come from one step to the next
ROW = Row.LAZY | Row.COUPLING


class Headroom(Part):
    """For heat and cooling at each station, for heat over all piped stations, and for the district's electricity."""

    def __init__(
        self,
        context: BuildContext,
        units: UnitModel,
        converters: ConverterModel,
        stores: StoreModel,
        loads: LoadModel,
        pipes: HeatModel,
        links: LinkModel,
        balances: dict[int, ThermalBalance],
        nominal: Recourse,
    ) -> None:
        self.context, self._stores, self._nominal, stations = context, stores, nominal, len(context.district.stations)
        self.recourse: list[Term] = []
        # The load beyond the mean, less the parts of the room that do not depend on any decision.
        self._need_kw = {carrier: context.builder.parameter(stations) for carrier in (HEAT, COOLING)}
        self._need_kw[ELECTRIC] = context.builder.parameter(1)
        ramped = np.isfinite(context.district.units.ramp_up_kw_per_h).any() and context.dispatch_h < RISE_H
        self._gradual_kw = context.builder.parameter(stations if ramped and context.formulation.banded else 0)

        district, fleet = self.context.district, self.context.district.units
        ports, homes = district.ports, district.incidence(fleet.station)
        rise_kw, stored_kw = self._unit_rise_kw(units, RISE_H), self._store_room_kw(stores)
        waste_rise_kw = scale(units.least_waste_slope, rise_kw)
        moved_kw = self._moved_kw(converters, links)
        # Shedding load makes no room.
        room_kw = {
            carrier: weighted_sum(ports.stores[carrier], stored_kw)
            + weighted_sum(ports.units[carrier], rise_kw)
            + moved_kw[carrier]
            - (nominal if carrier == ELECTRIC else balances[carrier]).short_kw
            for carrier in self._need_kw
        }

        by_size_kw = scale(fleet.absorption_max_kw, units.on) - units.absorption_kw
        by_heat_kw = scale(fleet.absorption_cop * (fleet.absorption_max_kw > 0), units.spare_heat_kw + waste_rise_kw)
        cooling_kw = room_kw[COOLING] - self._need_kw[COOLING]
        self._hold(COOLING, [cooling_kw + weighted_sum(homes, each) for each in (by_size_kw, by_heat_kw)])

        # A station can pass its load on by cooling its water, as far as the piped stations have room between them.
        heat_kw = room_kw[HEAT] + weighted_sum(homes, waste_rise_kw) + balances[HEAT].surplus_kw - self._need_kw[HEAT]
        rows_kw = [heat_kw + pipes.spare_kw]
        if self._gradual_kw.shape[0]:  # part of it must be there within one dispatch step
            slow_kw = rise_kw - self._unit_rise_kw(units, self.context.dispatch_h)
            slow_kw = weighted_sum(ports.units[HEAT] + homes * units.least_waste_slope, slow_kw)
            rows_kw.append(rows_kw[0] - slow_kw + self._gradual_kw)
        self._hold(HEAT, rows_kw)
        if pipes.piped.any():
            self._hold(HEAT, [weighted_sum(pipes.piped, heat_kw)])

        everywhere = np.ones(len(district.stations))
        made_kw = weighted_sum(np.ones(nominal.source_kw.shape[0]), nominal.source_kw)
        power_kw = weighted_sum(everywhere, room_kw[ELECTRIC] + loads.shift_kw) - nominal.tie_kw - made_kw
        self._hold(ELECTRIC, [power_kw - self._need_kw[ELECTRIC]])

    def _moved_kw(self, converters: ConverterModel, links: LinkModel) -> dict[int, Term]:
        """By carrier, the room that converters and links add.

        One on electricity has all its size, which `instantiate` counts, less its plan. A link, or a converter on heat
        or cooling, only moves room from one balance to another, so it gets a second power for that purpose.
        """
        builder, district = self.context.builder, self.context.district
        thermal = district.converters.input_carrier != ELECTRIC
        self._other_input_kw = builder.variable(int(thermal.sum()))
        self._other_legs_kw = [builder.variable(len(district.links)) for _ in links.legs_kw]
        self.recourse += [self._other_input_kw, *self._other_legs_kw]
        change_kw = self._other_input_kw - select(thermal, converters.input_kw)
        moved_kw = {}
        for carrier in self._need_kw:
            giving = ~thermal & (carrier != ELECTRIC)
            moved_kw[carrier] = (
                converters.supply_at_kw(carrier, change_kw, thermal)
                - converters.supply_at_kw(carrier, select(giving, converters.input_kw), giving)
                + links.supply_kw(carrier, self._other_legs_kw)
                - links.supply_kw(carrier)
            )
        return moved_kw

    def _unit_rise_kw(self, model: UnitModel, hours: float) -> Term:
        """The room below max_kw, scaled down so that it is within the ramp. A ramped unit has none as it starts."""
        units = self.context.district.units
        span_kw, ramped = units.max_kw - units.min_kw, np.isfinite(units.ramp_up_kw_per_h)
        share = np.minimum(units.ramp_up_kw_per_h * hours / np.where(span_kw > 0, span_kw, 1), 1)
        return scale(share, scale(span_kw, model.on) - model.above_kw - scale(span_kw * ramped, model.start))

    def _store_room_kw(self, model: StoreModel) -> Term:
        """What each store could give on top of its plan, for as long as an error lasts."""
        builder, stores = self.context.builder, self.context.district.stores
        lasting_h = max(builder.step_h, INTRADAY_REACH_H if self.context.formulation.banded else 0)
        self._more_kw = builder.variable(len(stores))
        self.recourse.append(self._more_kw)
        builder.at_most(self._more_kw + model.output_kw, stores.max_discharge_kw[:, None], Row.LAZY)
        content_kw = scale(stores.discharge_efficiency / lasting_h, model.energy_kwh[:, 1:])
        self._least_kw = builder.parameter(len(stores))
        builder.at_most(self._more_kw, content_kw - self._least_kw, Row.LAZY)
        self._lasting_h = lasting_h
        return self._more_kw

    def _hold(self, carrier: int, spare_kw: list[Term]) -> None:
        """Each of those stays above 0, or the largest shortfall among them is penalised."""
        builder = self.context.builder
        missing_kw = builder.variable(spare_kw[0].shape[0])
        self.recourse.append(missing_kw)
        for each_kw in spare_kw:
            builder.at_most(-each_kw, missing_kw, ROW)
        unserved_per_kwh = self.context.district.terms.unserved_per_kwh
        price = unserved_per_kwh.min() if carrier == ELECTRIC else unserved_per_kwh[carrier]
        self.penalty += self.context.costing(penalties.MISSING_HEADROOM * price, missing_kw)

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        stores, nominal = self._stores, self._nominal
        district, now, available = self.context.district, data.conditions, data.available
        converters, thermal = district.converters, district.converters.input_carrier != ELECTRIC
        most_input_kw = converter_limit_kw(converters, now) * available.converter
        most_kw = converter_ports(converters, now).clip(min=0) * most_input_kw * ~thermal[:, None]
        need_kw = data.extra_load_kw - district.incidence(converters.station) @ most_kw
        instance.limit(self._other_input_kw, high=most_input_kw[thermal])
        for leg_kw in self._other_legs_kw:
            instance.limit(leg_kw, high=district.links.max_kw[:, None] * available.link)
        for carrier in (HEAT, COOLING):
            instance.fix(self._need_kw[carrier], need_kw[carrier])
        import_max_kw = np.minimum(
            tie_limits_kw(district.grid, now, available.tie)[0], 2 * nominal.most_bought_kw.sum()
        )
        deferrable_kw = now.shiftable_share * now.load_kw[ELECTRIC]
        sources_kw = data.source_kw[0, nominal.electric].sum(axis=0)
        instance.fix(
            self._need_kw[ELECTRIC], (need_kw[ELECTRIC] - deferrable_kw).sum(axis=0) - import_max_kw - sources_kw
        )
        if self._gradual_kw.shape[0]:
            instance.fix(self._gradual_kw, (1 - SUDDEN_SHARE) * data.extra_load_kw[HEAT])
        fleet = district.stores
        instance.limit(self._more_kw, high=fleet.max_discharge_kw[:, None] * available.store)
        least_kwh = instance.low[instance.columns(stores.energy_kwh)]
        instance.fix(self._least_kw, least_kwh * fleet.discharge_efficiency[:, None] / self._lasting_h)
        # A store that is climbing back to its minimum has no such bound, and gives nothing.
        instance.high[instance.columns(self._more_kw)[least_kwh < fleet.min_kwh[:, None]]] = 0
