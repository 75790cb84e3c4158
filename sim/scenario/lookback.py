"""Forecasts from history, which differ with the step at which they are made. See docs/uncertainty.md."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.signals import Conditions
from sim.scenario.wallclock import DAY_MINUTES, wall_steps

PERIOD_DAYS = {"yesterday": 1, "last_week": 7}
LEARNED = "learned"
FROM_HISTORY = (*PERIOD_DAYS, LEARNED)  # the words that `forecast` takes


def _sum(first: Array, *others: Array) -> Array:
    return sum(others, first)


def _choose(choice: Array, *options: Array) -> Array:
    return np.asarray(np.choose(choice, options))


def _curve(x: Array, y: Array, values: Array) -> Array:
    return np.asarray(np.interp(values, x, y))


def _clip(low: float, high: float, values: Array) -> Array:
    return values.clip(low, high)


# Each takes its constants and then its series, and works step by step.
OPERATIONS: dict[str, Callable[..., Array]] = {
    "sum": _sum,
    "choose": _choose,
    "curve": _curve,
    "clip": _clip,
    "scale": np.multiply,
}


class Lookback(Protocol):
    """A forecast from history. Each kind is a frozen dataclass, whose fields enter the scenario's fingerprint."""

    def issued(self, step: int, stop: int) -> Array:
        """A new array of the steps from `step` to `stop`, made of no actual from `step` on."""


@dataclass(frozen=True, eq=False)
class Repeated:
    """The persistence forecast: what happened at the same local time, in the latest period that is known."""

    by_wall: Array  # [step of the wall clock], from one period before the start
    wall: Array  # [step]: its step of the wall clock, from the start
    period_steps: int

    def issued(self, step: int, stop: int) -> Array:
        wall = self.wall[step:stop]
        further_periods = np.maximum(wall - wall[0], 0) // self.period_steps
        return np.asarray(self.by_wall[wall - further_periods * self.period_steps])

    @property
    def one_period_back(self) -> Array:
        """[step]: the forecast for it from less than a period before."""
        return np.asarray(self.by_wall[self.wall])


@dataclass(frozen=True, eq=False)
class Formula:
    """One of the OPERATIONS on series, of which some are forecast from history."""

    operation: str
    constants: tuple[Array | float, ...]
    inputs: tuple[Array | Lookback, ...]

    def issued(self, step: int, stop: int) -> Array:
        values = (each[step:stop] if isinstance(each, np.ndarray) else each.issued(step, stop) for each in self.inputs)
        return OPERATIONS[self.operation](*self.constants, *values)


@dataclass(frozen=True, eq=False)
class LookbackRow:
    """A series of Conditions that is forecast from history."""

    field: str
    row: int  # with all axes but time flattened
    forecast: Lookback


def issued(forecast: Conditions, lookbacks: Sequence[LookbackRow], step: int, stop: int) -> Conditions:
    """The day-ahead forecast from `step` to `stop`, made of nothing that happens from `step` on."""
    window = forecast.cut(step, stop)
    if not lookbacks:
        return window
    fields = {name: getattr(window, name).copy() for name in {each.field for each in lookbacks}}
    for each in lookbacks:
        fields[each.field].reshape(-1, window.steps)[each.row] = each.forecast.issued(step, stop)
    for values in fields.values():
        values.flags.writeable = False
    return replace(window, **fields)


def repeated(clock: Clock, actual: Array, days: int, earlier: Sequence[tuple[Clock, Array]]) -> Repeated:
    """`earlier` holds the days before the start that are known. Any other is taken from one period later."""
    day_steps = DAY_MINUTES // clock.step_minutes
    period_steps = days * day_steps
    by_wall = np.full(period_steps + clock.days * day_steps, np.nan)

    def enter(span: Clock, values: Array) -> None:
        wall, first_pass = np.unique(wall_steps(span), return_index=True)
        by_wall[period_steps + (span.start - clock.start).days * day_steps + wall] = values[first_pass]

    enter(clock, actual)
    first_period = by_wall[period_steps : 2 * period_steps]
    by_wall[: len(first_period)] = first_period
    for span, values in earlier:
        enter(span, values)
    known = np.flatnonzero(~np.isnan(by_wall))  # an hour that the clocks skip takes the value before it
    latest = np.searchsorted(known, np.arange(len(by_wall)), side="right") - 1
    return Repeated(by_wall[known[np.maximum(latest, 0)]], wall_steps(clock), period_steps)
