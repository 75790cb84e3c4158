"""A report's views as one JSON document, with their series compressed beside it."""

import base64
import json
import zlib
from dataclasses import dataclass, is_dataclass
from datetime import timedelta
from importlib.resources import files
from typing import Any

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from sim.report.explorer.flows import drawing, sankey
from sim.report.explorer.timelines import Timelines
from sim.report.plots.records import Records
from sim.scenario import Scenario


@dataclass(frozen=True)
class Explorer:
    """What the template puts into the page's script elements."""

    model: str  # JSON
    series: str  # base64
    library: str  # plotly.js, from the installed package
    script: str


def explorer(scenario: Scenario, records: Records, plan: Records | None, is_plan: bool = False) -> Explorer:
    """`records` are a run's, or with `is_plan` the plan's own."""
    district, series = scenario.district, _Series()
    views = [
        {
            "name": "All stations" if station is None else district.stations[station],
            "panels": Timelines(scenario, records, plan, station, is_plan).panels(),
            "sankey": sankey(district, records, station),
        }
        for station in (None, *range(len(district.stations) if len(district.stations) > 1 else 0))
    ]
    model = {"time": _time(records), "views": views, "drawing": drawing(district, records)}
    text = json.dumps(model, default=series.encoded, separators=(",", ":"), allow_nan=False)
    return Explorer(
        model=text.replace("<", "\\u003c"),  # so that no name can end the script element
        series=series.packed(),
        library=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        script=(files("sim.report") / "templates" / "explorer.js").read_text(encoding="utf-8"),
    )


class _Series:
    """The distinct arrays of a model, each of which the JSON names by its position."""

    def __init__(self) -> None:
        self.positions: dict[bytes, int] = {}

    def encoded(self, value: Any) -> Any:
        if is_dataclass(value) and not isinstance(value, type):
            return vars(value)
        return self.positions.setdefault(_byte_planes(value), len(self.positions))

    def packed(self) -> str:
        return base64.b64encode(zlib.compress(b"".join(self.positions), 1)).decode()


def _byte_planes(values: Array) -> bytes:
    """As float32, with all first bytes together, then all second bytes and so on, which compresses far better."""
    return np.ascontiguousarray(values, "<f4").view(np.uint8).reshape(-1, 4).T.tobytes()


def _time(records: Records) -> dict[str, Any]:
    """In minutes since the start, which run straight through a clock change."""
    clock = records.clock
    return {
        "startMs": 1000 * clock.start_utc.timestamp(),
        "edges": np.rint(60 * records.edges_h).astype(int).tolist(),
        "midnights": [step * clock.step_minutes for step in clock.midnights],
        "offsets": _offsets(clock),
    }


def _offsets(clock: Clock) -> list[tuple[int, int]]:
    """The minute from which each UTC offset holds, and the offset in minutes."""

    def offset(step: int) -> int:
        return (clock.time_of(step).utcoffset() or timedelta()) // timedelta(minutes=1)

    found = [(0, offset(0))]
    for first, end in zip(clock.midnights, clock.midnights[1:], strict=False):
        if offset(end) != found[-1][1]:
            step = next(step for step in range(first, end + 1) if offset(step) == offset(end))
            found.append((step * clock.step_minutes, offset(end)))
    return found
