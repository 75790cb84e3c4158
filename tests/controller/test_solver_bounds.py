"""Plans and bounds beside the optimum that HiGHS proves on the full model, with every rule's binary."""

import time
from dataclasses import replace

import numpy as np
import pytest
from district_rig import alone, hours, scenario
from random_districts import random_district, with_random_tariff
from scipy.optimize import Bounds, LinearConstraint, milp

import sim
from controller.heuristics import lagrangian
from controller.heuristics.decomposition import Parts
from controller.model.build import model_for
from controller.model.formulation import Approach, ProblemData, low_edge_kw
from controller.solver.budget import SolverBudget
from controller.solver.lp import Relaxation
from controller.solver.program import Row
from sim.simulator import Simulator
from sim.uncertainty.realization import Realization


def posed(case):
    realization, formulation = (
        Realization(case, 0, 0),
        Approach.of_paper(case.settings).formulation(1, commit=True, feeder=False, initial_temps_known=False),
    )
    conditions, available = realization.actual, realization.available
    low_kw = low_edge_kw(case.district, conditions, case.settings.pv_band)
    simulator = Simulator(case)
    data = ProblemData.without_margins(case.district, simulator.start(), case.clock.steps, conditions, available)
    data = replace(data, pv_low_kw=low_kw)
    model = model_for(simulator.site, formulation, data)
    return model.instantiate(data), Parts(model)


def optimum(instance):
    """Without the cuts, so that one which cut off a plan would show."""
    program = instance.program
    rows = instance.rows & ~program.rows_of(Row.CUT)
    limits = LinearConstraint(program.matrix[rows], program.row_low[rows], program.row_high[rows])
    bounds, exact = Bounds(instance.low, instance.high), {"mip_rel_gap": 1e-7}
    answer = milp(instance.cost, constraints=limits, bounds=bounds, integrality=program.integer, options=exact)
    assert answer.status == 0
    return answer.fun + instance.offset


def check_bounds(keys, seed):
    keys["controller"]["solver"] = {"gap": 1e-5}
    case = scenario(**keys)
    (instance, parts), budget = posed(case), SolverBudget("scip", time.monotonic() + 60)
    best = optimum(instance)
    relaxation = Relaxation(instance, budget)
    bounds = [relaxation.optimum().cost]
    for prices in (relaxation.duals(), relaxation.duals() * np.random.default_rng(seed).uniform(0.9, 1)):
        bounds += [
            lagrangian.by_device(instance, prices, parts, budget)[0],
            lagrangian.by_block(instance, prices, parts, 2, 0, budget),
        ]
    stats, slack = Simulator(case).first_plan().plan.stats, 1e-6 * abs(best) + 1e-3
    assert np.isfinite(bounds[:3]).all() and max(*bounds, stats.bound) <= best + slack, (bounds, stats, best)
    assert stats.worst_case_cost == pytest.approx(best, rel=1e-4, abs=1e-2), (stats, best)


@pytest.mark.parametrize("seed", [2, 3, 5, 6, 7, 10])
def test_no_bound_exceeds_the_optimum_and_the_plan_meets_it(seed):
    check_bounds(random_district(seed, most_stations=1, troubled=False), seed)


@pytest.mark.parametrize("seed", [2, 3, 5, 6])
def test_nor_does_one_under_a_random_tariff(seed, tmp_path):
    check_bounds(with_random_tariff(random_district(seed, most_stations=1, troubled=False), seed, tmp_path), seed)


def test_a_district_in_parts_is_bounded_by_its_whole_units():
    """Each of 9 boilers must run at 100 kW for a load of 40. The LP runs a fraction of each, and no block can."""
    station = {"loads": {"heat_kw": 40}, "boiler": {"min_kw": 100, "max_kw": 500, "efficiency": 1}}
    instance, parts = posed(scenario({f"S{index}": station for index in range(9)}))
    instance.rows &= ~instance.program.rows_of(Row.CUT)
    budget = SolverBudget("scip", time.monotonic() + 60)
    relaxation = Relaxation(instance, budget)
    assert parts.count == 2 and relaxation.optimum().cost == pytest.approx(9 * 24 * 40 * 0.2)
    _, duals = lagrangian.by_device(instance, relaxation.duals(), parts, budget)
    assert lagrangian.by_block(instance, duals, parts, 1, 0, budget) == pytest.approx(9 * 24 * 100 * 0.2)


def check_against_the_plain_problem(seed):
    """That problem has no cuts, so a cut that forgot a link or a converter would lift the bound above its optimum."""
    keys = random_district(seed, troubled=False)
    keys["networks"].pop("power", None)  # its losses are data that differ from one plan to the next
    case = scenario(**keys)
    best = sim.day_ahead_problem(case).solve("HIGHS", mip_rel_gap=1e-4)
    stats, (instance, _) = Simulator(case).first_plan().plan.stats, posed(case)
    relaxed = Relaxation(instance, SolverBudget("scip", time.monotonic() + 60)).optimum().cost
    assert max(relaxed, stats.bound) <= best + 1e-6 * abs(best) + 1e-3, (relaxed, stats, best)
    assert stats.worst_case_cost == pytest.approx(best, rel=0.04), (stats, best)


@pytest.mark.parametrize("seed", [9, 12, 25, 27, 33])
def test_the_proven_bound_of_linked_stations_is_below_the_plain_problems_optimum(seed):
    check_against_the_plain_problem(seed)


@pytest.mark.parametrize("name", ["scip", "highs"])
def test_either_solver_starts_a_unit_for_a_spike_and_gives_the_same_plan_every_time(name):
    """Any of four placings of the three hours at the minimum is as cheap."""
    cchp = {"min_kw": 500, "max_kw": 1000, "efficiency": 0.4, "min_up_h": 4, "switch_cost": 3, "initial_kw": 0}
    keys = {"loads": {"electric_kw": 1000}, "cchp": cchp, "controller": {"solver": {"name": name, "gap": 1e-5}}}
    first, second = (alone(hours(0.3, 12, 3, 13, 0.3), **keys).costs(23 * 300 + 500 + 300 + 6) for _ in range(2))
    np.testing.assert_array_equal(first.flows.unit_kw, second.flows.unit_kw)
