"""stationsim: what a district of linked energy stations really costs to run. See docs/python.md."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Each is imported on first use, as the solvers and pandas take seconds to load.
_HOMES = {
    "load": "sim.api",
    "run": "sim.api",
    "plan": "sim.api",
    "Results": "sim.api",
    "Scenario": "sim.scenario",
    "InputError": "sim.errors",
    "montecarlo": "sim.experiments",
    "compare": "sim.experiments",
    "study": "sim.experiments",
    "Options": "sim.experiments",
    "dispatch": "sim.dispatch",
    "Site": "controller.plan",
    "Measurement": "plant.signals",
    "Forecast": "controller.forecast",
    "Setpoints": "plant.signals",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the module sim.dispatch would otherwise hide the function of that name."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
