"""The time charts of one view: the whole district, or one station."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plant.arrays import Array
from plant.devices import CONVERTER, SOURCE, STORE, UNIT, Behaviour
from plant.district import CARRIERS
from sim.report.explorer.flows import CARRIER_COLOURS, connections
from sim.report.plots import style
from sim.report.plots.balances import layers, load_kw, tie_kw
from sim.report.plots.devices import IDLE_KW, DeviceGroup, named_groups
from sim.report.plots.records import Records
from sim.scenario import Scenario
from sim.wording import CARRIER_TITLES

MOST_ROWS = 12  # beyond this, the district's view sums the devices that share a name


@dataclass(frozen=True, eq=False)
class Curve:
    """One series of a chart. Areas are stacked, each row has a strip of its own, and a peak shows highest values."""

    name: str
    colour: str
    series: Array
    style: Literal["area", "line", "dash", "limit", "row", "peak"] = "line"


@dataclass(frozen=True, eq=False)
class Panel:
    """One time chart."""

    title: str
    unit: str
    curves: Sequence[Curve]
    note: str = ""
    folded: bool = False  # shown under "More charts"


@dataclass(frozen=True, eq=False)
class Timelines:
    """Chooses the charts for a station, or for the district where `station` is None."""

    scenario: Scenario
    records: Records
    plan: Records | None
    station: int | None
    is_plan: bool

    def panels(self) -> list[Panel]:
        found = [
            *self._balances(),
            self._grid(),
            self._tariff(),
            self._marginal_prices(),
            self._commitment(),
            self._stores(),
            *self._against_plan(),
            *self._forecasts(),
            *self._networks(),
        ]
        return [panel for panel in found if panel.curves]

    @property
    def stations(self) -> Sequence[str]:
        names = self.scenario.district.stations
        return names if self.station is None else [names[self.station]]

    def _groups(self, *behaviours: Behaviour) -> list[DeviceGroup]:
        return named_groups(self.scenario.district, *behaviours, station=self.station)

    def _planned(self, values: Array) -> Array:
        """A series of the plan, in the records' intervals."""
        assert self.plan is not None
        planned_h, edges_h = self.plan.edges_h, self.records.edges_h
        firsts = np.searchsorted(planned_h, edges_h[:-1] + 1e-6) - 1
        if len(planned_h) <= len(edges_h):
            return values[firsts]
        return np.add.reduceat(values, firsts) / np.diff(firsts, append=len(values))  # the records are means

    def _balances(self) -> Iterator[Panel]:
        district, records = self.scenario.district, self.records
        note = "Supply is above zero, and charging, conversion, export and losses below. They add up to the load."
        for carrier, title in enumerate(CARRIER_TITLES):
            if stack := layers(district, records, carrier, self.station):
                areas = [Curve(layer.name, layer.colour, layer.kw, "area") for layer in stack]
                load = Curve("Load", style.INK, load_kw(district, records, carrier, self.station))
                yield Panel(f"{title} balance", "kW", [*areas, load], note)
                note = ""

    def _grid(self) -> Panel:
        grid, records = self.scenario.district.grid, self.records
        net_kw = tie_kw(records)
        curves = [Curve("Net import", style.GRID, net_kw)]
        if self.scenario.clock.days > 1:
            highest_kw = (records.high["grid.import_kw"] - records.low["grid.export_kw"]).to_numpy()
            curves.insert(0, Curve("Highest step", style.SERIES[4], highest_kw, "peak"))
        if self.plan and not self.is_plan:
            curves.append(Curve("Day-ahead plan", style.INK, self._planned(tie_kw(self.plan)), "dash"))
        for name, sign in (("import", 1), ("export", -1)):
            key = f"{name}_max_kw"
            varies = key in grid.varying
            limit_kw = records.column(f"grid.{key}") if varies else np.full(len(net_kw), getattr(grid, key))
            if np.nanmin(limit_kw) <= 2 * np.nanmax(sign * net_kw):  # a far limit would flatten the flow
                curves.append(Curve(f"{name.capitalize()} limit", style.LIMIT, sign * limit_kw, "limit"))
        return Panel("Tie line", "kW", curves, "" if self.station is None else "Of the whole district.")

    def _tariff(self) -> Panel:
        curves = [
            Curve("Buying", style.INK, self.records.column("tariff.buy_per_kwh")),
            Curve("Selling", style.MUTED, self.records.column("tariff.sell_per_kwh"), "dash"),
        ]
        return Panel("Electricity price", f"{self.scenario.currency}/kWh", curves)

    def _marginal_prices(self) -> Panel:
        curves, plan = [], self.plan
        for carrier, title, colour in zip(CARRIERS, CARRIER_TITLES, CARRIER_COLOURS, strict=True):
            quantity = f"marginal.{carrier}_per_kwh"
            if plan and (priced := [name for name in self.stations if plan.has(f"{name}.{quantity}")]):
                prices, loads_kw = plan.each(priced, quantity), np.nan_to_num(plan.each(priced, f"load.{carrier}_kw"))
                weights = loads_kw + 1e-9  # equal in a step without load
                if loads_kw.any() or self.station is not None:
                    curves.append(Curve(title, colour, self._planned((prices * weights).sum(0) / weights.sum(0))))
        note = "What one more kWh of load would cost in the day-ahead plan."
        note += " The stations are weighted by their load." * (len(self.stations) > 1)
        return Panel("Marginal prices", f"{self.scenario.currency}/kWh", curves, note)

    def _each_device(self, *behaviours: Behaviour) -> list[tuple[str, DeviceGroup]]:
        """Every device under its label while they are few, else those of one name together."""
        groups = self._groups(*behaviours)
        if sum(len(group.members) for group in groups) > MOST_ROWS:
            return [(group.kind.title, group) for group in groups]
        return [(single.labels[0], single) for group in groups for single in group.singles]

    def _commitment(self) -> Panel:
        rows = [
            Curve(name, group.kind.colour, self.records.total(group.labels, group.power_column), "row")
            for name, group in [*self._each_device(UNIT), *self._each_device(CONVERTER)]
        ]
        note = "Each strip is scaled to its own peak: the output of a unit that burns fuel, and the input of any other."
        running = [row for row in rows if np.nanmax(row.series) > IDLE_KW]
        if idle := [row.name for row in rows if row not in running]:
            note += f" Never ran: {', '.join(idle)}."
        return Panel("Units running", "kW", running, note)

    def _stores(self) -> Panel:
        capacity_kwh, curves = self.scenario.district.stores.capacity_kwh, []
        for name, group in self._each_device(STORE):
            if size_kwh := capacity_kwh[group.members].sum():
                level = 100 * self.records.total(group.labels, "energy_kwh") / size_kwh
                curves.append(Curve(name, style.line_colour(group.kind.colour), level))
        return Panel("Stores", "% of capacity", _told_apart(curves), "At each step’s end.")

    def _against_plan(self) -> Iterator[Panel]:
        for name, group in [] if self.is_plan else [*self._each_device(UNIT), *self._each_device(CONVERTER)]:
            curves = [
                Curve("Delivered", group.kind.colour, self.records.total(group.labels, group.power_column), "area"),
                Curve("Setpoint", style.MUTED, self.records.total(group.labels, "setpoint_kw")),
            ]
            if self.plan:
                planned_kw = self._planned(self.plan.total(group.labels, group.power_column))
                curves.append(Curve("Day-ahead plan", style.INK, planned_kw, "dash"))
            if any((curve.series > IDLE_KW).any() for curve in curves):
                yield Panel(f"{name}: {group.power_meaning}", "kW", curves, folded=True)

    def _forecasts(self) -> Iterator[Panel]:
        total = self.records.total
        for group in self._groups(SOURCE):
            curves = [
                Curve("Used", group.kind.colour, total(group.labels, group.power_column), "area"),
                Curve("Available", style.INK, total(group.labels, "available_kw")),
                Curve("Day-ahead forecast", style.MUTED, total(group.labels, "forecast_kw"), "dash"),
            ]
            yield Panel(group.kind.title, "kW", _recorded(curves), folded=True)
        for carrier, title in zip(CARRIERS, CARRIER_TITLES, strict=True):
            actual_kw = total(self.stations, f"load.{carrier}_kw")
            if np.nan_to_num(actual_kw).any() and not self.is_plan:
                forecast_kw = total(self.stations, f"load.{carrier}_forecast_kw")
                curves = [
                    Curve("Actual", style.INK, actual_kw),
                    Curve("Day-ahead forecast", style.MUTED, forecast_kw, "dash"),
                ]
                yield Panel(f"{title} load and its forecast", "kW", curves, folded=True)

    def _networks(self) -> Iterator[Panel]:
        district, networks = self.scenario.district, dict[tuple[str, str], list[Curve]]()
        for edge in connections(district, self.records):
            if self.station is None or self.station in edge.ends:
                curves = networks.setdefault((edge.network, edge.unit), [])
                curves.append(Curve(edge.label, style.series_colour(len(curves)), edge.series))
        for (title, unit), curves in networks.items():
            yield Panel(title, unit, curves, "Positive from the first station to the second.", folded=True)
        for network, title, unit, quantity in (
            (district.feeder, "Voltage", "pu", "voltage_pu"),
            (district.heat, "Water leaving each station", "°C", "water_degc"),
            (district.gas, "Gas pressure", "MPa", "gas_pressure_mpa"),
        ):
            curves = [
                Curve(name, style.series_colour(index), self.records.column(f"{name}.{quantity}"))
                for index, name in enumerate(self.stations if len(network.labels) else ())
            ]
            yield Panel(title, unit, _recorded(curves), folded=True)


def _recorded(curves: list[Curve]) -> list[Curve]:
    return [curve for curve in curves if not np.isnan(curve.series).all()]


def _told_apart(curves: list[Curve]) -> list[Curve]:
    if len({curve.colour for curve in curves}) == len(curves):
        return curves
    return [Curve(curve.name, style.device_colour(index), curve.series) for index, curve in enumerate(curves)]
