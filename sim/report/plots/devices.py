"""The district's devices grouped by kind, and their charts: output, setpoints, commitment and stores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from plant.arrays import Array
from plant.devices import CONVERTER, SOURCE, STORE, UNIT, Behaviour, Kind, kinds_of
from plant.district import CARRIERS, ELECTRIC, District, Fleet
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

MOST_SINGLE_UNITS = 6
MOST_NAMES = 6  # of one kind; more are summed under the kind's title
MOST_NAMED_ROWS = 50
IDLE_KW = 0.001
INPUTS = {"power": "#117733", "heat": "#661100", "cooling": "#44AA99"}  # colours of converters, by their input


@dataclass(frozen=True, eq=False)
class DeviceGroup:
    """Devices of one kind."""

    kind: Kind
    fleet: Fleet
    members: Array  # their positions in the fleet

    @property
    def labels(self) -> list[str]:
        return [self.fleet.labels[member] for member in self.members]

    @property
    def singles(self) -> list["DeviceGroup"]:
        return [replace(self, members=member) for member in self.members[:, None]]

    @property
    def power_carrier(self) -> int:
        """The carrier in which the power is stated: a converter's input, and any other's output."""
        ports = self.fleet.ports[:, self.members[0]]
        return int(ports.argmin() if self.kind.behaviour is CONVERTER else ports.argmax())

    @property
    def power_meaning(self) -> str:
        return power_meaning(self.kind) if self.kind.ports else f"{CARRIERS[self.power_carrier]} input"

    @property
    def power_column(self) -> str:
        """The column of the records that holds a unit's, converter's or source's power."""
        return f"{CARRIERS[self.power_carrier]}_kw"

    @property
    def setpoint_column(self) -> str:
        return "cap_kw" if self.kind.behaviour is SOURCE else "setpoint_kw"

    @property
    def setpoint_meaning(self) -> str:
        return "cap on " * (self.kind.behaviour is SOURCE) + self.power_meaning

    def supply_kw(self, records: Records, carrier: int) -> Array:
        """[interval]: what the devices gave of a carrier, negative where they drew it."""
        gains = self.fleet.ports[carrier, self.members]
        if self.kind.behaviour is STORE:
            each_kw = gains[:, None] * (
                records.each(self.labels, "discharge_kw") - records.each(self.labels, "charge_kw")
            )
        else:
            # The columns have no sign. One without a port is a by-product, such as a generator's waste heat.
            each_kw = np.where(gains < 0, -1, 1)[:, None] * records.each(self.labels, f"{CARRIERS[carrier]}_kw")
        return np.asarray(np.nansum(each_kw, axis=0))


def device_groups(district: District, *behaviours: Behaviour) -> list[DeviceGroup]:
    """A group for each kind that the district has, by behaviour and then in the table's order."""
    return [
        part
        for behaviour in behaviours
        for kind in kinds_of(behaviour)
        for fleet in district.fleets.values()
        if kind.key in fleet.kinds
        for part in _split_by_input(DeviceGroup(kind, fleet, np.flatnonzero(fleet.of_kind(kind.key))))
    ]


def named_groups(district: District, *behaviours: Behaviour, station: int | None = None) -> list[DeviceGroup]:
    """A group for each name that devices have, titled by it. Each keeps one colour of its own in every chart."""
    return [
        replace(group, members=members)
        for behaviour in behaviours
        for group in _by_name(district)
        if group.kind.behaviour is behaviour
        if len(
            members := group.members
            if station is None
            else group.members[group.fleet.station[group.members] == station]
        )
    ]


@lru_cache(maxsize=1)
def _by_name(district: District) -> list[DeviceGroup]:
    found, spare = [], map(style.device_colour, count())
    for group in device_groups(district, *Behaviour):
        kind, stations = group.kind, group.fleet.station[group.members]
        names = [label[len(district.stations[at]) + 1 :] for label, at in zip(group.labels, stations, strict=True)]
        if len(set(names)) > MOST_NAMES:
            found.append(group)
            continue
        for position, name in enumerate(dict.fromkeys(names)):
            title, colour = kind.title if name == kind.key else name, next(spare) if position else kind.colour
            members = group.members[[own == name for own in names]]
            found.append(DeviceGroup(replace(kind, title=title, colour=colour), group.fleet, members))
    return found


