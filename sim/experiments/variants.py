"""The variants that an experiment compares, made from a scenario, policies and a varied key."""

import json
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sim.errors import InputError
from sim.results.provenance import code_hash, digest, libraries
from sim.scenario import Scenario, from_mapping, load
from sim.scenario.overrides import Overrides

Source = str | Path | Mapping[str, Any] | Scenario
SAME_PLAN_AS = {"day_ahead": "paper"}


@dataclass(frozen=True, eq=False)
class Variant:
    """One scenario under one policy: a column of a comparison."""

    name: str
    scenario: Scenario
    policy: str

    @cached_property
    def key(self) -> str:
        """Identifies the variant's stored runs: its inputs, its policy, the code and the libraries."""
        return digest(self.scenario.fingerprint, self.policy, code_hash(self.policy), libraries())

    @cached_property
    def plan_key(self) -> str:
        """Identifies its stored first plan. Variants with the same first plan share it."""
        planner = SAME_PLAN_AS.get(self.policy, self.policy)
        return digest(self.scenario.fingerprint, planner, code_hash(self.policy), libraries())

    @cached_property
    def packed(self) -> bytes:
        """The pickled scenario. Every worker gets these bytes, so arrays have one layout and sums round alike."""
        return pickle.dumps(self.scenario)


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


def resolve(source: Source, overrides: Overrides, *more: str) -> Scenario:
    """Loads the scenario with the overrides applied, and then `more`."""
    changes = [*_as_texts(overrides), *more]
    if not isinstance(source, Scenario):
        return from_mapping(source, changes) if isinstance(source, Mapping) else load(source, changes)
    if changes:
        raise InputError(f"{changes[0]}: a loaded Scenario cannot be changed; give its path or its mapping instead")
    return source


def variants_of(
    source: Source, overrides: Overrides, policies: str | Sequence[str], vary: Vary | None
) -> list[Variant]:
    """Every policy under every value. Without policies, the scenario's own."""
    names = _split(policies) if isinstance(policies, str) else tuple(policies)
    _refuse_repeats("--policies", names)
    if vary is None:
        scenario = resolve(source, overrides)
        return [Variant(name, scenario, name) for name in names or [scenario.settings.policy]]
    if names and vary.key == "controller.policy":
        raise InputError("--vary controller.policy and --policies both choose the policy; give one of them")
    changes = [f"{vary.key}={value}" for value in vary.values]
    scenarios = {change: resolve(source, overrides, change) for change in changes}
    return [
        Variant(f"{name} {change}" if len(names) > 1 else change, scenario, name or scenario.settings.policy)
        for name in names or [""]
        for change, scenario in scenarios.items()
    ]


def _as_texts(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return [f"{key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in overrides.items()]
    return [overrides] if isinstance(overrides, str) else list(overrides)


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


def _refuse_repeats(option: str, names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{option}: '{name}' is given twice; remove one")
