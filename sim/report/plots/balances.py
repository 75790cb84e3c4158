"""Each carrier's supply and use, unserved load, the tie line (the paper's Figure 13) and each day's cost."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from plant.arrays import Array
from plant.clock import Clock
from plant.devices import CONVERTER, SOURCE, STORE, UNIT, Behaviour
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, District
from sim.report.plots import style
from sim.report.plots.devices import DeviceGroup, named_groups
from sim.report.plots.panels import Chart, LegendEntry, TimeFigure, band, from_zero, legend, limits, line, span_at_least
from sim.report.plots.records import Records, midnights_h
from sim.wording import CARRIER_TITLES


class Layer(NamedTuple):
    """One coloured area of a balance plot."""

    name: str
    colour: str
    kw: Array  # supply is positive; a use other than the load is negative
    group: DeviceGroup | None = None


def balance_chart(district: District, records: Records) -> Chart | None:
    stacks = {carrier: layers(district, records, carrier) for carrier in range(len(CARRIERS))}
    stacks = {carrier: stack for carrier, stack in stacks.items() if stack}
    if not stacks:
        return None
    figure = TimeFigure(records.clock, len(stacks), height_in=2.2)
    for carrier, stack in stacks.items():
        axes = figure.panel(CARRIER_TITLES[carrier], "kW")
        areas = _stack(axes, records.edges_h, stack)
        legend(axes, _loads(axes, district, records, carrier) + areas[::-1])
    caption = "The whole district. Supply is above zero; below it are charging, conversion, export and losses. "
    return Chart("balances", "Energy balances", f"{caption}The two add up to the load.{records.note}", figure)


def shortfall_chart(district: District, records: Records) -> Chart | None:
    unserved = {
        name: records.total(district.stations, f"unserved.{carrier}_kw")
        for name, carrier in zip(CARRIER_TITLES, CARRIERS, strict=True)
    }
    unserved = {name: kw for name, kw in unserved.items() if (kw > district.noticed_kw).any()}
    if not unserved:
        return None
    figure = TimeFigure(records.clock, len(unserved), height_in=0.9)
    for name, kw in unserved.items():
        axes = figure.panel(f"{name} not served", "kW")
        band(axes, records.edges_h, np.zeros(len(kw)), kw, style.UNSERVED)
        from_zero(axes, 10 * district.noticed_kw)
    return Chart("shortfalls", "Unserved load", f"Summed over the stations.{records.note}", figure)


def layers(district: District, records: Records, carrier: int, station: int | None = None) -> list[Layer]:
    """The visible layers of a carrier's balance, in the district or at one station. They sum to `load_kw`."""
    stations, name = _names(district, station), CARRIERS[carrier]

    def devices(*behaviours: Behaviour) -> list[Layer]:
        return [
            _device_layer(group, records, carrier) for group in named_groups(district, *behaviours, station=station)
        ]

    found = [
        *devices(UNIT, SOURCE),
        *([Layer("Grid", style.GRID, tie_kw(records))] if carrier == ELECTRIC and station is None else []),
        *devices(CONVERTER),
        *(
            _network_layers(district, records, carrier)
            if station is None
            else _exchanges(district, records, carrier, station)
        ),
        *devices(STORE),
        Layer(("Dumped", "Vented", "Unused")[carrier], style.SURPLUS, -records.total(stations, f"surplus.{name}_kw")),
        Layer("Unserved", style.UNSERVED, records.total(stations, f"unserved.{name}_kw")),
    ]
    return [
        layer._replace(kw=np.nan_to_num(layer.kw)) for layer in found if (np.abs(layer.kw) > district.noticed_kw).any()
    ]


def tie_kw(records: Records) -> Array:
    return records.total(["grid"], "import_kw") - records.total(["grid"], "export_kw")


def load_kw(district: District, records: Records, carrier: int, station: int | None = None) -> Array:
    """After shifting."""
    stations = _names(district, station)
    shift_kw = np.nan_to_num(records.total(stations, "load.shift_kw")) * (carrier == ELECTRIC)
    return np.asarray(records.total(stations, f"load.{CARRIERS[carrier]}_kw") + shift_kw)


def _names(district: District, station: int | None) -> tuple[str, ...]:
    return district.stations if station is None else (district.stations[station],)


def _device_layer(group: DeviceGroup, records: Records, carrier: int) -> Layer:
    kind = group.kind
    by_absorption = kind.behaviour is UNIT and carrier == COOLING and carrier not in kind.ports
    return Layer(kind.title + " (absorption)" * by_absorption, kind.colour, group.supply_kw(records, carrier), group)


def _exchanges(district: District, records: Records, carrier: int, station: int) -> list[Layer]:
    """What a station takes from the networks. The receiving end of a link bears its loss."""
    name, links = district.stations[station], district.links
    if carrier == ELECTRIC:
        return [Layer("Power network", style.GRID, records.column(f"{name}.draw_kw"))]
    linked_kw = np.zeros(len(records.mean))
    for end, link in np.argwhere((links.ends == station) & (links.carrier == carrier)):
        inward_kw = records.column(f"{links.labels[link]}.kw") * (1 if end else -1)
        linked_kw += inward_kw - links.loss_share[link] * np.maximum(inward_kw, 0)
    pipes = [Layer("Heat pipes", style.LOSS, -records.column(f"{name}.feed_kw"))] * (carrier == HEAT)
    return [Layer(f"{CARRIER_TITLES[carrier]} links", style.MUTED, linked_kw), *pipes]


