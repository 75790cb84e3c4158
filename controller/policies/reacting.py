"""What `paper` and `adaptive` share: they re-plan at once when equipment trips or returns, or load goes unserved."""

from dataclasses import replace

import numpy as np

from controller.horizon import horizon_at, planned_end
from controller.interface import Forecast, Plan
from controller.policies.planning import DayAheadPolicy
from controller.replanning import Replanner
from controller.setpoints import setpoints_of
from plant.arrays import Array
from plant.district import CARRIERS
from plant.signals import Availability, Conditions, Measurement, Setpoints

ERROR_MEMORY_H = 1.45  # a forecast error fades as (1 + t / this) exp(-t / this); see docs/uncertainty.md
DIM_SHARE = 0.03  # of rated power: an error in dimmer light says little about the hours to come
WARNING_H = 0.75  # a store that covers for an error and will be empty this soon counts as a shortfall
SLIGHT_SHARE = 0.01  # of a carrier's load
WORSE = 1.5  # a shortfall calls for another re-plan once it has grown by this factor


class ReactingPolicy(DayAheadPolicy):
    """Keeps track of the latest forecast error and shortfall, and sends re-plans."""

    _replanners: tuple[Replanner, ...] = ()

    def react(self, measurement: Measurement, forecast: Forecast, starting: bool, upset: bool, short: bool) -> None:
        """Called at every step. `short` says that the last one left more unserved than was known."""
        raise NotImplementedError

    def replan(self, measurement: Measurement, forecast: Forecast, starting: bool, upset: bool) -> None:
        short, known_kw = self._shortfall(measurement)
        self.react(measurement, forecast, starting, upset, short)
        expected_kw = uncertain_kw(forecast.latest.at(0))
        self.memory = replace(
            self.memory,
            expected_kw=expected_kw,
            known_short_kw=known_kw,
            store_kwh=measurement.store_kwh,
            decided_step=measurement.step,
        )

    def _shortfall(self, measurement: Measurement) -> tuple[bool, Array | None]:
        """Whether it is news, and the shortfall that has been reacted to from now on."""
        sent, noticed_kw = self.memory.sent(measurement.step - 1, measurement.step), self.site.district.noticed_kw
        unserved_kw = self._running_out_kw(measurement, sent)
        unserved_kw = unserved_kw if measurement.unserved_kw is None else unserved_kw + measurement.unserved_kw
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

    def error_kw(self, measurement: Measurement) -> Array:
        """Measured less forecast in the step just ended, for each load and then each source."""
        district, seen, expected_kw = self.site.district, measurement.seen, self.memory.expected_kw
        if seen is None or expected_kw is None or self.sees_future:
            return np.zeros(len(CARRIERS) * len(district.stations) + len(district.sources))
        return uncertain_kw(seen) - expected_kw

    def corrected(self, forecast: Forecast, error_kw: Array) -> Conditions:
        """The latest error, as a share of the forecast, fades over the hours that the intra-day forecast reaches."""
        district, clock = self.site.district, self.site.clock
        latest = forecast.latest.cut(0, planned_end(clock, forecast.step) - forecast.step)
        if not error_kw.any():
            return latest
        lead = np.arange(1, latest.steps + 1) * self.site.clock.step_h / ERROR_MEMORY_H
        weight = (1 + lead) * np.exp(-lead) * np.minimum(2 * forecast.freshness[: latest.steps], 1)
        forecast_kw, loads = uncertain_kw(latest), latest.load_kw[..., 0].size
        least_kw = np.concatenate([np.zeros(loads), DIM_SHARE * district.sources.rated_kw]) + district.noticed_kw
        expected_kw = forecast_kw[:, 0] if self.memory.expected_kw is None else self.memory.expected_kw
        share = np.clip(error_kw / np.maximum(expected_kw, least_kw), -1, 1)
        corrected_kw = forecast_kw * (1 + share[:, None] * weight)
        # A load of more than twice its forecast is no share of that, so the rest of its error is added as it is.
        corrected_kw[:loads] += np.maximum(error_kw - expected_kw, 0)[:loads, None] * weight
        source_kw = np.minimum(corrected_kw[loads:], district.sources.rated_kw[:, None])
        return replace(latest, load_kw=corrected_kw[:loads].reshape(latest.load_kw.shape), pv_kw=source_kw)

    def inputs_from(
        self, measurement: Measurement, forecast: Forecast, expected: Conditions, start: int
    ) -> tuple[Measurement, Conditions, Availability]:
        """The state at `start`, and the series and availability from there to the horizon's end."""
        span = start - measurement.step, horizon_at(self.site.clock, start).end - measurement.step
        available = self.expected_availability(measurement, forecast).cut(*span)
        return self.expected_state(measurement, forecast, start), expected.cut(*span), available

    def send_replan(
        self, measurement: Measurement, forecast: Forecast, expected: Conditions, start: int, exact_steps: int
    ) -> Plan | None:
        """From `start` on. `expected` begins now, and `exact_steps` will be carried out before the next re-plan."""
        day_plan, in_force = self.memory.plan_at(start), self.memory.commitment_at(start)
        if day_plan is None or in_force is None:
            return None
        # The day-ahead plan's model outlives a re-commitment, as the next run starts from it again.
        kept = [each for each in self._replanners if each.plan is day_plan or each.plan is in_force]
        if not any(each.plan is in_force for each in kept):
            kept.append(Replanner(self.site, self.approach, in_force, day_plan))
        self._replanners = tuple(kept)
        replanner = next(each for each in kept if each.plan is in_force)
        state, expected, available = self.inputs_from(measurement, forecast, expected, start)
        freshness = forecast.freshness[start - measurement.step :][: expected.steps]
        data = replanner.data(state, expected, freshness, available)
        plan = self.attempt("replan", start, lambda: replanner.replan(data, exact_steps), "the previous plan")
        if plan is not None:
            setpoints = setpoints_of(self.site, plan, day_plan if self.approach.adjusted else None)
            self.memory = self.memory.sending(setpoints, start, measurement.step)
        return plan


def uncertain_kw(conditions: Conditions) -> Array:
    """Each load and then each source."""
    load_kw = conditions.load_kw
    return np.concatenate([load_kw.reshape(-1, *load_kw.shape[2:]), conditions.pv_kw])
