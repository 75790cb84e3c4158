"""What the parts of a model are built from. They see the day only through functions of it, and so serve any day."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from controller.horizon import INTRADAY_REACH_H
from controller.model import penalties
from controller.model.formulation import Formulation, Span
from controller.solver.builder import ModelBuilder, Term, scale, total
from plant.arrays import Array
from plant.district import District
from plant.signals import Conditions

T = TypeVar("T")


class CompiledSeries:
    """Gives the fields of Conditions, and records which were read, as their values are then part of the program."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self.names: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        self.names.add(name)
        return getattr(self._conditions, name)


@dataclass(frozen=True, eq=False)
class ModelDay:
    """The horizon that a model is for, with its series in the model's steps."""

    district: District
    formulation: Formulation
    typical: Conditions  # for big-Ms and other sizes that need not follow each change within the day
    pipe_open: Array  # [pair, step]
    span: Span

    @cached_property
    def series(self) -> Any:
        """The same as a CompiledSeries: a re-plan in which one that was read has changed needs another program."""
        return CompiledSeries(self.typical)

    @cached_property
    def edges(self) -> Array:
        """The dispatch step at which each step begins, then the end. A coarse model's first step may be short."""
        if self.span.edges is not None:
            return self.span.edges
        before_end = self.formulation.steps_per_period * np.arange(self.typical.steps, -1, -1)
        return np.maximum(self.span.end_step - before_end, self.span.start.step)

    @cached_property
    def lengths(self) -> Array:
        """The dispatch steps in each step: [step] in the long view, and otherwise one number for all."""
        return np.array([self.formulation.steps_per_period]) if self.span.edges is None else np.diff(self.span.edges)

    @cached_property
    def step_h(self) -> Array:
        """The same in hours."""
        return self.lengths * self.span.clock.step_h

    def lead_h(self, first: int) -> Array:
        """[step], from `first` on: the time from that step's start."""
        return np.asarray((self.edges[first:-1] - self.edges[first]) * self.span.clock.step_h)

    def error_growth(self, first: int) -> Array:
        """[step], from `first` on: how much of the day-ahead error is still unknown when a plan from there is made."""
        return np.asarray(np.minimum(self.lead_h(first) / INTRADAY_REACH_H, 1))

    @cached_property
    def head_start_h(self) -> Array:
        """The ramping time that a coarse model allows within a unit's first step; 0 in any other model.

        The fine model's unit is above its minimum for most of that long step, and the coarse one should be too.
        """
        fine_steps = self.formulation.fine_steps or self.formulation.steps_per_period
        return np.maximum(self.lengths - fine_steps, 0) * self.span.clock.step_h / 2

    @cached_property
    def soft_penalty_per_kwh(self) -> float:
        """The penalty on a soft limit: below any unserved load, unless trading energy would then pay for it."""
        return penalties.soft_per_kwh(self.district, self._highest_per_kwh)

    @property
    def dumping_per_kwh(self) -> float:
        return penalties.DUMPING_TIMES_TARIFF * max(self._highest_per_kwh, self.district.terms.typical_per_kwh)

    @cached_property
    def _highest_per_kwh(self) -> float:
        return float(max(np.abs(self.series.buy_per_kwh).max(), self.series.sell_per_kwh.max()))

    @property
    def missing_at_end_per_kwh(self) -> float:
        """The price of energy that a store or a pipe lacks at the horizon's end."""
        return self.district.terms.settlement_per_kwh if self.formulation.settles else self.soft_penalty_per_kwh

    @cached_property
    def network_penalty_per_kwh(self) -> float:
        """The penalty on a network limit, which ranks above any unserved load."""
        return penalties.network_per_kwh(self.district, self.soft_penalty_per_kwh)


class BuildContext:
    """The builder and what is the same every day. It records each use of the day."""

    def __init__(self, day: ModelDay) -> None:
        self.district, self.formulation, self.clock = day.district, day.formulation, day.span.clock
        step_h, terms = self.clock.step_h * day.formulation.steps_per_period, day.district.terms
        self.builder = ModelBuilder(day.typical.steps, step_h, day.district.size_kw / 1000, terms.typical_per_kwh)
        self._day = day
        self._factors: list[Callable[[ModelDay], Array | float]] = []
        self._constants: list[tuple[Callable[[ModelDay], object], bytes]] = []

    def daily(self, factor: Callable[[ModelDay], Array | float], term: Term) -> Term:
        """The term times a factor that each day has of its own, broadcast as in numpy."""
        if not np.size(term) or (isinstance(term, np.ndarray | float) and not np.any(term)):
            return term
        self._factors.append(factor)
        return self.builder.product(term)

    def priced(self, per_kwh: Callable[[ModelDay], Array | float], power_kw: Term) -> Term:
        """The cost of all its energy, at prices that each day has of its own."""
        return total(self.daily(lambda day: day.step_h * per_kwh(day), power_kw))

    def costing(self, per_kwh: Array | float, power_kw: Term) -> Term:
        """The cost of all its energy, at a fixed price, or at one for each row."""
        if not np.any(per_kwh):
            return 0.0
        return total(self.timed(lambda day: np.reshape(per_kwh, (-1, 1)) * day.step_h, power_kw))

    def timed(self, factor: Callable[[ModelDay], Array], term: Term) -> Term:
        """As `daily`, for a factor that depends on the day only through the lengths of its steps."""
        if self.formulation.even_steps is not None:
            return self.daily(factor, term)
        return scale(np.atleast_2d(factor(self._day)), term)

    def constant(self, value_of: Callable[[ModelDay], T]) -> T:
        """A value that shapes the model, which then serves only the days on which it is the same."""
        value = value_of(self._day)
        self._constants.append((value_of, pickle.dumps(value)))
        return value

    def serves(self, day: ModelDay) -> bool:
        alike = day.district is self.district and day.span.clock is self.clock and day.formulation == self.formulation
        return (
            alike
            and day.typical.steps == self.builder.steps
            and all(pickle.dumps(value_of(day)) == value for value_of, value in self._constants)
        )

    def factors(self, day: ModelDay) -> list[Array | float]:
        return [factor(day) for factor in self._factors]

    @property
    def dispatch_h(self) -> float:
        return self.clock.step_h

    @property
    def tie_break_per_kwh(self) -> float:
        return penalties.tie_break_per_kwh(self.district)


def soft_limit(day: ModelDay) -> float:
    return day.soft_penalty_per_kwh


def network_limit(day: ModelDay) -> float:
    return day.network_penalty_per_kwh
