"""What a single cell appears to hold."""

import re
from enum import Enum, auto

from sim.readers.cells import shape_of, tidy
from sim.readers.dates import parts_of
from sim.readers.numbers import MISSING, spelling_of

COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")


class Kind(Enum):
    EMPTY = auto()
    MISSING = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


def kind_of(cell: str) -> Kind:
    cell = tidy(cell)
    if MISSING.fullmatch(cell):
        return Kind.MISSING if cell else Kind.EMPTY
    shape = shape_of(cell)
    if spelling_of(shape) and not COMPACT_DATE.fullmatch(cell) and shape != "99.99.":
        return Kind.NUMBER
    return Kind.STAMP if parts_of(shape) else Kind.TEXT
