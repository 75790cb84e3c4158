"""The inputs of the regression. A forecast issued at the place `origin` reads only the actuals before that place."""

import numpy as np

from plant.arrays import Array
from sim.scenario.learned.past import Past
from sim.scenario.learned.profiles import (
    LAST_DAY,
    LAST_WEEK,
    TYPICAL_DAY,
    TYPICAL_OF_KIND,
    TYPICAL_WEEK,
    Profiles,
)

BALANCE_DEGC = 15.0  # loads may respond differently to the temperature below and above this
MAIN = np.array([LAST_DAY, TYPICAL_OF_KIND, LAST_WEEK, TYPICAL_WEEK])
TYPICAL = [TYPICAL_OF_KIND, TYPICAL_WEEK]
SMALL_SHARE = 0.2  # of the mean size: added to a typical value before dividing by it


class Predictors:
    """For a target time: its profiles, their latest errors, and how much warmer it will be than on their days."""

    def __init__(self, past: Past) -> None:
        self._past, self._day_steps = past, past.day_steps
        series = [past.values]
        if past.ambient:
            series += [past.ambient.degc, np.maximum(past.ambient.degc, BALANCE_DEGC)]
        self._values = np.stack(series, axis=-1)  # [place, series]
        self._profiles = Profiles(self._values, past.weekday)
        places = np.arange(len(past.values))
        self._size = np.abs(self._profiles.at(places, places)[:, TYPICAL_DAY, 0])
        self._recent, self._relative = self._recent_errors()
        # That time of day has been 0 on each of the 7 days up to the place, like PV at night.
        self._is_idle = (_trailing_mean(past.values.reshape(-1, self._day_steps) != 0, 7) == 0).ravel()

    def at(self, origin: Array, target: Array) -> tuple[Array, Array]:
        """The persistence forecast [target], and the predictors [target, predictor] of what it misses."""
        known = self._last_known(origin, target)
        profiles = self._profiles.at(known, target)
        own = profiles[:, :, 0]
        persistence = (own[:, TYPICAL_OF_KIND] + own[:, TYPICAL_WEEK]) / 2
        columns = [
            own - persistence[:, None],
            persistence[:, None],  # so that a trend can scale it
            self._recent[origin - 1],
            self._relative[origin - 1] * self._size[known, None],  # errors that scale, as clouds do with PV
        ]
        if self._past.ambient:
            expected_degc = self._values[target if self._past.ambient.is_forecast else known, None, 1:]
            warmer_k = (expected_degc - profiles[:, MAIN, 1:]).reshape(len(target), -1)
            columns.append(np.where(np.isnan(warmer_k), 0, warmer_k))
        is_active = ~self._is_idle[known]
        return persistence * is_active, np.concatenate(columns, axis=1) * is_active[:, None]

    def typical_week(self, origin: Array, target: Array) -> Array:
        known = self._last_known(origin, target)
        return np.where(self._is_idle[known], 0, self._profiles.at(known, target)[:, TYPICAL_WEEK, 0])

    def _last_known(self, origin: Array, target: Array) -> Array:
        """The last place before `origin` with the target's time of day."""
        return np.asarray(origin - self._day_steps + (target - origin) % self._day_steps)

    def _recent_errors(self) -> tuple[Array, Array]:
        """Each [place, predictor]: the profiles' errors up to that place, and two of them as shares of the size."""
        day = self._day_steps
        places = np.arange(day, len(self._values))
        later = np.nan_to_num(self._values[day:, None] - self._profiles.at(places - day, places))
        errors = np.concatenate([np.zeros((day, *later.shape[1:])), later])
        own, ambient = errors[:, :, 0], errors[:, TYPICAL, 1:].reshape(len(errors), -1)
        usual = own[:, TYPICAL_OF_KIND]
        recent = [
            own[:, MAIN],
            *(_trailing_mean(usual, max(hours * day // 24, 2)) for hours in (2, 6)),
            _trailing_mean(own[:, MAIN], day),
            _trailing_mean(own[:, TYPICAL_WEEK], 7 * day),
            _trailing_mean(self._past.values, day),
            own[:, TYPICAL_DAY],
            ambient,
            _trailing_mean(ambient, day),
        ]
        mean_size = _trailing_mean(self._size, day)
        parts = np.c_[usual, _trailing_mean(usual, day)]
        sizes = np.c_[self._size + SMALL_SHARE * mean_size, mean_size]
        return np.column_stack(recent), np.divide(parts, sizes, out=np.zeros_like(parts), where=sizes > 0)


def _trailing_mean(values: Array, count: int) -> Array:
    """Along the first axis. What lies before the first value counts as 0."""
    sums = np.cumsum(values, axis=0, dtype=float)
    sums[count:] = sums[count:] - sums[:-count]
    return np.asarray(sums / count)
