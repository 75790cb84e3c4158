"""What must never break, in a plan or in a record."""

from collections.abc import Iterator, Sequence

import numpy as np

from plant.arrays import Array
from plant.clock import Clock
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement
from sim.audit import balances, devices, shedding, units
from sim.audit.schedule import Finding, Limit, Part, Schedule, any_above

RECORD_TOLERANCE = 2e-9  # as a share of the district's size, in kW or kWh
PLAN_TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-9
FLAG_TOLERANCE = 0.5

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
    part = Part(flows, conditions, available, before, rough)
    schedule = Schedule.of(district, [part], clock.step_h, steps_per_period, planned)
    return [
        finding
        for limit, tolerance in _suspects(schedule, supervised)
        for finding in limit.findings(tolerance, before.step, steps_per_period)
    ]


def audit_plans(district: District, clock: Clock, plans: Sequence[Part], steps_per_period: int) -> list[list[Finding]]:
    """The faults of each plan. All are checked in one pass, and again one by one if that pass finds a fault."""
    if len(plans) > 1:
        schedule = Schedule.of(district, plans, clock.step_h, steps_per_period, planned=True)
        if not any((limit.excess > tolerance).any() for limit, tolerance in _suspects(schedule, None)):
            return [[] for _ in plans]
    return [
        audit(district, clock, *plan[:4], steps_per_period=steps_per_period, planned=True, rough=plan.rough)
        for plan in plans
    ]


def _suspects(schedule: Schedule, supervised: Array | None) -> list[tuple[Limit, Array | float]]:
    """The limits that may be broken, each with its tolerance."""
    district = schedule.district
    least = (PLAN_TOLERANCE if schedule.planned else RECORD_TOLERANCE) * district.size_kw
    found: list[tuple[Limit, Array | float]] = [(limit, 0) for limit in _not_finite(district, schedule.flows)]
    with np.errstate(invalid="ignore"):  # NaN and inf are reported above, and must not hide the other faults
        limits = [limit for rule in RULES for limit in rule(schedule)]
        if any_above(limits, min(least, FLAG_TOLERANCE)):
            for limit in limits:
                found += [(limit, FLAG_TOLERANCE if limit.is_flag else least + RELATIVE_TOLERANCE * np.abs(limit.size))]
        if supervised is not None:
            needless = shedding.needless(schedule, supervised)
            found += [(limit, shedding.TOLERANCE * district.size_kw) for limit in needless]
    return found


def _not_finite(district: District, flows: Flows) -> Iterator[Limit]:
    """`where` names the field, and `worst` counts its bad values in a step."""
    fields: dict[str, Array] = vars(flows) | {
        "gas_pressure_mpa": flows.gas_pressure_mpa[: len(district.stations) if len(district.gas) else 0],
        "water_degc": flows.water_degc[sorted(set(district.heat.ends.ravel().tolist()))],
    }
    if np.isfinite(np.concatenate(list(fields.values()), axis=None)).all():
        return
    for name, values in fields.items():
        finite = np.isfinite(values)
        if not finite.all():
            yield Limit("not_finite", [name], (~finite).reshape(-1, flows.steps).sum(axis=0, keepdims=True))
