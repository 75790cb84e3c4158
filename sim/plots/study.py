"""The study's cases side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sim.plots import style
from sim.plots.sheet import Chart, Key, PanelFigure, legend, span_at_least

MEASURES = (
    ("planned", "Planned", "o"),
    ("worst_case", "Planned worst case", "^"),
    ("realized", "Realized mean", "s"),
)
BESIDE = 0.1  # of the distance between two cases


def study_chart(changes: Mapping[str, pd.DataFrame], currency: str) -> Chart:
    """Under each table's title, a row for each case: the measures, with `low` and `high` around the realized one."""
    sheet = PanelFigure(len(changes), height_in=1.8, gap_in=0.3)
    for title, table in changes.items():
        axes, places = sheet.panel(title, f"Change ({currency})"), np.arange(len(table))
        axes.axhline(0, color=style.MUTED, linewidth=0.8)
        keys: list[Key] = [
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
    return Chart("study", "Change in cost from the first case", caption, sheet)
