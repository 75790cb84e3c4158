"""The series of a state file: their latest measured values, and the site's own forecasts."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.forecast_errors import series_of
from controller.interface import Forecast
from plant.arrays import Array
from plant.clock import Clock
from plant.signals import Conditions
from plant.specs import LARGEST
from sim.scenario import Scenario
from sim.scenario.conditions import ANY_SIGN
from sim.scenario.nodes import Key
from sim.scenario.plausibility import SUSPECT_RATIO
from sim.scenario.series import AMBIENT, PARTS, History, SeriesReader
from sim.scenario.validation import not_a_number
from sim.state.derived import curves_at
from sim.state.file import SeriesRow, StateFile, series_rows
from sim.state.readings import IMPLAUSIBLE_RATIO, SENSOR_SHARE, Range, flag, station_scale_kw
from sim.uncertainty.forecast_errors import without_errors
from sim.uncertainty.realization import Realization

GAS_PER_KWH = "gas_per_kwh"
LOADS = ("load_kw", "gas_load_m3_per_h")
FORECAST_SHARE = 0.005  # of the full scale: how far below 0 a fitted forecast of a load may dip
ODD_AMBIENT_K = 30.0  # from what was expected


def scenario_forecast(scenario: Scenario, step: int, until: int = 0) -> Forecast:
    """The scenario's forecast and intraday series, with nothing sampled and no outage but the announced ones.

    It reaches at least to the step `until`.
    """
    announced = tuple(outage for outage in scenario.outages if outage.planned)
    truth = Realization(replace(without_errors(scenario), outages=announced), 0, 0)
    truth.reach_h = max(truth.reach_h, (until - step) * scenario.clock.step_h)
    return truth.forecast(step)


class Seen(NamedTuple):
    """The step just ended."""

    conditions: Conditions
    measured: Conditions  # true for each series that was measured, or follows a measured temperature


def seen(file: StateFile, scenario: Scenario, step: int, forecast: Forecast | None) -> Seen | None:
    """What is not measured is taken to be as forecast. A curve of the temperature follows a measured temperature."""
    rows = _given_rows(file, scenario, "measured")
    if not rows:
        return None
    expected = forecast.latest.at(0) if forecast else scenario.forecast.at(max(step - 1, 0))
    conditions, measured = expected.map(np.array), []
    for name, row in rows.items():
        key, given = ("measured", name), file.root.get("measured", name).plain()
        try:
            value = float(given)
        except (TypeError, ValueError):
            file.wrong(key, not_a_number(given))
            continue
        if row.key == "cop" and value == 0:
            file.warn(key, "0 is what an idle machine reads, so it is taken as omitted")
        else:
            usual = np.array([getattr(expected, row.field)[row.place]])
            getattr(conditions, row.field)[row.place] = _checked(file, scenario, key, row, np.array([value]), usual)[0]
            measured.append(row)
    if scenario.ambient_curves and rows.get(AMBIENT) in measured:
        basis = forecast or scenario_forecast(scenario, max(step - 1, 0))
        given = [*measured, *_given_rows(file, scenario, "forecast").values()]
        for row, _, values in curves_at(scenario, basis, conditions.ambient_degc[None], given):
            getattr(conditions, row.field)[row.place] = values[0]
            measured.append(row)
    flags = conditions.map(lambda values: np.zeros(values.shape, bool))
    for row in measured:
        getattr(flags, row.field)[row.place] = True
    return Seen(conditions, flags)


def expected_before(scenario: Scenario, step: int, forecast: Forecast) -> Array:
    """Every series as forecast for the step just ended. One that the site forecasts itself is taken as it begins."""
    now, before = (series_of(scenario_forecast(scenario, each).latest.at(0)) for each in (step, max(step - 1, 0)))
    given = series_of(forecast.latest.at(0))
    return np.where(given == now, before, given)


def _given_rows(file: StateFile, scenario: Scenario, section: str) -> dict[str, SeriesRow]:
    """The series that a section names, the ambient temperature first, as others may be curves of it."""
    rows = series_rows(scenario.district, scenario.forecast.at(0))
    rows[GAS_PER_KWH] = SeriesRow("gas_per_m3", (), GAS_PER_KWH)
    names = file.names(section, list(rows))
    if {GAS_PER_KWH, "gas_per_m3"} <= set(names):
        file.wrong((section, GAS_PER_KWH), "gas_per_m3 is given too; keep one")
    return {name: rows[name] for name in sorted(names, key=lambda name: name != AMBIENT)}


def with_site_forecasts(file: StateFile, scenario: Scenario, forecast: Forecast, until: int) -> Forecast:
    """A series that the site gives is the best there is, so it stands for the day-ahead forecast as well.

    It is read for the days that are planned, up to the step `until`. A look beyond them is on the scenario's series.
    A curve of the temperature that the site does not give follows the site's temperature.
    """
    steps = min(until - forecast.step, forecast.latest.steps)
    day_ahead, latest = forecast.day_ahead.map(np.array), forecast.latest.map(np.array)
    days, window = _clocks(scenario.clock, forecast.step, steps)
    reader = SeriesReader(days, file.errors, scenario.holidays, file_clock=window)
    rows = _given_rows(file, scenario, "forecast")
    for name, row in rows.items():
        if name != AMBIENT:
            reader.ambient = History(np.pad(latest.ambient_degc[:steps], (days.steps - steps, 0), mode="edge"))
        key, node = ("forecast", name), file.root.get("forecast", name)
        if any(inner.entries.keys() & PARTS for _, inner in node.walk()):
            file.wrong(key, "give the latest forecast alone, without forecast, intraday or actual around it")
            continue
        values = reader.history(node, key).forecast
        if values is not None:
            values = _checked(file, scenario, key, row, values[-steps:], getattr(latest, row.field)[row.place][:steps])
            getattr(day_ahead, row.field)[row.place][:steps] = getattr(latest, row.field)[row.place][:steps] = values
    if AMBIENT in rows:
        for row, values, revised in curves_at(scenario, forecast, latest.ambient_degc[:steps], rows.values()):
            getattr(day_ahead, row.field)[row.place][:steps] = values
            getattr(latest, row.field)[row.place][:steps] = revised
    return replace(forecast, day_ahead=day_ahead, latest=latest)


def _checked(file: StateFile, scenario: Scenario, key: Key, row: SeriesRow, values: Array, expected: Array) -> Array:
    """In the unit of Conditions. `expected` is what would be used without these values."""
    district, (low, high, fix) = scenario.district, row.limits
    factor = district.lhv_kwh_per_m3 if row.key == GAS_PER_KWH else 1.0
    peak = max(np.abs(getattr(scenario.forecast, row.field)[row.place]).max(), np.abs(expected).max()) / factor
    if row.field == "pv_kw":
        high = district.sources.rated_kw[row.place]
        if values.max() > high * (1 + SENSOR_SHARE):
            doubt = "that is implausible, so check its source and unit"
            file.warn(key, f"it reaches {values.max():g}, and is cut to rated_kw ({high:g}); {doubt}")
            values = np.minimum(values, high)
        noise = SENSOR_SHARE * high
    elif row.field in LOADS:
        scale = station_scale_kw(scenario, row.place[-1]) / (1 if row.field == "load_kw" else district.lhv_kwh_per_m3)
        noise = (SENSOR_SHARE if key[0] == "measured" else FORECAST_SHARE) * max(scale, peak)
        peak = peak or scale
    else:
        noise = SENSOR_SHARE * {"shiftable_share": 1.0, "cop": 0.0, "ambient_degc": 0.0}.get(row.key, peak)
    fix = fix if np.abs(values).max() <= LARGEST else ANY_SIGN[2]
    values = np.clip(Range(low, high, noise, fix).read_all(file, key, values), low, high)
    if row.field == "ambient_degc":
        worst = np.abs(values - expected).argmax()
        if abs(values[worst] - expected[worst]) > ODD_AMBIENT_K:
            flag(file, key, values[worst], f"{expected[worst]:g} degC was expected")
    elif row.field not in ("pv_kw", "shiftable_share"):
        _flag_size(file, key, row, np.abs(values).max(), np.abs(expected).max() / factor, peak)
    return values * factor


def _flag_size(file: StateFile, key: Key, row: SeriesRow, value: float, expected: float, peak: float) -> None:
    """Prices spike and drop to nothing, so only a size that suggests another unit counts against one."""
    is_price = row.key.endswith(("_per_kwh", "_per_m3"))
    if value > (SUSPECT_RATIO if is_price else IMPLAUSIBLE_RATIO) * peak > 0:
        flag(file, key, value, f"at most {peak:,.6g} was expected")
    elif row.field in LOADS and value < expected / SUSPECT_RATIO and expected > peak / IMPLAUSIBLE_RATIO:
        flag(file, key, value, f"{expected:,.6g} was expected")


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
