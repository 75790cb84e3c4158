"""How far each series' day-ahead forecast was from what happened."""

from math import ceil

import numpy as np

from controller.horizon import PLAN_LEAD_MINUTES
from plant.arrays import Array
from plant.signals import Conditions
from sim.day import Day
from sim.scenario import Scenario
from sim.state.file import series_rows

ROUNDING_SHARE = 1e-9  # of a series' mean: a smaller error is none


def with_day(sums: list[list[float]], scenario: Scenario, day: Day) -> list[list[float]]:
    """For each row of Conditions, the sums over the steps of the error's size, of the value's size, and of 1."""
    first, end = day.before.step, day.after.step
    planned_at = max(first - ceil(PLAN_LEAD_MINUTES / scenario.clock.step_minutes), 0)
    forecast = _rows(scenario.forecast_at(planned_at, end))[:, first - planned_at :]
    actual = _rows(day.conditions)
    added = np.array([np.abs(actual - forecast).sum(axis=1), np.abs(actual).sum(axis=1), [end - first] * len(actual)])
    return list((added + (sums or 0)).tolist())


def by_series(sums: list[list[float]], scenario: Scenario) -> dict[str, dict[str, float | None]]:
    """The mean absolute error of each series that has one, in its own unit and as a share of its mean size."""
    if not sums:
        return {}
    one_step = scenario.forecast.at(0)
    sizes = [np.size(values) for values in vars(one_step).values()]
    first_rows = dict(zip(vars(one_step), np.cumsum([0, *sizes]).tolist(), strict=False))
    found: dict[str, dict[str, float | None]] = {}
    for name, series in series_rows(scenario.district, one_step).items():
        within = np.ravel_multi_index(series.place, getattr(one_step, series.field).shape) if series.place else 0
        error, size, steps = (each[first_rows[series.field] + int(within)] for each in sums)
        if error > ROUNDING_SHARE * size:
            found[name] = {"mean_absolute_error": error / steps, "share_of_mean": error / size if size else None}
    return found


def _rows(conditions: Conditions) -> Array:
    """[row, step]: every series, in the order of the fields."""
    steps = conditions.steps
    return np.concatenate([values.reshape(-1, steps) for values in vars(conditions).values()])
