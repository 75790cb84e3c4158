"""The order in which `rules` decides: stores, links and pipes, units, and then the converters for the rest."""

from dataclasses import replace

import numpy as np

from controller.interface import BasePolicy, Forecast, Site
from controller.policies.rules.couplings import run_couplings
from controller.policies.rules.heat_sharing import share_heat
from controller.policies.rules.merit_order import MeritOrder
from controller.policies.rules.situation import START_SHARE, Situation, situation
from controller.policies.rules.stores import run_stores, within_paid_peak
from controller.policies.rules.units import UnitRules
from plant.arrays import Array
from plant.district import COOLING, ELECTRIC, HEAT
from plant.physics import UnitState, draw_kw, fuel_kw, unit_output_range, waste_heat_kw
from plant.signals import Measurement, Setpoints


class Rules(BasePolicy):
    """Reads the last step's loads and the published tariff, and no load or PV forecast after the first step."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.district = district = site.district
        self._units = UnitRules(district, site.clock.step_h)
        is_coupled = len(district.links) or not district.converters.is_plain.all()
        self._merit_order = MeritOrder(district) if is_coupled else None
        # Boilers go down when there is heat to spare. One that is slow to come back does so only for recovered heat.
        self._held = district.units.is_cchp | (np.isfinite(district.units.ramp_up_kw_per_h) & (not is_coupled))

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        now = situation(self.district, measurement, forecast)
        by_tariff_kw = run_stores(self.site, now, forecast)
        store_kw, peak_kw = within_paid_peak(self.site, now, by_tariff_kw, lambda kw: self._bought_kw(now, kw))
        return replace(self._serve_loads(now, store_kw), peak_target_kw=peak_kw)

    def _serve_loads(self, now: Situation, store_kw: Array) -> Setpoints:
        """The setpoints of all other devices, for these powers of the stores."""
        stored_kw = self.district.ports.stores @ store_kw
        coupled = run_couplings(self.district, self._merit_order, now, now.net_load_kw - stored_kw)
        load_kw = now.net_load_kw - stored_kw - coupled.given_kw
        water_degc, feed_kw = self._share_heat(now, load_kw[HEAT], stored_kw[HEAT])
        load_kw[HEAT] += feed_kw
        unit_on, unit_kw = self._run_units(now, load_kw, coupled.strained_kw, store_kw)
        absorption_kw, converter_kw = self._convert_the_rest(now, load_kw, unit_kw)
        return replace(
            Setpoints.idle(self.district),
            unit_on=unit_on,
            unit_kw=unit_kw,
            unit_floor_kw=unit_kw * self._held,
            absorption_kw=absorption_kw,
            converter_kw=converter_kw + coupled.converter_kw,
            store_kw=store_kw,
            supervised=np.ones((), bool),
            water_degc=water_degc,
            link_kw=coupled.link_kw,
        )

    def _run_units(self, now: Situation, load_kw: Array, strained_kw: Array, store_kw: Array) -> tuple[Array, Array]:
        """Which units are on, and their outputs. Any one reason runs a unit, unless a vent limit forbids it."""
        district, rules = self.district, self._units
        for_load, heat_led_kw = rules.for_thermal_load(now, load_kw)
        for_standby = rules.for_thermal_load(now, load_kw + strained_kw)[0] if strained_kw.any() else for_load
        for_shortfall = rules.for_shortfall(now, for_load | for_standby)
        thermal = for_load | for_standby | for_shortfall

        _, converter_kw = self._convert_the_rest(now, load_kw, heat_led_kw * thermal)
        demand_kw = district.meters @ (load_kw[ELECTRIC] - district.ports.converters[ELECTRIC] @ converter_kw)
        for_tie_line = rules.for_tie_line(now, demand_kw.sum(), store_kw, thermal)
        for_price = rules.for_cheap_power(now, demand_kw, thermal | for_tie_line, heat_led_kw)

        runs = rules.within_vent_limits(now, load_kw, thermal | for_tie_line | for_price)
        unit_kw = rules.covering_import_kw(now, demand_kw, runs, heat_led_kw)
        before, asked_on = UnitState.of(now.state), runs | district.units.runs_for_free
        on, low_kw, high_kw = unit_output_range(
            district.units, before, asked_on, now.state.available.unit, self.site.clock.step_h
        )
        return on, np.clip(unit_kw * runs, low_kw, high_kw)

    def _share_heat(self, now: Situation, load_kw: Array, stored_kw: Array) -> tuple[Array, Array]:
        """Each station's water temperature, and the heat that it feeds. No tank is emptied into the pipes."""
        most_kw = self._units.most_heat_kw(now)
        heat_kw = np.maximum(load_kw + stored_kw, load_kw * (most_kw > 0))
        pipe_open, ambient_degc = now.state.available.pipe, now.conditions.ambient_degc
        return share_heat(self.district, heat_kw, START_SHARE * most_kw, most_kw, pipe_open, ambient_degc)

    def _convert_the_rest(self, now: Situation, load_kw: Array, unit_kw: Array) -> tuple[Array, Array]:
        """The units' heat goes to cooling first. Chillers and heat pumps make up the rest, the best COP first."""
        units, converters = self.district.units, self.district.converters
        left_kw, waste_kw = load_kw.copy(), waste_heat_kw(units, unit_kw, fuel_kw(units, unit_kw))
        absorption_kw = np.minimum(units.absorption_max_kw, waste_kw * units.absorption_cop)
        for unit, station in enumerate(units.station):
            absorption_kw[unit] = min(absorption_kw[unit], max(left_kw[COOLING, station], 0))
            left_kw[COOLING, station] -= absorption_kw[unit]
        heat_kw = waste_kw - absorption_kw / units.absorption_cop + unit_kw * ~units.is_cchp
        left_kw[HEAT] -= self.district.incidence(units.station) @ heat_kw
        converter_kw, cops = np.zeros(len(converters)), now.gains.max(axis=0).tolist()
        for index in sorted(np.flatnonzero(cops).tolist(), key=lambda index: -cops[index]):
            place = converters.carrier[index], converters.station[index]
            converter_kw[index] = min(now.plain_input_kw[index], max(left_kw[place], 0) / cops[index])
            left_kw[place] -= converter_kw[index] * cops[index]
        return absorption_kw, converter_kw

    def _bought_kw(self, now: Situation, store_kw: Array) -> Array:
        """[meter]: what it would import with these powers of the stores."""
        asked, no_sources = self._serve_loads(now, store_kw), np.zeros(len(now.source_kw))
        devices_kw = draw_kw(self.district, now.conditions, asked.unit_kw, asked.converter_kw, store_kw, no_sources)
        return np.asarray(self.district.meters @ (now.net_load_kw[ELECTRIC] + devices_kw))
