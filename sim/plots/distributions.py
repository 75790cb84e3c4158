"""What many sampled days cost: histograms, convergence and comparisons between policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from plant.arrays import Array
from sim.plots import style
from sim.plots.sheet import Chart, Key, PanelFigure, legend, span_at_least, tick_text
from sim.plots.timeline import DASHED

NORMAL_95 = 1.96
FEWEST_RUNS_FOR_INTERVAL = 5
MARKERS = "osD^v"


@dataclass(frozen=True, eq=False)
class Arm:
    """One policy, or one value of a varied key."""

    key: str  # as the files name it
    name: str
    colour: str
    totals: Array  # of the runs that finished, in their order
    cost: Mapping[str, Any]  # the summary's statistics
    plan: Mapping[str, float] | None
    unserved_kwh: float | None  # the mean


def histogram_chart(arms: Sequence[Arm], currency: str) -> Chart:
    totals = np.concatenate([arm.totals for arm in arms])
    planned = [arm.plan[key] for arm in arms if arm.plan for key in ("forecast_cost", "worst_case_cost")]
    low, high = min([totals.min(), *planned]), max([totals.max(), *planned])
    margin = max(0.03 * (high - low), 1e-4 * abs(high), 0.01)
    bins = np.linspace(low - margin, high + margin, int(np.clip(3 * np.sqrt(len(totals) / len(arms)), 20, 60)) + 1)
    sheet = PanelFigure(len(arms), height_in=2.4 if len(arms) == 1 else 1.15)
    for arm in arms:
        axes = sheet.panel(style.shortened(arm.name, 60), "Runs")
        counts, _ = np.histogram(arm.totals, bins)
        axes.stairs(counts, bins, fill=True, color=arm.colour, alpha=0.4)
        legend(axes, _cost_marks(axes, arm))
        axes.set_xlim(bins[0], bins[-1])
        axes.set_ylim(0, 1.1 * counts.max())
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        _numbers_along_x(axes)
    sheet.label_x(f"Realized cost ({currency})")
    caption = "CVaR is the mean of the dearest 5% of runs."
    caption += " The plan's worst case covers PV within its band, and nothing else." if planned else ""
    return Chart("cost_histogram", "Distribution of cost", caption, sheet)


def _cost_marks(axes: Axes, arm: Arm) -> list[Key]:
    marks: list[tuple[float, str, Any, str]] = [
        (arm.cost["mean"], style.INK, "solid", "Mean"),
        (arm.cost["cvar95"], style.LIMIT, "solid", "95% CVaR"),
    ]
    if arm.plan:
        marks.append((arm.plan["forecast_cost"], style.INK, DASHED, "Plan at the forecast"))
        marks.append((arm.plan["worst_case_cost"], style.LIMIT, "dotted", "Plan's worst case"))
    return [(axes.axvline(cost, color=colour, linestyle=dashes), name) for cost, colour, dashes, name in marks]


def running_mean(totals: Array) -> tuple[Array, Array]:
    """After each run: the mean, and the half-width of its 95% interval (NaN while the runs are too few)."""
    count, centred = np.arange(1, len(totals) + 1), totals - totals[0]
    mean = centred.cumsum() / count
    variance = np.maximum((centred**2).cumsum() - count * mean**2, 0) / np.maximum(count - 1, 1)
    return totals[0] + mean, np.where(count >= FEWEST_RUNS_FOR_INTERVAL, NORMAL_95 * np.sqrt(variance / count), np.nan)


def convergence_chart(arms: Sequence[Arm], currency: str) -> Chart | None:
    if max(len(arm.totals) for arm in arms) < 2:
        return None
    sheet = PanelFigure(1, height_in=2.2)
    axes = sheet.panel("Mean cost so far", currency)
    keys: list[Key] = []
    for arm in arms:
        count, (mean, half_width) = np.arange(1, len(arm.totals) + 1), running_mean(arm.totals)
        axes.fill_between(count, mean - half_width, mean + half_width, color=arm.colour, alpha=0.15, linewidth=0)
        keys.append((axes.plot(count, mean, color=arm.colour)[0], arm.name))
    legend(axes, keys)
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    span_at_least(axes, 0.1)
    sheet.label_x("Runs")
    return Chart("convergence", "Convergence", "Shaded: the mean's approximate 95% confidence interval.", sheet)


def difference_chart(differences: Sequence[Mapping[str, Any]], names: Mapping[str, str], currency: str) -> Chart | None:
    """`names` gives the arms' names as shown."""
    differences = [difference for difference in differences if difference["mean"] is not None]
    if not differences:
        return None
    sheet = PanelFigure(1, height_in=0.3 + 0.42 * len(differences), left_in=2.0)
    axes = sheet.panel("Difference in cost on the same draws", "")
    for row, difference in enumerate(differences):
        if difference["ci95"]:
            axes.plot(difference["ci95"], [row, row], color=style.INK, marker="|", markersize=8)
        axes.plot(difference["mean"], row, "o", color=style.INK)
    pairs = [[style.shortened(names[d[end]], 20) for end in ("policy", "against")] for d in differences]
    axes.set_yticks(range(len(pairs)), [f"{policy}\nless {against}" for policy, against in pairs])
    axes.set_ylim(len(pairs) - 0.4, -0.6)
    axes.axvline(0, color=style.LIMIT, linewidth=1)
    _numbers_along_x(axes)
    sheet.label_x(f"Mean difference ({currency}); below zero is cheaper")
    caption = "Bars are 95% confidence intervals. One that crosses zero does not tell the two apart."
    return Chart("differences", "Paired differences", caption, sheet)


