"""A state file read against its scenario. All its mistakes are told at once."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.forecast import Forecast
from controller.policies.planning import Memory
from plant.clock import Clock
from sim.errors import InputError
from sim.loop import Snapshot
from sim.scenario import Scenario
from sim.scenario.document import locate
from sim.scenario.mistakes import quoted
from sim.scenario.validation import unknown_key
from sim.state import series
from sim.state.measured import measurement
from sim.state.memory import forecast_from_data, memory_from_data
from sim.state.sheet import Sheet

KEYS = [
    *("format", "time", "units", "stores", "stations", "meters", "out_of_service", "grid_remaining_share"),
    *("measured", "forecast", "memory", "pipe_history", "issued_forecast"),
]
ROUNDED_S = 60  # a scheduler's call is seldom on the second


@dataclass(frozen=True, eq=False)
class State:
    snapshot: Snapshot
    forecast: Forecast | None  # None where the file gives none
    names_memory: bool  # its memory lies in another file, so it was measured apart from that
    warnings: tuple[str, ...]


def read_state(path: str | Path, scenario: Scenario) -> tuple[Snapshot, Forecast | None]:
    state = load_state(path, scenario)
    return state.snapshot, state.forecast


def load_state(path: str | Path, scenario: Scenario) -> State:
    """Raises one InputError with every mistake. The time may be the period's very end, where a run leaves off."""
    sheet = Sheet(Path(path))
    for name in sheet.root.entries:
        if name not in KEYS:
            sheet.wrong((name,), unknown_key(name, KEYS))
    try:
        step = step_at(sheet.root.get("time").text, scenario.clock)
    except InputError as error:
        sheet.wrong(("time",), str(error))
        step, memory, forecast = scenario.clock.steps, Memory(), None  # so that the rest is still checked
    else:
        memory, forecast = _memory(sheet, scenario, step), _forecast(sheet, scenario, step)
    state = replace(measurement(sheet, scenario, step, memory), seen=series.seen(sheet, scenario, step, forecast))
    sheet.mistakes.raise_any()
    names_memory = sheet.root.get("memory").text is not None
    return State(Snapshot(state, memory), forecast, names_memory, tuple(sheet.mistakes.warnings))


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


def _memory(sheet: Sheet, scenario: Scenario, step: int) -> Memory:
    node = sheet.root.get("memory")
    try:
        data = sheet.bulky("memory")
        if node.text is not None:
            path = locate(node.text, node.place.folder)
            if not path.exists():  # so that a scheduler's first call can be like every other
                sheet.mistakes.warn(f"there is no memory at {path} yet, so the day is planned afresh")
                return Memory()
            data = Sheet(path).bulky("memory")
            if isinstance(data, str):
                raise InputError(f"{path} holds no memory itself; name the state.yaml that dispatch or run wrote")
        return Memory() if data is None else memory_from_data(scenario, data, step)
    except (InputError, OSError) as error:
        sheet.wrong(("memory",), str(error))
        return Memory()


def _forecast(sheet: Sheet, scenario: Scenario, step: int) -> Forecast | None:
    forecast, issued = None, sheet.bulky("issued_forecast")
    try:
        forecast = None if issued is None else forecast_from_data(scenario, issued, step)
    except InputError as error:
        sheet.wrong(("issued_forecast",), str(error))
    if sheet.root.get("forecast").value is None or step == scenario.clock.steps:
        return forecast
    return series.with_site_forecasts(sheet, scenario, forecast or series.scenario_forecast(scenario, step))
