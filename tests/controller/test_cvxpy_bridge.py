"""What the compile step assumes of cvxpy, and the plain problem that users get."""

import cvxpy as cp
import numpy as np
import pytest
from district_rig import hours, link, scenario

import sim
from controller.model.build import model_for
from controller.model.formulation import Approach, ProblemData
from controller.solver.builder import ModelBuilder, total
from controller.solver.program import Row
from sim.simulator import Simulator


def test_rows_columns_and_offsets_come_out_where_the_builder_expects_them():
    builder = ModelBuilder(steps=2, step_h=1.0)
    x, y, unused = builder.variable(2), builder.scalar(1), builder.variable(1)
    builder.at_most(2 * x, np.array([[1.0, 2], [3, 4]]), Row.LAZY)
    builder.equal(3 * y, 5, Row.COUPLING)
    builder.at_most(-y, 7, Row.CUT)
    program = builder.compile(total(x) + 11, 4 * total(y) + 13).program([])

    # In their order; within a constraint, one step after another.
    assert program.row_high.tolist() == [1, 3, 2, 4, 5, 7]
    assert program.row_kind.tolist() == [*[Row.LAZY] * 4, Row.COUPLING, Row.CUT]
    assert program.row_step.tolist() == [0, 0, 1, 1, 1, 1]
    values = np.zeros(7)
    values[program.columns_of(x)], values[program.columns_of(y)] = [[10, 20], [30, 40]], 100
    values[program.columns_of(unused)] = 1000
    assert (program.matrix @ values).tolist() == [20, 60, 40, 80, 300, -100]
    assert (program.value_of(0, values), program.value_of(1, values)) == (111, 413)


def test_a_model_records_the_series_that_it_compiled_in():
    case = scenario({"A": {"loads": {"electric_kw": 100}}})
    formulation = Approach.of_paper(case.settings).formulation(1, commit=False, feeder=False)
    simulator = Simulator(case)
    data = ProblemData.without_margins(case.district, simulator.start(), 24, case.forecast, simulator.truth().available)
    names = model_for(simulator.site, formulation, data).day.series.names
    assert {"buy_per_kwh", "sell_per_kwh"} <= names and not names & {"load_kw", "pv_kw", "ambient_degc"}


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
def test_the_plain_problem_has_the_optimum_derived_by_hand(solver):
    # Own power costs 0.2 / 0.4. The one dear hour saves 500, and each of two more at the minimum loses 0.2 x 500.
    cchp = {"min_kw": 500, "max_kw": 1000, "efficiency": 0.4, "min_up_h": 3, "initial_kw": 0}
    case = scenario({"A": {"loads": {"electric_kw": 1000}, "cchp": cchp}}, hours(0.3, 12, 1.0, 13, 0.3))
    problem = sim.day_ahead_problem(case)
    assert isinstance(problem, cp.Problem) and problem.is_mixed_integer()
    assert problem.solve(solver=solver) == pytest.approx(23 * 300 + 1000 - 500 + 2 * 100, rel=1e-4)


def test_the_plain_problem_of_a_site_with_nothing_to_decide_includes_its_line_losses():
    power = {"voltage_kv": 10, "lines": [link("A", "B", length_km=1, r_ohm_per_km=1)]}
    case = scenario({"A": {}, "B": {"loads": {"electric_kw": 1000}}}, networks={"power": power})
    volts_kv = 5 + np.sqrt(25 - 1)  # V (10 - V) = R P, in kV, ohm and MW
    assert sim.day_ahead_problem(case).solve(solver="HIGHS") == pytest.approx(24 * 1000 * 10 / volts_kv, rel=1e-6)


def test_a_product_takes_new_factors_without_compiling_again():
    builder = ModelBuilder(steps=2, step_h=1.0)
    x = builder.variable(1)
    builder.at_most(builder.product(2 * x + 1), 10)
    template = builder.compile(builder.product(total(x)))
    for factors, price in (([3.0, 0.0], 5.0), ([1.0, -2.0], 7.0)):
        program = template.program([np.array(factors), price])
        assert program.matrix.toarray().tolist() == np.diag(2 * np.array(factors)).tolist()
        assert program.row_high.tolist() == [10 - factor for factor in factors]
        assert program.costs.tolist() == [[price, price]]
