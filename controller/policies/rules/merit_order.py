"""How `rules` loads the links and converters that tie two balances together: the cheapest first, at present prices.

A heat-recovery chiller is worth running only for what it displaces on both sides, and a link for the difference between
its ends. So the order is that of one small LP. It sees no forecast, no store and no start.
"""

import numpy as np

from plant.arrays import Array
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, THERMAL, District
from plant.physics import (
    converter_limit_kw,
    converter_ports,
    fuel_cost_per_kwh,
    fuel_kw,
    purchase_cost_per_kwh,
    tie_limits_kw,
)
from plant.signals import Conditions, Measurement
from plant.small_lp import DenseLp

IDLE_MARKUP = 1.25  # on the cost of a unit that would have to start, and cannot do so for free
PIPE_SHARE_OF_UNSERVED = 0.25  # the pipes are slow, so they only bring heat that would otherwise be missing
FRICTION = 1e-4  # of the typical price: nothing is converted or sent for no gain


class MeritOrder:
    """Built once for a district."""

    def __init__(self, district: District) -> None:
        self.district = district
        self._lp = DenseLp()
        units, stations, heat = district.units, len(district.stations), district.heat
        self._fuel_per_kw = fuel_kw(units, units.max_kw) / np.where(units.max_kw > 0, units.max_kw, 1)
        self._waste_per_kw = units.is_cchp * ((1 - units.heat_loss_share) * self._fuel_per_kw - 1)
        homes, carriers = district.incidence(units.station), np.eye(len(CARRIERS))[:, :, None, None]
        heating = district.ports.units + carriers[HEAT] * homes * self._waste_per_kw
        # A CCHP is two columns: one whose waste heat stays heat, and one whose waste heat all becomes cooling.
        cooling = district.ports.units + carriers[COOLING] * homes * self._waste_per_kw * units.absorption_cop
        piped = carriers[HEAT] * (district.incidence(heat.receiver) - district.incidence(heat.sender))
        each_balance = np.eye(len(CARRIERS) * stations).reshape(len(CARRIERS), stations, -1)
        columns = _rows(np.concatenate([district.link_ports, heating, cooling, piped, each_balance, -each_balance], -1))
        self._columns = np.hstack([columns, np.outer(np.arange(len(columns)) == 0, [1, -1])])  # the last buy and sell
        self._converter_homes = district.incidence(district.converters.station)

    def powers_kw(self, state: Measurement, now: Conditions, load_kw: Array) -> tuple[Array, Array]:
        """The converters' inputs and the links' flows that serve `load_kw`, [carrier, station]."""
        district, available = self.district, state.available
        units, converters, terms, heat = district.units, district.converters, district.terms, district.heat
        rested = state.unit_on | (state.unit_hours >= units.min_down_h)
        unit_kw = units.max_kw * available.unit * rested
        cooling_per_kw = self._waste_per_kw * units.absorption_cop
        absorbing_kw = np.minimum(
            units.absorption_max_kw / np.where(cooling_per_kw > 0, cooling_per_kw, np.inf), unit_kw
        )
        unit_per_kwh = fuel_cost_per_kwh(district, now) * self._fuel_per_kw + units.maintenance_per_kwh
        unit_per_kwh *= np.where(state.unit_on | units.runs_for_free, 1, IDLE_MARKUP)
        friction, stations = FRICTION * terms.typical_per_kwh, len(district.stations)
        buy_per_kwh = purchase_cost_per_kwh(district, now)
        spare_kw = np.maximum(-load_kw, 0)  # of the sources, which can be curtailed
        spare_kw[HEAT] += district.vent_max_kw
        pipe_kw = heat.leg_kw_per_k * np.concatenate([available.pipe] * 2) * (heat.max_degc - heat.min_degc)
        import_max_kw, export_max_kw = tie_limits_kw(district.grid, now, available.tie)
        groups: list[tuple[Array, Array | float]] = [  # the highest power and the price of each
            (converter_limit_kw(converters, now) * available.converter, converters.maintenance_per_kwh + friction),
            (np.concatenate([district.links.max_kw * available.link] * 2), friction),
            (unit_kw - absorbing_kw * (load_kw[COOLING, units.station] > 0), unit_per_kwh),
            (absorbing_kw, unit_per_kwh),
            (pipe_kw, PIPE_SHARE_OF_UNSERVED * terms.unserved_per_kwh[HEAT]),
            (np.maximum(load_kw, 0).ravel(), np.repeat(terms.unserved_per_kwh, stations)),
            (spare_kw.ravel(), 0.0),
            (np.array([import_max_kw, export_max_kw]), np.array([buy_per_kwh, -min(now.sell_per_kwh, buy_per_kwh)])),
        ]
        matrix = np.hstack([_rows(converter_ports(converters, now)[:, None] * self._converter_homes), self._columns])
        answer = self._lp.solve(
            np.concatenate([np.full(len(high), price) for high, price in groups]) / terms.typical_per_kwh,
            matrix,
            need=_rows(load_kw[..., None])[:, 0] / district.size_kw,
            high=np.concatenate([high for high, _ in groups]) / district.size_kw,
        )
        # Without an answer local control still finds what the loads need.
        powers_kw = np.zeros(matrix.shape[1]) if answer is None else answer * district.size_kw
        forth_kw, back_kw = powers_kw[len(converters) :][: 2 * len(district.links)].reshape(2, -1)
        return powers_kw[: len(converters)], forth_kw - back_kw


def _rows(supply: Array) -> Array:
    """From [carrier, station, column] to one row for the district's electricity and one for each thermal balance."""
    return np.concatenate([supply[ELECTRIC].sum(axis=0, keepdims=True), *supply[THERMAL]])
