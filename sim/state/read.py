"""A state file read against its scenario. All its mistakes are told at once."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from controller.horizon import horizon_at, planned_end
from controller.interface import Forecast
from plant.clock import Clock
from plant.signals import Conditions
from sim.errors import InputError
from sim.scenario import Scenario
from sim.scenario.document import locate
from sim.scenario.input_errors import quoted
from sim.scenario.validation import unknown_key
from sim.simulator import Snapshot
from sim.state import series
from sim.state.codec import forecast_from_data, memory_from_data
from sim.state.file import StateFile, StateSource
from sim.state.measured import measurement

KEYS = [
    *("format", "time", "units", "stores", "stations", "meters", "out_of_service", "grid_remaining_share"),
    *("measured", "forecast", "memory", "pipe_history", "issued_forecast"),
]
ROUNDED_S = 60  # a scheduler's call is seldom on the second


@dataclass(frozen=True, eq=False)
class State:
    """What a state file holds."""

    snapshot: Snapshot
    forecast: Forecast | None  # None where the file gives none
    names_memory: bool  # its memory lies in another file, so it was measured apart from that
    warnings: tuple[str, ...]
    source: str  # what messages call it
    measured: Conditions | None = None  # true for each series of `Measurement.seen` that was measured


def read_state(path: StateSource, scenario: Scenario) -> tuple[Snapshot, Forecast | None]:
    state = load_state(path, scenario)
    return state.snapshot, state.forecast


def load_state(path: StateSource, scenario: Scenario, tomorrow: bool = False) -> State:
    """Raises one InputError with every mistake. The time may be the period's very end, where a run leaves off.

    With `tomorrow`, the forecast covers the next day too. Paths in a mapping are relative to the working folder.
    """
    file = StateFile(path)
    for name in file.root.entries:
        if name not in KEYS:
            file.wrong((name,), unknown_key(name, KEYS))
    try:
        step = step_at(file.root.get("time").text, scenario.clock)
    except InputError as error:
        file.wrong(("time",), str(error))
        step, memory, forecast = scenario.clock.steps, None, None  # so that the rest is still checked
    else:
        memory, forecast = _memory(file, scenario, step), _forecast(file, scenario, step, tomorrow)
    state, seen = measurement(file, scenario, step, memory), series.seen(file, scenario, step, forecast)
    file.errors.raise_any()
    names_memory = file.root.get("memory").text is not None
    snapshot = Snapshot(replace(state, seen=seen and seen.conditions), memory)
    warnings, source = tuple(file.errors.warnings), file.root.place.source
    return State(snapshot, forecast, names_memory, warnings, source, seen and seen.measured)


def step_at(text: str | None, clock: Clock) -> int:
    length = timedelta(minutes=clock.step_minutes)
    steps = (_moment(text, clock) - clock.start_utc) / length
    if not 0 <= round(steps) <= clock.steps:
        first, last = (f"{clock.time_of(step):%Y-%m-%d %H:%M}" for step in (0, clock.steps))
        raise InputError(
            f"{text} lies outside the scenario's period, {first} to {last}; correct it, or time.start and time.days"
        )
    if abs(steps - round(steps)) * length > timedelta(seconds=ROUNDED_S + 1e-3):
        nearest = f"{clock.time_of(round(steps)):%Y-%m-%d %H:%M}"
        raise InputError(f"{text} is not the start of a {clock.step_minutes}-minute step; the nearest is {nearest}")
    return round(steps)


def _moment(text: str | None, clock: Clock) -> datetime:
    example = f"write when the state was measured, such as {clock.start} 14:00"
    if text is None:
        raise InputError(f"it is missing; {example}")
    try:
        moment = datetime.fromisoformat(text if re.match(r"(19|2\d)\d\d-\d\d-\d\d.", text) else "")
    except ValueError:
        raise InputError(f"{quoted(text)} is not a date and time; {example}") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(clock.timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f"the clocks change at {text}; add its offset, as in {moment.isoformat()}")
    return moment.astimezone(UTC)


def _memory(file: StateFile, scenario: Scenario, step: int) -> Any:
    node = file.root.get("memory")
    try:
        data = file.bulky("memory")
        if node.text is not None:
            path = locate(node.text, node.place.folder)
            if not path.exists():  # so that a scheduler's first call can be like every other
                file.errors.warn(f"there is no memory at {path} yet, so the day is planned afresh")
                return None
            data = StateFile(path).bulky("memory")
            if isinstance(data, str):
                raise InputError(f"{path} holds no memory itself; name the state.yaml that dispatch or run wrote")
        return None if data is None else memory_from_data(scenario, data, step)
    except (InputError, OSError) as error:
        file.wrong(("memory",), str(error))
        return None


def _forecast(file: StateFile, scenario: Scenario, step: int, tomorrow: bool) -> Forecast | None:
    forecast, issued = None, file.bulky("issued_forecast")
    try:
        forecast = None if issued is None else forecast_from_data(scenario, issued, step)
    except InputError as error:
        file.wrong(("issued_forecast",), str(error))
    clock = scenario.clock
    if step == clock.steps:
        return forecast
    until = planned_end(clock, horizon_at(clock, step).end - 1 if tomorrow else step)
    if tomorrow and (forecast is None or step + forecast.latest.steps < until):
        forecast = series.scenario_forecast(scenario, step, until)
    if file.root.get("forecast").value is None:
        return forecast
    return series.with_site_forecasts(file, scenario, forecast or series.scenario_forecast(scenario, step), until)
