"""The tariff's keys and its URDB file, laid over the clock's steps as prices and a rate schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.tariff import BillingCalendar, DemandCharge, EnergyTiers, RateSchedule, Tiers, billing_calendar
from sim.scenario.input_errors import InputErrors, quoted
from sim.scenario.nodes import Key, Node
from sim.scenario.series import PARTS, History
from sim.scenario.spec import ScenarioSpec
from sim.scenario.urdb import KEY, Tier, Urdb, window_minutes
from sim.scenario.wallclock import Calendar

PLAIN_CHARGE = ("tariff", "demand_charge_per_kw")
Table = Sequence[Sequence[int]] | None  # [month][hour]: a period; None where there is only one


def with_demand_window(root: Node, urdb: Urdb | None) -> Node:
    """The file's demand window, as if it were written as `demand_interval_minutes`, so that it is checked like that."""
    tariff, name = root.get("tariff"), "demand_interval_minutes"
    if urdb is None or not urdb.demandwindow or name in tariff.entries:
        return root
    assert isinstance(root.value, dict) and isinstance(tariff.value, dict)
    window = Node(str(window_minutes(urdb)), root.get(*KEY).place)
    return Node(root.value | {"tariff": Node(tariff.value | {name: window}, tariff.place)}, root.place)


def check_rates(root: Node, urdb: Urdb | None, errors: InputErrors) -> None:
    tariff = root.get("tariff")
    needs_price = "urdb" not in tariff.entries or (urdb is not None and not urdb.energyratestructure)
    if isinstance(tariff.value, dict) and "buy_per_kwh" not in tariff.entries and needs_price:
        errors.add(tariff.place, ("tariff", "buy_per_kwh"), "it is missing; add it")
    names = {"demand"} if root.get(*PLAIN_CHARGE).value is not None else set()
    rates: list[Key] = [PLAIN_CHARGE]
    for index, charge in enumerate(tariff.get("demand_charges").items):
        key, name = ("tariff", "demand_charges", index), charge.get("name").text or _default_name(index)
        if name in names:
            errors.add(charge.place, (*key, "name"), f"duplicate name {quoted(name)}; give each charge its own")
        names.add(name)
        rates.append((*key, "per_kw"))
    for rate in rates:
        if root.get(*rate).entries.keys() & PARTS:
            problem = "a demand rate is known in advance; write one series, without forecast or actual"
            errors.add(root.get(*rate).place, rate, problem)


def _default_name(index: int) -> str:
    return f"demand{index + 1}"


