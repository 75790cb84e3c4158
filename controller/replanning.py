"""Re-plans of the rest of the day at the dispatch step: eqs. 26-30 and 56-59."""

import time
import weakref
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from controller.economic_dispatch import Dispatch, dispatch
from controller.horizon import INTRADAY_ERROR_SHARE, INTRADAY_REACH_H
from controller.interface import Plan, Site
from controller.model.build import Model, model_for
from controller.model.formulation import Approach, ProblemData, low_edge_kw
from controller.planned_day import PlannedDay, holding
from controller.rescue import rescued
from controller.setpoints import buying, reachable_commitment, setpoints_of
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis
from controller.solver.program import Instance, Restriction, SolveError
from plant.arrays import Array
from plant.district import ELECTRIC, THERMAL
from plant.networks import fill_pipes
from plant.signals import Availability, Conditions, Measurement

SHORTCUT_GAP = 0.001  # a user who asks for a smaller gap gets every re-plan's whole LP


class Replanner:
    """Compiles a day's model once. Each solve starts from the optimum that the day as planned has from that step.

    A re-plan therefore depends on its inputs alone, never on the solves before it.
    """

    def __init__(self, site: Site, approach: Approach, plan: Plan, billed_from: Plan) -> None:
        """`plan` gives the commitment. `billed_from` is the day-ahead plan, which is usually the same."""
        self.site, self.approach, self.plan = site, approach, plan
        self._flows = plan.flows.repeat(plan.steps_per_period)
        self._reference = billed_from.flows.repeat(billed_from.steps_per_period).cut(-self._flows.steps)
        self._conditions = plan.conditions.repeat(plan.steps_per_period)
        self._available = plan.available.repeat(plan.steps_per_period)
        self._loss_kva = np.repeat(plan.loss_kva, plan.steps_per_period, axis=-1)
        self._setpoints = setpoints_of(site, plan, None)
        self._days: dict[bool, PlannedDay] = {}  # by whether the feeder's limits are modelled
        self._variant: tuple[bytes, Model] | None = None

    def replan(self, data: ProblemData, exact_steps: int) -> Plan:
        """`exact_steps` are those that will be carried out before the next re-plan."""
        feeder = self.plan.feeder

        def solved(data: ProblemData, similar: Dispatch | None = None, cutoff: float = np.inf) -> Dispatch:
            nonlocal feeder
            if similar is not None and similar.model.context.formulation.feeder == feeder:
                found = self._solve_beside(similar, data, exact_steps, cutoff)
            else:
                found = self.solve(data, feeder, exact_steps)
            feeder = feeder or found.needs_feeder_limits
            return self.solve(data, True, exact_steps) if found.needs_feeder_limits else found

        found = rescued(solved(data), solved, SHORTCUT_GAP * self._takes_shortcuts)
        # Cut the plan at the first step that uses a store's slack, but keep the steps before the next re-plan.
        soc_slack_kwh = found.view.value(found.model.stores.soc_slack_kwh)
        spent = (soc_slack_kwh.cumsum(axis=1) > 0) & (found.view.discharge_kw > 0)
        on_slack = ((soc_slack_kwh > 0) | spent).sum(axis=0) > 0
        on_slack[:exact_steps] = False
        return found.plan().until(int(on_slack.argmax())) if on_slack.any() else found.plan()

    def data(self, state: Measurement, expected: Conditions, freshness: Array, available: Availability) -> ProblemData:
        """From `state.step` to the day's end."""
        district, first = self.site.district, state.step - self.plan.first_step
        first_water_degc = np.nan_to_num(self._flows.water_degc[:, first], nan=district.heat.min_degc)
        error_share = 1 - (1 - INTRADAY_ERROR_SHARE) * freshness
        load_band = self.approach.load_band * np.minimum(error_share, self.approach.load_band_share)
        wished = self._flows.unit_on[:, first:]
        return ProblemData(
            state=fill_pipes(district, state, first_water_degc),
            end_step=self.plan.end_step,
            conditions=expected,
            pv_low_kw=low_edge_kw(district, expected, self.approach.pv_band * error_share),
            extra_load_kw=load_band * expected.load_kw,
            available=available,
            loss_kva=self._loss_kva[..., first:],
            unit_on=reachable_commitment(district.units, state, wished, available.unit, self.site.clock.step_h),
            day_ahead_flows=self._reference.cut(first),
            first_water_degc=first_water_degc if np.isnan(state.water_degc).any() else None,
        )

    def solve(self, data: ProblemData, feeder: bool, exact_steps: int) -> Dispatch:
        """At the data's commitment. Beyond the intra-day forecast it keeps the optimum as planned, where it may."""
        budget, day, first = self._budget(), self._planned_day(feeder), self._first(data)
        model, split_step = self._variant_for(day.model, data) or day.model, self._split_step(first, exact_steps)
        # Every sampled run comes to the first day's regular re-plans, so a start is worth keeping for each of those.
        regular = first % exact_steps == 0 and self.plan.first_step == 0
        if self._takes_shortcuts and model is day.model and self._is_as_planned(data, split_step):
            with suppress(SolveError):
                hold = day.holding(split_step, budget, self._power_is_as_planned(data, split_step))
                start = day.basis(first, split_step, budget) if regular else day.whole_basis(budget)
                near = self._solve_from(model, data, budget, start, exact_steps, [hold], trim=not regular)
                if near.shed_share() <= SHORTCUT_GAP:  # or else the later hours may help
                    return near
        whole = None
        if model.program.matrix.shape == day.model.program.matrix.shape:
            with suppress(SolveError):
                whole = day.basis(first, None, budget) if regular else day.whole_basis(budget)
        return self._solve_from(model, data, budget, whole, exact_steps, [], trim=not regular)

    def _solve_beside(self, similar: Dispatch, data: ProblemData, exact_steps: int, cutoff: float) -> Dispatch:
        """`similar` is the same re-plan under another commitment. Its far hours are kept where that is the same."""
        model, first, budget = similar.model, self._first(data), self._budget()
        split_step, start = self._split_step(first, exact_steps), similar.basis
        same_later = (np.asarray(data.unit_on) == similar.view.on)[:, split_step - first - 1 :].all()
        if self._takes_shortcuts and same_later and split_step < self._flows.steps:
            hold = holding(model, split_step, similar.solution.values, electric=True)
            return self._solve_from(model, data, budget, start, exact_steps, [hold], not similar.is_held, cutoff)
        if similar.is_held:
            start = self._planned_day(model.context.formulation.feeder).whole_basis(budget)
        return self._solve_from(model, data, budget, start, exact_steps, [], similar.is_held, cutoff)

    def _budget(self) -> SolverBudget:
        solver = self.site.settings.solver
        return SolverBudget(solver.name, time.monotonic() + solver.time_limit_s)

    @property
    def _takes_shortcuts(self) -> bool:
        return self.site.settings.solver.gap >= SHORTCUT_GAP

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
                case.hold_meters(instance, buying(self.site, self.plan)[:, instance.first :])
            if found.repair_matters:
                model.units.hold_segments(instance, self._setpoints.unit_kw[:, instance.first :], exact_steps)

        # An LP cannot weigh buying against selling, or a concave fuel curve's segments, so the plan's choice is tried.
        with suppress(SolveError):
            other = dispatch(
                model, data, budget, found.basis, exact_steps, [*holds, as_planned], cutoff=found.solution.cost
            )
            return min(found, replace(other, is_held=found.is_held), key=lambda candidate: candidate.solution.cost)
        return found

    def _first(self, data: ProblemData) -> int:
        return self._flows.steps - data.conditions.steps

    def _is_as_planned(self, data: ProblemData, split_step: int) -> bool:
        """Whether the day has steps from `split_step` on, and all that the thermal side faces in them is as planned."""
        thermal = self.site.district.sources.carrier != ELECTRIC
        assert data.unit_on is not None
        return split_step < self._flows.steps and self._end_alike(
            split_step,
            (data.conditions.load_kw[THERMAL], self._conditions.load_kw[THERMAL]),
            (data.conditions.pv_kw[thermal], self._conditions.pv_kw[thermal]),
            (data.conditions.ambient_degc, self._conditions.ambient_degc),
            (data.unit_on, self._flows.unit_on),
            *zip(vars(data.available).values(), vars(self._available).values(), strict=True),
        )

    def _power_is_as_planned(self, data: ProblemData, split_step: int) -> bool:
        series = zip(vars(data.conditions).values(), vars(self._conditions).values(), strict=True)
        return self._end_alike(split_step, *series)

    def _end_alike(self, split_step: int, *pairs: tuple[Array, Array]) -> bool:
        """Whether the two series of each pair, which end with the day, are the same from `split_step` on."""
        last = split_step - self._flows.steps
        return all(np.allclose(now[..., last:], planned[..., last:], rtol=1e-9, atol=0) for now, planned in pairs)

    def _planned_day(self, feeder: bool) -> PlannedDay:
        if feeder not in self._days:
            model = self._compile(self._conditions, self._available.pipe, feeder)
            # Held weakly, as a cycle would keep each day's matrices until the next garbage collection.
            data_from = partial(Replanner._as_planned_from, weakref.proxy(self))
            self._days[feeder] = PlannedDay(self.site, model, self.plan.before, data_from)
        return self._days[feeder]

    def _variant_for(self, planned_model: Model, data: ProblemData) -> Model | None:
        """Another model, where a series that is compiled in has changed."""
        names, feeder = planned_model.day.series.names, planned_model.context.formulation.feeder
        first = self._first(data)
        planned, planned_pipes = self._conditions.cut(first), self._available.pipe[:, first:]
        if _in_matrix(names, data.conditions, data.available.pipe) == _in_matrix(names, planned, planned_pipes):
            return None
        conditions = Conditions.join(
            [self._conditions.cut(0, first), replace(data.conditions, load_kw=planned.load_kw)]
        )
        pipe_open = np.column_stack([self._available.pipe[:, :first], data.available.pipe])
        key = _in_matrix(names, conditions, pipe_open, float) + bytes([feeder])
        if self._variant is None or self._variant[0] != key:
            self._variant = key, self._compile(conditions, pipe_open, feeder)
        return self._variant[1]

    def _compile(self, conditions: Conditions, pipe_open: Array, feeder: bool) -> Model:
        last = self.plan.end_step == self.site.clock.steps
        formulation = self.approach.formulation(1, commit=False, feeder=feeder, last=last)
        plan, available = self.plan, replace(self._available, pipe=pipe_open)
        data = ProblemData.without_margins(self.site.district, plan.before, plan.end_step, conditions, available)
        return model_for(self.site, formulation, replace(data, handover=plan.handover))

    def _as_planned_from(self, state: Measurement) -> ProblemData:
        first = state.step - self.plan.first_step
        conditions = self._conditions.cut(first)
        return self.data(state, conditions, np.zeros(conditions.steps), self._available.cut(first))


def _in_matrix(names: set[str], conditions: Conditions, pipe_open: Array, precision: type = np.float32) -> bytes:
    """The data that is compiled in. Single precision overlooks the rounding in a mean of equal values."""
    series = [*(getattr(conditions, name) for name in sorted(names)), pipe_open]
    return b"".join(values.astype(precision).tobytes() for values in series)
