"""A scenario with every file read and every default filled in."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from controller.own_code import OwnCode, PolicyRef
from controller.settings import Settings
from plant.clock import Clock
from plant.district import District
from plant.signals import Availability, Conditions
from sim.scenario.lookback import LookbackRow, issued


@dataclass(frozen=True, eq=False)
class Outage:
    """Either scheduled (`steps`) or drawn from its rates."""

    label: str
    leaves: Availability  # what remains in service while it lasts
    planned: bool = False
    steps: tuple[int, int] | None = None  # its first step, and the first after it
    failures_per_year: float = 0.0
    mean_repair_h: float = 0.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """Self-contained and picklable. Series have one value per dispatch step of the whole period."""

    name: str
    currency: str
    clock: Clock
    district: District
    settings: Settings
    forecast: Conditions  # a forecast from history holds later actuals here, so controllers get `forecast_at`
    intraday: Conditions  # NaN where the scenario gives none
    actual: Conditions  # NaN where the scenario gives none
    pv_std: float
    load_std: float
    outages: tuple[Outage, ...]
    inputs: dict[str, Any]  # the merged keys with their defaults, as plain JSON data, for reports
    fingerprint: str  # changes with anything that could change a result, the files' values included
    warnings: tuple[str, ...]
    holidays: tuple[str, ...] = ()  # as 2024-11-28, or 12-25 for every year
    wind_std: float = 0.0
    waste_heat_std: float = 0.0
    lookbacks: tuple[LookbackRow, ...] = ()
    arguments: tuple[str, ...] = ()  # those that give it on the command line; none if it came from Python data
    own_code: OwnCode | None = None  # the file or class that `settings.policy` names
    for_series: Callable[[District, Conditions], District] | None = None  # derives the defaults from other series
    ambient_curves: tuple[LookbackRow, ...] = ()  # the series that follow the ambient temperature

    @property
    def policy(self) -> PolicyRef:
        return self.own_code if self.own_code and self.own_code.name == self.settings.policy else self.settings.policy

    def forecast_at(self, step: int, stop: int) -> Conditions:
        """The day-ahead forecast from `step` to `stop`, as it is known at `step`."""
        return issued(self.forecast, self.lookbacks, step, stop)


WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def folder_name(name: str) -> str:
    """One path component on any system. A name that had to change gets a suffix, so that no two share a folder."""
    safe = re.sub(r"[^\w.\- ]+", "_", name)[:60].strip("._- ")
    if safe and safe == name and not WINDOWS_DEVICE.fullmatch(name):
        return name
    suffix = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{safe.replace('.', '_') or 'scenario'}-{suffix}"
