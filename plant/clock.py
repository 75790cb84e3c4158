"""Dispatch steps laid over local days, which have 23 or 25 hours where the clocks change."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class Clock:
    """The simulated period. A step is counted from its first local midnight."""

    start: date
    days: int
    timezone: str
    step_minutes: int

    @cached_property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def steps(self) -> int:
        return self.midnights[-1]

    @cached_property
    def start_utc(self) -> datetime:
        return self._midnight_utc(0)

    @cached_property
    def midnights(self) -> tuple[int, ...]:
        """The first step of each day, then the number of steps."""
        step = timedelta(minutes=self.step_minutes)
        return tuple((self._midnight_utc(day) - self.start_utc) // step for day in range(self.days + 1))

    @cached_property
    def month_starts(self) -> frozenset[int]:
        """The steps after the first at which a calendar month begins."""
        days = range(1, self.days + 1)
        return frozenset(self.midnights[day] for day in days if (self.start + timedelta(days=day)).day == 1)

    def day_of(self, step: int) -> int:
        return bisect_right(self.midnights, step) - 1

    def day_span(self, step: int) -> tuple[int, int]:
        """The first step of the day that holds `step`, and of the next."""
        day = self.day_of(step)
        return self.midnights[day], self.midnights[day + 1]

    def time_of(self, step: int) -> datetime:
        """The local time at which a step starts."""
        return (self.start_utc + timedelta(minutes=self.step_minutes * int(step))).astimezone(ZoneInfo(self.timezone))

    def steps_in(self, minutes: float) -> int:
        return round(minutes / self.step_minutes)

    def _midnight_utc(self, day: int) -> datetime:
        return datetime.combine(self.start + timedelta(days=day), time(), ZoneInfo(self.timezone)).astimezone(UTC)
