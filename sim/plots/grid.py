"""The tie line with its prices, as in the paper's Figure 13, and the cost of each day."""

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from sim.plots import style
from sim.plots.balances import tie_kw
from sim.plots.records import Records, midnights_h
from sim.plots.sheet import Chart, Key, legend, span_at_least
from sim.plots.timeline import TimeSheet, band, limits, line


def tie_line_chart(district: District, records: Records, plan: Records | None, currency: str, label: str) -> Chart:
    sheet, edges_h, net_kw = TimeSheet(records.clock, 2), records.edges_h, tie_kw(records)
    axes = sheet.panel("Tie line (import is positive)", "kW")
    band(axes, edges_h, np.zeros(len(net_kw)), net_kw, style.GRID, 0.15)
    keys: list[Key] = [(line(axes, edges_h, net_kw, style.GRID), label)]
    if plan:
        keys.append((line(axes, plan.edges_h, tie_kw(plan), style.INK, 1.0, dashed=True), "Day-ahead plan"))
    if records.averaged:
        low_kw, high_kw = _tie_range_kw(records)
        keys.append((band(axes, edges_h, low_kw, high_kw, style.MUTED, 0.15), "Range of all steps"))
    legend(axes, keys + limits(axes, (district.grid.import_max_kw, -district.grid.export_max_kw)))
    span_at_least(axes, 1)

    axes = sheet.panel("Electricity price", f"{style.shortened(currency, 8)}/kWh")
    buy = line(axes, edges_h, records.total(["tariff"], "buy_per_kwh"), style.INK)
    sell = line(axes, edges_h, records.total(["tariff"], "sell_per_kwh"), style.MUTED, dashed=True)
    axes.axhline(0, color=style.MUTED, linewidth=0.6)
    legend(axes, [(buy, "Buying"), (sell, "Selling")])
    return Chart("tie_line", "Exchange with the grid", f"The tie line's net flow and its price.{records.note}", sheet)


def _tie_range_kw(records: Records) -> tuple[Array, Array]:
    low, high, bought, sold = records.low, records.high, "grid.import_kw", "grid.export_kw"
    return (low[bought] - high[sold]).to_numpy(), (high[bought] - low[sold]).to_numpy()


def daily_cost_chart(clock: Clock, costs: Array, currency: str) -> Chart | None:
    if clock.days == 1:
        return None
    sheet, edges_h = TimeSheet(clock, 1, 1.8), midnights_h(clock)
    axes = sheet.panel("Cost of each day", style.shortened(currency, 8))
    band(axes, edges_h, np.zeros(len(costs)), costs, style.SERIES[0], 0.45)
    if len(costs) <= 62:
        axes.vlines(edges_h[1:-1], 0, 1, transform=axes.get_xaxis_transform(), color="white", linewidth=2)
    legend(axes, [(axes.axhline(costs.mean(), color=style.INK, linewidth=1, linestyle="--"), "Mean")])
    return Chart("daily_cost", "Daily cost", "As metered, before the settlement at the end.", sheet)
