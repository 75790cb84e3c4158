"""Charts of the experiments: the distribution of cost, paired differences, fan charts and the study's cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from plant.arrays import Array
from plant.clock import Clock
from plant.devices import KINDS, STORE
from sim.report.plots import style
from sim.report.plots.devices import power_meaning
from sim.report.plots.panels import (
    DASHED,
    Chart,
    LegendEntry,
    PanelFigure,
    TimeFigure,
    legend,
    span_at_least,
    tick_text,
)
from sim.report.plots.records import elapsed_h
from sim.results.statistics import half_width95

FEWEST_RUNS_FOR_INTERVAL = 5
MARKERS = "osD^v"


MEASURES = (
    ("planned", "Planned", "o"),
    ("worst_case", "Planned worst case", "^"),
    ("realized", "Realized mean", "s"),
)
BESIDE = 0.1  # of the distance between two cases


@dataclass(frozen=True, eq=False)
class VariantResult:
    """What the charts need of one variant: a policy, or a value of a varied key."""

    key: str  # as the files name it
    name: str
    colour: str
    totals: Array  # of the runs that finished, in their order
    cost: Mapping[str, Any]  # the summary's statistics
    plan: Mapping[str, float] | None
    unserved_kwh: float | None  # the mean


def histogram_chart(variants: Sequence[VariantResult], currency: str) -> Chart:
    totals = np.concatenate([variant.totals for variant in variants])
    planned = [
        variant.plan[key] for variant in variants if variant.plan for key in ("forecast_cost", "worst_case_cost")
    ]
    low, high = min([totals.min(), *planned]), max([totals.max(), *planned])
    margin = max(0.03 * (high - low), 1e-4 * abs(high), 0.01)
    bins = np.linspace(low - margin, high + margin, int(np.clip(3 * np.sqrt(len(totals) / len(variants)), 20, 60)) + 1)
    figure = PanelFigure(len(variants), height_in=2.4 if len(variants) == 1 else 1.15)
    for variant in variants:
        axes = figure.panel(style.shortened(variant.name, 60), "Runs")
        counts, _ = np.histogram(variant.totals, bins)
        axes.stairs(counts, bins, fill=True, color=variant.colour, alpha=0.4)
        legend(axes, _cost_marks(axes, variant))
        axes.set_xlim(bins[0], bins[-1])
        axes.set_ylim(0, 1.1 * counts.max())
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        _numbers_along_x(axes)
    figure.label_x(f"Realized cost ({currency})")
    caption = "CVaR is the mean of the dearest 5% of runs."
    caption += " The plan's worst case covers PV within its band, and nothing else." if planned else ""
    return Chart("cost_histogram", "Distribution of cost", caption, figure)


def _cost_marks(axes: Axes, variant: VariantResult) -> list[LegendEntry]:
    marks: list[tuple[float, str, Any, str]] = [
        (variant.cost["mean"], style.INK, "solid", "Mean"),
        (variant.cost["cvar95"], style.LIMIT, "solid", "95% CVaR"),
    ]
    if variant.plan:
        marks.append((variant.plan["forecast_cost"], style.INK, DASHED, "Plan at the forecast"))
        marks.append((variant.plan["worst_case_cost"], style.LIMIT, "dotted", "Plan's worst case"))
    return [(axes.axvline(cost, color=colour, linestyle=dashes), name) for cost, colour, dashes, name in marks]


def running_mean(totals: Array) -> tuple[Array, Array]:
    """After each run: the mean, and the half-width of its 95% interval (NaN while the runs are too few)."""
    count, centred = np.arange(1, len(totals) + 1), totals - totals[0]
    mean = centred.cumsum() / count
    variance = np.maximum((centred**2).cumsum() - count * mean**2, 0) / np.maximum(count - 1, 1)
    half_width = half_width95(np.sqrt(variance), count)
    return totals[0] + mean, np.where(count >= FEWEST_RUNS_FOR_INTERVAL, half_width, np.nan)


def convergence_chart(variants: Sequence[VariantResult], currency: str) -> Chart | None:
    if max(len(variant.totals) for variant in variants) < 2:
        return None
    figure = PanelFigure(1, height_in=2.2)
    axes = figure.panel("Mean cost so far", currency)
    keys: list[LegendEntry] = []
    for variant in variants:
        count = np.arange(1, len(variant.totals) + 1)
        mean, half_width = running_mean(variant.totals)
        axes.fill_between(count, mean - half_width, mean + half_width, color=variant.colour, alpha=0.15, linewidth=0)
        keys.append((axes.plot(count, mean, color=variant.colour)[0], variant.name))
    legend(axes, keys)
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    span_at_least(axes, 0.1)
    figure.label_x("Runs")
    return Chart("convergence", "Convergence", "Shaded: the mean's 95% confidence interval.", figure)


def difference_chart(differences: Sequence[Mapping[str, Any]], names: Mapping[str, str], currency: str) -> Chart | None:
    """`names` gives the variants' names as shown."""
    differences = [difference for difference in differences if difference["mean"] is not None]
    if not differences:
        return None
    figure = PanelFigure(1, height_in=0.3 + 0.42 * len(differences), left_in=2.0)
    axes = figure.panel("Difference in cost on the same draws", "")
    for row, difference in enumerate(differences):
        if difference["ci95"]:
            axes.plot(difference["ci95"], [row, row], color=style.INK, marker="|", markersize=8)
        axes.plot(difference["mean"], row, "o", color=style.INK)
    pairs = [[style.shortened(names[d[end]], 20) for end in ("policy", "against")] for d in differences]
    axes.set_yticks(range(len(pairs)), [f"{policy}\nminus {against}" for policy, against in pairs])
    axes.set_ylim(len(pairs) - 0.4, -0.6)
    axes.axvline(0, color=style.LIMIT, linewidth=1)
    _numbers_along_x(axes)
    figure.label_x(f"Mean difference ({currency}); below zero is cheaper")
    caption = "Bars are 95% confidence intervals. One that crosses zero does not tell the two apart."
    return Chart("differences", "Paired differences", caption, figure)


