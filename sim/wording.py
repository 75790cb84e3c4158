"""Numbers, times and keys as a reader would write them, for the terminal and the reports alike."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from plant.clock import Clock
from plant.devices import SOURCE, kinds_of
from plant.district import CARRIERS
from plant.meters import COST_LINES

MISSING = "–"
CARRIER_NOUNS = {"electric": "electricity", "heat": "heat", "cooling": "cooling"}
CARRIER_TITLES = [CARRIER_NOUNS[carrier].capitalize() for carrier in CARRIERS]
VERDICTS = {True: "holds", False: "does not hold", None: "is undecided"}
COST_STATISTICS = {
    "std": "Standard deviation",
    "p5": "5th percentile",
    "p50": "Median",
    "p95": "95th percentile",
    "cvar95": "95% CVaR",
    "max": "Highest",
}
# Titles of the keys in result files that do not read well with spaces for underscores.
NAMES = {
    **{key: line.title for key, line in COST_LINES.items()},
    **{kind.key: f"{kind.title} used" for kind in kinds_of(SOURCE)},
    **{f"{kind.key}_curtailed": f"{kind.title} curtailed" for kind in kinds_of(SOURCE)},
    "bound": "Bound on the worst case",
    "realized_ci95_low": "95% interval, low",
    "realized_ci95_high": "95% interval, high",
    "realized_unserved_kwh": "Realized unserved (kWh)",
    "line_kva": "Line loading (kVA)",
    "voltage": "Voltage (pu)",
    "gas_pressure": "Gas pressure (MPa)",
    "gas_flow": "Gas flow (m³/h)",
    "water_temperature": "Water temperature (°C)",
    "vent_limit": "Vented heat (kW)",
    "dumped_electricity": "Dumped electricity (kW)",
}
LIMIT_NAMES = {
    "import": "The import limit",
    "export": "The export limit",
    "power": "The power of {}",
    "capacity": "The capacity of {}",
    "link": "The size of {}",
    "line": "The line {}",
}
SPELLINGS = {"pv": "PV", "co2": "CO₂", "cchp": "CCHP", "kwh": "(kWh)", "kw": "(kW)", "kg": "(kg)"}
TO_ASCII = str.maketrans("−–₂’", "--2'")


def number(value: float | None, signed: bool = False, decimals: int | None = None) -> str:
    """Without `decimals`, it is whole from 100 up, and a small amount gets the digits that set it apart from 0."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals is not None:
        return f"{round(value, decimals) + 0.0:{'+' * signed},.{decimals}f}".replace("-", "−")
    if abs(value) < 1e-6:
        return "0"
    size = abs(value)
    digits = f"{size:,.0f}" if size >= 99.95 else f"{size:,.1f}" if size >= 10 else f"{size:.2f}"
    digits = digits if size >= 0.005 else f"{size:.6f}".rstrip("0")
    return ("−" if value < 0 else "+" * signed) + digits


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return MISSING
    return "<0.001%" if 0 < share < 1e-5 else f"{round(100 * share, 3) + 0.0:.3g}%".replace("-", "−")


def interval(ends: Sequence[float] | None, signed: bool = False) -> str:
    return " to ".join(number(end, signed) for end in ends) if ends else MISSING


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_cost(key: str, value: float) -> float:
    """Makes a line of income negative, so that a column adds up. The value of any other key is left as it is."""
    return COST_LINES[key].as_cost(value) if key in COST_LINES else value


def in_ascii(text: str) -> str:
    """Replaces this module's typographic marks, which not every terminal can show. Not for users' names."""
    return text.translate(TO_ASCII)


def heading(key: str) -> str:
    """The title of a key in a result file."""
    text = NAMES.get(key) or " ".join(SPELLINGS.get(word, word) for word in key.split("_"))
    return text[:1].upper() + text[1:]


def limit_name(entry: Mapping[str, Any]) -> str:
    """Of an entry of a summary's `limits`."""
    return LIMIT_NAMES[entry["limit"]].format(entry["where"])


def moment(stamp: str, clock: Clock) -> str:
    time = datetime.fromisoformat(stamp)
    if clock.days > 1:
        return f"{time:%Y-%m-%d %H:%M}"
    return f"{time:%H:%M}" if time.date() == clock.start else "24:00"


def period(clock: Clock) -> str:
    last = f" to {clock.start + timedelta(days=clock.days - 1)}" if clock.days > 1 else ""
    return f"{clock.start}{last} ({clock.timezone})"
