"""The gas network: eqs. 13-14, 48 and 51-52.

In a tree fed at its root the flow's direction is known, so the drop in squared pressure is convex in the flow.
Its secants lie above it: a plan within them is within the true limit, and no binary is needed.
"""

import numpy as np

from controller.model.situation import Frame
from controller.solver.program import Row
from controller.solver.sheet import Term, mix, times, total
from plant.curves import fuel_kw

SEGMENTS = 12


def limit_gas(frame: Frame, unit_fuel_kw: Term) -> Term:
    """Returns the penalty on gas that the pipes cannot carry, for the gas load or units that cannot stop yet."""
    sheet, district, gas = frame.sheet, frame.district, frame.district.gas
    if not len(gas):
        return 0.0
    per_kw = gas.below @ district.gather(district.units.station) / district.lhv_kwh_per_m3
    load_m3_per_h = gas.below @ frame.conditions.gas_load_m3_per_h
    most_m3_per_h = per_kw @ fuel_kw(district.units, district.units.max_kw) + load_m3_per_h.max(axis=1)
    room_mpa2 = gas.pressure_max_mpa**2 - gas.pressure_min_mpa**2
    worst_drop_mpa2 = gas.below.T @ (most_m3_per_h / gas.weymouth_m3_per_h_mpa) ** 2
    if (worst_drop_mpa2 <= room_mpa2).all() and (most_m3_per_h <= gas.max_m3_per_h).all():
        return 0.0

    top_m3_per_h = np.minimum.reduce([most_m3_per_h, gas.max_m3_per_h, gas.weymouth_m3_per_h_mpa * np.sqrt(room_mpa2)])
    # The plant's exact fuel may lie a little above the piecewise curve's.
    curved = district.units.efficiency[:, :3].any(axis=1)
    flow_m3_per_h = mix(per_kw * np.where(curved, 1.002, 1), unit_fuel_kw) + load_m3_per_h
    width = top_m3_per_h / SEGMENTS
    segments = [sheet.variable(len(gas), 0, width) for _ in range(SEGMENTS)]
    excess_m3_per_h = sheet.variable(len(gas), 0, 2 * most_m3_per_h)
    sheet.equal(flow_m3_per_h, sum(segments) + excess_m3_per_h, Row.SHARED)
    slope = width / gas.weymouth_m3_per_h_mpa**2
    drop_mpa2 = sum(times(slope * (2 * index + 1), segment) for index, segment in enumerate(segments))
    sheet.at_most(mix(gas.below.T[worst_drop_mpa2 > room_mpa2], drop_mpa2), room_mpa2)
    return frame.breach_per_kwh * district.lhv_kwh_per_m3 * sheet.step_h * total(excess_m3_per_h)
