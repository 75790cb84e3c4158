"""The plant: from a state, setpoints and the weather to what is delivered and the next state."""

from dataclasses import dataclass, replace

import numpy as np

from plant.arrays import Array, some
from plant.billing import Reading, read_meters
from plant.clock import Clock
from plant.course import Course, course_of
from plant.district import CARRIERS, HEAT, District
from plant.local_control.control import LocalControl
from plant.local_control.idle import idle_steps
from plant.local_control.operating_point import OperatingPoint
from plant.networks import fill_pipes, has_pipes, push_water
from plant.physics import UnitState, stored_kwh, waste_heat_kw
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints


@dataclass(frozen=True, eq=False)
class Step:
    """What one step of the plant gives."""

    flows: Flows
    after: Measurement
    limited_kw: float  # the largest cut that the equipment's limits made to a setpoint


@dataclass(frozen=True, eq=False)
class Stretch:
    """What many steps give in which the plant only follows its setpoints. Time is the last axis."""

    flows: Flows
    after: Measurement
    limited_kw: Array
    course: Course  # it may go on beyond these steps


class Plant:
    """The physics of a district. It holds no running state, so one plant serves any number of runs."""

    def __init__(self, district: District, clock: Clock) -> None:
        self.district = district
        self.clock = clock
        self._control = LocalControl(district, clock)
        self._no_water = np.where(has_pipes(district), 0.0, np.nan)
        self._may_reject_kw = np.zeros((len(CARRIERS), len(district.stations)))
        self._may_reject_kw[HEAT] = district.vent_max_kw

    def advance(self, state: Measurement, asked: Setpoints, now: Conditions, available: Availability) -> Step:
        point = self._control.operate(state, asked, now, available)
        state = fill_pipes(self.district, state, point.asked_water_degc)
        net_kw = point.net_kw()[:, None]
        reading = read_meters(self.district.terms, self.clock, state, net_kw, now.buy_per_kwh, now.sell_per_kwh)
        flows = self._flows(point, state, available, reading)
        units = UnitState.of(state).then(flows.unit_on, flows.unit_kw, self.clock.step_h)
        after = Measurement(
            step=state.step + 1,
            unit_on=units.on,
            unit_kw=units.kw,
            unit_hours=units.hours,
            store_kwh=flows.store_kwh,
            shifted_kwh=state.shifted_kwh + flows.shift_kw * self.clock.step_h,
            water_degc=point.water_degc,
            pipe_degc=push_water(self.district, state.pipe_degc, point.water_degc, now, available, self.clock.step_h),
            home_degc=state.home_degc,
            peak_kw=reading.peak_kw,
            interval_kwh=reading.interval_kwh,
            available=available,
            seen=now,
            unserved_kw=flows.unserved_kw,
            registers=reading.registers,
            excess_kw=np.maximum(flows.surplus_kw - self._may_reject_kw, 0.0),
        )
        return Step(flows, after, point.limited_kw)

    def follow(self, state: Measurement, asked: Setpoints, now: Conditions, available: Availability) -> Stretch | None:
        """Advances steps of one day at once, up to the first in which local control has to act. None if that is now.

        Up to rounding it gives what `advance` gives step by step.
        """
        course = course_of(self.district, self.clock.step_h, state, asked, now, available)
        steps = idle_steps(self.district, self.clock, course)
        return self.first_steps(course, steps) if steps else None

    def first_steps(self, course: Course, steps: int) -> Stretch:
        """That many steps of a course, which must be idle, with their meters read."""
        start, last = course.start, steps - 1
        flows = course.flows if steps == course.flows.steps else course.flows.cut(0, steps)
        prices = course.now.buy_per_kwh[:steps], course.now.sell_per_kwh[:steps]
        reading = read_meters(self.district.terms, self.clock, start, course.net_kw[:, :steps], *prices)
        after = Measurement(
            step=start.step + steps,
            unit_on=flows.unit_on[:, last].copy(),  # copied: a view's base holds later steps
            unit_kw=flows.unit_kw[:, last].copy(),
            unit_hours=course.unit_hours[:, last].copy(),
            store_kwh=flows.store_kwh[:, last].copy(),
            shifted_kwh=start.shifted_kwh + flows.shift_kw.sum(axis=1) * self.clock.step_h,
            water_degc=course.feasible.water_degc[:, last].copy(),
            pipe_degc=course.entered_degc[:, steps : steps + start.pipe_degc.shape[1]][:, ::-1].copy(),
            home_degc=start.home_degc,
            peak_kw=reading.peak_kw,
            interval_kwh=reading.interval_kwh,
            available=course.available.copy_at(last),
            seen=course.now.copy_at(last),
            unserved_kw=np.zeros(self._may_reject_kw.shape),
            registers=reading.registers,
            excess_kw=np.zeros(self._may_reject_kw.shape),
        )
        flows = replace(flows, peak_rise_kw=reading.peak_rise_kw, charges_per_h=reading.charges_per_h)
        return Stretch(flows, after, course.limited_kw[:steps], course)

    def _flows(self, point: OperatingPoint, state: Measurement, available: Availability, reading: Reading) -> Flows:
        district, feeder, on = self.district, point.feeder, point.feasible.unit_on
        unit_kw, burnt_kw, gas_m3_per_h, pressure_mpa = point.burning()
        store_kw, leg_feed_kw = np.array(point.store_kw), point.pipes.leg_feed_kw(point.water_degc)
        switched = on != state.unit_on
        if some(switched):
            switched &= ~np.isnan(state.unit_kw) & (available.unit > 0)
        return Flows(
            unit_on=on,
            unit_switched=switched,
            unit_kw=unit_kw,
            fuel_kw=burnt_kw,
            waste_heat_kw=waste_heat_kw(district.units, unit_kw, burnt_kw),
            absorption_kw=np.array(point.absorption_kw),
            converter_kw=np.array(point.converter_kw),
            charge_kw=np.maximum(-store_kw, 0.0),
            discharge_kw=np.maximum(store_kw, 0.0),
            store_kwh=stored_kwh(district.stores, state.store_kwh, store_kw, self.clock.step_h),
            source_kw=np.array(point.source_kw),
            shift_kw=point.feasible.shift_kw,
            unserved_kw=np.array(point.unserved_kw),
            surplus_kw=np.array(point.surplus_kw),
            draw_kw=point.draw_kw,
            loss_kw=np.array(point.loss_kw),
            grid_kw=np.array(point.grid_kw),
            peak_rise_kw=reading.peak_rise_kw[:, 0],
            voltage_pu=feeder.voltage_pu,
            line_kw=feeder.line_kw,
            line_kva=feeder.line_kva,
            gas_m3_per_h=gas_m3_per_h,
            gas_pressure_mpa=pressure_mpa,
            feed_kw=point.pipes.receivers.dot(leg_feed_kw),
            pipe_kw=leg_feed_kw[len(district.heat) :],
            water_degc=point.water_degc + self._no_water,
            charges_per_h=reading.charges_per_h[:, 0],
            link_kw=point.link_kw,
        )
