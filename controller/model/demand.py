"""The monthly parts of the bill: demand charges on the meter's interval means, energy tiers and the fixed charge."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from controller.model.context import BuildContext, ModelDay
from controller.model.formulation import ProblemData
from controller.solver.builder import Term, total
from controller.solver.program import Instance, Program
from plant.arrays import Array
from plant.billing import committed_cost, demand_charges
from plant.district import ELECTRIC
from plant.signals import Measurement
from plant.tariff import BillingCalendar, DemandCharge, Tiers, billing_calendar


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one month of the horizon. Its kW are those at its highest rate there."""

    day: ModelDay
    index: int  # in `demand_charges`
    charge: DemandCharge
    first_step: int  # the first dispatch step of that month in the horizon
    end_step: int

    @property
    def calendar(self) -> BillingCalendar:
        return billing_calendar(self.day.span.clock, self.day.district.terms.demand_interval_minutes)

    @cached_property
    def top_rate(self) -> float:
        return float(self.charge.rate[self.first_step : self.end_step].max())

    @property
    def tiers(self) -> Tiers:
        return self.charge.tiers[self.calendar.month_of(self.first_step)]

    def paid_kw(self, state: Measurement) -> Array:
        """[meter]: up to this, demand adds nothing to the bill."""
        terms, clock = self.day.district.terms, self.day.span.clock
        cost = committed_cost(terms, clock, state, max(self.first_step, state.step))[:, self.index]
        return np.nan_to_num(self.tiers.amount_for(cost / self.top_rate), posinf=0)  # where more is free, it costs 0

    def cost_per_kw(self) -> Array:
        """[meter]: its one weight in the objective. With tiers, that of the tier where it is likely to be."""
        likely_kw = np.maximum(self.paid_kw(self.day.span.start), _load_kw(self.day).max(axis=1))
        return self.top_rate * self.tiers.rate_at(likely_kw) * self._share() * self._ratchet_factor(likely_kw)

    def _share(self) -> float:
        """A rise serves all that is left of the month, so the days that the plan looks at bear only their share."""
        span, month_end = self.day.span, self.calendar.month_span(self.first_step)[1]
        seen_until = span.end_step if span.handover is None else span.handover.end_step
        in_window = self.charge.rate[self.first_step : month_end] > 0
        return float(in_window[: seen_until - self.first_step].sum() / in_window.sum())

    def _ratchet_factor(self, likely_kw: Array) -> Array:
        """[meter]: a new high is billed again in each later month of the period whose own peak is under its floor.

        That is taken to be as common as in the months behind, and certain without any.
        """
        charge, schedule, state = self.charge, self.day.district.terms.schedule, self.day.span.start
        later = min(charge.ratchet_months, int((self.calendar.month_edges[:-1] > self.first_step).sum()))
        if not later or schedule is None or not charge.ratchet_from[self.calendar.month_of(self.first_step)]:
            return np.ones(len(likely_kw))
        earlier_kw = schedule.fitting(state.registers, state.step).peaks_kw[:, self.index, 1:]
        known = (earlier_kw > 0).sum(axis=1)
        under_floor = ((earlier_kw > 0) & (earlier_kw < charge.ratchet_share * likely_kw[:, None])).sum(axis=1)
        chance = np.where(known > 0, under_floor / np.maximum(known, 1), 1) * (likely_kw >= earlier_kw.max(axis=1))
        return 1 + charge.ratchet_share * later * chance

    def intervals(self) -> "_Intervals":
        calendar, edges = self.calendar, self.day.edges
        weight = self.charge.rate[self.first_step : self.end_step] / self.top_rate
        steps = self.first_step + np.flatnonzero(weight)
        _, firsts, interval = np.unique(steps - calendar.elapsed[steps], return_index=True, return_inverse=True)
        period = edges.searchsorted(steps, "right") - 1
        weight, last_period = weight[weight > 0], np.maximum.reduceat(period, firsts)
        # Of the intervals that lie within one of the model's steps, only the dearest can bind.
        whole = (period[firsts] == last_period) & (np.bincount(interval) == calendar.interval_steps)
        dearest_first = np.flatnonzero(whole)[np.argsort(-weight[firsts][whole], kind="stable")]
        kept = ~whole
        kept[dearest_first[np.unique(last_period[dearest_first], return_index=True)[1]]] = True
        return _Intervals(period, interval, weight, np.isin(steps, edges), kept, last_period)


class _Intervals(NamedTuple):
    """The demand intervals in a peak's window."""

    period: Array  # [dispatch step in the window]: the model's step that it lies in
    interval: Array  # likewise, its interval
    weight: Array  # its rate as a share of the highest
    opens_period: Array
    kept: Array  # [interval]: it gets a row
    last_period: Array  # [interval]


def _peaks(day: ModelDay) -> list[Peak]:
    terms, span = day.district.terms, day.span
    months = billing_calendar(span.clock, terms.demand_interval_minutes).months(span.start.step, span.end_step)
    charges = demand_charges(terms, span.clock)
    peaks = [Peak(day, index, charge, *month) for month in months for index, charge in enumerate(charges)]
    return [peak for peak in peaks if peak.top_rate]