def risk_chart(curves: Sequence[Sequence[VariantResult]], key: str, values: Sequence[str], currency: str) -> Chart:
    """A curve for each policy, with a variant for each value of the key."""
    figure = PanelFigure(2, height_in=2.3, gap_in=0.25)
    axes = figure.panel("Mean cost against unserved energy", currency)
    keys: list[LegendEntry] = []
    for curve in curves:
        points = np.array([(variant.unserved_kwh, variant.cost["mean"]) for variant in curve], float)
        axes.plot(*points.T, color=style.MUTED, linewidth=1)
        for variant, point in zip(curve, points, strict=True):
            marker = MARKERS[len(keys) % len(MARKERS)]
            keys.append((axes.plot(*point, marker, color=variant.colour, markersize=8)[0], variant.name))
    legend(axes, keys)
    right_kwh = max(1.05 * axes.dataLim.x1, 1)
    axes.set_xlim(-0.03 * right_kwh, right_kwh)
    axes.set_xlabel("Mean unserved energy (kWh)")
    _numbers_along_x(axes)
    _costs_by_value(figure.panel("Mean and tail cost", currency), curves, values)
    figure.label_x(style.shortened(key, 70))
    for axes in figure.axes:
        span_at_least(axes, 0.1)
    caption = "Lower and further left is better. Cost includes the price put on unserved load."
    return Chart("cost_and_risk", "Cost against risk", caption, figure)


