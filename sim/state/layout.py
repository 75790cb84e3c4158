"""The stored form of plans, forecasts and a policy's memory, and the migrations from its earlier formats.

The form is stated here and nowhere else, so the dataclasses may change without locking users out of their states.
To store a new field, add its key. If it has no default, or a key changes, also raise FORMAT and add a migration.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from controller.forecast_errors import ErrorRecord
from controller.interface import Forecast, Handover, Margins, Plan, Sequel, SolveStats, Worth
from controller.policies.planning import PolicyState
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints
from plant.tariff import Registers
from sim.scenario.record import fingerprint
from sim.state.arrays import pack_array, packed_shape, unpack_array

FORMAT = 3


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


KEYS: dict[type, tuple[str, ...]] = {
    PolicyState: _names(
        "plans planned_until schedule schedule_step planned_step commitment commitment_step expected errors "
        "failed known_short_kw store_kwh decided_step replanned replanned_step standing_until reluctance"
    ),
    ErrorRecord: _names("errors net_kw"),
    Plan: _names("before steps_per_period conditions available flows loss_kva feeder stats handover worth margins"),
    Handover: _names(
        "end_step store_kwh store_per_kwh runs_on off_before_h unit_kw peak_cost peak_share month_kwh later_kwh "
        "later_bill unit_on sequel"
    ),
    Sequel: _names("conditions available handover"),
    Worth: _names("balance_per_kwh store_per_kwh surcharge_per_kwh"),
    Margins: _names("load_band spread_kw"),
    SolveStats: _names("worst_case_cost forecast_cost penalty bound gap seconds stop"),
    Forecast: _names("step day_ahead latest freshness planned planned_before"),
    Measurement: _names(
        "step unit_on unit_kw unit_hours store_kwh shifted_kwh water_degc pipe_degc home_degc peak_kw interval_kwh "
        "available seen unserved_kw registers excess_kw"
    ),
    Registers: _names("peaks_kw charged bought_kwh billed"),
    Conditions: _names(
        "load_kw shiftable_share gas_load_m3_per_h pv_kw ambient_degc buy_per_kwh sell_per_kwh gas_per_m3 "
        "demand_response_per_kwh grid_co2_kg_per_kwh fuel_per_kwh fuel_co2_kg_per_kwh output_per_kw tie_max_kw"
    ),
    Availability: _names("unit converter store pv pipe tie link"),
    Setpoints: _names(
        "unit_on unit_kw unit_floor_kw unit_ceiling_kw absorption_kw converter_kw store_kw pv_cap_kw shift_kw shed_kw "
        "water_degc planned_unit_kw planned_converter_kw supervised peak_target_kw link_kw converter_on "
        "charging_limit_kw balance_per_kwh store_per_kwh surcharge_per_kwh net_kw"
    ),
    Flows: _names(
        "unit_on unit_switched unit_kw fuel_kw waste_heat_kw absorption_kw converter_kw charge_kw discharge_kw "
        "store_kwh source_kw shift_kw unserved_kw surplus_kw draw_kw loss_kw grid_kw peak_rise_kw voltage_pu line_kw "
        "line_kva gas_m3_per_h gas_pressure_mpa feed_kw pipe_kw water_degc charges_per_h link_kw"
    ),
}


def _mappings(data: Any, key: str) -> Iterator[dict[str, Any]]:
    """Every mapping within the data that has that key."""
    for inner in list(data.values()) if isinstance(data, dict) else data if isinstance(data, list) else ():
        yield from _mappings(inner, key)
    if isinstance(data, dict) and key in data:
        yield data


def _from_format_1(data: Any, district: District) -> None:
    for schedule in _mappings(data, "pv_cap_kw"):
        steps = packed_shape(schedule["shift_kw"])[-1]
        schedule["supervised"] = pack_array(np.ones(steps, bool))
        schedule["peak_target_kw"] = pack_array(np.full((len(district.meters), steps), np.inf))
        schedule["link_kw"] = pack_array(np.zeros((0, steps)))
    for plan in _mappings(data, "stride"):
        plan["steps_per_period"], plan["stats"] = plan.pop("stride"), plan.pop("quality", None)
        r_ohm, x_ohm = district.feeder.r_ohm, district.feeder.x_ohm
        kva_per_kw = np.hypot(r_ohm, x_ohm) / np.where(r_ohm > 0, r_ohm, np.inf)
        plan["loss_kva"] = pack_array(unpack_array(plan.pop("loss_kw")) * kva_per_kw[:, None])
        plan["flows"]["source_kw"] = plan["flows"].pop("pv_kw")


def _from_format_2(data: Any, district: District) -> None:
    idle = Setpoints.idle(district)
    for schedule in _mappings(data, "pv_cap_kw"):
        steps = packed_shape(schedule["shift_kw"])[-1]
        for key in set(KEYS[Setpoints]) - set(schedule):
            schedule[key] = pack_array(np.repeat(getattr(idle, key)[..., None], steps, axis=-1))
    for handover in _mappings(data, "off_before_h"):
        handover["peak_share"] = pack_array(np.ones(packed_shape(handover["peak_cost"])))
        handover["unit_kw"] = pack_array(np.full(len(district.units), np.nan))
        handover |= dict.fromkeys(
            ("month_kwh", "later_kwh", "later_bill"), pack_array(np.full(len(district.meters), np.nan))
        )
    for memory in _mappings(data, "planned_until"):
        memory["replanned_step"] = memory.get("schedule_step", -1)  # so that no re-plan is skipped by mistake
        memory["replanned"] = None
        memory["expected"] = memory.pop("expected_kw", None)
        if plan := memory.pop("recommitted", None):
            on = np.repeat(unpack_array(plan["flows"]["unit_on"]), int(plan["steps_per_period"]), axis=1)
            memory |= {"commitment": pack_array(on), "commitment_step": plan["before"]["step"]}


# Each changes the data into the next format.
MIGRATIONS: dict[int, Callable[[Any, District], None]] = {1: _from_format_1, 2: _from_format_2}

# What gives a plan's arrays their meaning. Prices, series and the number of days may change under a plan.
_FLEET = "labels station maintenance_per_kwh "
_TREE = "labels upstream downstream sign path_matrix "
_STAMPED = {
    "stations": "",
    "reactive_per_kw": "",
    "units": _FLEET + "is_cchp min_kw max_kw efficiency heat_loss_share absorption_max_kw absorption_cop "
    "absorption_maintenance_per_kwh ramp_up_kw_per_h ramp_down_kw_per_h min_up_h min_down_h switch_cost adjust_max_kw "
    "adjust_cost_per_kwh initial_kw initial_hours",
    "converters": _FLEET + "carrier max_input_kw cop adjust_max_kw adjust_cost_per_kwh",
    "stores": _FLEET + "carrier capacity_kwh min_kwh max_kwh initial_kwh max_charge_kw max_discharge_kw "
    "charge_efficiency discharge_efficiency loss_per_h",
    "sources": _FLEET + "rated_kw",
    "grid": "station import_max_kw export_max_kw reserve_kw",
    "lhv_kwh_per_m3": "",
    "independent": "",
    "feeder": _TREE + "voltage_kv voltage_tolerance r_ohm x_ohm max_kva",
    "gas": _TREE + "pressure_min_mpa pressure_max_mpa weymouth_m3_per_h_mpa max_m3_per_h",
    "heat": "labels min_degc max_degc ends flow_kg_per_s decay delay_h",
}
_FIRST_KINDS = _names("cchp boiler heat_pump chiller pv battery heat_store cold_store")


@lru_cache(maxsize=4)  # a run saves its state every midnight
def equipment_stamp(district: District) -> str:
    """Never change what it gives for a district that could be stored before: add a part only where it is in use."""
    district = _without_series(district)
    parts = [
        tuple(getattr(getattr(district, part), name) for name in _names(names)) if names else getattr(district, part)
        for part, names in _STAMPED.items()
    ]
    kinds = tuple(kind for fleet in district.fleets.values() for kind in fleet.kinds)
    if set(kinds) - set(_FIRST_KINDS):
        parts.append(kinds)
    converters, links = district.converters, district.links
    if "converter" in kinds or converters.varying:
        parts.append((converters.ports, converters.max_output_kw))
    if len(district.fuels) > 1:
        parts.append((district.fuels, district.units.fuel))
    if len(links):
        parts.append((links.labels, links.ends, links.max_kw, links.loss_share))
    if np.isfinite(district.vent_max_kw).any():
        parts.append(district.vent_max_kw)
    return f"#{fingerprint(*parts)[:16]}"


def _without_series(district: District) -> District:
    """With -2, which no size or gain can be, for each number that stands for a series."""
    converters, ports = district.converters, district.converters.ports.copy()
    varies = np.zeros(len(converters), bool)
    for converter, carrier, _ in converters.varying:
        ports[carrier, converter], varies[converter] = -2, True
    converters = replace(
        converters,
        ports=ports,
        carrier=np.where(varies, -2, converters.carrier),
        cop=np.where(varies, -2, converters.cop),
        max_input_kw=np.where(np.isfinite(converters.max_output_kw), -2, converters.max_input_kw),
    )
    limits: dict[str, Any] = dict.fromkeys(district.grid.varying, -2)
    return replace(district, converters=converters, grid=replace(district.grid, **limits))
