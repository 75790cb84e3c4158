"""One simulated day's records, billed and audited."""

from dataclasses import dataclass

import numpy as np

from controller.plan import Plan
from controller.policies.planning import Attempt
from plant.arrays import Array
from plant.meters import Bill, bill
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints
from sim.audit import Finding, audit, violations
from sim.scenario import Scenario
from sim.weather import World


@dataclass(frozen=True, eq=False)
class Moment:
    asked: Setpoints
    flows: Flows
    limited_kw: float
    expected_pv_kw: Array


@dataclass(frozen=True, eq=False)
class Day:
    """Bundles have one column for each dispatch step from `before.step` to `after.step`."""

    before: Measurement
    after: Measurement
    conditions: Conditions  # as they happened
    available: Availability
    asked: Setpoints
    flows: Flows
    bill: Bill
    limited_kw: Array  # the largest cut that the equipment's limits made to a setpoint
    expected_pv_kw: Array  # [array]: the latest forecast for each step, as issued at its start
    plan: Plan | None  # the day-ahead plan that was in force
    attempts: tuple[Attempt, ...]  # the solves made during the day, tomorrow's first ones among them
    violations: tuple[Finding, ...]  # network limits that the plant broke
    faults: tuple[tuple[str, Finding], ...]  # the auditor's, each with "plant", "day_ahead" or "replan"; none expected


def close_day(
    scenario: Scenario,
    world: World,
    before: Measurement,
    after: Measurement,
    moments: list[Moment],
    plan: Plan | None,
    attempts: list[Attempt],
) -> Day:
    district, clock = scenario.district, scenario.clock
    conditions, available = world.actual.cut(before.step, after.step), world.available.cut(before.step, after.step)
    asked, flows = Setpoints.stack([m.asked for m in moments]), Flows.stack([m.flows for m in moments])
    faults = [("plant", finding) for finding in audit(district, clock, flows, conditions, available, before)]
    for attempt in attempts:
        if attempt.plan is not None:
            faults += [(attempt.kind, finding) for finding in audit_plan(scenario, attempt.plan)]
    return Day(
        before=before,
        after=after,
        conditions=conditions,
        available=available,
        asked=asked,
        flows=flows,
        bill=bill(district, flows, conditions, asked, clock.step_h),
        limited_kw=np.array([moment.limited_kw for moment in moments]),
        expected_pv_kw=np.array([moment.expected_pv_kw for moment in moments]).T,
        plan=plan,
        attempts=tuple(attempts),
        violations=tuple(violations(district, flows, before.step)),
        faults=tuple(faults),
    )


def audit_plan(scenario: Scenario, plan: Plan) -> list[Finding]:
    return audit(
        scenario.district,
        scenario.clock,
        plan.flows,
        plan.conditions,
        plan.available,
        plan.before,
        stride=plan.stride,
        planned=True,
        rough=plan.quality is None,
    )
