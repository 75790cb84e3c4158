"""The study's cases side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sim.plots import style
from sim.plots.sheet import Chart, Key, Sheet, legend, span_at_least

MEASURES = (
    ("planned_total", "Planned", "o"),
    ("planned_worst_case", "Planned worst case", "^"),
    ("realized_mean", "Realized mean", "s"),
)


def study_chart(tables: Mapping[str, pd.DataFrame], currency: str) -> Chart:
    """Tables are under their titles, with a row for each item and a column for each case."""
    sheet = Sheet(len(tables), height_in=1.8, gap_in=0.3)
    for title, table in tables.items():
        axes, places = sheet.panel(title, currency), np.arange(table.shape[1])
        keys: list[Key] = []
        for index, (item, name, marker) in enumerate(MEASURES):
            if item in table.index:
                beside = places + 0.1 * (index - 1)
                drawn = axes.plot(beside, table.loc[item].to_numpy(float), marker, color=style.SERIES[index])
                keys.append((drawn[0], name))
        if "realized_ci95_low" in table.index:
            low, high = table.loc[["realized_ci95_low", "realized_ci95_high"]].to_numpy(float)
            keys.append((axes.vlines(places + 0.1, low, high, color=style.SERIES[2]), "Its 95% interval"))
        legend(axes, keys)
        axes.set_xticks(places, [case.replace(": ", "\n").replace(", ", "\n") for case in table.columns], fontsize=8.5)
        axes.set_xlim(-0.5, len(places) - 0.5)
        axes.grid(False, axis="x")
        span_at_least(axes, 0.1)
    caption = "The axes do not start at zero. The cases share their draws, so a difference between two is surer "
    return Chart("study", "Cost of each case", caption + "than their intervals suggest.", sheet)
