"""What follows from a site's own series, as it would from a scenario's: curves of the temperature, and defaults."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from controller.interface import Forecast
from plant.arrays import Array
from sim.scenario import Scenario
from sim.scenario.ambient_curves import at_temperature, place_of
from sim.scenario.record import with_prices
from sim.state.file import SeriesRow, series_rows


def curves_at(
    scenario: Scenario, forecast: Forecast, ambient_degc: Array, given: Iterable[SeriesRow]
) -> Iterator[tuple[SeriesRow, Array, Array]]:
    """Each curve of the temperature that is not `given`, with its day-ahead and latest values at `ambient_degc`.

    `ambient_degc` starts at the forecast's first step. An intraday revision of the temperature is replaced.
    Any other revision stays, such as that of a load which is added to the curve.
    """
    steps, taken = len(ambient_degc), {(row.field, row.place) for row in given}
    rows = {(row.field, row.place): row for row in series_rows(scenario.district, forecast.latest.at(0)).values()}
    day_ahead, latest, weight = (
        forecast.day_ahead.cut(0, steps),
        forecast.latest.cut(0, steps),
        forecast.freshness[:steps],
    )
    before_degc = day_ahead.ambient_degc
    intraday_degc = before_degc + (latest.ambient_degc - before_degc) / np.where(weight > 0, weight, 1)
    for curve in scenario.ambient_curves:
        row = rows[curve.field, place_of(curve, latest)]
        if (row.field, row.place) in taken:
            continue
        values, before, intraday = (
            at_temperature(curve.forecast, forecast.step, degc) for degc in (ambient_degc, before_degc, intraday_degc)
        )
        revision = getattr(latest, row.field)[row.place] - getattr(day_ahead, row.field)[row.place]
        low, high, _ = row.limits
        high = scenario.district.sources.rated_kw[row.place] if row.field == "pv_kw" else high
        yield row, values, np.clip(values + revision - weight * (intraday - before), low, high)


def with_defaults_for(scenario: Scenario, forecast: Forecast) -> Scenario:
    """The scenario with the default prices and sizes that it would have if this forecast were part of its series.

    The scenario's own forecast changes nothing, so a state saved by a run is dispatched at that run's prices.
    """
    start, stop = forecast.step, forecast.step + forecast.day_ahead.steps
    if (
        scenario.for_series is None
        or stop > scenario.clock.steps
        or forecast.day_ahead.equals(scenario.forecast_at(start, stop))
    ):
        return scenario
    whole = scenario.forecast_at(0, scenario.clock.steps)
    series = whole.join([whole.cut(0, start), forecast.day_ahead, whole.cut(stop)])
    district = scenario.for_series(scenario.district, series)
    return replace(scenario, district=district, inputs=with_prices(scenario.inputs, district))
