"""Each station's heat and cooling balance (eq. 47 and its twin), dumped electricity, and the reserve (eq. 58)."""

import numpy as np

from controller.model import penalties
from controller.model.context import BuildContext, ModelDay, network_limit, soft_limit
from controller.model.formulation import ProblemData
from controller.model.loads import ConverterModel
from controller.model.part import Part
from controller.model.recourse import Recourse
from controller.model.units import UnitModel
from controller.solver.builder import PLAIN, Term, scale, select, weighted_sum
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import ELECTRIC, HEAT
from plant.networks import has_pipes
from plant.physics import tie_limits_kw


class ThermalBalance(Part):
    """Supply meets the load, with a shortfall and a surplus so that there is always an answer."""

    def __init__(self, context: BuildContext, carrier: int, supply_kw: Term, load_kw: Term) -> None:
        builder, district, stations = context.builder, context.district, len(context.district.stations)
        self.carrier = carrier
        self.short_kw, self.surplus_kw = builder.variable(stations), builder.variable(stations)
        # Heat that the pipes need to stay at their minimum, where no station has any.
        self.pipe_heat_slack_kw = builder.variable(
            stations, 0, np.where(has_pipes(district) & (carrier == HEAT), np.inf, 0)
        )
        self.row = builder.equal(
            supply_kw + self.short_kw + self.pipe_heat_slack_kw - self.surplus_kw, load_kw, Row.COUPLING
        )
        price = district.terms.unserved_per_kwh[carrier]
        self.cost = context.costing(price, self.short_kw)
        converters = district.converters  # one on heat must not turn that slack into something dearer
        converted = district.terms.unserved_per_kwh @ converters.ports.clip(min=0)[:, converters.input_carrier == HEAT]
        self.penalty = context.priced(
            lambda day: penalties.ENERGY_FROM_NOWHERE * max(price, day.soft_penalty_per_kwh, *converted),
            self.pipe_heat_slack_kw,
        )
        if carrier != HEAT:  # only heat can be vented
            self.penalty += context.priced(soft_limit, self.surplus_kw)
            self.breaches = [self.surplus_kw]
        limited = np.isfinite(district.vent_max_kw) & (carrier == HEAT)
        if limited.any():
            beyond_kw = builder.variable(int(limited.sum()))  # where units cannot go down or stop in time
            builder.at_most(select(limited, self.surplus_kw), district.vent_max_kw[limited, None] + beyond_kw)
            self.penalty += context.priced(network_limit, beyond_kw)
            self.breaches = [beyond_kw]

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        instance.limit(self.short_kw, high=data.conditions.load_kw[self.carrier])


class Dumping(Part):
    """Electricity that has nowhere to go.

    As far as the CCHPs' minimums and ramps may force it, it hardly counts against serving a load. More is dear, or a
    plan would raise a CCHP for its heat alone, which local control never does.
    """

    def __init__(self, context: BuildContext) -> None:
        builder, district = context.builder, context.district
        self.context = context
        self.parts_kw = forced_kw, chosen_kw = [builder.variable(len(district.stations)) for _ in range(2)]
        self.breaches = self.parts_kw
        dear_per_kwh = penalties.CHOSEN_DUMPING * district.terms.unserved_per_kwh[ELECTRIC]
        self.penalty = context.priced(lambda day: day.dumping_per_kwh, forced_kw)
        self.penalty += context.priced(lambda day: max(dear_per_kwh, day.dumping_per_kwh), chosen_kw)

    def supply_kw(self, carrier: int) -> Term:
        return -sum(self.parts_kw) if carrier == ELECTRIC else 0.0

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        district, units = self.context.district, self.context.district.units
        load_kw = data.conditions.load_kw[ELECTRIC].sum(axis=0)
        outlet_kw = load_kw + tie_limits_kw(district.grid, data.conditions, data.available.tie)[1]
        # Each CCHP may have had to follow the load, and then comes down no faster than its ramp.
        made_kw, lowest_kw = np.nan_to_num(data.state.unit_kw), np.zeros(len(load_kw))
        lengths_h = np.broadcast_to(day.step_h, day.typical.steps)
        may_be_forced = outlet_kw.min() < np.maximum(made_kw, units.max_kw) @ units.is_cchp
        for step, usable in enumerate((data.available.unit.T > 0) & units.is_cchp if may_be_forced else ()):
            low_kw = np.maximum(made_kw - units.ramp_down_kw_per_h * lengths_h[step], units.min_kw)
            lowest_kw[step] = low_kw @ usable
            made_kw = np.clip(outlet_kw[step], low_kw, units.max_kw)
        at_tie = np.arange(len(district.stations)) == district.grid.station  # where the plant dumps
        instance.limit(self.parts_kw[0], high=np.outer(at_tie, np.maximum(lowest_kw - outlet_kw, 0)))


