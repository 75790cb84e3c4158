"""`--set key=value` applied to a scenario's nodes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from plant.devices import KINDS, default_name
from sim.errors import InputError
from sim.scenario import limits
from sim.scenario.document import merge
from sim.scenario.input_errors import InputErrors, quoted, suggestion
from sim.scenario.nodes import Key, Node, Place, dotted, from_data
from sim.scenario.parsing import parse

Overrides = Sequence[str] | Mapping[str, Any]


class _Unreachable(Exception):
    """The key leads nowhere."""


def overridden(root: Node, overrides: Overrides, errors: InputErrors) -> Node:
    for entry in [overrides] if isinstance(overrides, str) else overrides:
        place = Place(f"--set {entry}", is_override=True)
        try:
            if isinstance(overrides, Mapping):
                path, value = str(entry), from_data(overrides[entry], place)
            else:
                path, text = _split(entry, root)
                value = parse(text, place, errors)
            root = _set(root, path, value)
        except _Unreachable as error:
            errors.add(place, (), str(error))
        except InputError:
            if isinstance(overrides, Mapping):
                raise  # `parse` has noted its own
    return root


def as_texts(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return [f"{key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in overrides.items()]
    return [overrides] if isinstance(overrides, str) else list(overrides)


def _split(entry: str, root: Node) -> tuple[str, str]:
    """At the first = that is no part of a station's name."""
    starts = [f"stations.{name}" for name in root.get("stations").entries]
    at = entry.find("=", max((len(start) for start in starts if entry.startswith(start)), default=0))
    if at < 1 or not entry[at + 1 :].strip():
        raise _Unreachable("write key=value, such as controller.pv_band=0.3; the value null removes a key")
    return entry[:at].strip(), entry[at + 1 :].strip()


def _set(root: Node, path: str, value: Node) -> Node:
    if path == "extends":
        raise _Unreachable("`extends` cannot be overridden; write it in the scenario's file")
    if path.count(".") > limits.NESTING:
        raise _Unreachable(f"nesting passes the limit of {limits.NESTING} levels")
    keys = _keys(root, (), path, wild=False)
    if not keys:
        raise _Unreachable("it matches nothing in the scenario; correct the key")
    for key in reversed(keys):  # so that removing a list's item moves none still to come
        root = _put(root, key, 0, value)
    return root


def _keys(node: Node, key: Key, path: str, wild: bool) -> list[Key]:
    """The keys that the rest of a dotted path means. Below a `*`, stations without the device are passed over."""
    if not path:
        return [key]
    if isinstance(node.value, str):
        raise _Unreachable(f"{dotted(key)} is a single value; set it whole")
    names = _names(node, key)
    known = [name for name in names if path == name or path.startswith(f"{name}.")]
    head = max(known, key=len) if known else path.partition(".")[0]
    rest = path[len(head) + 1 :]
    if known:
        parts = [names[head]]
    elif head == "*":
        parts, wild = list(dict.fromkeys(names.values())), True
    elif isinstance(node.value, list) and wild:
        parts, rest = list(range(len(node.items))), path
    elif isinstance(node.value, list) or (key == ("stations",) and rest):
        raise _Unreachable(f"{dotted(key)} has no {quoted(head)}; {suggestion(head, names)}")
    else:
        parts = [] if wild and rest and head in (*KINDS, "absorption") else [head]
    return [found for part in parts for found in _keys(node.get(part), (*key, part), rest, wild)]


def _names(node: Node, key: Key) -> dict[str, str | int]:
    """What each child answers to. A list's items answer to their position from 0 and to their name."""
    names: dict[str, str | int] = {name: name for name in node.entries}
    for index, item in enumerate(node.items):
        ends = item.get("from").text, item.get("to").text
        if key[-1] in KINDS:
            names[item.get("name").text or default_name(str(key[-1]), index)] = index
        elif all(ends):
            names[f"{ends[0]}-{ends[1]}"] = names[f"{ends[1]}-{ends[0]}"] = index
    return {str(index): index for index in range(len(node.items))} | names


def _put(node: Node, key: Key, depth: int, value: Node) -> Node:
    if depth == len(key):
        return merge(node, value, key)
    part, removes = key[depth], value.value is None
    child = _put(node.get(part), key, depth + 1, value)
    if isinstance(part, int):
        kept = [] if child.value is None else [child]
        return Node([*node.items[:part], *kept, *node.items[part + 1 :]], node.place)
    entries = dict(node.value) if isinstance(node.value, dict) else {}
    if removes and node.value is None:
        return Node(None, value.place)  # nothing to remove, so no section is made for it
    if child.value is None and part in entries:
        del entries[part]
    else:
        entries[part] = child
    return Node(entries, value.place if node.value is None else node.place)
