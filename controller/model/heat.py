"""The heat network: eqs. 15-19 and 53-54, steady as in the paper or with the pipes' delay."""

from functools import cached_property

import numpy as np

from controller.model.context import BuildContext, ModelDay, soft_limit
from controller.model.formulation import ProblemData
from controller.model.part import Part
from controller.solver.builder import PLAIN, Term, lagged, scale, select, total, weighted_sum
from controller.solver.program import Instance, Row
from plant.arrays import Array, means_between
from plant.district import HEAT
from plant.networks import delay_weights, has_pipes, pipe_heat_kwh_per_k
from plant.signals import Measurement

COOL_PREFERENCE_KW = 20  # for each kelvin, at the tie-breaking price and in the solver's unit of power


class HeatModel(Part):
    """The temperature of the water that leaves each station, and the heat that this puts into the pipes."""

    def __init__(self, context: BuildContext) -> None:
        builder, district, heat = context.builder, context.district, context.district.heat
        self.context, self.steady, self.piped = context, context.formulation.steady_pipes, has_pipes(district)
        stations, legs = len(district.stations), len(heat.sender)
        self.delayed = np.isin(np.arange(stations), heat.ends[:, heat.delay_h > 0])
        self.leg_kw_per_k = heat.leg_kw_per_k[:, None] * np.tile(context.constant(lambda day: day.pipe_open), (2, 1))
        self._weights = delay_weights(heat, builder.step_h)

        high_degc = np.where(self.piped, heat.max_degc, heat.min_degc)
        self.history_degc = builder.variable(stations, heat.min_degc, high_degc, before=True, unit=PLAIN)
        self.water_degc = self.history_degc[:, 1:]
        self.home_degc = builder.scalar(stations, -np.inf, unit=PLAIN)
        self.ambient_degc = builder.parameter(legs, PLAIN)
        self.in_transit_degc = builder.parameter(legs, PLAIN)
        self.older_kwh = builder.scalar(0 if self.steady else legs, 0, 0)
        terms = self.history_degc, self.in_transit_degc, self.ambient_degc
        self.feed_kw = weighted_sum(district.incidence(heat.receiver), self.leg_feed_kw(*terms))

        self._limit_slew()
        self.penalty = self._return_home() + self._ride_through() if self.steady else self._refill()
        self.penalty += self._prefer_cool_water()
        if not context.formulation.initial_temps_known:
            builder.equal(self.history_degc[:, :1], self.home_degc)
            builder.equal(self.water_degc[:, :1], self.home_degc)

    def supply_kw(self, carrier: int) -> Term:
        return -self.feed_kw if carrier == HEAT else 0.0

    def leg_feed_kw(self, history_degc: Term, in_transit_degc: Term, ambient_degc: Term) -> Term:
        """Eqs. 15-18, on variables or on a solution's numbers."""
        heat, water_degc = self.context.district.heat, history_degc[:, 1:]
        entered_degc = select(heat.sender, water_degc) if self.steady else self._entered(history_degc, in_transit_degc)
        outlet_degc = scale(heat.leg_decay, entered_degc) + scale(1 - heat.leg_decay, ambient_degc)
        return scale(self.leg_kw_per_k[:, -water_degc.shape[1] :], select(heat.receiver, water_degc) - outlet_degc)

    def _entered(self, history_degc: Term, in_transit_degc: Term) -> Term:
        """The temperature at which the water now arriving entered its leg."""
        sent_degc = select(self.context.district.heat.sender, history_degc)
        ages = np.flatnonzero(self._weights.any(axis=0)).tolist()
        entered_degc = (
            sum(scale(self._weights[:, age], lagged(sent_degc, age))[:, 1:] for age in ages) + in_transit_degc
        )
        if self.context.formulation.initial_temps_known:
            return entered_degc
        steps = in_transit_degc.shape[1]  # before the start, all water is as warm as the last
        older_share = _fit(np.cumsum(self._weights[:, :1:-1], axis=1)[:, ::-1], steps)
        return entered_degc + scale(older_share, sent_degc[:, :1] @ np.ones((1, steps)))

    def _limit_slew(self) -> None:
        builder, most_k = self.context.builder, self.context.formulation.slew_k_per_h * self.context.builder.step_h
        if np.isfinite(most_k):
            slew_k = builder.variable(int(self.delayed.sum()), -most_k, most_k, unit=PLAIN)
            builder.equal(select(self.delayed, self.water_degc - self.history_degc[:, :-1]), slew_k)

    def _prefer_cool_water(self) -> Term:
        """Without loss any level is as cheap as another, and a plan would wander where the plant pays for each move."""
        heat = self.context.district.heat
        lossless = np.isin(np.arange(len(self.piped)), heat.ends[:, (heat.delay_h > 0) & (heat.decay == 1)])
        per_k_h = COOL_PREFERENCE_KW * self.context.builder.unit_kw * self.context.tie_break_per_kwh
        return self.context.costing(per_k_h, select(lossless, self.water_degc - heat.min_degc))

    @cached_property
    def spare_kw(self) -> Term:
        """[station, step]: what it would gain by cooling its water to the minimum, given what really arrives."""
        district, heat = self.context.district, self.context.district.heat
        spare_k = select(heat.receiver, self.water_degc) - heat.min_degc
        if self.steady:
            early_k = select(heat.sender, self.water_degc) - self._entered(self.history_degc, self.in_transit_degc)
            spare_k = spare_k - scale(heat.leg_decay, early_k)
        return weighted_sum(district.incidence(heat.receiver), scale(self.leg_kw_per_k, spare_k))

    def _ride_through(self) -> Term:
        """Keeps each station's water far enough above the minimum to bridge the pipes' delay.

        A steady balance books a neighbour's rise in temperature at once. Until that water really arrives, the station
        makes up for it by letting its own water cool.
        """
        builder = self.context.builder
        missing_kw = builder.variable(int(self.delayed.sum()))
        builder.at_most(-select(self.delayed, self.spare_kw), missing_kw, Row.LAZY)
        return self.context.priced(soft_limit, missing_kw)

    def _return_home(self) -> Term:
        builder, heat, count = self.context.builder, self.context.district.heat, int(self.delayed.sum())
        over_k, under_k = builder.scalar(count, unit=PLAIN), builder.scalar(count, unit=PLAIN)
        builder.equal(select(self.delayed, self.water_degc[:, -1:] - self.home_degc), over_k - under_k)
        kwh_per_k = self.context.district.incidence(heat.sender) @ (heat.leg_kw_per_k * heat.leg_delay_h)
        return self.context.daily(soft_limit, total(scale(kwh_per_k[self.delayed], over_k + under_k)))

    def _refill(self) -> Term:
        """The day ends with as much heat in each leg as the first day began with."""
        builder, heat = self.context.builder, self.context.district.heat
        kwh_per_k = _fit(pipe_heat_kwh_per_k(heat, builder.step_h), builder.steps)[:, ::-1]
        colder_k = select(heat.sender, self.home_degc @ np.ones((1, builder.steps)) - self.water_degc)
        missing_kwh = builder.scalar(len(kwh_per_k))
        builder.at_most(scale(kwh_per_k, colder_k) @ np.ones((builder.steps, 1)) + self.older_kwh, missing_kwh)
        return self.context.daily(lambda day: day.missing_at_end_per_kwh, total(missing_kwh))

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        heat, state = self.context.district.heat, data.state
        instance.fix(self.ambient_degc, data.conditions.ambient_degc)
        if not self.context.formulation.initial_temps_known:
            instance.limit_before(self.history_degc, heat.min_degc, heat.max_degc)
            return
        before_degc = np.clip(state.water_degc, heat.min_degc, heat.max_degc)
        instance.limit_before(self.history_degc, before_degc, before_degc)
        instance.fix(self.home_degc, state.home_degc[:, None])
        counted_degc = _fit(self._weights[:, 1:], instance.steps_left) * before_degc[heat.sender, None]
        instance.fix(self.in_transit_degc, self._arrivals_degc(state.pipe_degc, instance.steps_left) - counted_degc)
        if not self.steady:
            instance.fix(self.older_kwh, self._older_kwh(state, before_degc, instance.steps_left)[:, None])
        if data.first_water_degc is not None:
            first = instance.columns(self.history_degc)[self.delayed, 0]
            instance.low[first] = instance.high[first] = data.first_water_degc[self.delayed]

    def _older_kwh(self, state: Measurement, before_degc: Array, steps: int) -> Array:
        """[leg]: what `_refill` misses of the water sent before the first step and still under way at the day's end.

        Its row sees the step just ended at `before_degc`, and earlier ones at 0.
        """
        context, heat = self.context, self.context.district.heat
        home_degc = state.home_degc[heat.sender, None]
        staying = pipe_heat_kwh_per_k(heat, context.dispatch_h)[:, steps * context.formulation.steps_per_period :]
        true_kwh = staying * (home_degc - state.pipe_degc[:, : staying.shape[1]])
        seen = pipe_heat_kwh_per_k(heat, context.builder.step_h)[:, steps : context.builder.steps]
        seen_kwh = seen * (home_degc - _fit(before_degc[heat.sender, None], seen.shape[1]))
        return true_kwh.sum(axis=1) - seen_kwh.sum(axis=1)

    def _arrivals_degc(self, pipe_degc: Array, steps: int) -> Array:
        """[leg, step]: the part of `_entered` that is the water now in the legs."""
        steps_per_period, weights = (
            self.context.formulation.steps_per_period,
            delay_weights(self.context.district.heat, self.context.dispatch_h)[:, 1:],
        )
        ages = weights.shape[1]
        arriving_degc = np.array(
            [(weights[:, step:] * pipe_degc[:, : ages - step]).sum(axis=1) for step in range(ages)]
        )
        return means_between(_fit(arriving_degc.T, steps * steps_per_period), np.arange(steps + 1) * steps_per_period)


def _fit(values: Array, steps: int) -> Array:
    """Cut, or filled up with zeros, to that many columns."""
    return np.pad(values[:, :steps], ((0, 0), (0, max(steps - values.shape[1], 0))))
