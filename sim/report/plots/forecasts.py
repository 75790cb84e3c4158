"""Forecasts against what happened: the paper's Figure 9."""

import numpy as np
from matplotlib.axes import Axes

from plant.devices import SOURCE
from plant.district import CARRIERS, District
from sim.report.plots import style
from sim.report.plots.devices import DeviceGroup, device_groups
from sim.report.plots.panels import Chart, LegendEntry, TimeFigure, band, from_zero, legend, line
from sim.report.plots.records import Records
from sim.wording import CARRIER_TITLES

BANDED_KIND = "pv"  # controller.pv_band applies to no other source


def forecast_chart(district: District, records: Records, pv_band: float) -> Chart | None:
    stations = district.stations
    loads = [i for i, carrier in enumerate(CARRIERS) if (records.total(stations, f"load.{carrier}_kw") > 0).any()]
    sources = device_groups(district, SOURCE)
    panels = len(loads) + len(sources)
    if not panels:
        return None
    figure = TimeFigure(records.clock, panels, height_in=1.3)
    for group in sources:
        _source(figure.panel(group.kind.title, "kW"), district, group, records, pv_band)
    for carrier in loads:
        axes = figure.panel(f"{CARRIER_TITLES[carrier]} load", "kW")
        column = f"load.{CARRIERS[carrier]}"
        actual = line(axes, records.edges_h, records.total(stations, f"{column}_kw"), style.INK, 1.1)
        forecast = line(axes, records.edges_h, records.total(stations, f"{column}_forecast_kw"), style.MUTED, 1.1, True)
        legend(axes, [(actual, "Actual"), (forecast, "Day-ahead forecast")])
        from_zero(axes)
    caption = f"Summed over the stations. Electric load is before shifting.{records.note}"
    return Chart("forecasts", "Forecasts and what happened", caption, figure)


def plan_forecast_chart(district: District, plan: Records, pv_band: float) -> Chart | None:
    """The forecast of each kind of source that the plan was made for."""
    sources = device_groups(district, SOURCE)
    if not sources:
        return None
    figure = TimeFigure(plan.clock, len(sources))
    for group in sources:
        axes = figure.panel(group.kind.title, "kW")
        legend(axes, _day_ahead(axes, district, group, plan, "available_kw", pv_band))
        from_zero(axes)
    title = f"{sources[0].kind.title} forecast" if len(sources) == 1 else "Forecasts of the sources"
    has_band = pv_band and BANDED_KIND in district.sources.kinds
    caption = "The plan keeps its limits down to the band's low edge." if has_band else "Summed over the stations."
    return Chart("forecasts", title, caption, figure)


def _source(axes: Axes, district: District, group: DeviceGroup, records: Records, pv_band: float) -> None:
    edges_h = records.edges_h
    available_kw = records.total(group.labels, "available_kw")
    used_kw = records.total(group.labels, group.power_column)
    latest_kw = records.total(group.labels, "latest_kw")
    keys = _day_ahead(axes, district, group, records, "forecast_kw", pv_band)
    keys.append((line(axes, edges_h, latest_kw, style.line_colour(group.kind.colour), 1.0), "Latest forecast"))
    keys.append((line(axes, edges_h, available_kw, style.INK, 1.1), "Actual"))
    if (available_kw - used_kw > 0.01).any():
        keys.append((band(axes, edges_h, used_kw, available_kw, style.LOSS, 0.6), "Curtailed"))
    legend(axes, keys[::-1])
    from_zero(axes)


def _day_ahead(
    axes: Axes, district: District, group: DeviceGroup, records: Records, quantity: str, pv_band: float
) -> list[LegendEntry]:
    """Draws a group's day-ahead forecast, and the band around it if it has one."""
    forecast_kw = records.each(group.labels, quantity)
    total_kw = forecast_kw.sum(axis=0)
    keys: list[LegendEntry] = []
    if pv_band and group.kind.key == BANDED_KIND:
        rated_kw = district.sources.rated_kw[group.members, None]
        high_kw = np.minimum((1 + pv_band) * forecast_kw, np.maximum(rated_kw, forecast_kw))
        area = band(axes, records.edges_h, (1 - pv_band) * total_kw, high_kw.sum(axis=0), group.kind.colour, 0.35)
        keys.append((area, f"Band, ±{100 * pv_band:.3g}%"))
    return [*keys, (line(axes, records.edges_h, total_kw, style.MUTED, 1.1, dashed=True), "Day-ahead forecast")]
