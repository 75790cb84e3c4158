"""What follows the PV, at the forecast and at the low edge: eqs. 22 and 46, and the worst case of eq. 20."""

from collections.abc import Iterator

import numpy as np

from controller.model.context import BuildContext, ModelDay, network_limit
from controller.model.demand import DemandModel
from controller.model.formulation import ProblemData
from controller.model.monthly import MonthlyCharges, tier_surcharge_per_kwh
from controller.model.part import Bound, Part
from controller.model.power_gas import limit_feeder
from controller.solver.builder import MONEY, Term, total, weighted_sum
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import ELECTRIC
from plant.physics import converter_ports, purchase_cost_per_kwh, tie_limits_kw


class Recourse(Part):
    """Curtailment, the meters and the electric shortfall for one course of the PV."""

    def __init__(self, context: BuildContext, decided_kw: Term, load_kw: Term, case: int) -> None:
        """`decided_kw` is each station's draw before PV and shortfall. `case` indexes `ProblemData.source_kw`."""
        self.case = case
        builder, district = context.builder, context.district
        self.context, meters, stations = context, len(district.meters), len(district.stations)
        self.electric = district.sources.carrier == ELECTRIC
        self.source_kw = builder.variable(int(self.electric.sum()))
        self.short_kw = builder.variable(stations)
        self.loss_kw = builder.parameter(len(district.feeder))
        self.loss_kvar = builder.parameter(len(district.feeder) if context.formulation.feeder else 0)
        self.bought_kw = builder.variable(meters)
        self.sold_kw = builder.variable(meters)
        self.loss_slack_kw = builder.variable(1)  # the estimated loss, where nothing is left to supply it
        builder.at_most(self.short_kw, load_kw, Row.LAZY)

        made_kw = weighted_sum(district.ports.sources[ELECTRIC][:, self.electric], self.source_kw)
        draw_kw = decided_kw - made_kw - self.short_kw
        lost_kw = weighted_sum(np.ones(len(district.feeder)), self.loss_kw) - self.loss_slack_kw
        net_kw = weighted_sum(district.meters, draw_kw) + weighted_sum(
            district.meters[:, [district.grid.station]], lost_kw
        )
        self.row = builder.equal(self.bought_kw - self.sold_kw, net_kw, Row.COUPLING)  # eqs. 11 and 46
        self.tie_kw = weighted_sum(np.ones(meters), self.bought_kw - self.sold_kw)
        if district.independent:
            self.limited_tie_kw = builder.variable(1)
            builder.equal(self.tie_kw, self.limited_tie_kw)

        self.most_bought_kw, self.most_sold_kw = context.constant(_meter_reach_kw)
        self.inverted, may_do_both = context.constant(_selling_pays)
        self.buying: Term = np.zeros((0, builder.steps))
        if may_do_both:
            self.buying = builder.complementarity(
                self.bought_kw, self.most_bought_kw, self.sold_kw, self.most_sold_kw, self.inverted
            )
        sources = district.sources.maintenance_per_kwh[self.electric]
        self.step_cost = (
            weighted_sum(np.ones(meters), context.daily(lambda day: day.step_h * _buy_per_kwh(day), self.bought_kw))
            - context.daily(
                lambda day: day.step_h * day.series.sell_per_kwh, weighted_sum(np.ones(meters), self.sold_kw)
            )
            + context.timed(lambda day: day.step_h, weighted_sum(sources, self.source_kw))
        )
        self.demand = DemandModel(context, self.bought_kw)
        self.monthly = MonthlyCharges(context, self.bought_kw, self.sold_kw, self.demand)
        # These hold in every step, whatever the budget.
        self.limit_cost = context.costing(district.terms.unserved_per_kwh[ELECTRIC], self.short_kw)
        self.limit_cost += self.demand.cost + self.monthly.cost
        self.penalty = context.priced(network_limit, self.loss_slack_kw)
        if context.formulation.feeder:
            self.breach_kw = limit_feeder(context, draw_kw, load_kw - self.short_kw, self.loss_kw, self.loss_kvar)
            self.penalty += context.priced(network_limit, self.breach_kw)
            self.breaches = [self.breach_kw]
        self.recourse = [self.source_kw, self.short_kw, self.bought_kw, self.sold_kw, self.buying]
        self.recourse += self.demand.recourse + self.monthly.recourse
        self.recourse += [self.limited_tie_kw] if district.independent else []

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        district, source_kw, loss_kva = self.context.district, data.source_kw[self.case], data.loss_kva[self.case]
        self.demand.instantiate(instance, data, day)
        self.monthly.instantiate(instance, data, day, counted=self.case == self.context.formulation.robust)
        loss_kw, loss_kvar = district.feeder.loss_parts(loss_kva)
        if self.context.formulation.feeder:
            instance.fix(self.loss_kvar, loss_kvar)
        instance.limit(self.source_kw, high=source_kw[self.electric])
        instance.limit(self.short_kw, high=2 * data.conditions.load_kw[ELECTRIC])  # the lazy row is the true limit
        instance.fix(self.loss_kw, loss_kw)
        instance.limit(self.loss_slack_kw, high=loss_kw.sum(axis=0))
        import_max_kw, export_max_kw = tie_limits_kw(district.grid, data.conditions, data.available.tie)
        instance.limit(self.sold_kw, high=self.most_sold_kw[:, None])
        if district.independent:
            instance.limit(self.limited_tie_kw, -export_max_kw, import_max_kw)
        else:
            instance.limit(self.bought_kw, high=import_max_kw)
            instance.limit(self.sold_kw, high=np.minimum(export_max_kw, self.most_sold_kw))
        # A finite limit on purchases keeps the Lagrangian bound finite, where the balance is priced and not held.
        if self.context.formulation.commit:
            bought = instance.columns(self.bought_kw)
            instance.high[bought] = np.minimum(instance.high[bought], self.most_bought_kw[:, None])

    def limits(self, instance: Instance, data: ProblemData) -> Iterator[Bound]:
        district = self.context.district
        if district.independent:
            yield Bound("import", "grid", instance.columns(self.limited_tie_kw)[0])
            yield Bound("export", "grid", instance.columns(self.limited_tie_kw)[0], -1)
            return
        limits_kw = tie_limits_kw(district.grid, data.conditions, data.available.tie)
        for limit, variable, limit_kw in zip(
            ("import", "export"), (self.bought_kw, self.sold_kw), limits_kw, strict=True
        ):
            columns = instance.columns(variable)[0]
            yield Bound(limit, "grid", columns[np.isclose(instance.high[columns], limit_kw)])

    def hold_meters(self, instance: Instance, buying: Array) -> None:
        """Where selling pays more than buying, in as many steps as `buying` has."""
        inverted = np.flatnonzero(self.inverted[instance.first :][: buying.shape[1]])
        columns = instance.columns(self.buying)[:, inverted]
        instance.low[columns] = instance.high[columns] = buying[:, inverted]


