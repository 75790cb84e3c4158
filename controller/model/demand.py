"""Demand charges on the meter's interval means."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from controller.interface import Handover
from controller.model import penalties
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
        likely_kw = np.maximum(self.paid_kw(self.day.span.start), metered_load_kw(self.day).max(axis=1))
        return self.top_rate * self.tiers.rate_at(likely_kw) * self._share() * self._ratchet_factor(likely_kw)

    def _share(self) -> Array | float:
        """A rise serves all that is left of the month, so a plan bears only the share of it that the plan can see.

        The long view says how much of that share the later days earn back.
        """
        span, month_end = self.day.span, self.calendar.month_span(self.first_step)[1]
        in_window = self.charge.rate[self.first_step : month_end] > 0
        own = float(in_window[: span.end_step - self.first_step].sum() / in_window.sum())
        if (handover := self.handover) is None:
            return own
        seen = in_window[: handover.end_step - self.first_step].sum() / in_window.sum()
        return np.asarray(np.maximum(seen * handover.peak_share[:, self.index], own))

    @property
    def handover(self) -> Handover | None:
        """None also for a later month, and for a handover that was made under another tariff."""
        span, terms = self.day.span, self.day.district.terms
        if span.handover is None or self.first_step > span.start.step:
            return None
        return span.handover if span.handover.fits(terms, span.clock) else None

    def free_kw(self, state: Measurement) -> Array:
        """[meter]: as `paid_kw`, or the peak that the month will be billed for anyway, if that is higher."""
        anyway = 0.0 if self.handover is None else self.handover.peak_cost[:, self.index]
        return np.maximum(self.paid_kw(state), anyway / self.top_rate)

    def weights(self) -> Array:
        """[step]: the rate in the middle of each, as a share of the highest. For steps of an interval or longer."""
        middles = (self.day.edges[:-1] + self.day.edges[1:]) // 2
        return np.asarray(
            self.charge.rate[middles] * (middles >= self.first_step) * (middles < self.end_step) / self.top_rate
        )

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


@lru_cache(maxsize=4)
def _peaks(day: ModelDay) -> list[Peak]:
    """Of the first two months. Further ahead, the long view's steps are too long to show a peak."""
    terms, span = day.district.terms, day.span
    months = billing_calendar(span.clock, terms.demand_interval_minutes).months(span.start.step, span.end_step)
    charges = list(enumerate(demand_charges(terms, span.clock)))
    peaks = [Peak(day, index, charge, *month) for month in islice(months, 2) for index, charge in charges]
    return [peak for peak in peaks if peak.top_rate]


