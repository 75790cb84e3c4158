"""The soft limits that a dispatch's setpoints miss. A solve pays a penalty for those and still gives an answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from controller.interface import Plan
from plant.arrays import Array, stretches
from plant.district import CARRIERS, ELECTRIC
from plant.physics import stored_kwh, tie_limits_kw
from sim.audit import violations
from sim.results.sheet import Outlook
from sim.scenario import Scenario
from sim.wording import CARRIER_NOUNS, heading

NOTICED_SHARE = 0.01  # of a limit's scale; plans linearise, so the plant does not follow them exactly


def missed_limits(scenario: Scenario, outlook: Outlook, plans: Sequence[Plan], tracks_plan: bool) -> list[str]:
    """A sentence for each. The ends of `plans` are checked, and with `tracks_plan` the distance from them."""
    check = _Check(scenario, outlook)
    missed = [*check.networks(), *check.unplanned_shortfalls(), *check.store_minimums(), *check.reserve()]
    missed += [text for plan in plans for text in check.day_end(plan)]
    missed += check.adjustments() if tracks_plan else ()
    return [f"the setpoints miss a limit: {text}" for text in missed]


class _Check:
    """Sets what the plant would do against each kind of soft limit."""

    def __init__(self, scenario: Scenario, outlook: Outlook) -> None:
        self.district, self.clock = scenario.district, scenario.clock
        self.outlook, self.flows, self.first_step = outlook, outlook.flows, outlook.before.step

    def networks(self) -> Iterator[str]:
        told = set()
        for found in violations(self.district, self.flows, self.first_step):
            if (found.check, found.where) not in told:
                told.add((found.check, found.where))
                when = f"from {self._time(found.first_step)} to {self._time(found.last_step + 1)}"
                name = heading(found.check)
                yield f"{name[0].lower()}{name[1:]} at {found.where} reaches {found.worst:,.5g} {when}"

    def unplanned_shortfalls(self) -> Iterator[str]:
        """What the setpoints shed is in the summary already."""
        short_kw = self.flows.unserved_kw - self.outlook.asked.shed_kw
        for carrier, name in enumerate(CARRIERS):
            noticed_kw = NOTICED_SHARE * self.outlook.conditions.load_kw[carrier].max(axis=-1)
            for station, kw, when in self._excesses(self.district.stations, short_kw[carrier], noticed_kw):
                yield f"{station} is short of {CARRIER_NOUNS[name]} by up to {kw:,.1f} kW more than they shed, {when}"

    def store_minimums(self) -> Iterator[str]:
        stores = self.district.stores
        under_kwh = stores.min_kwh[:, None] - self.flows.store_kwh
        for label, kwh, when in self._excesses(stores.labels, under_kwh, NOTICED_SHARE * stores.capacity_kwh):
            yield f"{label} is up to {kwh:,.1f} kWh below soc_min, {when}"

    def reserve(self) -> Iterator[str]:
        """Eq. 58."""
        district, flows, grid, units = self.district, self.flows, self.district.grid, self.district.units
        if not grid.reserve_kw:
            return
        import_max_kw, _ = tie_limits_kw(grid, self.outlook.conditions, self.outlook.available.tie)
        headroom_kw = np.minimum(units.max_kw[:, None] - flows.unit_kw, units.adjust_max_kw[:, None]) * flows.unit_on
        droppable_kw = -district.converters.ports[ELECTRIC].clip(max=0) @ flows.converter_kw
        held_kw = import_max_kw - flows.grid_kw + headroom_kw[units.is_cchp].sum(axis=0) + droppable_kw
        missing_kw = grid.reserve_kw - np.maximum(held_kw - flows.unserved_kw[ELECTRIC].sum(axis=0), 0)
        noticed_kw = np.array([min(NOTICED_SHARE * district.size_kw, grid.reserve_kw / 2)])
        for _, kw, when in self._excesses(["grid"], missing_kw[None], noticed_kw):
            yield f"the reserve is up to {kw:,.1f} kW short of grid.reserve_kw ({grid.reserve_kw:g}), {when}"

    def day_end(self, plan: Plan) -> Iterator[str]:
        """By the setpoints alone, as later re-plans make good what local control takes.

        A level that the long view chose is a matter of price, and so is no limit.
        """
        before, asked, step_h = self.outlook.before, self.outlook.asked, self.clock.step_h
        steps, stores, when = plan.end_step - self.first_step, self.district.stores, self._time(plan.end_step)
        if not 0 < steps <= self.flows.steps:
            return
        if plan.handover is None:
            end_kwh = stores.final_kwh if plan.end_step == self.clock.steps else stores.initial_kwh
            level_kwh = before.store_kwh
            for store_kw in asked.store_kw.T[:steps]:
                level_kwh = stored_kwh(stores, level_kwh, store_kw, step_h)
            for store in np.flatnonzero(end_kwh - level_kwh > NOTICED_SHARE * stores.capacity_kwh):
                levels = f"{level_kwh[store]:,.1f} kWh at {when}, and should end the day with {end_kwh[store]:,.1f}"
                yield f"{stores.labels[store]} holds {levels}"
        shifted_kwh = before.shifted_kwh + asked.shift_kw[:, :steps].sum(axis=1) * step_h
        noticed_kwh = NOTICED_SHARE * self.outlook.conditions.load_kw[ELECTRIC].max(axis=-1)  # for an hour
        for station in np.flatnonzero(np.abs(shifted_kwh) > noticed_kwh + self.district.noticed_kw):
            left = f"{shifted_kwh[station]:,.1f} at {when}"
            yield f"shifted_kwh of {self.district.stations[station]} is {left}, and should end the day at 0"

    def adjustments(self) -> Iterator[str]:
        """Eq. 57, for what is in service."""
        asked, available = self.outlook.asked, self.outlook.available
        units, converters = self.district.units, self.district.converters
        for fleet, change_kw, size_kw in (
            (units, (asked.unit_kw - asked.planned_unit_kw) * available.unit, units.max_kw),
            (
                converters,
                (asked.converter_kw - asked.planned_converter_kw) * available.converter,
                converters.max_input_kw,
            ),
        ):
            beyond_kw = np.nan_to_num(np.abs(change_kw)) - fleet.adjust_max_kw[:, None]
            for label, kw, when in self._excesses(fleet.labels, beyond_kw, NOTICED_SHARE * size_kw):
                yield f"{label} leaves its day-ahead plan by up to {kw:,.1f} kW more than adjust_max_kw, {when}"

    def _excesses(self, labels: Sequence[str], excess: Array, noticed: Array) -> Iterator[tuple[str, float, str]]:
        """The label, the worst value and the times of each row that passes what is noticed."""
        for label, row, least in zip(labels, excess, noticed, strict=True):
            if spans := list(stretches(row > least + self.district.noticed_kw)):
                start, end = (self._time(self.first_step + step) for step in (spans[0][0], spans[-1][1]))
                when = f"from {start} to {end}" if len(spans) == 1 else f"at times between {start} and {end}"
                yield label, float(row.max()), when

    def _time(self, step: int) -> str:
        return f"{self.clock.time_of(int(step)):%Y-%m-%d %H:%M}"
