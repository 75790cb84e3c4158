"""Dataclasses of arrays as JSON data, bit for bit. Their type hints say what to build, never the data."""

import base64
import math
import zlib
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from controller.interface import Forecast, Plan
from controller.policies.day_ahead import PolicyState
from plant.arrays import Array
from sim.errors import InputError
from sim.scenario import Scenario
from sim.scenario.record import fingerprint

DTYPES = {"f": "<f8", "i": "<i8", "b": "?"}
MOST_VALUES = 50_000_000  # in one array


class DamagedError(ValueError):
    """The data is not what `pack` gave."""


def pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = zlib.compress(value.astype(DTYPES[value.dtype.kind]).tobytes(), 1)
        return f"{value.dtype.kind}:{'x'.join(map(str, value.shape))}:{base64.b64encode(data).decode()}"
    if is_dataclass(value):
        return {field.name: pack(getattr(value, field.name)) for field in fields(value)}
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
    if isinstance(kind, type) and is_dataclass(kind):
        return _instance(kind, data)
    if kind is bool:
        return str(data).lower() == "true"
    return kind(data) if kind in (int, float, str) else _array(data)


def _instance(kind: Any, data: dict[str, Any]) -> Any:
    """A field that the data lacks takes its default."""
    wanted = [
        field.name
        for field in fields(kind)
        if field.name in data or (field.default is MISSING and field.default_factory is MISSING)
    ]
    return kind(**{name: _unpacked(_hints(kind)[name], data.get(name)) for name in wanted})


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


def _array(data: Any) -> Array:
    if not isinstance(data, str) or ":" not in data:
        return np.array(float(data))  # numpy gives a scalar for an array without axes
    kind, sizes, packed = data.split(":")
    shape, dtype = [int(size) for size in sizes.split("x") if size], np.dtype(DTYPES[kind])
    if not 0 <= math.prod(shape) <= MOST_VALUES:
        raise ValueError("an array has an impossible size")
    stream = zlib.decompressobj()
    raw = stream.decompress(base64.b64decode(packed), math.prod(shape) * dtype.itemsize + 1)
    if not stream.eof:
        raise ValueError("an array is cut short")
    return np.frombuffer(raw, dtype).reshape(shape).copy()


DAMAGED = "it is damaged, or not what this version saves; remove it"


def plan_to_data(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    return _stamped(scenario, plan)


def plan_from_data(scenario: Scenario, data: Any) -> Plan:
    plan: Plan = _opened(scenario, Plan, data)
    return plan


def memory_to_data(scenario: Scenario, memory: PolicyState, step: int) -> dict[str, Any]:
    return {"policy": scenario.settings.policy, "step": step} | _stamped(scenario, memory)


def memory_from_data(scenario: Scenario, data: Any, step: int) -> PolicyState:
    memory: PolicyState = _opened(scenario, PolicyState, data)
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
    return memory


def forecast_to_data(scenario: Scenario, forecast: Forecast) -> dict[str, Any]:
    return _stamped(scenario, forecast)


def forecast_from_data(scenario: Scenario, data: Any, step: int) -> Forecast:
    forecast: Forecast = _opened(scenario, Forecast, data)
    if forecast.step != step:
        raise InputError("it was issued at another time than this state's; remove it")
    return forecast


def _stamp(scenario: Scenario) -> dict[str, str]:
    """Prices, series and the number of days may change under a plan; what gives its arrays their meaning may not."""
    district, clock = scenario.district, scenario.clock
    equipment = (getattr(district, field.name) for field in fields(district) if field.name != "terms")
    return {
        "equipment": f"#{fingerprint(*equipment)[:16]}",
        "steps": f"{clock.step_minutes} minutes from {clock.start} in {clock.timezone}",
    }


def _stamped(scenario: Scenario, value: object) -> dict[str, Any]:
    return _stamp(scenario) | {"data": pack(value)}


def _opened(scenario: Scenario, kind: type, data: Any) -> Any:
    stamp = _stamp(scenario)
    if not isinstance(data, dict) or not {*stamp, "data"} <= data.keys():
        raise InputError(DAMAGED)
    if data["equipment"] != stamp["equipment"]:
        raise InputError("it was made for other equipment; remove it, or use the scenario that it was made for")
    if data["steps"] != stamp["steps"]:
        raise InputError(f"it counts steps of {data['steps']}, and the scenario {stamp['steps']}; remove it")
    try:
        return unpack(kind, data["data"])
    except DamagedError as error:
        raise InputError(DAMAGED) from error
