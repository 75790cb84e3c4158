"""The district's devices by technology."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from plant.arrays import Array
from plant.district import COOLING, HEAT, District, Fleet
from sim.report.plots import style
from sim.report.plots.panels import (
    LEFT_IN,
    Chart,
    LegendEntry,
    TimeFigure,
    Trace,
    band,
    family,
    from_zero,
    legend,
    limits,
    line,
    span_at_least,
    traces,
)
from sim.report.plots.records import Records

CARRIER_NAMES = ("Electricity", "Heat", "Cooling")
STORE_NAMES = ("Batteries", "Heat stores", "Cold stores")

MOST_SINGLE_UNITS = 6
MOST_NAMED_ROWS = 50


@dataclass(frozen=True)
class Technology:
    name: str
    colour: str
    labels: tuple[str, ...]
    quantity: str  # the column that its setpoint is for
    meaning: str


def technologies(district: District) -> tuple[Technology, Technology, Technology, Technology]:
    """CCHP, boilers, heat pumps and chillers, with or without devices."""
    units, converters = district.units, district.converters
    pumps, chillers = (chosen(converters, converters.carrier == carrier) for carrier in (HEAT, COOLING))
    return (
        Technology("CCHP", style.CCHP, chosen(units, units.is_cchp), "electric_kw", "electric output"),
        Technology("Boilers", style.BOILER, chosen(units, units.is_cchp == 0), "heat_kw", "heat output"),
        Technology("Heat pumps", style.HEAT_PUMP, pumps, "electric_kw", "electric input"),
        Technology("Chillers", style.CHILLER, chillers, "electric_kw", "electric input"),
    )


def chosen(fleet: Fleet, mask: Array) -> tuple[str, ...]:
    return tuple(compress(fleet.labels, mask))


def dispatch_chart(district: District, records: Records | None, plan: Records | None) -> Chart | None:
    """Each CCHP while there are few, as in the paper's Figure 14, and the sum of each other technology."""
    cchp, *others = technologies(district)
    singly = [replace(cchp, labels=(label,)) for label in cchp.labels]
    groups = [group for group in (singly if len(singly) <= MOST_SINGLE_UNITS else [cchp]) + others if group.labels]
    shown = records or plan
    if not groups or shown is None:
        return None
    columns = 2 if len(groups) > 3 and shown.clock.days == 1 else 1
    figure = TimeFigure(shown.clock, len(groups), height_in=1.1, columns=columns)
    for group in groups:
        name = group.labels[0] if len(group.labels) == 1 else f"{group.name} ({len(group.labels)})"
        axes = figure.panel(style.shortened(name, 60 // columns), "kW")
        keys = _stages(axes, group, records, plan)
        from_zero(axes)
        if len(figure.axes) == columns:
            legend(axes, keys)
    stages = ["Planned"] * (plan is not None) + ["Dispatched", "Delivered"] * (records is not None)
    title = ", ".join(stages).capitalize() + " output"
    caption = "; ".join(f"{kind.name}: {kind.meaning}" for kind in (cchp, *others) if kind.labels)
    return Chart("dispatch", title, f"{caption}.{shown.note}", figure)


def _stages(axes: Axes, group: Technology, records: Records | None, plan: Records | None) -> list[LegendEntry]:
    keys: list[LegendEntry] = []
    if records:
        delivered_kw = records.total(group.labels, group.quantity)
        if not np.isnan(delivered_kw).all():
            band(axes, records.edges_h, np.zeros(len(delivered_kw)), delivered_kw, group.colour, 0.3)
            keys.append((Patch(facecolor=group.colour, alpha=0.3), "Delivered"))
        keys.append((line(axes, records.edges_h, records.total(group.labels, "setpoint_kw"), group.colour), "Setpoint"))
    if plan:
        planned_kw = plan.total(group.labels, group.quantity)
        colour, width = (style.INK, 1.0) if records else (group.colour, 1.6)
        keys.append((line(axes, plan.edges_h, planned_kw, colour, width, dashed=bool(records)), "Day-ahead plan"))
    return keys[::-1]


def setpoint_chart(district: District, setpoints: Records) -> Chart | None:
    stores = Technology("Stores", style.STORE, district.stores.labels, "discharge_kw", "discharge is positive")
    groups = [*technologies(district)]
    for carrier, name in enumerate(STORE_NAMES):
        groups.append(replace(stores, name=name, labels=chosen(district.stores, district.stores.carrier == carrier)))
    groups = [group for group in groups if group.labels]
    if not groups:
        return None
    figure = TimeFigure(setpoints.clock, len(groups), height_in=1.2)
    for group in groups:
        axes = figure.panel(f"{group.name}: {group.meaning}", "kW")
        legend(axes, family(axes, setpoints, _device_traces(district, group.labels, "setpoint_kw")))
        axes.axhline(0, color=style.MUTED, linewidth=0.6)
        span_at_least(axes, 1)
    return Chart("setpoints", "Setpoints", "From the measured state on.", figure)


def commitment_chart(district: District, records: Records) -> Chart | None:
    kinds = [kind for kind in technologies(district)[:2] if kind.labels]
    labels = [label for kind in kinds for label in kind.labels]
    if not labels:
        return None
    colours = to_rgba_array([kind.colour for kind in kinds for _ in kind.labels])
    shades = np.repeat(colours[:, None], len(records.edges_h) - 1, axis=1)
    shades[..., 3] = np.nan_to_num(records.each(labels, "on")).clip(0, 1)
    names = [style.shortened(label) for label in labels]
    narrow = all(len(name) <= 11 and name.isascii() for name in names)
    height_in = min(max(0.22 * len(labels), 0.6), 0.16 * MOST_NAMED_ROWS)
    figure = TimeFigure(records.clock, 1, height_in, left_in=LEFT_IN if narrow else 1.9)
    axes = figure.panel("Units running", "")
    extent = (0, records.edges_h[-1], len(labels) - 0.5, -0.5)
    axes.imshow(shades, extent=extent, aspect="auto", interpolation="nearest", zorder=2)
    _name_rows(axes, names)
    legend(axes, [(Patch(facecolor=kind.colour), kind.name) for kind in kinds])
    shading = " Paler where it ran for part of the interval." if records.averaged else ""
    return Chart("commitment", "Commitment", f"Coloured while a unit is on.{shading}", figure)


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    every = -(-len(names) // MOST_NAMED_ROWS)
    axes.set_yticks(range(0, len(names), every), names[::every], fontsize=8.5)
    axes.grid(False, axis="y")
    gaps = np.arange(len(names) + 1) - 0.5
    axes.hlines(gaps, *axes.get_xlim(), color="white", linewidth=3 if len(names) < 40 else 1, zorder=2.2)


def store_chart(district: District, records: Records) -> Chart | None:
    stores = district.stores
    carriers = sorted(set(stores.carrier[stores.capacity_kwh > 0].tolist()))
    if not carriers:
        return None
    figure = TimeFigure(records.clock, len(carriers), height_in=1.3)
    for carrier in carriers:
        mine = (stores.carrier == carrier) & (stores.capacity_kwh > 0)
        scales = 100 / stores.capacity_kwh[mine]
        members = _device_traces(district, chosen(stores, mine), "energy_kwh")
        axes = figure.panel(f"{STORE_NAMES[carrier]} ({stores.capacity_kwh[mine].sum():,.0f} kWh)", "% of capacity")
        keys = family(axes, records, [m._replace(scale=scale) for m, scale in zip(members, scales, strict=True)])
        bounds = [kwh[mine] * scales for kwh in (stores.min_kwh, stores.max_kwh)]
        shared = [shares[0] for shares in bounds if np.allclose(shares, shares[0])]
        legend(axes, keys + limits(axes, shared, always=True))
        axes.set_ylim(-3, 103)
    return Chart("stores", "Stores", f"The state of charge at each step’s end.{records.note}", figure)


def _device_traces(district: District, labels: Sequence[str], quantity: str) -> list[Trace]:
    """Under their stations' names and colours, where those tell them apart."""
    fleets = (district.units, district.converters, district.stores)
    station = {label: index for fleet in fleets for label, index in zip(fleet.labels, fleet.station, strict=True)}
    members, colours = traces(labels, quantity), [style.series_colour(station[label]) for label in labels]
    if len(set(colours)) < len(colours):
        return members
    names = [district.stations[station[label]] for label in labels]
    return [Trace(member.column, name, colour) for member, name, colour in zip(members, names, colours, strict=True)]
