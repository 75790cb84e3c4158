"""Ctrl-C and a cancelled budget end a solve that would otherwise run to its time limit."""

import _thread
import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp

from controller.solver import backends
from controller.solver.budget import SolverBudget, other_cores
from controller.solver.milp import Matrices, MipOptions, run_mip

each_solver = pytest.mark.parametrize("solver", ["scip", "highs"])
LIMIT_S = 120


def market_split(budget):
    """Cornuejols and Dawande's problem, on which branch and bound takes hours at this size."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60)).astype(float)
    halves, ones = weights.sum(axis=1) // 2, np.ones(60)
    problem = Matrices(0 * ones, 0.0, 0 * ones, ones, ones > 0, sp.csr_array(weights), halves, halves)
    return run_mip(problem, budget, MipOptions(gap=0), None)


def packing_lp(solver, size):
    random, simplex = np.random.default_rng(0), backends.new_simplex(solver)
    matrix = sp.csr_array((random.random(20 * size), random.integers(0, size, (2, 20 * size))), shape=(size, size))
    simplex.add_columns(-random.random(size), np.zeros(size), np.ones(size))
    simplex.add_rows(matrix, np.full(size, -np.inf), np.ones(size))
    return simplex


def interrupted(solver, solve):
    budget = SolverBudget(solver, time.monotonic() + LIMIT_S)
    (timer := threading.Timer(0.3, _thread.interrupt_main)).start()
    with pytest.raises(KeyboardInterrupt):
        solve(budget)
    timer.join()
    assert time.monotonic() < budget.deadline


@each_solver
def test_ctrl_c_ends_branch_and_bound(solver):
    interrupted(solver, market_split)


@each_solver
def test_ctrl_c_ends_a_solve_on_another_core(solver):
    def solve(budget):
        with other_cores(1, budget) as cores:
            solving = cores.submit(market_split, budget)
            while not solving.done():
                time.sleep(0.01)

    interrupted(solver, solve)


@each_solver
def test_ctrl_c_ends_a_long_lp(solver):
    simplex = packing_lp(solver, 30_000)
    interrupted(solver, lambda budget: simplex.solve(budget, np.inf))


def test_an_lp_solved_in_slices_has_the_same_optimum(monkeypatch):
    monkeypatch.setattr(backends, "SLICE_WORK", 1)
    sliced, whole = packing_lp("scip", 400), packing_lp("highs", 400)
    assert all(lp.solve(SolverBudget("scip", time.monotonic() + LIMIT_S), np.inf) for lp in (sliced, whole))
    assert sliced.values() == pytest.approx(whole.values(), abs=1e-5)