def _split_by_input(group: DeviceGroup) -> list[DeviceGroup]:
    """Devices that name their own carriers are summed only with those on the same input."""
    inputs = group.fleet.ports[:, group.members].argmin(axis=0)
    if group.kind.ports or len(set(inputs)) == 1:
        return [group]
    return [
        DeviceGroup(
            replace(group.kind, title=f"{group.kind.title} on {name}", colour=colour),
            group.fleet,
            group.members[inputs == carrier],
        )
        for carrier, (name, colour) in enumerate(INPUTS.items())
        if carrier in inputs
    ]


def power_meaning(kind: Kind) -> str:
    if kind.behaviour is STORE:
        return "discharge minus charge"
    carrier = "".join(f"{CARRIERS[carrier]} " for carrier, gain in kind.ports.items() if gain in (1, -1))
    return f"{carrier}{'input' if kind.behaviour is CONVERTER else 'output'}"


def dispatch_chart(district: District, records: Records | None, plan: Records | None) -> Chart | None:
    """Each generator while there are few, as in the paper's Figure 14, and the sum of each other kind."""
    by_kind = named_groups(district, UNIT, CONVERTER)
    groups = [part for group in by_kind for part in _split_generators(group)]
    shown = records or plan
    if not groups or shown is None:
        return None
    columns = 2 if len(groups) > 3 and shown.clock.days == 1 else 1
    figure = TimeFigure(shown.clock, len(groups), height_in=1.1, columns=columns)
    for group in groups:
        name = group.labels[0] if len(group.labels) == 1 else f"{group.kind.title} ({len(group.labels)})"
        axes = figure.panel(style.shortened(name, 60 // columns), "kW")
        keys = _stages(axes, group, records, plan)
        from_zero(axes)
        if len(figure.axes) == columns:
            legend(axes, keys)
    stages = ["Planned"] * (plan is not None) + ["Dispatched", "Delivered"] * (records is not None)
    title = ", ".join(stages).capitalize() + " output"
    caption = "; ".join(f"{group.kind.title}: {group.power_meaning}" for group in by_kind)
    return Chart("dispatch", title, f"{caption}.{shown.note}", figure)


def _split_generators(group: DeviceGroup) -> list[DeviceGroup]:
    generates = group.kind.behaviour is UNIT and group.power_carrier == ELECTRIC
    if generates and len(group.members) <= MOST_SINGLE_UNITS:
        return group.singles
    return [group]


def _stages(axes: Axes, group: DeviceGroup, records: Records | None, plan: Records | None) -> list[LegendEntry]:
    keys: list[LegendEntry] = []
    if records:
        delivered_kw = records.total(group.labels, group.power_column)
        if not np.isnan(delivered_kw).all():
            band(axes, records.edges_h, np.zeros(len(delivered_kw)), delivered_kw, group.kind.colour, 0.3)
            keys.append((Patch(facecolor=group.kind.colour, alpha=0.3), "Delivered"))
        keys.append(
            (line(axes, records.edges_h, records.total(group.labels, "setpoint_kw"), group.kind.colour), "Setpoint")
        )
    if plan:
        planned_kw = plan.total(group.labels, group.power_column)
        colour, width = (style.INK, 1.0) if records else (group.kind.colour, 1.6)
        keys.append((line(axes, plan.edges_h, planned_kw, colour, width, dashed=bool(records)), "Day-ahead plan"))
    return keys[::-1]


def setpoint_chart(district: District, setpoints: Records) -> Chart | None:
    groups = device_groups(district, UNIT, CONVERTER, STORE, SOURCE)
    if not groups:
        return None
    figure = TimeFigure(setpoints.clock, len(groups) + bool(len(district.links)), height_in=1.2)
    for group in groups:
        axes = figure.panel(f"{group.kind.title}: {group.setpoint_meaning}", "kW")
        legend(axes, family(axes, setpoints, _device_traces(group, group.setpoint_column)))
        axes.axhline(0, color=style.MUTED, linewidth=0.6)
        span_at_least(axes, 1)
    if len(district.links):
        axes = figure.panel("Links: sent from the first station", "kW")
        legend(axes, family(axes, setpoints, traces(district.links.labels, "setpoint_kw")))
        span_at_least(axes, 1)
    return Chart("setpoints", "Setpoints", "From the measured state on.", figure)


def commitment_chart(district: District, records: Records) -> Chart | None:
    groups = named_groups(district, UNIT)
    labels = [label for group in groups for label in group.labels]
    if not labels:
        return None
    colours = to_rgba_array([group.kind.colour for group in groups for _ in group.members])
    shades = np.repeat(colours[:, None], len(records.edges_h) - 1, axis=1)
    # A unit without a minimum output stays on at 0 kW, which is not running.
    producing = np.vstack([records.each(group.labels, group.power_column) for group in groups]) > IDLE_KW
    shades[..., 3] = producing * np.nan_to_num(records.each(labels, "on")).clip(0, 1)
    names = [style.shortened(label) for label in labels]
    narrow = all(len(name) <= 11 and name.isascii() for name in names)
    height_in = min(max(0.22 * len(labels), 0.6), 0.16 * MOST_NAMED_ROWS)
    figure = TimeFigure(records.clock, 1, height_in, left_in=LEFT_IN if narrow else 1.9)
    axes = figure.panel("Units running", "")
    extent = (0, records.edges_h[-1], len(labels) - 0.5, -0.5)
    axes.imshow(shades, extent=extent, aspect="auto", interpolation="nearest", zorder=2)
    _name_rows(axes, names)
    legend(axes, [(Patch(facecolor=group.kind.colour), group.kind.title) for group in groups])
    shading = " Paler where it ran for part of the interval." if records.averaged else ""
    return Chart("commitment", "Commitment", f"Coloured while a unit is on and has output.{shading}", figure)


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    every = -(-len(names) // MOST_NAMED_ROWS)
    axes.set_yticks(range(0, len(names), every), names[::every], fontsize=8.5)
    axes.grid(False, axis="y")
    gaps = np.arange(len(names) + 1) - 0.5
    axes.hlines(gaps, *axes.get_xlim(), color="white", linewidth=3 if len(names) < 40 else 1, zorder=2.2)


def store_chart(district: District, records: Records) -> Chart | None:
    stores = district.stores
    groups = [
        replace(group, members=sized)
        for group in device_groups(district, STORE)
        if len(sized := group.members[stores.capacity_kwh[group.members] > 0])
    ]
    if not groups:
        return None
    figure = TimeFigure(records.clock, len(groups), height_in=1.3)
    for group in groups:
        mine = group.members
        scales = 100 / stores.capacity_kwh[mine]
        members = _device_traces(group, "energy_kwh")
        axes = figure.panel(f"{group.kind.title} ({stores.capacity_kwh[mine].sum():,.0f} kWh)", "% of capacity")
        keys = family(axes, records, [m._replace(scale=scale) for m, scale in zip(members, scales, strict=True)])
        bounds = [kwh[mine] * scales for kwh in (stores.min_kwh, stores.max_kwh)]
        shared = [shares[0] for shares in bounds if np.allclose(shares, shares[0])]
        legend(axes, keys + limits(axes, shared, always=True))
        axes.set_ylim(-3, 103)
    return Chart("stores", "Stores", f"The state of charge at each step’s end.{records.note}", figure)


def _device_traces(group: DeviceGroup, quantity: str) -> list[Trace]:
    """Each device's trace, under its label. They take their stations' colours where that tells them apart."""
    stations = group.fleet.station[group.members]
    members = traces(group.labels, quantity)
    colours = [style.series_colour(station) for station in stations]
    if len(members) == 1:
        colours = [style.line_colour(group.kind.colour)]
    if len(set(colours)) < len(colours):
        return members
    return [member._replace(colour=colour) for member, colour in zip(members, colours, strict=True)]
