"""Wall-clock times laid over a clock's steps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from plant.arrays import Array
from plant.clock import Clock

DAY_MINUTES = 1440
MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]


def minute_of_day(text: str) -> int | None:
    """From 0:00 to 24:00."""
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text.strip())
    minute = 60 * int(found[1]) + int(found[2]) if found else None
    return minute if minute is not None and minute <= DAY_MINUTES else None


def months_named(text: str) -> set[int] | None:
    """The months in 7, "6-9", "10-5", "Jun-Sep" or "4-5, 10". None if it is none of these."""
    months: set[int] = set()
    for part in text.casefold().split(","):
        ends = [_month(end.strip()) for end in re.split("[-–]", part)]
        if len(ends) > 2 or not all(ends):
            return None
        months |= {(ends[0] - 1 + later) % 12 + 1 for later in range((ends[-1] - ends[0]) % 12 + 1)}
    return months


def _month(word: str) -> int:
    """From 1 to 12, or 0 for a word that is no month."""
    if re.fullmatch("0?[1-9]|1[0-2]", word):
        return int(word)
    return next((month for month, name in enumerate(MONTHS, 1) if len(word) >= 3 and name.startswith(word)), 0)


def wall_steps(clock: Clock) -> Array:
    """[step]: what the wall clock shows, in steps since the first midnight. It skips or repeats where clocks change."""
    day_steps, lengths = DAY_MINUTES // clock.step_minutes, np.diff(clock.midnights)
    within_day = np.arange(clock.steps) - np.repeat(clock.midnights[:-1], lengths)
    for day in np.flatnonzero(lengths != day_steps):
        first, end = clock.midnights[day : day + 2]
        times = map(clock.time_of, range(first, end))
        within_day[first:end] = [(60 * time.hour + time.minute) // clock.step_minutes for time in times]
    return np.asarray(np.repeat(np.arange(clock.days) * day_steps, lengths) + within_day)


class Calendar:
    """The local date and time of day of each dispatch step."""

    def __init__(self, clock: Clock, holidays: Sequence[str] = ()) -> None:
        self.clock = clock
        self.holidays = frozenset(holidays)  # as 2024-11-28, or 12-25 for every year

    @cached_property
    def is_weekend(self) -> Array:
        """[step]: Saturday or Sunday."""
        return self._by_step([day.weekday() >= 5 for day in self._days])

    @cached_property
    def is_holiday(self) -> Array:
        return self._by_step([bool({f"{day}", f"{day:%m-%d}"} & self.holidays) for day in self._days])

    @cached_property
    def month(self) -> Array:
        """[step]: from 1 to 12."""
        return self._by_step([day.month for day in self._days])

    @cached_property
    def _days(self) -> list[date]:
        return [self.clock.start + timedelta(days=day) for day in range(self.clock.days)]

    def _by_step(self, by_day: Sequence[int]) -> Array:
        return np.repeat(by_day, np.diff(self.clock.midnights))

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