def _buy_per_kwh(day: ModelDay) -> Array:
    """[meter, step]"""
    return np.asarray(purchase_cost_per_kwh(day.district, day.series) + tier_surcharge_per_kwh(day))


def _selling_pays(day: ModelDay) -> tuple[Array, bool]:
    """The steps in which it pays more than buying costs, and whether it ever pays as much."""
    margin_per_kwh = day.series.sell_per_kwh - _buy_per_kwh(day)
    return (margin_per_kwh > 0).any(axis=0), bool((margin_per_kwh >= 0).any())


def _meter_reach_kw(day: ModelDay) -> tuple[Array, Array]:
    """[meter]: more than it can ever buy, and all that it can sell."""
    district = day.district
    units, _, stores, sources = (ports[ELECTRIC] for ports in district.ports)
    peak_kw = (day.typical.load_kw[ELECTRIC] * (1 + day.typical.shiftable_share)).max(axis=1)
    input_kw = district.converters.max_input_kw
    gains = converter_ports(district.converters, day.series)[ELECTRIC].max(axis=1)
    converters = district.incidence(district.converters.station) * gains
    taken_kw = peak_kw - converters.clip(max=0) @ input_kw + stores @ district.stores.max_charge_kw
    made_kw = (
        units @ district.units.max_kw
        + sources @ district.sources.rated_kw
        + stores @ district.stores.max_discharge_kw
        + converters.clip(min=0) @ input_kw
    )
    bought_kw, sold_kw = 2 * district.meters @ taken_kw + taken_kw.sum(), district.meters @ made_kw
    # Rounded up coarsely, so that most days share a model.
    bought_kw = district.size_kw * 2 ** np.ceil(np.log2(np.maximum(bought_kw / district.size_kw, 1) - 1e-9))
    if district.independent or district.grid.varying:
        return bought_kw, sold_kw
    return np.minimum(bought_kw, district.grid.import_max_kw), np.minimum(sold_kw, district.grid.export_max_kw)


class WorstCase(Part):
    """The most that the low edge can add in any `budget` share of the daylight steps.

    That is a continuous knapsack. Its dual is budget x threshold + the sum of each step's excess over the threshold
    (Bertsimas and Sim), which is linear.
    """

    def __init__(self, context: BuildContext, forecast: Recourse, low: Recourse) -> None:
        builder, self.budget = context.builder, context.formulation.budget
        self._is_pv = context.district.sources.of_kind("pv")
        self.threshold = builder.scalar(1, 0, np.inf if 0 < self.budget < 1 else 0, unit=MONEY)
        if low is forecast or self.budget in (0, 1):
            self.energy_cost = total((low if self.budget else forecast).step_cost)
            return
        excess = builder.variable(1, unit=MONEY)
        self.recourse = [excess]
        added = low.step_cost - forecast.step_cost
        builder.at_most(added, self.threshold @ np.ones((1, builder.steps)) + excess)
        self.energy_cost = total(forecast.step_cost) + total(excess)

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        daylight_steps = (data.source_kw[0, self._is_pv] > 0).any(axis=0).sum()
        instance.cost[instance.columns(self.threshold)] = self.budget * daylight_steps