class DemandModel:
    """Each demand interval's mean purchase stays below what is paid for plus a rise, and the rise is priced."""

    def __init__(self, context: BuildContext, bought_kw: Term) -> None:
        self.context, builder, terms = context, context.builder, context.district.terms
        meters = len(context.district.meters)
        self.cost: Term = 0.0
        self.first_month_cost: Term = np.zeros((meters, 1))
        self.recourse: list[Term] = []  # for each peak, its rise: [meter, 1]
        self._paid_kw: list[Term] = []  # likewise; data
        self._rows: list[Term] = []
        self._charges = len(demand_charges(terms, context.clock))
        if not self._charges:
            return
        self._calendar = billing_calendar(context.clock, terms.demand_interval_minutes)
        self._by_interval = context.formulation.even_steps is None
        # What the open interval has bought, as a share of its mean. It is data, and 0 but for a solve's first step.
        self._earlier_kw = builder.parameter(meters if self._by_interval and self._calendar.interval_steps > 1 else 0)
        # Later hours may buy more than forecast. With that margin in the rows, stores keep energy back for the peak.
        self._margin_kw = builder.parameter(meters if context.formulation.economic else 0)
        bought_kw = bought_kw + self._margin_kw if context.formulation.economic else bought_kw
        for place, (is_first, intervals) in enumerate(context.constant(self._shapes)):
            paid_kw, rise_kw = builder.scalar(meters), builder.scalar(meters)
            if intervals is None:
                demand_kw, steps = context.daily(partial(_weights, place), bought_kw), None
            else:
                demand_kw, steps = self._interval_means(intervals, bought_kw), intervals.last_period[intervals.kept]
            peak_kw = (paid_kw + rise_kw) @ np.ones((1, demand_kw.shape[1]))
            self._rows.append(builder.at_most(demand_kw, peak_kw, steps=steps))
            cost = context.daily(partial(_cost_per_kw, place), rise_kw)
            self.cost += total(cost)
            self.first_month_cost = self.first_month_cost + cost if is_first else self.first_month_cost
            self._paid_kw.append(paid_kw)
            self.recourse.append(rise_kw)

    def _shapes(self, day: ModelDay) -> list[tuple[bool, _Intervals | None]]:
        """For each peak, whether it is of the first month, and its intervals."""
        first_step = day.span.start.step
        return [
            (peak.first_step == first_step, peak.intervals() if self._by_interval else None) for peak in _peaks(day)
        ]

    def _interval_means(self, intervals: _Intervals, bought_kw: Term) -> Term:
        period, interval, weight, opens_period, kept, _ = intervals
        builder, interval_steps = self.context.builder, self._calendar.interval_steps

        def by_interval(values: Array) -> sp.csc_array:
            return sp.csc_array((values, (period, interval)), shape=(builder.steps, len(kept)))[:, kept]

        demand_kw = bought_kw @ by_interval(weight / interval_steps)
        if interval_steps > 1:
            demand_kw += self._earlier_kw @ by_interval(weight * opens_period)
        return demand_kw

    def first_month(self, program: Program, day: ModelDay) -> Iterator[tuple[Peak, Array, Array, Array]]:
        """Each of its peaks, with the columns of what is paid for and of the rise, and its rows, [meter, interval]."""
        for peak, paid_kw, rise_kw, row in zip(_peaks(day), self._paid_kw, self.recourse, self._rows, strict=True):
            if peak.first_step == day.span.start.step:
                yield peak, program.columns_of(paid_kw)[:, 0], program.columns_of(rise_kw)[:, 0], program.rows[row.id]

    def paid_anyway(self, state: Measurement, day: ModelDay) -> Array | float:
        """[meter]: the money that the first month's peaks will still add to the bill, whatever this plan does."""
        peaks = [peak for peak in _peaks(day) if peak.handover is not None]
        return sum(
            peak.top_rate * (peak.tiers.cost(peak.free_kw(state)) - peak.tiers.cost(peak.paid_kw(state)))
            for peak in peaks
        )

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        if not self._paid_kw:
            return
        for peak, variable in zip(_peaks(day), self._paid_kw, strict=True):
            instance.fix(variable, peak.free_kw(data.state)[:, None])
        if data.margins is not None and self.context.formulation.economic:
            spread_kw = np.sqrt(day.district.meters @ data.margins.spread_kw[ELECTRIC] ** 2)
            # Errors grow with the lead time, and a peak is the highest of ever more hours.
            far = np.sqrt(day.lead_h(instance.first) / penalties.PEAK_MARGIN_GROWS_FROM_H)
            stds = np.minimum(penalties.PEAK_MARGIN_STDS * np.maximum(far, 1), penalties.MOST_PEAK_MARGIN_STDS)
            instance.fix(self._margin_kw, spread_kw[:, None] * stds * day.error_growth(instance.first))
        if self._by_interval and self._calendar.elapsed[data.state.step]:
            first = instance.columns(self._earlier_kw)[:, 0]
            instance.low[first] = instance.high[first] = data.state.interval_kwh / self._calendar.interval_h


def _cost_per_kw(place: int, day: ModelDay) -> Array:
    return _peaks(day)[place].cost_per_kw()[:, None]


def _weights(place: int, day: ModelDay) -> Array:
    return _peaks(day)[place].weights()


def metered_load_kw(day: ModelDay) -> Array:
    """[meter, step]: the electric load behind it."""
    return day.district.meters @ day.typical.load_kw[ELECTRIC]
