"""On or off, for any device that switches: status, starts, stops and minimum times (eqs. 23, 34 and 39)."""

from typing import Protocol

import numpy as np
import scipy.sparse as sp

from controller.model.context import BuildContext
from controller.solver.builder import PLAIN, Term, scale, total
from controller.solver.program import Instance
from plant.arrays import Array
from plant.physics import UnitState


class Switchable(Protocol):
    """A fleet whose devices are on or off. Each field has one entry for each device."""

    @property
    def switch_cost(self) -> Array: ...
    @property
    def min_up_h(self) -> Array: ...
    @property
    def min_down_h(self) -> Array: ...
    @property
    def runs_for_free(self) -> Array: ...


class Commitment:
    """Each device's status. The model either chooses it, or is given it with each solve."""

    def __init__(self, context: BuildContext, fleet: Switchable) -> None:
        builder, count = context.builder, len(fleet.switch_cost)
        self.context, self.fleet = context, fleet
        self.status = builder.variable(count, 0, 1, before=True, integer=True)
        self.start = builder.variable(count, 0, 1, unit=PLAIN)
        self.stop = builder.variable(count, 0, 1, unit=PLAIN)
        self.on = self.status[:, 1:]
        self.cost = total(scale(fleet.switch_cost, self.start + self.stop))

    def keep_minimum_times(self) -> None:
        """In the form that is their convex hull (Rajan and Takriti). Only a model that chooses needs these rows."""
        builder, fleet = self.context.builder, self.fleet
        builder.equal(self.on - self.status[:, :-1], self.start - self.stop)
        builder.at_most(self._recent(self.start, fleet.min_up_h), self.on)
        builder.at_most(self._recent(self.stop, fleet.min_down_h), 1 - self.on)

    def _recent(self, switches: Term, hours: Array) -> Term:
        """How many of each device's switches fall in its last `hours`."""
        builder = self.context.builder
        windows = np.minimum(steps_in(hours, builder.step_h), builder.steps)
        lag = np.arange(builder.steps) - np.arange(builder.steps)[:, None]
        if (even_steps := self.context.formulation.even_steps) is not None:  # a longer step outlasts any minimum time
            lag[:, even_steps:] *= builder.steps
        counted: Term = np.zeros(switches.shape)
        for window in np.unique(windows).tolist():
            own = scale(windows == window, switches)
            counted = counted + (own if window == 1 else own @ sp.csc_array(((lag >= 0) & (lag < window)) * 1.0))
        return counted

    def instantiate(self, instance: Instance, before: UnitState, in_service: Array, given: Array | None) -> None:
        """`given` is the commitment, where the model does not choose it."""
        free = np.isnan(before.kw)
        was_on = before.on & in_service[:, 0]  # a device that goes out of service stops at once, and at no cost
        instance.limit(self.status, *((given, given) if given is not None else self._limits(before, in_service)))
        instance.limit_before(self.status, np.where(free, 0, was_on), np.where(free, 1, was_on))
        if given is None:
            for switch in (self.start, self.stop):
                instance.high[instance.columns(switch)[free, 0]] = 0
        else:
            for switch, values in zip((self.start, self.stop), switches_of(given, before, in_service), strict=True):
                instance.fix(switch, values)

    def _limits(self, before: UnitState, in_service: Array) -> tuple[Array, Array]:
        """The lowest and highest status that outages and the minimum times still owed allow."""
        fleet = self.fleet
        ahead_h = np.arange(in_service.shape[1]) * self.context.builder.step_h + 1e-9
        elapsed_h = before.hours[:, None] + ahead_h
        must_run = before.on[:, None] & (elapsed_h < fleet.min_up_h[:, None])
        must_rest = ~before.on[:, None] & (elapsed_h < fleet.min_down_h[:, None])
        must_rest |= (before.on & ~in_service[:, 0])[:, None] & (ahead_h < fleet.min_down_h[:, None])
        must_run &= np.logical_and.accumulate(in_service, axis=1)
        may_run = in_service & ~must_rest
        return (must_run | fleet.runs_for_free[:, None]) & may_run, may_run


def switches_of(on: Array, before: UnitState, in_service: Array) -> tuple[Array, Array]:
    """A commitment's starts and stops."""
    first = np.where(np.isnan(before.kw), on[:, 0], before.on & in_service[:, 0])
    earlier = np.column_stack([first, on[:, :-1]])
    return on & ~earlier, earlier & ~on


def steps_in(hours: Array, step_h: float) -> Array:
    return np.maximum(np.ceil(hours / step_h - 1e-9), 1).astype(int)
