"""The three networks (the paper's Figures 10 to 12, with pressures and temperatures), and the links."""

from collections.abc import Sequence
from typing import NamedTuple

from plant.district import CARRIERS, THERMAL, District
from sim.report.plots.panels import Chart, TimeFigure, family, legend, limits, span_at_least, traces
from sim.report.plots.records import Records


class Panel(NamedTuple):
    """One panel of a network's chart: a quantity for each station or link."""

    title: str
    unit: str
    labels: Sequence[str]
    quantity: str
    bounds: Sequence[float] = ()
    prefix: str = ""  # of the columns, before each label


def power_chart(district: District, records: Records) -> Chart | None:
    feeder, stations = district.feeder, district.stations
    panels = [Panel("Power that each station draws", "kW", stations, "draw_kw")] if len(stations) > 1 else []
    if len(feeder):
        bounds = (1 - feeder.voltage_tolerance, 1 + feeder.voltage_tolerance)
        panels.append(Panel("Line flow", "kW", feeder.labels, "kw", prefix="line."))
        panels.append(Panel("Voltage", "pu", stations, "voltage_pu", bounds))
    caption = "A station that draws less than zero feeds the others."
    caption += " A line's flow is positive from its first station to its second." if len(feeder) else ""
    return _chart("power_network", "Power network", caption, records, panels)


def heat_chart(district: District, records: Records) -> Chart | None:
    heat, stations = district.heat, district.stations
    if not len(heat):
        return None
    panels = [
        Panel("Heat that each station puts into the pipes", "kW", stations, "feed_kw"),
        Panel("Heat sent along each pipe", "kW", heat.labels, "kw", prefix="pipe."),
        Panel("Water leaving each station", "°C", stations, "water_degc", (heat.min_degc, heat.max_degc)),
    ]
    caption = "A station below zero takes heat out. A pipe's heat is what its first station puts in."
    return _chart("heat_network", "Heat network", caption, records, panels)


def gas_chart(district: District, records: Records) -> Chart | None:
    gas = district.gas
    if not len(gas):
        return None
    panels = [
        Panel("Gas flow", "m³/h", gas.labels, "m3_per_h", prefix="gas."),
        Panel("Gas pressure", "MPa", district.stations, "gas_pressure_mpa", (gas.pressure_min_mpa,)),
    ]
    caption = "Flow is positive from a pipe's first station to its second. Pressure is absolute."
    return _chart("gas_network", "Gas network", caption, records, panels)


def link_chart(district: District, records: Records) -> Chart | None:
    links, panels = district.links, []
    for carrier in THERMAL:
        name, mine = CARRIERS[carrier], links.carrier == carrier
        prefix, sizes_kw = f"{name}_link.", set(links.max_kw[mine].tolist())
        labels = [label.removeprefix(prefix) for label, own in zip(links.labels, mine, strict=True) if own]
        bounds = [sign * size_kw for size_kw in sizes_kw for sign in (1, -1)] if len(sizes_kw) == 1 else []
        panels.append(Panel(f"{name.capitalize()} sent along each link", "kW", labels, "kw", bounds, prefix))
    caption = "As sent, before the loss. Positive is from a link's first station to its second."
    return _chart("links", "Links", caption, records, panels)


def _chart(name: str, title: str, caption: str, records: Records, panels: list[Panel]) -> Chart | None:
    panels = [p for p in panels if any(records.has(f"{p.prefix}{label}.{p.quantity}") for label in p.labels)]
    if not panels:
        return None
    figure = TimeFigure(records.clock, len(panels), height_in=1.7)
    for panel in panels:
        axes = figure.panel(panel.title, panel.unit)
        keys = family(axes, records, traces(panel.labels, panel.quantity, panel.prefix))
        legend(axes, keys + limits(axes, panel.bounds))
        span_at_least(axes, 0.001 if panel.bounds else 1)
    return Chart(name, title, caption + records.note, figure)