class Rates:
    """A checked tariff over one clock. A key beside `urdb` replaces that part of the file."""

    def __init__(
        self, root: Node, spec: ScenarioSpec, urdb: Urdb | None, series: dict[Key, History], clock: Clock
    ) -> None:
        self._spec, self._urdb, self._series = spec, urdb, series
        self._given = root.get("tariff").entries.keys()
        self._calendar = Calendar(clock, spec.time.holidays)
        # A misfit is refused where there is a charge; without one, any interval that fits will do.
        minutes = spec.tariff.demand_interval_minutes
        self.interval_minutes = clock.step_minutes if minutes % clock.step_minutes else minutes
        # A number is billed on the meter's own peak. Any other series is one of the schedule's charges.
        self._is_plain = not root.get(*PLAIN_CHARGE).entries
        self.plain_per_kw = float(root.get(*PLAIN_CHARGE).text or 0)
        self.initial_peak_kw = self._by_meter(spec.tariff.peak_so_far_kw)

    @property
    def _billing(self) -> BillingCalendar:
        return billing_calendar(self._calendar.clock, self.interval_minutes)

    def prices(self) -> dict[Key, History]:
        """The file's prices of energy in its first tier, where the scenario gives none."""
        urdb, found = self._urdb, dict[Key, History]()
        if urdb and urdb.energyratestructure:
            tables = urdb.energyweekdayschedule, urdb.energyweekendschedule
            firsts = [tiers[0] for tiers in urdb.energyratestructure]
            adjustment = np.array(urdb.fueladjustmentsmonthly)[self._calendar.month - 1]
            buy, sell = (self._by_period(*tables, values) for values in np.array([(t.price, t.sell) for t in firsts]).T)
            found = {("tariff", "buy_per_kwh"): History(buy + adjustment), ("tariff", "sell_per_kwh"): History(sell)}
        return {key: history for key, history in found.items() if key[1] not in self._given}

    def schedule(self) -> RateSchedule | None:
        """None where the tariff needs none."""
        tariff, urdb = self._spec.tariff, self._urdb or Urdb()
        charges = (*self._written_charges(), *self._urdb_charges(urdb))
        fixed = urdb.fixedchargefirstmeter, urdb.fixedchargeunits
        fixed = (urdb.fixedmonthlycharge, "$/month") if fixed[0] is None else fixed
        minimum = (
            (urdb.minmonthlycharge, "$/month") if urdb.mincharge is None else (urdb.mincharge, urdb.minchargeunits)
        )
        if "fixed_per_month" in self._given:
            fixed = tariff.fixed_per_month, "$/month"
        if "minimum_per_month" in self._given or minimum[1] == "$/year":
            minimum = tariff.minimum_per_month, "$/month"
        tiered = "buy_per_kwh" not in self._given and any(len(tiers) > 1 for tiers in urdb.energyratestructure)
        if not (charges or tiered or fixed[0] or minimum[0]):
            return None
        tables = urdb.energyweekdayschedule, urdb.energyweekendschedule
        shares = [self._by_period(*tables, row) for row in np.eye(len(urdb.energyratestructure))] if tiered else []
        return RateSchedule(
            clock=self._calendar.clock,
            interval_minutes=self.interval_minutes,
            charges=tuple(replace(charge, rate=self._interval_means(charge.rate)) for charge in charges),
            earlier_peaks_kw=self._earlier_peaks_kw(),
            energy_tiers=tuple(map(_energy_tiers, urdb.energyratestructure)) if tiered else (),
            period=np.argmax(shares, axis=0) if tiered else np.zeros(0, int),
            fixed=self._spread(*fixed),
            minimum=self._spread(*minimum),
        )

    def _written_charges(self) -> Iterator[DemandCharge]:
        if not self._is_plain:
            yield DemandCharge("demand", self._values(PLAIN_CHARGE), self.initial_peak_kw)
        for index, charge in enumerate(self._spec.tariff.demand_charges):
            yield DemandCharge(
                name=charge.name or _default_name(index),
                rate=self._values(("tariff", "demand_charges", index, "per_kw")),
                initial_peak_kw=(
                    self.initial_peak_kw if charge.peak_so_far_kw is None else self._by_meter(charge.peak_so_far_kw)
                ),
                ratchet_share=float(charge.ratchet_share),
                ratchet_months=charge.ratchet_months if charge.ratchet_share else 0,
            )

    def _urdb_charges(self, urdb: Urdb) -> Iterator[DemandCharge]:
        if "demand_charges" in self._given:
            return
        months = urdb.lookbackrange or 11 * any(urdb.lookbackmonths)
        has_ratchet = bool(urdb.lookbackpercent and months)
        # Without a flat charge, a ratchet still raises the demand by which energy tiers are sized.
        if (urdb.flatdemandstructure or has_ratchet) and PLAIN_CHARGE[1] not in self._given:
            flat = [_demand_tiers(tiers) for tiers in urdb.flatdemandstructure or [[Tier()]]]
            by_month = urdb.flatdemandmonths if urdb.flatdemandstructure else None
            yield DemandCharge(
                name="flat",
                rate=np.ones(self._calendar.clock.steps),
                initial_peak_kw=self.initial_peak_kw,
                tiers=tuple(flat[period] for period in by_month or [0] * 12),
                ratchet_share=urdb.lookbackpercent * has_ratchet,
                ratchet_months=months * has_ratchet,
                ratchet_from=tuple(urdb.lookbackmonths) if any(urdb.lookbackmonths) else (True,) * 12,
            )
        tables, periods = (urdb.demandweekdayschedule, urdb.demandweekendschedule), urdb.demandratestructure
        for period, tiers in enumerate(map(_demand_tiers, periods)):
            if tiers.rates.any():
                window = self._by_period(*tables, np.eye(len(periods))[period])
                yield DemandCharge(f"period{period}", window, self.initial_peak_kw, (tiers,) * 12)

    def _values(self, key: Key) -> Array:
        values = self._series[key].forecast
        assert values is not None
        return values

    def _by_period(self, weekday: Table, weekend: Table, values: Array) -> Array:
        """[step]: the value of the period that it lies in. Holidays count as weekend."""
        calendar = self._calendar
        by_hour = values[np.array([table or np.zeros((12, 24), int) for table in (weekday, weekend)])]
        days_off, found = (calendar.is_weekend | calendar.is_holiday).astype(int), np.zeros(calendar.clock.steps)
        for day_off, month in set(zip(days_off.tolist(), calendar.month.tolist(), strict=True)):
            chosen = (days_off == day_off) & (calendar.month == month)
            table = dict(zip(range(0, 24 * 60, 60), by_hour[day_off, month - 1], strict=True))
            found[chosen] = calendar.daily(table)[chosen]
        return found

    def _interval_means(self, rate: Array) -> Array:
        """An interval that a window's edge cuts has the mean of its steps' rates."""
        firsts = np.flatnonzero(self._billing.elapsed == 0)
        lengths, first_rate = np.diff(firsts), np.repeat(rate[firsts[:-1]], np.diff(firsts))
        return first_rate + np.repeat(np.add.reduceat(rate - first_rate, firsts[:-1]) / lengths, lengths)

    def _spread(self, amount: float | None, unit: str) -> Array:
        """[step]: each day has an equal share of its month's amount, and each step of its day's."""
        midnights = self._calendar.clock.midnights
        month_days = np.array([self._billing.days_in_month(midnight) for midnight in midnights[:-1]])
        days = {"$/day": 1, "$/month": month_days, "$/year": 12 * month_days}[unit]
        return np.repeat((amount or 0) / days / np.diff(midnights), np.diff(midnights))

    def _by_meter(self, peak: float | dict[str, float]) -> Array:
        names = self._spec.stations if self._spec.operation == "independent" else [""]
        return np.array([peak.get(name, 0) if isinstance(peak, dict) else peak for name in names], float)

    def _earlier_peaks_kw(self) -> Array:
        peaks = self._spec.tariff.earlier_peaks_kw
        return np.array([self._by_meter(peak) for peak in peaks]).reshape(len(peaks), len(self.initial_peak_kw)).T


def _starts(tiers: list[Tier]) -> Array:
    return np.array([0, *(tier.max for tier in tiers[:-1])], float)


def _demand_tiers(tiers: list[Tier]) -> Tiers:
    return Tiers(np.maximum.accumulate(_starts(tiers)), np.maximum([tier.price for tier in tiers], 0.0))


def _energy_tiers(tiers: list[Tier]) -> EnergyTiers:
    units = ["", *(tier.unit.lower() for tier in tiers[:-1])]  # a tier starts at the limit of the one before
    per_kw, per_day = (np.array([word in unit for unit in units]) for word in ("/", "daily"))
    return EnergyTiers(_starts(tiers), per_kw, per_day, np.array([tier.price for tier in tiers]))
