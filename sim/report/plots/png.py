"""Pixels as a PNG file. Pillow tries several filters on each row, which is slower and makes flat charts no smaller."""

import struct
import zlib

import numpy as np

from plant.arrays import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
BITS, RGB = 8, 2
LEVEL = 3  # of zlib's 9


def as_png(rgba: Array) -> bytes:
    """`rgba` is [row, column, channel] of bytes. The alpha channel is left out."""
    height, width, _ = rgba.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each begins with 0, for "no filter"
    for channel in range(3):
        rows[:, 1 + channel :: 3] = rgba[..., channel]
    header = struct.pack(">2I5B", width, height, BITS, RGB, 0, 0, 0)
    return SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", zlib.compress(rows.data, LEVEL)) + _chunk(b"IEND", b"")


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
