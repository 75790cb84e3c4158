import json

import numpy as np
import pytest
from experiment_rig import BARE, TINY, Counted, written

from sim.cli import main
from sim.errors import InputError
from sim.experiments import Options, compare, montecarlo
from sim.results.scorecard import Scorecard
from sim.scenario import from_mapping
from sim.simulator import Simulator
from sim.uncertainty.realization import Realization

HERE = Options(workers=1)


def loads_kw(runs, seed=0):
    return np.array([Realization(from_mapping(BARE), seed, run).actual.load_kw[0, 0] for run in range(runs)])


def test_totals_and_fans_are_those_of_the_draws():
    result, load_kw = montecarlo(BARE, 9, options=Options(seed=4, workers=1)), loads_kw(9, seed=4)
    assert result.runs["total"].tolist() == pytest.approx(0.5 * load_kw.sum(axis=1))
    fans = result.fans.set_index("quantity")
    assert fans.loc["grid_kw", "p50"].tolist() == pytest.approx(np.median(load_kw, axis=0), abs=0.01)
    assert fans.loc["cumulative_cost", "p50"].iloc[-1] == pytest.approx(result.runs["total"].median(), abs=0.01)
    assert "pv_kw" not in fans.index


def test_unserved_load_is_what_the_tie_line_cannot_carry():
    short_kwh = np.maximum(loads_kw(12) - 115, 0).sum(axis=1)
    unserved = montecarlo(BARE, 12, ["grid.import_max_kw=115"], HERE).summary["policies"]["rules"]["unserved"]
    assert 0 < unserved["probability"] == np.mean(short_kwh > 0) < 1
    assert (unserved["mean_kwh"], unserved["max_kwh"]) == pytest.approx((short_kwh.mean(), short_kwh.max()))


def test_the_worst_case_is_exceeded_when_the_load_is_above_its_forecast():
    variant = montecarlo(BARE, 8, {"controller.policy": "day_ahead"}, HERE).summary["policies"]["day_ahead"]
    assert variant["plan"]["worst_case_cost"] == pytest.approx(1200)
    assert 0 < variant["exceeded_worst_case"] == np.mean(loads_kw(8).sum(axis=1) > 2400) < 1


def test_policies_share_a_plan_and_a_run_can_be_replayed_alone():
    seen = Counted()
    result = compare(TINY, "paper,day_ahead", runs=3, options=Options(seed=2, workers=1, progress=seen))
    assert seen.made == {"Planning": 1, "Simulating": 6}
    scenario = from_mapping(TINY)
    scorecard = Scorecard(scenario)
    for day, _ in Simulator(scenario, "paper").days(seed=2, run=2):
        scorecard.add(day)
    assert result.runs["total"][2] == pytest.approx(scorecard.summary()["cost"]["total"], rel=1e-9)


def test_varied_values_meet_the_same_draws():
    result = compare(BARE, vary='tariff.buy_per_kwh=0.5,{"00:00": 0.5, "12:00": 1.5}', runs=4, options=HERE)
    (difference,) = result.summary["differences"]
    assert difference["against"] == "tariff.buy_per_kwh=0.5"
    assert difference["mean"] == pytest.approx(loads_kw(4)[:, 12:].sum(axis=1).mean())


def test_an_unsampled_day_is_simulated_once_with_a_warning():
    seen = Counted()
    result = montecarlo(BARE, 50, ["uncertainty=null"], Options(progress=seen))
    assert seen.made["Simulating"] == 1
    assert result.runs["total"].tolist() == pytest.approx([1200] * 50)
    assert any("nothing is sampled" in text for text in result.summary["warnings"])


def test_failed_runs_are_in_the_table_the_summary_and_the_terminal(tmp_path, capsys):
    busy, policy = loads_kw(8)[:, 0] > 100, "experiment_rig:FailsWhenBusy"
    options = ["--policies", f"rules,{policy}", "--runs", "8", "--workers", "1", "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="0"):
        main(["compare", written(tmp_path, BARE), *options, "--no-plots"])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert 0 < summary["policies"][policy]["failed"] == busy.sum() < 8
    assert summary["differences"][0] | {"mean": 0, "runs": 8 - busy.sum()} == summary["differences"][0]
    rows = (tmp_path / "out/runs.csv").read_text().splitlines()[-8:]
    assert [f"ZeroDivisionError: too busy (policy {policy} at 2024-07-15T01:00" in row for row in rows] == busy.tolist()
    printed = capsys.readouterr()
    assert f"{busy.sum()} of 8 runs failed" in printed.err
    assert "Paired difference: the mean of each run's cost minus that of rules on the same draw." in printed.out


def test_a_job_with_no_finished_run_exits_with_1(tmp_path, capsys):
    options = ["--set", "controller.policy=experiment_rig:FailsWhenBusy", "--set", "stations.A.loads.electric_kw=900"]
    with pytest.raises(SystemExit, match="1"):
        main(["montecarlo", written(tmp_path, BARE), *options, "--runs", "1", "--no-plots", "--out", str(tmp_path)])
    assert "error: every run" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("policies", "vary", "message"),
    [
        ("", None, "nothing to compare"),
        ("rules,rules", None, "given twice"),
        ("rules,papr", None, "unknown policy 'papr'"),
        ("rules,absent_module:Policy", None, "absent_module"),
        ("", "controller.pv_band", "write key=value,value"),
        ("", "controller.pv_band=0,2", "pv_band"),
        ("rules", "controller.policy=paper,rules", "give one of them"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, policies, vary, message):
    with pytest.raises(InputError, match=message):
        compare(BARE, policies, vary, options=Options(out=tmp_path / "out"))
    assert not (tmp_path / "out").exists()
