import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from results_rig import ODD_NAME, ROOT, command, district, sampled, saved, short_of_heat, summary_in, visible_files

import sim
from controller.policies import planning
from controller.solver.program import SolveError
from sim.state import read_state
from sim.writing import read_records


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fail_solves(monkeypatch, error):
    def failing(*arguments, **keys):
        raise error

    monkeypatch.setattr(planning, "plan_day", failing)


def test_run_says_who_was_short_of_what_and_when(capsys):
    assert command(saved(short_of_heat(days=2, name="[bold]A")), "--no-plots") == 0
    printed = capsys.readouterr()
    assert "[bold]A was short of heat from 2024-07-15 23:00 to 2024-07-16 01:00: 300.0 kWh, up to 150" in printed.err
    # Each day burns (22 x 300 + 2 x 500) / 0.8 kWh at 0.1, and misses 300 kWh at 20.
    assert "13,900.00" in printed.out
    assert set(visible_files("results/tiny")) == {"summary.json", "timeseries.csv", "plan.csv"}


def test_an_odd_name_survives_an_ascii_terminal_and_the_report():
    arguments = [sys.executable, ROOT / "run_sim.py", saved(short_of_heat(name=ODD_NAME)), "--out", "out"]
    done = subprocess.run(arguments, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0, done.stderr
    assert ODD_NAME.encode("ascii", "backslashreplace") + b" was short" in done.stderr
    assert summary_in("out")["shortfalls"][0]["station"] == ODD_NAME
    assert read_records(Path("out/timeseries.csv"))[f"{ODD_NAME}.boiler.heat_kw"].max() == 500
    assert Path("out/report.html").exists() and list(Path("out/plots").glob("*.png"))


def test_a_replayed_run_has_its_own_folder_and_weather():
    path = saved(sampled(days=1))
    assert command(path, "--no-plots") == command(path, "--no-plots", "--run", 3) == 0
    first, replayed = summary_in("results/tiny"), summary_in("results/tiny/run-3")
    assert (first["run"], replayed["run"]) == (0, 3)
    assert first["cost"]["total"] != replayed["cost"]["total"] == sim.run(path, run=3).summary["cost"]["total"]


def test_states_are_saved_when_asked():
    path = saved(sampled(days=2))
    times = ("--save-state", "6:00", "--save-state", "2024-07-16 18:00", "--save-state", "2024-07-17 00:00")
    assert command(path, "--no-plots", "--out", "out", *times) == 0
    stored_kwh = read_records(Path("out/timeseries.csv"))["A.battery.energy_kwh"]
    for stamp, step in (("15T0600", 6), ("16T1800", 42), ("17T0000", 48)):
        state = read_state(Path(f"out/state-2024-07-{stamp}.yaml"), sim.load(path))[0].measurement
        assert (state.step, state.store_kwh[0]) == (step, pytest.approx(stored_kwh[step - 1]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--save-state", "06:10"], "nearest is 2024-07-15 06:00"),
        (["--save-state", "noon"], "--save-state"),
        (["--set", "controller.pv_bnad=1"], "pv_band"),
        (["--out", "tiny.yaml"], "name another --out"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(capsys, options, words):
    assert command(saved(sampled(days=1)), *options) == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["tiny.yaml"]


@pytest.mark.parametrize(
    ("name", "error", "words"),
    [
        ("run", MemoryError("full"), "error: MemoryError: full"),
        ("run", KeyboardInterrupt(), "interrupted"),
        ("plan", SolveError("out of time"), "no day-ahead plan was found: out of time"),
    ],
)
def test_a_failure_is_one_line_and_leaves_the_earlier_results(monkeypatch, capsys, name, error, words):
    path = saved(sampled(days=1))
    assert command(path, "--no-plots", "--out", "out") == 0
    earlier = visible_files("out")
    capsys.readouterr()
    fail_solves(monkeypatch, error)
    assert command(name, path, "--no-plots", "--out", "out", "--seed", 1) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert visible_files("out") == earlier


def test_a_fallback_is_counted_and_shown(monkeypatch, capsys):
    fail_solves(monkeypatch, SolveError("out of time"))
    assert command(saved(sampled(days=1)), "--no-plots", "--out", "out") == 0
    assert "day-ahead plan for 2024-07-15 00:00 failed: out of time; used the rules" in capsys.readouterr().err
    assert (summary_in("out")["fallbacks"], summary_in("out")["plan"]) == (1, None)


@pytest.mark.parametrize("name", ["run", "plan"])
@pytest.mark.parametrize(("stop", "key"), [("accept_gap", "accept_gap"), ("time_limit", "time_limit_s")])
def test_a_plan_short_of_its_gap_names_the_key(monkeypatch, capsys, name, stop, key):
    solve = planning.plan_day

    def stopping_short(*arguments, **keys):
        plan = solve(*arguments, **keys)
        return replace(plan, stats=replace(plan.stats, gap=0.012, stop=stop))

    monkeypatch.setattr(planning, "plan_day", stopping_short)
    assert command(name, saved(sampled(days=1)), "--no-plots") == 0
    said = capsys.readouterr().err
    assert "gap of 0.5%, at 1.2%" in said and f"controller.solver.{key}" in said


def test_an_audit_fault_is_shown(monkeypatch, capsys):
    solve = planning.plan_day

    def corrupted(*arguments, **keys):
        plan = solve(*arguments, **keys)
        return replace(plan, flows=replace(plan.flows, source_kw=plan.flows.source_kw + 5))

    monkeypatch.setattr(planning, "plan_day", corrupted)
    assert command("plan", saved(sampled(days=1)), "--no-plots") == 0
    assert "the audit of the day-ahead plan failed" in capsys.readouterr().err


def test_plan_stands_in_for_a_policy_without_one(capsys):
    assert command("plan", saved(short_of_heat()), "--set", "controller.policy=rules", "--no-plots") == 0
    said = capsys.readouterr().err
    assert "so this is the plan of paper" in said and "A is planned to be short of heat" in said
    assert summary_in("results/tiny")["plan"]["worst_case_cost"] == pytest.approx(950 + 6000)
    assert set(visible_files("results/tiny")) == {"summary.json", "plan.csv"}


def test_check_shows_sizes_and_loads_no_solver():
    path = saved(district({"A": {"loads": {"heat_kw": {"00:00": 100, "18:00": 700}}}}))
    code = "import sys, sim.cli\ntry: sim.cli.main()\nfinally: assert 'cvxpy' not in sys.modules"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", code, "check", path], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert "A.load.heat_kw 250 700 kW 18:00 6,000" in " ".join(done.stdout.split())
    assert "nothing can serve it" in done.stderr


def test_init_writes_a_valid_scenario_once():
    assert command("init", "mine") == command("check", "mine/scenario.yaml") == 0
    assert command("init", "mine") == 2
