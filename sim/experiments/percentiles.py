"""The percentiles over time in fans.csv, from a few coarse traces of each run."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import ceil

import numpy as np
import pandas as pd

from plant.arrays import Array, means_between
from plant.clock import Clock
from plant.devices import KINDS
from plant.district import District
from sim.day import Day

FAN_RUNS = 1000  # only these first runs leave traces, which bounds memory
MOST_POINTS, FINEST_MINUTES = 168, 30
PERCENTILES = (5, 25, 50, 75, 95)
COLUMNS = ("policy", "quantity", "time", *(f"p{share}" for share in PERCENTILES))
AT_END = ("_kwh", "cumulative_cost")  # endings of the quantities that are levels, not powers
# Kinds that fans.csv leaves out. Every other kind has a trace, named <kind>_kw, or <kind>_kwh for a store.
UNTRACED = ("boiler", "heat_pump", "chiller", "heat_store", "cold_store")


def edges_of(clock: Clock) -> Array:
    """The steps at which the traces' intervals begin, and the period's end."""
    steps_per_period = max(ceil(FINEST_MINUTES / clock.step_minutes), ceil(clock.steps / MOST_POINTS))
    return np.append(np.arange(0, clock.steps, steps_per_period), clock.steps)


def day_traces(district: District, day: Day) -> dict[str, Array]:
    """One value for each dispatch step, for the equipment that the district has."""
    flows = day.flows
    traces = {"grid_kw": flows.grid_kw}
    for fleet, values, unit in (
        (district.sources, flows.source_kw, "kw"),
        (district.units, flows.unit_kw, "kw"),
        (district.converters, flows.converter_kw, "kw"),
        (district.stores, flows.store_kwh, "kwh"),
    ):
        for kind in KINDS:
            if kind in fleet.kinds and kind not in UNTRACED:
                traces[f"{kind}_{unit}"] = values[fleet.of_kind(kind)].sum(axis=0)
    return traces | {"cumulative_cost": day.bill.total}


def run_traces(clock: Clock, days: list[dict[str, Array]]) -> dict[str, list[float]]:
    """Powers are each interval's means; energy and cost are at its end."""
    edges = edges_of(clock)
    fine = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
    fine["cumulative_cost"] = fine["cumulative_cost"].cumsum()
    coarse = {
        name: row[edges[1:] - 1] if name.endswith(AT_END) else means_between(row, edges) for name, row in fine.items()
    }
    return {name: row.round(2).tolist() for name, row in coarse.items()}


def fan_table(name: str, clock: Clock, runs: Iterable[Mapping[str, list[float]]]) -> pd.DataFrame:
    """One variant's rows of fans.csv."""
    samples: dict[str, list[Array]] = defaultdict(list)
    for traces in runs:
        for quantity, values in traces.items():
            samples[quantity].append(np.array(values))
    times = [clock.time_of(step).isoformat() for step in edges_of(clock)[:-1]]
    rows = [
        (name, quantity, time, *spread)
        for quantity, values in samples.items()
        for time, spread in zip(times, np.percentile(values, PERCENTILES, axis=0).T, strict=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
