"""The monthly parts of the bill: demand charges on the meter's interval means, energy tiers and the fixed charge."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from controller.model.formulation import BuildContext, ProblemData
from controller.solver.builder import Term, scale, total
from controller.solver.program import Instance, Program
from plant.arrays import Array
from plant.billing import committed_cost, demand_charges
from plant.district import ELECTRIC
from plant.signals import Measurement
from plant.tariff import Tiers, billing_calendar


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one month of the horizon. Its kW are those at its highest rate there."""

    charge: int  # its index in `demand_charges`
    first_step: int  # the first dispatch step of that month in the horizon
    top_rate: float
    tiers: Tiers
    paid_kw: Term  # [meter, 1]: data; up to this, demand adds nothing to the bill
    rise_kw: Term  # [meter, 1]


class DemandModel:
    """Each demand interval's mean purchase stays below what is paid for plus a rise, and the rise is priced."""

    def __init__(self, context: BuildContext, bought_kw: Term) -> None:
        self.context, span, terms = context, context.span, context.district.terms
        self.peaks: list[Peak] = []
        self.cost: Term = 0.0
        charges = self._charges = demand_charges(terms, span.clock)
        if not charges:
            return
        builder, meters = context.builder, len(context.district.meters)
        self._calendar = calendar = billing_calendar(span.clock, terms.demand_interval_minutes)
        # What the open interval has bought, as a share of its mean. It is data, and 0 but for a solve's first step.
        self._earlier_kw = builder.parameter(meters if calendar.interval_steps > 1 else 0)
        for start, stop in calendar.months(span.start.step, span.end_step):
            for index, charge in enumerate(charges):
                if top_rate := float(charge.rate[start:stop].max()):
                    tiers = charge.tiers[calendar.month_of(start)]
                    peak = Peak(index, start, top_rate, tiers, builder.scalar(meters), builder.scalar(meters))
                    self._limit(peak, bought_kw, charge.rate[start:stop] / top_rate)
                    self.cost += total(scale(self._cost_per_kw(peak), peak.rise_kw))
                    self.peaks.append(peak)

    def _cost_per_kw(self, peak: Peak) -> Array:
        """[meter]: the one weight of a peak in the objective. With tiers, that of the tier where it is likely to be."""
        likely_kw = np.maximum(self._paid_kw(peak, self.context.span.start), _load_kw(self.context).max(axis=1))
        return peak.top_rate * peak.tiers.rate_at(likely_kw) * self._share(peak) * self._ratchet_factor(peak, likely_kw)

    def _share(self, peak: Peak) -> float:
        """A rise serves all that is left of the month, so the days that the plan looks at bear only their share."""
        span, month_end = self.context.span, self._calendar.month_span(peak.first_step)[1]
        seen_until = span.end_step if span.handover is None else span.handover.end_step
        in_window = self._charges[peak.charge].rate[peak.first_step : month_end] > 0
        return float(in_window[: seen_until - peak.first_step].sum() / in_window.sum())

    def _ratchet_factor(self, peak: Peak, likely_kw: Array) -> Array:
        """[meter]: a new high is billed again in each later month of the period whose own peak is under its floor.

        That is taken to be as common as in the months behind, and certain without any.
        """
        charge, schedule, state = (
            self._charges[peak.charge],
            self.context.district.terms.schedule,
            self.context.span.start,
        )
        later = min(charge.ratchet_months, int((self._calendar.month_edges[:-1] > peak.first_step).sum()))
        if not later or schedule is None or not charge.ratchet_from[self._calendar.month_of(peak.first_step)]:
            return np.ones(len(likely_kw))
        earlier_kw = schedule.fitting(state.registers, state.step).peaks_kw[:, peak.charge, 1:]
        known = (earlier_kw > 0).sum(axis=1)
        under_floor = ((earlier_kw > 0) & (earlier_kw < charge.ratchet_share * likely_kw[:, None])).sum(axis=1)
        chance = np.where(known > 0, under_floor / np.maximum(known, 1), 1) * (likely_kw >= earlier_kw.max(axis=1))
        return 1 + charge.ratchet_share * later * chance

    def first_peak_costs(self, values: Array, program: Program) -> Array:
        """[meter, charge]: the rate times the demand that a solution pays for in its first month."""
        costs = np.zeros((len(self.context.district.meters), len(self._charges)))
        for peak in self.peaks:
            if peak.first_step == self.context.span.start.step:
                parts_kw = values[program.columns_of(peak.paid_kw)] + values[program.columns_of(peak.rise_kw)]
                costs[:, peak.charge] = parts_kw[:, 0] * peak.top_rate
        return costs

    def _limit(self, peak: Peak, bought_kw: Term, weight: Array) -> None:
        """A row for each interval in the window. `weight` is each dispatch step's rate as a share of the highest."""
        calendar, builder = self._calendar, self.context.builder
        steps = peak.first_step + np.flatnonzero(weight)
        _, firsts, interval = np.unique(steps - calendar.elapsed[steps], return_index=True, return_inverse=True)
        period = self.context.edges.searchsorted(steps, "right") - 1
        weight, last_period = weight[weight > 0], np.maximum.reduceat(period, firsts)
        # Of the intervals that lie within one of the model's steps, only the dearest can bind.
        whole = (period[firsts] == last_period) & (np.bincount(interval) == calendar.interval_steps)
        dearest_first = np.flatnonzero(whole)[np.argsort(-weight[firsts][whole], kind="stable")]
        kept = ~whole
        kept[dearest_first[np.unique(last_period[dearest_first], return_index=True)[1]]] = True

        def by_interval(values: Array) -> sp.csc_array:
            return sp.csc_array((values, (period, interval)), shape=(builder.steps, len(firsts)))[:, kept]

        demand_kw = bought_kw @ by_interval(weight / calendar.interval_steps)
        if calendar.interval_steps > 1:
            demand_kw += self._earlier_kw @ by_interval(weight * np.isin(steps, self.context.edges))
        limit_kw = (peak.paid_kw + peak.rise_kw) @ np.ones((1, kept.sum()))
        builder.at_most(demand_kw, limit_kw, steps=last_period[kept])

    def _paid_kw(self, peak: Peak, state: Measurement) -> Array:
        terms, clock = self.context.district.terms, self.context.span.clock
        cost = committed_cost(terms, clock, state, max(peak.first_step, state.step))[:, peak.charge]
        return np.nan_to_num(peak.tiers.amount_for(cost / peak.top_rate), posinf=0)  # where more is free, it costs 0

    @property
    def recourse(self) -> list[Term]:
        return [peak.rise_kw for peak in self.peaks]

    def instantiate(self, instance: Instance, data: ProblemData) -> None:
        for peak in self.peaks:
            paid_kw, handover = self._paid_kw(peak, data.state), self.context.span.handover
            if handover is not None and handover.peak_cost.shape[1] == len(self._charges):
                paid_kw = np.maximum(paid_kw, handover.peak_cost[:, peak.charge] / peak.top_rate)
            instance.fix(peak.paid_kw, paid_kw[:, None])
        if self.peaks and self._calendar.elapsed[data.state.step]:
            first = instance.columns(self._earlier_kw)[:, 0]
            instance.low[first] = instance.high[first] = data.state.interval_kwh / self._calendar.interval_h


def fixed_charge(context: BuildContext) -> float:
    """No choice changes it. It is in the objective so that a plan's cost can be set beside the bill."""
    schedule, span = context.district.terms.schedule, context.span
    return len(context.district.meters) * schedule.fixed[span.start.step : span.end_step].sum() if schedule else 0.0


def tier_surcharge_per_kwh(context: BuildContext) -> Array:
    """[meter, step]: what a kWh costs beyond `buy_per_kwh` in the tier where the month is likely to end.

    The month goes on as it has so far; in its first day, as the electric load of the horizon.
    """
    schedule, span, state = context.district.terms.schedule, context.span, context.span.start
    surcharge = np.zeros((len(context.district.meters), context.builder.steps))
    if schedule is None or not schedule.energy_tiers:
        return surcharge
    calendar, load_kw, steps = schedule.calendar, _load_kw(context), context.edges[:-1]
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


def _load_kw(context: BuildContext) -> Array:
    """[meter, step]: the electric load behind it."""
    return context.district.meters @ context.typical.load_kw[ELECTRIC]
