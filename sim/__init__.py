"""stationsim: what a district of linked energy stations really costs to run. See docs/python.md."""

from importlib import import_module
from typing import Any

from sim.name_clashes import import_our_packages, no_attribute

import_our_packages()

# Each is imported on first use, as the solvers and pandas take seconds to load.
_HOMES = {
    "load": "sim.api",
    "run": "sim.api",
    "plan": "sim.api",
    "day_ahead_problem": "sim.api",
    "Results": "sim.api",
    "Scenario": "sim.scenario",
    "InputError": "sim.errors",
    "montecarlo": "sim.experiments",
    "compare": "sim.experiments",
    "study": "sim.experiments",
    "Options": "sim.experiments",
    "dispatch": "sim.commands.dispatch",
    "Site": "controller.interface",
    "Measurement": "plant.signals",
    "Forecast": "controller.interface",
    "Setpoints": "plant.signals",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        no_attribute("sim", name)
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
