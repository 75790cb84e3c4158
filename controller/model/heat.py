"""The heat network: eqs. 15-19 and 53-54, steady as in the paper or with the pipes' delay."""

import numpy as np

from controller.model.situation import Frame, Situation
from controller.solver.program import Instance, Row
from controller.solver.sheet import Term, lagged, mix, pick, times, total
from plant.arrays import Array, means_between
from plant.networks import delay_weights, has_pipes, pipe_heat_kwh_per_k
from plant.signals import Measurement

COOL_PREFERENCE = 2e-5  # for each kelvin and hour


class HeatModel:
    def __init__(self, frame: Frame) -> None:
        sheet, district, heat = frame.sheet, frame.district, frame.district.heat
        self.frame, self.steady, self.piped = frame, frame.form.steady_pipes, has_pipes(district)
        stations, legs = len(district.stations), len(heat.sender)
        self.delayed = np.isin(np.arange(stations), heat.ends[:, heat.delay_h > 0])
        self.leg_kw_per_k = heat.leg_kw_per_k[:, None] * np.tile(frame.pipe_open, (2, 1))
        self._weights = delay_weights(heat, sheet.step_h)

        high_degc = np.where(self.piped, heat.max_degc, heat.min_degc)
        self.history_degc = sheet.variable(stations, heat.min_degc, high_degc, before=True)
        self.water_degc = self.history_degc[:, 1:]
        self.home_degc = sheet.single(stations, -np.inf)
        self.ambient_degc = sheet.data(legs)
        self.in_transit_degc = sheet.data(legs)
        self.older_kwh = sheet.single(0 if self.steady else legs, 0, 0)
        terms = self.history_degc, self.in_transit_degc, self.ambient_degc
        self.feed_kw = mix(district.gather(heat.receiver), self.leg_feed_kw(*terms))

        self._limit_slew()
        self.penalty = self._return_home() + self._ride_through() if self.steady else self._refill()
        self.penalty += self._prefer_cool_water()
        if not frame.form.primed:
            sheet.equal(self.history_degc[:, :1], self.home_degc)
            sheet.equal(self.water_degc[:, :1], self.home_degc)

    def leg_feed_kw(self, history_degc: Term, in_transit_degc: Term, ambient_degc: Term) -> Term:
        """Eqs. 15-18, on variables or on a solution's numbers."""
        heat, water_degc = self.frame.district.heat, history_degc[:, 1:]
        entered_degc = pick(heat.sender, water_degc) if self.steady else self._entered(history_degc, in_transit_degc)
        outlet_degc = times(heat.leg_decay, entered_degc) + times(1 - heat.leg_decay, ambient_degc)
        return times(self.leg_kw_per_k[:, -water_degc.shape[1] :], pick(heat.receiver, water_degc) - outlet_degc)

    def _entered(self, history_degc: Term, in_transit_degc: Term) -> Term:
        """The temperature at which the water now arriving entered its leg."""
        sent_degc = pick(self.frame.district.heat.sender, history_degc)
        ages = np.flatnonzero(self._weights.any(axis=0)).tolist()
        entered_degc = (
            sum(times(self._weights[:, age], lagged(sent_degc, age))[:, 1:] for age in ages) + in_transit_degc
        )
        if self.frame.form.primed:
            return entered_degc
        steps = in_transit_degc.shape[1]  # before the start, all water is as warm as the last
        older_share = _fit(np.cumsum(self._weights[:, :1:-1], axis=1)[:, ::-1], steps)
        return entered_degc + times(older_share, sent_degc[:, :1] @ np.ones((1, steps)))

    def _limit_slew(self) -> None:
        sheet, most_k = self.frame.sheet, self.frame.form.slew_k_per_h * self.frame.sheet.step_h
        if np.isfinite(most_k):
            slew_k = sheet.variable(int(self.delayed.sum()), -most_k, most_k)
            sheet.equal(pick(self.delayed, self.water_degc - self.history_degc[:, :-1]), slew_k)

    def _prefer_cool_water(self) -> Term:
        """Without loss any level is as cheap as another, and a plan would wander where the plant pays for each move."""
        heat = self.frame.district.heat
        lossless = np.isin(np.arange(len(self.piped)), heat.ends[:, (heat.delay_h > 0) & (heat.decay == 1)])
        return COOL_PREFERENCE * self.frame.sheet.step_h * total(pick(lossless, self.water_degc - heat.min_degc))

    def _ride_through(self) -> Term:
        """A steady balance counts on warmer water before it has arrived. A station must be able to wait for it.

        It does so by letting its own water cool, so that must stand far enough above the minimum.
        """
        sheet, district, heat = self.frame.sheet, self.frame.district, self.frame.district.heat
        receivers = district.gather(heat.receiver)[self.delayed]
        early_k = pick(heat.sender, self.water_degc) - self._entered(self.history_degc, self.in_transit_degc)
        spare_k = pick(heat.receiver, self.water_degc) - heat.min_degc
        missing_kw = sheet.variable(len(receivers))
        owed_kw = times(self.leg_kw_per_k, times(heat.leg_decay, early_k) - spare_k)
        sheet.at_most(mix(receivers, owed_kw), missing_kw, Row.LAZY)
        return self.frame.soft_per_kwh * sheet.step_h * total(missing_kw)

    def _return_home(self) -> Term:
        sheet, heat, count = self.frame.sheet, self.frame.district.heat, int(self.delayed.sum())
        over_k, under_k = sheet.single(count), sheet.single(count)
        sheet.equal(pick(self.delayed, self.water_degc[:, -1:] - self.home_degc), over_k - under_k)
        kwh_per_k = self.frame.district.gather(heat.sender) @ (heat.leg_kw_per_k * heat.leg_delay_h)
        return self.frame.soft_per_kwh * total(times(kwh_per_k[self.delayed], over_k + under_k))

    def _refill(self) -> Term:
        """The day ends with as much heat in each leg as the first day began with."""
        sheet, heat = self.frame.sheet, self.frame.district.heat
        kwh_per_k = _fit(pipe_heat_kwh_per_k(heat, sheet.step_h), sheet.steps)[:, ::-1]
        colder_k = pick(heat.sender, self.home_degc @ np.ones((1, sheet.steps)) - self.water_degc)
        missing_kwh = sheet.single(len(kwh_per_k))
        sheet.at_most(times(kwh_per_k, colder_k) @ np.ones((sheet.steps, 1)) + self.older_kwh, missing_kwh)
        return self.frame.soft_per_kwh * total(missing_kwh)

    def pose(self, instance: Instance, situation: Situation) -> None:
        heat, state = self.frame.district.heat, situation.state
        instance.pin(self.ambient_degc, situation.conditions.ambient_degc)
        if not self.frame.form.primed:
            instance.limit_before(self.history_degc, heat.min_degc, heat.max_degc)
            return
        before_degc = np.clip(state.water_degc, heat.min_degc, heat.max_degc)
        instance.limit_before(self.history_degc, before_degc, before_degc)
        instance.pin(self.home_degc, state.home_degc[:, None])
        counted_degc = _fit(self._weights[:, 1:], instance.steps_left) * before_degc[heat.sender, None]
        instance.pin(self.in_transit_degc, self._arrivals_degc(state.pipe_degc, instance.steps_left) - counted_degc)
        if not self.steady:
            instance.pin(self.older_kwh, self._older_kwh(state, before_degc, instance.steps_left)[:, None])
        if situation.first_water_degc is not None:
            first = instance.columns(self.history_degc)[self.delayed, 0]
            instance.low[first] = instance.high[first] = situation.first_water_degc[self.delayed]

    def _older_kwh(self, state: Measurement, before_degc: Array, steps: int) -> Array:
        """[leg]: what `_refill` misses of the water sent before the first step and still under way at the day's end.

        Its row sees the step just ended at `before_degc`, and earlier ones at 0.
        """
        frame, heat = self.frame, self.frame.district.heat
        home_degc = state.home_degc[heat.sender, None]
        staying = pipe_heat_kwh_per_k(heat, frame.dispatch_h)[:, steps * frame.form.stride :]
        true_kwh = staying * (home_degc - state.pipe_degc[:, : staying.shape[1]])
        seen = pipe_heat_kwh_per_k(heat, frame.sheet.step_h)[:, steps : frame.sheet.steps]
        seen_kwh = seen * (home_degc - _fit(before_degc[heat.sender, None], seen.shape[1]))
        return true_kwh.sum(axis=1) - seen_kwh.sum(axis=1)

    def _arrivals_degc(self, pipe_degc: Array, steps: int) -> Array:
        """[leg, step]: the part of `_entered` that is the water now in the legs."""
        stride, weights = self.frame.form.stride, delay_weights(self.frame.district.heat, self.frame.dispatch_h)[:, 1:]
        ages = weights.shape[1]
        arriving_degc = np.array(
            [(weights[:, step:] * pipe_degc[:, : ages - step]).sum(axis=1) for step in range(ages)]
        )
        return means_between(_fit(arriving_degc.T, steps * stride), np.arange(steps + 1) * stride)


def _fit(values: Array, steps: int) -> Array:
    """Cut, or filled up with zeros, to that many columns."""
    return np.pad(values[:, :steps], ((0, 0), (0, max(steps - values.shape[1], 0))))
