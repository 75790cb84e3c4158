"""One simulated day's records, billed and audited."""

from dataclasses import dataclass

import numpy as np

from controller.interface import Plan, SolveRecord
from plant.arrays import Array
from plant.meters import Bill, bill
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints
from sim.audit import Finding, Part, audit, audit_plans, violations
from sim.scenario import Scenario
from sim.uncertainty.realization import Realization


@dataclass(frozen=True, eq=False)
class StepRecord:
    """What was asked for and what was delivered in one step."""

    asked: Setpoints
    flows: Flows
    limited_kw: float
    expected_pv_kw: Array


@dataclass(frozen=True, eq=False)
class Day:
    """One day's records, with one column for each dispatch step from `before.step` to `after.step`."""

    before: Measurement
    after: Measurement
    conditions: Conditions  # as they happened
    available: Availability
    asked: Setpoints
    flows: Flows
    bill: Bill
    limited_kw: Array  # the largest cut that the equipment's limits made to a setpoint
    expected_pv_kw: Array  # [source]: the latest forecast for each step, as issued at its start
    plan: Plan | None  # the day-ahead plan that was in force
    solves: tuple[SolveRecord, ...]  # the solves made during the day, tomorrow's first ones among them
    violations: tuple[Finding, ...]  # network limits that the plant broke
    faults: tuple[tuple[str, Finding], ...]  # the auditor's, each with "plant", "day_ahead" or "replan"; none expected


def close_day(
    scenario: Scenario,
    realization: Realization,
    before: Measurement,
    after: Measurement,
    records: list[StepRecord],
    plan: Plan | None,
    solves: list[SolveRecord],
) -> Day:
    district, clock = scenario.district, scenario.clock
    conditions, available = (
        realization.actual.cut(before.step, after.step),
        realization.available.cut(before.step, after.step),
    )
    asked, flows = Setpoints.stack([m.asked for m in records]), Flows.stack([m.flows for m in records])
    findings = audit(district, clock, flows, conditions, available, before, supervised=asked.supervised)
    faults = [("plant", finding) for finding in findings]
    faults += audit_solves(scenario, solves)
    return Day(
        before=before,
        after=after,
        conditions=conditions,
        available=available,
        asked=asked,
        flows=flows,
        bill=bill(district, flows, conditions, asked, clock.step_h),
        limited_kw=np.array([record.limited_kw for record in records]),
        expected_pv_kw=np.array([record.expected_pv_kw for record in records]).T,
        plan=plan,
        solves=tuple(solves),
        violations=tuple(violations(district, flows, before.step)),
        faults=tuple(faults),
    )


def audit_solves(scenario: Scenario, solves: list[SolveRecord]) -> list[tuple[str, Finding]]:
    """The faults of every plan, in the order of the solves. Plans with steps of one length are audited together."""
    by_stride: dict[int, dict[int, Part]] = {}
    for index, attempt in enumerate(solves):
        if attempt.plan is not None:
            by_stride.setdefault(attempt.plan.steps_per_period, {})[index] = _part(attempt.plan)
    found: dict[int, list[Finding]] = {}
    for stride, parts in by_stride.items():
        found |= zip(parts, audit_plans(scenario.district, scenario.clock, list(parts.values()), stride), strict=True)
    return [(solves[index].kind, finding) for index in sorted(found) for finding in found[index]]


def audit_plan(scenario: Scenario, plan: Plan) -> list[Finding]:
    return audit_plans(scenario.district, scenario.clock, [_part(plan)], plan.steps_per_period)[0]


def _part(plan: Plan) -> Part:
    return Part(plan.flows, plan.conditions, plan.available, plan.before, rough=plan.stats is None)
