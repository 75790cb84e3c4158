"""A scenario's keys as a tree that remembers where each was written.

Scalars stay text until the spec of their key gives them a type, so `NO`, `17:00` and `007` mean what they say.
Nodes are never changed, so an alias may share its anchor's node and still act as a copy.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from numbers import Number
from pathlib import Path, PurePath
from typing import Any

from sim.errors import InputError
from sim.scenario import limits

Key = tuple[str | int, ...]


class Bare(str):
    """Text written without quotes, which may stand for a number."""


@dataclass(frozen=True)
class Place:
    """Where a value was written: its file and line, or an override."""

    source: str  # a file, or an override as typed
    folder: Path = Path()  # to which its paths are relative
    line: int | None = None
    is_override: bool = False

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}, line {self.line}"


@dataclass(frozen=True)
class Node:
    """A value, a list of nodes or a mapping of them, with its place."""

    value: "str | dict[str, Node] | list[Node] | None"
    place: Place

    @property
    def text(self) -> str | None:
        return str(self.value) if isinstance(self.value, str) else None

    @property
    def entries(self) -> "dict[str, Node]":
        """The keys of a mapping that are not null."""
        found = self.value if isinstance(self.value, dict) else {}
        return {name: node for name, node in found.items() if node.value is not None}

    @property
    def items(self) -> "list[Node]":
        return self.value if isinstance(self.value, list) else []

    def get(self, *key: str | int) -> "Node":
        """The node at a key, or else a null one placed at the nearest node above it."""
        node = self
        for part in key:
            if isinstance(node.value, dict) and isinstance(part, str) and part in node.value:
                node = node.value[part]
            elif isinstance(part, int) and part < len(node.items):
                node = node.items[part]
            else:
                return Node(None, node.place)
        return node

    def plain(self) -> Any:
        """As dicts, lists and text, without the keys that are null."""
        if isinstance(self.value, dict):
            return {name: node.plain() for name, node in self.entries.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.text

    def walk(self, key: Key = ()) -> "Iterator[tuple[Key, Node]]":
        yield key, self
        children = self.value.items() if isinstance(self.value, dict) else enumerate(self.items)
        for part, node in children:
            yield from node.walk((*key, part))


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def from_data(data: Any, place: Place) -> Node:
    """Python data as if it had been written in YAML."""
    count = 0

    def convert(value: Any, key: Key) -> Node:
        nonlocal count
        count += 1
        if len(key) > limits.NESTING or count > limits.VALUES:
            raise InputError(f"{place}: past the limit of {limits.NESTING} levels or {limits.VALUES:,} values")
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Mapping):
            if len(set(map(str, value))) < len(value):
                raise InputError(f"{place}: {dotted(key)}: duplicate keys, once read as text; rename one")
            return Node({str(name): convert(item, (*key, str(name))) for name, item in value.items()}, place)
        if isinstance(value, list | tuple):
            return Node([convert(item, (*key, index)) for index, item in enumerate(value)], place)
        if isinstance(value, Number | date | time):
            return Node(Bare(value), place)
        if value is None or isinstance(value, str | PurePath):
            return Node(None if value is None else str(value), place)
        raise InputError(f"{place}: {dotted(key)}: a {type(value).__name__} cannot be used; give numbers or text")

    return convert(data, ())
