"""Frozen bundles of arrays that hold either one step, or many with time on the last axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class TimeArrays:
    """A dataclass whose fields are all arrays, and can be cut and joined along time together."""

    def _with(self, fields: dict[str, Array]) -> Self:
        """One of the same class with all of these fields. The constructor of a frozen class takes twice as long."""
        new = object.__new__(type(self))
        object.__setattr__(new, "__dict__", fields)
        return new

    def map(self, change: Callable[[Array], Array]) -> Self:
        return self._with({name: change(value) for name, value in vars(self).items()})

    @property
    def steps(self) -> int:
        return int(next(iter(vars(self).values())).shape[-1])

    def equals(self, other: Self) -> bool:
        for own, others in zip(vars(self).values(), vars(other).values(), strict=True):
            if own.shape != others.shape or np.count_nonzero(own != others):
                return False
        return True

    def at(self, step: int) -> Self:
        place = ..., step
        return self._with({name: value[place] for name, value in vars(self).items()})

    def copy_at(self, step: int) -> Self:
        """Unlike a view, the copy does not lead to the other steps."""
        place = ..., step
        return self._with({name: value[place].copy() for name, value in vars(self).items()})

    def steps_like(self, other: Self) -> int:
        """How many of its first steps are equal to those of `other`, which may have more steps."""
        steps = self.steps
        own, others = (
            np.concatenate([value[..., :steps].reshape(-1, steps) for value in vars(each).values()])
            for each in (self, other)
        )
        differs = (own != others).any(axis=0)
        return int(differs.argmax()) if differs.any() else steps

    def cut(self, start: int, stop: int | None = None) -> Self:
        span = ..., slice(start, stop)
        return self._with({name: value[span] for name, value in vars(self).items()})

    def replaced(self, fields: dict[str, Array]) -> Self:
        """As `dataclasses.replace`, but quicker."""
        return self._with(vars(self) | fields)

    def means(self, edges: Array) -> Self:
        """Averages between `edges`, which keeps energy."""
        return self.map(lambda value: means_between(value, edges))

    def repeat(self, counts: int) -> Self:
        return self.map(lambda value: np.repeat(value, counts, axis=-1))

    @classmethod
    def stack(cls, steps: Sequence[Self]) -> Self:
        """Single steps side by side."""
        fields = zip(*(vars(step).values() for step in steps), strict=True)
        return cls(*[rows.transpose(*range(1, rows.ndim), 0) for rows in map(np.array, fields)])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Stretches of time end to end."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*[np.concatenate(values, axis=-1) for values in fields])


def dot(left: Array, right: Array) -> float:
    """Without BLAS, whose threads are slow to wake and would make the last digit depend on the core count."""
    return float(np.einsum("i,i", left, right))


def some(values: Array) -> bool:
    """Whether any value is true. `values.any()` is several times slower on small arrays."""
    return bool(np.count_nonzero(values))


def means_between(values: Array, edges: Array) -> Array:
    sums = np.add.reduceat(values[..., : edges[-1]].astype(float), edges[:-1], axis=-1)
    return sums / np.diff(edges)


def along(per_device: Array, like: Array) -> Array:
    """`per_device`, shaped to broadcast against `like`."""
    if like.ndim == 1:
        return per_device
    return per_device.reshape(per_device.shape + (1,) * (like.ndim - 1))


def stretches(flags: Array) -> list[tuple[int, int]]:
    """The first index of each unbroken run of true values, and the first after it."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
