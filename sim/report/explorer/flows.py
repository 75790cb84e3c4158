"""Where the energy goes: the drawing of the district, and the Sankey diagram. The browser sums each over its range."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from plant.arrays import Array
from plant.devices import CONVERTER, UNIT, Behaviour
from plant.district import CARRIERS, ELECTRIC, HEAT, District
from sim.report.plots import style
from sim.report.plots.balances import Layer, layers, load_kw, tie_kw
from sim.report.plots.devices import named_groups
from sim.report.plots.records import Records
from sim.wording import CARRIER_TITLES

CARRIER_COLOURS = ("#B8860B", "#C8452F", "#2B8CC4")
FUEL_COLOUR = "#6B7280"


@dataclass(frozen=True, eq=False)
class Connection:
    """A line, pipe or link. Its flow is positive from its first end to its second."""

    network: str
    label: str
    colour: str
    unit: str
    ends: tuple[int, int]  # stations; one past the last is the public grid
    series: Array


def connections(district: District, records: Records) -> Iterator[Connection]:
    for tree, network, colour, unit, column in (
        (district.feeder, "Power lines", CARRIER_COLOURS[ELECTRIC], "kW", "line.{}.kw"),
        (district.gas, "Gas pipes", FUEL_COLOUR, "m³/h", "gas.{}.m3_per_h"),
    ):
        for label, up, down, sign in zip(tree.labels, tree.upstream, tree.downstream, tree.sign, strict=True):
            ends = (int(up), int(down)) if sign > 0 else (int(down), int(up))
            yield Connection(network, label, colour, unit, ends, records.column(column.format(label)))
    heat, links = district.heat, district.links
    for label, (first, second) in zip(heat.labels, heat.ends.T.tolist(), strict=True):
        sent_kw = records.column(f"pipe.{label}.kw")
        yield Connection("Heat pipes", label, CARRIER_COLOURS[HEAT], "kW", (first, second), sent_kw)
    for label, carrier, (first, second) in zip(links.labels, links.carrier, links.ends.T.tolist(), strict=True):
        network, name = f"{CARRIER_TITLES[carrier]} links", label.removeprefix(f"{CARRIERS[carrier]}_link.")
        yield Connection(network, name, CARRIER_COLOURS[carrier], "kW", (first, second), records.column(f"{label}.kw"))


def drawing(district: District, records: Records) -> dict[str, Any]:
    count, root, colour = len(district.stations), int(district.grid.station), CARRIER_COLOURS[ELECTRIC]
    edges = [Connection("Power lines", "Tie line", colour, "kW", (count, root), tie_kw(records))]
    if not len(district.feeder):  # the stations share one bus
        edges += [
            Connection("Power lines", name, colour, "kW", (root, station), records.column(f"{name}.draw_kw"))
            for station, name in enumerate(district.stations)
            if station != root
        ]
    stations = [
        {
            "name": name,
            "devices": [
                {"name": group.kind.title, "colour": group.kind.colour}
                for group in named_groups(district, *Behaviour, station=station)
            ],
            "loads": [
                {"name": CARRIER_TITLES[carrier], "colour": CARRIER_COLOURS[carrier], "series": kw}
                for carrier in range(len(CARRIERS))
                if np.nan_to_num(kw := load_kw(district, records, carrier, station)).any()
            ],
        }
        for station, name in enumerate(district.stations)
    ]
    return {"stations": stations, "edges": [*edges, *connections(district, records)]}


def sankey(district: District, records: Records, station: int | None) -> dict[str, Any]:
    """Each link counts its series where that has the link's sign, so a store's charge and discharge stay apart."""
    nodes: dict[tuple[str, str, str], int] = {}
    links: list[dict[str, Any]] = []

    def node(name: str, colour: str, role: str) -> int:
        return nodes.setdefault((name, colour, role), len(nodes))

    def link(source: int, target: int, colour: str, kw: Array, sign: int = 1) -> None:
        links.append({"source": source, "target": target, "colour": colour, "series": kw, "sign": sign})

    def end(layer: Layer, sign: int) -> int:
        if layer.group and layer.group.kind.behaviour in (UNIT, CONVERTER):
            return node(layer.group.kind.title, layer.colour, "device")
        return node(layer.name, layer.colour, "supply" if sign > 0 else "use")

    for group in named_groups(district, UNIT, station=station):
        fuels, burnt_kw = district.units.fuel[group.members], records.each(group.labels, "fuel_kw")
        for fuel in np.unique(fuels).tolist():
            source = node(district.fuels[fuel] if fuel else "Gas", FUEL_COLOUR, "fuel")
            unit = node(group.kind.title, group.kind.colour, "device")
            link(source, unit, FUEL_COLOUR, burnt_kw[fuels == fuel].sum(axis=0))
    for carrier, (title, colour) in enumerate(zip(CARRIER_TITLES, CARRIER_COLOURS, strict=True)):
        bus = node(title, colour, "carrier")
        link(bus, node("Load", colour, "load"), colour, load_kw(district, records, carrier, station))
        for layer in layers(district, records, carrier, station):
            link(end(layer, 1), bus, colour, layer.kw)
            link(bus, end(layer, -1), colour, layer.kw, -1)
    return {
        "nodes": [{"name": style.shortened(name, 30), "colour": colour} for name, colour, _ in nodes],
        "links": links,
    }
