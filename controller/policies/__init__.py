"""The policies, by name."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from controller.interface import BasePolicy, Policy, PolicyError, Site
from controller.policies.adaptive import Adaptive, Perfect
from controller.policies.own import OwnPolicy
from controller.policies.paper import Paper
from controller.policies.planning import DayAheadPolicy
from controller.policies.rules import Rules

BUILT_IN: dict[str, type[BasePolicy]] = {
    "paper": Paper,
    "day_ahead": DayAheadPolicy,
    "rules": Rules,
    "perfect": Perfect,
    "adaptive": Adaptive,
}


def make_policy(name: str, site: Site) -> BasePolicy:
    return BUILT_IN[name](site) if name in BUILT_IN else OwnPolicy(site, name, policy_class(name)(site))


def policy_class(name: str) -> Callable[[Site], Policy]:
    """One of ours, or a user's as `module:Class`."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    module, _, attribute = name.partition(":")
    if not module or not attribute:
        raise PolicyError(f"unknown policy '{name}'; use {', '.join(BUILT_IN)}, or module:Class for your own")
    try:
        found: Callable[[Site], Policy] = getattr(_imported(name, module), attribute)
    except AttributeError as error:
        raise PolicyError(f"policy '{name}': {error}; correct the name") from error
    if not callable(getattr(found, "decide", None)):
        raise PolicyError(f"policy '{name}' has no method decide(measurement, forecast); add one")
    return found


def _imported(name: str, module: str) -> ModuleType:
    if module.startswith("."):
        raise PolicyError(f"policy '{name}': write the module's name, without a folder or a leading dot")
    try:
        return import_module(module)
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}.")
        fix = (
            f"put {module}.py in the working folder or on PYTHONPATH"
            if absent
            else f"{module} was found but one of its imports fails, so install that or correct it"
        )
        raise PolicyError(f"policy '{name}': {error}; {fix}") from error
