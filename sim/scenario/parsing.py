"""YAML text to nodes. Only the parser's events are used, so no tag can build an object."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from sim.errors import InputError
from sim.scenario import limits
from sim.scenario.input_errors import InputErrors, quoted
from sim.scenario.nodes import Bare, Key, Node, Place

NULLS = ("", "~", "null", "Null", "NULL")
TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}
LOOKALIKES = {
    r"^ *\t": "it is indented with a tab; indent with spaces",
    r"^[^#]*[\xa0\u3000]": "it has a no-break or wide space; type plain spaces",
    r"^[^#]*[：，]": "it has a full-width colon or comma; type : or , and a space",
    r"^[^#]*[“”‘’]": 'it has curly quotes; type "',
}


def decode(data: bytes, place: Place, errors: InputErrors) -> str:
    try:
        if b"\0" not in data:
            return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        pass
    text = _guessed(data, place, errors)
    words = re.findall(r"\S*[^\x00-\x7f]\S*", _without_comments(text), re.ASCII)
    if words and b"\0" not in data and not data.startswith(codecs.BOM_UTF8):
        errors.warn(f"{place}: it is not UTF-8; if {quoted(words[0])} is misread, save the file as UTF-8")
    return text


def _guessed(data: bytes, place: Place, errors: InputErrors) -> str:
    from sim.readers.text import decode  # it brings in pandas

    try:
        text = decode(data, None)
    except InputError:
        raise errors.fatal(place, (), "it is not text; a scenario is a YAML file") from None
    before, damage, _ = _without_comments(text).partition("\ufffd")
    if not damage:
        return text
    with suppress(UnicodeDecodeError):
        return data.decode("gb18030")  # a few Chinese characters can pass for damaged UTF-8
    line = before.count("\n")
    raise errors.fatal(_at(place, line), (), "a character cannot be decoded; retype it and save the file as UTF-8")


def _without_comments(text: str) -> str:
    return re.sub(r"(?m)(^|[ \t\r])#[^\r\n]*", "", text)


def parse(text: str, place: Place, errors: InputErrors) -> Node:
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    if text.count(",") + text.count("\n") > limits.VALUES:  # parsing that far would take seconds
        raise errors.fatal(place, (), f"it passes the limit of {limits.VALUES:,} values or lines; use file series")
    if "\t" in text:
        text = "\n".join(_without_spacing_tabs(line) for line in text.split("\n"))
    try:
        return _Builder(YAML(typ="safe", pure=True).parse(text), place, errors).document()
    except InputError:
        raise
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:  # the last three: bad escapes, versions
        line, problem = _syntax_problem(error, text)
        raise errors.fatal(_at(place, line), (), problem) from None


def _without_spacing_tabs(line: str) -> str:
    """YAML allows tabs between words and before comments, but the parser does not."""
    rest = line.lstrip(" \t")
    if not rest or rest.startswith("#"):
        return line.replace("\t", " ")
    return line[: -len(rest)] + rest.replace("\t", " ")


def _at(place: Place, line: int) -> Place:
    return place if place.is_override else replace(place, line=line + 1)


def _syntax_problem(error: Exception, text: str) -> tuple[int, str]:
    mark, context = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    lines = text.split("\n")
    for suspect in (line, max(line - 1, 0)):
        for pattern, problem in LOOKALIKES.items():
            if suspect < len(lines) and re.search(pattern, lines[suspect]):
                return suspect, problem
    problem = getattr(error, "problem", None) or str(error).split("\n")[0]
    begun = f", in what begins on line {context.line + 1}" if context and context.line != line else ""
    return line, f"this is not YAML ({problem}{begun}); check indents, brackets, quotes and the space after each colon"


class _Builder:
    """Builds nodes from the YAML parser's events, within the limits on size."""

    def __init__(self, stream: Iterator[Any], place: Place, errors: InputErrors) -> None:
        self._stream, self._place, self._errors = stream, place, errors
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its number of values and its depth
        self._count = 0

    def document(self) -> Node:
        found = Node(None, self._place)
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                node = self._node(event, ())
                if found.value is not None and node.value is not None:
                    raise self._errors.fatal(node.place, (), "a second document begins; remove the --- above it")
                found = found if node.value is None else node
        return found

    def _node(self, event: Any, key: Key) -> Node:
        place = _at(self._place, event.start_mark.line)
        if isinstance(event, events.AliasEvent):
            return self._alias(event.anchor, place, key)
        before = self._count
        self._grow(1, len(key), place)
        if event.tag not in TAGS:
            self._errors.add(place, key, f"the tag {quoted(event.tag)} is not allowed; write plain data")
        if isinstance(event, events.ScalarEvent):
            node = Node(_scalar(event), place)
        elif isinstance(event, events.SequenceStartEvent):
            node = Node([self._node(item, (*key, index)) for index, item in enumerate(self._children())], place)
        else:
            node = Node(self._mapping(key, bool(event.flow_style)), place)
        if event.anchor:
            self._anchors[event.anchor] = node, self._count - before, max(len(inner) for inner, _ in node.walk())
        return node

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _alias(self, name: str, place: Place, key: Key) -> Node:
        if name not in self._anchors:
            raise self._errors.fatal(place, key, f"*{name} has no anchor; define &{name} above it in the same file")
        node, count, depth = self._anchors[name]
        self._grow(count, len(key) + depth, place)
        return node

    def _grow(self, count: int, depth: int, place: Place) -> None:
        self._count += count
        if depth > limits.NESTING:
            raise self._errors.fatal(place, (), f"nesting passes the limit of {limits.NESTING} levels; flatten it")
        if self._count > limits.VALUES:
            problem = f"with its aliases expanded it passes the limit of {limits.VALUES:,} values; use file series"
            raise self._errors.fatal(place, (), problem)

    def _mapping(self, key: Key, in_braces: bool) -> dict[str, Node]:
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for event in self._children():
            place = _at(self._place, event.start_mark.line)
            if not isinstance(event, events.ScalarEvent):
                raise self._errors.fatal(place, key, "a key must be text; put it in quotes")
            name = event.value
            node = replace(self._node(next(self._stream), (*key, name)), place=place)
            if name == "<<" and not event.style:
                inherited = self._merge_key(node, key) | inherited
            elif in_braces and node.value is None and re.fullmatch(r"[\d.]+", name) and key != ("stations",):
                self._errors.add(place, key, f"a comma splits a number before {name}; write 1000 or 0.9")
            elif name in own:
                first = f" (first on line {own[name].place.line})" if place.line else ""
                self._errors.add(place, (*key, name), f"duplicate key{first}; rename or remove one")
            else:
                own[name] = node
        return inherited | own

    def _merge_key(self, node: Node, key: Key) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        for source in node.items or [node]:
            if isinstance(source.value, dict):
                merged = source.value | merged
            else:
                self._errors.add(node.place, key, "<< takes the alias of a mapping, such as <<: *boiler")
        return merged


def _scalar(event: Any) -> str | None:
    if event.style or str(event.tag).endswith(":str"):
        return str(event.value)
    return None if event.value in NULLS else Bare(event.value)
