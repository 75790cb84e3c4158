"""An array as one line of text, bit for bit: its type, its shape and its compressed bytes."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from plant.arrays import Array

DTYPES = {"f": "<f8", "i": "<i8", "b": "?"}
MOST_VALUES = 50_000_000


def pack_array(values: Array) -> str:
    data = zlib.compress(values.astype(DTYPES[values.dtype.kind]).tobytes(), 1)
    return f"{values.dtype.kind}:{'x'.join(map(str, values.shape))}:{base64.b64encode(data).decode()}"


def packed_shape(text: str) -> list[int]:
    shape = [int(size) for size in text.split(":")[1].split("x") if size]
    if not 0 <= math.prod(shape) <= MOST_VALUES:
        raise ValueError("an array has an impossible size")
    return shape


def unpack_array(data: Any) -> Array:
    if not isinstance(data, str) or ":" not in data:
        return np.array(float(data))  # numpy gives a scalar for an array without axes
    kind, _, packed = data.split(":")
    shape, dtype = packed_shape(data), np.dtype(DTYPES[kind])
    stream = zlib.decompressobj()
    raw = stream.decompress(base64.b64decode(packed), math.prod(shape) * dtype.itemsize + 1)
    if not stream.eof:
        raise ValueError("an array is cut short")
    return np.frombuffer(raw, dtype).reshape(shape).copy()
