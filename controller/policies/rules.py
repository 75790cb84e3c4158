"""What a careful operator does without optimisation: units follow the thermal load, and stores the tariff."""

from dataclasses import replace

import numpy as np

from controller.forecast import Forecast
from controller.plan import Site
from plant.arrays import Array
from plant.curves import fuel_kw, store_range_kw, waste_heat_kw
from plant.district import COOLING, ELECTRIC, HEAT
from plant.limits import UnitState, tie_limits_kw, unit_reach
from plant.signals import Conditions, Measurement, Setpoints

# A unit starts when the rest is loaded beyond the first share, and stops below the second: units are slow.
START_SHARE, STOP_SHARE = 0.75, 0.6


class Rules:
    """Reads the last step's loads and the published tariff, never a load or PV forecast, except at the very start."""

    def __init__(self, site: Site) -> None:
        self.site, self.district = site, site.district
        units = site.district.units
        self._homes = site.district.gather(units.station)
        self._levels_kw = units.min_kw[:, None] + (units.max_kw - units.min_kw)[:, None] * np.linspace(0, 1, 9)
        waste_kw = waste_heat_kw(units, self._levels_kw, fuel_kw(units, self._levels_kw))
        self._heat_levels_kw = np.where(units.is_cchp[:, None], waste_kw, self._levels_kw)

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        district, units = self.district, self.district.units
        seen = measurement.seen or forecast.latest.at(0)
        steps_left = self.site.clock.day_span(measurement.step)[1] - measurement.step
        store_kw = self._store_kw(measurement, forecast.day_ahead.buy_per_kwh[:steps_left])
        load_kw = seen.load_kw - self._by_carrier(district.stores.carrier, district.stores.station, store_kw)
        capacity_kw = district.converters.max_input_kw * district.converters.cop * measurement.available.converter
        converter_kw = self._by_carrier(district.converters.carrier, district.converters.station, capacity_kw)
        wanted, unit_kw = self._follow_heat(measurement, load_kw, converter_kw)
        wanted, unit_kw = self._guard_tie_line(measurement, seen, load_kw, wanted, unit_kw)
        on, low_kw, high_kw = unit_reach(
            units, UnitState.of(measurement), wanted, measurement.available.unit, self.site.clock.step_h
        )
        unit_kw = np.clip(unit_kw * wanted, low_kw, high_kw)
        # Absorption chillers are asked for all the cooling; the local loops add chillers and heat pumps as needed.
        absorption_kw = np.minimum(units.absorption_max_kw * on, np.maximum(load_kw[COOLING], 0)[units.station])
        return replace(
            Setpoints.idle(district),
            unit_on=on,
            unit_kw=unit_kw,
            unit_floor_kw=unit_kw,
            absorption_kw=absorption_kw,
            store_kw=store_kw,
        )

    def _by_carrier(self, carrier: Array, station: Array, power_kw: Array) -> Array:
        return np.array([self.district.gather(station) @ (power_kw * (carrier == kind)) for kind in range(3)])

    def _follow_heat(self, measurement: Measurement, load_kw: Array, converter_kw: Array) -> tuple[Array, Array]:
        """A CCHP runs where most of its least heat is of use, and any unit where the others would be near their limit."""
        units = self.district.units
        wanted, unit_kw = np.zeros(len(units), bool), units.min_kw.copy()
        heat_kw, cooling_kw = load_kw[HEAT].copy(), load_kw[COOLING].copy()
        usable = measurement.available.unit > 0
        boilers_kw = self._homes @ (units.max_kw * ~units.is_cchp * usable)
        for unit in np.flatnonzero(usable):
            station, levels_kw = units.station[unit], self._heat_levels_kw[unit]
            share = STOP_SHARE if measurement.unit_on[unit] else START_SHARE
            absorbed_kw = np.clip(cooling_kw[station], 0, units.absorption_max_kw[unit])
            use_kw = max(heat_kw[station], 0) + absorbed_kw / units.absorption_cop[unit]
            others_kw = converter_kw[HEAT, station] + boilers_kw[station] * units.is_cchp[unit]
            needed = heat_kw[station] > share * others_kw or (
                absorbed_kw > 0 and cooling_kw[station] > share * converter_kw[COOLING, station]
            )
            wanted[unit] = needed or (units.is_cchp[unit] and use_kw > share * levels_kw[0] > 0)
            if wanted[unit]:
                # The fast converters stay half loaded where there is a choice, so that they can follow both ways.
                left_kw = 0.5 * (
                    converter_kw[HEAT, station]
                    + (absorbed_kw > 0) * min(converter_kw[COOLING, station], absorbed_kw) / units.absorption_cop[unit]
                )
                unit_kw[unit] = np.interp(use_kw - left_kw, levels_kw, self._levels_kw[unit])
                made_kw = np.clip(use_kw - left_kw, levels_kw[0], levels_kw[-1])
                absorbed_kw = min(absorbed_kw, made_kw * units.absorption_cop[unit])
                cooling_kw[station] -= absorbed_kw
                heat_kw[station] -= made_kw - absorbed_kw / units.absorption_cop[unit]
        return wanted, unit_kw

    def _guard_tie_line(
        self, measurement: Measurement, seen: Conditions, load_kw: Array, wanted: Array, unit_kw: Array
    ) -> tuple[Array, Array]:
        """CCHPs are raised, then started, until the tie line has room, and cover the import while that is the dearer."""
        district, units = self.district, self.district.units
        import_max_kw, _ = tie_limits_kw(district.grid, measurement.available.tie)
        generators = units.is_cchp & (measurement.available.unit > 0)
        heat_made_kw = self._homes @ (
            wanted
            * np.array([np.interp(*each) for each in zip(unit_kw, self._levels_kw, self._heat_levels_kw, strict=True)])
        )
        converters = district.converters
        unmet_kw = np.maximum(load_kw[HEAT] + load_kw[COOLING] - heat_made_kw, 0)[converters.station]
        demand_kw = load_kw[ELECTRIC].sum() + np.minimum(unmet_kw / converters.cop, converters.max_input_kw).sum()
        demand_kw -= (seen.pv_kw * measurement.available.pv).sum()
        full_kw = np.maximum(units.max_kw, 1e-9)
        own_per_kwh = (
            seen.gas_per_m3 / district.lhv_kwh_per_m3 * fuel_kw(units, full_kw) / full_kw + units.maintenance_per_kwh
        )
        wanted = wanted.copy()
        for unit in sorted(np.flatnonzero(generators & ~wanted), key=lambda unit: not measurement.unit_on[unit]):
            share = STOP_SHARE if measurement.unit_on[unit] else START_SHARE
            if demand_kw > share * (import_max_kw + units.max_kw @ (wanted & generators)):
                wanted[unit] = True
        running = wanted & generators
        cheap = running.any() and own_per_kwh[running].max() < seen.buy_per_kwh
        missing_kw = demand_kw - unit_kw @ running - (0 if cheap else START_SHARE * import_max_kw)
        room_kw = (units.max_kw - unit_kw) * running
        return wanted, unit_kw + room_kw * np.clip(missing_kw / max(room_kw.sum(), 1e-9), 0, 1)

    def _store_kw(self, measurement: Measurement, buy_per_kwh: Array) -> Array:
        """Charge in the cheapest hours left if a dearer one follows, discharge in the dearest, end the day as begun."""
        stores, step_h, energy_kwh = self.district.stores, self.site.clock.step_h, measurement.store_kwh
        charge_kw, discharge_kw = store_range_kw(stores, energy_kwh, step_h)
        price, round_trip = buy_per_kwh[0], stores.charge_efficiency * stores.discharge_efficiency
        upkeep = 2 * stores.maintenance_per_kwh
        gain_kwh = np.maximum(stores.max_charge_kw * stores.charge_efficiency * step_h, 1e-9)
        later = buy_per_kwh[1:]
        dearer_steps = (later * round_trip[:, None] > price + upkeep[:, None]).sum(axis=1)
        cheaper_steps = (price * round_trip[:, None] > later + upkeep[:, None]).sum(axis=1)
        spare_kwh = energy_kwh - stores.initial_kwh
        can_refill = spare_kwh + 0.9 * gain_kwh * cheaper_steps > discharge_kw * step_h / stores.discharge_efficiency
        is_dear = price >= np.quantile(buy_per_kwh, 0.75) and (np.ptp(buy_per_kwh) > 0 or measurement.step > 0)
        is_cheap = price <= np.quantile(buy_per_kwh, 0.25)
        can_spend = spare_kwh < dearer_steps * stores.max_discharge_kw * step_h
        refill_kw = np.maximum(charge_kw, np.minimum(spare_kwh, 0) / (stores.charge_efficiency * step_h))
        must_refill = -spare_kwh > 0.9 * gain_kwh * (later <= price).sum() - gain_kwh
        store_kw = np.where(is_dear & can_refill, discharge_kw, np.where(must_refill, refill_kw, 0))
        return np.where(is_cheap & (dearer_steps > 0) & can_spend, charge_kw, store_kw) * measurement.available.store
