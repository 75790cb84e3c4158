"""One simulated day's records, billed and audited."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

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
    """What was asked for and what was delivered in one step, or in many with time on the last axis."""

    asked: Setpoints
    flows: Flows
    limited_kw: Array | float
    expected_pv_kw: Array

    @classmethod
    def join(cls, records: Sequence["StepRecord"]) -> "StepRecord":
        """One record of all their steps."""
        parts: list[StepRecord] = []
        for is_single, group in groupby(records, lambda record: record.expected_pv_kw.ndim == 1):
            alike = list(group)
            parts += [cls._stack(alike)] if is_single else alike
        if len(parts) == 1:
            return parts[0]
        return cls(
            Setpoints.join([part.asked for part in parts]),
            Flows.join([part.flows for part in parts]),
            np.concatenate([part.limited_kw for part in parts]),
            np.concatenate([part.expected_pv_kw for part in parts], axis=1),
        )

    @classmethod
    def _stack(cls, steps: Sequence["StepRecord"]) -> "StepRecord":
        return cls(
            Setpoints.stack([step.asked for step in steps]),
            Flows.stack([step.flows for step in steps]),
            np.array([step.limited_kw for step in steps]),
            np.array([step.expected_pv_kw for step in steps]).T,
        )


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
    whole = StepRecord.join(records)
    asked, flows = whole.asked, whole.flows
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
        limited_kw=np.asarray(whole.limited_kw),
        expected_pv_kw=whole.expected_pv_kw,
        plan=plan,
        solves=tuple(solves),
        violations=tuple(violations(district, flows, before.step)),
        faults=tuple(faults),
    )


def audit_solves(scenario: Scenario, solves: Sequence[SolveRecord]) -> list[tuple[str, Finding]]:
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
