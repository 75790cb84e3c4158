"""Forecast errors of sources and loads, from named random streams.

Each stream is named for what it decides, so that no key of a scenario moves another's draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.horizon import INTRADAY_ERROR_SHARE
from plant.arrays import Array
from plant.clock import Clock
from plant.district import CARRIERS
from plant.signals import Conditions
from sim.scenario.resolved import Scenario

KNOT_H = 0.25  # noise is drawn on this grid whatever the dispatch step
MEMORY_H = 1.5  # autocorrelation (1 + t / 1.5) exp(-t / 1.5): 0.86, 0.62 and 0.25 at 1, 2 and 4 hours


def _impulse_response() -> Array:
    """Two equal first-order lags in a row, cut off where nothing is left and scaled to unit variance."""
    age_h = np.arange(KNOT_H / 2, 10 * MEMORY_H, KNOT_H)
    response = age_h * np.exp(-age_h / MEMORY_H)
    return response / np.linalg.norm(response)


RESPONSE = _impulse_response()


@dataclass(frozen=True)
class Draws:
    """The random streams of one run."""

    clock: Clock
    seed: int
    run: int

    def stream(self, name: str) -> np.random.Generator:
        key = int.from_bytes(sha256(name.encode()).digest()[:8])
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.run, key)))

    def noise(self, name: str) -> Array:
        """[2, step]: two independent, smooth, standard normal series. A longer period only adds to their ends."""
        middles_h = (np.arange(self.clock.steps) + 0.5) * self.clock.step_h
        knots_h = np.arange(int(middles_h[-1] / KNOT_H) + 2) * KNOT_H
        white = self.stream(name).standard_normal((len(knots_h) + len(RESPONSE) - 1, 2))
        return np.array([np.interp(middles_h, knots_h, np.convolve(row, RESPONSE, "valid")) for row in white.T])


class Cause(NamedTuple):
    """What makes a kind of source err. Sources with one cause err together at a station."""

    stream: str
    std_key: str  # under `uncertainty`
    correlation: float  # between stations; assumed, like that of loads


SUN = Cause("pv", "pv_std", 0.9)
CAUSES = {
    "pv": SUN,
    "solar_thermal": SUN,
    "wind": Cause("wind", "wind_std", 0.9),
    "waste_heat": Cause("waste heat", "waste_heat_std", 0.0),
}
LOAD_CORRELATION = 0.5
PV_OUTPUT_SHARES = (0.1, 0.4, 0.6)  # the forecast as a share of capacity,
PV_SPREADS = (0.41, 0.18, 0.09)  # and its relative error there, in Elia's Belgian PV data
DAYLIGHT_SHARE = 0.05  # of capacity: relative errors of less output do not count towards pv_std


def samples_sources(scenario: Scenario) -> bool:
    return bool(_sampled_causes(scenario))


def without_errors(scenario: Scenario) -> Scenario:
    return replace(scenario, pv_std=0.0, wind_std=0.0, waste_heat_std=0.0, load_std=0.0)


def _sampled_causes(scenario: Scenario) -> dict[Cause, Array]:
    """Each cause that moves some source, with the positions of its sources."""
    causes, found = [CAUSES[kind] for kind in scenario.district.sources.kinds], {}
    for cause in dict.fromkeys(causes):
        rows = np.flatnonzero([other == cause for other in causes])
        if _can_err(getattr(scenario, cause.std_key), scenario.forecast.pv_kw[rows], scenario.actual.pv_kw[rows]):
            found[cause] = rows
    return found


def samples_loads(scenario: Scenario) -> bool:
    return _can_err(scenario.load_std, scenario.forecast.load_kw, scenario.actual.load_kw)


def _can_err(std: float, forecast_kw: Array, actual_kw: Array) -> bool:
    return std > 0 and bool((np.isnan(actual_kw) & (forecast_kw > 0)).any())


def realize(scenario: Scenario, draws: Draws) -> tuple[Conditions, Conditions]:
    """The intra-day forecast and the truth: replayed where given, else sampled, else the day-ahead forecast."""
    intraday = actual = scenario.forecast
    if samples_sources(scenario):
        intraday_kw, actual_kw = _sample_sources(scenario, draws)
        intraday, actual = replace(intraday, pv_kw=intraday_kw), replace(actual, pv_kw=actual_kw)
    if samples_loads(scenario):
        intraday_kw, actual_kw = _sample_loads(scenario, draws)
        intraday, actual = replace(intraday, load_kw=intraday_kw), replace(actual, load_kw=actual_kw)
    return _filled(scenario.intraday, intraday), _filled(scenario.actual, actual)


def _filled(given: Conditions, fallback: Conditions) -> Conditions:
    def fill(values: Array, other: Array) -> Array:
        missing = np.isnan(values)
        return other if missing.all() else np.where(missing, other, values)

    return Conditions(*map(fill, vars(given).values(), vars(fallback).values()))


def _sample_sources(scenario: Scenario, draws: Draws) -> Array:
    """[intra-day or actual, source, step]."""
    district, sampled_kw = scenario.district, np.stack([scenario.forecast.pv_kw] * 2)
    for cause, rows in _sampled_causes(scenario).items():
        forecast_kw, rated_kw = scenario.forecast.pv_kw[rows], district.sources.rated_kw[rows, None]
        spread = getattr(scenario, cause.std_key)
        if cause is SUN:
            spread = spread * _pv_shape(forecast_kw / np.where(rated_kw > 0, rated_kw, 1), scenario.clock)
        stations = [district.stations[index] for index in district.sources.station[rows]]
        errors = _errors(draws, cause.stream, stations, cause.correlation) * spread
        sampled_kw[:, rows] = np.clip(forecast_kw * (1 + errors * np.isnan(scenario.actual.pv_kw[rows])), 0, rated_kw)
    return sampled_kw


def _pv_shape(output_share: Array, clock: Clock) -> Array:
    """The relative spread, with a mean square of 1 over each day's daylight, so that no day depends on another."""
    shape = np.interp(output_share, PV_OUTPUT_SHARES, PV_SPREADS)
    for start, stop in pairwise(clock.midnights):
        day, daylight = shape[:, start:stop], output_share[:, start:stop] >= DAYLIGHT_SHARE
        daylight[~daylight.any(axis=1)] = True
        day /= np.sqrt(np.mean(day**2, axis=1, where=daylight, keepdims=True))
    return shape


def _sample_loads(scenario: Scenario, draws: Draws) -> Array:
    """[intra-day or actual, carrier, station, step]."""
    stations = scenario.district.stations
    errors = np.stack([_errors(draws, carrier, stations, LOAD_CORRELATION) for carrier in CARRIERS], axis=1)
    errors *= scenario.load_std * np.isnan(scenario.actual.load_kw)
    return np.maximum(scenario.forecast.load_kw * (1 + errors), 0)


def _errors(draws: Draws, kind: str, stations: Sequence[str], correlation: float) -> Array:
    """[2, station, step]: the part of a standard normal error that the intra-day forecast knows, and the whole."""
    own = np.stack([draws.noise(f"{kind} at {station}") for station in stations], axis=1)
    errors = np.sqrt(correlation) * draws.noise(kind)[:, None] + np.sqrt(1 - correlation) * own
    errors[0] *= np.sqrt(1 - INTRADAY_ERROR_SHARE**2)
    errors[1] = errors[0] + INTRADAY_ERROR_SHARE * errors[1]
    return errors
