"""The heat network: eqs. 15-19 and 53-54, steady as in the paper or with the pipes' delay."""

import numpy as np

from controller.model.situation import Frame, Situation
from controller.solver.program import Instance
from controller.solver.sheet import Term, lagged, mix, pick, times, total
from plant.arrays import Array, means_between
from plant.networks import delay_weights, has_pipes, pipe_heat_kwh_per_k


class HeatModel:
    def __init__(self, frame: Frame) -> None:
        sheet, district, heat = frame.sheet, frame.district, frame.district.heat
        self.frame, stations = frame, len(district.stations)
        self.piped = has_pipes(district)
        high_degc = np.where(self.piped, heat.max_degc, heat.min_degc)
        self.history_degc = sheet.variable(stations, heat.min_degc, high_degc, before=True)
        self.water_degc = self.history_degc[:, 1:]
        self.home_degc = sheet.single(stations, -np.inf)
        self.outside_degc = sheet.data(len(heat.sender))  # the outlet's part that no decision of this solve changes

        self.steady = frame.form.slew_k_per_h is not None
        self.leg_kw_per_k = heat.leg_kw_per_k[:, None] * np.tile(frame.pipe_open, (2, 1))
        outlet_degc = times(heat.leg_decay, self._entered(pick(heat.sender, self.water_degc))) + self.outside_degc
        leg_feed_kw = times(self.leg_kw_per_k, pick(heat.receiver, self.water_degc) - outlet_degc)
        self.feed_kw = mix(district.gather(heat.receiver), leg_feed_kw)

        self.delayed = np.isin(np.arange(stations), heat.ends[:, heat.delay_h > 0])
        self.slew_k = self._limit_slew()
        self.penalty = self._return_home() if self.steady else self._refill()
        if not frame.form.primed:
            sheet.equal(self.water_degc[:, :1], self.home_degc)

    def _entered(self, sent_degc: Term) -> Term:
        if self.steady:
            return sent_degc
        weights = delay_weights(self.frame.district.heat, self.frame.sheet.step_h)
        used = np.flatnonzero(weights.any(axis=0))
        entered_degc = sum((times(weights[:, age], lagged(sent_degc, age)) for age in used), 0 * sent_degc)
        if self.frame.form.primed:
            return entered_degc
        first_degc = sent_degc[:, :1] @ np.ones((1, self.frame.sheet.steps))
        return entered_degc + times(self._share_from_before(self.frame.sheet.steps), first_degc)

    def _share_from_before(self, steps: int) -> Array:
        """[leg, step]: of the water arriving, the share that entered before the first step."""
        delay_steps = self.frame.district.heat.leg_delay_h[:, None] / self.frame.sheet.step_h
        return np.clip(delay_steps - np.arange(steps), 0, 1)

    def _limit_slew(self) -> Term:
        """A steady model misses the heat that a moving temperature owes the delay, so it moves slowly."""
        sheet, rate = self.frame.sheet, self.frame.form.slew_k_per_h
        if rate is None:
            return np.zeros((0, sheet.steps))
        slew_k = sheet.variable(int(self.delayed.sum()), -rate * sheet.step_h, rate * sheet.step_h)
        sheet.equal(pick(self.delayed, self.water_degc - self.history_degc[:, :-1]), slew_k)
        return slew_k

    def _return_home(self) -> Term:
        sheet, heat, count = self.frame.sheet, self.frame.district.heat, int(self.delayed.sum())
        over_k, under_k = sheet.single(count), sheet.single(count)
        sheet.equal(pick(self.delayed, self.water_degc[:, -1:] - self.home_degc), over_k - under_k)
        kwh_per_k = self.frame.district.gather(heat.sender) @ (heat.leg_kw_per_k * heat.leg_delay_h)
        return self.frame.soft_per_kwh * total(times(kwh_per_k[self.delayed], over_k + under_k))

    def _refill(self) -> Term:
        """The day ends with as much heat in each leg as the first day began with."""
        sheet, heat = self.frame.sheet, self.frame.district.heat
        kwh_per_k = pipe_heat_kwh_per_k(heat, sheet.step_h)[:, : sheet.steps]
        colder_k = pick(heat.sender, self.home_degc @ np.ones((1, sheet.steps)) - self.water_degc)
        weights = np.zeros(colder_k.shape)
        weights[:, sheet.steps - kwh_per_k.shape[1] :] = kwh_per_k[:, ::-1]
        missing_kwh = sheet.single(len(weights))
        sheet.at_most(times(weights, colder_k) @ np.ones((sheet.steps, 1)), missing_kwh)
        return self.frame.soft_per_kwh * total(missing_kwh)

    def pose(self, instance: Instance, situation: Situation) -> None:
        heat, state = self.frame.district.heat, situation.state
        outside_degc = (1 - heat.leg_decay)[:, None] * situation.conditions.ambient_degc
        if self.frame.form.primed:
            instance.pin(self.home_degc, state.home_degc[:, None])
            before_degc = np.clip(state.water_degc, heat.min_degc, heat.max_degc) * self.steady
            instance.limit_before(self.history_degc, before_degc, before_degc)
            if not self.steady:
                outside_degc = outside_degc + heat.leg_decay[:, None] * self._in_transit_degc(state.pipe_degc, instance)
        else:
            instance.limit_before(self.history_degc, heat.min_degc, heat.max_degc)
        instance.pin(self.outside_degc, outside_degc)
        if situation.first_water_degc is not None:
            first = instance.columns(self.history_degc)[self.delayed, 0]
            instance.low[first] = instance.high[first] = situation.first_water_degc[self.delayed]

    def _in_transit_degc(self, pipe_degc: Array, instance: Instance) -> Array:
        """[leg, step]: what the water now in the legs adds to the temperature entered, as it arrives."""
        stride = self.frame.form.stride
        weights = delay_weights(self.frame.district.heat, self.frame.dispatch_h)[:, 1:]
        arriving_degc = np.zeros((len(weights), instance.steps_left * stride))
        ages = weights.shape[1]
        for step in range(min(ages, arriving_degc.shape[1])):
            arriving_degc[:, step] = (weights[:, step:] * pipe_degc[:, : ages - step]).sum(axis=1)
        return means_between(arriving_degc, np.arange(instance.steps_left + 1) * stride)

    def leg_feed_kw(self, water_degc: Array, outside_degc: Array) -> Array:
        """The same feed in numbers, for a solution's temperatures."""
        heat, steps = self.frame.district.heat, water_degc.shape[1]
        outlet_degc = heat.leg_decay[:, None] * self._entered(water_degc[heat.sender]) + outside_degc
        return self.leg_kw_per_k[:, -steps:] * (water_degc[heat.receiver] - outlet_degc)
