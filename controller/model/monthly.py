"""The parts of the bill that depend on the whole month's energy: tiers, and the minimum and fixed charges.

A plan sees only part of a month. The long view says what the rest will buy; without one, the month goes on as it began.
"""

from typing import NamedTuple

import numpy as np

from controller.model.context import BuildContext, ModelDay
from controller.model.demand import DemandModel, metered_load_kw
from controller.model.formulation import ProblemData
from controller.solver.builder import MONEY, Term, total, weighted_sum
from controller.solver.program import Instance
from plant.arrays import Array
from plant.billing import committed_cost
from plant.tariff import RateSchedule

TOP_UP_WEIGHT = 0.999  # just below 1, so that a plan under the minimum charge still buys nothing for no gain


class _Month(NamedTuple):
    """What one month of the horizon is likely to come to, for each meter."""

    start: int  # its first dispatch step in the horizon
    stop: int
    kwh: Array
    later_kwh: Array  # the part that is bought after the horizon
    demand_kw: Array  # which sets the width of some tiers


def _months(day: ModelDay, schedule: RateSchedule) -> list[_Month]:
    span, state, calendar, load_kw = day.span, day.span.start, schedule.calendar, metered_load_kw(day)
    registers, step_h, months = schedule.fitting(state.registers, state.step), span.clock.step_h, list[_Month]()
    for start, stop in calendar.months(state.step, span.end_step):
        first, end = calendar.month_span(start)
        bought_kwh, past_h = registers.bought_kwh.sum(axis=1), (start - first) * step_h
        measured = past_h >= 23 and bought_kwh.any()
        mean_kw = bought_kwh / past_h if measured else np.average(load_kw, axis=1, weights=np.diff(day.edges))
        kwh, later_kwh = bought_kwh + mean_kw * (end - start) * step_h, mean_kw * (end - stop) * step_h
        if not months and span.month_kwh is not None:
            kwh = span.month_kwh
        elif not months and span.handover is not None and not np.isnan(span.handover.month_kwh).any():
            kwh, later_kwh = span.handover.month_kwh, span.handover.later_kwh
        floor_kw = schedule.floors_kw(registers.peaks_kw, start).max(axis=1, initial=0)
        demand_kw = np.maximum(state.peak_kw if measured else load_kw.max(axis=1), floor_kw)
        months.append(_Month(start, stop, kwh, later_kwh, demand_kw))
        registers = registers.next_month()
    return months


def _period_shares(schedule: RateSchedule, step: int) -> Array:
    """[period]: its share of the month's hours."""
    periods = schedule.period[slice(*schedule.calendar.month_span(step))]
    return np.bincount(periods, minlength=len(schedule.energy_tiers)) / len(periods)


def _rises(day: ModelDay, schedule: RateSchedule) -> tuple[Array, Array]:
    """[meter, rise]: the kWh of the first month at which the price rises. [rise]: by how much, over all periods."""
    month = _months(day, schedule)[0]
    days, starts_kwh, jumps = schedule.calendar.days_in_month(month.start), [], []
    for tiers, share in zip(schedule.energy_tiers, _period_shares(schedule, month.start), strict=True):
        rising = np.flatnonzero(np.diff(tiers.rates) > 0)
        starts_kwh.append(tiers.surcharge(month.demand_kw, days).starts[:, rising + 1])
        jumps.append(share * np.diff(tiers.rates)[rising])
    return np.hstack(starts_kwh), np.concatenate(jumps)


def tier_surcharge_per_kwh(day: ModelDay) -> Array:
    """[meter, step]: what a kWh costs beyond `buy_per_kwh` in the tier where its month is likely to end.

    The first month's rising tiers are left out, because `MonthlyCharges` prices them exactly.
    """
    schedule, steps = day.district.terms.schedule, day.edges[:-1]
    surcharge = np.zeros((len(day.district.meters), day.typical.steps))
    if schedule is None or not schedule.energy_tiers:
        return surcharge
    for index, month in enumerate(_months(day, schedule)):
        days, inside = schedule.calendar.days_in_month(month.start), (steps >= month.start) & (steps < month.stop)
        by_period = np.array(
            [each.surcharge(month.demand_kw, days).rate_at(month.kwh) for each in schedule.energy_tiers]
        )
        if not index:
            starts_kwh, jumps = _rises(day, schedule)
            by_period = by_period - (month.kwh[:, None] >= starts_kwh) @ jumps
        surcharge[:, inside] = by_period[schedule.period[steps[inside]]].T
    return surcharge


def has_falling_tiers(schedule: RateSchedule | None) -> bool:
    return schedule is not None and any((np.diff(tiers.rates) < 0).any() for tiers in schedule.energy_tiers)


def true_surcharge(day: ModelDay, month_kwh: Array) -> float:
    """What the tiers add to the first month's bill if it comes to `month_kwh`, without the rising ones."""
    schedule = day.district.terms.schedule
    assert schedule is not None
    month, (starts_kwh, jumps) = _months(day, schedule)[0], _rises(day, schedule)
    days, shares = schedule.calendar.days_in_month(month.start), _period_shares(schedule, month.start)
    costs = [tiers.surcharge(month.demand_kw, days).cost(month_kwh).sum() for tiers in schedule.energy_tiers]
    return float(shares @ costs - (np.maximum(month_kwh[:, None] - starts_kwh, 0) @ jumps).sum())


