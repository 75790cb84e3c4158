"""The variants that an experiment compares, made from scenarios, policies and varied keys."""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any

from controller.own_code import PolicyRef, policy_ref
from sim.errors import InputError
from sim.results.provenance import code_hash, digest, libraries
from sim.scenario import Scenario, from_mapping, load
from sim.scenario.overrides import Overrides
from sim.simulator import as_input_error

Source = str | Path | Mapping[str, Any] | Scenario
Policies = str | type | Sequence[str | type]
SAME_PLAN_AS = {"day_ahead": "paper"}
MOST_RUNS = 1_000_000  # each has a row in memory, and in runs.csv


@dataclass(frozen=True, eq=False)
class Variant:
    """One scenario under one policy: a column of a comparison."""

    name: str
    scenario: Scenario
    policy: PolicyRef
    values: Mapping[str, str] = field(default_factory=dict)  # of the varied keys

    @cached_property
    def key(self) -> str:
        """Identifies the variant's stored runs: its inputs, its policy, the code and the libraries."""
        return digest(self.scenario.fingerprint, str(self.policy), code_hash(self.policy), libraries())

    @cached_property
    def plan_key(self) -> str:
        """Identifies its stored first plan. Variants with the same first plan share it."""
        planner = SAME_PLAN_AS.get(str(self.policy), str(self.policy))
        return digest(self.scenario.fingerprint, planner, code_hash(self.policy), libraries())

    @cached_property
    def packed(self) -> bytes:
        """The pickled scenario. Every worker gets these bytes, so arrays have one layout and sums round alike."""
        return pickle.dumps(replace(self.scenario, own_code=None))  # the policy goes beside it


@dataclass(frozen=True)
class Vary:
    """A scenario key and the values to try for it, as given to --vary."""

    key: str
    values: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Vary":
        key, _, values = text.rpartition("=")
        vary = cls(key.strip(), _split(values))
        if not vary.key or not all(vary.values):
            raise InputError(f"--vary {text}: write key=value,value, such as controller.pv_band=0,0.3,0.6")
        _refuse_repeats(f"--vary {text}", vary.values)
        return vary


def check_runs(runs: object, least: int) -> None:
    if not isinstance(runs, Integral) or not least <= int(runs) <= MOST_RUNS:
        raise InputError(f"--runs {runs}: give {least} or more, as a whole number within the limit of {MOST_RUNS:,}")


def resolve(source: Source, overrides: Overrides, *more: str) -> Scenario:
    """Loads the scenario with the overrides applied, and then `more`."""
    if not isinstance(source, Scenario):
        return from_mapping(source, overrides, *more) if isinstance(source, Mapping) else load(source, overrides, *more)
    if changes := [*([overrides] if isinstance(overrides, str) else overrides), *more]:
        raise InputError(f"{changes[0]}: a loaded Scenario cannot be changed; give its path or its mapping instead")
    return source


def variants_of(
    sources: Sequence[Source], overrides: Overrides, policies: Policies, varied: Sequence[Vary]
) -> list[Variant]:
    """Every scenario under every policy and every combination of values. Without policies, the scenario's own."""
    named, keys = _named(policies), [vary.key for vary in varied]
    _refuse_repeats("--vary", keys)
    if named and "controller.policy" in keys:
        raise InputError("--vary controller.policy and --policies both choose the policy; give one of them")
    grid = [dict(zip(keys, values, strict=True)) for values in product(*(vary.values for vary in varied))]
    changes = [[f"{key}={value}" for key, value in values.items()] for values in grid]
    loaded = [[resolve(source, overrides, *each) for each in changes] for source in sources]
    _refuse_unlike([scenarios[0] for scenarios in loaded])
    variants = []
    for scenarios, (name, chosen) in product(loaded, named.items() or [("", "")]):
        for scenario, values, each in zip(scenarios, grid, changes, strict=True):
            policy = chosen or scenario.policy
            parts = [*[scenario.name] * (len(sources) > 1), *[name] * (len(named) > 1), *each]
            variants.append(Variant(" ".join(parts) or str(policy), scenario, policy, values))
    return variants


def _named(policies: Policies) -> dict[str, PolicyRef]:
    """By the name of its column. Classes that share a name, as those from one function do, are numbered."""
    listed = _split(policies) if isinstance(policies, str) else policies
    given = list(listed) if isinstance(listed, Iterable) else [listed]
    _refuse_repeats("--policies", given)
    with as_input_error("--policies: "):
        refs = [policy_ref(policy) for policy in given]
    names = list(map(str, refs))
    return {
        f"{name} {names[: index + 1].count(name)}" if names.count(name) > 1 else name: refs[index]
        for index, name in enumerate(names)
    }


def _refuse_unlike(scenarios: Sequence[Scenario]) -> None:
    first, names = scenarios[0], [scenario.name for scenario in scenarios]
    for other in scenarios[1:]:
        if names.count(other.name) > 1:
            raise InputError(f"two scenarios are named '{other.name}'; give each its own `name`")
        for key, own, wanted in (
            ("currency", other.currency, first.currency),
            ("time.days", other.clock.days, first.clock.days),
        ):
            if own != wanted:
                raise InputError(f"{key} is {own} in {other.name} and {wanted} in {first.name}; make them the same")


def _split(text: str) -> tuple[str, ...]:
    """Splits at the commas outside brackets, so that a value may be a list or a mapping."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return tuple(part.strip() for part in parts)


def _refuse_repeats(option: str, names: Sequence[object]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{option}: '{name}' is given twice; remove one")
