"""Wall-clock times laid over a clock's steps."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from plant.arrays import Array
from plant.clock import Clock

DAY_MINUTES = 1440


def minute_of_day(text: str) -> int | None:
    """From 0:00 to 24:00."""
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text.strip())
    minute = 60 * int(found[1]) + int(found[2]) if found else None
    return minute if minute is not None and minute <= DAY_MINUTES else None


class Calendar:
    """The local date and time of day of each dispatch step."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    @cached_property
    def is_weekend(self) -> Array:
        """[step]: Saturday or Sunday."""
        days = [self.clock.start + timedelta(days=day) for day in range(self.clock.days)]
        return np.repeat([day.weekday() >= 5 for day in days], np.diff(self.clock.midnights))

    def daily(self, table: Mapping[int, float]) -> Array:
        """[step]: each value holds from its minute of the day to the next, and the last until the first."""
        starts = sorted(table)
        by_minute = np.array([table[start] for start in starts])[
            np.searchsorted(starts, np.arange(DAY_MINUTES), side="right") - 1
        ]
        plain = self._means(by_minute)
        changed = self._changed_days
        days = [self._means(by_minute[changed[day]]) if day in changed else plain for day in range(self.clock.days)]
        return np.concatenate(days)

    @cached_property
    def _changed_days(self) -> dict[int, Array]:
        """For each day on which the clocks change, what they show in each of its minutes."""
        minutes = replace(self.clock, step_minutes=1)
        changed = {}
        for day in np.flatnonzero(np.diff(minutes.midnights) != DAY_MINUTES).tolist():
            times = map(minutes.time_of, range(minutes.midnights[day], minutes.midnights[day + 1]))
            changed[day] = np.array([60 * time.hour + time.minute for time in times])
        return changed

    def _means(self, by_minute: Array) -> Array:
        steps = by_minute.reshape(-1, self.clock.step_minutes)
        return steps[:, 0] + (steps - steps[:, :1]).mean(axis=1)  # exact where the step has one value
