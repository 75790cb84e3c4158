"""The forms of a series, read into one value for each dispatch step."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from plant.arrays import Array
from plant.clock import Clock
from plant.specs import LARGEST
from sim.errors import InputError
from sim.scenario.document import locate
from sim.scenario.input_errors import InputErrors, quoted, suggestion
from sim.scenario.learned.forecast import learned
from sim.scenario.learned.past import Ambient, by_wall_clock
from sim.scenario.lookback import FROM_HISTORY, LEARNED, OPERATIONS, PERIOD_DAYS, Formula, Lookback, repeated
from sim.scenario.nodes import Bare, Key, Node, dotted
from sim.scenario.validation import not_a_number, unknown_key, validated
from sim.scenario.wallclock import DAY_MINUTES, Calendar, minute_of_day, months_named

if TYPE_CHECKING:
    from sim.readers import Files, FileSeries

PARTS = ("forecast", "intraday", "actual")
WEEK = ("weekday", "weekend", "holiday")
CURVE = ("curve", "of")
AMBIENT = "ambient_degc"
POSITIONS = ("column", "sheet", "time_column")  # a bare whole number here counts from 1
FORMS = 'write a number, a table such as {"00:00": 0.3, "08:00": 1.0}, or {file: loads.csv, column: office_kw}'


class History(NamedTuple):
    """A series as forecast, as forecast within the day, and as it happened."""

    forecast: Array | None
    intraday: Array | None = None
    actual: Array | None = None
    lookback: Lookback | None = None  # for a forecast from history; `forecast` is then only a stand-in
    ambient_curve: Lookback | None = None  # the forecast as a formula of the ambient temperature, if it follows that


def combined(operation: str, inputs: Sequence[History], *constants: Array) -> History:
    """The operation on each part that any input has. An input without that part gives its forecast."""
    forecasts = [series.forecast for series in inputs if series.forecast is not None]
    if len(forecasts) < len(inputs):
        return History(None)

    def part(name: str) -> Array | None:
        given = [getattr(series, name) for series in inputs]
        if all(values is None for values in given):
            return None
        filled = (forecast if values is None else values for values, forecast in zip(given, forecasts, strict=True))
        return OPERATIONS[operation](*constants, *filled)

    terms = tuple(series.lookback or forecast for series, forecast in zip(inputs, forecasts, strict=True))
    lookback = Formula(operation, constants, terms) if any(series.lookback for series in inputs) else None
    return History(part("forecast"), part("intraday"), part("actual"), lookback)


def follows_ambient(node: Node) -> bool:
    return any(key[-1:] == ("of",) and inner.text == AMBIENT for key, inner in node.walk())


class SeriesReader:
    """Reads a series of any form. Its forecast is None after a mistake. Without a clock it finds mistakes of form.

    `file_clock` is the end of the period, where files need to cover only that.
    """

    def __init__(
        self, clock: Clock | None, errors: InputErrors, holidays: Sequence[str] = (), file_clock: Clock | None = None
    ) -> None:
        self.ambient: History | None = None  # what `of: ambient_degc` means, once that is read
        self.currency = ""  # the scenario's, against which a price's unit is checked
        # Reads the ambient temperature of days before the period. Without it, no such day is read.
        self.ambient_of: Callable[[SeriesReader, Clock], History] | None = None
        self._calendar = Calendar(clock, holidays) if clock else None
        self._file_clock = file_clock or clock
        self._errors = errors
        self._ambient_past: Ambient | None = None
        self._files: Files | None = None
        self._read: dict[tuple[FileSeries, str | None], Array] = {}

    def history(self, node: Node, key: Key) -> History:
        return self._series(node, key, str(key[-1]))

    def _series(self, node: Node, key: Key, fills: str | None) -> History:
        """`fills` is the key whose unit the values must have. What a curve follows may have any."""
        names = node.entries.keys()
        if node.text in FROM_HISTORY:
            return self._refused(node, key, f"write {{actual: ..., forecast: {node.text}}}, with the series as actual")
        if node.text is not None:
            return self.constant(self._number(node, key))
        if names & PARTS:
            return self._with_history(node, key, fills)
        if names & WEEK:
            return self._week(node, key, fills)
        if "months" in names:
            return self._months(node, key, fills)
        if "sum" in names:
            return self._sum(node, key, fills)
        if names & CURVE:
            return self._curve(node, key)
        if "file" not in names and any(name[:1].isdigit() for name in names):
            return History(self._table(node, key))
        if "file" not in names and len(names) == 1 and (fix := _form_meant(*names)):
            return self._refused(node, (*key, *names), f"unknown key; {fix}")
        return (
            History(self._file(node, key, fills))
            if names
            else self._refused(node, key, f"this is not a series; {FORMS}")
        )

    def constant(self, number: float | None) -> History:
        if self._calendar is None or number is None:
            return History(None)
        return History(np.broadcast_to(number, self._calendar.clock.steps))

    def _refused(self, node: Node, key: Key, problem: str) -> History:
        self._errors.add(node.place, key, problem)
        return History(None)

    def _check_keys(self, node: Node, key: Key, known: tuple[str, ...], needed: tuple[str, ...]) -> None:
        for name, part in node.entries.items():
            if name not in known:
                self._errors.add(part.place, (*key, name), unknown_key(name, list(known)))
        for name in needed:
            if name not in node.entries:
                self._errors.add(node.place, (*key, name), "it is missing; add it")

    def _parts(
        self, node: Node, key: Key, fills: str | None, known: tuple[str, ...], needed: tuple[str, ...]
    ) -> dict[str, History]:
        self._check_keys(node, key, known, needed)
        missing = dict.fromkeys(needed, History(None))
        return missing | {
            name: self._series(node.get(name), (*key, name), fills) for name in known if name in node.entries
        }

    def _with_history(self, node: Node, key: Key, fills: str | None) -> History:
        """Within `actual`, a curve of the ambient temperature follows the actual temperature, and so on."""
        for name, part in node.entries.items():
            for inner_key, inner in part.walk((*key, name)):
                if inner.entries.keys() & PARTS:
                    return self._refused(inner, inner_key, f"this is already inside `{name}`; write one series here")
        word = node.get("forecast").text or ""
        days = 1 if word == LEARNED else PERIOD_DAYS.get(word)
        self._check_keys(node, key, PARTS, needed=("actual",) if days else ("forecast",))
        names = [name for name in (PARTS[1:] if days else PARTS) if name in node.entries]
        parts = {name: self._series(node.get(name), (*key, name), fills) for name in names}
        forecast, intraday, actual = (_part(parts.get(name, History(None)), name) for name in PARTS)
        if not days:
            return History(forecast, intraday, actual, parts["forecast"].lookback if "forecast" in parts else None)
        if actual is None or self._calendar is None:
            return History(None)
        lookback = repeated(self._calendar.clock, actual, days, self._earlier(node.get("actual"), key, fills, days))
        if word != LEARNED:
            return History(lookback.one_period_back, intraday, actual, lookback)
        read = partial(self._actual_before, node.get("actual"), key, fills)
        fitted = learned(self._calendar, actual, intraday, read, self._ambient_to_learn_from(), lookback)
        # It blends `intraday` in itself. With that as the stand-in, no revision is added a second time.
        return History(lookback.one_period_back if intraday is None else intraday, intraday, actual, fitted)

    def _ambient_to_learn_from(self) -> Ambient | None:
        """The temperature's forecast, or its past where that forecast is itself from history."""
        if self._calendar is None or self.ambient is None or self.ambient_of is None:
            return None
        ambient_of, part = self.ambient_of, "actual" if self.ambient.lookback else "forecast"
        degc = _part(self.ambient, part)
        if degc is None or (part == "forecast" and not np.ptp(degc)):
            return None
        if self._ambient_past is None:
            read = partial(self._before, part, ambient_of)
            self._ambient_past = Ambient(by_wall_clock(self._calendar.clock, degc, read), part == "forecast")
        return self._ambient_past

    def _actual_before(self, actual: Node, key: Key, fills: str | None, span: Clock) -> Array | None:
        def read(reader: SeriesReader, span: Clock) -> History:
            reader.ambient = self.ambient_of(reader, span) if self.ambient_of and follows_ambient(actual) else None
            return reader._series(actual, key, fills)

        return self._before("actual", read, span)

    def _before(self, part: str, read: "Callable[[SeriesReader, Clock], History]", span: Clock) -> Array | None:
        """One part of a series over days before the period. None if the data lacks any of them."""
        if self._calendar is None or self.ambient_of is None:
            return None
        reader = SeriesReader(span, InputErrors(), tuple(self._calendar.holidays))
        reader._files = self._files
        told = len(self._files.warnings) if self._files else 0
        values = _part(read(reader, span), part)
        if self._files and values is None:
            del self._files.warnings[told:]  # they are about days that are not used
        return values

    def _earlier(self, actual: Node, key: Key, fills: str | None, days: int) -> list[tuple[Clock, Array]]:
        """Each day before the period that a forecast from history needs, and that the data covers."""
        if self._calendar is None or self.ambient_of is None:
            return []
        clock, found = self._calendar.clock, []
        needed = min(days, clock.days)
        for back in range(days, days - needed, -1):
            day = replace(clock, start=clock.start - timedelta(days=back), days=1)
            if (values := self._actual_before(actual, key, fills, day)) is not None:
                found.append((day, values))
        if missing := needed - len(found):
            which = "1 day stands for itself and is" if missing == 1 else f"{missing} days stand for themselves and are"
            self._errors.warn(
                f"{dotted(key)}: the data does not reach back to {clock.start - timedelta(days=days)} without a gap, "
                f"so at the start {which} forecast without error; supply earlier data, or start later"
            )
        return found

    def _week(self, node: Node, key: Key, fills: str | None) -> History:
        parts, calendar = self._parts(node, key, fills, WEEK, needed=WEEK[:2]), self._calendar
        if calendar is None:
            return History(None)
        if "holiday" in parts and not calendar.holidays:
            self._errors.warn(f"{dotted(key)}.holiday is never used; list the days under time.holidays")
        kind = np.select([calendar.is_holiday, calendar.is_weekend], [2, 1], 0)
        options = [parts["weekday"], parts["weekend"], parts.get("holiday", parts["weekend"])]
        return combined("choose", [History(kind), *options])

    def _months(self, node: Node, key: Key, fills: str | None) -> History:
        self._check_keys(node, key, ("months",), needed=())
        node, key = node.get("months"), (*key, "months")
        if not node.entries:
            return self._refused(node, key, 'write a series for each range of months, such as {"6-9": 2, "10-5": 1}')
        seasons = [self._series(part, (*key, name), fills) for name, part in node.entries.items()]
        season_of: dict[int, int] = {}
        for index, (name, part) in enumerate(node.entries.items()):
            months = months_named(name)
            if months is None:
                problem = f'{quoted(name)} names no months; write them from 1 to 12, such as 7, "6-9" or "10-5"'
                return self._refused(part, (*key, name), problem)
            if twice := sorted(season_of.keys() & months):
                return self._refused(
                    part, (*key, name), f"month {twice[0]} is named twice; a range holds both its ends"
                )
            season_of |= dict.fromkeys(months, index)
        if missing := [str(month) for month in range(1, 13) if month not in season_of]:
            return self._refused(node, key, f"every month needs a value; add {', '.join(missing)}")
        if self._calendar is None:
            return History(None)
        season = np.array([season_of[month] for month in range(1, 13)])[self._calendar.month - 1]
        return combined("choose", [History(season), *seasons])

    def _sum(self, node: Node, key: Key, fills: str | None) -> History:
        self._check_keys(node, key, ("sum",), needed=())
        node, key = node.get("sum"), (*key, "sum")
        if not node.items:
            return self._refused(node, key, "write a list of series, such as [{file: spot.csv}, 0.05]")
        terms = [self._series(term, (*key, index), fills) for index, term in enumerate(node.items)]
        return combined("sum", terms)

    def _curve(self, node: Node, key: Key) -> History:
        self._check_keys(node, key, CURVE, needed=CURVE)
        if not node.entries.keys() >= set(CURVE):
            return History(None)
        points, argument = self._points(node.get("curve"), (*key, "curve")), self._of(node.get("of"), (*key, "of"))
        if points is None:
            return History(None)
        x, y = np.array(sorted(points.items())).T
        return combined("curve", [argument], x, y)

    def _points(self, node: Node, key: Key) -> dict[float, float] | None:
        if len(node.entries) < 2:
            self._errors.add(node.place, key, "write two points or more as x: y, such as {-10: 2, 10: 4}")
            return None
        points: dict[float, float] = {}
        for name, row in node.entries.items():
            x, y = self._number(Node(name, row.place), (*key, name)), self._number(row, (*key, name))
            if x in points:
                self._errors.add(row.place, (*key, name), "duplicate point; remove one")
            elif x is not None and y is not None:
                points[x] = y
        return points if len(points) == len(node.entries) else None

    def _of(self, node: Node, key: Key) -> History:
        if node.text == AMBIENT:
            return self.ambient or self._refused(node, key, f"{AMBIENT} cannot follow itself; write a series here")
        if node.text and re.fullmatch(r"[^\W\d][\w ]*", node.text):
            return self._refused(node, key, f"{quoted(node.text)} is unknown; write {AMBIENT} or a series")
        return self._series(node, key, None)

    def _number(self, node: Node, key: Key) -> float | None:
        try:
            number = float(node.text or "")
        except ValueError:
            is_file = re.search(r"\.(csv|xlsx?|ods|gz|zip)$", node.text or "", re.IGNORECASE)
            problem = f"write a file as {{file: {node.text}}}" if is_file else not_a_number(node.plain())
            if key[-1] == "forecast" and not is_file:
                problem += f", or for a forecast from history write {LEARNED}, {' or '.join(PERIOD_DAYS)}"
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

    def _unit_suits(self, spec: "FileSeries", node: Node, key: Key, fills: str | None) -> bool:
        from sim.readers import units

        if spec.unit is None:
            return True
        try:
            units.unit_for(spec.unit, fills)
        except ValueError as error:
            self._errors.add(node.get("unit").place, (*key, "unit"), str(error))
            return False
        for doubt in units.doubts(spec.unit, fills, spec.scale, self.currency) if fills else ():
            self._errors.warn(f"{dotted(key)}: {doubt}")
        return True

    def _file(self, node: Node, key: Key, fills: str | None) -> Array | None:
        from sim.readers import Files, FileSeries  # it brings in pandas

        spec = validated(FileSeries, file_keys(node), node, key, self._errors)
        if spec is None or not self._unit_suits(spec, node, key, fills):
            return None
        if self._calendar is None or self._file_clock is None:
            return None
        spec = spec.model_copy(update={"file": str(locate(spec.file, node.get("file").place.folder))})
        self._files = self._files or Files()
        try:
            if (spec, fills) not in self._read:
                values = self._files.series(spec, self._file_clock, fills)
                self._read[spec, fills] = np.pad(values, (self._calendar.clock.steps - len(values), 0), mode="edge")
        except InputError as error:
            self._errors.add(node.place, key, str(error))
        for warning in self._files.warnings:
            self._errors.warn(warning)
        return self._read.get((spec, fills))


def _part(series: History, name: str) -> Array | None:
    values: Array | None = getattr(series, name)
    return series.forecast if values is None else values


def _form_meant(name: str) -> str:
    fix = suggestion(name, ["months", "sum", *CURVE[:1], *WEEK, *PARTS, "file"])
    return fix if fix.endswith("?") else ""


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
        return node.text if node.text in (AMBIENT, *FROM_HISTORY) else float(node.text)
    if node.items:
        return [as_written(item) for item in node.items]
    if "file" in node.entries:
        keys = file_keys(node)
        switches = {name: TypeAdapter(bool).validate_python(keys[name]) for name in keys.keys() & {"register", "hold"}}
        return keys | switches | {name: float(keys[name]) for name in keys.keys() & {"scale", "step_minutes", "blank"}}
    return {name: as_written(part) for name, part in node.entries.items()}
