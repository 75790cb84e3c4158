"""The forms of a series, read into one value for each dispatch step."""

import math
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.specs import LARGEST
from sim.errors import InputError
from sim.scenario.document import locate
from sim.scenario.input_errors import InputErrors, quoted
from sim.scenario.nodes import Bare, Key, Node
from sim.scenario.validation import not_a_number, unknown_key, validated
from sim.scenario.wallclock import DAY_MINUTES, Calendar, minute_of_day

if TYPE_CHECKING:
    from sim.readers import Files, FileSeries

WEEK = ("weekday", "weekend")
POSITIONS = ("column", "sheet", "time_column")  # a bare whole number here counts from 1
FORMS = 'write a number, a table such as {"00:00": 0.3, "08:00": 1.0}, or {file: loads.csv, column: office_kw}'


class History(NamedTuple):
    """A series as forecast, as forecast within the day, and as it happened."""

    forecast: Array | None
    intraday: Array | None = None
    actual: Array | None = None


class SeriesReader:
    """Gives None after a mistake. Without a clock it still finds the mistakes of form."""

    def __init__(self, clock: Clock | None, errors: InputErrors) -> None:
        self._calendar = Calendar(clock) if clock else None
        self._errors = errors
        self._files: Files | None = None
        self._read: dict[FileSeries, Array] = {}

    def history(self, node: Node, key: Key) -> History:
        if not node.entries.keys() & History._fields:
            return History(self._values(node, key))
        parts = self._parts(node, key, History._fields, needed=("forecast",))
        return History(*(parts.get(name) for name in History._fields))

    def _values(self, node: Node, key: Key) -> Array | None:
        names = node.entries.keys()
        if node.text is not None:
            number = self._number(node, key)
            return (
                np.broadcast_to(number, self._calendar.clock.steps) if self._calendar and number is not None else None
            )
        if names & WEEK:
            weekday, weekend = map(self._parts(node, key, WEEK, needed=WEEK).get, WEEK)
            if self._calendar and weekday is not None and weekend is not None:
                return np.where(self._calendar.is_weekend, weekend, weekday)
        elif names & History._fields:
            self._errors.add(node.place, key, "forecast, intraday and actual go outermost; put this form inside each")
        elif "file" not in names and any(name[:1].isdigit() for name in names):
            return self._table(node, key)
        elif names:
            return self._file(node, key)
        else:
            self._errors.add(node.place, key, f"this is not a series; {FORMS}")
        return None

    def _parts(self, node: Node, key: Key, known: tuple[str, ...], needed: tuple[str, ...]) -> dict[str, Array | None]:
        for name, part in node.entries.items():
            if name not in known:
                self._errors.add(part.place, (*key, name), unknown_key(name, list(known)))
        for name in needed:
            if name not in node.entries:
                self._errors.add(node.place, (*key, name), "it is missing; add it")
        return {name: self._values(part, (*key, name)) for name, part in node.entries.items() if name in known}

    def _number(self, node: Node, key: Key) -> float | None:
        try:
            number = float(node.text or "")
        except ValueError:
            is_file = re.search(r"\.(csv|xlsx)$", node.text or "", re.IGNORECASE)
            problem = f"write a file as {{file: {node.text}}}" if is_file else not_a_number(node.plain())
            self._errors.add(node.place, key, problem)
            return None
        if not math.isfinite(number) or abs(number) > LARGEST:
            self._errors.add(node.place, key, f"it is {node.text}; write a number within {LARGEST:g} of 0")
            return None
        return number

    def _table(self, node: Node, key: Key) -> Array | None:
        table: dict[int, float] = {}
        rows = node.value if isinstance(node.value, dict) else {}
        for name, row in rows.items():
            if row.value is None and row.place.is_override:
                continue
            minute, number = minute_of_day(name), self._number(row, (*key, name))
            if minute is None or minute == DAY_MINUTES:
                problem = f"{quoted(name)} is not a time of day; write when the value begins, from 00:00 to 23:59"
                self._errors.add(row.place, (*key, name), problem)
            elif minute in table:
                self._errors.add(row.place, (*key, name), "duplicate time of day; remove one")
            elif number is not None:
                table[minute] = number
        return self._calendar.daily(table) if self._calendar and len(table) == len(node.entries) else None

    def _file(self, node: Node, key: Key) -> Array | None:
        from sim.readers import Files, FileSeries  # it brings in pandas

        spec = validated(FileSeries, file_keys(node), node, key, self._errors)
        if spec is None or self._calendar is None:
            return None
        spec = spec.model_copy(update={"file": str(locate(spec.file, node.get("file").place.folder))})
        self._files = self._files or Files()
        try:
            if spec not in self._read:
                self._read[spec] = self._files.series(spec, self._calendar.clock)
        except InputError as error:
            self._errors.add(node.place, key, str(error))
        for warning in self._files.warnings:
            self._errors.warn(warning)
        return self._read.get(spec)


def file_keys(node: Node) -> dict[str, Any]:
    keys = node.plain()
    for name in keys.keys() & POSITIONS:
        given = node.get(name)
        keys[name] = [_position(item) for item in given.items] or _position(given)
    if re.fullmatch(r"[\d.]+", str(keys.get("start"))):
        keys["start"] = 0  # refused as a number, where as text it would count seconds since 1970
    return dict(keys)


def _position(node: Node) -> Any:
    return (
        int(node.value) if isinstance(node.value, Bare) and re.fullmatch(r"[1-9]\d{0,8}", node.value) else node.plain()
    )


def as_written(node: Node) -> Any:
    """A valid series as plain data, with its numbers as numbers."""
    if node.text is not None:
        return float(node.text)
    if "file" in node.entries:
        keys = file_keys(node)
        return keys | {name: float(keys[name]) for name in keys.keys() & {"scale", "step_minutes"}}
    return {name: as_written(part) for name, part in node.entries.items()}
