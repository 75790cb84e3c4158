"""What went wrong in a run or a plan, in sentences."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from controller.settings import SolverSettings
from sim.wording import CARRIER_NOUNS, counted, number, percent

Entry = dict[str, Any]
MOST_SHOWN = 8
LIMITS = {
    "voltage": "the voltage at {where} reached {worst:.4f} pu",
    "line_kva": "the line {where} carried up to {worst:,.1f} kVA",
    "gas_pressure": "the gas pressure at {where} reached {worst:,.3f} MPa",
    "gas_flow": "the gas pipe {where} carried up to {worst:,.1f} m3/h",
    "water_temperature": "the water at {where} reached {worst:.2f} degC",
    "dumped_electricity": "{where} dumped up to {worst:,.2f} kW of electricity",
}
SOLVES = {
    "day_ahead": "day-ahead plan",
    "look_ahead": "long view",
    "replan": "re-plan",
    "plant": "plant's record",
}


def warnings(summary: Entry) -> Iterator[str]:
    """The warnings for a run's or a plan's summary. The largest shortfalls come first."""
    for key, verb in (("shortfalls", "was"), ("planned_shortfalls", "is planned to be")):
        largest = sorted(summary.get(key, []), key=lambda entry: -entry["kwh"])
        yield from _some(key, largest, lambda entry, verb=verb: _shortfall(entry, verb))
    for key, sentence in (("violations", _violation), ("fallback_reasons", _fallback), ("audit_faults", _fault)):
        yield from _some(key, summary.get(key, []), sentence)


def gap_notes(summary: Entry, solver: SolverSettings) -> Iterator[str]:
    """A note on the plans that stopped short of the requested gap, with the setting that extends the search."""
    first = summary["plan"] or {}
    counts = summary.get("plans_short_of_gap", {first.get("stop"): 1})
    fixes = {
        "accept_gap": f"lower controller.solver.accept_gap (now {solver.accepted_gap:g}) to search on",
        "time_limit": f"raise controller.solver.time_limit_s (now {solver.time_limit_s:g}) to search longer",
    }
    for stop, fix in fixes.items():
        if count := counts.get(stop):
            plans = "the plan" if summary["days"] == count == 1 else counted(count, "plan")
            has_gap = plans == "the plan" and first.get("stop") == stop and first["gap"] is not None
            reached = f", at {percent(first['gap'])}" if has_gap else ""
            yield f"{plans} stopped short of the requested gap of {percent(solver.gap)}{reached}; {fix}"


def _some(key: str, entries: list[Entry], sentence: Callable[..., str]) -> Iterator[str]:
    yield from map(sentence, entries[:MOST_SHOWN])
    if len(entries) > MOST_SHOWN:
        yield f"and {len(entries) - MOST_SHOWN:,} more; see {key} in summary.json"


def _shortfall(entry: Entry, verb: str) -> str:
    size = f"{_amount(entry['kwh'])} kWh, up to {_amount(entry['peak_kw'])} kW"
    return f"{entry['station']} {verb} short of {CARRIER_NOUNS[entry['carrier']]} {_when(entry)}: {size}"


def _amount(value: float) -> str:
    return number(value, decimals=1 if value >= 1 else None)


def _violation(entry: Entry) -> str:
    text = LIMITS.get(entry["limit"], "{limit} at {where} reached {worst}").format_map(entry)
    return f"a limit was broken {_when(entry)}: {text}"


def _fallback(entry: Entry) -> str:
    time = datetime.fromisoformat(entry["time"])
    return f"the {SOLVES.get(entry['kind'], entry['kind'])} for {time:%Y-%m-%d %H:%M} failed: {entry['reason']}"


def _fault(entry: Entry) -> str:
    size = "" if entry["worst"] is None else f" by {entry['worst']:.3g}"
    source = SOLVES.get(entry["source"], entry["source"])
    return f"the audit of the {source} failed {_when(entry)}: {entry['check']} at {entry['where']} is off{size}"


def _when(entry: Entry) -> str:
    start, end = (datetime.fromisoformat(entry[key]) for key in ("start", "end"))
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
    return f"from {start:%Y-%m-%d %H:%M} to {until}"
