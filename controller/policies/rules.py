"""What a careful operator does without optimisation: units follow the thermal load, and stores the tariff."""

from dataclasses import replace

import numpy as np

from controller.horizon import horizon_at
from controller.interface import BasePolicy, Forecast, Site, left_by_failures
from controller.policies.heat_sharing import share_heat
from controller.policies.merit_order import MeritOrder
from plant.arrays import Array
from plant.billing import free_import_kw
from plant.district import COOLING, ELECTRIC, HEAT, THERMAL, Stores
from plant.networks import has_pipes
from plant.physics import (
    UnitState,
    converter_limit_kw,
    converter_ports,
    fuel_cost_per_kwh,
    fuel_kw,
    leg_kw,
    purchase_cost_per_kwh,
    store_range_kw,
    tie_limits_kw,
    unit_output_range,
    waste_heat_kw,
)
from plant.signals import Conditions, Measurement, Setpoints

# A unit starts when the rest is loaded beyond the first share, and stops below the second: units are slow.
START_SHARE, STOP_SHARE = 0.8, 0.7
UNSURE_SHARE = 0.5  # of the sources' output may be gone in the next step
REFILL_SHARE = 0.9  # of a store's charging power is counted on


class Rules(BasePolicy):
    """Reads the last step's loads and the published tariff, and no load or PV forecast after the first step."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.district = site.district
        units = site.district.units
        self._homes = site.district.incidence(units.station)
        self._levels_kw = units.min_kw[:, None] + (units.max_kw - units.min_kw)[:, None] * np.linspace(0, 1, 9)
        waste_kw = waste_heat_kw(units, self._levels_kw, fuel_kw(units, self._levels_kw))
        self._heat_levels_kw = np.where(units.is_cchp[:, None], waste_kw, self._levels_kw)
        self._full_load_fuel = fuel_kw(units, units.max_kw) / np.where(units.max_kw > 0, units.max_kw, 1)
        self._converter_homes = site.district.incidence(site.district.converters.station)
        is_coupled = len(site.district.links) or not site.district.converters.is_plain.all()
        self._merit_order = MeritOrder(site.district) if is_coupled else None
        # Boilers go down when there is heat to spare. One that is slow to come back does so only for recovered heat.
        self._held = units.is_cchp | (np.isfinite(units.ramp_up_kw_per_h) & (not is_coupled))

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        district, clock, converters = self.district, self.site.clock, self.district.converters
        measurement = replace(
            measurement, available=left_by_failures(measurement, forecast).least(forecast.planned.at(0))
        )
        seen, available = measurement.seen or forecast.latest.at(0), measurement.available
        source_kw = seen.pv_kw * available.pv
        net_load_kw = seen.load_kw - district.ports.sources @ source_kw
        store_kw = self._run_stores(measurement, forecast, net_load_kw)
        load_kw = net_load_kw - district.ports.stores @ store_kw
        # Loads are as last seen. Prices and the tie line's limits are published, and a COP follows today's weather.
        tariff = replace(
            forecast.day_ahead.at(0), output_per_kw=seen.output_per_kw, tie_max_kw=forecast.latest.tie_max_kw[:, 0]
        )
        gains = converter_ports(converters, tariff)
        coupled_kw, link_kw, given_kw, strained_kw = self._run_couplings(measurement, tariff, load_kw)
        net_load_kw, load_kw = net_load_kw - given_kw, load_kw - given_kw
        plain_kw = converters.max_input_kw * available.converter * converters.is_plain
        convertible_kw = (gains * plain_kw) @ self._converter_homes.T
        most_heat_kw = convertible_kw[HEAT] + self._homes @ (self._heat_levels_kw[:, -1] * available.unit)
        heat_kw = np.maximum(net_load_kw[HEAT], load_kw[HEAT] * (most_heat_kw > 0))
        water_degc, feed_kw = share_heat(
            district, heat_kw, START_SHARE * most_heat_kw, most_heat_kw, available.pipe, seen.ambient_degc
        )
        load_kw[HEAT] += feed_kw

        wanted, unit_kw = self._follow_heat(measurement, tariff, load_kw, gains * plain_kw)
        if strained_kw.any():
            wanted |= self._follow_heat(measurement, tariff, load_kw + strained_kw, gains * plain_kw)[0]
        wanted |= self._needed_for_shortfall(measurement, wanted)
        _, converter_kw = self._share_out(gains, plain_kw, load_kw, unit_kw * wanted)
        demand_kw = load_kw[ELECTRIC].sum() - converters.ports[ELECTRIC] @ converter_kw
        # A battery runs empty and the sun goes in. Neither is a reason to stop a generator that cannot restart at once.
        slow = (district.units.min_down_h > 0) | np.isfinite(district.units.ramp_up_kw_per_h)
        unsure_kw = district.sources.ports[ELECTRIC] @ source_kw * np.where(slow, 1, UNSURE_SHARE)
        unsure_kw += max(district.stores.ports[ELECTRIC] @ store_kw, 0)
        wanted, unit_kw = self._guard_tie_line(measurement, tariff, demand_kw, unsure_kw, wanted, unit_kw)
        wanted = self._within_vent_limits(measurement, wanted, load_kw)
        before, in_service = UnitState.of(measurement), measurement.available.unit
        on, low_kw, high_kw = unit_output_range(
            district.units, before, wanted | district.units.runs_for_free, in_service, clock.step_h
        )
        unit_kw = np.clip(unit_kw * wanted, low_kw, high_kw)
        absorption_kw, converter_kw = self._share_out(gains, plain_kw, load_kw, unit_kw)
        return replace(
            Setpoints.idle(district),
            unit_on=on,
            unit_kw=unit_kw,
            unit_floor_kw=unit_kw * self._held,
            absorption_kw=absorption_kw,
            converter_kw=converter_kw + coupled_kw,
            store_kw=store_kw,
            supervised=np.ones((), bool),
            water_degc=water_degc,
            link_kw=link_kw,
        )

    def _run_couplings(self, state: Measurement, now: Conditions, load_kw: Array) -> tuple[Array, Array, Array, Array]:
        """The powers of the converters that are not plain and of the links.

        Then, by carrier and station, what they give, and how much of it they give so near their size that a unit
        should stand by.
        """
        district, converters = self.district, self.district.converters
        if self._merit_order is None:
            return np.zeros(len(converters)), np.zeros(0), np.zeros(load_kw.shape), np.zeros(load_kw.shape)
        input_kw, link_kw = self._merit_order.powers_kw(state, now, load_kw)
        input_kw = input_kw * ~converters.is_plain
        ports = np.concatenate(
            [converter_ports(converters, now)[:, None] * self._converter_homes, district.link_ports], -1
        )
        powers_kw = np.concatenate([input_kw, leg_kw(link_kw)])
        sizes_kw = np.concatenate([converter_limit_kw(converters, now), np.tile(district.links.max_kw, 2)])
        return (
            input_kw,
            link_kw,
            ports @ powers_kw,
            ports.clip(min=0) @ np.maximum(powers_kw - START_SHARE * sizes_kw, 0),
        )

    def _run_stores(self, measurement: Measurement, forecast: Forecast, load_kw: Array) -> Array:
        """By the tariff, but never to export or to raise the billed peak. An island keeps its batteries in reserve."""
        district, clock, stores = self.district, self.site.clock, self.district.stores
        horizon = horizon_at(clock, measurement.step)
        prices = forecast.day_ahead.buy_per_kwh[: horizon.steps]
        end_kwh = stores.final_kwh if horizon.end == clock.steps else stores.initial_kwh
        if tie_limits_kw(district.grid, forecast.latest.at(0), measurement.available.tie)[0] == 0:
            prices = np.zeros(1)
        store_kw = (
            follow_tariff(stores, measurement.store_kwh, end_kwh, prices, clock.step_h) * measurement.available.store
        )
        behind_meter_kw = district.meters.T @ district.meters @ load_kw[ELECTRIC]
        own_load_kw = np.vstack([behind_meter_kw, self._within_reach_kw(load_kw, measurement)[THERMAL]])[
            stores.carrier, stores.station
        ]
        pays_to_export = (stores.carrier == ELECTRIC) & (forecast.day_ahead.sell_per_kwh[0] >= prices[0] > 0)
        store_kw = np.where(pays_to_export, store_kw, np.minimum(store_kw, np.maximum(own_load_kw, 0)))
        store_kw *= (stores.carrier == ELECTRIC) | (own_load_kw > 0)
        # Heat that the sources have to spare is stored, whatever the tariff.
        spared = (stores.carrier != ELECTRIC) & (own_load_kw < 0)
        sharing = district.ports.stores.sum(axis=-1)[stores.carrier, stores.station]
        most_charge_kw = store_range_kw(stores, measurement.store_kwh, clock.step_h)[0] * measurement.available.store
        store_kw = np.where(spared, np.maximum(own_load_kw / sharing, most_charge_kw), store_kw)
        free_kw = free_import_kw(district.terms, clock, measurement, np.zeros(len(district.meters)))
        room_kw = np.maximum(free_kw - district.meters @ load_kw[ELECTRIC], 0)
        charged_kw = district.meters @ district.ports.stores[ELECTRIC] @ np.maximum(-store_kw, 0)
        share = np.minimum(room_kw / np.where(charged_kw > 0, charged_kw, 1), 1) @ district.meters
        return np.where((store_kw < 0) & (stores.carrier == ELECTRIC), store_kw * share[stores.station], store_kw)

    def _within_reach_kw(self, load_kw: Array, state: Measurement) -> Array:
        """[carrier, station]: its own load, and what its links could carry of its neighbours'."""
        links, reach_kw = self.district.links, load_kw.copy()
        for own, other in (links.ends, links.ends[::-1]) if len(links) else ():
            carried_kw = np.clip(load_kw[links.carrier, other], 0, links.max_kw * state.available.link)
            np.add.at(reach_kw, (links.carrier, own), carried_kw)
        return reach_kw

    def _needed_for_shortfall(self, measurement: Measurement, wanted: Array) -> Array:
        """Where load went unserved, the running units stay on and an idle one starts, the nearest that can help."""
        district, units = self.district, self.district.units
        needed = np.zeros(len(units), bool)
        if measurement.unserved_kw is None or not measurement.unserved_kw.any():
            return needed
        piped = has_pipes(district)
        rested = measurement.unit_on | (measurement.unit_hours >= units.min_down_h)
        for carrier, station in np.argwhere(measurement.unserved_kw > district.noticed_kw).tolist():
            here = units.station == station
            direct = {
                ELECTRIC: units.is_cchp,
                HEAT: here | (piped[station] & piped[units.station]),
                COOLING: here & (units.absorption_max_kw > 0),
            }[carrier]
            # A converter there may be short of its input, and a link's other end of what it sends.
            inputs = district.converters.input_carrier[district.ports.converters[carrier, station] > 0]
            linked = (district.link_ports[carrier] < 0) @ (district.link_ports[carrier, station] > 0)
            gives = (units.absorption_max_kw > 0) | (carrier == HEAT)
            powering = (
                (units.is_cchp & (ELECTRIC in inputs)) | (here & (HEAT in inputs)) | (linked[units.station] & gives)
            )
            helpful = (direct | powering) & (measurement.available.unit > 0) & rested
            needed |= helpful & measurement.unit_on
            if len(idle := np.flatnonzero(helpful & ~measurement.unit_on)):
                needed[min(idle, key=lambda unit: (not direct[unit], not wanted[unit], not here[unit]))] = True
        return needed

    def _follow_heat(
        self, measurement: Measurement, tariff: Conditions, load_kw: Array, plain_kw: Array
    ) -> tuple[Array, Array]:
        """A unit runs where the other devices would be near their limit.

        So does a CCHP if all its heat is of use, and a boiler for heat that would cost more from electricity.
        `plain_kw` is the most that each plain converter gives, [carrier, converter].
        """
        units, usable = self.district.units, measurement.available.unit > 0
        wanted, unit_kw = np.zeros(len(units), bool), units.min_kw.copy()
        heat_kw, cooling_kw = np.maximum(load_kw[THERMAL], 0)
        boilers_kw = self._homes @ (units.max_kw * ~units.is_cchp * usable)
        convertible_kw, unit_per_kwh = plain_kw @ self._converter_homes.T, self._unit_per_kwh(tariff)
        converters, noticed_kw = self.district.converters, self.district.noticed_kw  # rounding starts no unit
        heater_cost = (self._power_per_kwh(tariff) + converters.maintenance_per_kwh) * converters.max_input_kw
        for unit in sorted(np.flatnonzero(usable), key=lambda unit: (not units.is_cchp[unit], unit_per_kwh[unit])):
            station, levels_kw, cop = units.station[unit], self._heat_levels_kw[unit], units.absorption_cop[unit]
            share = STOP_SHARE if measurement.unit_on[unit] else START_SHARE
            pumped_kw, chilled_kw = convertible_kw[THERMAL, station]
            absorbed_kw = min(cooling_kw[station], units.absorption_max_kw[unit])
            first_kw = self._cheaper_heat_kw(int(unit), tariff, usable, plain_kw[HEAT], heater_cost)
            use_kw = max(heat_kw[station] - first_kw, 0) + absorbed_kw / cop
            wanted[unit] = (
                heat_kw[station] > share * (pumped_kw + boilers_kw[station] * units.is_cchp[unit]) + noticed_kw
                or (absorbed_kw > 0 and cooling_kw[station] > share * chilled_kw + noticed_kw)
                or (units.is_cchp[unit] and use_kw > levels_kw[0] * share / START_SHARE > 0)
            )
            # Half of the fast devices' size is left to them, so that they can follow both ways.
            left_kw = (pumped_kw * (not first_kw) + min(chilled_kw, absorbed_kw) / cop) / 2
            if not units.is_cchp[unit] and pumped_kw:
                dearer = heater_cost > unit_per_kwh[unit] * plain_kw[HEAT]
                if dearer_kw := self._converter_homes[station] @ (plain_kw[HEAT] * dearer):
                    left_kw = pumped_kw - dearer_kw
                    wanted[unit] |= use_kw - left_kw > levels_kw[0] * share / START_SHARE
            if wanted[unit]:
                made_kw = np.clip(use_kw - left_kw, levels_kw[0], levels_kw[-1])
                unit_kw[unit] = np.interp(made_kw, levels_kw, self._levels_kw[unit])
                absorbed_kw = min(absorbed_kw, made_kw * cop)
                cooling_kw[station] -= absorbed_kw
                heat_kw[station] = max(heat_kw[station] - made_kw + absorbed_kw / cop, 0)
        return wanted, unit_kw

    def _cheaper_heat_kw(self, unit: int, tariff: Conditions, usable: Array, heater_kw: Array, cost: Array) -> float:
        """The heat that goes before a CCHP's, where a boiler burns a cheaper fuel: all that costs less.

        `cost` is that of an hour of each converter at its size, when it gives `heater_kw`.
        """
        units, per_kwh = self.district.units, self._unit_per_kwh(tariff)
        station, heat_kw = units.station[unit], self._heat_levels_kw[unit, -1]
        if not units.is_cchp[unit] or heat_kw <= 0:
            return 0.0
        heat_per_kwh = (per_kwh[unit] - self._power_per_kwh(tariff)) * units.max_kw[unit] / heat_kw
        fuel_per_kwh = fuel_cost_per_kwh(self.district, tariff)
        cheaper = usable & ~units.is_cchp & (fuel_per_kwh < fuel_per_kwh[unit]) & (per_kwh < heat_per_kwh)
        boilers_kw = self._homes[station] @ (units.max_kw * cheaper)
        heaters_kw = self._converter_homes[station] @ (heater_kw * (cost < heat_per_kwh * heater_kw))
        return float(boilers_kw + heaters_kw) if boilers_kw else 0.0

    def _within_vent_limits(self, state: Measurement, wanted: Array, load_kw: Array) -> Array:
        """Without the units whose least heat could be neither used, stored for their shortest run, nor vented."""
        district, units, stores = self.district, self.district.units, self.district.stores
        if np.isinf(district.vent_max_kw).all() or not wanted.any():
            return wanted
        wanted, (heat_kw, cooling_kw) = wanted.copy(), self._within_reach_kw(load_kw, state)[THERMAL].clip(min=0)
        heat_kw += district.vent_max_kw
        for unit in sorted(np.flatnonzero(wanted), key=lambda unit: not state.unit_on[unit]):
            station, run_h = (
                units.station[unit],
                max(units.min_up_h[unit] * ~state.unit_on[unit], self.site.clock.step_h),
            )
            charge_kw = -store_range_kw(stores, state.store_kwh, run_h)[0] * state.available.store
            absorbed_kw = min(cooling_kw[station], units.absorption_max_kw[unit])
            left_kw = max(self._heat_levels_kw[unit, 0] - absorbed_kw / units.absorption_cop[unit], 0)
            wanted[unit] = left_kw <= max(heat_kw[station] + district.ports.stores[HEAT, station] @ charge_kw, 0)
            heat_kw[station] -= left_kw * wanted[unit]
            cooling_kw[station] -= absorbed_kw * wanted[unit]
        return wanted

    def _power_per_kwh(self, tariff: Conditions) -> float:
        return float(purchase_cost_per_kwh(self.district, tariff))

    def _unit_per_kwh(self, tariff: Conditions) -> Array:
        """[unit]: the cost of its output at full load."""
        return fuel_cost_per_kwh(self.district, tariff) * self._full_load_fuel + self.district.units.maintenance_per_kwh

    def _share_out(self, gains: Array, most_input_kw: Array, load_kw: Array, unit_kw: Array) -> tuple[Array, Array]:
        """The units' heat goes to cooling first. Chillers and heat pumps make up the rest, the best COP first."""
        units, converters = self.district.units, self.district.converters
        left_kw, waste_kw = load_kw.copy(), waste_heat_kw(units, unit_kw, fuel_kw(units, unit_kw))
        absorption_kw = np.minimum(units.absorption_max_kw, waste_kw * units.absorption_cop)
        for unit, station in enumerate(units.station):
            absorption_kw[unit] = min(absorption_kw[unit], max(left_kw[COOLING, station], 0))
            left_kw[COOLING, station] -= absorption_kw[unit]
        left_kw[HEAT] -= self._homes @ (waste_kw - absorption_kw / units.absorption_cop + unit_kw * ~units.is_cchp)
        converter_kw, cops = np.zeros(len(converters)), gains.max(axis=0).tolist()
        for index in sorted(np.flatnonzero(cops).tolist(), key=lambda index: -cops[index]):
            place = converters.carrier[index], converters.station[index]
            converter_kw[index] = min(most_input_kw[index], max(left_kw[place], 0) / cops[index])
            left_kw[place] -= converter_kw[index] * cops[index]
        return absorption_kw, converter_kw

    def _guard_tie_line(
        self,
        measurement: Measurement,
        tariff: Conditions,
        demand_kw: float,
        unsure_kw: Array,
        wanted: Array,
        unit_kw: Array,
    ) -> tuple[Array, Array]:
        """CCHPs are started and raised until the tie line has room, and cover the import while that is the dearer."""
        district, units = self.district, self.district.units
        import_max_kw, _ = tie_limits_kw(district.grid, tariff, measurement.available.tie)
        generators, wanted = units.is_cchp & (measurement.available.unit > 0), wanted.copy()
        for unit in sorted(np.flatnonzero(generators & ~wanted), key=lambda unit: not measurement.unit_on[unit]):
            share = STOP_SHARE if measurement.unit_on[unit] else START_SHARE
            wanted[unit] = demand_kw + unsure_kw[unit] > share * (import_max_kw + units.max_kw @ (wanted & generators))
        running = wanted & generators
        cheap = running.any() and self._unit_per_kwh(tariff)[running].max() < self._power_per_kwh(tariff)
        missing_kw = demand_kw - unit_kw @ running - (0 if cheap else START_SHARE * import_max_kw)
        room_kw = (units.max_kw - unit_kw) * running
        return wanted, unit_kw + room_kw * np.clip(missing_kw / (room_kw.sum() or 1), 0, 1)


