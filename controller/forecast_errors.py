"""What the measurements say about the forecast: how to correct it, and what margins it needs.

Every series is treated alike. Its latest error carries on for as long as its errors of the last two weeks have lasted.
"""

from dataclasses import dataclass

import numpy as np

from controller.interface import Margins, Site
from plant.arrays import Array
from plant.signals import Conditions

KEPT_H = 336
LAGS_H = (1, 2, 4, 8, 16, 24)  # at which it is measured how much of an error is left; nothing is after twice the last
USUAL_MEMORY_H = 1.5  # until that is known, (1 + t / this) exp(-t / this) is left after t; see docs/uncertainty.md
USUAL_WEIGHT_H = 24  # that guess counts as much as so many measured hours
DIM_SHARE = 0.03  # of rated power: an error in dimmer light says little about the hours to come
BAND_STDS = 3.0  # a load band is at least this many standard deviations of the load's error
LEAST_HOURS = 12  # of measurements, before they size a margin
SCALED = ("load_kw", "pv_kw")  # their errors are a share of the forecast; those of the other series are added to it
# The least that a correction leaves of a series' forecast. Prices and temperatures may take any sign.
LEAST_SHARE = {"output_per_kw": 0.1, "tie_max_kw": 0.0, "shiftable_share": 0.0, "gas_load_m3_per_h": 0.0}


@dataclass(frozen=True, eq=False)
class ErrorRecord:
    """One column for each hour that was measured, the latest last."""

    errors: Array  # [series, hour]: against the latest forecast; NaN where it says nothing, as for PV at night
    net_kw: Array  # [carrier, station, hour]: of the load minus the sources, against the day-ahead plan's forecast


def _names(conditions: Conditions) -> list[str]:
    return [*SCALED, *(name for name in vars(conditions) if name not in SCALED)]


def series_of(conditions: Conditions) -> Array:
    """[series], for one step: each load, each source, and then the others."""
    return np.concatenate([np.ravel(getattr(conditions, name)) for name in _names(conditions)])


class LatestError:
    """Measured minus forecast in the step just ended."""

    def __init__(self, site: Site, seen: Conditions | None, expected: Array | None) -> None:
        """`expected` is from `series_of`. Series that it lacks at its end count as without error."""
        self.site, self.error = site, np.zeros(0)
        if seen is None or expected is None:
            return
        measured = series_of(seen)
        self._expected = np.concatenate([expected, measured[len(expected) :]])[: len(measured)]
        self.error = np.where(np.isclose(measured, self._expected, rtol=1e-9, atol=0), 0, measured - self._expected)
        self._loads, rated_kw = seen.load_kw.size, site.district.sources.rated_kw
        self._least_kw = np.concatenate([np.zeros(self._loads), DIM_SHARE * rated_kw]) + site.district.noticed_kw
        self._scaled = slice(len(self._least_kw))

    @property
    def _shares(self) -> Array:
        return np.clip(self.error[self._scaled] / np.maximum(self._expected[self._scaled], self._least_kw), -1, 1)

    def added_to(self, record: ErrorRecord | None, seen: Conditions, planned: Conditions) -> ErrorRecord | None:
        """`planned` is the day-ahead forecast of that step. A record begins with the first error."""
        if not len(self.error) or (record is None and not self.error.any()):
            return record
        errors, ports = self.error.copy(), self.site.district.ports.sources
        errors[self._scaled] = np.where(self._expected[self._scaled] >= self._least_kw, self._shares, np.nan)
        net_kw = seen.load_kw - planned.load_kw - ports @ (seen.pv_kw - planned.pv_kw)
        if record is None or len(record.errors) != len(errors):
            return ErrorRecord(errors[:, None], net_kw[..., None])
        pairs = (record.errors, errors), (record.net_kw, net_kw)
        return ErrorRecord(*(np.concatenate([old[..., 1 - KEPT_H :], new[..., None]], axis=-1) for old, new in pairs))

    def corrected(self, forecast: Conditions, record: ErrorRecord | None) -> Conditions:
        if not len(wrong := np.flatnonzero(self.error)):
            return forecast
        lead_h = np.arange(1, forecast.steps + 1) * self.site.clock.step_h
        known = record is not None and len(record.errors) == len(self.error)
        weights = np.zeros((len(self.error), forecast.steps))
        weights[wrong] = _persistence(record.errors[wrong] if record and known else np.zeros((len(wrong), 0)), lead_h)
        shares, fields, first = self._shares, {}, 0
        for name in _names(forecast):
            values = getattr(forecast, name)
            own = slice(first, first := first + values.size // forecast.steps)
            if not self.error[own].any():
                continue
            rows, error = values.reshape(-1, forecast.steps), self.error[own, None]
            if name == "load_kw":  # the part of an error beyond twice the forecast is no share of it
                error = shares[own, None] * rows + np.maximum(error - self._expected[own, None], 0)
            elif name == "pv_kw":
                error = np.minimum(shares[own, None] * rows, self.site.district.sources.rated_kw[:, None] - rows)
            moved = rows + error * weights[own]
            moved = np.maximum(moved, LEAST_SHARE[name] * rows) if name in LEAST_SHARE else moved
            fields[name] = (np.minimum(moved, 1) if name == "shiftable_share" else moved).reshape(values.shape)
        return Conditions(**vars(forecast) | fields)


def _persistence(errors: Array, lead_h: Array) -> Array:
    """[series, lead]: the share of an error that is left after that time, by least squares on the series' past."""

    def usual(hours: Array) -> Array:
        return np.asarray((1 + hours / USUAL_MEMORY_H) * np.exp(-hours / USUAL_MEMORY_H))

    known, errors, lags_h = ~np.isnan(errors), np.nan_to_num(errors), np.array(LAGS_H)
    squares = errors**2
    guess = USUAL_WEIGHT_H * squares.sum(axis=1) / np.maximum(known.sum(axis=1), 1) + 1e-30
    left = np.array(
        [
            ((errors[:, lag:] * errors[:, :-lag]).sum(axis=1) + guess * usual(lag))
            / ((squares[:, :-lag] * known[:, lag:]).sum(axis=1) + guess)
            for lag in lags_h
        ]
    )
    beyond_usual = np.minimum.accumulate(left.clip(0, 1)).T - usual(lags_h)
    knots_h = [0, *LAGS_H, 2 * LAGS_H[-1]]
    weights = usual(lead_h) + [np.interp(lead_h, knots_h, [0, *row, 0]) for row in beyond_usual]
    return np.where(weights > 0.01, np.minimum(weights, 1), 0)


def margins_of(record: ErrorRecord | None) -> Margins | None:
    """The load band covers what the error of an hour before does not foretell."""
    if record is None or record.net_kw.shape[-1] < LEAST_HOURS:
        return None
    shape = record.net_kw.shape[:2]
    errors = record.errors[: shape[0] * shape[1]]
    surprises = errors[:, 1:] - _persistence(errors, np.ones(1)) * errors[:, :-1]
    std = np.sqrt(np.nansum(surprises**2, axis=1) / np.maximum((~np.isnan(surprises)).sum(axis=1), 1))
    spread_kw = np.sqrt((record.net_kw**2).mean(axis=-1))
    return Margins(np.minimum(BAND_STDS * std, 1).reshape(shape), spread_kw)
