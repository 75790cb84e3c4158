"""Forecasts against what happened: the paper's Figure 9."""

import numpy as np
from matplotlib.axes import Axes

from plant.district import CARRIERS, District
from sim.report.plots import style
from sim.report.plots.devices import CARRIER_NAMES
from sim.report.plots.panels import Chart, LegendEntry, TimeFigure, band, from_zero, legend, line
from sim.report.plots.records import Records

PV_LINE = "#A67C00"  # the PV yellow is too pale for a thin line


def forecast_chart(district: District, records: Records, pv_band: float) -> Chart | None:
    stations = district.stations
    loads = [i for i, carrier in enumerate(CARRIERS) if (records.total(stations, f"load.{carrier}_kw") > 0).any()]
    panels = len(loads) + bool(len(district.pv))
    if not panels:
        return None
    figure = TimeFigure(records.clock, panels, height_in=1.3)
    if len(district.pv):
        _pv(figure.panel("PV", "kW"), district, records, pv_band)
    for carrier in loads:
        axes = figure.panel(f"{CARRIER_NAMES[carrier]} load", "kW")
        column = f"load.{CARRIERS[carrier]}"
        actual = line(axes, records.edges_h, records.total(stations, f"{column}_kw"), style.INK, 1.1)
        forecast = line(axes, records.edges_h, records.total(stations, f"{column}_forecast_kw"), style.MUTED, 1.1, True)
        legend(axes, [(actual, "Actual"), (forecast, "Day-ahead forecast")])
        from_zero(axes)
    caption = f"Summed over the stations. Electric load is before shifting.{records.note}"
    return Chart("forecasts", "Forecasts and what happened", caption, figure)


def pv_band_chart(district: District, plan: Records, pv_band: float) -> Chart | None:
    if not len(district.pv):
        return None
    figure = TimeFigure(plan.clock, 1)
    axes = figure.panel("PV", "kW")
    legend(axes, _forecast_pv(axes, district, plan, "available_kw", pv_band))
    from_zero(axes)
    return Chart("forecasts", "PV forecast", "The plan keeps its limits down to the band's low edge.", figure)


def _pv(axes: Axes, district: District, records: Records, pv_band: float) -> None:
    labels, edges_h = district.pv.labels, records.edges_h
    available_kw, used_kw = records.total(labels, "available_kw"), records.total(labels, "electric_kw")
    keys = _forecast_pv(axes, district, records, "forecast_kw", pv_band)
    keys.append((line(axes, edges_h, records.total(labels, "latest_kw"), PV_LINE, 1.0), "Latest forecast"))
    keys.append((line(axes, edges_h, available_kw, style.INK, 1.1), "Actual"))
    if (available_kw - used_kw > 0.01).any():
        keys.append((band(axes, edges_h, used_kw, available_kw, style.LOSS, 0.6), "Curtailed"))
    legend(axes, keys[::-1])
    from_zero(axes)


def _forecast_pv(axes: Axes, district: District, records: Records, quantity: str, pv_band: float) -> list[LegendEntry]:
    forecast_kw = records.each(district.pv.labels, quantity)
    total_kw = forecast_kw.sum(axis=0)
    keys: list[LegendEntry] = []
    if pv_band:
        high_kw = np.minimum((1 + pv_band) * forecast_kw, np.maximum(district.pv.rated_kw[:, None], forecast_kw))
        area = band(axes, records.edges_h, (1 - pv_band) * total_kw, high_kw.sum(axis=0), style.PV, 0.35)
        keys.append((area, f"Band, ±{100 * pv_band:.3g}%"))
    return [*keys, (line(axes, records.edges_h, total_kw, style.MUTED, 1.1, dashed=True), "Day-ahead forecast")]
