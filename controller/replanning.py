"""Re-plans of the rest of the day at the dispatch step: eqs. 26-30 and 56-59."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.economic_dispatch import Dispatch, Restriction, dispatch
from controller.horizon import INTRADAY_ERROR_SHARE, INTRADAY_REACH_H
from controller.interface import Plan, Site
from controller.model import penalties
from controller.model.build import Model
from controller.model.formulation import Approach, ProblemData, Span, low_edge_kw
from controller.rescue import rescued
from controller.setpoints import buying, carry_forward, reachable_commitment, setpoints_of
from controller.solver.lp import Basis, SolverBudget
from controller.solver.program import Instance, SolveError
from controller.solver.warm_start import BasisCache
from plant.arrays import Array
from plant.district import ELECTRIC, THERMAL
from plant.networks import fill_pipes
from plant.signals import Availability, Conditions, Measurement

BLOCK_MINUTES = 120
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
        self._setpoints, self._planned_states = setpoints_of(site, plan, None), {0: plan.before}
        self._compiled: dict[bool, tuple[Model, BasisCache]] = {}  # by whether the feeder's limits are modelled
        self._variant: tuple[bytes, Model] | None = None

    def replan(self, data: ProblemData, exact_steps: int) -> Plan:
        """`exact_steps` are those that will be carried out before the next re-plan."""
        feeder = self.plan.feeder

        def solved(data: ProblemData, similar: Dispatch | None = None) -> Dispatch:
            nonlocal feeder
            found = self.solve(data, feeder, exact_steps, similar)
            feeder = feeder or found.needs_feeder_limits
            return self.solve(data, True, exact_steps) if found.needs_feeder_limits else found

        found = rescued(solved(data), solved)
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
        wished = self._flows.unit_on[:, first:]
        return ProblemData(
            state=fill_pipes(district, state, first_water_degc),
            conditions=expected,
            pv_low_kw=low_edge_kw(district, expected, self.approach.pv_band * error_share),
            extra_load_kw=self.approach.load_band * error_share * expected.load_kw,
            available=available,
            loss_kva=self._loss_kva[..., first:],
            unit_on=reachable_commitment(district.units, state, wished, available.unit, self.site.clock.step_h),
            day_ahead_flows=self._reference.cut(first),
            first_water_degc=first_water_degc if np.isnan(state.water_degc).any() else None,
        )

    def solve(self, data: ProblemData, feeder: bool, exact_steps: int, similar: Dispatch | None = None) -> Dispatch:
        """`similar` is the same re-plan under another commitment, whose basis is the nearest start."""
        solver = self.site.settings.solver
        budget = SolverBudget(solver.name, time.monotonic() + solver.time_limit_s)
        planned_model, bases = self._compile_as_planned(feeder)
        model, first = self._variant_for(planned_model, data) or planned_model, self._first(data)
        if similar is not None and similar.model is model and similar.basis is not None:
            return self._solve_from(model, data, budget, similar.basis, exact_steps, [])
        split_step = first + max(self.site.clock.steps_in(60 * INTRADAY_REACH_H), 2 * exact_steps)
        if solver.gap >= SHORTCUT_GAP and model is planned_model and self._is_as_planned(data, split_step):
            with suppress(SolveError):
                near = self._solve_near(model, bases, data, budget, split_step, exact_steps)
                if near.view.unserved_kw.max() <= self.site.district.noticed_kw:  # or else the later hours may help
                    return near
        start = bases.basis(first, budget) if model.program.matrix.shape == planned_model.program.matrix.shape else None
        return self._solve_from(model, data, budget, start, exact_steps, [])

    def _solve_near(
        self,
        model: Model,
        bases: BasisCache,
        data: ProblemData,
        budget: SolverBudget,
        split_step: int,
        exact_steps: int,
    ) -> Dispatch:
        """Beyond the intra-day forecast, fixes units, thermal devices and stores at their optimum as planned."""
        hold, start = bases.restricted(self._first(data), model.settled_columns(split_step), budget)

        def let_stores_fall_short(instance: Instance) -> None:
            """No load is shed to bring a store back to that optimum."""
            columns = model.program.columns_of(model.stores.soc_slack_kwh)[:, split_step - 1]
            instance.high[columns], instance.cost[columns] = (
                np.inf,
                penalties.STORE_BEHIND_PLAN * model.context.soft_penalty_per_kwh,
            )

        return self._solve_from(model, data, budget, start, exact_steps, [hold, let_stores_fall_short])

    def _solve_from(
        self,
        model: Model,
        data: ProblemData,
        budget: SolverBudget,
        start: Basis | None,
        exact_steps: int,
        holds: list[Restriction],
    ) -> Dispatch:
        found = dispatch(model, data, budget, start, exact_steps, holds)
        if not (model.pv_nominal.inverted.any() or found.repair_matters):
            return found

        def as_planned(instance: Instance) -> None:
            for case in (model.pv_nominal, model.pv_low) if model.pv_nominal.inverted.any() else ():
                case.hold_meters(instance, buying(self.site, self.plan)[:, instance.first :])
            if found.repair_matters:
                model.units.hold_segments(instance, self._setpoints.unit_kw[:, instance.first :], exact_steps)

        # An LP cannot weigh buying against selling, or a concave fuel curve's segments, so the plan's choice is tried.
        with suppress(SolveError):
            other = dispatch(model, data, budget, start, exact_steps, [*holds, as_planned])
            return min(found, other, key=lambda candidate: candidate.solution.cost)
        return found

    def _first(self, data: ProblemData) -> int:
        return self._flows.steps - data.conditions.steps

    def _is_as_planned(self, data: ProblemData, split_step: int) -> bool:
        """Whether the day has steps from `split_step` on, and all that the thermal side faces in them is as planned."""
        ahead, thermal = split_step - self._first(data), self.site.district.sources.carrier != ELECTRIC
        assert data.unit_on is not None
        pairs = [
            (data.conditions.load_kw[THERMAL], self._conditions.load_kw[THERMAL]),
            (data.conditions.pv_kw[thermal], self._conditions.pv_kw[thermal]),
            (data.conditions.ambient_degc, self._conditions.ambient_degc),
            (data.unit_on, self._flows.unit_on),
            *zip(vars(data.available).values(), vars(self._available).values(), strict=True),
        ]
        return split_step < self._flows.steps and all(
            np.allclose(now[..., ahead:], planned[..., split_step:], rtol=1e-9, atol=0) for now, planned in pairs
        )

    def _compile_as_planned(self, feeder: bool) -> tuple[Model, BasisCache]:
        if feeder not in self._compiled:
            model = self._compile(self._conditions, self._available.pipe, feeder)
            block_steps = self.site.clock.steps_in(BLOCK_MINUTES)

            def instantiate(first: int) -> Instance:
                return model.instantiate(self._as_planned_from(first))

            self._compiled[feeder] = model, BasisCache(instantiate, self._flows.steps, block_steps)
        return self._compiled[feeder]

    def _variant_for(self, planned_model: Model, data: ProblemData) -> Model | None:
        """Another model, where a series that is compiled in has changed."""
        names, feeder = planned_model.context.series.names, planned_model.context.formulation.feeder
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
        span = Span(self.site.clock, self.plan.before, self.plan.end_step, self.plan.handover)
        return Model(self.site.district, formulation, conditions, pipe_open, span)

    def _as_planned_from(self, first: int) -> ProblemData:
        known = max(step for step in self._planned_states if step <= first)
        parts = self._setpoints.cut(known, first), self._conditions.cut(known, first), self._available.cut(known, first)
        state = self._planned_states[first] = carry_forward(self.site, self._planned_states[known], *parts)
        conditions = self._conditions.cut(first)
        return self.data(state, conditions, np.zeros(conditions.steps), self._available.cut(first))


def _in_matrix(names: set[str], conditions: Conditions, pipe_open: Array, precision: type = np.float32) -> bytes:
    """The data that is compiled in. Single precision overlooks the rounding in a mean of equal values."""
    series = [*(getattr(conditions, name) for name in sorted(names)), pipe_open]
    return b"".join(values.astype(precision).tobytes() for values in series)