class Reserve(Part):
    """Running CCHPs, converters that can be dropped and the tie line's room. Shedding load makes no reserve."""

    def __init__(self, context: BuildContext, units: UnitModel, converters: ConverterModel, forecast: Recourse) -> None:
        builder, district = context.builder, context.district
        self.grid, fleet = district.grid, district.units
        self.import_max_kw = builder.parameter(1)
        self.excused: Term = None  # 1 for a unit that is out of service
        if not (context.formulation.reserve and self.grid.reserve_kw > 0 and np.isfinite(self.grid.import_max_kw)):
            return
        headroom_kw, missing_kw = builder.variable(int(fleet.is_cchp.sum())), builder.variable(1)
        self.recourse = [headroom_kw, missing_kw]
        reserve_cap_kw = np.minimum(fleet.adjust_max_kw, fleet.max_kw)
        builder.at_most(headroom_kw, select(fleet.is_cchp, scale(reserve_cap_kw, units.on)))
        builder.at_most(headroom_kw, select(fleet.is_cchp, scale(fleet.max_kw, units.on) - units.output_kw), Row.LAZY)
        droppable_kw = weighted_sum(-district.converters.ports[ELECTRIC].clip(max=0), converters.input_kw)
        reserve_kw = self.import_max_kw - forecast.tie_kw + _sum(headroom_kw) + droppable_kw
        builder.at_most(
            self.grid.reserve_kw, reserve_kw - _sum(forecast.short_kw) + missing_kw, Row.LAZY | Row.COUPLING
        )
        self.penalty = penalties.MISSING_RESERVE * context.priced(soft_limit, missing_kw)
        if context.formulation.commit and fleet.is_cchp.any():
            self._start_units_first(context, units, missing_kw)

    def _start_units_first(self, context: BuildContext, units: UnitModel, missing_kw: Term) -> None:
        """A reserve shortfall while any CCHP is off is penalised above unserved load, so that units start first."""
        builder, is_cchp = context.builder, context.district.units.is_cchp
        avoidable_kw, self.excused = builder.variable(1), builder.parameter(len(is_cchp), PLAIN)
        self.recourse = [*self.recourse, avoidable_kw]
        unavoidable_kw = weighted_sum(np.ones((len(is_cchp), 1)), missing_kw - avoidable_kw)

        def most_kw(day: ModelDay) -> Array:
            return self.grid.reserve_kw + (day.typical.load_kw[ELECTRIC] * (1 + day.typical.shiftable_share)).sum(
                axis=0
            )

        allowed_kw = context.daily(most_kw, select(is_cchp, units.on + self.excused))
        builder.at_most(select(is_cchp, unavoidable_kw), allowed_kw, Row.LAZY)
        self.penalty += context.priced(network_limit, avoidable_kw)

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        import_max_kw, _ = tie_limits_kw(self.grid, data.conditions, data.available.tie)
        instance.fix(self.import_max_kw, np.where(np.isfinite(import_max_kw), import_max_kw, 0))
        if self.excused is not None:
            instance.fix(self.excused, 1 - data.available.unit)


def _sum(term: Term) -> Term:
    return weighted_sum(np.ones(term.shape[0]), term)
