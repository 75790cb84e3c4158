"""The first day-ahead plan alone, from the scenario to its results folder."""

from pathlib import Path
from typing import Any

from controller.interface import Plan
from controller.marginal_prices import Prices
from controller.solver.program import SolveError
from sim.commands.observer import Observer
from sim.day import audit_plan
from sim.results import accounts, events
from sim.results.checkpoint import PLAN
from sim.results.folder import SUMMARY, ResultsFolder
from sim.results.provenance import versions
from sim.results.scorecard import heading, stats_of
from sim.results.sheet import sheet
from sim.results.tables import plan_table
from sim.scenario import Scenario
from sim.second_process import SecondProcess
from sim.simulator import Simulator
from sim.writing import plain, write_csv, write_json

STAND_IN = "paper"


def write_plan(
    scenario: Scenario, out: Path, plots: bool, observer: Observer, second: SecondProcess | None = None
) -> dict[str, Any]:
    """Returns the summary. Raises SolveError if there is no plan, and leaves the earlier results."""
    simulator, folder = Simulator(scenario), ResultsFolder(out, "plan")
    with folder.locked():
        folder.check_free([SUMMARY, PLAN, *["report.html"] * plots])
        observer.planning()
        plan, planner = _solved(simulator)
        prices = planner.prices(plan)
        summary = _summary(scenario, plan, planner.policy_name, prices)
        with folder.replacing() as stage:
            write_csv(stage / PLAN, plan_table(scenario, plan, prices))
            if plots:
                observer.drawing()
                from sim.report import write_plan_report

                write_plan_report(stage, scenario, summary, second)
            summary["warnings"] += folder.moves_told(stage)
            write_json(stage / SUMMARY, summary)
    return summary


def _solved(simulator: Simulator) -> tuple[Plan, Simulator]:
    if simulator.first_plan() is None:
        simulator = Simulator(simulator.scenario, STAND_IN)
    attempt = simulator.first_plan()
    assert attempt is not None
    if attempt.plan is None:
        reason = attempt.failure.rsplit("; used ", 1)[0]  # nothing is used in its place here
        raise SolveError(f"no day-ahead plan was found: {reason}. Try a higher controller.solver.time_limit_s")
    return attempt.plan, simulator


def _summary(scenario: Scenario, plan: Plan, policy: str, prices: Prices | None) -> dict[str, Any]:
    clock, asked = scenario.clock, scenario.settings.policy
    stand_in = f"the policy {asked} makes no day-ahead plan from the forecast, so this is the plan of {policy}"
    shortfalls = events.shortfalls(
        scenario.district, clock, plan.flows.unserved_kw, plan.first_step, plan.steps_per_period
    )
    summary = heading(scenario, policy) | {
        "days": 1,
        "plan": stats_of(scenario, plan),
        "sheet": sheet(
            scenario,
            plan.before,
            plan.flows,
            plan.conditions,
            plan.steps_per_period,
            prices.per_kwh if prices else None,
        ),
        "limits": accounts.with_limits([], prices.limits if prices else ()),
        "planned_shortfalls": shortfalls,
        "audit_faults": [events.fault(clock, "day_ahead", finding) for finding in audit_plan(scenario, plan)],
        "warnings": [*scenario.warnings, *[stand_in] * (policy != asked)],
        "versions": versions(),
    }
    return dict(plain(summary))