def follow_tariff(stores: Stores, energy_kwh: Array, end_kwh: Array, buy_per_kwh: Array, step_h: float) -> Array:
    """Charge in the day's cheapest hours left and discharge in the dearest, where that pays, and end at `end_kwh`."""
    charge_kw, discharge_kw = store_range_kw(stores, energy_kwh, step_h)
    price, later = buy_per_kwh[0], buy_per_kwh[1:]
    round_trip = (stores.charge_efficiency * stores.discharge_efficiency)[:, None]
    maintenance = 2 * stores.maintenance_per_kwh[:, None]
    dearer_steps = (later * round_trip > price + maintenance).sum(axis=1)
    cheaper_steps = (price * round_trip > later + maintenance).sum(axis=1)
    spare_kwh = energy_kwh - end_kwh
    gain_kwh = REFILL_SHARE * stores.max_charge_kw * stores.charge_efficiency * step_h
    loss_kwh = stores.max_discharge_kw / stores.discharge_efficiency * step_h

    spendable_kw = np.maximum(spare_kwh + gain_kwh * cheaper_steps, 0) * stores.discharge_efficiency / step_h
    ranked, quarter = np.sort(buy_per_kwh), len(later) // 4
    spends = (price >= ranked[-1 - quarter]) & (spendable_kw > 1e-9 * stores.capacity_kwh)
    saves = (price <= ranked[quarter]) & (dearer_steps > 0) & (spare_kwh < dearer_steps * loss_kwh)
    refills = -spare_kwh > gain_kwh * ((later <= price).sum() - 1)
    refill_kw = np.maximum(charge_kw, np.minimum(spare_kwh, 0) / (stores.charge_efficiency * step_h))
    otherwise_kw = np.where(spends, np.minimum(discharge_kw, spendable_kw), np.where(refills, refill_kw, 0.0))
    return np.where(saves, charge_kw, otherwise_kw)
