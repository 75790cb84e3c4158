"""Shortfalls, violations, faults and fallbacks as the entries of summary.json. An `end` is a last step's end."""

from typing import Any

import numpy as np

from controller.interface import SolveRecord
from plant.arrays import Array, stretches
from plant.clock import Clock
from plant.district import CARRIERS, District
from sim.audit import Finding

Entry = dict[str, Any]


def shortfalls(
    district: District, clock: Clock, unserved_kw: Array, first_step: int, steps_per_period: int = 1
) -> list[Entry]:
    """One for each stretch of consecutive steps, the earliest first."""
    found = []
    for carrier, station in np.argwhere(unserved_kw.max(axis=-1) > district.noticed_kw).tolist():
        short_kw = unserved_kw[carrier, station]
        for start, stop in stretches(short_kw > district.noticed_kw):
            entry = {
                "station": district.stations[station],
                "carrier": CARRIERS[carrier],
                **_span(clock, first_step + start * steps_per_period, first_step + stop * steps_per_period),
                "kwh": float(short_kw[start:stop].sum()) * clock.step_h * steps_per_period,
                "peak_kw": float(short_kw[start:stop].max()),
            }
            found.append((start, entry))
    return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]


def add_shortfalls(entries: list[Entry], new: list[Entry]) -> None:
    """One that began before midnight and goes on after it stays one entry."""
    open_ = {(entry["station"], entry["carrier"], entry["end"]): entry for entry in entries}
    for entry in new:
        if earlier := open_.get((entry["station"], entry["carrier"], entry["start"])):
            peak_kw = max(earlier["peak_kw"], entry["peak_kw"])
            earlier.update(end=entry["end"], kwh=earlier["kwh"] + entry["kwh"], peak_kw=peak_kw)
        else:
            entries.append(entry)


def add_violations(entries: list[Entry], district: District, clock: Clock, findings: tuple[Finding, ...]) -> None:
    open_ = {(entry["limit"], entry["where"], entry["end"]): entry for entry in entries}
    for finding in sorted(findings, key=lambda finding: finding.first_step):
        entry = {"limit": finding.check, **_placed(clock, finding)}
        if earlier := open_.get((finding.check, finding.where, entry["start"])):
            middle = _middle(district, finding.check)
            worst = max(earlier["worst"], finding.worst, key=lambda value: abs(value - middle))
            earlier.update(end=entry["end"], worst=worst)
        else:
            entries.append(entry)


def fault(clock: Clock, source: str, finding: Finding) -> Entry:
    return {"source": source, "check": finding.check, **_placed(clock, finding)}


def fallback(clock: Clock, attempt: SolveRecord) -> Entry:
    return {"kind": attempt.kind, "time": clock.time_of(attempt.step).isoformat(), "reason": attempt.failure}


def _middle(district: District, limit: str) -> float:
    """The worst value is the one furthest from this."""
    gas, heat = district.gas, district.heat
    middles = {
        "voltage": 1.0,
        "gas_pressure": (gas.pressure_min_mpa + gas.pressure_max_mpa) / 2,
        "water_temperature": (heat.min_degc + heat.max_degc) / 2,
    }
    return middles.get(limit, 0.0)


def _placed(clock: Clock, finding: Finding) -> Entry:
    return {"where": finding.where, **_span(clock, finding.first_step, finding.last_step + 1), "worst": finding.worst}


def _span(clock: Clock, start: int, stop: int) -> Entry:
    return {"start": clock.time_of(start).isoformat(), "end": clock.time_of(stop).isoformat()}
