"""Numbers, times and keys as a reader would write them."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

from plant.clock import Clock

MISSING = "–"
NAMES = {
    "purchase": "Electricity bought",
    "sale": "Electricity sold",
    "switching": "Starts and stops",
    "adjustment": "Adjustment from the plan",
    "unserved": "Unserved load",
    "settlement": "Settlement of stored energy",
    "line_kva": "Line loading (kVA)",
    "voltage": "Voltage (pu)",
    "gas_pressure": "Gas pressure (MPa)",
    "gas_flow": "Gas flow (m³/h)",
    "water_temperature": "Water temperature (°C)",
    "dumped_electricity": "Dumped electricity (kW)",
}
SPELLINGS = {"pv": "PV", "co2": "CO₂", "cchp": "CCHP", "kwh": "(kWh)", "kw": "(kW)", "kg": "(kg)"}


def number(value: float | None, signed: bool = False) -> str:
    """Whole from 100 up; a small amount is never shown as none."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) < 1e-6:
        return "0"
    size = abs(value)
    digits = f"{size:,.0f}" if size >= 99.95 else f"{size:,.1f}" if size >= 10 else f"{size:.2f}"
    digits = digits if size >= 0.005 else f"{size:.6f}".rstrip("0")
    return ("−" if value < 0 else "+" * signed) + digits


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return MISSING
    return "<0.01%" if 0 < share < 1e-4 else f"{round(100 * share, 2) + 0.0:.3g}%".replace("-", "−")


def interval(ends: Sequence[float] | None, signed: bool = False) -> str:
    return " to ".join(number(end, signed) for end in ends) if ends else MISSING


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def heading(key: str) -> str:
    text = NAMES.get(key) or " ".join(SPELLINGS.get(word, word) for word in key.split("_"))
    return text[:1].upper() + text[1:]


def moment(stamp: str, clock: Clock) -> str:
    time = datetime.fromisoformat(stamp)
    if clock.days > 1:
        return f"{time:%Y-%m-%d %H:%M}"
    return f"{time:%H:%M}" if time.date() == clock.start else "24:00"


def period(clock: Clock) -> str:
    last = f" to {clock.start + timedelta(days=clock.days - 1)}" if clock.days > 1 else ""
    return f"{clock.start}{last} ({clock.timezone})"
