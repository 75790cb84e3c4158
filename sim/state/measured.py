"""The measured part of a state file. What a sensor can explain is accepted; what contradicts itself is not."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from controller.policies.planning import PolicyState
from plant.arrays import Array
from plant.district import CARRIERS, District
from plant.networks import has_pipes
from plant.physics import initial_state
from plant.signals import Availability, Measurement
from plant.specs import LARGEST, Amount, Share, Spec
from sim.scenario import Scenario
from sim.scenario.input_errors import quoted, suggestion
from sim.scenario.validation import validated
from sim.state.codec import DamagedError, unpack
from sim.state.file import StateFile, service_labels
from sim.state.meters import with_meters

SENSOR_SHARE = 0.02  # of a device's size: the error allowed to a reading
ROUNDING = 1e-6  # the plant's own, which is kept so that a saved state comes back exactly


class UnitEntry(Spec):
    """A unit's readings."""

    output_kw: float | None = None
    running: bool | None = None
    hours: Amount | None = None


class StoreEntry(Spec):
    """A store's content."""

    energy_kwh: float | None = None
    soc: Share | None = None


class StationEntry(Spec):
    """A station's water, its shifted load, and the load that it could not serve in the last step."""

    water_degc: float | None = Field(None, ge=-90, le=250)
    home_degc: float | None = Field(None, ge=-90, le=250)
    shifted_kwh: float | None = Field(None, ge=-LARGEST, le=LARGEST)
    unserved_electric_kw: Amount = 0
    unserved_heat_kw: Amount = 0
    unserved_cooling_kw: Amount = 0


class TieEntry(Spec):
    """What is left of the tie line."""

    grid_remaining_share: Share = 1


def measurement(file: StateFile, scenario: Scenario, step: int, memory: object) -> Measurement:
    """At the period's very start, what is omitted is as the scenario begins."""
    district = scenario.district
    state = initial_state(district, scenario.clock.step_h)
    state = replace(state, step=step, available=_available(file, district))
    state = _with_units(file, district, state)
    state = _with_stores(file, district, state)
    state = _with_stations(file, scenario, state, memory)
    return with_meters(file, scenario, _with_pipes(file, district, state))


def _available(file: StateFile, district: District) -> Availability:
    available, labels = Availability.full(district), service_labels(district)
    tie = {name: node.plain() for name, node in file.root.entries.items() if name in TieEntry.model_fields}
    available.tie[()] = (validated(TieEntry, tie, file.root, (), file.errors) or TieEntry()).grid_remaining_share
    known, listed = ["grid", *(label for some in labels.values() for label in some)], file.root.get("out_of_service")
    if listed.value is not None and not isinstance(listed.value, list):
        file.wrong(("out_of_service",), f"write a list, such as [{known[-1]}]")
    for index, label in enumerate(item.text or "" for item in listed.items):
        if label not in known:
            file.wrong(("out_of_service", index), f"{quoted(label)} is unknown; {suggestion(label, known)}")
        available.tie[()] *= label != "grid"
        for field, some in labels.items():
            getattr(available, field)[np.array([one == label for one in some], bool)] = 0
    return available


def _with_units(file: StateFile, district: District, state: Measurement) -> Measurement:
    units = district.units
    on, output_kw, hours = state.unit_on.copy(), state.unit_kw.copy(), state.unit_hours.copy()
    for unit, key, entry in file.entries("units", units.labels, UnitEntry):
        read_kw = 0.0 if entry.output_kw is None and entry.running is False else entry.output_kw
        if read_kw is None:
            if state.step or entry.model_fields_set:
                file.wrong(key, "its output is missing; write {output_kw: 0} if it is off, or else what it makes")
            continue
        max_kw, noise_kw = units.max_kw[unit], SENSOR_SHARE * units.max_kw[unit]
        on[unit] = read_kw > min(noise_kw, units.min_kw[unit] / 2) if entry.running is None else entry.running
        if not -noise_kw <= read_kw <= max_kw + noise_kw:
            file.wrong((*key, "output_kw"), f"it is {read_kw:g}; write 0 to max_kw ({max_kw:g}), in kW")
        elif not on[unit] and read_kw > noise_kw:
            file.wrong((*key, "output_kw"), f"it is {read_kw:g}, but the unit is off; write 0, or running: true")
        elif on[unit] and not state.available.unit[unit]:
            file.wrong(key, "it runs, but is listed in out_of_service; write output_kw: 0, or take it off that list")
        output_kw[unit] = _within(read_kw, units.min_kw[unit], max_kw) if on[unit] else 0.0
        hours[unit] = np.inf if entry.hours is None else entry.hours
    return replace(state, unit_on=on, unit_kw=output_kw, unit_hours=hours)


