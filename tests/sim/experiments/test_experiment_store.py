import importlib

import pytest
from experiment_rig import BARE, Counted

from sim.errors import InputError
from sim.experiments import Options, montecarlo, variants

PLANNED = ["controller.policy=day_ahead"]


@pytest.fixture
def job(tmp_path):
    """Gives how many runs had to be simulated, and runs.csv."""

    def run(runs, overrides=PLANNED, seed=0):
        seen = Counted()
        montecarlo(BARE, runs, overrides, Options(seed, workers=1, out=tmp_path, plots=False, progress=seen))
        return seen.made["Simulating"], (tmp_path / "runs.csv").read_bytes()

    return run


def test_more_runs_reuse_the_stored_ones_and_fewer_use_only_the_first(job):
    made, three = job(3)
    assert (made, job(5)[0], job(3)) == (3, 2, (0, three))


def test_a_torn_last_line_costs_one_run(job, tmp_path):
    _, whole = job(3)
    (stored,) = tmp_path.rglob("*.jsonl")
    stored.write_bytes(stored.read_bytes()[:-40])
    assert (job(3), job(3)) == ((1, whole), (0, whole))


def test_runs_of_a_damaged_plan_are_not_kept(job, tmp_path):
    _, whole = job(2)
    (plan,) = tmp_path.rglob("runs/*.json")
    plan.write_text('{"plan": {"data": 1}}')
    assert job(2) == (2, whole)


def test_a_changed_seed_scenario_policy_or_code_starts_afresh(job, monkeypatch):
    job(2, [])
    assert job(2, [], seed=1)[0] == job(2, ["tariff.buy_per_kwh=0.6"])[0] == job(2, PLANNED)[0] == 2
    assert job(2, [])[0] == 0
    monkeypatch.setattr(variants, "code_hash", lambda policy: "edited")
    assert job(2, [])[0] == 2


def test_an_edited_policy_starts_afresh(job, tmp_path, monkeypatch):
    source, own = "from controller.policies.rules import Rules\nclass Own(Rules): pass\n", "edited_policy:Own"
    (tmp_path / "edited_policy.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert [job(2, [f"controller.policy={own}"])[0] for _ in range(2)] == [2, 0]
    (tmp_path / "edited_policy.py").write_text(source + "GAIN = 2\n")
    importlib.reload(importlib.import_module("edited_policy"))
    assert job(2, [f"controller.policy={own}"])[0] == 2


def test_a_users_file_in_the_way_is_refused_before_the_runs(job, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match="would overwrite runs.csv"):
        job(2)
    assert not list(tmp_path.rglob("*.jsonl"))
