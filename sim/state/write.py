"""A snapshot as a state file. Python prints a float with the digits that give it back exactly."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from controller.interface import Forecast
from plant.arrays import Array
from plant.district import CARRIERS, District
from plant.networks import has_pipes
from plant.signals import Measurement
from sim.scenario import Scenario
from sim.simulator import Snapshot
from sim.state.codec import forecast_to_data, memory_to_data, pack
from sim.state.file import FORMAT, series_rows, service_labels
from sim.state.meters import meter_entries
from sim.writing import write_atomically


def write_state(path: str | Path, scenario: Scenario, snapshot: Snapshot, forecast: Forecast | None = None) -> None:
    """The file is replaced whole, so an interrupted write leaves the earlier one."""
    state, path = snapshot.measurement, Path(path)
    lines = [f"format: {FORMAT}", f"time: {scenario.clock.time_of(state.step).isoformat()}"]
    lines += _measured_lines(scenario.district, state)
    if state.pipe_degc.size and not np.isnan(state.pipe_degc).any():
        lines.append(f"pipe_history: {_json(pack(state.pipe_degc))}")
    if forecast is not None:
        lines.append(f"issued_forecast: {_json(forecast_to_data(scenario, forecast))}")
    if memory := memory_to_data(scenario, snapshot.memory, state.step):
        lines.append(f"memory: {_json(memory)}")
    write_atomically(path, "\n".join(lines) + "\n")


def _measured_lines(district: District, state: Measurement) -> Iterator[str]:
    known, piped = ~np.isnan(state.unit_kw), has_pipes(district)
    running = np.where(known, state.unit_on, np.array(None))
    yield from _table("units", district.units.labels, running=running, output_kw=state.unit_kw, hours=state.unit_hours)
    yield from _table("stores", district.stores.labels, energy_kwh=state.store_kwh)
    water_degc, home_degc = (
        np.where(piped | (degc != district.heat.min_degc), degc, np.nan) for degc in (state.water_degc, state.home_degc)
    )
    columns = {"water_degc": water_degc, "home_degc": home_degc, "shifted_kwh": state.shifted_kwh}
    for kind, missed_kw in (("unserved", state.unserved_kw), ("excess", state.excess_kw)):
        if missed_kw is not None and missed_kw.any():
            columns |= {f"{kind}_{name}_kw": row for name, row in zip(CARRIERS, missed_kw, strict=True)}
    yield from _table("stations", district.stations, **columns)
    yield "meters:"
    for label, entry in meter_entries(district, state).items():
        yield f"  {_json(label)}: {{{', '.join(f'{key}: {_json(value)}' for key, value in entry.items())}}}"
    out = [
        label
        for field, labels in service_labels(district).items()
        for label, serving in zip(labels, getattr(state.available, field), strict=True)
        if not serving
    ]
    yield f"out_of_service: {_json(out)}"
    yield f"grid_remaining_share: {float(state.available.tie)!r}"
    if state.seen is not None:
        yield "measured:"
        for name, row in series_rows(district, state.seen).items():
            yield f"  {_json(name)}: {float(np.asarray(getattr(state.seen, row.field))[row.place])!r}"


def _table(name: str, labels: tuple[str, ...], **columns: Array) -> Iterator[str]:
    """What is unknown or endless is left out, which is how it is read back."""
    if labels:
        yield f"{name}:"
    for label, *values in zip(labels, *(column.tolist() for column in columns.values()), strict=True):
        given = [(key, value) for key, value in zip(columns, values, strict=True) if value is not None]
        entries = ", ".join(f"{key}: {_json(value)}" for key, value in given if np.isfinite(value))
        yield f"  {_json(label)}: {{{entries}}}"


def _json(data: Any) -> str:
    return json.dumps(data, ensure_ascii=False, allow_nan=False)
