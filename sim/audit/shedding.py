"""No load is shed while running equipment or the tie line could have served it within the networks' limits.

The check takes one device at a time, and only where no network limit is near. So it proves a fault, never a need.
"""

from collections.abc import Iterator

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, Fleet
from sim.audit.devices import conversions, most_input_kw, sides_of
from sim.audit.schedule import Limit, Schedule, derated

TOLERANCE = 1e-5  # as a share of the district's size
NEAR = 0.99  # of a network limit


def needless(schedule: Schedule, supervised: Array) -> Iterator[Limit]:
    flows = schedule.flows
    if not flows.unserved_kw.any():
        return
    spare_kw = _spare_kw(schedule)
    for index, carrier in enumerate(CARRIERS):
        needless_kw = np.minimum(flows.unserved_kw[index], spare_kw[index]) * supervised
        yield Limit(f"{carrier}_shed_needlessly", schedule.district.stations, needless_kw)


def _spare_kw(schedule: Schedule) -> Array:
    """[carrier, station, step]: what more could surely have been given."""
    district, flows, available = schedule.district, schedule.flows, schedule.available
    units, converters = district.units, district.converters
    feeder_is_free = _feeder_is_free(schedule)
    spare_kw = flows.surplus_kw.copy()

    def add(fleet: Fleet, more_kw: Array) -> None:
        for kind, station, row_kw in zip(fleet.kinds, fleet.station, more_kw, strict=True):
            spare_kw[sides_of(kind)[1], station] += np.maximum(row_kw, 0)

    # More heat than is needed may be vented, but not where that has a limit.
    vents = np.isinf(district.vent_max_kw)
    may_rise = (_gas_is_free(schedule) | (units.fuel > 0)[:, None]) & (vents[units.station] | ~units.is_cchp)[:, None]
    add(units, _unit_room_kw(schedule) * may_rise)
    add(district.stores, _store_room_kw(schedule))
    add(district.sources, schedule.conditions.pv_kw * available.pv - flows.source_kw)
    tie_room_kw = np.maximum(schedule.tie_limit_kw("import_max_kw") - flows.grid_kw, 0)
    # Half of it, as the feeder's losses rise too.
    spare_kw[ELECTRIC] = np.where(feeder_is_free, (spare_kw[ELECTRIC].sum(axis=0) + tie_room_kw) / 2, 0)

    own_kw = spare_kw.copy()
    rooms_kw = most_input_kw(schedule) - flows.converter_kw
    for station, room_kw, (takes, gains) in zip(converters.station, rooms_kw, conversions(schedule), strict=True):
        more_kw = gains * np.minimum(room_kw, own_kw[takes, station]).clip(min=0)
        # An output that is not needed must have somewhere to go, which only vented heat surely has.
        blocked = (gains > 0) & np.array([True, not vents[station], True])[:, None]
        more_kw[ELECTRIC] *= feeder_is_free / 2
        spare_kw[:, station] += more_kw * (blocked.sum(axis=0) == blocked)
    cop = units.absorption_cop[:, None]
    absorbable_kw = np.minimum(units.absorption_max_kw[:, None], flows.waste_heat_kw * cop) - flows.absorption_kw
    vented_kw = flows.surplus_kw[HEAT][units.station]
    np.add.at(spare_kw[COOLING], units.station, np.minimum(absorbable_kw, vented_kw * cop).clip(min=0))
    return _with_links_kw(schedule, spare_kw)


def _with_links_kw(schedule: Schedule, own_kw: Array) -> Array:
    """Each station's spare power, or what one link could bring it from a neighbour's, if that is more."""
    links, spare_kw = schedule.district.links, own_kw.copy()
    for link, (carrier, ends) in enumerate(zip(links.carrier, links.ends.T, strict=True)):
        for sign, (sender, receiver) in ((1, ends), (-1, ends[::-1])):
            room_kw = links.max_kw[link] * schedule.available.link[link] - sign * schedule.flows.link_kw[link]
            arriving_kw = np.minimum(room_kw, own_kw[carrier, sender]) * (1 - links.loss_share[link])
            spare_kw[carrier, receiver] = np.maximum(spare_kw[carrier, receiver], arriving_kw)
    return spare_kw


def _unit_room_kw(schedule: Schedule) -> Array:
    """How much higher each running unit's ramp and size would have let it go."""
    units, flows, before = schedule.district.units, schedule.flows, schedule.before
    last_kw = schedule.previous(before.unit_kw, flows.unit_kw)
    ramp_kw = units.ramp_up_kw_per_h[:, None] * schedule.column_h
    started = ~schedule.previous(before.unit_on, flows.unit_on) & np.isfinite(ramp_kw)
    high_kw = np.where(started, units.min_kw[:, None], np.fmin(last_kw + ramp_kw, units.max_kw[:, None]))
    return (high_kw - flows.unit_kw) * flows.unit_on


def _store_room_kw(schedule: Schedule) -> Array:
    stores, flows = schedule.district.stores, schedule.flows
    content_kw = (flows.store_kwh - stores.min_kwh[:, None]) * stores.discharge_efficiency[:, None] / schedule.column_h
    room_kw = derated(stores.max_discharge_kw[:, None], schedule.available.store) - flows.discharge_kw
    return np.maximum(flows.charge_kw, np.minimum(room_kw, content_kw))


def _feeder_is_free(schedule: Schedule) -> Array:
    feeder, flows = schedule.district.feeder, schedule.flows
    voltages = (np.abs(flows.voltage_pu - 1) < NEAR * feeder.voltage_tolerance).all(axis=0)
    return voltages & (flows.line_kva < NEAR * feeder.max_kva[:, None]).all(axis=0)


def _gas_is_free(schedule: Schedule) -> Array:
    gas, flows = schedule.district.gas, schedule.flows
    drop_mpa = gas.pressure_max_mpa - flows.gas_pressure_mpa
    pressures = ~(drop_mpa >= NEAR * (gas.pressure_max_mpa - gas.pressure_min_mpa)).any(axis=0)
    return np.asarray(pressures & (np.abs(flows.gas_m3_per_h) < NEAR * gas.max_m3_per_h[:, None]).all(axis=0))
