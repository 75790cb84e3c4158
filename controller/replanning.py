"""Re-plans at the dispatch step: eqs. 26-30 and 56-59."""

import time
import weakref
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.economic_dispatch import Dispatch, dispatch
from controller.heuristics.recommitment import Aim, Trial, improved
from controller.horizon import INTRADAY_ERROR_SHARE, INTRADAY_REACH_H
from controller.interface import Handover, Plan, Site, viewed_commitment
from controller.model import penalties
from controller.model.build import Model, model_for
from controller.model.formulation import Approach, ProblemData, low_edge_kw
from controller.planned_day import PlannedDay, holding
from controller.setpoints import reachable_commitment, setpoints_of
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis
from controller.solver.program import Instance, Restriction, SolveError
from plant.arrays import Array
from plant.district import ELECTRIC, THERMAL
from plant.networks import fill_pipes
from plant.signals import Availability, Conditions, Flows, Measurement

HELD_FROM_SIZE = 400  # in steps times stations: a smaller LP is always solved whole
AS_PLANNED_SHARE = 0.02  # of its highest value: a series that is this near the plan's in the far hours is taken as it
SLIGHT_SHED_SHARE = 0.001  # of the cost: less shedding is no reason to solve the far hours too


@dataclass(frozen=True, eq=False)
class Window:
    """What a day's re-plans cover, as it was planned, in dispatch steps. It may reach past midnight."""

    conditions: Conditions
    available: Availability
    unit_on: Array
    loss_kva: Array
    reference: Flows  # the day-ahead plans, which may end sooner
    handover: Handover | None

    @classmethod
    def of(cls, site: Site, plan: Plan, following: Plan | None = None) -> "Window":
        """That plan's day, and then the following plan's or else the long view's sequel."""
        plans = [plan, following] if following else [plan]
        flows = Flows.join([each.flows.repeat(each.steps_per_period) for each in plans])
        conditions = [each.conditions.repeat(each.steps_per_period) for each in plans]
        available = [each.available.repeat(each.steps_per_period) for each in plans]
        loss_kva = np.concatenate([np.repeat(each.loss_kva, each.steps_per_period, axis=-1) for each in plans], axis=-1)
        on, handover = flows.unit_on, plans[-1].handover
        if handover is not None and (sequel := handover.sequel) is not None:
            conditions, available = [*conditions, sequel.conditions], [*available, sequel.available]
            later = viewed_commitment(site, plan, plan.end_step, plan.end_step + sequel.conditions.steps)
            on, handover = np.hstack([on, later]), sequel.handover
            loss_kva = np.pad(loss_kva, ((0, 0), (0, 0), (0, sequel.conditions.steps)), mode="edge")
        return cls(Conditions.join(conditions), Availability.join(available), on, loss_kva, flows, handover)


class Replan(NamedTuple):
    plan: Plan
    unit_on: Array  # to the window's end
    reluctance: Array  # what its search has learned; see `recommitment.Aim`


