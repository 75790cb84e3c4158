"""How far the sampled runs spread over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from plant.clock import Clock
from sim.plots import style
from sim.plots.distributions import Arm
from sim.plots.forecasts import PV_LINE
from sim.plots.records import elapsed_h
from sim.plots.sheet import Chart, Key, legend, span_at_least
from sim.plots.timeline import TimeSheet

QUANTITIES = {
    "grid_kw": ("Tie line (import is positive)", "kW", style.GRID),
    "pv_kw": ("PV used", "kW", PV_LINE),
    "cchp_kw": ("CCHP electricity", "kW", style.CCHP),
    "battery_kwh": ("Batteries", "kWh", style.STORE),
    "cumulative_cost": ("Cost so far", "", style.INK),
}


def fan_chart(percentiles: pd.DataFrame, arms: Sequence[Arm], clock: Clock, currency: str) -> Chart | None:
    """From the rows of fans.csv."""
    quantities = [quantity for quantity in QUANTITIES if (percentiles["quantity"] == quantity).any()]
    if not quantities:
        return None
    sheet = TimeSheet(clock, len(quantities), height_in=1.6)
    for quantity in quantities:
        title, unit, colour = QUANTITIES[quantity]
        axes, keys = sheet.panel(title, unit or currency), []
        for arm in arms:
            rows = percentiles[(percentiles["quantity"] == quantity) & (percentiles["policy"] == arm.key)]
            if len(rows):
                points = _points(rows, clock, holds=unit == "kW")
                keys += _fan(axes, points, colour) if len(arms) == 1 else _overlay(axes, points, arm)
        legend(axes, keys)
        span_at_least(axes, 1)
    caption = "Percentiles over the runs" if len(arms) == 1 else "Medians, shaded from the 5th to the 95th percentile"
    return Chart("fans", "Spread over time", f"{caption}, for the whole district.", sheet)


def _points(rows: pd.DataFrame, clock: Clock, holds: bool) -> pd.DataFrame:
    """Indexed by elapsed hours. A power holds over its interval; energy and cost are at its end."""
    starts_h = elapsed_h(rows["time"], clock)
    last_h = 2 * starts_h[-1] - starts_h[-2] if len(rows) > 1 else np.inf
    edges_h = np.append(starts_h, min(last_h, clock.steps * clock.step_h))
    if holds:
        return rows.loc[rows.index.repeat(2)].set_axis(np.repeat(edges_h, 2)[1:-1])
    return rows.set_axis(edges_h[1:])


def _fan(axes: Axes, points: pd.DataFrame, colour: str) -> list[Key]:
    outer = axes.fill_between(points.index, points["p5"], points["p95"], color=colour, alpha=0.18, linewidth=0)
    inner = axes.fill_between(points.index, points["p25"], points["p75"], color=colour, alpha=0.35, linewidth=0)
    return [(axes.plot(points["p50"], color=colour)[0], "Median"), (inner, "25% to 75%"), (outer, "5% to 95%")]


def _overlay(axes: Axes, points: pd.DataFrame, arm: Arm) -> list[Key]:
    axes.fill_between(points.index, points["p5"], points["p95"], color=arm.colour, alpha=0.14, linewidth=0)
    return [(axes.plot(points["p50"], color=arm.colour)[0], arm.name)]
