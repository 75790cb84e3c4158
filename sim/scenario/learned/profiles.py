"""What a time of day has been like on earlier days: the persistence forecasts that the regression combines."""

import numpy as np

from plant.arrays import Array
from sim.scenario.learned.past import SATURDAY, SUNDAY

# A day is compared with three groups of days: all, those of its kind (working or off), and those of its weekday.
# Each group gives three profiles: its latest day, the day before that, and its typical day.
LAST_DAY, _, TYPICAL_DAY, LAST_OF_KIND, _, TYPICAL_OF_KIND, LAST_WEEK, _, TYPICAL_WEEK = range(9)
PROFILES = 9
LATEST_WEIGHTS = (0.15, 0.15, 0.3)  # by group: the latest day's share in the typical day


class Profiles:
    """The profiles of several series on the same days. Each value is made only of its own place and earlier ones."""

    def __init__(self, values: Array, weekday: Array) -> None:
        """`values` is [place, series]. A series may begin with NaN."""
        self._weekday, self._day_steps = weekday, len(values) // len(weekday)
        self._latest_days = _latest_days(weekday)
        by_day = values.reshape(len(weekday), self._day_steps, -1)
        groups = [self._of_group(by_day, group) for group in range(len(LATEST_WEIGHTS))]
        self._table = np.concatenate(groups).reshape(len(groups) * len(values), 3, -1)
        self._first_rows = len(values) * np.arange(len(groups))

    def at(self, known: Array, target: Array) -> Array:
        """[target, profile, series]. `known` is the last place with the target's time of day that may be read."""
        day, time = np.divmod(known, self._day_steps)
        like_days = self._latest_days[day, self._weekday[target // self._day_steps]]
        rows = like_days * self._day_steps + time[:, None] + self._first_rows
        return self._table.take(rows, axis=0).reshape(len(target), PROFILES, self._table.shape[-1])

    def _of_group(self, by_day: Array, group: int) -> Array:
        """[day, time of day, profile, series]: the profiles of the day's own group, once that day is known."""
        before, typical, count = by_day.copy(), by_day.copy(), np.ones(len(by_day))
        member = _groups(self._weekday)[group]
        for day in range(1, len(by_day)):
            last = self._latest_days[day - 1, self._weekday[day], group]
            if member[last] == member[day]:
                before[day], count[day] = by_day[last], count[last] + 1
                mean = typical[last] + max(LATEST_WEIGHTS[group], 1 / count[day]) * (by_day[day] - typical[last])
                typical[day] = np.where(np.isnan(mean), by_day[day], mean)
        return np.stack([by_day, before, typical], axis=2)


def _groups(weekday: Array) -> tuple[Array, ...]:
    """For each group, a label that its members share."""
    return np.zeros_like(weekday), weekday >= SATURDAY, weekday


def _latest_days(weekday: Array) -> Array:
    """[day, weekday, group]: the group's latest day up to that day. If it has none yet, the wider group's."""
    days = np.arange(len(weekday))[:, None]
    found: list[Array] = []
    for member, wanted in zip(_groups(weekday), _groups(np.arange(SUNDAY + 1)), strict=True):
        latest = np.maximum.accumulate(np.where(member[:, None] == wanted, days, -1))
        found.append(np.where(latest < 0, found[-1], latest) if found else latest)
    return np.stack(found, axis=-1)
