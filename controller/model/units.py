"""CCHPs and boilers: eqs. 1-6, 23 and 31-39."""

import numpy as np

from controller.model.fuel import FuelCurve
from controller.model.situation import Frame, Situation
from controller.solver.program import Instance, Row
from controller.solver.sheet import Term, lagged, mix, pick, times
from plant.arrays import Array
from plant.district import Units


class UnitModel:
    def __init__(self, frame: Frame) -> None:
        sheet, units = frame.sheet, frame.district.units
        self.frame, self.curve = frame, FuelCurve.of(units)
        self.status = sheet.variable(len(units), 0, 1, before=True, integer=True)
        self.start = sheet.variable(len(units), 0, 1)
        self.stop = sheet.variable(len(units), 0, 1)
        self.segments = [sheet.variable(len(units), 0, width, before=True) for width in self.curve.width_kw]
        self.absorption_kw = sheet.variable(len(units), 0, units.absorption_max_kw)
        # Until an outage that comes too soon for the ramp: the output that the unit will drop at once.
        self.doomed_kw = sheet.variable(len(units), 0, 0, before=True)

        self.on, filled = self.status[:, 1:], [segment[:, 1:] for segment in self.segments]
        self.above_kw = sum(filled)
        self.output_kw = times(units.min_kw, self.on) + self.above_kw
        self.fuel_kw = times(self.curve.base_kw, self.on) + sum(map(times, self.curve.slope, filled))
        waste_kw = times(units.is_cchp * (1 - units.heat_loss_share), self.fuel_kw) - times(
            units.is_cchp, self.output_kw
        )
        self.spare_heat_kw = waste_kw - times(1 / units.absorption_cop, self.absorption_kw)
        self.heat_kw = self.spare_heat_kw + times(~units.is_cchp, self.output_kw)
        self.electric_kw = times(units.is_cchp, self.output_kw)
        self.cost_per_h = (
            mix(units.maintenance_per_kwh, self.output_kw)
            + mix(units.absorption_maintenance_per_kwh, self.absorption_kw)
            + mix(units.switch_cost / sheet.step_h, self.start + self.stop)
        )

        sheet.at_most(0, pick(units.absorption_max_kw > 0, self.spare_heat_kw), Row.LAZY)  # eq. 35
        self.order_switches: list[Term] = []
        self._fill_in_order(filled)
        self._ramp()
        if frame.form.commit:
            self._keep_minimum_times()

    def _fill_in_order(self, filled: list[Term]) -> None:
        """Eqs. 31 and 36. Out of order, a segment would burn extra fuel for its heat, or skip a dear stretch."""
        sheet, width_kw, slope = self.frame.sheet, self.curve.width_kw, self.curve.slope
        for width, segment in zip(width_kw, filled, strict=True):
            sheet.at_most(pick(width > 0, segment), pick(width > 0, times(width, self.on)))
        for joint in range(1, len(filled)):
            used = width_kw[joint] > 0
            lower_kw, upper_kw = width_kw[:joint].sum(axis=0), width_kw[joint:].sum(axis=0)
            cheapest_above = np.where(width_kw[joint:] > 0, slope[joint:], np.inf).min(axis=0)
            concave = cheapest_above < slope[:joint].max(axis=0) - 1e-9
            unfilled = times(lower_kw, self.on) - sum(filled[:joint])
            above = sum(filled[joint:])
            self.order_switches.append(
                sheet.either(
                    pick(used, above), upper_kw[used], pick(used, unfilled), lower_kw[used], concave[used, None]
                )
            )

    def _ramp(self) -> None:
        """Eqs. 32-33 and 37-38. The output above the minimum moves only while the unit runs on."""
        sheet, units = self.frame.sheet, self.frame.district.units
        ramped = np.isfinite(units.ramp_up_kw_per_h) | np.isfinite(units.ramp_down_kw_per_h)
        above_kw = sum(self.segments) - self.doomed_kw
        change_kw = pick(ramped, above_kw[:, 1:] - above_kw[:, :-1])
        if not self.frame.form.commit:  # one row in place of two, as the limits then become bounds
            named_kw = sheet.variable(int(ramped.sum()), -np.inf)
            sheet.equal(change_kw, named_kw)
            change_kw = named_kw
        for sign, rate, switch in ((1, units.ramp_up_kw_per_h, self.start), (-1, units.ramp_down_kw_per_h, self.stop)):
            given = np.isfinite(rate)
            ramping_h = sheet.step_h * (self.on - self.start) + self.frame.head_start_h * switch
            sheet.at_most(sign * pick(given[ramped], change_kw), times(rate[given], pick(given, ramping_h)))

    def _keep_minimum_times(self) -> None:
        """Eqs. 34 and 39, in the form that is their convex hull (Rajan and Takriti)."""
        sheet, units = self.frame.sheet, self.frame.district.units
        sheet.equal(self.on - self.status[:, :-1], self.start - self.stop)
        sheet.at_most(_recent(self.start, steps_in(units.min_up_h, sheet.step_h)), self.on)
        sheet.at_most(_recent(self.stop, steps_in(units.min_down_h, sheet.step_h)), 1 - self.on)

    def pose(self, instance: Instance, situation: Situation) -> None:
        units, state = self.frame.district.units, situation.state
        free = np.isnan(state.unit_kw)
        span_kw = units.max_kw - units.min_kw
        above_kw = np.where(state.unit_on & ~free, np.clip(state.unit_kw - units.min_kw, 0, span_kw), 0)
        low_on, high_on = self._status_limits(situation)
        # A unit that goes out of service drops at once, whatever its ramp and minimum time.
        tripped = situation.available.unit[:, 0] == 0
        was_on = state.unit_on & ~tripped
        above_kw = above_kw * was_on
        instance.limit(self.status, low_on, high_on)
        instance.limit_before(self.status, np.where(free, 0, was_on), np.where(free, 1, was_on))
        instance.limit_before(self.segments[0], above_kw, np.where(free, span_kw, above_kw))
        for segment in self.segments[1:]:
            instance.limit_before(segment, 0, 0)
        self._foresee_outages(instance, situation, above_kw)
        if situation.unit_on is None:
            for switch in (self.start, self.stop):
                instance.high[instance.columns(switch)[free, 0]] = 0
            return
        for switch, values in zip((self.start, self.stop), switches_of(situation.unit_on, situation), strict=True):
            instance.pin(switch, values)

    def _foresee_outages(self, instance: Instance, situation: Situation, above_kw: Array) -> None:
        uninterrupted = np.logical_and.accumulate(situation.available.unit > 0, axis=1)
        steps = uninterrupted.sum(axis=1)
        rate = self.frame.district.units.ramp_down_kw_per_h
        doomed = np.isfinite(rate) & (steps < instance.steps_left)
        doomed_kw = doomed * np.maximum(above_kw - np.where(doomed, rate, 0) * steps * self.frame.sheet.step_h, 0)
        instance.limit_before(self.doomed_kw, doomed_kw, doomed_kw)
        instance.pin(self.doomed_kw, doomed_kw[:, None] * uninterrupted)

    def _status_limits(self, situation: Situation) -> tuple[Array, Array]:
        if situation.unit_on is not None:
            return situation.unit_on, situation.unit_on
        units, state, step_h = self.frame.district.units, situation.state, self.frame.sheet.step_h
        in_service = situation.available.unit > 0
        uninterrupted = np.logical_and.accumulate(in_service, axis=1)
        elapsed_h = state.unit_hours[:, None] + np.arange(in_service.shape[1]) * step_h + 1e-9
        must_run = state.unit_on[:, None] & (elapsed_h < units.min_up_h[:, None])
        must_rest = ~state.unit_on[:, None] & (elapsed_h < units.min_down_h[:, None])
        just_tripped = state.unit_on & ~in_service[:, 0]
        must_rest |= just_tripped[:, None] & (
            np.arange(in_service.shape[1]) * step_h + 1e-9 < units.min_down_h[:, None]
        )
        may_run = in_service & ~must_rest
        return ((must_run & uninterrupted) | runs_for_free(units)[:, None]) & may_run, may_run


def switches_of(on: Array, situation: Situation) -> tuple[Array, Array]:
    """A commitment's starts and stops."""
    state = situation.state
    first = np.where(np.isnan(state.unit_kw), on[:, 0], state.unit_on & (situation.available.unit[:, 0] > 0))
    before = np.column_stack([first, on[:, :-1]])
    return on & ~before, before & ~on


def runs_for_free(units: Units) -> Array:
    """Units that lose nothing by being on at zero output, and so need no binary."""
    return (units.min_kw == 0) & (units.switch_cost == 0) & (units.min_up_h == 0) & (units.min_down_h == 0)


def steps_in(hours: Array, step_h: float) -> Array:
    return np.maximum(np.ceil(hours / step_h - 1e-9), 1).astype(int)


def _recent(switches: Term, window: Array) -> Term:
    """How many of each unit's switches fall in its last `window` steps."""
    return sum(
        times(window > lag, lagged(switches, lag)) for lag in range(min(window.max(initial=1), switches.shape[1]))
    )
