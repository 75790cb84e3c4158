"""The policies, by name."""

from collections.abc import Callable

from controller.interface import BasePolicy, Policy, PolicyError, Site
from controller.own_code import PolicyRef, load_class
from controller.own_errors import located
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


def make_policy(policy: PolicyRef, site: Site) -> BasePolicy:
    name = str(policy)
    if name in BUILT_IN:
        return BUILT_IN[name](site)
    found = policy_class(policy)
    with located(name, lambda: "as it was built"):
        return OwnPolicy(site, name, found(site))


def policy_class(policy: PolicyRef) -> Callable[[Site], Policy]:
    """One of ours by its name, or a user's."""
    name = str(policy)
    if name in BUILT_IN:
        return BUILT_IN[name]
    place, _, attribute = name.rpartition(":")
    if not place or not attribute:
        own = "file.py:Class or module:Class"
        raise PolicyError(f"unknown policy '{name}'; use {', '.join(BUILT_IN)}, or {own} for your own")
    found: Callable[[Site], Policy] = load_class(policy)
    if not callable(getattr(found, "decide", None)):
        raise PolicyError(f"policy '{name}' has no method decide(measurement, forecast); add one")
    return found
