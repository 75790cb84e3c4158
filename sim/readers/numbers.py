"""A column of cells to numbers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plant.arrays import Array
from sim.readers.cells import by_shape

MISSING = re.compile(r"|-+|\.+|\?|n[./]?[ae]\.?|nan|null|none|nil|n\.?v\.?|k\.?a\.?|#n/?[av]|missing|no data", re.I)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽¢元]|EUR|USD|GBP|CNY|RMB|CHF|[DNS][KOE]K|PLN|CZK|AUD|CAD|JPY|kr\.?|zł|ct)"
_UNIT = rf"(?:{_CURRENCY}(?:/\w+)?|(?i:[kmg]?(?:wh?|j)|therms?|m9(?:/h)?|°c)|%)"
NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:(?P<before>{_CURRENCY})(?: ?(?P=before))?)? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>(?:9(?:[9.,' ]*[9.,])?|[.,]9+)(?:[eE][-+]?9+)?)"
    rf"(?P<trailing>-)? ?(?:(?P<after>{_UNIT})(?: ?(?P=after))?)?(?P<close>\))?"
)
_GRAMMAR = r"(?:9*|9{{1,3}}(?:[{0}' ]999)+|9{{1,2}}(?:{0}99)+{0}999)(?:{1}9*)?(?:[eE][-+]?9+)?"
GRAMMARS = {".": re.compile(_GRAMMAR.format(",", r"\.")), ",": re.compile(_GRAMMAR.format(r"\.", ","))}
TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}

NOT_A_NUMBER = "is not a number; correct it, or empty the cell"
AMBIGUOUS = 'could have a decimal or a thousands mark; add `decimal: "."` or `decimal: ","`'
OTHER_MARK = "does not have the decimal mark {!r} of its column; correct it, or set `decimal`"
OTHER_UNIT = "is not in the unit of the rest of its column; convert it"


@dataclass(frozen=True)
class Spelling:
    """How to read the numbers of one shape, such as -9,999.99 kW."""

    digits: slice
    factor: float
    unit: str
    marks: str
    """The decimal marks under which it can be read; empty for a whole number, which needs none."""


Groups = list[tuple[str, Spelling | None, Array]]  # a shape, how to read it, and its rows


@dataclass(frozen=True, eq=False)
class Numbers:
    """A parsed column: its values, each cell's fault and its unit."""

    values: Array
    """NaN where a cell is missing or faulty."""
    faults: Array
    """What is wrong with each cell, or an empty string."""
    unit: str


@lru_cache(maxsize=4096)
def spelling_of(shape: str) -> Spelling | None:
    match = NUMBER.fullmatch(shape)
    if not match:
        return None
    signs = "".join(match[name] or "" for name in ("open", "sign", "inner", "trailing", "close"))
    marks = "".join(mark for mark, grammar in GRAMMARS.items() if grammar.fullmatch(match["digits"]))
    if not marks or signs not in ("", "+", "-", "()"):
        return None
    unit = match["after"] or match["before"] or ""
    factor = (1 if signs in "+" else -1) * (0.01 if unit == "%" else 1)
    return Spelling(slice(*match.span("digits")), factor, unit, marks if re.search("[.,]", match["digits"]) else "")


def marks_shown(cells: Array) -> Counter[str]:
    """How many cells can be read under one decimal mark only."""
    return _votes(cells, _groups(cells))


def _groups(cells: Array) -> Groups:
    return [(shape, spelling_of(shape), rows) for shape, rows in by_shape(cells)]


def _votes(cells: Array, groups: Groups) -> Counter[str]:
    votes: Counter[str] = Counter()
    for shape, spelling, rows in groups:
        if spelling and len(spelling.marks) == 1:
            votes[spelling.marks] += len(rows)
        elif spelling and spelling.marks:  # no thousands mark follows a leading zero
            votes["," if "," in shape else "."] += sum(cell[spelling.digits.start] == "0" for cell in cells[rows])
    return +votes


def parse_numbers(cells: Array, heading: str, decimal: str | None, mark_of_file: Callable[[], str | None]) -> Numbers:
    """`mark_of_file` is asked only where neither `decimal` nor the column itself settles the mark."""
    groups = _groups(cells)
    votes = Counter(decimal) if decimal else _votes(cells, groups)
    if not votes and any(spelling and spelling.marks for _, spelling, _ in groups):
        votes = Counter(mark_of_file() or "")
    mark, unit = max(votes, key=votes.__getitem__, default="."), _usual_unit(groups, heading)
    values, faults = np.full(len(cells), np.nan), np.full(len(cells), "", dtype=object)
    for shape, spelling, rows in groups:
        if spelling is None:
            faults[rows] = "" if MISSING.fullmatch(shape) else NOT_A_NUMBER
        elif fault := _fault(spelling, mark, len(votes) == 1, unit):
            faults[rows] = fault
        else:
            bare = spelling.digits == slice(0, len(shape))
            digits = cells[rows] if bare else [cell[spelling.digits] for cell in cells[rows]]
            plain = "\0".join(digits).translate(TO_PLAIN[mark])
            values[rows] = np.array(plain.split("\0"), dtype=float) * spelling.factor
    faults[np.isinf(values)] = NOT_A_NUMBER
    return Numbers(np.where(np.isinf(values), np.nan, values), faults, unit)


def _usual_unit(groups: Groups, heading: str) -> str:
    """The column's unit. A stray 1.2 MW among bare numbers does not set it, unless the heading says MW too."""
    units: Counter[str] = Counter()
    for _, spelling, rows in groups:
        if spelling:
            units[spelling.unit] += len(rows)
    bare = units.pop("", 0)
    unit = max(units, key=units.__getitem__, default="")
    named = unit.casefold() in re.findall(r"°?[^\W_]+", heading.casefold())
    return unit if named or units[unit] > bare or re.fullmatch(_CURRENCY, unit) else ""


def _fault(spelling: Spelling, mark: str, mark_is_sure: bool, unit: str) -> str:
    if len(spelling.marks) == 2 and not mark_is_sure:
        return AMBIGUOUS
    if spelling.marks and mark not in spelling.marks:
        return OTHER_MARK.format(mark)
    return OTHER_UNIT if spelling.unit not in ("", unit) else ""
