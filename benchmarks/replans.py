"""A day's re-plans, beside the same LPs through cvxpy's own SCIP interface."""

import time
from pathlib import Path
from unittest.mock import patch

import cvxpy as cp
import numpy as np

from benchmarks.measuring import Row
from controller.economic_dispatch import Dispatch
from controller.replanning import Replanner
from controller.solver.milp import reduce
from sim.scenario import load
from sim.simulator import Simulator


def through_cvxpy(found: Dispatch) -> tuple[float, float]:
    """The whole LP's cost and seconds. Its data is taken out first, as a model written with constants would have it."""
    instance = found.model.instantiate(found.data)
    lp, _, _ = reduce(instance, instance.first_rows() | (instance.rows & instance.program.lazy))
    began, equal = time.monotonic(), np.isfinite(lp.row_low)
    values = cp.Variable(len(lp.cost), bounds=[lp.low, lp.high])
    rows = [lp.matrix[equal] @ values == lp.row_high[equal], lp.matrix[~equal] @ values <= lp.row_high[~equal]]
    cost = cp.Problem(cp.Minimize(lp.cost @ values + lp.offset), rows).solve(solver="SCIP")
    return cost * instance.program.money_unit, time.monotonic() - began


def measure(path: Path) -> list[Row]:
    simulator, solved, solve = Simulator(load(path)), [], Replanner.solve

    def recorded(*arguments: object) -> Dispatch:
        solved.append(solve(*arguments))
        return solved[-1]

    def replan_seconds(run: int) -> float:
        day, _ = next(simulator.days(run=run))
        return sum(attempt.seconds for attempt in day.solves if attempt.kind == "replan")

    with patch.object(Replanner, "solve", recorded):
        first_seconds = replan_seconds(0)
    later_seconds = replan_seconds(1)
    costs, seconds = np.array([through_cvxpy(found) for found in solved]).T
    excess = np.array([found.solution.cost for found in solved]) / costs - 1
    beside = f'`problem.solve(solver="SCIP")`: {seconds.sum():.1f} s'
    ours = f"{first_seconds:.1f} s with compiling; {excess.mean():+.3%} in cost, at most {excess.max():+.3%}"
    return [
        Row(f"the {len(solved)} re-plans of a day", ours, beside, f"{seconds.sum() / first_seconds:.1f} times faster"),
        Row(
            "those of each further sampled day",
            f"{later_seconds:.1f} s",
            beside,
            f"{seconds.sum() / later_seconds:.0f} times faster",
        ),
    ]