def _network_layers(district: District, records: Records, carrier: int) -> list[Layer]:
    if carrier == ELECTRIC:
        return [Layer("Line losses", style.LOSS, -records.total(["grid"], "loss_kw"))]
    links = [label for label, own in zip(district.links.labels, district.links.carrier, strict=True) if own == carrier]
    found = [Layer("Link losses", style.MUTED, -records.total(links, "loss_kw"))]
    if carrier == HEAT:
        found.append(Layer("Pipes, net", style.LOSS, -records.total(district.stations, "feed_kw")))
    return found


def _stack(axes: Axes, edges_h: Array, stack: list[Layer]) -> list[LegendEntry]:
    above, below = np.zeros((2, len(edges_h) - 1))
    keys = []
    for name, colour, kw, _ in stack:
        for base, part in ((above, np.maximum(kw, 0)), (below, np.minimum(kw, 0))):
            if part.any():
                area = band(axes, edges_h, base, base + part, colour, 0.85)
                base += part
        keys.append((area, name))
    axes.axhline(0, color="white", linewidth=0.8)
    return keys


def _loads(axes: Axes, district: District, records: Records, carrier: int) -> list[LegendEntry]:
    before_kw = records.total(district.stations, f"load.{CARRIERS[carrier]}_kw")
    after_kw = load_kw(district, records, carrier)
    keys = [(line(axes, records.edges_h, after_kw, style.INK, 1.3), "Load")]
    if (np.abs(after_kw - before_kw) > district.noticed_kw).any():
        keys.append((line(axes, records.edges_h, before_kw, style.INK, 0.8, dashed=True), "Load before shifting"))
    return keys


def tie_line_chart(district: District, records: Records, plan: Records | None, currency: str, label: str) -> Chart:
    figure, edges_h, net_kw = TimeFigure(records.clock, 2), records.edges_h, tie_kw(records)
    axes = figure.panel("Tie line (import is positive)", "kW")
    band(axes, edges_h, np.zeros(len(net_kw)), net_kw, style.GRID, 0.15)
    keys: list[LegendEntry] = [(line(axes, edges_h, net_kw, style.GRID), label)]
    if plan:
        keys.append((line(axes, plan.edges_h, tie_kw(plan), style.INK, 1.0, dashed=True), "Day-ahead plan"))
    if records.averaged:
        low_kw, high_kw = _tie_range_kw(records)
        keys.append((band(axes, edges_h, low_kw, high_kw, style.MUTED, 0.15), "Range of all steps"))
    fixed_kw, varying = [], []
    for name, sign in (("import_max_kw", 1), ("export_max_kw", -1)):
        if name in district.grid.varying:
            varying.append(line(axes, edges_h, sign * records.total(["grid"], name), style.LIMIT, 1.0))
            varying[-1].set(linestyle=":")
        else:
            fixed_kw.append(sign * getattr(district.grid, name))
    legend(axes, keys + (limits(axes, fixed_kw) or [(drawn, "Limit") for drawn in varying[:1]]))
    span_at_least(axes, 1)

    axes = figure.panel("Electricity price", f"{style.shortened(currency, 8)}/kWh")
    buy = line(axes, edges_h, records.total(["tariff"], "buy_per_kwh"), style.INK)
    sell = line(axes, edges_h, records.total(["tariff"], "sell_per_kwh"), style.MUTED, dashed=True)
    axes.axhline(0, color=style.MUTED, linewidth=0.6)
    legend(axes, [(buy, "Buying"), (sell, "Selling")])
    return Chart("tie_line", "Exchange with the grid", f"The tie line's net flow and its price.{records.note}", figure)


def _tie_range_kw(records: Records) -> tuple[Array, Array]:
    low, high, bought, sold = records.low, records.high, "grid.import_kw", "grid.export_kw"
    return (low[bought] - high[sold]).to_numpy(), (high[bought] - low[sold]).to_numpy()


def daily_cost_chart(clock: Clock, costs: Array, currency: str) -> Chart | None:
    if clock.days == 1:
        return None
    figure, edges_h = TimeFigure(clock, 1, 1.8), midnights_h(clock)
    axes = figure.panel("Cost of each day", style.shortened(currency, 8))
    band(axes, edges_h, np.zeros(len(costs)), costs, style.SERIES[0], 0.45)
    if len(costs) <= 62:
        axes.vlines(edges_h[1:-1], 0, 1, transform=axes.get_xaxis_transform(), color="white", linewidth=2)
    legend(axes, [(axes.axhline(costs.mean(), color=style.INK, linewidth=1, linestyle="--"), "Mean")])
    return Chart("daily_cost", "Daily cost", "As metered, before the settlement at the end.", figure)
