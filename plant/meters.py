"""The meters and the bill: eqs. 21-25 and 30 on what was delivered."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plant.arrays import Array, TimeArrays
from plant.district import District
from plant.networks import pipe_heat_kwh_per_k
from plant.physics import fuel_co2_kg_per_kwh, fuel_price_per_kwh
from plant.signals import DEMAND_CHARGES, ENERGY_TIERS, FIXED, MINIMUM, Conditions, Flows, Measurement, Setpoints


@dataclass(frozen=True)
class CostLine:
    """One line of the bill: its key in result files, and how it is summed and shown."""

    key: str
    title: str
    is_income: bool = False  # stored as a positive amount, and subtracted from the total
    omit_if_zero: bool = False  # the study's tables leave it out where no case has it

    def as_cost(self, amount: float) -> float:
        """The amount with the sign that it has in the total."""
        return -amount if self.is_income else amount


# Bill's fields in their order, then the settlement, which is charged once at the end of a run.
COST_LINES = {
    line.key: line
    for line in (
        CostLine("fuel", "Fuel"),
        CostLine("purchase", "Electricity bought"),
        CostLine("sale", "Electricity sold", is_income=True),
        CostLine("switching", "Starts and stops"),
        CostLine("maintenance", "Maintenance"),
        CostLine("adjustment", "Adjustment from the plan", omit_if_zero=True),
        CostLine("demand_response", "Demand response", is_income=True),
        CostLine("demand_charge", "Demand charge", omit_if_zero=True),
        CostLine("co2", "CO₂", omit_if_zero=True),
        CostLine("unserved", "Unserved load", omit_if_zero=True),
        CostLine("fixed", "Fixed charge", omit_if_zero=True),
        CostLine("minimum_charge", "Top-up to the minimum charge", omit_if_zero=True),
        CostLine("settlement", "Settlement of stored energy", omit_if_zero=True),
    )
}
PENALTY_LINES = ("unserved", "adjustment", "settlement")  # notional: they are on no invoice


@dataclass(frozen=True, eq=False)
class Bill(TimeArrays):
    """Money in each step, by cost line. Each field needs its row in COST_LINES."""

    fuel: Array
    purchase: Array
    sale: Array
    switching: Array
    maintenance: Array
    adjustment: Array
    demand_response: Array
    demand_charge: Array
    co2: Array
    unserved: Array
    fixed: Array
    minimum_charge: Array

    @property
    def total(self) -> Array:
        """The sum of the costs, minus each income."""
        amounts = vars(self)
        total: Any = sum(amount for key, amount in amounts.items() if not COST_LINES[key].is_income)
        for key, amount in amounts.items():
            if COST_LINES[key].is_income:
                total = total - amount
        return total


def metered_kw(district: District, draw_kw: Array, loss_kw: Array) -> Array:
    """[meter]: net purchase. The grid station's meter carries the feeder's losses."""
    return district.meters @ draw_kw + np.multiply.outer(district.meters[:, district.grid.station], loss_kw)


def co2_kg_per_h(district: District, flows: Flows, conditions: Conditions) -> Array:
    """From the fuel burnt and the electricity bought. Sales earn no credit."""
    bought_kw = np.maximum(metered_kw(district, flows.draw_kw, flows.loss_kw), 0).sum(axis=0)
    emitted_kg_per_h = (burnt_kw(district, flows) * fuel_co2_kg_per_kwh(district, conditions)).sum(axis=0)
    return emitted_kg_per_h + bought_kw * conditions.grid_co2_kg_per_kwh


def burnt_kw(district: District, flows: Flows) -> Array:
    """[fuel]: over all units."""
    return np.asarray((np.arange(len(district.fuels))[:, None] == district.units.fuel) @ flows.fuel_kw)


def link_loss_kw(district: District, flows: Flows) -> Array:
    """[link, step]."""
    return np.asarray(district.links.loss_share[:, None] * np.abs(flows.link_kw))


def fuel_bill_per_h(district: District, flows: Flows, conditions: Conditions) -> Array:
    """[fuel]."""
    return np.asarray(burnt_kw(district, flows) * fuel_price_per_kwh(district, conditions))


def bill(district: District, flows: Flows, conditions: Conditions, asked: Setpoints, step_h: float) -> Bill:
    """For one step or for many."""
    units, converters, terms = district.units, district.converters, district.terms
    net_kw = metered_kw(district, flows.draw_kw, flows.loss_kw)
    maintenance_per_h = (
        units.maintenance_per_kwh @ flows.unit_kw
        + units.absorption_maintenance_per_kwh @ flows.absorption_kw
        + converters.maintenance_per_kwh @ flows.converter_kw
        + district.stores.maintenance_per_kwh @ (flows.charge_kw + flows.discharge_kw)
        + district.sources.maintenance_per_kwh @ flows.source_kw
    )
    unit_change_kw = np.nan_to_num(np.abs(flows.unit_kw - asked.planned_unit_kw))
    converter_change_kw = np.nan_to_num(np.abs(flows.converter_kw - asked.planned_converter_kw))
    change_per_h = units.adjust_cost_per_kwh @ unit_change_kw + converters.adjust_cost_per_kwh @ converter_change_kw
    charges = flows.charges_per_h * step_h
    return Bill(
        fuel=fuel_bill_per_h(district, flows, conditions).sum(axis=0) * step_h,
        purchase=conditions.buy_per_kwh * np.maximum(net_kw, 0).sum(axis=0) * step_h + charges[ENERGY_TIERS],
        sale=conditions.sell_per_kwh * np.maximum(-net_kw, 0).sum(axis=0) * step_h,
        switching=units.switch_cost @ flows.unit_switched,
        maintenance=maintenance_per_h * step_h,
        adjustment=change_per_h * step_h,
        demand_response=-conditions.demand_response_per_kwh * flows.shift_kw.sum(axis=0) * step_h,
        demand_charge=terms.demand_charge_per_kw * flows.peak_rise_kw.sum(axis=0) + charges[DEMAND_CHARGES].sum(axis=0),
        co2=terms.co2_per_kg * co2_kg_per_h(district, flows, conditions) * step_h,
        unserved=terms.unserved_per_kwh @ flows.unserved_kw.sum(axis=1) * step_h,
        fixed=charges[FIXED],
        minimum_charge=charges[MINIMUM],
    )


def settlement(district: District, state: Measurement, step_h: float) -> float:
    """The price of the energy missing at the end from stores, pipes and shifted load. A surplus earns nothing."""
    heat = district.heat
    colder_k = state.home_degc[heat.sender, None] - state.pipe_degc
    missing_kwh = (
        np.maximum(district.stores.final_kwh - state.store_kwh, 0).sum()
        + max(np.nansum(pipe_heat_kwh_per_k(heat, step_h) * colder_k), 0)
        + np.maximum(-state.shifted_kwh, 0).sum()
    )
    return float(district.terms.settlement_per_kwh * missing_kwh)
