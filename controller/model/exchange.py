"""What follows the PV, at the forecast and at the low edge: eqs. 22 and 46, and the worst case of eq. 20."""

import numpy as np

from controller.model.feeder import limit_feeder
from controller.model.situation import Frame, Situation
from controller.solver.program import Instance, Row
from controller.solver.sheet import Term, mix, times, total
from plant.arrays import Array
from plant.district import ELECTRIC
from plant.limits import tie_limits_kw


class Exchange:
    """Curtailment, the meters and the electric shortfall for one course of the PV."""

    def __init__(self, frame: Frame, decided_kw: Term, load_kw: Term) -> None:
        """`decided_kw` is each station's draw before PV and shortfall."""
        sheet, district, prices = frame.sheet, frame.district, frame.conditions
        self.frame, meters, stations = frame, len(district.meters), len(district.stations)
        self.pv_kw = sheet.variable(len(district.pv))
        self.short_kw = sheet.variable(stations)
        self.loss_kw = sheet.data(len(district.feeder))
        self.bought_kw = sheet.variable(meters)
        self.sold_kw = sheet.variable(meters)
        self.unfed_kw = sheet.variable(1)  # the estimated loss, where nothing is left to supply it
        sheet.at_most(self.short_kw, load_kw, Row.LAZY)

        draw_kw = decided_kw - mix(district.gather(district.pv.station), self.pv_kw) - self.short_kw
        lost_kw = mix(np.ones(len(district.feeder)), self.loss_kw) - self.unfed_kw
        net_kw = mix(district.meters, draw_kw) + mix(district.meters[:, [district.grid.station]], lost_kw)
        sheet.equal(self.bought_kw - self.sold_kw, net_kw, Row.SHARED)  # eqs. 11 and 46
        self.tie_kw = mix(np.ones(meters), self.bought_kw - self.sold_kw)
        if district.independent:
            self.limited_tie_kw = sheet.variable(1)
            sheet.equal(self.tie_kw, self.limited_tie_kw)

        buy_per_kwh = prices.buy_per_kwh + district.terms.co2_per_kg * prices.grid_co2_kg_per_kwh
        self.most_bought_kw, self.most_sold_kw = _meter_reach_kw(frame)
        self.inverted = prices.sell_per_kwh > buy_per_kwh
        self.buying: Term = np.zeros((0, sheet.steps))
        if (prices.sell_per_kwh >= buy_per_kwh).any():
            self.buying = sheet.either(
                self.bought_kw, self.most_bought_kw, self.sold_kw, self.most_sold_kw, self.inverted
            )
        self.cost_per_h = (
            times(buy_per_kwh[None], mix(np.ones(meters), self.bought_kw))
            - times(prices.sell_per_kwh[None], mix(np.ones(meters), self.sold_kw))
            + mix(district.pv.maintenance_per_kwh, self.pv_kw)
        )
        self.peak_rise_kw = sheet.single(meters)
        self.peak_kw = sheet.single(meters)
        if district.terms.demand_charge_per_kw:
            sheet.at_most(self.bought_kw, (self.peak_kw + self.peak_rise_kw) @ np.ones((1, sheet.steps)))
        # These two hold in every step, whatever the budget.
        self.limit_cost = district.terms.unserved_per_kwh[ELECTRIC] * sheet.step_h * total(self.short_kw)
        self.limit_cost += district.terms.demand_charge_per_kw * total(self.peak_rise_kw)
        self.penalty = frame.breach_per_kwh * sheet.step_h * total(self.unfed_kw)
        if frame.form.feeder:
            self.penalty += limit_feeder(frame, draw_kw, load_kw - self.short_kw, self.loss_kw)

    @property
    def recourse(self) -> list[Term]:
        return [self.pv_kw, self.short_kw, self.bought_kw, self.sold_kw, self.buying, self.peak_rise_kw] + (
            [self.limited_tie_kw] if self.frame.district.independent else []
        )

    def pose(self, instance: Instance, situation: Situation, pv_kw: Array, loss_kw: Array) -> None:
        district = self.frame.district
        instance.limit(self.pv_kw, high=pv_kw)
        instance.limit(self.short_kw, high=2 * situation.conditions.load_kw[ELECTRIC])  # the lazy row is the true limit
        instance.pin(self.loss_kw, loss_kw)
        instance.limit(self.unfed_kw, high=loss_kw.sum(axis=0))
        instance.pin(self.peak_kw, situation.state.peak_kw[:, None])
        import_max_kw, export_max_kw = tie_limits_kw(district.grid, situation.available.tie)
        instance.limit(self.sold_kw, high=self.most_sold_kw[:, None])
        if district.independent:
            instance.limit(self.limited_tie_kw, -export_max_kw, import_max_kw)
        else:
            instance.limit(self.bought_kw, high=import_max_kw)
            instance.limit(self.sold_kw, high=np.minimum(export_max_kw, self.most_sold_kw))
        if self.frame.form.commit:  # keeps the cost finite when a bound prices the balance instead of holding it
            bought = instance.columns(self.bought_kw)
            instance.high[bought] = np.minimum(instance.high[bought], self.most_bought_kw[:, None])

    def hold_meters(self, instance: Instance, buying: Array) -> None:
        """Where selling pays more than buying."""
        inverted = self.inverted[instance.first :]
        columns = instance.columns(self.buying)[:, inverted]
        instance.low[columns] = instance.high[columns] = buying[:, inverted]


