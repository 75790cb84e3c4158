import numpy as np
import pandas as pd
import pytest
from report_rig import Report, district

from sim.experiments import Options, compare, montecarlo, study
from sim.experiments.cases import TABLES
from sim.report import write_montecarlo_report
from sim.report.experiments import changes_from_first
from sim.report.plots.distributions import VariantResult, histogram_chart, running_mean
from sim.writing import write_csv

SUNNY = {"loads": {"electric_kw": 100}, "pv": {"rated_kw": 100, "output_kw": {"00:00": 0, "08:00": 50, "16:00": 0}}}
SAMPLED = district({"A": SUNNY}, "uncertainty.pv_std=0.2", "controller.pv_band=0.5")


def into(folder):
    return Options(out=folder, workers=1)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sampled")
    return folder, montecarlo(SAMPLED, 4, options=into(folder))


def test_monte_carlo_gives_its_mean_beside_the_planned_costs(sampled):
    folder, result = sampled
    report = Report(folder)
    assert f"The day costs {result.runs['total'].mean():,.0f} CNY on average" in report.text
    assert report.row("First day’s plan at the forecast") == ["1,440"]  # 1,840 less 8 h x 50 kW of PV
    assert report.row("That plan’s worst case") == ["1,640"]
    assert report.plots == {"cost_histogram", "fans", "convergence"}


def test_a_page_is_written_when_every_run_failed(sampled, tmp_path):
    result = sampled[1]
    score = result.summary["policies"]["paper"]
    nothing = {key: dict.fromkeys(score[key]) for key in ("cost", "cost_lines", "unserved", "violations")}
    write_csv(tmp_path / "runs.csv", result.runs.assign(total=np.nan, error="broke"))
    write_csv(tmp_path / "fans.csv", pd.DataFrame(columns=result.fans.columns))
    failed = score | nothing | {"runs": 0, "failed": 4, "exceeded_worst_case": None}
    write_montecarlo_report(tmp_path, SAMPLED, result.summary | {"policies": {"paper": failed}})
    report = Report(tmp_path)
    assert "No run finished" in report.text
    assert report.row("Runs failed") == ["4"]


def test_a_varied_key_gives_differences_and_cost_against_risk(tmp_path):
    compare(SAMPLED.inputs, "rules", "stations.A.loads.electric_kw=200,150", runs=2, options=into(tmp_path))
    report = Report(tmp_path)
    assert "electric_kw=150 saves 920 CNY" in report.text
    assert report.row("electric_kw=150") == ["Cheaper", "−920", "−920 to −920"]  # 50 kW x (8 h x 0.3 + 16 h x 1.0)
    assert {"differences", "cost_and_risk"} <= report.plots


def test_a_study_says_which_conclusions_hold(tmp_path):
    study(SAMPLED.inputs, runs=0, options=into(tmp_path))
    report = Report(tmp_path)
    assert report.row("Collaboration lowers the cost") == ["Does not hold", "Not run"]  # there is one station
    assert report.row("More demand response lowers the cost") == ["Holds", "Not run"]
    assert report.tags.count("table") == 4
    assert report.plots == {"study"}


def test_a_studys_realized_change_is_paired_on_the_draws():
    cases = TABLES["table_6"]
    table = pd.DataFrame([[100, 90], [120, 105]], ["planned_total", "planned_worst_case"], list(cases))
    names = np.repeat([case.name for case in cases.values()], 3)
    runs = pd.DataFrame({"policy": names, "total": [100, 500, 900, 93, 493, 893]})
    changes = changes_from_first([case.name for case in cases.values()], table, runs)
    assert changes.loc["Collaborative"].tolist() == [-10, -15, -7, -7, -7]


def test_the_histogram_shows_planned_costs_beyond_its_runs():
    plan = {"forecast_cost": 50.0, "worst_case_cost": 300.0}
    variant = VariantResult("a", "a", "red", np.full(3, 100.0), {"mean": 100.0, "cvar95": 100.0}, plan, 0.0)
    axes = histogram_chart([variant], "CNY").figure.axes[0]
    assert [line.get_xdata()[0] for line in axes.lines] == [100, 100, 50, 300]
    assert axes.get_xlim()[0] < 50 < 300 < axes.get_xlim()[1]
    assert axes.patches[0].get_data().values.sum() == 3


def test_the_running_mean_ends_at_the_samples_own():
    totals = 1e9 + np.random.default_rng(0).normal(size=200)
    mean, half_width = running_mean(totals)
    assert mean[-1] == pytest.approx(totals.mean(), abs=1e-5)
    assert half_width[-1] == pytest.approx(1.972 * totals.std(ddof=1) / np.sqrt(200), rel=1e-4)  # tabulated t(199)
    assert half_width[4] == pytest.approx(2.776 * totals[:5].std(ddof=1) / np.sqrt(5), rel=1e-3)  # and t(4)
