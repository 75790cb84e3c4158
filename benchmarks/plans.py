"""The day-ahead plan, as a whole process, beside the same model given to HiGHS as it is."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.measuring import Row, command
from controller.day_ahead import day_ahead_model
from controller.model.formulation import Approach
from controller.solver.budget import SolverBudget
from controller.solver.milp import MipOptions, MipResult, solve_mip
from sim.scenario import load
from sim.simulator import Simulator


def plain_highs(path: Path, seconds: float) -> tuple[MipResult, float]:
    """With every binary and every row, no start, and the loss estimate of our plan."""
    simulator = Simulator(load(path))
    attempt, site = simulator.first_plan(), simulator.site
    assert attempt and attempt.plan
    plan, approach = attempt.plan, Approach.of_paper(site.settings)
    expected, available = (each.repeat(plan.steps_per_period) for each in (plan.conditions, plan.available))
    model, data = day_ahead_model(site, approach, plan.before, expected, available, feeder=plan.feeder)
    instance = model.instantiate(replace(data, loss_kva=plan.loss_kva))
    instance.active[:] = True
    began = time.monotonic()
    return solve_mip(instance, SolverBudget("highs", began + seconds), MipOptions(gap=0.001)), time.monotonic() - began


def measure(scenarios: list[Path], highs_seconds: float) -> Iterator[Row]:
    for path in scenarios:
        ours = command("plan", path, "--no-plots")
        plan = ours.summary["plan"]
        highs, seconds = plain_highs(path, highs_seconds)
        best = highs.solution.cost if highs.solution else float("inf")
        yield Row(
            f"`plan` on {path.stem}",
            f"{plan['worst_case_cost']:,.0f} in {ours.seconds:.1f} s, proven within {plan['gap']:.2%}",
            f"HiGHS alone: {best:,.0f} in {seconds:.0f} s, bound {highs.bound:,.0f}",
            f"{plan['worst_case_cost'] / best - 1:+.2%} in cost",
        )