def _costs_by_value(axes: Axes, curves: Sequence[Sequence[VariantResult]], values: Sequence[str]) -> None:
    keys: list[LegendEntry] = []
    for curve in curves:
        policy, colour = (f"{curve[0].name.split()[0]}: ", curve[0].colour) if len(curves) > 1 else ("", style.INK)
        for statistic, name, dashes in (("cvar95", "95% CVaR", DASHED), ("mean", "mean" if policy else "Mean", "-")):
            costs = np.array([variant.cost[statistic] for variant in curve], float)
            keys.append((axes.plot(costs, marker=".", linestyle=dashes, color=colour)[0], policy + name))
    legend(axes, keys)
    axes.set_xticks(range(len(values)), [style.shortened(value, max(80 // len(values), 5)) for value in values])


def _numbers_along_x(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(tick_text))


def fan_chart(
    percentiles: pd.DataFrame, variants: Sequence[VariantResult], clock: Clock, currency: str
) -> Chart | None:
    """Percentiles over time, from the rows of fans.csv."""
    quantities = _fan_quantities(percentiles)
    if not quantities:
        return None
    figure = TimeFigure(clock, len(quantities), height_in=1.6)
    for quantity in quantities:
        title, unit, colour = _fan_panel(quantity)
        axes, keys = figure.panel(title, unit or currency), []
        for variant in variants:
            rows = percentiles[(percentiles["quantity"] == quantity) & (percentiles["policy"] == variant.key)]
            if len(rows):
                points = _points(rows, clock, holds=unit == "kW")
                keys += _fan(axes, points, colour) if len(variants) == 1 else _overlay(axes, points, variant)
        legend(axes, keys)
        span_at_least(axes, 1)
    caption = (
        "Percentiles over the runs" if len(variants) == 1 else "Medians, shaded from the 5th to the 95th percentile"
    )
    return Chart("fans", "Spread over time", f"{caption}, for the whole district.", figure)


def _fan_quantities(percentiles: pd.DataFrame) -> list[str]:
    """In the file's order, with the cost last even where only a later variant has some kind of device."""
    return sorted(percentiles["quantity"].unique(), key=lambda quantity: quantity == "cumulative_cost")


def _fan_panel(quantity: str) -> tuple[str, str, str]:
    """The title, unit and colour of a quantity of fans.csv. A device's is named <kind>_kw or <kind>_kwh."""
    if quantity == "grid_kw":
        return "Tie line (import is positive)", "kW", style.GRID
    if quantity == "cumulative_cost":
        return "Cost so far", "", style.INK
    kind = KINDS[quantity.rpartition("_")[0]]
    if kind.behaviour is STORE:
        return kind.title, "kWh", style.line_colour(kind.colour)
    return f"{kind.title}: {power_meaning(kind)}", "kW", style.line_colour(kind.colour)


def _points(rows: pd.DataFrame, clock: Clock, holds: bool) -> pd.DataFrame:
    """Indexed by elapsed hours. A power holds over its interval; energy and cost are at its end."""
    starts_h = elapsed_h(rows["time"], clock)
    last_h = 2 * starts_h[-1] - starts_h[-2] if len(rows) > 1 else np.inf
    edges_h = np.append(starts_h, min(last_h, clock.steps * clock.step_h))
    if holds:
        return rows.loc[rows.index.repeat(2)].set_axis(np.repeat(edges_h, 2)[1:-1])
    return rows.set_axis(edges_h[1:])


def _fan(axes: Axes, points: pd.DataFrame, colour: str) -> list[LegendEntry]:
    outer = axes.fill_between(points.index, points["p5"], points["p95"], color=colour, alpha=0.18, linewidth=0)
    inner = axes.fill_between(points.index, points["p25"], points["p75"], color=colour, alpha=0.35, linewidth=0)
    return [(axes.plot(points["p50"], color=colour)[0], "Median"), (inner, "25% to 75%"), (outer, "5% to 95%")]


def _overlay(axes: Axes, points: pd.DataFrame, variant: VariantResult) -> list[LegendEntry]:
    axes.fill_between(points.index, points["p5"], points["p95"], color=variant.colour, alpha=0.14, linewidth=0)
    return [(axes.plot(points["p50"], color=variant.colour)[0], variant.name)]


def study_chart(changes: Mapping[str, pd.DataFrame], currency: str) -> Chart:
    """A panel for each table. `changes` has a row for each case: MEASURES, and the interval `low` to `high`."""
    figure = PanelFigure(len(changes), height_in=1.8, gap_in=0.3)
    for title, table in changes.items():
        axes, places = figure.panel(title, f"Change ({currency})"), np.arange(len(table))
        axes.axhline(0, color=style.MUTED, linewidth=0.8)
        keys: list[LegendEntry] = [
            (axes.plot(places + BESIDE * (index - 1), table[column], marker, color=style.SERIES[index])[0], name)
            for index, (column, name, marker) in enumerate(MEASURES)
            if table[column].notna().any()
        ]
        if table["low"].notna().any():
            bars = axes.vlines(places + BESIDE, table["low"], table["high"], color=style.SERIES[2])
            keys.append((bars, "Its 95% interval"))
        legend(axes, keys)
        axes.set_xticks(places, [case.replace(": ", "\n").replace(", ", "\n") for case in table.index], fontsize=8.5)
        axes.set_xlim(-0.5, len(places) - 0.5)
        axes.grid(False, axis="x")
        span_at_least(axes, 0.1)
    caption = "Below zero is cheaper than the table’s first case. Realized changes are paired on the same draws."
    return Chart("study", "Change in cost from the first case", caption, figure)
