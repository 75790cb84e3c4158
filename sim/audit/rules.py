"""What must never break, in a plan or in a record."""

from collections.abc import Iterator

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement
from sim.audit import balances, devices, shedding, units
from sim.audit.schedule import Finding, Limit, Schedule

RECORD_TOLERANCE = 2e-9  # as a share of the district's size, in kW or kWh
PLAN_TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-9

RULES = (
    balances.carriers,
    balances.tie_line,
    balances.loads,
    balances.heat_pipes,
    units.outputs,
    units.conversion,
    units.ramps,
    units.run_lengths,
    units.switches,
    devices.converters,
    devices.links,
    devices.sources,
    devices.store_power,
    devices.store_energy,
)


def audit(
    district: District,
    clock: Clock,
    flows: Flows,
    conditions: Conditions,
    available: Availability,
    before: Measurement,
    *,
    steps_per_period: int = 1,
    planned: bool = False,
    rough: bool = False,
    supervised: Array | None = None,
) -> list[Finding]:
    """Every fault, with `worst` as its size. Columns start at `before.step` and last `steps_per_period` steps each.

    `rough` marks a re-plan, whose later hours may fill the fuel curve's segments in any order. In the steps
    that are `supervised`, no load may be shed that could have been served.
    """
    schedule = Schedule(district, flows, conditions, available, before, clock.step_h, steps_per_period, planned, rough)
    tolerance = (PLAN_TOLERANCE if planned else RECORD_TOLERANCE) * district.size_kw
    found = [
        finding
        for limit in _not_finite(district, flows)
        for finding in limit.findings(0, before.step, steps_per_period)
    ]
    with np.errstate(invalid="ignore"):  # NaN and inf are reported above, and must not hide the other faults
        for rule in RULES:
            for limit in rule(schedule):
                found += limit.findings(
                    0.5 if limit.is_flag else tolerance + RELATIVE_TOLERANCE * np.abs(limit.size),
                    before.step,
                    steps_per_period,
                )
        if supervised is not None:
            for limit in shedding.needless(schedule, supervised):
                found += limit.findings(shedding.TOLERANCE * district.size_kw, before.step, steps_per_period)
    return found


def _not_finite(district: District, flows: Flows) -> Iterator[Limit]:
    """`where` names the field, and `worst` counts its bad values in a step."""
    fields: dict[str, Array] = vars(flows) | {
        "gas_pressure_mpa": flows.gas_pressure_mpa[: len(district.stations) if len(district.gas) else 0],
        "water_degc": flows.water_degc[np.unique(district.heat.ends)],
    }
    for name, values in fields.items():
        finite = np.isfinite(values)
        if not finite.all():
            yield Limit("not_finite", [name], (~finite).reshape(-1, flows.steps).sum(axis=0, keepdims=True))
