"""The meters' registers, read over one step or many. Each step is billed what it adds to the month's bill so far."""

from dataclasses import dataclass, replace

import numpy as np

from plant.arrays import Array, some
from plant.clock import Clock
from plant.district import TariffTerms
from plant.signals import DEMAND_CHARGES, ENERGY_TIERS, FIXED, MINIMUM, Measurement
from plant.tariff import BillingCalendar, DemandCharge, RateSchedule, Registers, billing_calendar


@dataclass(frozen=True, eq=False)
class Reading:
    """What some steps were billed, and the registers after them. See Flows and Measurement for the fields."""

    peak_rise_kw: Array  # [meter, step]
    charges_per_h: Array  # [row, step]
    peak_kw: Array
    interval_kwh: Array
    registers: Registers | None

    def applied_to(self, state: Measurement) -> Measurement:
        return replace(state, peak_kw=self.peak_kw, interval_kwh=self.interval_kwh, registers=self.registers)


def read_meters(
    terms: TariffTerms, clock: Clock, state: Measurement, net_kw: Array, buy_per_kwh: Array, sell_per_kwh: Array
) -> Reading:
    """From `state.step` on. `net_kw` is [meter, dispatch step], and the prices are [dispatch step]."""
    calendar, steps = billing_calendar(clock, terms.demand_interval_minutes), net_kw.shape[1]
    if steps > 1 and (head := calendar.month_span(state.step)[1] - state.step) in range(1, steps):
        series = net_kw, buy_per_kwh, sell_per_kwh
        first = read_meters(terms, clock, state, *(values[..., :head] for values in series))
        state = replace(first.applied_to(state), step=state.step + head)
        rest = read_meters(terms, clock, state, *(values[..., head:] for values in series))
        rise_kw = np.hstack([first.peak_rise_kw, rest.peak_rise_kw])
        return replace(rest, peak_rise_kw=rise_kw, charges_per_h=np.hstack([first.charges_per_h, rest.charges_per_h]))

    bought_kwh = np.maximum(net_kw, 0.0) * clock.step_h
    demand_kw, interval_kwh = _interval_means(calendar, state, bought_kwh)
    month_ends = state.step + steps in clock.month_starts
    if steps == 1 and terms.schedule is None:  # most of the plant's steps, which are worth a short cut
        rise_kw = np.maximum(demand_kw - state.peak_kw[:, None], 0)
        last_peak_kw = np.zeros(len(rise_kw)) if month_ends else state.peak_kw + rise_kw[:, 0]
        return Reading(rise_kw, np.zeros((DEMAND_CHARGES.start, 1)), last_peak_kw, interval_kwh, None)
    peak_kw = _running_max(state.peak_kw, demand_kw)
    rise_kw = _rises(peak_kw)
    last_peak_kw = np.zeros(len(peak_kw)) if month_ends else peak_kw[:, -1]
    if terms.schedule is None:
        return Reading(rise_kw, np.zeros((DEMAND_CHARGES.start, steps)), last_peak_kw, interval_kwh, None)
    sold_kwh = np.maximum(-net_kw, 0) * clock.step_h
    cost = buy_per_kwh * bought_kwh - sell_per_kwh * sold_kwh + terms.demand_charge_per_kw * rise_kw
    charges, registers = _bill_schedule(terms.schedule, state, bought_kwh, demand_kw, peak_kw, cost)
    registers = registers.next_month() if month_ends else registers
    return Reading(rise_kw, charges / clock.step_h, last_peak_kw, interval_kwh, registers)


def _interval_means(calendar: BillingCalendar, state: Measurement, bought_kwh: Array) -> tuple[Array, Array]:
    """[meter, step]: the mean of the demand interval that ends with the step, or else 0. And the open one's energy."""
    if bought_kwh.shape[1] == 1:
        closes = calendar.elapsed[state.step + 1] == 0
        open_kwh, nothing = state.interval_kwh[:, None] + bought_kwh, np.zeros(bought_kwh.shape)
        return (open_kwh / calendar.interval_h, nothing[:, 0]) if closes else (nothing, open_kwh[:, 0])
    ends = np.flatnonzero(calendar.elapsed[state.step + 1 : state.step + 1 + bought_kwh.shape[1]] == 0)
    with_open = np.column_stack([state.interval_kwh, bought_kwh, np.zeros(len(bought_kwh))])
    sums_kwh = np.add.reduceat(with_open, np.append(0, ends + 2), axis=1)
    demand_kw = np.zeros(bought_kwh.shape)
    demand_kw[:, ends] = sums_kwh[:, :-1] / calendar.interval_h
    return demand_kw, sums_kwh[:, -1]


def _running_max(before: Array, values: Array) -> Array:
    """With a first column for `before`."""
    return np.maximum.accumulate(np.concatenate([before[..., None], values], axis=-1), axis=-1)


def _running_sum(before: Array, values: Array) -> Array:
    return np.concatenate([before[..., None], values], axis=-1).cumsum(axis=-1)


