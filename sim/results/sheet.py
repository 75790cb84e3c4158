"""The operator's sheet of a plan or of setpoints: starts and stops, store levels, prices and the expected cost."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from controller.interface import Forecast, left_by_failures
from plant.arrays import Array
from plant.district import CARRIERS, District
from plant.meters import bill
from plant.plant import Plant
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints
from sim.results import accounts
from sim.results.events import Entry
from sim.scenario import Scenario
from sim.writing import plain


def sheet(
    scenario: Scenario,
    before: Measurement,
    flows: Flows,
    conditions: Conditions,
    stride: int = 1,
    marginal_per_kwh: Array | None = None,
) -> Entry:
    """`stride` is the dispatch steps in one step of the flows."""
    district, clock = scenario.district, scenario.clock
    times = [clock.time_of(before.step + step * stride) for step in range(flows.steps)]
    unadjusted = Setpoints.stack([Setpoints.idle(district)] * flows.steps)
    money = bill(district, flows, conditions, unadjusted, clock.step_h * stride)
    paid = money.total - money.unserved - money.demand_charge
    hours = []
    for _, group in groupby(range(flows.steps), lambda step: (times[step].hour, times[step].utcoffset())):
        steps = list(group)
        hours.append(
            {
                "time": times[steps[0]].isoformat(),
                "buy_per_kwh": conditions.buy_per_kwh[steps].mean(),
                "grid_kw": flows.grid_kw[steps].mean(),
                "marginal_per_kwh": _mean_prices(marginal_per_kwh, conditions.load_kw, steps),
                "stored_share": _stored_shares(district, flows.store_kwh[:, steps[-1]]),
                "cost": paid[steps].sum(),
            }
        )
    levels = np.column_stack([before.store_kwh, flows.store_kwh])
    stores = {
        label: {"start_kwh": kwh[0], "lowest_kwh": kwh.min(), "highest_kwh": kwh.max(), "end_kwh": kwh[-1]}
        for label, kwh in zip(district.stores.labels, levels, strict=True)
    }
    units = _switches(district, before, flows, [time.isoformat() for time in times])
    costs = {"expected_cost": paid.sum(), "demand_charge": money.demand_charge.sum()}
    return dict(plain(costs | {"units": units, "stores": stores, "hours": hours}))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the plant would do with some setpoints, if the latest forecast came true."""

    before: Measurement
    asked: Setpoints
    conditions: Conditions
    available: Availability
    flows: Flows


def outlook_of(scenario: Scenario, before: Measurement, asked: Setpoints, forecast: Forecast) -> Outlook:
    plant, state, flows = Plant(scenario.district, scenario.clock), before, []
    available = forecast.planned.least(left_by_failures(before, forecast).map(lambda left: left[..., None]))
    steps = min(asked.steps, forecast.latest.steps)
    for step in range(steps):
        done = plant.advance(state, asked.at(step), forecast.latest.at(step), available.at(step))
        state = done.after
        flows.append(done.flows)
    return Outlook(
        before, asked.cut(0, steps), forecast.latest.cut(0, steps), available.cut(0, steps), Flows.stack(flows)
    )


def _switches(district: District, before: Measurement, flows: Flows, times: list[str]) -> dict[str, Entry]:
    runs = accounts.running(district, flows.unit_kw, flows.converter_kw[:0])
    at_first = np.where(np.isnan(before.unit_kw), runs[:, 0], before.unit_kw > 0)
    earlier = np.column_stack([at_first, runs[:, :-1]])
    return {
        label: {
            "running_before": at_first[unit],
            "starts": [times[step] for step in np.flatnonzero(runs[unit] & ~earlier[unit])],
            "stops": [times[step] for step in np.flatnonzero(~runs[unit] & earlier[unit])],
            "peak_kw": flows.unit_kw[unit].max(),
        }
        for unit, label in enumerate(district.units.labels)
    }


def _mean_prices(per_kwh: Array | None, load_kw: Array, steps: list[int]) -> dict[str, float]:
    """By carrier, weighted by the stations' loads. A carrier without load has none."""
    if per_kwh is None:
        return {}
    each = zip(CARRIERS, per_kwh[..., steps], load_kw[..., steps], strict=True)
    return {carrier: float(np.average(prices, weights=kw)) for carrier, prices, kw in each if kw.sum() > 0}


def _stored_shares(district: District, store_kwh: Array) -> dict[str, float]:
    stores = district.stores
    chosen = {carrier: stores.carrier == index for index, carrier in enumerate(CARRIERS)}
    return {
        carrier: float(store_kwh[own].sum() / capacity_kwh)
        for carrier, own in chosen.items()
        if (capacity_kwh := stores.capacity_kwh[own].sum())
    }
