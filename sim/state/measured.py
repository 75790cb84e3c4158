"""The measured part of a state file. What a sensor can explain is accepted; what contradicts itself is not."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from controller.policies.planning import PolicyState
from plant.arrays import Array
from plant.district import CARRIERS, ELECTRIC, District, Units
from plant.networks import has_pipes
from plant.physics import initial_state
from plant.signals import Availability, Measurement
from plant.specs import LARGEST, Spec
from sim.scenario import Scenario
from sim.scenario.input_errors import quoted, suggestion
from sim.scenario.nodes import Key
from sim.scenario.validation import validated
from sim.state.codec import DamagedError, unpack
from sim.state.file import StateFile, service_labels
from sim.state.meters import with_meters
from sim.state.readings import ROUNDING, SENSOR_SHARE, SHARE, Range, flag, flag_large, station_scale_kw

CLOCK_NOISE_H = 0.1  # between the clock that stamped a start and the one that reads it
ODD_WATER_K = 5.0  # outside the network's limits


class UnitEntry(Spec):
    """A unit's readings."""

    output_kw: float | None = None
    running: bool | None = None
    hours: float | None = None


class StoreEntry(Spec):
    """A store's content."""

    energy_kwh: float | None = None
    soc: float | None = None


class StationEntry(Spec):
    """A station's water, its shifted load, and what it could not serve or get rid of in the last step."""

    water_degc: float | None = Field(None, ge=-90, le=250)
    home_degc: float | None = Field(None, ge=-90, le=250)
    shifted_kwh: float | None = Field(None, ge=-LARGEST, le=LARGEST)
    unserved_electric_kw: float = 0
    unserved_heat_kw: float = 0
    unserved_cooling_kw: float = 0
    excess_electric_kw: float = 0
    excess_heat_kw: float = 0
    excess_cooling_kw: float = 0


class TieEntry(Spec):
    """What is left of the tie line."""

    grid_remaining_share: float = 1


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
    share = (validated(TieEntry, tie, file.root, (), file.errors) or TieEntry()).grid_remaining_share
    available.tie[()] = np.clip(SHARE.read(file, ("grid_remaining_share",), share), 0, 1)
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
    on, output_kw, hours = state.unit_on.copy(), state.unit_kw.copy(), state.unit_hours.copy()
    for unit, key, entry in file.entries("units", district.units.labels, UnitEntry):
        in_service = bool(state.available.unit[unit])
        if entry.output_kw is None:
            if not state.step and not entry.model_fields_set:
                continue
            if entry.running or (in_service and entry.running is None):
                fix = "write {output_kw: 0} if it is off, or else what it makes"
                file.missing(key, f"its output is missing; {fix}", "output_kw")
                continue
        on[unit], output_kw[unit] = _unit_output(file, key, entry, district.units, unit, in_service)
        since = Range(0, np.inf, CLOCK_NOISE_H, "write how long it has been on or off, 0 or more")
        hours[unit] = np.inf if entry.hours is None else since.read(file, (*key, "hours"), entry.hours)
    return replace(state, unit_on=on, unit_kw=output_kw, unit_hours=hours)


def _unit_output(
    file: StateFile, key: Key, entry: UnitEntry, units: Units, unit: int, in_service: bool
) -> tuple[bool, float]:
    """Whether it runs, and what it makes."""
    min_kw, max_kw, output = units.min_kw[unit], units.max_kw[unit], (*key, "output_kw")
    noise_kw = SENSOR_SHARE * max_kw
    possible = Range(0, max_kw, noise_kw, f"write 0 to max_kw ({max_kw:g}), in kW")
    read_kw = possible.read(file, output, entry.output_kw or 0.0)
    on = read_kw > min(noise_kw, min_kw / 2) if entry.running is None else entry.running
    if on and in_service:
        if read_kw >= min_kw - ROUNDING:
            return True, read_kw
        doubt = "; that is implausible for a unit that runs, so check it" * bool(read_kw < min_kw - noise_kw)
        file.warn(output, f"it is {read_kw:g}, which is taken as min_kw ({min_kw:g}){doubt}")
        return True, min_kw
    if read_kw > noise_kw and on:
        file.wrong(key, "it runs, but is listed in out_of_service; write output_kw: 0, or take it off that list")
    elif read_kw > noise_kw:
        file.wrong(output, f"it is {read_kw:g}, but the unit is off; write 0, or running: true")
    elif entry.running:
        file.warn((*key, "running"), "the unit is out of service and has no output, so it is taken as off")
    elif read_kw > ROUNDING:
        file.warn(
            output,
            f"it is {read_kw:g}, which is taken as 0, as the unit is {'off' if in_service else 'out of service'}",
        )
    return False, 0.0


