"""The commitments near a given one. A move sets some stretches of some units on or off."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from plant.arrays import Array
from plant.district import Units

Stretch = tuple[int, int, int, bool]  # unit, first step, step after the last, on
Move = tuple[Stretch, ...]


def partners_of(units: Units, part: Array) -> Array:
    """[unit, unit]: those that may stand in for each other, being of one kind or at one station."""
    alike = (units.is_cchp[:, None] == units.is_cchp) & (part[:, None] == part)
    return alike | (units.station[:, None] == units.station)


def apply(on: Array, move: Move) -> Array:
    moved = on.copy()
    for unit, start, stop, running in move:
        moved[unit, start:stop] = running
    return moved


def _edges(row: Array) -> list[int]:
    """The day's start, each switch, and its end."""
    return [0, *(np.flatnonzero(row[1:] != row[:-1]) + 1).tolist(), len(row)]


def _shift(on: Array, unit: int, step: int, by: int) -> Stretch:
    """A switch made later or earlier."""
    if by > 0:
        return unit, step, min(step + by, on.shape[1]), bool(on[unit, step - 1])
    return unit, max(step + by, 0), step, bool(on[unit, step])


def _switches(on: Array) -> list[tuple[int, int]]:
    return [(unit, step) for unit, row in enumerate(on) for step in _edges(row)[1:-1]]


def shifts(on: Array, sizes: tuple[int, ...]) -> Iterator[Move]:
    for unit, step in _switches(on):
        for size in sizes:
            yield from ((_shift(on, unit, step, by),) for by in (size, -size))


def paired_shifts(on: Array, reach: int, partners: Array) -> Iterator[Move]:
    """Two switches together: the ends of one run, or one unit handing over to another."""
    for (unit, step), (other, other_step) in combinations(_switches(on), 2):
        if unit == other:
            linked = (on[unit, step:other_step] == on[unit, step]).all()
        else:
            linked = partners[unit, other] and abs(step - other_step) <= reach
        if linked:
            for by in (1, -1):
                opposed = on[unit, step] != on[other, other_step]
                yield _shift(on, unit, step, by), _shift(on, other, other_step, by if opposed else -by)


def flips(on: Array) -> Iterator[Move]:
    """A whole run dropped, or a whole pause filled."""
    for unit, row in enumerate(on):
        edges = _edges(row)
        yield from (((unit, start, stop, not row[start]),) for start, stop in zip(edges, edges[1:], strict=False))


def insertions(on: Array, shortest_run: Array, shortest_pause: Array, every: int) -> Iterator[Move]:
    """A new run inside a pause, or a new pause inside a run."""
    for unit, row in enumerate(on):
        edges = _edges(row)
        for start, stop in zip(edges, edges[1:], strict=False):
            running = not row[start]
            length = int((shortest_run if running else shortest_pause)[unit])
            for first in range(start - length + 1 if start == 0 else start, stop, every):
                yield ((unit, max(first, 0), min(first + length, stop), running),)


def trades(on: Array, partners: Array) -> Iterator[Move]:
    """Two units exchange what they do between two of their switches."""
    for unit, other in np.argwhere(np.triu(partners, 1)).tolist():
        edges = sorted({*_edges(on[unit]), *_edges(on[other])})
        pieces = [
            (start, stop) for start, stop in zip(edges, edges[1:], strict=False) if on[unit, start] != on[other, start]
        ]
        for first, last in combinations(range(len(pieces) + 1), 2):
            if last - first <= 2 or last - first == len(pieces):
                yield tuple(
                    (one, start, stop, not on[one, start])
                    for start, stop in pieces[first:last]
                    for one in (unit, other)
                )
