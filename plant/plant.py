"""The plant: one step from a state, setpoints and the weather to what is delivered and the next state."""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from plant.local_control.electric import absorb_surplus, cover_deficit
from plant.local_control.operating_point import OperatingPoint, StationIndex
from plant.local_control.thermal import Pipes, balance_thermal
from plant.meters import read_peak
from plant.networks import (
    PowerFlow,
    arriving_degc,
    delay_weights,
    fill_pipes,
    gas_flow,
    has_pipes,
    power_flow,
    push_water,
)
from plant.physics import UnitState, fuel_kw, saturate, stored_kwh, tie_limits_kw, waste_heat_kw
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints

TIE_TOLERANCE_KW = 1e-7


@dataclass(frozen=True, eq=False)
class Step:
    """What one step of the plant gives."""

    flows: Flows
    after: Measurement
    limited_kw: float  # the largest cut that the equipment's limits made to a setpoint


class Plant:
    """The physics of a district. It holds no running state, so one plant serves any number of runs."""

    def __init__(self, district: District, clock: Clock) -> None:
        self.district, self.clock = district, clock
        heat = district.heat
        self._index = StationIndex(district)
        self._weights = delay_weights(heat, clock.step_h)
        self._receivers = district.incidence(heat.receiver)
        self._at_once = (
            self._receivers.T - (heat.leg_decay * self._weights[:, 0])[:, None] * district.incidence(heat.sender).T
        )
        self._unit_stations = district.incidence(district.units.station)
        self._no_water = np.where(has_pipes(district), 0.0, np.nan)

    def advance(self, state: Measurement, asked: Setpoints, now: Conditions, available: Availability) -> Step:
        feasible = saturate(self.district, state, asked, now, available, self.clock.step_h)
        state = fill_pipes(self.district, state, feasible.water_degc)
        point = OperatingPoint(self._index, feasible, asked, now)
        draw_kw, feeder = self._balance(point, self._pipes(state, now, available), available)
        peak_rise_kw, peak_kw, interval_kwh = read_peak(
            self.district, self.clock, state, draw_kw, feeder.line_loss_kw.sum()
        )
        flows = self._flows(point, state, now, available, draw_kw, feeder, peak_rise_kw)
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
            peak_kw=peak_kw,
            interval_kwh=interval_kwh,
            available=available,
            seen=now,
        )
        return Step(flows, after, feasible.limited_kw(asked))

    def _pipes(self, state: Measurement, now: Conditions, available: Availability) -> Pipes:
        heat = self.district.heat
        kw_per_k = heat.leg_kw_per_k * np.concatenate([available.pipe, available.pipe])
        earlier_degc = arriving_degc(heat, (self._weights[:, 1:] * state.pipe_degc).sum(axis=1), now.ambient_degc)
        return Pipes(-kw_per_k * earlier_degc, kw_per_k[:, None] * self._at_once, self._receivers)

    def _balance(self, point: OperatingPoint, pipes: Pipes, available: Availability) -> tuple[Array, PowerFlow]:
        """The loops act in turn until the tie line, which also carries the feeder's losses, is within its limits."""
        import_max_kw, export_max_kw = map(float, tie_limits_kw(self.district.grid, available.tie))
        for rounds_left in range(100, -1, -1):
            balance_thermal(point, pipes)
            draw_kw, draw_kvar = point.draw_kw()
            feeder = power_flow(self.district.feeder, draw_kw, draw_kvar)
            grid_kw = float(draw_kw.sum() + feeder.line_loss_kw.sum())
            gap_kw = grid_kw - min(max(grid_kw, -export_max_kw), import_max_kw)
            if abs(gap_kw) <= TIE_TOLERANCE_KW or not rounds_left:
                break
            (cover_deficit if gap_kw > 0 else absorb_surplus)(point, gap_kw)
        return draw_kw, feeder

    def _flows(
        self,
        point: OperatingPoint,
        state: Measurement,
        now: Conditions,
        available: Availability,
        draw_kw: Array,
        feeder: PowerFlow,
        peak_rise_kw: Array,
    ) -> Flows:
        district, on = self.district, point.feasible.unit_on
        unit_kw, store_kw = np.array(point.unit_kw), np.array(point.store_kw)
        burnt_kw = fuel_kw(district.units, unit_kw)
        gas_m3_per_h, pressure_mpa = gas_flow(
            district.gas, self._unit_stations @ burnt_kw / district.lhv_kwh_per_m3 + now.gas_load_m3_per_h
        )
        loss_kw = feeder.line_loss_kw.sum()
        return Flows(
            unit_on=on,
            unit_switched=(on != state.unit_on) & ~np.isnan(state.unit_kw) & (available.unit > 0),
            unit_kw=unit_kw,
            fuel_kw=burnt_kw,
            waste_heat_kw=waste_heat_kw(district.units, unit_kw, burnt_kw),
            absorption_kw=np.array(point.absorption_kw),
            converter_kw=np.array(point.converter_kw),
            charge_kw=np.maximum(-store_kw, 0),
            discharge_kw=np.maximum(store_kw, 0),
            store_kwh=stored_kwh(district.stores, state.store_kwh, store_kw, self.clock.step_h),
            source_kw=np.array(point.source_kw),
            shift_kw=point.feasible.shift_kw,
            unserved_kw=np.array(point.unserved_kw),
            surplus_kw=np.array(point.surplus_kw),
            draw_kw=draw_kw,
            loss_kw=loss_kw,
            grid_kw=draw_kw.sum() + loss_kw,
            peak_rise_kw=peak_rise_kw,
            voltage_pu=feeder.voltage_pu,
            line_kw=feeder.line_kw,
            line_kva=feeder.line_kva,
            gas_m3_per_h=gas_m3_per_h,
            gas_pressure_mpa=pressure_mpa,
            feed_kw=self._receivers @ point.leg_feed_kw,
            pipe_kw=point.leg_feed_kw[len(district.heat) :],
            water_degc=point.water_degc + self._no_water,
        )