def _rises(running: Array) -> Array:
    return running[..., 1:] - running[..., :-1]


def _bill_schedule(
    schedule: RateSchedule, state: Measurement, bought_kwh: Array, demand_kw: Array, peak_kw: Array, cost: Array
) -> tuple[Array, Registers]:
    """The money, [row, step], and the registers after it, within one month. `cost` is the rest of each meter's bill."""
    first, (meters, steps) = state.step, bought_kwh.shape
    before, calendar, span = schedule.fitting(state.registers, first), schedule.calendar, slice(first, first + steps)
    floors_kw, month = schedule.floors_kw(before.peaks_kw, first), calendar.month_of(first)
    money = np.zeros((DEMAND_CHARGES.start + len(schedule.charges), meters, steps))
    peaks_kw, charged, period_kwh = before.peaks_kw.copy(), before.charged.copy(), before.bought_kwh
    for index, charge in enumerate(schedule.charges):
        if some(rate := charge.rate[span]):
            billed_kw = np.maximum(demand_kw, floors_kw[:, index, None])
            due = rate * charge.tiers[month].cost(billed_kw)
            if some(due > charged[:, index, None]):
                running = _running_max(charged[:, index], due)
                money[DEMAND_CHARGES][index], charged[:, index] = _rises(running), running[:, -1]
            if some(demand_kw > peaks_kw[:, index, :1]):
                peaks_kw[:, index, 0] = np.maximum(peaks_kw[:, index, 0], (demand_kw * (rate > 0)).max(axis=1))
    if schedule.energy_tiers:
        in_period = schedule.period[span] == np.arange(len(schedule.energy_tiers))[:, None]
        running_kwh = _running_sum(period_kwh, bought_kwh[:, None] * in_period)
        billed_kw = np.maximum(peak_kw, floors_kw.max(axis=1, initial=0)[:, None])
        money[ENERGY_TIERS] = _rises(_tier_surcharge(schedule, running_kwh, billed_kw, calendar.days_in_month(first)))
        period_kwh = running_kwh[..., -1]
    money[FIXED] = schedule.fixed[span]
    billed = _running_sum(before.billed, cost + money.sum(axis=0))
    if schedule.minimum[first]:
        least = schedule.minimum_before[first : span.stop + 1] - schedule.minimum_before[calendar.month_span(first)[0]]
        money[MINIMUM] = _rises(np.maximum(least - billed, 0))
    return money.sum(axis=1), Registers(peaks_kw, charged, period_kwh, billed[:, -1])


def _tier_surcharge(schedule: RateSchedule, period_kwh: Array, demand_kw: Array, days: int) -> Array:
    """The month's whole purchase fills the tiers, and each period has its share of every tier."""
    total_kwh = period_kwh.sum(axis=1)
    surcharge = np.zeros(total_kwh.shape)
    for period, tiers in enumerate(schedule.energy_tiers):
        if some(period_kwh[:, period]):
            surcharge += period_kwh[:, period] * tiers.surcharge(demand_kw, days).cost(total_kwh)
    return surcharge / np.where(total_kwh > 0, total_kwh, 1)


def demand_charges(terms: TariffTerms, clock: Clock) -> tuple[DemandCharge, ...]:
    """All of them: the schedule's, then the constant `demand_charge_per_kw` if there is one."""
    charges = terms.schedule.charges if terms.schedule else ()
    if not terms.demand_charge_per_kw:
        return charges
    rate = np.broadcast_to(terms.demand_charge_per_kw, clock.steps)
    return *charges, DemandCharge("demand", rate, terms.initial_peak_kw)


def committed_cost(terms: TariffTerms, clock: Clock, state: Measurement, step: int) -> Array:
    """[meter, charge], for `demand_charges`: what each will bill in the month of `step`, even if no more is bought."""
    months_ahead = sum(state.step < start <= step for start in clock.month_starts)
    cost = np.zeros((len(state.peak_kw), 0))
    if schedule := terms.schedule:
        registers = schedule.fitting(state.registers, state.step)
        for _ in range(months_ahead):
            registers = registers.next_month()
        floors_kw = schedule.floors_kw(registers.peaks_kw, step)
        cost = np.maximum(registers.charged, schedule.cost_at_top_rate(floors_kw, step))
    if terms.demand_charge_per_kw:
        cost = np.column_stack([cost, terms.demand_charge_per_kw * state.peak_kw * (not months_ahead)])
    return cost


def demand_limit_kw(terms: TariffTerms, clock: Clock, cost: Array, start: int, stop: int) -> Array:
    """[meter, step], within one month: the highest demand at which no charge bills more than its `cost`.

    It is inf outside every window.
    """
    limit_kw = np.full((len(cost), stop - start), np.inf)
    month = billing_calendar(clock, terms.demand_interval_minutes).month_of(start)
    for index, charge in enumerate(demand_charges(terms, clock)):
        rate = charge.rate[start:stop]
        if (inside := rate > 0).any():
            own_kw = charge.tiers[month].amount_for(cost[:, index, None] / rate[inside])
            limit_kw[:, inside] = np.minimum(limit_kw[:, inside], own_kw)
    return limit_kw