def _within(value: float, low: float, high: float) -> float:
    return value if low - ROUNDING <= value <= high + ROUNDING else min(max(value, low), high)


def _with_stores(file: StateFile, district: District, state: Measurement) -> Measurement:
    store_kwh = state.store_kwh.copy()
    for store, key, entry in file.entries("stores", district.stores.labels, StoreEntry):
        capacity_kwh = district.stores.capacity_kwh[store]
        if entry.soc is not None and entry.energy_kwh is not None:
            file.wrong(key, "it has both energy_kwh and soc; keep one")
        elif entry.soc is not None:
            store_kwh[store] = entry.soc * capacity_kwh
        elif entry.energy_kwh is None:
            if state.step:
                file.wrong(key, "its content is missing; write {energy_kwh: ...} or {soc: ...}")
        elif -ROUNDING <= entry.energy_kwh <= capacity_kwh + ROUNDING:
            store_kwh[store] = entry.energy_kwh
        else:
            file.wrong((*key, "energy_kwh"), f"it is {entry.energy_kwh:g}; write 0 to capacity_kwh ({capacity_kwh:g})")
    return replace(state, store_kwh=store_kwh)


def _with_stations(file: StateFile, scenario: Scenario, state: Measurement, memory: object) -> Measurement:
    district = scenario.district
    water_degc, home_degc, shifted_kwh = state.water_degc.copy(), state.home_degc.copy(), state.shifted_kwh.copy()
    entries = list(file.entries("stations", district.stations, StationEntry))
    begun = state.step > 0 or any(entry.water_degc is not None for _, _, entry in entries)
    piped, planned_home_degc = has_pipes(district), _planned_home_degc(memory, len(district.stations))
    unserved_kw = np.zeros((len(CARRIERS), len(district.stations)))
    for station, key, entry in entries:
        unserved_kw[:, station] = [getattr(entry, f"unserved_{carrier}_kw") for carrier in CARRIERS]
        if begun and piped[station] and entry.water_degc is None:
            file.wrong((*key, "water_degc"), "it is missing; add the temperature of the water that leaves the station")
        elif begun:
            water_degc[station] = district.heat.min_degc if entry.water_degc is None else entry.water_degc
            usual_degc = np.clip(water_degc[station], district.heat.min_degc, district.heat.max_degc)
            usual_degc = np.nan_to_num(planned_home_degc[station], nan=usual_degc)
            usual_degc = usual_degc if piped[station] else district.heat.min_degc
            home_degc[station] = usual_degc if entry.home_degc is None else entry.home_degc
        if entry.shifted_kwh is not None:
            shifted_kwh[station] = entry.shifted_kwh
        elif state.step and scenario.forecast.shiftable_share[station].any():
            file.errors.warn("a station that may shift load has no shifted_kwh, so none is taken to be owed")
    return replace(state, water_degc=water_degc, home_degc=home_degc, shifted_kwh=shifted_kwh, unserved_kw=unserved_kw)


def _planned_home_degc(memory: object, stations: int) -> Array:
    if not isinstance(memory, PolicyState) or not memory.plans:
        return np.full(stations, np.nan)
    plan = min(memory.plans, key=lambda each: each.first_step)
    return np.where(np.isnan(plan.before.home_degc), plan.flows.water_degc[:, 0], plan.before.home_degc)


def _with_pipes(file: StateFile, district: District, state: Measurement) -> Measurement:
    """Without a history, each pipe is full of water as warm as that which enters it now."""
    steady_degc = np.repeat(state.water_degc[district.heat.sender, None], state.pipe_degc.shape[1], axis=1)
    saved = file.root.get("pipe_history").plain()
    if saved is not None:
        try:
            pipe_degc = unpack(Array, saved)
            if pipe_degc.shape == steady_degc.shape:
                return replace(state, pipe_degc=pipe_degc)
        except DamagedError:
            pass
        file.wrong(("pipe_history",), "it is damaged, or was saved for other pipes or another step; remove it")
    return replace(state, pipe_degc=steady_degc)