def _meter_reach_kw(frame: Frame) -> tuple[Array, Array]:
    """[meter]: more than it can ever buy, and all that it can sell."""
    district = frame.district
    units, converters, stores, pv = district.units, district.converters, district.stores, district.pv
    battery = district.gather(stores.station) * (stores.carrier == ELECTRIC)
    peak_kw = (frame.conditions.load_kw[ELECTRIC] * (1 + frame.conditions.shiftable_share)).max(axis=1)
    taken_kw = peak_kw + district.gather(converters.station) @ converters.max_input_kw + battery @ stores.max_charge_kw
    made_kw = (
        district.gather(units.station) @ (units.max_kw * units.is_cchp)
        + district.gather(pv.station) @ pv.rated_kw
        + battery @ stores.max_discharge_kw
    )
    bought_kw, sold_kw = 2 * district.meters @ taken_kw + taken_kw.sum(), district.meters @ made_kw
    if district.independent:
        return bought_kw, sold_kw
    return np.minimum(bought_kw, district.grid.import_max_kw), np.minimum(sold_kw, district.grid.export_max_kw)


class WorstCase:
    """The most that the low edge can add in any `budget` share of the daylight steps.

    That is a continuous knapsack. Its dual is budget x threshold + the sum of each step's excess over the threshold
    (Bertsimas and Sim), which is linear.
    """

    def __init__(self, frame: Frame, forecast: Exchange, low: Exchange) -> None:
        sheet, self.budget = frame.sheet, frame.form.budget
        self.threshold = sheet.single(1, 0, np.inf if 0 < self.budget < 1 else 0)
        self.recourse: list[Term] = []
        if low is forecast or self.budget in (0, 1):
            self.cost = sheet.step_h * total((low if self.budget else forecast).cost_per_h)
            return
        excess = sheet.variable(1)
        self.recourse = [excess]
        added = sheet.step_h * (low.cost_per_h - forecast.cost_per_h)
        sheet.at_most(added, self.threshold @ np.ones((1, sheet.steps)) + excess)
        self.cost = sheet.step_h * total(forecast.cost_per_h) + total(excess)

    def pose(self, instance: Instance, situation: Situation) -> None:
        daylight_steps = (situation.pv_kw[0] > 0).any(axis=0).sum()
        instance.cost[instance.columns(self.threshold)] = self.budget * daylight_steps
