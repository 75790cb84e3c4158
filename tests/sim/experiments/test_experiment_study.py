from dataclasses import replace

import numpy as np
import pytest
from experiment_rig import TINY, Counted, written

from sim.cli import main
from sim.experiments import Options, study
from sim.experiments.cases import Case
from sim.experiments.cross_seeding import cross_seeded_plans, plan_of
from sim.experiments.job import started
from sim.experiments.records import FirstPlan
from sim.experiments.variants import Variant, resolve

# A has 50 kW of PV to spare, which B can use. Only B's 200 kW may shift, from 1.0 after noon to 0.4 before.
PAIR = {
    "time": {"start": "2024-07-15"},
    "tariff": {"buy_per_kwh": {"00:00": 0.4, "12:00": 1.0}},
    "stations": {"A": {"pv": {"rated_kw": 100, "output_kw": 50}}, "B": {"loads": {"electric_kw": 200}}},
    "controller": TINY["controller"],
    "uncertainty": {"pv_std": 0.1},
}
PRICE_HOURS = 12 * 0.4 + 12 * 1.0


def cost(share, pv_kw):
    return (200 - pv_kw) * PRICE_HOURS - share * 200 * 12 * 0.6


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    seen, out = Counted(), tmp_path_factory.mktemp("study")
    return study(PAIR, 2, options=Options(workers=1, out=out, plots=False, progress=seen)), seen, out


def row(result, table, item):
    return result.tables[table].set_index("item").loc[item].tolist()


def test_the_tables_follow_from_the_prices(studied):
    result = studied[0]
    assert row(result, "table_6", "planned_total") == pytest.approx([cost(0.1, 0), cost(0.1, 50)])
    assert row(result, "table_7", "purchase") == pytest.approx([cost(s, 50) for s in (0, 0, 0.05, 0.1, 0.2)])
    worst = [cost(0, 50), *(cost(0.1, 50 * (1 - band)) for band in (0, 0.3, 0.6, 0.9))]
    assert row(result, "table_8", "planned_worst_case") == pytest.approx(worst)


def test_a_band_that_changes_no_decision_does_not_raise_the_cost(studied):
    verdicts = [(one["planned"], one["realized"]) for one in studied[0].summary["conclusions"]]
    assert [planned for planned, _ in verdicts] == [True, True, False]
    assert verdicts[1:] == [(True, True), (False, False)]
    assert studied[0].summary["conclusions"][2]["planned_worst_case"]


def test_equal_cases_are_solved_once(studied):
    assert studied[1].made == {"Planning": 9, "Simulating": 18}


def test_the_command_prints_the_stored_study(studied, tmp_path, capsys):
    options = ["--runs", "2", "--workers", "1", "--no-plots", "--out", str(studied[2])]
    with pytest.raises(SystemExit, match="0"):
        main(["study", written(tmp_path, PAIR), *options])
    printed = capsys.readouterr()
    assert f"{cost(0.2, 50):,.1f}" in printed.out
    assert "18 of 18 are already stored" in printed.err


def test_a_poor_plan_is_replaced_from_another_case_and_keeps_its_bound():
    variants = {case: Variant(case.name, resolve(TINY, case.overrides), "paper") for case in (Case(0, 0), Case(0.1, 0))}
    free = variants[Case(0.1, 0)]
    with started("study", list(variants.values()), 0, Options(workers=1), ()) as job:
        attempt = job.first_plans([free])[0].attempt(free.scenario)
        good = attempt.plan
        poor = replace(
            good,
            flows=replace(good.flows, unit_on=np.zeros_like(good.flows.unit_on)),
            stats=replace(good.stats, worst_case_cost=2 * good.stats.worst_case_cost, bound=1000.0),
        )
        job.store.keep_plan(free.plan_key, FirstPlan.of(free.scenario, replace(attempt, plan=poor)))
        stats = plan_of(free, cross_seeded_plans(job, variants)[1]).stats
    assert stats.worst_case_cost == pytest.approx(good.stats.worst_case_cost, rel=1e-4)
    assert (stats.bound, stats.gap) == pytest.approx((1000, 1 - 1000 / stats.worst_case_cost))
