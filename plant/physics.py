"""Equipment physics and limits as pure functions. Arrays have devices first; a time axis may follow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from plant.arrays import Array, along, some
from plant.district import CARRIERS, ELECTRIC, Converters, District, Grid, Stores, Units
from plant.networks import delay_weights
from plant.signals import Availability, Conditions, Measurement, Setpoints


def fuel_kw(units: Units, output_kw: Array) -> Array:
    """Eqs. 1, 2 and 6, at the lower heating value. Valid at 0 and from min_kw to max_kw."""
    if not units.is_curved:
        return np.asarray(output_kw / along(units.efficiency[:, 3], output_kw))
    a, b, c, d = along(units.efficiency.T, output_kw)
    load = output_kw / along(units.full_load_kw, output_kw)
    efficiency = ((a * load + b) * load + c) * load + d
    return output_kw / np.where(output_kw > 0, efficiency, 1.0)


def waste_heat_kw(units: Units, output_kw: Array, burnt_kw: Array) -> Array:
    """Eq. 3: the fuel that becomes neither electricity nor loss. 0 for a boiler."""
    return along(units.is_cchp, output_kw) * (along(1 - units.heat_loss_share, output_kw) * burnt_kw - output_kw)


def fuel_price_per_kwh(district: District, conditions: Conditions) -> Array:
    """[fuel]: at the lower heating value, without the price of its CO2."""
    return np.concatenate([[conditions.gas_per_m3 / district.lhv_kwh_per_m3], conditions.fuel_per_kwh])


def fuel_co2_kg_per_kwh(district: District, conditions: Conditions) -> Array:
    """[fuel]."""
    others = conditions.fuel_co2_kg_per_kwh
    gas = np.full((1, *others.shape[1:]), district.terms.gas_co2_kg_per_m3 / district.lhv_kwh_per_m3)
    return np.concatenate([gas, others])


def fuel_cost_per_kwh(district: District, conditions: Conditions) -> Array:
    """[unit]: what a kWh of its fuel costs, with the price of its CO2."""
    cost = fuel_price_per_kwh(district, conditions)
    if district.terms.co2_per_kg:
        cost = cost + district.terms.co2_per_kg * fuel_co2_kg_per_kwh(district, conditions)
    return np.asarray(cost[district.units.fuel])


def purchase_cost_per_kwh(district: District, conditions: Conditions) -> Array:
    """What a kWh costs at the meter, with the price of its CO2. Tiers and demand charges come on top."""
    return np.asarray(conditions.buy_per_kwh + district.terms.co2_per_kg * conditions.grid_co2_kg_per_kwh)


def converter_ports(converters: Converters, conditions: Conditions) -> Array:
    """[carrier, converter]: `converters.ports` under these conditions. Their time axis has length 1 if none varies."""
    gains = conditions.output_per_kw
    ports = converters.ports if gains.ndim == 1 else converters.ports[..., None]
    if converters.varying:
        ports = ports * np.ones(gains.shape[1:])
        for (converter, carrier, _), gain in zip(converters.varying, gains, strict=True):
            ports[carrier, converter] = gain
    return ports


def converter_limit_kw(converters: Converters, conditions: Conditions) -> Array:
    """[converter]: eqs. 40-41, the highest input under these conditions."""
    limit_kw = along(converters.max_input_kw, conditions.output_per_kw)
    if converters.varying and (sized := np.isfinite(converters.max_output_kw)).any():
        cop = converter_ports(converters, conditions).max(axis=0)
        limit_kw = limit_kw * np.ones(cop.shape)
        limit_kw[sized] = along(converters.max_output_kw[sized], cop) / cop[sized]
    return limit_kw


def leg_kw(link_kw: Array) -> Array:
    """[leg]: what each link sends each way."""
    return np.maximum(np.concatenate([link_kw, -link_kw]), 0)


def draw_kw(
    district: District, conditions: Conditions, unit_kw: Any, converter_kw: Any, store_kw: Any, source_kw: Any
) -> Array:
    """[station]: the electricity that the devices take at those powers, less what they give."""
    ports, converters = district.ports, district.converters
    if converters.varying:
        gains = converter_ports(converters, conditions)[ELECTRIC]
        converted_kw = district.incidence(converters.station) @ (gains * converter_kw)
    else:
        converted_kw = ports.converters[ELECTRIC] @ converter_kw
    return -(
        ports.units[ELECTRIC] @ unit_kw
        + converted_kw
        + ports.stores[ELECTRIC] @ store_kw
        + ports.sources[ELECTRIC] @ source_kw
    )


def stored_kwh(stores: Stores, before_kwh: Array, store_kw: Array, step_h: float) -> Array:
    """Eq. 9 over one step. `store_kw` is at the terminals, discharge positive."""
    drawn_kw = np.where(store_kw > 0, store_kw / stores.discharge_efficiency, store_kw * stores.charge_efficiency)
    return before_kwh * (1 - stores.loss_per_h * step_h) - drawn_kw * step_h


def store_range_kw(stores: Stores, before_kwh: Array, step_h: float) -> tuple[Array, Array]:
    """Eqs. 42-44: the most that a store can charge (negative) and discharge in one step."""
    kept_kwh = before_kwh * (1 - stores.loss_per_h * step_h)
    room_kw = np.maximum(stores.max_kwh - kept_kwh, 0.0) / (stores.charge_efficiency * step_h)
    content_kw = np.maximum(kept_kwh - stores.min_kwh, 0.0) * stores.discharge_efficiency / step_h
    return -np.minimum(room_kw, stores.max_charge_kw), np.minimum(content_kw, stores.max_discharge_kw)


_ROUNDING_H = 1e-9


class UnitState(NamedTuple):
    """Whether each unit runs, its output, and for how long it has been on or off."""

    on: Array
    kw: Array
    hours: Array

    @classmethod
    def of(cls, state: Measurement) -> "UnitState":
        return cls(state.unit_on, state.unit_kw, state.unit_hours)

    def then(self, on: Array, kw: Array, step_h: float) -> "UnitState":
        unchanged = (on == self.on) | np.isnan(self.kw)
        return UnitState(on, kw, np.where(unchanged, self.hours, 0) + step_h)


def unit_output_range(
    units: Units, before: UnitState, asked_on: Array, in_service: Array, step_h: float
) -> tuple[Array, Array, Array]:
    """Eqs. 31-39: whether each unit runs, and its lowest and highest output in this step.

    This is where the plant enforces ramps and minimum times, whatever a controller asks for.
    """
    free = np.isnan(before.kw)  # no initial output was given, so the first setpoint chooses it
    rested = before.hours >= np.where(before.on, units.min_up_h, units.min_down_h) - _ROUNDING_H
    too_high = before.on & (before.kw > units.stop_max_kw)
    on = np.where(free | (rested & ~too_high), asked_on, before.on) & (in_service > 0)
    # fmax and fmin pass over the NaN of a free unit, which leaves it the whole range.
    low_kw = np.fmax((before.kw - units.ramp_down_kw_per_h * step_h), units.min_kw)
    high_kw = np.fmin(before.kw + units.ramp_up_kw_per_h * step_h, units.max_kw)
    low_kw = np.where(before.on, np.minimum(low_kw, units.max_kw), units.min_kw)
    high_kw = np.where(before.on | free, np.maximum(high_kw, units.min_kw), units.start_max_kw)
    return on, on * low_kw, on * high_kw


def between(value: Array, low: Array | float, high: Array | float) -> Array:
    """np.clip, which is several times slower on small arrays."""
    return np.minimum(np.maximum(value, low), high)


def tie_limits_kw(grid: Grid, conditions: Conditions, share: Array) -> tuple[Array, Array]:
    """The import and export limits of a tie line that may be derated."""
    series = dict(zip(grid.varying, conditions.tie_max_kw, strict=True)) if grid.varying else {}
    import_kw, export_kw = (
        series.get("import_max_kw", grid.import_max_kw),
        series.get("export_max_kw", grid.export_max_kw),
    )
    if np.ndim(share) == 0 and (left := float(share)) > 0:  # one step, which is worth a short cut
        return import_kw * left, export_kw * left
    safe = np.where(share > 0, share, 1.0)  # inf x 0 is NaN
    return np.where(share > 0, import_kw * safe, 0), np.where(share > 0, export_kw * safe, 0)


class FeasibleSetpoints(NamedTuple):
    """Setpoints brought within the equipment's limits, and those limits."""

    unit_on: Array
    unit_kw: Array
    unit_low_kw: Array
    unit_high_kw: Array
    absorption_kw: Array
    converter_kw: Array
    converter_low_kw: Array
    converter_high_kw: Array
    store_kw: Array
    store_low_kw: Array
    store_high_kw: Array
    source_kw: Array
    source_high_kw: Array
    shift_kw: Array
    demand_kw: Array  # [carrier, station], after shifting
    shed_kw: Array
    water_degc: Array
    link_kw: Array
    link_high_kw: Array  # either way

    def limited_kw(self, asked: Setpoints) -> Array:
        """The largest cut made to a device's setpoint."""
        cuts = (
            self.unit_kw - asked.unit_kw * asked.unit_on,
            self.absorption_kw - asked.absorption_kw,
            self.converter_kw - asked.converter_kw,
            self.store_kw - asked.store_kw,
            self.link_kw - asked.link_kw,
        )
        return np.asarray(np.maximum.reduce(np.abs(np.concatenate(cuts)), initial=0.0))


