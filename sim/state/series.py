"""The series of a state file: their latest measured values, and the site's own forecasts."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from controller.interface import Forecast
from plant.arrays import Array
from plant.clock import Clock
from plant.signals import Conditions
from sim.scenario import Scenario
from sim.scenario.conditions import NIGHT_DRAW_SHARE
from sim.scenario.nodes import Key
from sim.scenario.series import PARTS, History, SeriesReader
from sim.scenario.validation import not_a_number
from sim.state.file import SeriesRow, StateFile, series_rows
from sim.uncertainty.forecast_errors import without_errors
from sim.uncertainty.realization import Realization


def scenario_forecast(scenario: Scenario, step: int, until: int = 0) -> Forecast:
    """The scenario's forecast and intraday series, with nothing sampled and no outage but the announced ones.

    It reaches at least to the step `until`.
    """
    announced = tuple(outage for outage in scenario.outages if outage.planned)
    truth = Realization(replace(without_errors(scenario), outages=announced), 0, 0)
    truth.reach_h = max(truth.reach_h, (until - step) * scenario.clock.step_h)
    return truth.forecast(step)


def seen(file: StateFile, scenario: Scenario, step: int, forecast: Forecast | None) -> Conditions | None:
    """What is not measured is taken to be as forecast."""
    rows = series_rows(scenario.district, scenario.forecast.at(0))
    names = file.names("measured", list(rows))
    if not names:
        return None
    expected = forecast.latest.at(0) if forecast else scenario.forecast.at(max(step - 1, 0))
    conditions = expected.map(np.array)
    for name in names:
        key, row, given = ("measured", name), rows[name], file.root.get("measured", name).plain()
        try:
            value = np.array([float(given)])
        except (TypeError, ValueError):
            file.wrong(key, not_a_number(given))
        else:
            getattr(conditions, row.field)[row.place] = _checked(file, scenario, key, row, value)[0]
    return conditions


def with_site_forecasts(file: StateFile, scenario: Scenario, forecast: Forecast, until: int) -> Forecast:
    """A series that the site gives is the best there is, so it stands for the day-ahead forecast as well.

    It is read for the days that are planned, up to the step `until`. A look beyond them is on the scenario's series.
    """
    rows = series_rows(scenario.district, scenario.forecast.at(0))
    steps = min(until - forecast.step, forecast.latest.steps)
    day_ahead, latest = forecast.day_ahead.map(np.array), forecast.latest.map(np.array)
    days, window = _clocks(scenario.clock, forecast.step, steps)
    reader = SeriesReader(days, file.errors, scenario.holidays, file_clock=window)
    for name in sorted(file.names("forecast", list(rows)), key=lambda name: rows[name].field != "ambient_degc"):
        if rows[name].field != "ambient_degc":  # that comes first, for curves of it
            reader.ambient = History(np.pad(latest.ambient_degc[:steps], (days.steps - steps, 0), mode="edge"))
        key, row, node = ("forecast", name), rows[name], file.root.get("forecast", name)
        if any(inner.entries.keys() & PARTS for _, inner in node.walk()):
            file.wrong(key, "give the latest forecast alone, without forecast, intraday or actual around it")
            continue
        values = reader.history(node, key).forecast
        if values is not None:
            values = _checked(file, scenario, key, row, values[-steps:])
            getattr(day_ahead, row.field)[row.place][:steps] = getattr(latest, row.field)[row.place][:steps] = values
    return replace(forecast, day_ahead=day_ahead, latest=latest)


def _checked(file: StateFile, scenario: Scenario, key: Key, row: SeriesRow, values: Array) -> Array:
    low, high, fix = row.limits
    rated_kw = scenario.district.sources.rated_kw[row.place] if row.field == "pv_kw" else None
    allowance = 1e-9 if rated_kw is None else NIGHT_DRAW_SHARE * rated_kw
    outside = ~((values >= low - allowance) & (values <= high))
    if outside.any():
        file.wrong(key, f"it is {values[outside][0]:g}; {fix}")
    elif rated_kw is not None and values.max() > rated_kw + allowance:
        file.errors.warn(f"{key[0]}.{key[1]} reaches {values.max():g}, and is cut to rated_kw ({rated_kw:g})")
    return np.clip(values, low, rated_kw)


@dataclass(frozen=True)
class _Window(Clock):
    """Whole days less their first steps, so that a file need not reach into the past."""

    skipped: int = 0

    @cached_property
    def start_utc(self) -> datetime:
        return self._midnight_utc(0) + timedelta(minutes=self.step_minutes * self.skipped)


def _clocks(clock: Clock, step: int, steps: int) -> tuple[Clock, Clock]:
    """The days that a forecast touches, and just its steps."""
    first, last = clock.day_of(step), clock.day_of(step + steps - 1)
    days = replace(clock, start=clock.start + timedelta(days=first), days=last - first + 1)
    return days, _Window(days.start, days.days, days.timezone, days.step_minutes, step - clock.midnights[first])
