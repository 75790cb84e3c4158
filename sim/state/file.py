"""A state file as parsed keys, and what it calls each series and each thing that can be out of service."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from plant.district import CARRIERS, District
from plant.signals import Conditions
from sim.scenario.conditions import ANY_SIGN, RANGES
from sim.scenario.input_errors import InputErrors, quoted, suggestion
from sim.scenario.nodes import Key, Node, Place, dotted, from_data
from sim.scenario.parsing import decode, parse
from sim.scenario.validation import validated

FORMAT = 1
BULKY = ("memory", "issued_forecast")  # each is written as one line of JSON
# The scenario's key for a field of Conditions, where that is not the field's own name.
KEYS = {"pv_kw": "output_kw", "gas_load_m3_per_h": "gas_m3_per_h", "grid_co2_kg_per_kwh": "co2_kg_per_kwh"}


class SeriesRow(NamedTuple):
    """Where one series lies in Conditions, and its key in a scenario."""

    field: str
    place: tuple[int, ...]
    key: str

    @property
    def limits(self) -> tuple[float, float, str]:
        """The lowest and highest value, and the fix for one outside."""
        return RANGES.get(self.key, ANY_SIGN)


def series_rows(district: District, conditions: Conditions) -> dict[str, SeriesRow]:
    """Such as ES1.electric_kw, ES1.pv.output_kw and buy_per_kwh. `conditions` is any one step."""
    rows: dict[str, SeriesRow] = {}
    named = _named_rows(district)
    for field, values in vars(conditions).items():
        if field in named:
            rows |= {name: SeriesRow(field, (row,), key) for row, (name, key) in enumerate(named[field])}
            continue
        owners = district.sources.labels if field == "pv_kw" else district.stations
        for place in np.ndindex(np.shape(values)):
            key = f"{CARRIERS[place[0]]}_kw" if field == "load_kw" else KEYS.get(field, field)
            rows[f"{owners[place[-1]]}.{key}" if place else key] = SeriesRow(field, place, key)
    return rows


def _named_rows(district: District) -> dict[str, list[tuple[str, str]]]:
    """The name and key of each row, for the fields whose rows are not stations or sources."""
    fuels, converters = district.fuels[1:], district.converters
    return {
        "fuel_per_kwh": [(f"fuels.{fuel}.price_per_kwh", "price_per_kwh") for fuel in fuels],
        "fuel_co2_kg_per_kwh": [(f"fuels.{fuel}.co2_kg_per_kwh", "co2_kg_per_kwh") for fuel in fuels],
        "output_per_kw": [
            (f"{converters.labels[place]}.{key}", key.split(".")[0]) for place, _, key in converters.varying
        ],
        "tie_max_kw": [(name, name) for name in district.grid.varying],
    }


def service_labels(district: District) -> dict[str, tuple[str, ...]]:
    """By field of Availability, without the tie line."""
    devices = {field: fleet.labels for field, fleet in district.fleets.items()}
    return devices | {"pipe": tuple(f"heat.{label}" for label in district.heat.labels), "link": district.links.labels}


def meter_labels(district: District) -> tuple[str, ...]:
    return district.stations if district.independent else ("grid",)


FILE_MB = 500
Entry = TypeVar("Entry", bound=BaseModel)
StateSource = str | Path | Mapping[str, Any]
# The keys that hold readings, each with how many levels lie below it. Deeper in `forecast`, the series' rules hold.
READINGS = {
    "units": 2,
    "stores": 2,
    "stations": 2,
    "meters": 4,
    "measured": 1,
    "forecast": 1,
    "grid_remaining_share": 0,
}
# What programs write for a sensor that gave nothing.
NO_READING = re.compile(r"[-+]?\.?(nan|inf|infinity)|#?n/?a|none|null|unknown|unavailable|-*", re.IGNORECASE)


class StateFile:
    """A parsed state file, or the same keys as Python data. It collects the mistakes and warnings found in it."""

    def __init__(self, source: StateSource) -> None:
        self.errors, self._lifted, self._blank = InputErrors(), dict[str, Any](), dict[Key, str]()
        if isinstance(source, Mapping):
            place = Place("state")
            self.root = from_data(source, place)
        else:
            path = Path(source)
            place = Place(str(path), path.parent)
            text = decode(self._bytes(path, place), place, self.errors)
            text = re.sub(rf'(?m)^({"|".join(BULKY)}): (\{{".*\}})(?=\r?$)', self._lift, text)
            self.root = parse(text, place, self.errors)
        if not isinstance(self.root.value, dict):
            raise self.errors.fatal(place, (), "it is not a state; write YAML keys such as time, units and stores")
        version = self.root.get("format")
        if version.value not in (None, str(FORMAT)):
            problem = f"this version reads format {FORMAT}; write that, or upgrade stationsim"
            raise self.errors.fatal(version.place, ("format",), problem)
        entries = self.root.entries.items()
        read = {name: self._without_blanks(node, (name,), READINGS[name]) for name, node in entries if name in READINGS}
        self.root = Node(self.root.value | read, self.root.place)

    def wrong(self, key: Key, text: str) -> None:
        self.errors.add(self.root.get(*key).place, key, text)

    def missing(self, key: Key, text: str, *names: str) -> None:
        """A needed reading, at `key` or one of `names` under it. `text` is for one that was not written at all."""
        blanks = {
            inner: self._blank[inner] for inner in (key, *((*key, name) for name in names)) if inner in self._blank
        }
        if not blanks:
            self.wrong(key, text)
        for inner, blank in blanks.items():
            self.wrong(inner, f"it is {quoted(blank)}, but this reading is needed; write a number")

    def warn(self, key: Key, text: str) -> None:
        self.errors.warn(f"{self.root.get(*key).place}: {dotted(key)}: {text}")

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
            entry = validated(model, {} if node.value is None else node.plain(), node, (section, label), self.errors)
            if entry is not None:
                yield index, (section, label), entry

    def _without_blanks(self, node: Node, key: Key, levels: int) -> Node:
        """With null for each reading that a sensor did not give, and for a list that lacks one."""
        if isinstance(node.value, dict) and levels:
            inner = {name: self._without_blanks(item, (*key, name), levels - 1) for name, item in node.value.items()}
            return Node(inner, node.place)
        for item in (node, *(node.items if key[0] == "meters" else ())):
            if item.text is not None and NO_READING.fullmatch(item.text.strip()):
                self._blank[key] = item.text
                self.warn(key, f"{quoted(item.text)} is no reading, so it is taken as omitted")
                return Node(None, node.place)
        return node

    def _bytes(self, path: Path, place: Place) -> bytes:
        try:
            if not path.is_file():
                raise self.errors.fatal(place, (), "there is no such file; check the path")
            if path.stat().st_size > FILE_MB * 1_000_000:
                raise self.errors.fatal(place, (), f"it is larger than the limit of {FILE_MB} MB")
            return path.read_bytes()
        except OSError as error:
            raise self.errors.fatal(place, (), f"it cannot be read ({error.strerror})") from None

    def _lift(self, line: re.Match[str]) -> str:
        """JSON is YAML, but its own parser reads it hundreds of times faster."""
        with suppress(ValueError, RecursionError):
            self._lifted[line[1]] = json.loads(line[2])
            return f"{line[1]}: {{}}"
        return line[0]
