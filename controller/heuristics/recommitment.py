"""Improves a commitment by switching one unit on or off for one stretch of time after another.

Each LP that is solved says what a change of any status would cost at least: it is a Benders cut. All cuts together
rank every such move without a solve, so only the few that can still pay are tried.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from controller.model.build import Model
from controller.model.commitment import steps_in, switches_of
from controller.model.formulation import ProblemData
from controller.setpoints import first_switch, reachable_commitment
from controller.solver.program import Instance, SolveError
from plant.arrays import Array
from plant.physics import UnitState

T = TypeVar("T")

MOST_TRIALS = 24
DOUBT = 1.5  # after a move has failed, one of its kind must promise so many times as much for each step
GRID_POINTS = 16  # a stretch begins and ends at one of so many steps of each kind; see `_Moves._points`


@dataclass(frozen=True, eq=False)
class Trial(Generic[T]):
    """One commitment, solved."""

    on: Array  # [unit, step], for the first steps of the LP
    cost: float
    slopes: Array  # [status, start or stop, unit, step]: the change in cost for one more
    result: T

    @classmethod
    def of(cls, model: Model, instance: Instance, on: Array, cost: float, duals: Array, result: T) -> "Trial[T]":
        reduced, own = instance.reduced_costs(duals), model.units.commitment
        columns = np.array([instance.columns(each)[:, : on.shape[1]] for each in (own.status, own.start, own.stop)])
        return cls(on, cost, reduced[columns], result)


@dataclass(frozen=True)
class Aim(Generic[T]):
    """What the search is for."""

    least_gain: float  # a move that promises less is not tried; this doubles with each trial that fails
    most_gain: Callable[[Trial[T]], float] = lambda _: np.inf  # that can be had from this commitment on
    accepts: Callable[[Trial[T], Trial[T]], bool] = lambda old, new: True  # asked of a cheaper trial
    reluctance: Array | float = 0.0  # [off or on, unit]: taken off a move's promise for each step that it changes
    learns: bool = False  # a move that fails raises the reluctance, so that later searches do not try it again


def improved(
    model: Model, data: ProblemData, first: Trial[T], solve: Callable[[Array, Trial[T]], Trial[T]], aim: Aim[T]
) -> tuple[Trial[T], Array]:
    """The best trial, and the reluctance by then. `solve` is given a commitment, and the best trial to start from."""
    reluctance = np.zeros((2, len(first.on))) + aim.reluctance
    if model.context.district.units.runs_for_free.all():
        return first, reluctance
    best, cuts, least_gain, tried = first, [first], aim.least_gain, {first.on.tobytes()}
    moves, longest = None, np.inf
    while len(tried) <= MOST_TRIALS and aim.most_gain(best) > least_gain:
        moves = moves or _Moves(model, data, best, cuts)
        if (move := moves.most_promising(least_gain, reluctance, longest, tried)) is None:
            break
        on = move.on
        tried.add(on.tobytes())
        changed = int((on != best.on).sum())
        with suppress(SolveError):
            cuts.append(trial := solve(on, best))
            if trial.cost < best.cost - aim.least_gain / 10 and aim.accepts(best, trial):
                best, moves, longest = trial, None, 2 * changed
                continue
            moves.add(trial)
        if aim.learns:
            reluctance[move.status, move.unit] = DOUBT * move.promise / changed
        least_gain, longest = 2 * least_gain, changed // 2  # a long move often fails where half of it pays
    return best, reluctance


class _Move(NamedTuple):
    on: Array
    status: int
    unit: int
    promise: float


class _Moves:
    """Every move from one commitment, [off or on, unit, first point, point after the last], with its promised gain."""

    def __init__(self, model: Model, data: ProblemData, best: Trial[T], cuts: list[Trial[T]]) -> None:
        self._units, self._step_h = model.context.district.units, model.context.builder.step_h
        self._on, self._cost, self._state = best.on, best.cost, data.state
        self._in_service = data.available.unit[:, : best.on.shape[1]] > 0
        self._at, self._own_binaries = self._points(best), self._binaries(best.on)
        self._status = np.arange(2)[:, None, None]
        self._changed = self._between(self._on != self._status)
        self._gain = np.where((self._changed > 0) & self._allowed(), np.inf, -np.inf)
        for cut in cuts:
            self.add(cut)

    def _points(self, best: Trial[T]) -> Array:
        """The next steps, an even grid, the steps around each switch, and those at which prices change most."""
        steps, on = self._on.shape[1], self._on
        switches = np.flatnonzero((on[:, 1:] != on[:, :-1]).any(axis=0))[:GRID_POINTS] + 1
        jumps = np.argsort(-np.abs(np.diff(best.slopes[0])).sum(axis=0).round(9), kind="stable")[:GRID_POINTS] + 1
        even = np.linspace(0, steps, 2 * GRID_POINTS).astype(int)
        points = np.concatenate([np.arange(GRID_POINTS), even, switches - 1, switches, switches + 1, jumps])
        return np.unique(points.clip(0, steps))

    def _between(self, values: Array) -> Array:
        """[..., first point, point after the last]: the sum of `values` over those steps."""
        running = np.concatenate([np.zeros((*values.shape[:-1], 1)), values.cumsum(axis=-1)], axis=-1)[..., self._at]
        return np.asarray(running[..., None, :] - running[..., :, None])

    def _binaries(self, on: Array) -> Array:
        return np.array([on, *switches_of(on, UnitState.of(self._state), self._in_service)])

    def add(self, cut: Trial[T]) -> None:
        """A move gains no more than any cut allows."""
        on, status, at, (per_on, per_start, per_stop) = self._on, self._status, self._at, cut.slopes
        terms = cut.slopes * self._own_binaries
        here = cut.cost + terms.sum() - (cut.slopes * self._binaries(cut.on)).sum()
        start, stop = self._own_binaries[1:]
        was_on = (on & ~start) | stop
        free = np.isnan(self._state.unit_kw)[:, None] & (np.arange(on.shape[1]) == 0)
        entering = np.where(status, per_start, per_stop) * (was_on != status) * ~free
        leaving = np.where(status, per_stop, per_start) * (on != status) - terms[1] - terms[2]
        entering, leaving = (np.pad(each, ((0, 0), (0, 0), (0, 1)))[..., at] for each in (entering, leaving))
        change = self._between(per_on * status - terms.sum(axis=0)) + entering[..., None] + leaving[..., None, :]
        np.minimum(self._gain, self._cost - here - change, out=self._gain)

    def _allowed(self) -> Array:
        """Whether a move keeps the minimum times, and runs no unit that is out of service."""
        units, on, status, at, state = self._units, self._on, self._status, self._at, self._state
        steps = on.shape[1]
        index, switched = np.arange(steps), np.pad(on[:, 1:] != on[:, :-1], ((0, 0), (1, 0)))
        # For the run that holds each step: where it begins and ends. One that began earlier counts as long enough.
        goes_on = (on[:, :1] == state.unit_on[:, None]) | np.isnan(state.unit_kw)[:, None]
        switched[:, :1] = ~goes_on
        begins = np.maximum.accumulate(np.where(switched, index, -np.inf), axis=1)
        ends = np.minimum.accumulate(
            np.where(np.roll(switched, -1, 1) & (index < steps - 1), index + 1, np.inf)[:, ::-1], axis=1
        )[:, ::-1]
        was_on = np.column_stack([state.unit_on, on])[:, at]
        began = np.column_stack([np.full(len(on), -np.inf), begins])[:, at]
        next_on, ended = (
            np.pad(on, ((0, 0), (0, 1)))[:, at],
            np.pad(ends, ((0, 0), (0, 1)), constant_values=np.inf)[:, at],
        )
        least = np.array([steps_in(hours, self._step_h) for hours in (units.min_down_h, units.min_up_h)])[..., None]
        earliest = np.array([first_switch(units, state, unit, self._step_h) for unit in range(len(on))])[:, None]
        joins_before = (was_on == status) | (np.isnan(state.unit_kw)[:, None] & (at == 0))
        joins_after = (next_on == status) | (at == steps)
        may_begin = joins_before | ((at - began >= least[::-1]) & (at >= earliest))
        may_end = joins_after | ((ended - at >= least[::-1]) & (at >= earliest))
        length = np.where(joins_after, ended, at)[..., None, :] - np.where(joins_before, began, at)[..., None]
        usable = self._between(~self._in_service & (status > 0)) == 0
        switchable = ~units.runs_for_free[:, None, None]
        return np.asarray(
            may_begin[..., None] & may_end[..., None, :] & (length >= least[..., None]) & usable & switchable
        )

    def most_promising(self, least_gain: float, reluctance: Array, longest: float, tried: set[bytes]) -> _Move | None:
        """Of the moves that change at most `longest` steps, or of all if none of those promises enough."""
        net = self._gain - self._changed * reluctance[..., None, None]
        while net.max() > least_gain:
            gain = np.where(self._changed <= longest, net, -np.inf)
            gain = gain if gain.max() > least_gain else net
            # Of the moves that tie, the first is taken, whatever the rounding.
            place = np.unravel_index((gain >= (1 - 1e-7) * gain.max()).argmax(), gain.shape)
            promise, (status, unit, begin, end) = float(self._gain[place]), map(int, place)
            self._gain[place] = net[place] = -np.inf
            on = self._on.copy()
            on[unit, self._at[begin] : self._at[end]] = status
            on = reachable_commitment(self._units, self._state, on, self._in_service, self._step_h)
            if on.tobytes() not in tried:
                return _Move(on, status, unit, promise)
        return None
