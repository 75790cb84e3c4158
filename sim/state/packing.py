"""Dataclasses of arrays as JSON data, bit for bit. Their type hints say what to build, never the data."""

import base64
import math
import zlib
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from plant.arrays import Array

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
