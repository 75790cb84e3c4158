"""CCHPs and boilers: eqs. 1-6, 23 and 31-39."""

from collections.abc import Iterator

import numpy as np

from controller.model.commitment import Commitment
from controller.model.context import BuildContext, ModelDay, soft_limit
from controller.model.formulation import ProblemData
from controller.model.fuel import FuelCurve
from controller.model.part import Bound, Part
from controller.solver.builder import Term, scale, select, total, weighted_sum
from controller.solver.program import Instance, Row
from plant.arrays import Array
from plant.district import COOLING, HEAT
from plant.physics import UnitState, fuel_cost_per_kwh


class UnitModel(Part):
    """Each unit's status, output, fuel and waste heat, within its ramps and minimum times."""

    def __init__(self, context: BuildContext) -> None:
        builder, units = context.builder, context.district.units
        self.context, self.curve = context, FuelCurve.of(units)
        self.commitment = Commitment(context, units)
        self.on, self.start, self.stop = self.commitment.on, self.commitment.start, self.commitment.stop
        self.segments = [builder.variable(len(units), 0, width, before=True) for width in self.curve.width_kw]
        self.absorption_kw = builder.variable(len(units), 0, units.absorption_max_kw)
        # Output that is exempt from the ramp, where an outage comes too soon for the unit to ramp down before it.
        self.trip_slack_kw = builder.variable(len(units), 0, 0, before=True)

        filled = [segment[:, 1:] for segment in self.segments]
        self.above_kw: Term = sum(filled)
        self.output_kw = scale(units.min_kw, self.on) + self.above_kw
        self.fuel_kw = scale(self.curve.base_kw, self.on) + sum(map(scale, self.curve.slope, filled))
        waste_kw = scale(units.is_cchp * (1 - units.heat_loss_share), self.fuel_kw) - scale(
            units.is_cchp, self.output_kw
        )
        least_slope = np.where(self.curve.width_kw > 0, self.curve.slope, np.inf).min(axis=0)
        least_slope = np.where(np.isfinite(least_slope), least_slope, 0)
        self.least_waste_slope = units.is_cchp * np.maximum((1 - units.heat_loss_share) * least_slope - 1, 0)
        self.spare_heat_kw = waste_kw - scale(1 / units.absorption_cop, self.absorption_kw)
        self.given_kw = [scale(gains, self.output_kw) for gains in units.ports]  # by carrier: [unit, step]
        self.given_kw[HEAT] = self.given_kw[HEAT] + self.spare_heat_kw
        self.given_kw[COOLING] = self.given_kw[COOLING] + self.absorption_kw
        self.cost = (
            context.priced(lambda day: fuel_cost_per_kwh(day.district, day.series), self.fuel_kw)
            + context.costing(units.maintenance_per_kwh, self.output_kw)
            + context.costing(units.absorption_maintenance_per_kwh, self.absorption_kw)
            + self.commitment.cost
        )

        builder.at_most(0, select(units.absorption_max_kw > 0, self.spare_heat_kw), Row.LAZY)  # eq. 35
        if not context.formulation.commit:  # a mere bound, whose dual says what the unit's cooling is worth
            builder.at_most(self.absorption_kw, scale(units.absorption_max_kw, self.on))
        self._ramped = np.isfinite(units.ramp_up_kw_per_h) | np.isfinite(units.ramp_down_kw_per_h)
        self.order_switches: list[Term] = []
        self._fill_in_order(filled)
        self._ramp()
        self.penalty = self._hand_over()
        if context.formulation.commit:
            self.commitment.keep_minimum_times()

    def supply_kw(self, carrier: int) -> Term:
        district = self.context.district
        return weighted_sum(district.incidence(district.units.station), self.given_kw[carrier])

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
        context, builder, units = self.context, self.context.builder, self.context.district.units
        ramped = self._ramped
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
            running, switching = (scale(rate[given], select(given, each)) for each in (self.on - self.start, switch))
            reach_kw = context.timed(lambda day: day.step_h, running)
            reach_kw = reach_kw + context.timed(lambda day: day.head_start_h, switching)
            builder.at_most(sign * select(given[ramped], change_kw), reach_kw)

    def _hand_over(self) -> Term:
        """The price of ending in another state than the later days want."""
        context, builder, units = self.context, self.context.builder, self.context.district.units
        if context.constant(lambda day: day.span.handover is None):
            return 0.0
        step_h, typical_per_kwh = builder.step_h, context.district.terms.typical_per_kwh
        # A unit that is off must start again, and may not for min_down_h.
        restart = units.switch_cost + units.min_down_h * units.max_kw * typical_per_kwh
        left_h = step_h * np.arange(builder.steps, 0, -1)

        def if_off(day: ModelDay) -> Array:
            assert day.span.handover is not None
            return (restart * day.span.handover.runs_on)[:, None]

        def if_on_too_late(day: ModelDay) -> Array:
            assert day.span.handover is not None
            too_late = left_h - step_h < day.span.handover.off_before_h[:, None] - 1e-9
            return too_late * (2 * typical_per_kwh * units.max_kw * step_h)[:, None]

        penalty = total(context.daily(if_off, 1 - self.on[:, -1:])) + total(context.daily(if_on_too_late, self.on))
        return penalty + self._prepare_ramps()

    def _prepare_ramps(self) -> Term:
        """Each unit ends within one step's ramp of the output that the later days begin with."""
        context, builder = self.context, self.context.builder
        ramped, count = self._ramped, int(self._ramped.sum())
        self._within_reach_kw, over_kw, under_kw = (builder.scalar(count) for _ in range(3))
        builder.equal(select(ramped, self.above_kw[:, -1:]), self._within_reach_kw + over_kw - under_kw)
        return context.daily(soft_limit, total(over_kw + under_kw))  # as if it were missing for an hour

    def instantiate(self, instance: Instance, data: ProblemData, day: ModelDay) -> None:
        units, state, in_service = self.context.district.units, data.state, data.available.unit > 0
        self.commitment.instantiate(instance, UnitState.of(state), in_service, data.unit_on)
        free, span_kw = np.isnan(state.unit_kw), units.max_kw - units.min_kw
        # A unit that goes out of service drops at once, whatever its ramp.
        running = state.unit_on & ~free & in_service[:, 0]
        above_kw = np.where(running, np.clip(state.unit_kw - units.min_kw, 0, span_kw), 0)
        instance.limit_before(self.segments[0], above_kw, np.where(free, span_kw, above_kw))
        for segment in self.segments[1:]:
            instance.limit_before(segment, 0, 0)
        self._foresee_outages(instance, data, above_kw)
        if (handover := day.span.handover) is not None:
            next_kw, step_h = np.maximum(handover.unit_kw - units.min_kw, 0), self.context.builder.step_h
            low_kw = np.fmax(next_kw - units.ramp_up_kw_per_h * step_h, 0)
            high_kw = np.fmin(next_kw + units.ramp_down_kw_per_h * step_h, np.inf)
            instance.limit(self._within_reach_kw, low_kw[self._ramped, None], high_kw[self._ramped, None])

    def limits(self, instance: Instance, data: ProblemData) -> Iterator[Bound]:
        for unit, label in enumerate(self.context.district.units.labels):
            for top in np.flatnonzero(self.curve.width_kw[:, unit] > 0)[-1:].tolist():
                yield Bound("power", label, instance.columns(self.segments[top])[unit])

    def hold_segments(self, instance: Instance, output_kw: Array, steps: int) -> None:
        """In the first `steps`, keeps each unit on the same side of each concave joint as `output_kw` is."""
        joints_kw = self.context.district.units.min_kw + np.cumsum(self.curve.width_kw, axis=0)
        switches, running = (
            instance.program.disjunctions.switch[instance.active],
            instance.high[instance.columns(self.commitment.status)],
        )
        for switch, joint_kw, width_kw in zip(self.order_switches, joints_kw, self.curve.width_kw[1:], strict=False):
            columns = instance.columns(switch)[:, :steps]
            beyond = ((output_kw > joint_kw[:, None] + 1e-6 * width_kw[:, None]) & (running[:, :steps] > 0))[
                width_kw > 0, :steps
            ]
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
