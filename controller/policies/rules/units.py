"""Why `rules` runs a unit, and at what output. Each reason is a method whose name starts with `for_`."""

import numpy as np

from controller.policies.rules.couplings import within_reach_kw
from controller.policies.rules.situation import START_SHARE, Situation
from plant.arrays import Array
from plant.district import COOLING, ELECTRIC, HEAT, THERMAL, District
from plant.networks import has_pipes
from plant.physics import fuel_cost_per_kwh, fuel_kw, store_range_kw, waste_heat_kw

UNSURE_SHARE = 0.5  # of the sources' output may be gone in the next step


class UnitRules:
    """Built once for a district. Loads are [carrier, station], and a unit's cost is that at full load."""

    def __init__(self, district: District, step_h: float) -> None:
        self.district, self._step_h, units = district, step_h, district.units
        self._levels_kw = np.linspace(units.min_kw, units.max_kw, 9, axis=1)
        waste_kw = waste_heat_kw(units, self._levels_kw, fuel_kw(units, self._levels_kw))
        self._heat_kw = np.where(units.is_cchp[:, None], waste_kw, self._levels_kw)  # [unit, level]
        self._fuel_per_kw = fuel_kw(units, units.max_kw) / np.where(units.max_kw > 0, units.max_kw, 1)
        self._meters = district.meters[:, units.station]  # [meter, unit]
        self._meter = self._meters.argmax(axis=0)

    def most_heat_kw(self, now: Situation) -> Array:
        """[station]: from its units and plain converters."""
        district = self.district
        converted_kw = district.incidence(district.converters.station) @ (now.gains[HEAT] * now.plain_input_kw)
        made_kw = district.incidence(district.units.station) @ (self._heat_kw[:, -1] * now.state.available.unit)
        return np.asarray(converted_kw + made_kw)

    def for_thermal_load(self, now: Situation, load_kw: Array) -> tuple[Array, Array]:
        """The units that run for heat or cooling, and each unit's output if it runs. CCHPs choose first.

        A unit takes the load that cheaper devices leave. It runs if that is more than its least heat, or if the other
        devices are near their limit.
        """
        district, units, usable = self.district, self.district.units, now.state.available.unit > 0
        runs, unit_kw, per_kwh = np.zeros(len(units), bool), units.min_kw.copy(), self._per_kwh(now)
        left_kw, bought_kw = np.maximum(load_kw, 0), district.meters @ load_kw[ELECTRIC]
        waiting = usable & ~units.is_cchp  # the boilers that have not chosen yet
        for unit in sorted(np.flatnonzero(usable).tolist(), key=lambda unit: (not units.is_cchp[unit], per_kwh[unit])):
            station, heat_kw, share = units.station[unit], self._heat_kw[unit], now.switch_share[unit]
            waiting[unit] = False
            own_kw = self._own_heat_kw(now, unit, left_kw, waiting, bought_kw[self._meter[unit]])
            others_kw = self._cheaper_kw(
                now, station, waiting & units.is_cchp[unit], np.full(len(load_kw), np.inf), 0.0
            )
            near_limit = self._heat_for_kw(unit, left_kw[:, station] - share * others_kw) > district.noticed_kw
            runs[unit] = near_limit or own_kw > heat_kw[0] * share / START_SHARE + district.noticed_kw
            if runs[unit]:
                made_kw, cop = np.clip(own_kw, heat_kw[0], heat_kw[-1]), units.absorption_cop[unit]
                unit_kw[unit] = np.interp(made_kw, heat_kw, self._levels_kw[unit]) if own_kw else units.min_kw[unit]
                absorbed_kw = min(left_kw[COOLING, station], units.absorption_max_kw[unit], made_kw * cop)
                left_kw[COOLING, station] -= absorbed_kw
                left_kw[HEAT, station] = max(left_kw[HEAT, station] - made_kw + absorbed_kw / cop, 0)
                bought_kw[self._meter[unit]] -= unit_kw[unit] * units.is_cchp[unit]
        return runs, unit_kw

    def _own_heat_kw(self, now: Situation, unit: int, load_kw: Array, boilers: Array, bought_kw: float) -> float:
        """The heat that this unit makes more cheaply than the converters and `boilers` at its station.

        A CCHP's electricity is worth the buying price up to `bought_kw`, and the selling price beyond that.
        """
        units, station, heat_kw = self.district.units, self.district.units.station[unit], self._heat_kw[unit]
        if heat_kw[-1] <= 0:
            return 0.0
        # Beside a unit that ramps slowly, the fast devices keep room to follow a rise.
        used_share = START_SHARE if np.isfinite(units.ramp_up_kw_per_h[unit]) else 1.0

        def heat_at_kw(power_per_kwh: float) -> float:
            cost = (self._per_kwh(now)[unit] - power_per_kwh * units.is_cchp[unit]) * units.max_kw[unit] / heat_kw[-1]
            cooling_cost = cost / units.absorption_cop[unit] + units.absorption_maintenance_per_kwh[unit]
            cheaper_kw = self._cheaper_kw(now, station, boilers, np.array([0, cost, cooling_cost]), power_per_kwh)
            return self._heat_for_kw(unit, load_kw[:, station] - used_share * cheaper_kw)

        if not units.is_cchp[unit]:
            return heat_at_kw(now.power_per_kwh)
        without_export_kw = min(heat_at_kw(now.power_per_kwh), np.interp(bought_kw, self._levels_kw[unit], heat_kw, 0))
        return float(max(without_export_kw, heat_at_kw(min(float(now.conditions.sell_per_kwh), now.power_per_kwh))))

    def _cheaper_kw(self, now: Situation, station: int, boilers: Array, per_kwh: Array, power_per_kwh: float) -> Array:
        """[carrier]: the most that the station's plain converters and `boilers` give for less than `per_kwh`."""
        units, converters = self.district.units, self.district.converters
        gains = np.where(now.gains > 0, now.gains, np.inf)
        cheaper = (power_per_kwh + converters.maintenance_per_kwh) / gains <= per_kwh[:, None]
        most_kw = (now.gains.clip(min=0) * cheaper) @ (now.plain_input_kw * (converters.station == station))
        most_kw[HEAT] += units.max_kw @ (boilers & (units.station == station) & (self._per_kwh(now) < per_kwh[HEAT]))
        return np.asarray(most_kw)

    def _heat_for_kw(self, unit: int, load_kw: Array) -> float:
        """The heat with which the unit would serve a station's heat load, and its cooling load by absorption."""
        units = self.district.units
        absorbed_kw = min(max(load_kw[COOLING], 0), units.absorption_max_kw[unit])
        return float(max(load_kw[HEAT], 0) + absorbed_kw / units.absorption_cop[unit])

    def for_shortfall(self, now: Situation, runs: Array) -> Array:
        """Where load went unserved, the running units stay on and an idle one starts, the nearest that can help."""
        district, units, state = self.district, self.district.units, now.state
        needed = np.zeros(len(units), bool)
        if state.unserved_kw is None or not state.unserved_kw.any():
            return needed
        piped = has_pipes(district)
        rested = state.unit_on | (state.unit_hours >= units.min_down_h)
        for carrier, station in np.argwhere(state.unserved_kw > district.noticed_kw).tolist():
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
            helpful = (direct | powering) & (state.available.unit > 0) & rested
            needed |= helpful & state.unit_on
            if len(idle := np.flatnonzero(helpful & ~state.unit_on)):
                needed[min(idle, key=lambda unit: (not direct[unit], not runs[unit], not here[unit]))] = True
        return needed

    def for_tie_line(self, now: Situation, demand_kw: float, store_kw: Array, runs: Array) -> Array:
        """The CCHPs that must join those that run, so that the tie line and the CCHPs have room to spare.

        A battery runs empty and the sun goes in. Neither is a reason to stop a generator that cannot restart at once.
        """
        district, units = self.district, self.district.units
        slow = (units.min_down_h > 0) | np.isfinite(units.ramp_up_kw_per_h)
        unsure_kw = district.sources.ports[ELECTRIC] @ now.source_kw * np.where(slow, 1, UNSURE_SHARE)
        unsure_kw += max(district.stores.ports[ELECTRIC] @ store_kw, 0)
        generators, needed = units.is_cchp & (now.state.available.unit > 0), np.zeros(len(units), bool)
        for unit in sorted(np.flatnonzero(generators & ~runs), key=lambda unit: not now.state.unit_on[unit]):
            most_kw = now.import_max_kw + units.max_kw @ ((runs | needed) & generators)
            needed[unit] = demand_kw + unsure_kw[unit] > now.switch_share[unit] * most_kw
        return needed

    def for_cheap_power(self, now: Situation, demand_kw: Array, runs: Array, unit_kw: Array) -> Array:
        """The further CCHPs that undercut the grid, while their meter would still buy more than their least output.

        `demand_kw` is each meter's, before any CCHP. A unit that ramps down slowly is left out,
        as it could not follow a fall in the load.
        """
        units, cheap, pays = self.district.units, self._undercuts_grid(now), np.zeros(len(runs), bool)
        bought_kw = demand_kw - self._meters @ (np.where(cheap, units.max_kw, unit_kw) * runs * units.is_cchp)
        is_quick = np.isinf(units.ramp_down_kw_per_h)
        for unit in sorted(np.flatnonzero(cheap & is_quick & ~runs), key=lambda unit: not now.state.unit_on[unit]):
            least_kw = units.min_kw[unit] * now.switch_share[unit] / START_SHARE
            pays[unit] = bought_kw[self._meter[unit]] > least_kw + self.district.noticed_kw
            bought_kw[self._meter[unit]] -= units.max_kw[unit] * pays[unit]
        return pays

    def covering_import_kw(self, now: Situation, demand_kw: Array, runs: Array, unit_kw: Array) -> Array:
        """The outputs, raised evenly: cheap CCHPs cover their meter's import, and all CCHPs give the tie line room."""
        units = self.district.units
        generators = runs & units.is_cchp & (now.state.available.unit > 0)
        room_kw = (units.max_kw - unit_kw) * generators * self._undercuts_grid(now)
        bought_kw, most_kw = demand_kw - self._meters @ (unit_kw * generators), self._meters @ room_kw
        unit_kw = unit_kw + room_kw * np.clip(bought_kw / np.where(most_kw > 0, most_kw, 1), 0, 1)[self._meter]
        room_kw = (units.max_kw - unit_kw) * generators
        missing_kw = demand_kw.sum() - unit_kw @ generators - START_SHARE * now.import_max_kw
        return np.asarray(unit_kw + room_kw * np.clip(missing_kw / (room_kw.sum() or 1), 0, 1))

    def within_vent_limits(self, now: Situation, load_kw: Array, runs: Array) -> Array:
        """Without the units whose least heat could be neither used, stored for their shortest run, nor vented."""
        district, units, state = self.district, self.district.units, now.state
        if np.isinf(district.vent_max_kw).all():
            return runs
        allowed, (heat_kw, cooling_kw) = runs.copy(), within_reach_kw(district, now, load_kw)[THERMAL].clip(min=0)
        heat_kw += district.vent_max_kw
        for unit in sorted(np.flatnonzero(runs), key=lambda unit: not state.unit_on[unit]):
            station, run_h = units.station[unit], max(units.min_up_h[unit] * ~state.unit_on[unit], self._step_h)
            charge_kw = -store_range_kw(district.stores, state.store_kwh, run_h)[0] * state.available.store
            absorbed_kw = min(cooling_kw[station], units.absorption_max_kw[unit])
            left_kw = max(self._heat_kw[unit, 0] - absorbed_kw / units.absorption_cop[unit], 0)
            allowed[unit] = left_kw <= max(heat_kw[station] + district.ports.stores[HEAT, station] @ charge_kw, 0)
            heat_kw[station] -= left_kw * allowed[unit]
            cooling_kw[station] -= absorbed_kw * allowed[unit]
        return allowed

    def _undercuts_grid(self, now: Situation) -> Array:
        """[unit]: the CCHPs whose electricity is cheaper than the grid's, even if their heat is vented."""
        usable = self.district.units.is_cchp & (now.state.available.unit > 0)
        return np.asarray(usable & (self._per_kwh(now) < now.power_per_kwh))

    def _per_kwh(self, now: Situation) -> Array:
        """[unit]: the cost of its output."""
        fuel_per_kwh = fuel_cost_per_kwh(self.district, now.conditions)
        return np.asarray(fuel_per_kwh * self._fuel_per_kw + self.district.units.maintenance_per_kwh)
