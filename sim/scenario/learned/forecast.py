"""The learned forecast as a Lookback."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from controller.horizon import INTRADAY_REACH_H
from plant.arrays import Array
from sim.scenario.learned.past import Ambient, Past, Read, by_wall_clock, past_of
from sim.scenario.learned.regression import FIRST_DAYS, Regression
from sim.scenario.lookback import Lookback, Repeated
from sim.scenario.wallclock import Calendar, wall_steps


@dataclass(frozen=True, eq=False)
class Learned:
    """A pure function of the step. Its regression is a cache, which is neither fingerprinted nor pickled."""

    past: Past
    place: Array  # [step]: where it lies in `past`
    yesterday: Repeated  # the forecast until there is enough history

    def issued(self, step: int, stop: int) -> Array:
        now, day_steps = int(self.place[step]), self.past.day_steps
        if now < FIRST_DAYS * day_steps:
            return self.yesterday.issued(step, stop)
        regression = self._regression
        target = np.maximum(self.place[step:stop], now)  # clocks that go back repeat an hour
        near, far = target[: len(regression.band)], target[len(regression.band) :]
        persistence, predictors = regression.predictors.at(np.full(len(near), now), near)
        weights = regression.weights(now // day_steps)[regression.band.take(near - now, mode="clip")]
        values = np.asarray(persistence + np.einsum("tp,tp->t", predictors, weights))
        if len(far):
            return np.concatenate([values, regression.predictors.typical_week(np.full(len(far), now), far)])
        return values

    @cached_property
    def _regression(self) -> Regression:
        return Regression(self.past)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, eq=False)
class WithIntraday:
    """A learned forecast whose first hours move towards the scenario's intra-day forecast."""

    learned: Learned
    intraday: Array  # [step]
    step_h: float

    def issued(self, step: int, stop: int) -> Array:
        values = self.learned.issued(step, stop)
        freshness = np.maximum(1 - np.arange(len(values)) * self.step_h / INTRADAY_REACH_H, 0)
        return np.asarray(values + freshness * (self.intraday[step:stop] - values))


def learned(
    calendar: Calendar, actual: Array, intraday: Array | None, read: Read, ambient: Ambient | None, yesterday: Repeated
) -> Lookback:
    """Nothing is fitted until a forecast is issued. `read` gives the actuals before the period."""
    clock = calendar.clock
    past = past_of(calendar, by_wall_clock(clock, actual, read), ambient)
    forecast = Learned(past, wall_steps(clock) + len(past.values) - clock.days * past.day_steps, yesterday)
    return forecast if intraday is None else WithIntraday(forecast, intraday, clock.step_h)
