"""The parts of a tariff that depend on the whole month: demand charges, tiers, and fixed and minimum charges."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property, lru_cache

import numpy as np

from plant.arrays import Array
from plant.clock import Clock


class BillingCalendar:
    """The months and demand intervals of a period, by dispatch step. Intervals count from each midnight."""

    def __init__(self, clock: Clock, interval_minutes: int) -> None:
        self.clock = clock
        self.interval_steps = max(clock.steps_in(interval_minutes), 1)
        self.interval_h = self.interval_steps * clock.step_h
        into_day = np.arange(clock.steps) - np.repeat(clock.midnights[:-1], np.diff(clock.midnights))
        self.elapsed = np.append(into_day % self.interval_steps, 0)  # [step]: the steps of its interval before it
        self._edges = sorted({0, *clock.month_starts, clock.steps})
        self.month_edges = np.array(self._edges)
        self._days = [clock.start + timedelta(days=day) for day in range(clock.days + 1)]

    def month_of(self, step: int) -> int:
        """0 for January."""
        return self._days[self.clock.day_of(step)].month - 1

    def days_in_month(self, step: int) -> int:
        first = self._days[self.clock.day_of(step)].replace(day=1)
        return ((first + timedelta(days=31)).replace(day=1) - first).days

    def month_span(self, step: int) -> tuple[int, int]:
        """The part of the step's month that lies in the period."""
        index = min(bisect_right(self._edges, step), len(self._edges) - 1)
        return self._edges[index - 1], self._edges[index]

    def months(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Those steps, cut where a month ends."""
        while start < stop:
            end = self.month_span(start)[1]
            end = min(end, stop) if end > start else stop
            yield start, end
            start = end


@lru_cache(maxsize=8)
def billing_calendar(clock: Clock, interval_minutes: int) -> BillingCalendar:
    return BillingCalendar(clock, interval_minutes)


@dataclass(frozen=True, eq=False)
class Tiers:
    """A price that changes with the amount. Each rate holds from its tier's start to the next one's."""

    starts: Array  # [..., tier]; the first is 0
    rates: Array  # [tier]

    @cached_property
    def _jumps(self) -> Array:
        return np.diff(self.rates, prepend=0)

    @cached_property
    def _cost_at_starts(self) -> Array:
        return self.cost(self.starts)

    def cost(self, amount: Array) -> Array:
        if self.starts.shape == (1,):  # most prices have one tier, which is worth a short cut
            return np.asarray(np.maximum(amount, 0.0) * self.rates[0])
        return (np.maximum(amount[..., None] - self.starts, 0) * self._jumps).sum(axis=-1)

    def rate_at(self, amount: Array) -> Array:
        """The price of one more."""
        return self.rates[(amount[..., None] >= self.starts).sum(axis=-1) - 1]

    def amount_for(self, cost: Array) -> Array:
        """The most that costs no more than that; inf where all the rest is free."""
        at_starts = self._cost_at_starts
        tier = at_starts.searchsorted(cost, "right") - 1
        rate = self.rates[tier]
        return np.where(rate > 0, self.starts[tier] + (cost - at_starts[tier]) / np.where(rate > 0, rate, 1), np.inf)


UNTIERED = (Tiers(np.zeros(1), np.ones(1)),) * 12


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """Bills the month's highest rate x demand. Under a ratchet, demand counts as at least a share of earlier peaks."""

    name: str
    rate: Array  # [step]: money per kW, the same within a demand interval; 0 outside the window
    initial_peak_kw: Array  # [meter]: the peak already set within the window in the first month
    tiers: tuple[Tiers, ...] = UNTIERED  # by calendar month; where they hold the prices, `rate` is 1 in the window
    ratchet_share: float = 0.0
    ratchet_months: int = 0  # how many months before this one it looks back
    ratchet_from: tuple[bool, ...] = (True,) * 12  # the calendar months whose peaks it counts

    def first_tier_per_kw(self, calendar: BillingCalendar, start: int, stop: int) -> Array:
        """[step]: the price that results show."""
        months = calendar.months(start, stop)
        return np.concatenate([self.rate[a:b] * self.tiers[calendar.month_of(a)].rates[0] for a, b in months])

    def floor_kw(self, peaks_kw: Array, month: int) -> Array:
        """[meter]: the least demand billed in that calendar month. `peaks_kw` is [meter, months ago]."""
        counted = [ago for ago in range(1, self.ratchet_months + 1) if self.ratchet_from[(month - ago) % 12]]
        return self.ratchet_share * peaks_kw[:, counted].max(axis=1, initial=0)


@dataclass(frozen=True, eq=False)
class EnergyTiers:
    """The prices of one time-of-use period, by the whole month's purchases. `buy_per_kwh` holds the first."""

    starts: Array  # [tier]: kWh, or kWh for each of the two below
    per_kw: Array  # [tier], bool: of the month's billed demand
    per_day: Array  # [tier], bool: of the month
    rates: Array  # [tier]

    @property
    def most_per_kw(self) -> float:
        """A higher peak widens the first tiers, which costs money where they are the dearer."""
        kwh_per_kw = self.starts * self.per_kw * np.where(self.per_day, 31, 1)
        return float(kwh_per_kw[1:] @ np.maximum(-np.diff(self.rates), 0))

    def surcharge(self, demand_kw: Array, days: int) -> Tiers:
        """What each tier costs beyond the first one's price."""
        starts_kwh = self.starts * np.where(self.per_day, days, 1) * np.where(self.per_kw, demand_kw[..., None], 1)
        return Tiers(np.maximum.accumulate(starts_kwh, axis=-1), self.rates - self.rates[0])


@dataclass(frozen=True, eq=False)
class Registers:
    """What the meters keep of the month so far, for a rate schedule."""

    peaks_kw: Array  # [meter, charge, months ago]: the highest demand within each charge's window
    charged: Array  # [meter, charge]: what each demand charge has billed
    bought_kwh: Array  # [meter, period]: by time-of-use period, where energy has tiers
    billed: Array  # [meter]: the utility's bill, before a minimum charge

    def next_month(self) -> "Registers":
        peaks_kw = np.roll(self.peaks_kw, 1, axis=-1)
        peaks_kw[..., 0] = 0
        return Registers(peaks_kw, *map(np.zeros_like, (self.charged, self.bought_kwh, self.billed)))


@dataclass(frozen=True, eq=False)
class RateSchedule:
    """The published rates beyond a price for each kWh and one constant demand charge. Each meter is billed by them."""

    clock: Clock
    interval_minutes: int
    charges: tuple[DemandCharge, ...]
    earlier_peaks_kw: Array  # [meter, month]: of the months before the first, the latest first
    energy_tiers: tuple[EnergyTiers, ...]  # by time-of-use period; none where energy has no tiers
    period: Array  # [step]: its time-of-use period
    fixed: Array  # [step]: its share of the fixed charge
    minimum: Array  # [step]: its share of the minimum charge

    @property
    def calendar(self) -> BillingCalendar:
        return billing_calendar(self.clock, self.interval_minutes)

    @cached_property
    def minimum_before(self) -> Array:
        """[step]: the minimum charge for all the steps before it."""
        return np.concatenate([[0], np.cumsum(self.minimum)])

    @property
    def most_per_kw(self) -> float:
        """The most that one more kW of demand could cost: in every charge, the months of its ratchet and the tiers."""
        most = 0.0
        for charge in self.charges:
            months = min(charge.ratchet_months, len(self.calendar.month_edges) - 2)
            top_rate = charge.rate.max() * max(tiers.rates.max() for tiers in charge.tiers)
            most += top_rate * (1 + charge.ratchet_share * months)
        return most + max((tiers.most_per_kw for tiers in self.energy_tiers), default=0)

    @property
    def most_surcharge_per_kwh(self) -> float:
        return max((tiers.rates.max() - tiers.rates[0] for tiers in self.energy_tiers), default=0.0)

    @cached_property
    def initial(self) -> Registers:
        """As the period begins."""
        meters, months = len(self.earlier_peaks_kw), max((charge.ratchet_months for charge in self.charges), default=0)
        peaks_kw = np.zeros((meters, len(self.charges), 1 + months))
        earlier_kw = self.earlier_peaks_kw[:, None, :months]
        peaks_kw[..., 1 : 1 + earlier_kw.shape[-1]] = earlier_kw
        for index, charge in enumerate(self.charges):
            peaks_kw[:, index, 0] = charge.initial_peak_kw
        bought_kwh = np.zeros((meters, len(self.energy_tiers)))
        return Registers(peaks_kw, self.charged_for(peaks_kw, 0), bought_kwh, np.zeros(meters))

    def unread(self, step: int) -> Registers:
        """At `step`, had nothing been bought since the period began."""
        registers = self.initial
        for _ in range(sum(start <= step for start in self.clock.month_starts)):
            registers = registers.next_month()
        return registers

    def fitting(self, registers: Registers | None, step: int) -> Registers:
        """Those registers, unless there are none or they were kept for another tariff."""
        initial = self.initial
        if registers is None or registers.peaks_kw.shape != initial.peaks_kw.shape:
            return self.unread(step)
        return registers if registers.bought_kwh.shape == initial.bought_kwh.shape else self.unread(step)

    def floors_kw(self, peaks_kw: Array, step: int) -> Array:
        """[meter, charge]: the ratchets' floors in the step's month."""
        month, floors_kw = self.calendar.month_of(step), np.zeros(peaks_kw.shape[:2])
        for index, charge in enumerate(self.charges):
            if charge.ratchet_share:
                floors_kw[:, index] = charge.floor_kw(peaks_kw[:, index], month)
        return floors_kw

    def charged_for(self, peaks_kw: Array, step: int) -> Array:
        """[meter, charge]: what the month's peaks have cost, if each was set at its charge's highest rate."""
        demand_kw = np.maximum(peaks_kw[..., 0], self.floors_kw(peaks_kw, step))
        return self.cost_at_top_rate(demand_kw, step) * (peaks_kw[..., 0] > 0)

    def cost_at_top_rate(self, demand_kw: Array, step: int) -> Array:
        """[meter, charge], like `demand_kw`: its cost at each charge's highest rate in the step's month."""
        month, span, cost = self.calendar.month_of(step), self.calendar.month_span(step), np.zeros(demand_kw.shape)
        for index, charge in enumerate(self.charges):
            if demand_kw[:, index].any():
                cost[:, index] = charge.rate[slice(*span)].max() * charge.tiers[month].cost(demand_kw[:, index])
        return cost
