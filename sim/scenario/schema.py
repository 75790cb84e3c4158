"""The JSON Schema for editors. `python -m sim.scenario.schema > docs/scenario.schema.json` renews the published one."""

import json
from typing import Any

from controller.settings import POLICY_NAMES
from sim.readers import FileSeries
from sim.scenario.lookback import FROM_HISTORY
from sim.scenario.series import AMBIENT, PARTS, WEEK
from sim.scenario.spec import BY_NAME, ScenarioSpec

NULL = {"type": "null"}
VALUES = {"$ref": "#/$defs/Values"}


def schema_text() -> str:
    """No key is required and any may be null, because a file may be one layer of several."""
    schema = ScenarioSpec.model_json_schema()
    definitions = schema["$defs"] | {"FileSeries": FileSeries.model_json_schema()}
    definitions["Settings"]["properties"]["policy"]["enum"] = list(POLICY_NAMES)
    definitions["FileSeries"]["properties"]["start"]["anyOf"] = [{"type": "string"}]  # local, so without an offset
    for section in (schema["properties"][name] for name in BY_NAME):
        section["additionalProperties"] = {"anyOf": [section["additionalProperties"], NULL]}
    for model in (schema, *definitions.values()):
        for key in ("required", "title"):
            model.pop(key, None)
        model["properties"] = {name: _property(entry) for name, entry in model["properties"].items()}
    schema["$defs"] = definitions | _series_forms()
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "stationsim scenario"}
    return json.dumps(head | schema, indent=1) + "\n"


def _property(entry: dict[str, Any]) -> dict[str, Any]:
    notes = {key: entry[key] for key in ("description", "default") if entry.get(key) is not None}
    rule = {key: value for key, value in entry.items() if key not in ("description", "default", "title")}
    return notes | {"anyOf": [*_choices(rule), NULL]}


def _choices(rule: dict[str, Any]) -> list[dict[str, Any]]:
    if inner := rule.get("anyOf") or rule.get("oneOf"):
        return [choice for each in inner for choice in _choices(each)]
    if rule.get("series"):
        return [VALUES]
    if "maxLength" in rule:  # a name, which an editor takes for a number if it looks like one
        return [rule | {"type": ["string", "number"]}]
    return [] if rule == NULL else [rule]


def _series_forms() -> dict[str, Any]:
    def form(**properties: Any) -> dict[str, Any]:
        return {"type": "object", "properties": properties, "additionalProperties": False}

    def parts(names: tuple[str, ...]) -> dict[str, Any]:
        return form(**dict.fromkeys(names, VALUES))

    table = {
        "description": "Each value holds from its local time of day to the next.",
        "type": "object",
        "patternProperties": {r"^([01]?\d|2[0-3]):[0-5]\d(:00)?$": {"type": "number"}},
        "additionalProperties": False,
    }
    months = form(months={"type": "object", "additionalProperties": VALUES})
    total = form(sum={"type": "array", "items": VALUES})
    points = {"type": "object", "additionalProperties": {"type": "number"}}
    curve = form(curve=points, of={"anyOf": [{"const": AMBIENT}, VALUES]})
    named = [{"$ref": f"#/$defs/{name}"} for name in ("FileSeries", "History")]
    return {
        "Values": {"anyOf": [{"type": "number"}, table, *named, parts(WEEK), months, total, curve]},
        "History": form(
            **dict.fromkeys(PARTS, VALUES) | {"forecast": {"anyOf": [{"enum": list(FROM_HISTORY)}, VALUES]}}
        ),
    }


if __name__ == "__main__":
    print(schema_text(), end="")
