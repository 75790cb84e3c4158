"""What local control needs to know of the demand charges."""

from typing import NamedTuple

from plant.arrays import Array
from plant.billing import demand_charges, paid_demand_kw, peak_per_kwh
from plant.clock import Clock
from plant.district import TariffTerms
from plant.signals import Measurement
from plant.tariff import billing_calendar


class PaidPeak(NamedTuple):
    """The demand charges as they stand at the start of a step."""

    limit_kw: Array  # [meter]: a demand up to this is already paid for
    per_kwh: float  # the most that a kWh bought beyond it can cost


class PeakWatch:
    """The peaks and the rates change seldom, so it keeps its last answer for as long as they stay the same."""

    def __init__(self, terms: TariffTerms, clock: Clock) -> None:
        self._terms, self._clock = terms, clock
        self._calendar = billing_calendar(clock, terms.demand_interval_minutes)
        self._rates = [charge.rate for charge in demand_charges(terms, clock)]
        self._last: tuple[list[object], PaidPeak] | None = None

    def paid(self, state: Measurement) -> PaidPeak:
        terms, clock, step, registers = self._terms, self._clock, state.step, state.registers
        key = [self._calendar.month_span(step), state.peak_kw.tolist(), *[rate[step] for rate in self._rates]]
        if registers is not None:
            key += [registers.peaks_kw.tolist(), registers.charged.tolist(), registers.bought_kwh.shape]
        if self._last is None or self._last[0] != key:
            limit_kw = paid_demand_kw(terms, clock, state, 1)[:, 0]
            self._last = key, PaidPeak(limit_kw, peak_per_kwh(terms, clock, state))
        return self._last[1]