def _with_stores(file: StateFile, district: District, state: Measurement) -> Measurement:
    stores, store_kwh = district.stores, state.store_kwh.copy()
    for store, key, entry in file.entries("stores", stores.labels, StoreEntry):
        capacity_kwh, min_kwh, max_kwh = stores.capacity_kwh[store], stores.min_kwh[store], stores.max_kwh[store]
        noise_kwh = SENSOR_SHARE * capacity_kwh
        if entry.soc is not None and entry.energy_kwh is not None:
            file.wrong(key, "it has both energy_kwh and soc; keep one")
        elif entry.soc is not None:
            store_kwh[store] = SHARE.read(file, (*key, "soc"), entry.soc) * capacity_kwh
        elif entry.energy_kwh is not None:
            possible = Range(0, capacity_kwh, noise_kwh, f"write 0 to capacity_kwh ({capacity_kwh:g})")
            store_kwh[store] = possible.read(file, (*key, "energy_kwh"), entry.energy_kwh)
        elif state.step and not state.available.store[store]:
            store_kwh[store] = min_kwh
            file.warn(key, f"it is out of service and has no reading, so it is taken to hold {min_kwh:g} kWh")
        elif state.step:
            file.missing(key, "its content is missing; write {energy_kwh: ...} or {soc: ...}", "energy_kwh", "soc")
        if not min_kwh - noise_kwh <= store_kwh[store] <= max_kwh + noise_kwh:
            limits = f"outside soc_min and soc_max ({min_kwh:g} to {max_kwh:g} kWh)"
            file.warn(key, f"it holds {store_kwh[store]:g} kWh, {limits}; it is used as read, so check the sensor")
    return replace(state, store_kwh=store_kwh)


def _with_stations(file: StateFile, scenario: Scenario, state: Measurement, memory: object) -> Measurement:
    district = scenario.district
    water_degc, home_degc, shifted_kwh = state.water_degc.copy(), state.home_degc.copy(), state.shifted_kwh.copy()
    entries = list(file.entries("stations", district.stations, StationEntry))
    begun = state.step > 0 or any(entry.water_degc is not None for _, _, entry in entries)
    piped, planned_home_degc = has_pipes(district), _planned_home_degc(memory, len(district.stations))
    unserved_kw, excess_kw = np.zeros((2, len(CARRIERS), len(district.stations)))
    for station, key, entry in entries:
        scale_kw = station_scale_kw(scenario, station)
        unserved_kw[:, station] = _missed_kw(file, key, entry, scale_kw, "unserved", "the load that was not served")
        excess_kw[:, station] = _missed_kw(file, key, entry, scale_kw, "excess", "what had nowhere to go")
        if piped[station]:
            _flag_water(file, key, entry, district)
        if begun and piped[station] and entry.water_degc is None:
            fix = "add the temperature of the water that leaves the station"
            file.missing((*key, "water_degc"), f"it is missing; {fix}")
        elif begun:
            water_degc[station] = district.heat.min_degc if entry.water_degc is None else entry.water_degc
            usual_degc = np.clip(water_degc[station], district.heat.min_degc, district.heat.max_degc)
            usual_degc = np.nan_to_num(planned_home_degc[station], nan=usual_degc)
            usual_degc = usual_degc if piped[station] else district.heat.min_degc
            home_degc[station] = usual_degc if entry.home_degc is None else entry.home_degc
        shiftable_kw = scenario.forecast.shiftable_share[station] * scenario.forecast.load_kw[ELECTRIC, station]
        if entry.shifted_kwh is not None:
            shifted_kwh[station] = entry.shifted_kwh
            if abs(entry.shifted_kwh) > (most_kwh := 24 * shiftable_kw.max()) + ROUNDING:
                reason = f"the station can shift at most {most_kwh:,.6g} kWh in a day"
                flag(file, (*key, "shifted_kwh"), entry.shifted_kwh, reason)
        elif state.step and scenario.forecast.shiftable_share[station].any():
            file.errors.warn("a station that may shift load has no shifted_kwh, so none is taken to be owed")
    state = replace(state, water_degc=water_degc, home_degc=home_degc, shifted_kwh=shifted_kwh)
    return replace(state, unserved_kw=unserved_kw, excess_kw=excess_kw if state.step or excess_kw.any() else None)


def _missed_kw(file: StateFile, key: Key, entry: StationEntry, scale_kw: float, kind: str, what: str) -> list[float]:
    possible, found = Range(0, LARGEST, SENSOR_SHARE * scale_kw, f"write {what}, in kW"), []
    for name in (f"{kind}_{carrier}_kw" for carrier in CARRIERS):
        found.append(possible.read(file, (*key, name), getattr(entry, name)))
        flag_large(file, (*key, name), found[-1], scale_kw, "kW")
    return found


def _flag_water(file: StateFile, key: Key, entry: StationEntry, district: District) -> None:
    low, high = district.heat.min_degc, district.heat.max_degc
    for name, degc in (("water_degc", entry.water_degc), ("home_degc", entry.home_degc)):
        if degc is not None and not low - ODD_WATER_K <= degc <= high + ODD_WATER_K:
            flag(file, (*key, name), degc, f"the heat network runs at {low:g} to {high:g} degC")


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
