"""Nodes checked against a spec, with pydantic's findings put as a mistake and its fix."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from plant.specs import MANY, ONE
from sim.scenario.input_errors import InputErrors, quoted, suggestion
from sim.scenario.nodes import Key, Node
from sim.scenario.spec import ScenarioSpec, keys_of, model_at
from sim.scenario.synonyms import key_meant

Model = TypeVar("Model", bound=BaseModel)
BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
FIXES = {
    "missing": "it is missing; add it",
    "finite_number": "it must be a finite number; leave out a limit that does not bind",
    "too_short": "it is empty; add at least one entry",
    "list_type": "write a list, each item after a dash or all in [brackets]",
    "string_type": "write one word or text",
    "string_too_short": "it is empty; write a name",
}


def validated(model: type[Model], data: Any, node: Node, key: Key, errors: InputErrors) -> Model | None:
    """`data` is the plain form of `node`, which stands at `key`."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        for error in failure.errors(include_url=False):
            inner = tuple(part for part in error["loc"] if part not in (ONE, MANY, "[key]"))
            if model is not ScenarioSpec:
                inner = inner[:1]  # the rest names the branches of a union
            owner = model_at(inner[:-1]) if model is ScenarioSpec else model
            errors.add(node.get(*inner).place, (*key, *inner), _explained(error, inner, owner))
    return None


def check_nulls(root: Node, errors: InputErrors) -> None:
    """A null key never reaches its spec, but a misspelt one must not pass."""
    for key, node in root.walk():
        if node.value is not None or not isinstance(key[-1], str):
            continue
        if key[:-1] == ("stations",):
            others = list(root.get("stations").entries)
            fix = f", or to remove one, {suggestion(key[-1], others)}" if others else ""
            errors.add(node.place, key, f"it is empty; write {{}} for a station with nothing in it{fix}")
        elif (model := model_at(key[:-1])) and key[-1] not in keys_of(model):
            errors.add(node.place, key, unknown_key(key[-1], keys_of(model)))


def unknown_key(name: str, known: list[str]) -> str:
    if re.match(r"\w+[:=：]", name):
        return "unknown key; put a colon and a space between a key and its value"
    if name[:1].isspace():
        return "unknown key; indent with plain spaces"
    return f"unknown key; {key_meant(name, known) or suggestion(name, known)}"


def not_a_number(value: Any) -> str:
    if not isinstance(value, str):
        return "write one number"
    if re.fullmatch(r"[-+]?\.inf", value, re.IGNORECASE):
        return FIXES["finite_number"]
    if percent := re.fullmatch(r"(\d+\.?\d*) ?%", value):
        return f"{quoted(value)} is not a number; write {float(percent[1]) / 100:g}"
    return f"{quoted(value)} is not a number; write it like 1000 or 0.9, with no unit, comma or space"


def _explained(error: Mapping[str, Any], key: Key, owner: type[BaseModel] | None) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_key(str(key[-1]), keys_of(owner) if owner else [])
    if kind == "value_error":
        return str(context["error"])
    if kind in BOUNDS:
        (bound,) = context.values()
        share = "; it is a share, so write 0.9 for 90%" if 1 <= _float(bound) < 2 < _float(value) <= 100 else ""
        return f"it is {value}, and must be {BOUNDS[kind]} {f'{bound:g}' if isinstance(bound, float) else bound}{share}"
    if kind.startswith("float_"):
        return not_a_number(value)
    if kind.startswith("int_"):
        return f"{quoted(value)} is not a whole number; write one"
    if kind == "literal_error":
        choices = re.findall(r"'(.+?)'", context["expected"])
        return f"{quoted(value)} is unknown; {suggestion(str(value), choices)}"
    if kind in ("model_type", "dict_type"):
        model = model_at(key)
        example = f", such as {', '.join(keys_of(model)[:6])}" if model else ""
        return f"write keys with their values here{example}"
    return FIXES.get(kind, error["msg"].replace("Input should be", "write").replace("String", "it"))


def _float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return float("nan")
