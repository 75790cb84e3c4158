"""What `paper` and `adaptive` share: they re-plan at once when equipment trips or returns, or a limit is missed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.forecast_errors import LatestError, series_of
from controller.horizon import horizon_at
from controller.interface import Forecast, Plan, Standing
from controller.policies.planning import DayAheadPolicy
from controller.replanning import Replanner
from controller.setpoints import billed_from, setpoints_of
from plant.arrays import Array
from plant.signals import Conditions, Measurement, Setpoints

WARNING_H = 0.75  # a store that covers for an error and will be empty this soon counts as a shortfall
SLIGHT_SHARE = 0.01  # of a carrier's load
WORSE = 1.5  # a shortfall calls for another re-plan once it has grown by this factor


class ReactingPolicy(DayAheadPolicy):
    """Keeps track of the forecast's errors and the latest shortfall, and sends re-plans."""

    _replanner: Replanner | None = None

    def react(self, measurement: Measurement, forecast: Forecast, at_once: bool, short: bool) -> None:
        """Called at every step. `at_once` asks for a re-plan now, and `short` says that a missed limit is why."""
        raise NotImplementedError

    def following_plan(self, step: int) -> Plan | None:
        """A plan for tomorrow that a re-plan from that step should cover too."""
        return None

    def replan(self, measurement: Measurement, forecast: Forecast, starting: bool, upset: bool) -> None:
        self._catch_up(measurement.step)
        short, known_kw = self._shortfall(measurement)
        self._record_error(measurement)
        self.react(measurement, forecast, starting or upset or short, short)
        self.memory = replace(
            self.memory,
            expected=None if self.sees_future else series_of(forecast.latest.at(0)),
            known_short_kw=known_kw,
            store_kwh=measurement.store_kwh,
            decided_step=measurement.step,
        )

    def standing(self, measurement: Measurement, forecast: Forecast) -> Standing | None:
        """Only while no forecast has been wrong, as every error is recorded from then on."""
        if self.memory.errors is not None or not self.standing_plan(measurement, forecast, forecast.latest):
            return None
        if (standing := super().standing(measurement, forecast)) is not None:
            self.memory = replace(self.memory, standing_until=measurement.step + standing.setpoints.steps)
        return standing

    def _catch_up(self, step: int) -> None:
        """After steps that it was not asked about, remembers the last of them as if it had been."""
        memory = self.memory
        if (
            not memory.decided_step < step - 1 < memory.standing_until
            or (plan := self._plan_in_force(step - 1)) is None
        ):
            return
        done = step - 1 - plan.first_step
        expected = None if self.sees_future else series_of(plan.conditions.at(done))
        self.memory = replace(
            memory, expected=expected, store_kwh=plan.flows.store_kwh[:, done - 1], decided_step=step - 1
        )

    def _plan_in_force(self, step: int) -> Plan | None:
        """The plan that was sent for that step, if that is known and can be followed to the letter."""
        memory, origin = self.memory, horizon_at(self.site.clock, step).origin
        if memory.replanned_step >= origin:
            return memory.replanned if memory.replanned_step <= step else None
        plan = memory.plan_at(step)
        if plan is None or plan.steps_per_period > 1 or (plan.handover and plan.handover.sequel):
            return None  # a re-plan has finer steps, or sees further
        return plan if self._is_linear else None

    @cached_property
    def _is_linear(self) -> bool:
        """Whether a plan stays the best: the plant does just what it says, and no band narrows with time."""
        district, approach = self.site.district, self.approach
        curved = district.units.efficiency[:, :3].any() or district.feeder.r_ohm.any() or district.feeder.x_ohm.any()
        return not (curved or district.heat.delay_h.any() or approach.pv_band or approach.load_band)

    def standing_plan(self, state: Measurement, forecast: Forecast, expected: Conditions) -> Plan | None:
        """The plan in force, if the state and the forecast are those that it was made for. Then nothing is new."""
        plan = self._plan_in_force(state.step)
        if plan is None or plan.end_step < horizon_at(self.site.clock, state.step).end:
            return None
        done, left, flows, before = state.step - plan.first_step, plan.end_step - state.step, plan.flows, plan.before
        shifted_kwh = before.shifted_kwh + flows.shift_kw[:, :done].sum(axis=1) * self.site.clock.step_h
        store_kwh, unit_kw = (
            (flows.store_kwh[:, done - 1], flows.unit_kw[:, done - 1]) if done else (before.store_kwh, before.unit_kw)
        )
        off_kw = np.concatenate(
            [state.store_kwh - store_kwh, np.nan_to_num(state.unit_kw - unit_kw), state.shifted_kwh - shifted_kwh]
        )
        if (np.abs(off_kw) > self.site.district.noticed_kw).any() or not expected.cut(0, left).equals(
            plan.conditions.cut(done)
        ):
            return None
        return (
            plan if self.expected_availability(state, forecast).cut(0, left).equals(plan.available.cut(done)) else None
        )

    def expect(self, measurement: Measurement, expected: Array, measured: Array) -> None:
        """For a real site, which may skip steps and series. Both arrays are as from `series_of`.

        `expected` is the forecast of the step just ended, unless that is remembered. Only what is `measured` can err.
        """
        if measurement.seen is None or self.sees_future:
            return
        self._catch_up(measurement.step)
        if self.memory.decided_step == measurement.step - 1 and (known := self.memory.expected) is not None:
            expected = np.concatenate([known, expected[len(known) :]])[: len(expected)]
        self.memory = replace(self.memory, expected=np.where(measured, expected, series_of(measurement.seen)))

    def _record_error(self, measurement: Measurement) -> None:
        """Once an hour."""
        step, seen, memory = measurement.step, measurement.seen, self.memory
        if step % self.site.clock.steps_in(60) or seen is None or memory.decided_step == step:
            return
        if (plan := memory.plan_at(step - 1)) is not None:
            planned = plan.conditions.at((step - 1 - plan.first_step) // plan.steps_per_period)
            errors = LatestError(self.site, seen, memory.expected).added_to(memory.errors, seen, planned)
            self.memory = replace(memory, errors=errors)

    def corrected(self, measurement: Measurement, forecast: Forecast) -> Conditions:
        """The latest forecast, with each series corrected by its latest error."""
        return LatestError(self.site, measurement.seen, self.memory.expected).corrected(
            forecast.latest, self.memory.errors
        )

    def _shortfall(self, measurement: Measurement) -> tuple[bool, Array | None]:
        """Whether it is news, and what has been reacted to from now on. An excess counts like a shortfall."""
        sent, noticed_kw = self.memory.sent(measurement.step - 1, measurement.step), self.site.district.noticed_kw
        unserved_kw = self._running_out_kw(measurement, sent)
        for missed_kw in (measurement.unserved_kw, measurement.excess_kw):
            unserved_kw = unserved_kw if missed_kw is None else unserved_kw + missed_kw
        if unserved_kw.max() <= noticed_kw:
            return False, None
        known_kw = 0 * unserved_kw if self.memory.known_short_kw is None else self.memory.known_short_kw
        if sent is not None:
            known_kw = np.maximum(known_kw, sent.shed_kw[..., 0])
        # Plans and local control may share a shortfall out differently, so each carrier is taken as a whole.
        short = bool((unserved_kw.sum(axis=1) > WORSE * known_kw.sum(axis=1) + self._slight_kw(measurement)).any())
        return short, unserved_kw if short else known_kw * (unserved_kw.sum(axis=1, keepdims=True) > noticed_kw)

    def _slight_kw(self, measurement: Measurement) -> Array | float:
        """[carrier]: a shortfall so small that it waits for the next regular re-plan."""
        district, seen = self.site.district, measurement.seen
        if seen is None:
            return district.noticed_kw
        return np.clip(SLIGHT_SHARE * seen.load_kw.sum(axis=1), district.noticed_kw, 1e-3 * district.size_kw)

    def _running_out_kw(self, measurement: Measurement, sent: Setpoints | None) -> Array:
        """[carrier, station]: what local control took from stores beyond their setpoints, and they cannot keep up."""
        district, before_kwh, step_h = self.site.district, self.memory.store_kwh, self.site.clock.step_h
        stores, beyond_kw = district.stores, np.zeros(len(district.stores))
        if sent is not None and before_kwh is not None and self.memory.decided_step == measurement.step - 1:
            given_kw = (before_kwh * (1 - stores.loss_per_h * step_h) - measurement.store_kwh) / step_h
            beyond_kw = given_kw * stores.discharge_efficiency - np.maximum(sent.store_kw[:, 0], 0)
            running_out = measurement.store_kwh - stores.min_kwh < given_kw * WARNING_H
            beyond_kw *= running_out & (beyond_kw > 1e3 * district.noticed_kw)
        return district.ports.stores @ beyond_kw

    def send_replan(
        self, measurement: Measurement, forecast: Forecast, expected: Conditions, start: int, exact_steps: int
    ) -> None:
        """From `start` on. `expected` begins now, and `exact_steps` will be carried out before the next re-plan."""
        if (replanner := self._replanner_for(start, measurement.step + expected.steps)) is None:
            return
        span = start - measurement.step, replanner.end_step - measurement.step
        state, available = (
            self.expected_state(measurement, forecast, start),
            self.expected_availability(measurement, forecast),
        )
        wished, since = self.memory.commitment, self.memory.commitment_step
        fits = (
            wished is not None and since >= replanner.plan.first_step and since + wished.shape[1] == replanner.end_step
        )
        wished = wished[:, start - since :] if wished is not None and fits and self.approach.economic else None
        data = replanner.data(
            state, expected.cut(*span), forecast.freshness[slice(*span)], available.cut(*span), wished
        )

        def solved() -> Plan:
            plan, on, reluctance = replanner.replan(
                data, exact_steps, None if wished is None else self.memory.reluctance
            )
            kept = self.approach.economic or (on != data.unit_on).any()
            self.memory = replace(
                self.memory, commitment=on if kept else None, commitment_step=start, reluctance=reluctance
            )
            return plan

        if (plan := self.attempt("replan", start, solved, "the previous plan")) is not None:
            self.memory = self.memory.sending(self._setpoints(replanner, plan), start, measurement.step)
            self.memory = replace(self.memory, replanned=plan if self._is_linear else None, replanned_step=start)

    def _replanner_for(self, start: int, forecast_end: int) -> Replanner | None:
        plan, following, kept = self.memory.plan_at(start), self.following_plan(start), self._replanner
        if plan is None:
            return None
        if kept is None or kept.plan is not plan or kept.following is not following:
            kept = self._replanner = Replanner(self.site, self.approach, plan, following)
        if kept.end_step > forecast_end:  # the plan was made with a longer forecast, so its day must do alone
            alone = replace(plan, handover=plan.handover and replace(plan.handover, sequel=None))
            return Replanner(self.site, self.approach, alone)
        return kept

    def _setpoints(self, replanner: Replanner, plan: Plan) -> Setpoints:
        """Those of a re-plan, up to midnight."""
        first, steps = plan.first_step - replanner.plan.first_step, horizon_at(self.site.clock, plan.first_step).steps
        setpoints = setpoints_of(self.site, plan).cut(0, steps)
        planned = replanner.planned.cut(first, first + setpoints.steps)
        # A peak that only a corrected forecast shows may never come, so stores do not charge up to it. Without its
        # prices, local control cannot tell when more charging than planned is needed, so that is left as it is.
        needed = (setpoints.store_kw < np.minimum(planned.store_kw, 0) - self.site.district.noticed_kw).any(axis=0)
        limit_kw = np.where(needed & (plan.worth is None), np.inf, planned.peak_target_kw)
        setpoints = replace(
            setpoints, charging_limit_kw=np.where(limit_kw < setpoints.peak_target_kw, limit_kw, np.inf)
        )
        if self.approach.adjusted:
            return billed_from(setpoints, replanner.window.reference.cut(first, first + setpoints.steps))
        return setpoints
