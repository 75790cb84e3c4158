"""The times at which a run saves its state, and the names of those files."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta

from plant.clock import Clock
from sim.errors import InputError
from sim.scenario.wallclock import minute_of_day
from sim.state.reading import step_at


def state_names(clock: Clock, times: Iterable[str]) -> dict[int, str]:
    """By step. Each time is a local date and time, or a time of day on the first day."""
    steps = sorted({_step(clock, text) for text in times})
    return {step: _name(clock.time_of(step)) for step in steps}


def _step(clock: Clock, text: str) -> int:
    minute = minute_of_day(text)
    stamp = text if minute is None else str(datetime.combine(clock.start, time()) + timedelta(minutes=minute))
    try:
        return step_at(stamp.strip(), clock)
    except InputError as error:
        raise InputError(f"--save-state: {error}") from error


def _name(moment: datetime) -> str:
    """Without a colon, which Windows forbids. The second pass through a repeated hour carries its offset."""
    return f"state-{moment:%Y-%m-%dT%H%M}{f'{moment:%z}' if moment.fold else ''}.yaml"
