"""Plans, forecasts and memory as JSON data, bit for bit. Type hints say what to build, never the data."""

import json
import math
import zlib
from copy import deepcopy
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from controller.interface import Forecast, Plan
from controller.policies import BUILT_IN
from controller.policies.planning import PolicyState
from plant.arrays import Array
from sim.errors import InputError
from sim.scenario import Scenario
from sim.state.arrays import DTYPES, pack_array, unpack_array
from sim.state.layout import FORMAT, KEYS, MIGRATIONS, equipment_stamp

ARRAY_TAG = "numpy.ndarray"  # the only key of an array in a user's memory


class DamagedError(ValueError):
    """The data is not what `pack` gave."""


def pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return pack_array(value)
    if type(value) in KEYS:
        return {key: pack(getattr(value, key)) for key in KEYS[type(value)]}
    if isinstance(value, tuple):
        return [pack(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def unpack(kind: Any, data: Any) -> Any:
    """Scalars may come as text, which is how the YAML reader gives them."""
    try:
        return _unpacked(kind, data)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, zlib.error) as error:
        raise DamagedError(str(error)) from error


def _unpacked(kind: Any, data: Any) -> Any:
    if get_origin(kind) in (Union, UnionType):
        return None if data is None else _unpacked(next(one for one in get_args(kind) if one is not NoneType), data)
    if get_origin(kind) is tuple:
        kinds = get_args(kind)[:1] * len(data) if ... in get_args(kind) else get_args(kind)
        return tuple(_unpacked(*each) for each in zip(kinds, data, strict=True))
    if isinstance(kind, type) and kind in KEYS:  # a key that the data lacks takes its default
        return kind(**{key: _unpacked(_hints(kind)[key], data[key]) for key in KEYS[kind] if key in data})
    if kind is bool:
        return str(data).lower() == "true"
    return kind(data) if kind in (int, float, str) else unpack_array(data)


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


DAMAGED = "it is damaged, or not what this version saves; remove it"


def plan_to_data(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    return _stamped(scenario, plan)


def plan_from_data(scenario: Scenario, data: Any) -> Plan:
    plan: Plan = _opened(scenario, Plan, data)
    return plan


def memory_to_data(scenario: Scenario, memory: Any, step: int) -> dict[str, Any] | None:
    """None for a policy that remembers nothing."""
    policy = scenario.settings.policy
    if memory is None or (isinstance(memory, PolicyState) and not memory.planned_until):
        return None
    stored = memory if isinstance(memory, PolicyState) else _own_text(policy, memory)
    return {"policy": policy, "step": step} | _stamped(scenario, stored)


def _own_text(policy: str, memory: Any) -> str:
    """As one text, so that its numbers keep their types in a file that another program has rewritten."""

    def tagged(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in DTYPES:
            return {ARRAY_TAG: pack(value)}
        if isinstance(value, np.generic):
            return value.item()
        raise TypeError(f"it holds a {type(value).__name__}")

    try:
        return json.dumps(memory, default=tagged)
    except (TypeError, ValueError) as error:
        fix = "return numbers, text, numpy arrays, and lists and dictionaries of those"
        raise InputError(f"policy {policy}: what save_memory() gave cannot be stored: {error}; {fix}") from error


def _own_memory(text: str) -> Any:
    try:
        return json.loads(text, object_hook=lambda data: unpack(Array, data[ARRAY_TAG]) if ARRAY_TAG in data else data)
    except ValueError as error:
        raise InputError(DAMAGED) from error


def memory_from_data(scenario: Scenario, data: Any, step: int) -> Any:
    _check_stamp(scenario, data)
    policy, saved_step = data.get("policy"), str(data.get("step"))
    if policy != scenario.settings.policy:
        raise InputError(
            f"it was made by the policy {policy}, not {scenario.settings.policy}; "
            f"remove it, or add --set controller.policy={policy}"
        )
    if not saved_step.isdecimal():
        raise InputError(DAMAGED)
    if int(saved_step) > step:
        raise InputError("it was saved later than this state's time; correct time, or remove the memory")
    return _opened(scenario, PolicyState, data) if policy in BUILT_IN else _own_memory(_opened(scenario, str, data))


def forecast_to_data(scenario: Scenario, forecast: Forecast) -> dict[str, Any]:
    return _stamped(scenario, forecast)


def forecast_from_data(scenario: Scenario, data: Any, step: int) -> Forecast:
    forecast: Forecast = _opened(scenario, Forecast, data)
    if forecast.step != step:
        raise InputError("it was issued at another time than this state's; remove it")
    return forecast


def _stamp(scenario: Scenario) -> dict[str, str]:
    clock = scenario.clock
    return {
        "equipment": equipment_stamp(scenario.district),
        "steps": f"{clock.step_minutes} minutes from {clock.start} in {clock.timezone}",
    }


def _stamped(scenario: Scenario, value: object) -> dict[str, Any]:
    return {"format": FORMAT} | _stamp(scenario) | {"data": pack(value)}


def _check_stamp(scenario: Scenario, data: Any) -> None:
    stamp = _stamp(scenario)
    if not isinstance(data, dict) or not {*stamp, "data"} <= data.keys():
        raise InputError(DAMAGED)
    if data["equipment"] != stamp["equipment"]:
        raise InputError("it was made for other equipment; remove it, or use the scenario that it was made for")
    if data["steps"] != stamp["steps"]:
        raise InputError(f"it counts steps of {data['steps']}, and the scenario {stamp['steps']}; remove it")


def _opened(scenario: Scenario, kind: type, data: Any) -> Any:
    _check_stamp(scenario, data)
    version = str(data.get("format", 1))  # the first format did not name itself
    if version.isdecimal() and int(version) > FORMAT:
        raise InputError(f"it has format {version}, and this version reads up to {FORMAT}; upgrade stationsim")
    try:
        stored = deepcopy(data["data"])
        for earlier in range(int(version), FORMAT):
            MIGRATIONS[earlier](stored, scenario.district)
        return unpack(kind, stored)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(DAMAGED) from error
