"""The meters' registers in a state file, written and read."""

from dataclasses import replace
from typing import Any

import numpy as np

from plant.district import District
from plant.signals import Measurement
from plant.specs import LARGEST, Amount, Spec
from plant.tariff import RateSchedule, Registers, billing_calendar
from sim.scenario import Scenario
from sim.scenario.input_errors import suggestion
from sim.scenario.nodes import Key
from sim.state.file import StateFile, meter_labels
from sim.state.readings import SENSOR_SHARE, Range, flag_large, meter_scale_kw

MONTH_H = 31 * 24
LATE_H = 1 / 60  # a reading may be taken this long after its step began


class ChargeEntry(Spec):
    """One demand charge's registers."""

    peak_kw: float | None = None
    earlier_peaks_kw: list[float] | None = None
    charged: Amount | None = None


class MeterEntry(Spec):
    """A meter's registers."""

    peak_kw: float | None = None
    interval_kwh: float = 0
    demand_charges: dict[str, ChargeEntry] = {}
    month_kwh: list[float] | None = None
    month_bill: float | None = None


def meter_entries(district: District, state: Measurement) -> dict[str, dict[str, Any]]:
    """By meter, the keys of MeterEntry that the tariff needs."""
    entries: list[dict[str, Any]] = [
        {"peak_kw": peak_kw, "interval_kwh": interval_kwh}
        for peak_kw, interval_kwh in zip(state.peak_kw.tolist(), state.interval_kwh.tolist(), strict=True)
    ]
    if schedule := district.terms.schedule:
        for meter, entry in enumerate(entries):
            entry |= _schedule_entry(schedule, schedule.fitting(state.registers, state.step), state.step, meter)
    return dict(zip(meter_labels(district), entries, strict=True))


def _schedule_entry(schedule: RateSchedule, registers: Registers, step: int, meter: int) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    usual = schedule.charged_for(registers.peaks_kw, step)[meter]
    for index, charge in enumerate(schedule.charges):
        peak_kw, *earlier_kw = registers.peaks_kw[meter, index].tolist()
        written = entry.setdefault("demand_charges", {})[charge.name] = {"peak_kw": peak_kw}
        if earlier_kw:
            written["earlier_peaks_kw"] = earlier_kw
        if registers.charged[meter, index] != usual[index]:  # otherwise it follows an edit of the peak or the rate
            written["charged"] = float(registers.charged[meter, index])
    if schedule.energy_tiers:
        entry["month_kwh"] = registers.bought_kwh[meter].tolist()
    return entry | {"month_bill": float(registers.billed[meter])}


def with_meters(file: StateFile, scenario: Scenario, state: Measurement) -> Measurement:
    terms = scenario.district.terms
    first_month = not any(start <= state.step for start in scenario.clock.month_starts)
    peak_kw, interval_kwh = state.peak_kw * float(first_month), state.interval_kwh.copy()
    entries = [
        (meter, key, _checked(file, scenario, state.step, key, entry))
        for meter, key, entry in file.entries("meters", meter_labels(scenario.district), MeterEntry)
    ]
    for meter, _, entry in entries:
        interval_kwh[meter] = entry.interval_kwh
        if entry.peak_kw is not None:
            peak_kw[meter] = entry.peak_kw
        elif state.step and terms.demand_charge_per_kw:
            file.errors.warn(f"a meter has no peak_kw, so the month's peak is taken as {peak_kw[meter]:g} kW")
    registers = _registers(file, terms.schedule, state.step, entries) if terms.schedule else None
    return replace(state, peak_kw=peak_kw, interval_kwh=interval_kwh, registers=registers)