def risk_chart(curves: Sequence[Sequence[Arm]], key: str, values: Sequence[str], currency: str) -> Chart:
    """A curve for each policy, with an arm for each value of the key."""
    sheet = PanelFigure(2, height_in=2.3, gap_in=0.25)
    axes = sheet.panel("Mean cost against unserved energy", currency)
    keys: list[Key] = []
    for curve in curves:
        points = np.array([(arm.unserved_kwh, arm.cost["mean"]) for arm in curve], float)
        axes.plot(*points.T, color=style.MUTED, linewidth=1)
        for arm, point in zip(curve, points, strict=True):
            marker = MARKERS[len(keys) % len(MARKERS)]
            keys.append((axes.plot(*point, marker, color=arm.colour, markersize=8)[0], arm.name))
    legend(axes, keys)
    right_kwh = max(1.05 * axes.dataLim.x1, 1)
    axes.set_xlim(-0.03 * right_kwh, right_kwh)
    axes.set_xlabel("Mean unserved energy (kWh)")
    _numbers_along_x(axes)
    _costs_by_value(sheet.panel("Mean and tail cost", currency), curves, values)
    sheet.label_x(style.shortened(key, 70))
    for axes in sheet.axes:
        span_at_least(axes, 0.1)
    caption = "Lower and further left is better. Cost includes the price put on unserved load."
    return Chart("cost_and_risk", "Cost against risk", caption, sheet)


def _costs_by_value(axes: Axes, curves: Sequence[Sequence[Arm]], values: Sequence[str]) -> None:
    keys: list[Key] = []
    for curve in curves:
        policy, colour = (f"{curve[0].name.split()[0]}: ", curve[0].colour) if len(curves) > 1 else ("", style.INK)
        for statistic, name, dashes in (("cvar95", "95% CVaR", DASHED), ("mean", "mean" if policy else "Mean", "-")):
            costs = np.array([arm.cost[statistic] for arm in curve], float)
            keys.append((axes.plot(costs, marker=".", linestyle=dashes, color=colour)[0], policy + name))
    legend(axes, keys)
    axes.set_xticks(range(len(values)), [style.shortened(value, max(80 // len(values), 5)) for value in values])


def _numbers_along_x(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(tick_text))
