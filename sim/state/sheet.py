"""A state file as parsed keys, with the mistakes found in it so far."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from sim.scenario.mistakes import Mistakes, suggestion
from sim.scenario.nodes import Key, Place
from sim.scenario.parsing import decode, parse
from sim.scenario.validation import validated
from sim.state.names import BULKY, FORMAT

FILE_MB = 500
Entry = TypeVar("Entry", bound=BaseModel)


class Sheet:
    def __init__(self, path: Path) -> None:
        self.mistakes, self._lifted = Mistakes(), dict[str, Any]()
        place = Place(str(path), path.parent)
        text = decode(self._bytes(path, place), place, self.mistakes)
        text = re.sub(rf'(?m)^({"|".join(BULKY)}): (\{{".*\}})(?=\r?$)', self._lift, text)
        self.root = parse(text, place, self.mistakes)
        if not isinstance(self.root.value, dict):
            raise self.mistakes.fatal(place, (), "it is not a state; write YAML keys such as time, units and stores")
        version = self.root.get("format")
        if version.value not in (None, str(FORMAT)):
            problem = f"this version reads format {FORMAT}; write that, or upgrade stationsim"
            raise self.mistakes.fatal(version.place, ("format",), problem)

    def wrong(self, key: Key, text: str) -> None:
        self.mistakes.add(self.root.get(*key).place, key, text)

    def bulky(self, name: str) -> Any:
        return self._lifted.get(name, self.root.get(name).plain())

    def names(self, section: str, known: Sequence[str]) -> list[str]:
        """The keys of a section that are known. The others are mistakes."""
        node = self.root.get(section)
        if node.value is not None and not isinstance(node.value, dict):
            self.wrong((section,), f"write names with their values here, such as {', '.join(known[:3])}")
        for name in node.entries:
            if name not in known:
                self.wrong((section, name), f"the scenario has no such name here; {suggestion(name, known)}")
        return [name for name in node.entries if name in known]

    def entries(self, section: str, labels: Sequence[str], model: type[Entry]) -> Iterator[tuple[int, Key, Entry]]:
        """Each label's index, key and entry, which is empty where omitted. One with a mistake is skipped."""
        self.names(section, labels)
        for index, label in enumerate(labels):
            node = self.root.get(section, label)
            entry = validated(model, {} if node.value is None else node.plain(), node, (section, label), self.mistakes)
            if entry is not None:
                yield index, (section, label), entry

    def _bytes(self, path: Path, place: Place) -> bytes:
        try:
            if not path.is_file():
                raise self.mistakes.fatal(place, (), "there is no such file; check the path")
            if path.stat().st_size > FILE_MB * 1_000_000:
                raise self.mistakes.fatal(place, (), f"it is larger than the limit of {FILE_MB} MB")
            return path.read_bytes()
        except OSError as error:
            raise self.mistakes.fatal(place, (), f"it cannot be read ({error.strerror})") from None

    def _lift(self, line: re.Match[str]) -> str:
        """JSON is YAML, but its own parser reads it hundreds of times faster."""
        with suppress(ValueError, RecursionError):
            self._lifted[line[1]] = json.loads(line[2])
            return f"{line[1]}: {{}}"
        return line[0]