def _checked(file: StateFile, scenario: Scenario, step: int, key: Key, entry: MeterEntry) -> MeterEntry:
    """Without noise below 0. A register that is far too high is flagged: it may be a running total, or in W."""
    clock, terms = scenario.clock, scenario.district.terms
    calendar, scale_kw = billing_calendar(clock, terms.demand_interval_minutes), meter_scale_kw(scenario)

    def read(value: Any, *inner: str | int, hours: float = 1.0, unit: str = "kW") -> Any:
        if isinstance(value, list):
            return [read(item, *inner, index, hours=hours, unit=unit) for index, item in enumerate(value)]
        if value is None:
            return None
        possible = Range(0, LARGEST, SENSOR_SHARE * scale_kw, f"write what was bought, 0 or more, in {unit}")
        value = possible.read(file, (*key, *inner), value)
        flag_large(file, (*key, *inner), value, scale_kw * hours, unit)
        return value

    charges = {
        name: ChargeEntry(
            peak_kw=read(given.peak_kw, "demand_charges", name, "peak_kw"),
            earlier_peaks_kw=read(given.earlier_peaks_kw, "demand_charges", name, "earlier_peaks_kw"),
            charged=given.charged,
        )
        for name, given in entry.demand_charges.items()
    }
    interval_h = calendar.elapsed[step] * clock.step_h + LATE_H
    return MeterEntry(
        peak_kw=read(entry.peak_kw, "peak_kw"),
        interval_kwh=read(entry.interval_kwh, "interval_kwh", hours=interval_h, unit="kWh"),
        demand_charges=charges,
        month_kwh=read(entry.month_kwh, "month_kwh", hours=MONTH_H, unit="kWh"),
        month_bill=entry.month_bill,
    )


def _registers(
    file: StateFile, schedule: RateSchedule, step: int, entries: list[tuple[int, Key, MeterEntry]]
) -> Registers:
    """What is omitted is as if nothing had been bought since the period began."""
    peaks_kw, _, bought_kwh, billed = (values.copy() for values in vars(schedule.unread(step)).values())
    charged, names = np.full(peaks_kw.shape[:2], np.nan), [charge.name for charge in schedule.charges]
    month_so_far = slice(schedule.calendar.month_span(step)[0], step)
    begun = step > month_so_far.start and step not in schedule.clock.month_starts
    for meter, key, entry in entries:
        for name in entry.demand_charges.keys() - names:
            file.wrong((*key, "demand_charges", name), f"the tariff has no such charge; {suggestion(name, names)}")
        for index, charge in enumerate(schedule.charges):
            given, peaks = entry.demand_charges.get(charge.name, ChargeEntry()), peaks_kw[meter, index]
            if given.peak_kw is not None:
                peaks[0] = given.peak_kw
            elif entry.peak_kw is not None and charge.rate.all():  # its window is all hours
                peaks[0] = entry.peak_kw
            elif begun and charge.rate[month_so_far].any():
                file.errors.warn(f"the demand charge {charge.name} has no peak_kw, so that is taken as {peaks[0]:g} kW")
            if given.earlier_peaks_kw is not None:
                peaks[1:] = [*given.earlier_peaks_kw, *np.zeros(len(peaks))][: len(peaks) - 1]
            elif charge.ratchet_share and any(start <= step for start in schedule.clock.month_starts):
                file.errors.warn(
                    f"the ratchet of {charge.name} has no earlier_peaks_kw, so it knows only the scenario's"
                )
            charged[meter, index] = np.nan if given.charged is None else given.charged
        periods = len(schedule.energy_tiers)
        if periods and entry.month_kwh is None and begun:
            file.errors.warn("a meter has no month_kwh, so the month's energy tiers are taken to be empty")
        elif periods and entry.month_kwh is not None and len(entry.month_kwh) != periods:
            file.wrong((*key, "month_kwh"), f"the tariff has {periods} time-of-use periods; give a number for each")
        elif periods and entry.month_kwh is not None:
            bought_kwh[meter] = entry.month_kwh
        if entry.month_bill is None and begun and schedule.minimum.any():
            file.errors.warn("a meter has no month_bill, so nothing counts yet towards the minimum charge")
        billed[meter] = entry.month_bill or 0.0
    charged = np.where(np.isnan(charged), schedule.charged_for(peaks_kw, step), charged)
    return Registers(peaks_kw, charged, bought_kwh, billed)