def saturate(
    district: District, state: Measurement, asked: Setpoints, now: Conditions, available: Availability, step_h: float
) -> FeasibleSetpoints:
    """Brings setpoints within sizes, ramps, minimum times, the stores' content and what is in service."""
    unit_range = unit_output_range(district.units, UnitState.of(state), asked.unit_on, available.unit, step_h)
    store_range = store_range_kw(district.stores, state.store_kwh, step_h)
    return within_ranges(district, asked, now, available, unit_range, store_range)


def within_ranges(
    district: District,
    asked: Setpoints,
    now: Conditions,
    available: Availability,
    unit_range: Sequence[Array],
    store_range: Sequence[Array],
) -> FeasibleSetpoints:
    """For one step or many. The ranges are what `unit_output_range` and `store_range_kw` give."""
    units, (on, low_kw, high_kw) = district.units, unit_range
    store_low_kw, store_high_kw = store_range[0] * available.store, store_range[1] * available.store
    converter_high_kw = converter_limit_kw(district.converters, now) * available.converter * asked.converter_on
    converter_low_kw = np.zeros(converter_high_kw.shape)
    link_high_kw = along(district.links.max_kw, on) * available.link
    source_high_kw = now.pv_kw * available.pv
    shift_kw, demand_kw = np.zeros(now.shiftable_share.shape), now.load_kw.copy()
    if some(asked.shift_kw):
        shiftable_kw = now.shiftable_share * now.load_kw[ELECTRIC]
        shift_kw = between(asked.shift_kw, -shiftable_kw, shiftable_kw)
        demand_kw[ELECTRIC] += shift_kw
    return FeasibleSetpoints(
        unit_on=on,
        unit_kw=between(asked.unit_kw * asked.unit_on, low_kw, high_kw),
        unit_low_kw=low_kw,
        unit_high_kw=high_kw,
        absorption_kw=between(asked.absorption_kw, 0.0, along(units.absorption_max_kw, on) * on),
        converter_kw=between(asked.converter_kw, converter_low_kw, converter_high_kw),
        converter_low_kw=converter_low_kw,
        converter_high_kw=converter_high_kw,
        store_kw=between(asked.store_kw, store_low_kw, store_high_kw),
        store_low_kw=store_low_kw,
        store_high_kw=store_high_kw,
        source_kw=between(asked.pv_cap_kw, 0.0, source_high_kw),
        source_high_kw=source_high_kw,
        shift_kw=shift_kw,
        demand_kw=demand_kw,
        shed_kw=between(asked.shed_kw, 0.0, demand_kw) if some(asked.shed_kw) else np.zeros(demand_kw.shape),
        water_degc=between(asked.water_degc, district.heat.min_degc, district.heat.max_degc),
        link_kw=between(asked.link_kw, -link_high_kw, link_high_kw) if len(link_high_kw) else link_high_kw,
        link_high_kw=link_high_kw,
    )


def initial_state(district: District, step_h: float) -> Measurement:
    units, stations = district.units, len(district.stations)
    legs, ages = delay_weights(district.heat, step_h).shape
    return Measurement(
        step=0,
        unit_on=units.initial_kw > 0,
        unit_kw=units.initial_kw,
        unit_hours=np.where(np.isnan(units.initial_kw), np.inf, units.initial_hours),
        store_kwh=district.stores.initial_kwh,
        shifted_kwh=np.zeros(stations),
        water_degc=np.full(stations, np.nan),
        pipe_degc=np.full((legs, ages - 1), np.nan),
        home_degc=np.full(stations, np.nan),
        peak_kw=district.terms.initial_peak_kw,
        interval_kwh=np.zeros(len(district.meters)),
        available=Availability.full(district),
        unserved_kw=np.zeros((len(CARRIERS), stations)),
        registers=district.terms.schedule.initial if district.terms.schedule else None,
    )
