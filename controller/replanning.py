"""Re-plans of the rest of the day at the dispatch step: eqs. 26-30 and 56-59."""

import time
from dataclasses import replace

import numpy as np

from controller.approach import Approach
from controller.dispatching import Dispatch, dispatch
from controller.model.problem import Model
from controller.model.situation import Situation
from controller.plan import Plan, Site
from controller.setpoints import buying, carry_forward, reachable_commitment, setpoints_of
from controller.solver.anchors import Anchors
from controller.solver.lp import Basis, Engine
from plant.arrays import Array
from plant.curves import stored_kwh
from plant.signals import Availability, Conditions, Flows, Measurement
from plant.transport import fill_pipes

INTRADAY_ERROR_SHARE = 0.55  # of the day-ahead forecast's, in Elia's PV data
ON_PLAN_KWH = 1e-3
ANCHOR_BLOCK_MINUTES = 120


class Replanner:
    """Compiles a day's model once. Every solve starts from the basis that the day as planned has from that step.

    A re-plan therefore depends on its inputs alone, never on the solves before it.
    """

    def __init__(self, site: Site, approach: Approach, plan: Plan) -> None:
        self.site, self.approach, self.plan = site, approach, plan
        self._flows = _by_dispatch_step(site, plan)
        self._conditions = plan.conditions.repeat(plan.stride)
        self._available = plan.available.repeat(plan.stride)
        self._loss_kw = np.repeat(plan.loss_kw, plan.stride, axis=-1)
        self._setpoints, self._planned_states = setpoints_of(site, plan, None), {0: plan.before}
        self._as_planned: dict[bool, tuple[Model, Anchors]] = {}  # by whether the feeder's limits are modelled
        self._variant: tuple[bytes, Model] | None = None

    def replan(
        self,
        state: Measurement,
        expected: Conditions,
        freshness: Array,
        available: Availability,
        exact_steps: int,
        wished: Array | None = None,
    ) -> Plan:
        """From `state.step` to the day's end. `wished` is a commitment other than the day-ahead plan's."""
        situation = self.situation(state, expected, freshness, available, wished)
        found = self._solve(situation, self.plan.feeder, exact_steps)
        if found.needs_feeder_limits:
            found = self._solve(situation, True, exact_steps)
        return found.plan()

    def situation(
        self,
        state: Measurement,
        expected: Conditions,
        freshness: Array,
        available: Availability,
        wished: Array | None = None,
    ) -> Situation:
        district, first = self.site.district, state.step - self.plan.first_step
        planned = self._flows.cut(first)
        first_water_degc = np.nan_to_num(planned.water_degc[:, 0], nan=district.heat.min_degc)
        band = self.approach.pv_band * (1 - (1 - INTRADAY_ERROR_SHARE) * freshness)
        planned_kwh = self._flows.store_kwh[:, first - 1] if first else self.plan.before.store_kwh
        off_plan = np.abs(state.store_kwh - planned_kwh) > ON_PLAN_KWH
        wished = planned.unit_on if wished is None else wished
        return Situation(
            state=fill_pipes(district, state, first_water_degc),
            conditions=expected,
            pv_low_kw=expected.pv_kw * (1 - band),
            available=available,
            loss_kw=self._loss_kw[..., first:],
            unit_on=reachable_commitment(district.units, state, wished, available.unit, self.site.clock.step_h),
            plan=planned,
            free_stores=off_plan | (available.store < self._available.store[:, first:]).any(axis=1),
            first_water_degc=first_water_degc if np.isnan(state.water_degc).any() else None,
        )

    def _solve(self, situation: Situation, feeder: bool, exact_steps: int) -> Dispatch:
        model, start = self._model_for(situation, feeder)
        engine = self._engine()
        found = dispatch(model, situation, engine, start, exact_steps)
        assert situation.free_stores is not None
        if self.approach.held and not situation.free_stores.all() and _is_short(found):
            situation = replace(situation, free_stores=np.ones_like(situation.free_stores))
            found = dispatch(model, situation, engine, found.basis, exact_steps)
        if model.forecast.inverted.any():
            # Whether to buy or to sell is a choice between two slopes that an LP cannot weigh, so try the plan's.
            sides = buying(self.site, self.plan)[:, -situation.conditions.steps :]
            other = dispatch(model, situation, engine, start, exact_steps, sides)
            found = min(found, other, key=lambda candidate: candidate.solution.cost)
        return found

    def _engine(self) -> Engine:
        solver = self.site.settings.solver
        return Engine(solver.name, time.monotonic() + solver.time_limit_s)

    def _model_for(self, situation: Situation, feeder: bool) -> tuple[Model, Basis | None]:
        if feeder not in self._as_planned:
            compiled = self._compile(self._conditions, self._available.pipe, feeder)
            block_steps = self.site.clock.steps_in(ANCHOR_BLOCK_MINUTES)
            anchors = Anchors(lambda first: compiled.pose(self._as_planned_from(first)), self._flows.steps, block_steps)
            self._as_planned[feeder] = compiled, anchors
        model, anchors = self._as_planned[feeder]
        first = self._flows.steps - situation.conditions.steps
        anchor = anchors.basis(first, self._engine())
        wanted = _in_matrix(situation.conditions, situation.available.pipe)
        if wanted == _in_matrix(self._conditions.cut(first), self._available.pipe[:, first:]):
            return model, anchor
        conditions = Conditions.join(
            [
                self._conditions.cut(0, first),
                replace(situation.conditions, load_kw=self._conditions.load_kw[..., first:]),
            ]
        )
        pipe_open = np.column_stack([self._available.pipe[:, :first], situation.available.pipe])
        key = _in_matrix(conditions, pipe_open) + bytes([feeder])
        if self._variant is None or self._variant[0] != key:
            self._variant = key, self._compile(conditions, pipe_open, feeder)
        variant = self._variant[1]
        return variant, anchor if variant.program.matrix.shape == model.program.matrix.shape else None

    def _compile(self, conditions: Conditions, pipe_open: Array, feeder: bool) -> Model:
        form = self.approach.form(1, commit=False, feeder=feeder)
        return Model(self.site.district, form, conditions, pipe_open, self.site.clock.step_h)

    def _as_planned_from(self, first: int) -> Situation:
        known = max(step for step in self._planned_states if step <= first)
        parts = (bundle.cut(known, first) for bundle in (self._setpoints, self._conditions, self._available))
        state = self._planned_states[first] = carry_forward(self.site, self._planned_states[known], *parts)
        conditions = self._conditions.cut(first)
        return self.situation(state, conditions, np.zeros(conditions.steps), self._available.cut(first))


def _by_dispatch_step(site: Site, plan: Plan) -> Flows:
    flows, levels = plan.flows.repeat(plan.stride), [plan.before.store_kwh]
    for store_kw in (flows.discharge_kw - flows.charge_kw).T:
        levels.append(stored_kwh(site.district.stores, levels[-1], store_kw, site.clock.step_h))
    return replace(flows, store_kwh=np.array(levels[1:]).T)


def _in_matrix(conditions: Conditions, pipe_open: Array) -> bytes:
    """The data that is compiled in, so that a change of it needs a new model."""
    prices = [
        conditions.buy_per_kwh,
        conditions.sell_per_kwh,
        conditions.gas_per_m3,
        conditions.demand_response_per_kwh,
    ]
    rows = np.vstack([*prices, conditions.grid_co2_kg_per_kwh, conditions.gas_load_m3_per_h, pipe_open])
    return rows.astype(np.float32).tobytes()


def _is_short(found: Dispatch) -> bool:
    model = found.model
    slacks = (
        model.low.short_kw,
        model.heat.short_kw,
        model.cooling.short_kw,
        model.cooling.surplus_kw,
        model.dumped_kw,
    )
    return any(found.reading.value(slack).any() for slack in slacks)
