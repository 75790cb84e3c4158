"""The first day's whole MILP as a plain cvxpy problem, to read, to change or to give to any solver."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from controller.day_ahead import day_ahead_model
from controller.policies import make_policy
from controller.policies.planning import DayAheadPolicy
from controller.solver.program import SolveError
from sim.scenario import Scenario
from sim.simulator import Simulator


def day_ahead_problem(scenario: Scenario) -> cp.Problem:
    """That of the scenario's policy, or of `paper` if that makes no plan from the forecast.

    The feeder's losses are data in the model. Where lines have an impedance, they are taken from a plan, solved first.
    """
    name = scenario.settings.policy if scenario.settings.policy in ("day_ahead", "adaptive") else "paper"
    simulator, feeder = Simulator(scenario, name), scenario.district.feeder
    policy = make_policy(name, simulator.site)
    assert isinstance(policy, DayAheadPolicy)
    forecast = simulator.truth().forecast(0)
    state, expected, available = policy.day_ahead_inputs(simulator.start(), forecast, 0)
    handover = policy.handover(state, forecast, state)
    limited = bool(len(feeder))
    model, data = day_ahead_model(
        simulator.site, policy.approach, state, expected, available, feeder=limited, handover=handover
    )
    if np.any(feeder.r_ohm) or np.any(feeder.x_ohm):
        first = simulator.first_plan()
        if first is None or first.plan is None:
            raise SolveError("no plan was found from which to estimate the line losses")
        if not first.plan.feeder:  # the limits' linear form is a little tight, so a plan that needed none may break it
            model, _ = day_ahead_model(
                simulator.site, policy.approach, state, expected, available, feeder=False, handover=handover
            )
        data = replace(data, loss_kva=first.plan.loss_kva)
    return model.context.builder.problem(model.instantiate(data))
