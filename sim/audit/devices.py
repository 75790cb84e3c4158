"""What each kind of device takes and gives, and the limits of converters, sources and stores: eqs. 9 and 40-44."""

from collections.abc import Iterator

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT
from sim.audit.schedule import Limit, Schedule, derated, outside

# The carrier that each kind takes, if any, and the one that it gives. This repeats plant/devices.py on purpose:
# a wrong port there then breaks a balance here. A `converter` names its own carriers.
SIDES: dict[str, tuple[int | None, int | None]] = {
    "cchp": (None, ELECTRIC),
    "boiler": (None, HEAT),
    "heat_pump": (ELECTRIC, HEAT),
    "chiller": (ELECTRIC, COOLING),
    "electric_boiler": (ELECTRIC, HEAT),
    "absorption_chiller": (HEAT, COOLING),
    "converter": (None, None),
    "pv": (None, ELECTRIC),
    "solar_thermal": (None, HEAT),
    "wind": (None, ELECTRIC),
    "waste_heat": (None, HEAT),
    "battery": (ELECTRIC, ELECTRIC),
    "heat_store": (HEAT, HEAT),
    "cold_store": (COOLING, COOLING),
}


def sides_of(kind: str) -> tuple[int | None, int | None]:
    if kind not in SIDES:
        raise NotImplementedError(f"the auditor does not know the kind '{kind}'; add its row to SIDES in {__name__}")
    return SIDES[kind]


def conversions(schedule: Schedule) -> Iterator[tuple[int, Array]]:
    """For each converter, the carrier that it takes, and [carrier, column]: what it gives for each kW of that."""
    fleet = schedule.district.converters
    series: dict[tuple[int, int | None], Array] = dict(
        zip((row[:2] for row in fleet.varying), schedule.conditions.output_per_kw, strict=True)
    )
    for converter, kind in enumerate(fleet.kinds):
        (takes, gives), gains = sides_of(kind), np.zeros((len(CARRIERS), schedule.flows.steps))
        if takes is None:
            takes = int(fleet.input_carrier[converter])
            for carrier in set(range(len(CARRIERS))) - {takes}:
                gains[carrier] = series.get((converter, carrier), abs(fleet.ports[carrier, converter]))
        else:
            gains[gives] = series.get((converter, gives), fleet.cop[converter])
        yield takes, gains


def most_input_kw(schedule: Schedule) -> Array:
    """[converter, column]."""
    fleet = schedule.district.converters
    most_kw = fleet.max_input_kw[:, None] * np.ones(schedule.flows.steps)
    for (converter, _, _), cop in zip(fleet.varying, schedule.conditions.output_per_kw, strict=True):
        if np.isfinite(fleet.max_output_kw[converter]):
            most_kw[converter] = fleet.max_output_kw[converter] / cop
    return derated(most_kw, schedule.available.converter)


def converters(schedule: Schedule) -> Iterator[Limit]:
    fleet, input_kw = schedule.district.converters, schedule.flows.converter_kw
    yield Limit("converter_input", fleet.labels, outside(input_kw, 0, most_input_kw(schedule)), input_kw)


def links(schedule: Schedule) -> Iterator[Limit]:
    if len(each := schedule.district.links):
        sent_kw = np.abs(schedule.flows.link_kw)
        yield Limit("link_flow", each.labels, sent_kw - each.max_kw[:, None] * schedule.available.link, sent_kw)


def sources(schedule: Schedule) -> Iterator[Limit]:
    if not len(schedule.district.sources):
        return
    output_kw, most_kw = schedule.flows.source_kw, schedule.conditions.pv_kw * schedule.available.pv
    fleet, excess_kw = schedule.district.sources, outside(output_kw, 0, most_kw)
    for kind in dict.fromkeys(fleet.kinds):
        yield Limit(f"{kind}_output", fleet.labels, excess_kw * fleet.of_kind(kind)[:, None], most_kw)


def store_power(schedule: Schedule) -> Iterator[Limit]:
    stores, flows = schedule.district.stores, schedule.flows
    if not len(stores):
        return
    for check, power_kw, max_kw in (
        ("store_charge", flows.charge_kw, stores.max_charge_kw),
        ("store_discharge", flows.discharge_kw, stores.max_discharge_kw),
    ):
        most_kw = derated(max_kw[:, None], schedule.available.store)
        yield Limit(check, stores.labels, outside(power_kw, 0, most_kw), power_kw)
    yield Limit("store_both_ways", stores.labels, np.minimum(flows.charge_kw, flows.discharge_kw))


def store_energy(schedule: Schedule) -> Iterator[Limit]:
    stores, flows, hours = schedule.district.stores, schedule.flows, schedule.step_h
    if not len(stores):
        return
    now_kwh, last_kwh = flows.store_kwh, schedule.previous(schedule.before.store_kwh, flows.store_kwh)
    in_kwh = flows.charge_kw * stores.charge_efficiency[:, None] * hours
    out_kwh = flows.discharge_kw / stores.discharge_efficiency[:, None] * hours
    expected_kwh = last_kwh
    for _ in range(schedule.steps_per_period):
        expected_kwh = expected_kwh * (1 - stores.loss_per_h[:, None] * hours) + in_kwh - out_kwh
    yield Limit("store_dynamics", stores.labels, np.abs(now_kwh - expected_kwh), now_kwh)
    # Being outside the bounds is a fault only as far as this step's use of the store caused it.
    yield Limit("store_full", stores.labels, now_kwh - np.maximum(stores.max_kwh[:, None], last_kwh), now_kwh)
    drawn_kwh = schedule.steps_per_period * out_kwh
    yield Limit("store_empty", stores.labels, np.minimum(stores.min_kwh[:, None] - now_kwh, drawn_kwh), now_kwh)