class DemandModel:
    """Each demand interval's mean purchase stays below what is paid for plus a rise, and the rise is priced."""

    def __init__(self, context: BuildContext, bought_kw: Term) -> None:
        self.context, builder, terms = context, context.builder, context.district.terms
        self.cost: Term = 0.0
        self.recourse: list[Term] = []  # for each peak, its rise: [meter, 1]
        self._paid_kw: list[Term] = []  # likewise; data
        self._charges = len(demand_charges(terms, context.clock))
        if not self._charges:
            return
        meters = len(context.district.meters)
        self._calendar = billing_calendar(context.clock, terms.demand_interval_minutes)
        # What the open interval has bought, as a share of its mean. It is data, and 0 but for a solve's first step.
        self._earlier_kw = builder.parameter(meters if self._calendar.interval_steps > 1 else 0)
        for place, intervals in enumerate(context.constant(lambda day: [peak.intervals() for peak in _peaks(day)])):
            paid_kw, rise_kw = builder.scalar(meters), builder.scalar(meters)
            self._limit(intervals, bought_kw, paid_kw + rise_kw)
            self.cost += total(context.daily(partial(_cost_per_kw, place), rise_kw))
            self._paid_kw.append(paid_kw)
            self.recourse.append(rise_kw)

    def _limit(self, intervals: _Intervals, bought_kw: Term, peak_kw: Term) -> None:
        period, interval, weight, opens_period, kept, last_period = intervals
        builder, interval_steps = self.context.builder, self._calendar.interval_steps

        def by_interval(values: Array) -> sp.csc_array:
            return sp.csc_array((values, (period, interval)), shape=(builder.steps, len(kept)))[:, kept]

        demand_kw = bought_kw @ by_interval(weight / interval_steps)
        if interval_steps > 1:
            demand_kw += self._earlier_kw @ by_interval(weight * opens_period)
        builder.at_most(demand_kw, peak_kw @ np.ones((1, kept.sum())), steps=last_period[kept])

    def first_peak_costs(self, values: Array, program: Program, day: ModelDay) -> Array:
        """[meter, charge]: the rate times the demand that a solution pays for in its first month."""
        costs = np.zeros((len(self.context.district.meters), self._charges))
        for peak, paid_kw, rise_kw in zip(_peaks(day), self._paid_kw, self.recourse, strict=True):
            if peak.first_step == day.span.start.step:
                parts_kw = values[program.columns_of(paid_kw)] + values[program.columns_of(rise_kw)]
                costs[:, peak.index] = parts_kw[:, 0] * peak.top_rate
        return costs

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        if not self._paid_kw:
            return
        for peak, variable in zip(_peaks(day), self._paid_kw, strict=True):
            paid_kw, handover = peak.paid_kw(data.state), day.span.handover
            if handover is not None and handover.peak_cost.shape[1] == self._charges:
                paid_kw = np.maximum(paid_kw, handover.peak_cost[:, peak.index] / peak.top_rate)
            instance.fix(variable, paid_kw[:, None])
        if self._calendar.elapsed[data.state.step]:
            first = instance.columns(self._earlier_kw)[:, 0]
            instance.low[first] = instance.high[first] = data.state.interval_kwh / self._calendar.interval_h


def _cost_per_kw(place: int, day: ModelDay) -> Array:
    return _peaks(day)[place].cost_per_kw()[:, None]


def fixed_charge(day: ModelDay) -> float:
    """No choice changes it. It is in the objective so that a plan's cost can be set beside the bill."""
    schedule, span = day.district.terms.schedule, day.span
    return len(day.district.meters) * schedule.fixed[span.start.step : span.end_step].sum() if schedule else 0.0


def tier_surcharge_per_kwh(day: ModelDay) -> Array:
    """[meter, step]: what a kWh costs beyond `buy_per_kwh` in the tier where the month is likely to end.

    The month goes on as it has so far; in its first day, as the electric load of the horizon.
    """
    schedule, span, state = day.district.terms.schedule, day.span, day.span.start
    surcharge = np.zeros((len(day.district.meters), day.typical.steps))
    if schedule is None or not schedule.energy_tiers:
        return surcharge
    calendar, load_kw, steps = schedule.calendar, _load_kw(day), day.edges[:-1]
    registers = schedule.fitting(state.registers, state.step)
    for start, stop in calendar.months(state.step, span.end_step):
        first, end = calendar.month_span(start)
        bought_kwh, past_h = registers.bought_kwh.sum(axis=1), (start - first) * span.clock.step_h
        measured = past_h >= 23 and bought_kwh.any()
        mean_kw = bought_kwh / past_h if measured else load_kw.mean(axis=1)
        month_kwh = bought_kwh + mean_kw * (end - start) * span.clock.step_h
        floor_kw = schedule.floors_kw(registers.peaks_kw, start).max(axis=1, initial=0)
        demand_kw = np.maximum(state.peak_kw if measured else load_kw.max(axis=1), floor_kw)
        days, inside = calendar.days_in_month(start), (steps >= start) & (steps < stop)
        by_period = np.array([tiers.surcharge(demand_kw, days).rate_at(month_kwh) for tiers in schedule.energy_tiers])
        surcharge[:, inside] = by_period[schedule.period[steps[inside]]].T
        registers = registers.next_month()
    return surcharge


def _load_kw(day: ModelDay) -> Array:
    """[meter, step]: the electric load behind it."""
    return day.district.meters @ day.typical.load_kw[ELECTRIC]
