"""What a learned forecast is made from, laid over the wall clock so that every day has the same steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from sim.scenario.wallclock import DAY_MINUTES, Calendar, wall_steps

EARLIER_DAYS = 56  # the most that is read from before the period
SATURDAY, SUNDAY = 5, 6

Read = Callable[[Clock], Array | None]  # a series over some days before the period; None if the data lacks any


class Ambient(NamedTuple):
    """The temperature from which loads may learn."""

    degc: Array  # by the wall clock, up to the period's end
    is_forecast: bool  # if not, it is as measured, and only its past may be read


@dataclass(frozen=True, eq=False)
class Past:
    """A series from its first known midnight to the period's end. A place is an index into `values`."""

    values: Array  # [place]
    weekday: Array  # [day]: 0 for Monday; a holiday counts as a Sunday
    ambient: Ambient | None  # by place, and NaN before it is known

    @property
    def day_steps(self) -> int:
        return len(self.values) // len(self.weekday)


def past_of(calendar: Calendar, values: Array, ambient: Ambient | None) -> Past:
    """`values` are by the wall clock. They and the ambient temperature may begin on different days."""
    clock = calendar.clock
    days = len(values) * clock.step_minutes // DAY_MINUTES
    first = clock.start - timedelta(days=days - clock.days)
    is_holiday = Calendar(Clock(first, days, "UTC", DAY_MINUTES), tuple(calendar.holidays)).is_holiday
    weekday = np.where(is_holiday, SUNDAY, (first.weekday() + np.arange(days)) % 7)
    if ambient:
        degc = ambient.degc[-len(values) :]
        ambient = ambient._replace(degc=np.pad(degc, (len(values) - len(degc), 0), constant_values=np.nan))
    return Past(values, weekday, ambient)


def by_wall_clock(clock: Clock, values: Array, read: Read) -> Array:
    """The period's values, after as many earlier days as can be read.

    An hour that the clocks repeat gives its first pass, and one that they skip gives the value before it.
    """
    day_steps, days, wall = DAY_MINUTES // clock.step_minutes, clock.days, wall_steps(clock)
    if earlier := _longest_before(clock, read):
        span, before = earlier
        days += span.days
        values, wall = np.r_[before, values], np.r_[wall_steps(span), wall + span.days * day_steps]
    shown, first_pass = np.unique(wall, return_index=True)
    latest = np.searchsorted(shown, np.arange(days * day_steps), side="right") - 1
    return np.asarray(values[first_pass[np.maximum(latest, 0)]], float)


def _longest_before(clock: Clock, read: Read) -> tuple[Clock, Array] | None:
    """The most days up to the period's start without a gap. It tries all, then one day, and then bisects."""
    found, readable, unreadable, days = None, 0, EARLIER_DAYS + 1, EARLIER_DAYS
    while days > readable:
        span = replace(clock, start=clock.start - timedelta(days=days), days=days)
        if (values := read(span)) is None:
            unreadable = days
        else:
            found, readable = (span, values), days
        days = 1 if unreadable == EARLIER_DAYS and not readable else (readable + unreadable) // 2
    return found