def first_month_h(day: ModelDay) -> Array:
    """[step]: its hours, or 0 if it lies beyond the first month."""
    month_end = min((start for start in day.span.clock.month_starts if start > day.span.start.step), default=np.inf)
    return np.asarray(day.step_h * (day.edges[:-1] < month_end))


def later_kwh(day: ModelDay) -> Array:
    """[meter]: what the first month buys after the horizon."""
    schedule = day.district.terms.schedule
    return _months(day, schedule)[0].later_kwh if schedule else np.zeros(len(day.district.meters))


def later_bill(day: ModelDay) -> Array:
    """[meter]: what the first month is billed after the horizon. Unless known, that is its share of the minimum."""
    schedule, span, meters = day.district.terms.schedule, day.span, len(day.district.meters)
    if span.handover is not None and not np.isnan(span.handover.later_bill).any():
        return span.handover.later_bill
    if schedule is None:
        return np.zeros(meters)
    return np.full(meters, schedule.minimum[span.end_step : schedule.calendar.month_span(span.start.step)[1]].sum())


class MonthlyCharges:
    """The rising tiers and the minimum charge of the horizon's first month."""

    def __init__(self, context: BuildContext, bought_kw: Term, sold_kw: Term, demand: DemandModel) -> None:
        builder, schedule, meters = context.builder, context.district.terms.schedule, len(context.district.meters)
        self._demand = demand
        self.cost: Term = 0.0
        self.recourse: list[Term] = []
        self.rows: list[Term] = []  # their duals change the price of a kWh
        self._other_kwh: Term = np.zeros((0, 1))
        self._owed: Term = np.zeros((0, 1))
        if schedule is None:
            return

        def over_month(per_kwh: Array | float, day: ModelDay) -> Array:
            return np.asarray(first_month_h(day) * per_kwh)

        every_step, tier_cost = np.ones((builder.steps, 1)), np.zeros((meters, 1))
        rises = sum(int((np.diff(tiers.rates) > 0).sum()) for tiers in schedule.energy_tiers)
        if rises:
            each = np.repeat(np.eye(meters), rises, axis=0)  # [meter and rise, meter]
            self._other_kwh, beyond_kwh = builder.scalar(meters * rises), builder.scalar(meters * rises)
            own_kwh = context.daily(lambda day: over_month(1.0, day), bought_kw) @ every_step
            self.rows.append(builder.at_most(weighted_sum(each, own_kwh) + self._other_kwh, beyond_kwh))
            priced = context.daily(lambda day: np.tile(_rises(day, schedule)[1], meters)[:, None], beyond_kwh)
            tier_cost, self.recourse = weighted_sum(each.T, priced), [beyond_kwh]
        self.cost = total(tier_cost)
        if schedule.minimum.any():
            self._owed, top_up = builder.scalar(meters, unit=MONEY), builder.scalar(meters, unit=MONEY)
            paid = context.daily(lambda day: over_month(billed_per_kwh(day), day), bought_kw)
            earned = context.daily(lambda day: over_month(day.series.sell_per_kwh, day), sold_kw)
            billed = (paid - earned) @ every_step + tier_cost + demand.first_month_cost
            self.rows.append(builder.at_most(self._owed, billed + top_up))
            self.cost, self.recourse = self.cost + TOP_UP_WEIGHT * total(top_up), [*self.recourse, top_up]

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay, counted: bool) -> None:
        """`counted` says that `cost` is in the objective, which then leaves out what the month owes anyway."""
        schedule, step = day.district.terms.schedule, data.state.step
        if schedule is None or not self.rows:
            return
        registers, (first, end) = schedule.fitting(data.state.registers, step), schedule.calendar.month_span(step)
        sunk = np.zeros(len(registers.billed))
        if self._other_kwh.shape[0]:
            starts_kwh, jumps = _rises(day, schedule)
            other_kwh = (registers.bought_kwh.sum(axis=1) + later_kwh(day))[:, None] - starts_kwh
            instance.fix(self._other_kwh, other_kwh.reshape(-1, 1))
            sunk = np.maximum(other_kwh, 0) @ jumps
        if self._owed.shape[0]:
            fixed = schedule.fixed[step : min(day.span.end_step, end)].sum()
            # A ratchet's floor is certain, but it is billed only once its window begins.
            committed = committed_cost(day.district.terms, day.span.clock, data.state, step)
            floors = (committed[:, : registers.charged.shape[1]] - registers.charged).sum(axis=1)
            known = registers.billed + fixed + floors + later_bill(day) - sunk
            known += self._demand.paid_anyway(data.state, day)
            instance.fix(self._owed, (schedule.minimum[first:end].sum() - known)[:, None])
            sunk = sunk + TOP_UP_WEIGHT * np.maximum(schedule.minimum[first:step].sum() - registers.billed, 0)
        instance.offset -= counted * float(sunk.sum())


def billed_per_kwh(day: ModelDay) -> Array:
    """[meter, step]: the utility's price, without the first month's rising tiers."""
    return np.asarray(day.series.buy_per_kwh + tier_surcharge_per_kwh(day))


def fixed_charge(day: ModelDay) -> float:
    """No choice changes it. It is in the objective so that a plan's cost can be set beside the bill."""
    schedule, span = day.district.terms.schedule, day.span
    return len(day.district.meters) * schedule.fixed[span.start.step : span.end_step].sum() if schedule else 0.0
