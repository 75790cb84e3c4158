"""One realization of a scenario: what happens, and what is forecast at each step. See docs/uncertainty.md."""

from math import ceil

import numpy as np

from controller.horizon import (
    INTRADAY_REACH_H,
    PLAN_LEAD_MINUTES,
    forecast_end,
    look_ahead_h,
    planned_end,
    sees_to_the_end,
)
from controller.interface import Forecast
from plant.arrays import Array
from plant.signals import Availability, Conditions
from sim.scenario.lookback import issued
from sim.scenario.resolved import Scenario
from sim.uncertainty import forecast_errors, outages
from sim.uncertainty.forecast_errors import Draws


def is_sampled(scenario: Scenario) -> bool:
    """Whether runs differ at all."""
    drawn = any(map(outages.is_drawn, scenario.outages))
    return drawn or forecast_errors.samples_sources(scenario) or forecast_errors.samples_loads(scenario)


class Realization:
    """Depends only on the scenario, the seed and the run's index. Its arrays are read-only."""

    def __init__(self, scenario: Scenario, seed: int, run: int, policy: str | None = None) -> None:
        """The policy, which is the scenario's by default, decides only how far forecasts reach."""
        viewer = policy or scenario.settings.policy, scenario.settings, scenario.district
        self.reach_h, self._to_the_end = look_ahead_h(*viewer), sees_to_the_end(*viewer)
        self._far: Forecast | None = None
        self._clock = clock = scenario.clock
        draws = Draws(clock, seed, run)

        intraday, actual = forecast_errors.realize(scenario, draws)
        self.actual: Conditions = actual.map(_read_only)
        self._day_ahead = scenario.forecast.map(_read_only)
        self._lookbacks = scenario.lookbacks
        self._revisions = _revisions(scenario.forecast, intraday)
        self._freshness = _read_only(np.maximum(1 - np.arange(clock.steps) * clock.step_h / INTRADAY_REACH_H, 0))
        self._reach_steps = int(np.count_nonzero(self._freshness))

        intervals = outages.draw_intervals(scenario.outages, draws)
        self.available: Availability = outages.availability(scenario.district, clock.steps, intervals)
        self.changes: list[tuple[int, Availability]] = outages.changes(self.available, intervals)
        announced = [interval for interval in intervals if interval.outage.planned]
        self._planned = outages.availability(scenario.district, clock.steps, announced)

    @property
    def revises_forecasts(self) -> bool:
        """Whether the forecast for a step depends on when it is issued."""
        return bool(self._revisions or self._lookbacks)

    def forecast(self, step: int) -> Forecast:
        """As issued at the start of `step`. Nothing in it leads back to the truth."""
        stop = self._forecast_end(step)
        day_ahead = issued(self._day_ahead, self._lookbacks, step, stop)
        near = min(self._reach_steps, stop - step)
        revised = {}
        for name, revision in self._revisions.items():
            revised[name] = values = getattr(day_ahead, name).copy()
            values[..., :near] += self._freshness[:near] * revision[..., step : step + near]
        latest = day_ahead.replaced(revised) if revised else day_ahead
        planned, planned_before = self._planned.cut(step, stop), self._planned.at(step - 1) if step else None
        return Forecast(
            step, day_ahead, latest, self._freshness[: stop - step], planned, planned_before, self.far(step)
        )

    def foresight(self, step: int) -> Forecast:
        """The truth and every outage, over the span of `forecast`."""
        stop = self._forecast_end(step)
        truth = self.actual.cut(step, stop).map(_sealed)
        available, far = self.available.cut(step, stop).map(_sealed), None
        if self._to_the_end and stop < self._clock.steps:
            far = Forecast(0, self.actual, self.actual, self._freshness, self.available)
        return Forecast(step, truth, truth, self._freshness[: stop - step], available, far=far)

    def far(self, step: int) -> Forecast | None:
        """The forecast to the period's end that was issued with the last day-ahead plan, if the policy needs one."""
        clock = self._clock
        if not self._to_the_end or self._forecast_end(step) == clock.steps:
            return None
        midnight = clock.day_span(planned_end(clock, step) - 1)[0]
        first = max(midnight - ceil(PLAN_LEAD_MINUTES / clock.step_minutes), 0)
        if self._far is None or self._far.step != first:
            day_ahead = issued(self._day_ahead, self._lookbacks, first, clock.steps)
            self._far = Forecast(
                first, day_ahead, day_ahead, self._freshness[: day_ahead.steps], self._planned.cut(first)
            )
        return self._far

    def _forecast_end(self, step: int) -> int:
        """The first step that a forecast issued at `step` does not cover."""
        clock = self._clock
        if not 0 <= step < clock.steps:
            raise IndexError(f"step {step} lies outside the period's {clock.steps} steps")
        return forecast_end(clock, step, self.reach_h)


def _revisions(day_ahead: Conditions, intraday: Conditions) -> dict[str, Array]:
    """What the intra-day forecast adds, for the fields that have one."""
    before, after = vars(day_ahead), vars(intraday)
    return {name: after[name] - before[name] for name in before if after[name] is not before[name]}


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view


def _sealed(values: Array) -> Array:
    return _read_only(values.copy())
