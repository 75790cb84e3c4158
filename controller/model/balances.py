"""Each station's heat and cooling balance (eq. 47 and its twin), and the spinning reserve (eq. 58)."""

import numpy as np

from controller.model.exchange import Exchange
from controller.model.loads import ConverterModel
from controller.model.situation import Frame, Situation
from controller.model.units import UnitModel
from controller.solver.program import Instance, Row
from controller.solver.sheet import Term, mix, pick, times, total
from plant.arrays import Array
from plant.district import ELECTRIC, HEAT
from plant.limits import tie_limits_kw
from plant.networks import has_pipes

RESERVE_SHARE_OF_SOFT = 0.7  # or stores and shifted load would end the day short, only to make reserve


class ThermalBalance:
    """Supply meets the load, with a shortfall and a surplus so that there is always an answer."""

    def __init__(self, frame: Frame, carrier: int, supply_kw: Term, load_kw: Term) -> None:
        sheet, district, stations = frame.sheet, frame.district, len(frame.district.stations)
        self.carrier = carrier
        self.short_kw, self.surplus_kw = sheet.variable(stations), sheet.variable(stations)
        # Heat that the pipes need to stay at their minimum, where no station has any.
        self.unheated_kw = sheet.variable(stations, 0, np.where(has_pipes(district) & (carrier == HEAT), np.inf, 0))
        sheet.equal(supply_kw + self.short_kw + self.unheated_kw - self.surplus_kw, load_kw, Row.SHARED)
        price = district.terms.unserved_per_kwh[carrier]
        self.cost_per_h = mix(np.full(stations, price), self.short_kw)
        wasted_per_kwh = 0.0 if carrier == HEAT else frame.soft_per_kwh  # only heat can be vented
        unheated_per_kwh = 1.5 * max(price, frame.soft_per_kwh)
        self.penalty = sheet.step_h * (
            wasted_per_kwh * total(self.surplus_kw) + unheated_per_kwh * total(self.unheated_kw)
        )

    def pose(self, instance: Instance, situation: Situation) -> None:
        instance.limit(self.short_kw, high=situation.conditions.load_kw[self.carrier])


class Reserve:
    """Running CCHPs, converters that can be dropped and the tie line's room. Shedding load makes no reserve."""

    def __init__(self, frame: Frame, units: UnitModel, converters: ConverterModel, forecast: Exchange) -> None:
        sheet, district = frame.sheet, frame.district
        self.grid, fleet = district.grid, district.units
        self.import_max_kw = sheet.data(1)
        self.penalty: Term = 0.0
        self.recourse: list[Term] = []
        self.excused: Term = None  # 1 for a unit that is out of service
        if not (frame.form.reserve and self.grid.reserve_kw > 0 and np.isfinite(self.grid.import_max_kw)):
            return
        headroom_kw, missing_kw = sheet.variable(int(fleet.is_cchp.sum())), sheet.variable(1)
        self.recourse = [headroom_kw, missing_kw]
        nimble_kw = np.minimum(fleet.adjust_max_kw, fleet.max_kw)
        sheet.at_most(headroom_kw, pick(fleet.is_cchp, times(nimble_kw, units.on)))
        sheet.at_most(headroom_kw, pick(fleet.is_cchp, times(fleet.max_kw, units.on) - units.output_kw), Row.LAZY)
        reserve_kw = self.import_max_kw - forecast.tie_kw + _sum(headroom_kw) + _sum(converters.input_kw)
        sheet.at_most(self.grid.reserve_kw, reserve_kw - _sum(forecast.short_kw) + missing_kw, Row.LAZY | Row.SHARED)
        self.penalty = RESERVE_SHARE_OF_SOFT * frame.soft_per_kwh * sheet.step_h * total(missing_kw)
        if frame.form.commit and fleet.is_cchp.any():
            self._start_units_first(frame, units, missing_kw)

    def _start_units_first(self, frame: Frame, units: UnitModel, missing_kw: Term) -> None:
        """No reserve is missing while a CCHP stands idle. Shedding cannot mend that, so it may rank above."""
        sheet, is_cchp = frame.sheet, frame.district.units.is_cchp
        avoidable_kw, self.excused = sheet.variable(1), sheet.data(len(is_cchp))
        self.recourse.append(avoidable_kw)
        unavoidable_kw = mix(np.ones((len(is_cchp), 1)), missing_kw - avoidable_kw)
        demand_kw = (frame.conditions.load_kw[ELECTRIC] * (1 + frame.conditions.shiftable_share)).sum(axis=0)
        most_kw = self.grid.reserve_kw + demand_kw[None]
        sheet.at_most(pick(is_cchp, unavoidable_kw - times(most_kw, units.on + self.excused)), 0, Row.LAZY)
        self.penalty += frame.breach_per_kwh * sheet.step_h * total(avoidable_kw)

    def pose(self, instance: Instance, situation: Situation) -> None:
        import_max_kw, _ = tie_limits_kw(self.grid, situation.available.tie)
        instance.pin(self.import_max_kw, np.where(np.isfinite(import_max_kw), import_max_kw, 0))
        if self.excused is not None:
            instance.pin(self.excused, 1 - situation.available.unit)


def dumping_per_kwh(frame: Frame) -> Array:
    """[step]: soft where the CCHPs' minimums may force it. Elsewhere it would buy heat, which the plant never does."""
    district = frame.district
    outlet_kw = frame.conditions.load_kw[ELECTRIC].sum(axis=0) + district.grid.export_max_kw
    forced = district.units.min_kw @ district.units.is_cchp > outlet_kw
    firm_per_kwh = max(0.8 * district.terms.unserved_per_kwh[ELECTRIC], frame.soft_per_kwh)
    return np.where(forced | np.isinf(outlet_kw), frame.soft_per_kwh, firm_per_kwh)


def _sum(term: Term) -> Term:
    return mix(np.ones(term.shape[0]), term)
