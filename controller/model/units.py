"""CCHPs and boilers: eqs. 1-6, 23 and 31-39."""

import numpy as np

from controller.model.context import BuildContext, ModelDay
from controller.model.formulation import ProblemData
from controller.model.fuel import FuelCurve
from controller.solver.builder import PLAIN, Term, lagged, scale, select, total, weighted_sum
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import COOLING, HEAT


class UnitModel:
    """Each unit's status, output, fuel and waste heat, within its ramps and minimum times."""

    def __init__(self, context: BuildContext) -> None:
        builder, units = context.builder, context.district.units
        self.context, self.curve = context, FuelCurve.of(units)
        self.status = builder.variable(len(units), 0, 1, before=True, integer=True)
        self.start = builder.variable(len(units), 0, 1, unit=PLAIN)
        self.stop = builder.variable(len(units), 0, 1, unit=PLAIN)
        self.segments = [builder.variable(len(units), 0, width, before=True) for width in self.curve.width_kw]
        self.absorption_kw = builder.variable(len(units), 0, units.absorption_max_kw)
        # Output that is exempt from the ramp, where an outage comes too soon for the unit to ramp down before it.
        self.trip_slack_kw = builder.variable(len(units), 0, 0, before=True)

        self.on, filled = self.status[:, 1:], [segment[:, 1:] for segment in self.segments]
        self.above_kw = sum(filled)
        self.output_kw = scale(units.min_kw, self.on) + self.above_kw
        self.fuel_kw = scale(self.curve.base_kw, self.on) + sum(map(scale, self.curve.slope, filled))
        waste_kw = scale(units.is_cchp * (1 - units.heat_loss_share), self.fuel_kw) - scale(
            units.is_cchp, self.output_kw
        )
        least_slope = np.where(self.curve.width_kw > 0, self.curve.slope, np.inf).min(axis=0)
        least_slope = np.where(np.isfinite(least_slope), least_slope, 0)
        self.least_waste_slope = units.is_cchp * np.maximum((1 - units.heat_loss_share) * least_slope - 1, 0)
        self.spare_heat_kw = waste_kw - scale(1 / units.absorption_cop, self.absorption_kw)
        self.supply_kw = [scale(gains, self.output_kw) for gains in units.ports]  # by carrier
        self.supply_kw[HEAT] = self.supply_kw[HEAT] + self.spare_heat_kw
        self.supply_kw[COOLING] = self.supply_kw[COOLING] + self.absorption_kw
        self.cost_per_h = (
            weighted_sum(units.maintenance_per_kwh, self.output_kw)
            + weighted_sum(units.absorption_maintenance_per_kwh, self.absorption_kw)
            + weighted_sum(units.switch_cost / builder.step_h, self.start + self.stop)
        )

        builder.at_most(0, select(units.absorption_max_kw > 0, self.spare_heat_kw), Row.LAZY)  # eq. 35
        self.order_switches: list[Term] = []
        self._fill_in_order(filled)
        self._ramp()
        self.penalty = self._hand_over()
        if context.formulation.commit:
            self._keep_minimum_times()

    def _fill_in_order(self, filled: list[Term]) -> None:
        """Eqs. 31 and 36. Out of order, a segment would burn extra fuel for its heat, or skip a dear stretch."""
        builder, width_kw, slope = self.context.builder, self.curve.width_kw, self.curve.slope
        for width, segment in zip(width_kw, filled, strict=True):
            builder.at_most(select(width > 0, segment), select(width > 0, scale(width, self.on)))
        for joint in range(1, len(filled)):
            used = width_kw[joint] > 0
            lower_kw, upper_kw = width_kw[:joint].sum(axis=0), width_kw[joint:].sum(axis=0)
            cheapest_above = np.where(width_kw[joint:] > 0, slope[joint:], np.inf).min(axis=0)
            concave = cheapest_above < slope[:joint].max(axis=0) - 1e-9
            unfilled = scale(lower_kw, self.on) - sum(filled[:joint])
            above = sum(filled[joint:])
            self.order_switches.append(
                builder.complementarity(
                    select(used, above), upper_kw[used], select(used, unfilled), lower_kw[used], concave[used, None]
                )
            )

    def _ramp(self) -> None:
        """Eqs. 32-33 and 37-38. Output above the minimum is 0 in a run's first and last step, and ramps between."""
        builder, units = self.context.builder, self.context.district.units
        ramped = np.isfinite(units.ramp_up_kw_per_h) | np.isfinite(units.ramp_down_kw_per_h)
        above_kw = sum(self.segments) - self.trip_slack_kw
        change_kw = select(ramped, above_kw[:, 1:] - above_kw[:, :-1])
        if (
            not self.context.formulation.commit
        ):  # with a fixed status, the limits on a variable of its own are mere bounds
            step_kw = builder.variable(int(ramped.sum()), -np.inf)
            builder.equal(change_kw, step_kw)
            change_kw = step_kw
        for sign, rate, switch in ((1, units.ramp_up_kw_per_h, self.start), (-1, units.ramp_down_kw_per_h, self.stop)):
            given = np.isfinite(rate)
            ramping_h = builder.step_h * (self.on - self.start) + self.context.head_start_h * switch
            builder.at_most(sign * select(given[ramped], change_kw), scale(rate[given], select(given, ramping_h)))

    def _hand_over(self) -> Term:
        """The price of ending the day in another state than the days ahead want."""
        context, units = self.context, self.context.district.units
        if context.constant(lambda day: day.span.handover is None):
            return 0.0
        step_h, typical_per_kwh = context.builder.step_h, context.district.terms.typical_per_kwh
        # A unit that is off must start again, and may not for min_down_h.
        restart = units.switch_cost + units.min_down_h * units.max_kw * typical_per_kwh
        left_h = step_h * np.arange(context.builder.steps, 0, -1)

        def if_off(day: ModelDay) -> Array:
            assert day.span.handover is not None
            return (restart * day.span.handover.runs_on)[:, None]

        def if_on_too_late(day: ModelDay) -> Array:
            assert day.span.handover is not None
            too_late = left_h - step_h < day.span.handover.off_before_h[:, None] - 1e-9
            return too_late * (2 * typical_per_kwh * units.max_kw * step_h)[:, None]

        return total(context.daily(if_off, 1 - self.on[:, -1:])) + total(context.daily(if_on_too_late, self.on))

    def _keep_minimum_times(self) -> None:
        """Eqs. 34 and 39, in the form that is their convex hull (Rajan and Takriti)."""
        builder, units = self.context.builder, self.context.district.units
        builder.equal(self.on - self.status[:, :-1], self.start - self.stop)
        builder.at_most(_recent(self.start, steps_in(units.min_up_h, builder.step_h)), self.on)
        builder.at_most(_recent(self.stop, steps_in(units.min_down_h, builder.step_h)), 1 - self.on)

    def instantiate(self, instance: Instance, data: ProblemData) -> None:
        units, state = self.context.district.units, data.state
        free = np.isnan(state.unit_kw)
        span_kw = units.max_kw - units.min_kw
        above_kw = np.where(state.unit_on & ~free, np.clip(state.unit_kw - units.min_kw, 0, span_kw), 0)
        low_on, high_on = self._status_limits(data)
        # A unit that goes out of service drops at once, whatever its ramp and minimum time.
        tripped = data.available.unit[:, 0] == 0
        was_on = state.unit_on & ~tripped
        above_kw = above_kw * was_on
        instance.limit(self.status, low_on, high_on)
        instance.limit_before(self.status, np.where(free, 0, was_on), np.where(free, 1, was_on))
        instance.limit_before(self.segments[0], above_kw, np.where(free, span_kw, above_kw))
        for segment in self.segments[1:]:
            instance.limit_before(segment, 0, 0)
        self._foresee_outages(instance, data, above_kw)
        if data.unit_on is None:
            for switch in (self.start, self.stop):
                instance.high[instance.columns(switch)[free, 0]] = 0
            return
        for switch, values in zip((self.start, self.stop), switches_of(data.unit_on, data), strict=True):
            instance.fix(switch, values)

    def hold_segments(self, instance: Instance, output_kw: Array, steps: int) -> None:
        """In the first `steps`, keeps each unit on the same side of each concave joint as `output_kw` is."""
        joints_kw = self.context.district.units.min_kw + np.cumsum(self.curve.width_kw, axis=0)
        switches, running = (
            instance.program.disjunctions.switch[instance.active],
            instance.high[instance.columns(self.status)],
        )
        for switch, joint_kw, width_kw in zip(self.order_switches, joints_kw, self.curve.width_kw[1:], strict=False):
            columns = instance.columns(switch)[:, :steps]
            beyond = ((output_kw > joint_kw[:, None] + 1e-6 * width_kw[:, None]) & (running > 0))[width_kw > 0, :steps]
            held = np.isin(columns, switches)
            instance.low[columns[held]] = instance.high[columns[held]] = beyond[held]

    def _foresee_outages(self, instance: Instance, data: ProblemData, above_kw: Array) -> None:
        uninterrupted = np.logical_and.accumulate(data.available.unit > 0, axis=1)
        steps = uninterrupted.sum(axis=1)
        rate = self.context.district.units.ramp_down_kw_per_h
        cut_off = np.isfinite(rate) & (steps < instance.steps_left)
        trip_slack_kw = cut_off * np.maximum(
            above_kw - np.where(cut_off, rate, 0) * steps * self.context.builder.step_h, 0
        )
        instance.limit_before(self.trip_slack_kw, trip_slack_kw, trip_slack_kw)
        instance.fix(self.trip_slack_kw, trip_slack_kw[:, None] * uninterrupted)

    def _status_limits(self, data: ProblemData) -> tuple[Array, Array]:
        if data.unit_on is not None:
            return data.unit_on, data.unit_on
        units, state, step_h = self.context.district.units, data.state, self.context.builder.step_h
        in_service = data.available.unit > 0
        uninterrupted = np.logical_and.accumulate(in_service, axis=1)
        elapsed_h = state.unit_hours[:, None] + np.arange(in_service.shape[1]) * step_h + 1e-9
        must_run = state.unit_on[:, None] & (elapsed_h < units.min_up_h[:, None])
        must_rest = ~state.unit_on[:, None] & (elapsed_h < units.min_down_h[:, None])
        just_tripped = state.unit_on & ~in_service[:, 0]
        must_rest |= just_tripped[:, None] & (
            np.arange(in_service.shape[1]) * step_h + 1e-9 < units.min_down_h[:, None]
        )
        may_run = in_service & ~must_rest
        return ((must_run & uninterrupted) | units.runs_for_free[:, None]) & may_run, may_run


def switches_of(on: Array, data: ProblemData) -> tuple[Array, Array]:
    """A commitment's starts and stops."""
    state = data.state
    first = np.where(np.isnan(state.unit_kw), on[:, 0], state.unit_on & (data.available.unit[:, 0] > 0))
    before = np.column_stack([first, on[:, :-1]])
    return on & ~before, before & ~on


def steps_in(hours: Array, step_h: float) -> Array:
    return np.maximum(np.ceil(hours / step_h - 1e-9), 1).astype(int)


def _recent(switches: Term, window: Array) -> Term:
    """How many of each unit's switches fall in its last `window` steps."""
    return sum(
        scale(window > lag, lagged(switches, lag)) for lag in range(min(window.max(initial=1), switches.shape[1]))
    )