class Replanner:
    """Compiles a day's model once. Each solve starts from the optimum that the day as planned has from that step.

    A re-plan therefore depends on its inputs alone, never on the solves before it.
    """

    def __init__(self, site: Site, approach: Approach, plan: Plan, following: Plan | None = None) -> None:
        self.site, self.approach = site, replace(approach, margins=plan.margins)
        self.plan, self.following, self.window = plan, following, Window.of(site, plan, following)
        self._steps = self.window.conditions.steps
        self.end_step = plan.first_step + self._steps
        self.planned = setpoints_of(site, plan)
        self._days: dict[bool, PlannedDay] = {}  # by whether the feeder's limits are modelled
        size = self._steps * len(site.district.stations)
        self._holds_far_hours = size > HELD_FROM_SIZE and not site.settings.solver.whole_replans

    def replan(self, data: ProblemData, exact_steps: int, reluctance: Array | None = None) -> Replan:
        """`exact_steps` are carried out before the next re-plan. `reluctance` is from the day's last re-plan."""
        found = self.solve(data, self.plan.feeder, exact_steps)
        found = self.solve(data, True, exact_steps) if found.needs_feeder_limits else found
        if reluctance is None and (handover := self.plan.handover) and handover.sequel:
            # The day's plan saw only prices at midnight, and the long view saw what its commitment leads to.
            other = self._reachable(data, viewed_commitment(self.site, self.plan, data.state.step, self.end_step))
            with suppress(SolveError):
                if not np.array_equal(np.asarray(other.unit_on), found.view.on):
                    found = min(
                        found, self._solve_beside(found, other, exact_steps), key=lambda each: each.solution.cost
                    )
        found, reluctance = self._recommitted(found, exact_steps, 0.0 if reluctance is None else reluctance)
        # Cut the plan at the first step that uses a store's slack, but keep the steps before the next re-plan.
        soc_slack_kwh = found.view.value(found.model.stores.soc_slack_kwh)
        spent = (soc_slack_kwh.cumsum(axis=1) > 0) & (found.view.discharge_kw > 0)
        on_slack = ((soc_slack_kwh > 0) | spent).sum(axis=0) > 0
        on_slack[:exact_steps] = False
        plan = found.plan().until(int(on_slack.argmax())) if on_slack.any() else found.plan()
        return Replan(plan, found.view.on, reluctance)

    def data(
        self,
        state: Measurement,
        expected: Conditions,
        freshness: Array,
        available: Availability,
        wished: Array | None = None,
    ) -> ProblemData:
        """From `state.step` to the window's end. `wished` is the commitment to begin with; by default the plan's."""
        district, window, first = self.site.district, self.window, state.step - self.plan.first_step
        first_water_degc = self.planned.water_degc[:, min(first, self.planned.steps - 1)]
        error_share = 1 - (1 - INTRADAY_ERROR_SHARE) * freshness
        wished = window.unit_on[:, first:] if wished is None else wished
        expected = self._far_hours_as_planned(expected, first) if self._holds_far_hours else expected
        return ProblemData(
            state=fill_pipes(district, state, first_water_degc),
            end_step=self.end_step,
            conditions=expected,
            pv_low_kw=low_edge_kw(district, expected, self.approach.pv_band * error_share),
            extra_load_kw=self.approach.kept_band(error_share) * expected.load_kw,
            available=available,
            loss_kva=window.loss_kva[..., first:],
            unit_on=reachable_commitment(district.units, state, wished, available.unit, self.site.clock.step_h),
            day_ahead_flows=window.reference.cut(first),
            first_water_degc=first_water_degc if np.isnan(state.water_degc).any() else None,
            margins=self.approach.margins,
        )

    def _far_hours_as_planned(self, expected: Conditions, first: int) -> Conditions:
        """What is left of a correction beyond the intra-day forecast is seldom worth the whole LP."""
        near, fields = self.site.clock.steps_in(60 * INTRADAY_REACH_H), []
        for now, planned in zip(vars(expected).values(), vars(self.window.conditions).values(), strict=True):
            far, tolerance = planned[..., first + near :], AS_PLANNED_SHARE * np.abs(planned).max(initial=0)
            alike = np.abs(now[..., near:] - far).max(initial=0) <= tolerance
            fields.append(np.concatenate([now[..., :near], far], axis=-1) if alike else now)
        return Conditions(*fields)

    def _recommitted(self, found: Dispatch, exact_steps: int, reluctance: Array | float) -> tuple[Dispatch, Array]:
        """With units started and stopped where that pays, under an economic approach, and where it keeps a limit."""
        district, step_h = self.site.district, self.site.clock.step_h
        learned = np.zeros((2, len(district.units)))
        if self.approach.economic:
            least_gain = penalties.least_gain(district, self._steps - self._first(found.data), step_h, self._steps)
            saving: Aim[Dispatch] = Aim(least_gain, reluctance=reluctance, learns=self._holds_far_hours)
            found, learned = self._searched(found, exact_steps, saving)
        if found.view.missed_kw.max() > district.noticed_kw:
            keeping_limits: Aim[Dispatch] = Aim(
                penalties.least_gain(district, 1, 1.0),
                most_gain=lambda trial: trial.result.missed_cost,
                accepts=lambda old, new: bool(
                    (old.result.view.missed_kw - new.result.view.missed_kw).sum() > district.noticed_kw
                ),
                reluctance=district.units.max_kw * district.terms.typical_per_kwh * step_h,
            )
            found, _ = self._searched(found, exact_steps, keeping_limits)
        return found, learned

    def _searched(self, found: Dispatch, exact_steps: int, aim: Aim[Dispatch]) -> tuple[Dispatch, Array]:
        first = self._first(found.data)
        steps = self._split_step(first, exact_steps) - first if found.is_held else self._steps - first

        def trial(result: Dispatch) -> Trial[Dispatch]:
            assert result.duals is not None
            on = result.view.on[:, :steps]
            return Trial.of(result.model, result.instance, on, result.solution.cost, result.duals, result)

        def solved(on: Array, best: Trial[Dispatch]) -> Trial[Dispatch]:
            similar = best.result
            data = self._reachable(similar.data, np.hstack([on, similar.view.on[:, steps:]]))
            return trial(self._solve_beside(similar, data, exact_steps))

        best, reluctance = improved(found.model, found.data, trial(found), solved, aim)
        return best.result, reluctance

    def _reachable(self, data: ProblemData, wished: Array) -> ProblemData:
        units, step_h = self.site.district.units, self.site.clock.step_h
        return replace(data, unit_on=reachable_commitment(units, data.state, wished, data.available.unit, step_h))

    def solve(self, data: ProblemData, feeder: bool, exact_steps: int) -> Dispatch:
        """At the data's commitment. Beyond the intra-day forecast it keeps the optimum as planned, where it may."""
        budget, day, first = self._budget(), self._planned_day(feeder), self._first(data)
        model, split_step = self._variant_for(day.model, data) or day.model, self._split_step(first, exact_steps)
        # Every sampled run comes to the first day's regular re-plans, so a start is worth keeping for each of those.
        regular = first % exact_steps == 0 and self.plan.first_step == 0
        if self._holds_far_hours and model is day.model and self._is_as_planned(data, split_step):
            with suppress(SolveError):
                hold = day.holding(split_step, budget, self._power_is_as_planned(data, split_step))
                start = day.basis(first, split_step, budget) if regular else day.whole_basis(budget)
                near = self._solve_from(model, data, budget, start, exact_steps, [hold], trim=not regular)
                if near.shed_share() <= SLIGHT_SHED_SHARE and not self._fell_behind(near, split_step):
                    return near  # otherwise the later hours may help
        whole = None
        if model.program.matrix.shape == day.model.program.matrix.shape:
            with suppress(SolveError):
                whole = day.basis(first, None, budget) if regular else day.whole_basis(budget)
        return self._solve_from(model, data, budget, whole, exact_steps, [], trim=not regular)

    def _solve_beside(self, similar: Dispatch, data: ProblemData, exact_steps: int) -> Dispatch:
        """`similar` is the same re-plan under another commitment. Its far hours are kept where that is the same."""
        model, first, budget = similar.model, self._first(data), self._budget()
        split_step, start, holds = self._split_step(first, exact_steps), similar.basis, []
        same_later = (np.asarray(data.unit_on) == similar.view.on)[:, split_step - first :].all()
        if similar.is_held and same_later:
            holds = [holding(model, split_step, similar.solution.values, electric=True)]
        elif similar.is_held:
            start = self._planned_day(model.context.formulation.feeder).whole_basis(budget)
        # With any cutoff, a commitment that cannot be run is not tried again in the other solver.
        cutoff = 1e12 * model.program.money_unit
        found = self._solve_from(model, data, budget, start, exact_steps, holds, similar.is_held and not holds, cutoff)
        if holds and self._fell_behind(found, split_step):
            raise SolveError("the stores cannot keep up with the far hours")
        return self.solve(data, True, exact_steps) if found.needs_feeder_limits else found

    def _fell_behind(self, held: Dispatch, split_step: int) -> bool:
        """Whether the far hours would spend energy that a store has not got by then."""
        slack_kwh = held.view.value(held.model.stores.soc_slack_kwh)[:, split_step - held.instance.first - 1]
        return bool((slack_kwh > 1e-3 * self.site.district.stores.capacity_kwh).any())

    def _budget(self) -> SolverBudget:
        solver = self.site.settings.solver
        return SolverBudget(solver.name, time.monotonic() + solver.time_limit_s)

    def _split_step(self, first: int, exact_steps: int) -> int:
        return first + max(self.site.clock.steps_in(60 * INTRADAY_REACH_H), 2 * exact_steps)

    def _solve_from(
        self,
        model: Model,
        data: ProblemData,
        budget: SolverBudget,
        start: Basis | None,
        exact_steps: int,
        holds: list[Restriction],
        trim: bool,
        cutoff: float = np.inf,
    ) -> Dispatch:
        found = dispatch(model, data, budget, start, exact_steps, holds, trim=trim, cutoff=cutoff)
        found = replace(found, is_held=bool(holds))
        if not (model.pv_nominal.inverted.any() or found.repair_matters):
            return found

        def as_planned(instance: Instance) -> None:
            for case in (model.pv_nominal, model.pv_low) if model.pv_nominal.inverted.any() else ():
                case.hold_meters(instance, self.planned.net_kw[:, instance.first :] >= 0)
            if found.repair_matters:
                output_kw = self.planned.unit_kw[:, instance.first :][:, :exact_steps]
                model.units.hold_segments(instance, output_kw, output_kw.shape[1])

        # An LP cannot weigh buying against selling, or a concave fuel curve's segments, so the plan's choice is tried.
        with suppress(SolveError):
            other = dispatch(
                model, data, budget, found.basis, exact_steps, [*holds, as_planned], cutoff=found.solution.cost
            )
            return min(found, replace(other, is_held=found.is_held), key=lambda candidate: candidate.solution.cost)
        return found

    def _first(self, data: ProblemData) -> int:
        return self._steps - data.conditions.steps

    def _is_as_planned(self, data: ProblemData, split_step: int) -> bool:
        """Whether the day has steps from `split_step` on, and all that the thermal side faces in them is as planned."""
        thermal = self.site.district.sources.carrier != ELECTRIC
        assert data.unit_on is not None
        return split_step < self._steps and self._end_alike(
            split_step,
            (data.conditions.load_kw[THERMAL], self.window.conditions.load_kw[THERMAL]),
            (data.conditions.pv_kw[thermal], self.window.conditions.pv_kw[thermal]),
            (data.conditions.ambient_degc, self.window.conditions.ambient_degc),
            (data.unit_on, self.window.unit_on),
            *zip(vars(data.available).values(), vars(self.window.available).values(), strict=True),
        )

    def _power_is_as_planned(self, data: ProblemData, split_step: int) -> bool:
        series = zip(vars(data.conditions).values(), vars(self.window.conditions).values(), strict=True)
        return self._end_alike(split_step, *series)

    def _end_alike(self, split_step: int, *pairs: tuple[Array, Array]) -> bool:
        """Whether the two series of each pair, which end with the day, are the same from `split_step` on."""
        last = split_step - self._steps
        return all(np.allclose(now[..., last:], planned[..., last:], rtol=1e-9, atol=0) for now, planned in pairs)

    def _planned_day(self, feeder: bool) -> PlannedDay:
        if feeder not in self._days:
            model = self._compile(self.window.conditions, self.window.available.pipe, feeder)
            # Held weakly, as a cycle would keep each day's matrices until the next garbage collection.
            data_from = partial(Replanner._as_planned_from, weakref.proxy(self))
            self._days[feeder] = PlannedDay(self.site, model, self.plan.before, data_from)
        return self._days[feeder]

    def _variant_for(self, planned_model: Model, data: ProblemData) -> Model | None:
        """Another model, where a series that is compiled in has changed."""
        names, window, first = planned_model.day.series.names, self.window, self._first(data)
        planned, planned_pipes = window.conditions.cut(first), window.available.pipe[:, first:]
        if _in_matrix(names, data.conditions, data.available.pipe) == _in_matrix(names, planned, planned_pipes):
            return None
        conditions = Conditions.join(
            [window.conditions.cut(0, first), replace(data.conditions, load_kw=planned.load_kw)]
        )
        pipe_open = np.column_stack([window.available.pipe[:, :first], data.available.pipe])
        return self._compile(conditions, pipe_open, planned_model.context.formulation.feeder)

    def _compile(self, conditions: Conditions, pipe_open: Array, feeder: bool) -> Model:
        site, available = self.site, replace(self.window.available, pipe=pipe_open)
        formulation = self.approach.formulation(1, commit=False, feeder=feeder, last=self.end_step == site.clock.steps)
        data = ProblemData.without_margins(site.district, self.plan.before, self.end_step, conditions, available)
        return model_for(site, formulation, replace(data, handover=self.window.handover))

    def _as_planned_from(self, state: Measurement) -> ProblemData:
        first = state.step - self.plan.first_step
        conditions = self.window.conditions.cut(first)
        return self.data(state, conditions, np.zeros(conditions.steps), self.window.available.cut(first))


def _in_matrix(names: set[str], conditions: Conditions, pipe_open: Array) -> bytes:
    """The data that is compiled in. Single precision overlooks the rounding in a mean of equal values."""
    series = [*(getattr(conditions, name) for name in sorted(names)), pipe_open]
    return b"".join(values.astype(np.float32).tobytes() for values in series)