def peak_target_kw(
    terms: TariffTerms, clock: Clock, state: Measurement, net_kw: Array, anyway: Array | None = None
) -> Array:
    """[meter, step]: the demand up to which the bill is no higher than that of buying `net_kw` from `state` on.

    It is more in a step that buys more than the rest of its interval, which makes up for it. `anyway`, [meter,
    charge], is the rate times the demand that later days of the first month will be billed for in any case.
    """
    target_kw, charges = np.full(net_kw.shape, np.inf), demand_charges(terms, clock)
    if not charges:
        return target_kw
    calendar, bought_kw = billing_calendar(clock, terms.demand_interval_minutes), np.maximum(net_kw, 0)
    demand_kw, _ = _interval_means(calendar, state, bought_kw * clock.step_h)
    for start, stop in calendar.months(state.step, state.step + net_kw.shape[1]):
        span, month = slice(start - state.step, stop - state.step), calendar.month_of(start)
        cost = committed_cost(terms, clock, state, start)
        for index, charge in enumerate(charges):
            planned = charge.rate[start:stop] * charge.tiers[month].cost(demand_kw[:, span])
            cost[:, index] = np.maximum(cost[:, index], planned.max(axis=1))
            if anyway is not None and start == state.step and (rate := charge.rate[start:stop].max()):
                cost[:, index] = np.maximum(cost[:, index], rate * charge.tiers[month].cost(anyway[:, index] / rate))
        target_kw[:, span] = demand_limit_kw(terms, clock, cost, start, stop)
    steps = np.arange(net_kw.shape[1])
    ends = np.minimum(steps + calendar.interval_steps - calendar.elapsed[state.step + steps], len(steps))
    running_kw = _running_sum(np.zeros(len(net_kw)), bought_kw)
    ahead_kw = bought_kw * (ends - steps) - (running_kw[:, ends] - running_kw[:, steps])
    return target_kw + np.maximum(ahead_kw, 0) / calendar.interval_steps


def peak_per_kwh(terms: TariffTerms, clock: Clock, state: Measurement) -> float:
    """The most that a kWh bought in this step can add to the demand charges."""
    calendar = billing_calendar(clock, terms.demand_interval_minutes)
    month, charges = calendar.month_of(state.step), demand_charges(terms, clock)
    return float(
        sum(charge.rate[state.step] * charge.tiers[month].rates.max() for charge in charges) / calendar.interval_h
    )


def paid_demand_kw(terms: TariffTerms, clock: Clock, state: Measurement, steps: int) -> Array:
    """[meter, step], from `state` on and within its month: the demand that is already paid for."""
    cost = committed_cost(terms, clock, state, state.step)
    return demand_limit_kw(terms, clock, cost, state.step, state.step + steps)


def free_import_kw(
    terms: TariffTerms, clock: Clock, state: Measurement, target_kw: Array, paid_kw: Array | None = None
) -> Array:
    """[meter]: what it may buy for the rest of this demand interval, and bill no more than it has or the target.

    `paid_kw` is this step's `paid_demand_kw`, if that is known.
    """
    if not some(np.isfinite(target_kw)):
        return np.full(len(state.peak_kw), np.inf)
    calendar = billing_calendar(clock, terms.demand_interval_minutes)
    paid_kw = paid_demand_kw(terms, clock, state, 1)[:, 0] if paid_kw is None else paid_kw
    left_kwh = np.maximum(target_kw, paid_kw) * calendar.interval_h - state.interval_kwh
    return np.maximum(left_kwh, 0.0) / ((calendar.interval_steps - int(calendar.elapsed[state.step])) * clock.step_h)


def least_free_import_kw(
    terms: TariffTerms, clock: Clock, state: Measurement, target_kw: Array, net_kw: Array
) -> Array:
    """[meter, step], within one month: `free_import_kw` at each step of buying `net_kw` from `state` on.

    It counts only the peaks that were paid for before `state`, so it may be too low, but never too high.
    """
    if np.isinf(target_kw).all():
        return np.full(net_kw.shape, np.inf)
    calendar, start = billing_calendar(clock, terms.demand_interval_minutes), state.step
    steps = np.arange(net_kw.shape[1])
    paid_kw = paid_demand_kw(terms, clock, state, len(steps))
    elapsed = calendar.elapsed[start : start + len(steps)]
    running_kwh = _running_sum(state.interval_kwh, np.maximum(net_kw, 0) * clock.step_h)
    open_kwh = running_kwh[:, :-1] - running_kwh[:, np.maximum(steps - elapsed, 0)] * (steps >= elapsed)
    left_kwh = np.maximum(target_kw, paid_kw) * calendar.interval_h - open_kwh
    return np.maximum(left_kwh, 0) / ((calendar.interval_steps - elapsed) * clock.step_h)
