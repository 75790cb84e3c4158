"""The chart of an investment's net present value against its size."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter

from sim.report.plots import style
from sim.report.plots.panels import Chart, LegendEntry, PanelFigure, legend, tick_text
from sim.statements import short_name


def npv_chart(summary: Mapping[str, Any], currency: str) -> Chart | None:
    """Against the first varied size, with a curve for each choice of the rest; else against the extra capital."""
    found = summary.get("investment")
    if not found or found["best"] is None:
        return None
    entries = {found["against"]: {"npv": 0.0, "npv_ci95": None, "extra_capital": 0.0}} | summary["economics"]
    key = next((vary["key"] for vary in summary["varied"] if _is_size(vary)), "")
    curves: dict[str, list[tuple[float, ...]]] = {}
    for name, entry in entries.items():
        if entry["npv"] is not None:
            value = summary["policies"][name]["values"].get(key)
            size = entry["extra_capital"] if value is None else float(value)
            rest = " ".join(name.replace(f"{key}={value}", "", 1).split())
            curves.setdefault(rest, []).append((size, entry["npv"], *(entry["npv_ci95"] or [entry["npv"]] * 2)))
            if name == found["best"]:
                best = size, entry["npv"]
    figure = PanelFigure(1, height_in=2.8)
    axes = figure.panel("Net present value" + ", estimated" * found["estimate"], currency)
    axes.axhline(0, color=style.MUTED, linewidth=1)
    keys: list[LegendEntry] = []
    for index, (name, points) in enumerate(curves.items()):
        (sizes, npv, low, high), colour = np.array(sorted(points)).T, style.series_colour(index)
        axes.vlines(sizes, low, high, color=colour)
        keys.append((axes.plot(sizes, npv, "o-", color=colour)[0], short_name(summary, name) or "NPV"))
    ring = axes.plot(*best, "o", markersize=14, markerfacecolor="none", color=style.INK)[0]
    legend(axes, [*keys, (ring, "Best")])
    axes.xaxis.set_major_formatter(FuncFormatter(tick_text))
    figure.label_x(style.shortened(key, 70) or f"Extra capital ({currency})")
    caption = f"The best is {short_name(summary, found['best'])}."
    caption += " Bars: 95% intervals." * any(entry["npv_ci95"] for entry in entries.values())
    return Chart("npv", "Net present value against size", caption, figure)


def _is_size(vary: Mapping[str, Any]) -> bool:
    try:
        sizes = [float(value) for value in vary["values"]]
    except ValueError:
        return False
    return len(sizes) > 1 and vary["key"].endswith(("capacity_kwh", "max_kw", "max_input_kw", "rated_kw"))
