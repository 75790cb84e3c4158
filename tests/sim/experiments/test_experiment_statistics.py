import numpy as np
import pytest
from scipy import stats

from sim.experiments.paper_study import holds_as_planned, holds_as_realized
from sim.results import statistics


def test_the_distribution_of_1_to_100():
    found = statistics.distribution(np.arange(1.0, 101))
    assert (found["mean"], found["p50"], found["max"]) == (50.5, 50.5, 100)
    assert found["std"] == pytest.approx((100 * 101 / 12) ** 0.5)
    assert (found["p5"], found["p95"]) == pytest.approx((5.95, 95.05))
    assert found["cvar95"] == pytest.approx(98)


def test_cvar_counts_the_edge_in_part():
    assert statistics.cvar95(np.arange(1.0, 31)) == pytest.approx((30 + 0.5 * 29) / 1.5)
    assert statistics.cvar95(np.array([3.0, 7, 5])) == pytest.approx(7)


def test_a_paired_interval_is_scipys_and_leaves_out_runs_that_either_side_failed():
    ours, theirs = np.array([10, 21, np.nan, 33, 45, 50]), np.array([9, 18, 5, 31, 41, np.nan])
    found = statistics.paired(ours, theirs)
    assert found["ci95"] == pytest.approx(stats.ttest_rel([10, 21, 33, 45], [9, 18, 31, 41]).confidence_interval())
    assert (found["mean"], found["runs"]) == (2.5, 4)


def test_one_run_has_no_spread():
    found = statistics.distribution(np.array([4.0]))
    assert (found["mean"], found["std"], found["ci95"]) == (4, None, None)


@pytest.mark.parametrize(
    ("costs", "holds"), [([9, 8, 7], True), ([9, 9, 7], True), ([9, 6, 7], False), ([9, 9, 9], False), ([7, 9], False)]
)
def test_a_planned_fall_has_no_step_against_it(costs, holds):
    assert holds_as_planned(-1, costs, noise=0.01) is holds


@pytest.mark.parametrize(
    ("changes", "holds"),
    [
        ([[-5, -6, -4]], True),
        ([[5, 6, 4]], False),
        ([[-5, 6, -4]], None),
        ([[0, 0, 0]], False),
        ([[5, 6, 4], [-5, -6, -4]], False),
    ],
)
def test_a_realized_fall_is_judged_in_pairs(changes, holds):
    base = np.array([100.0, 500, 900])  # a spread that would hide any of these changes without pairing
    assert holds_as_realized(-1, [base, *(base + change for change in changes)], noise=0.01) is holds
