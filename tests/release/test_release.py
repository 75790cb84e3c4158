"""What release 0.1.0 stored still opens, and what was written against it still works. See README.md."""

import json
import shutil
from functools import cache

import numpy as np
import pandas as pd
import program
import pytest
from release_probes import DATA, SCENARIO, SEED, command, gym_view, key_paths, plain, user_run

import sim


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


FIRST_SETPOINTS = read_json(DATA / "expected/first_setpoints.json")
ATTRIBUTES = read_json(DATA / "expected/attributes.json")


@pytest.fixture(scope="module")
def rewritten(tmp_path_factory):
    """Gives a file's path after today's command has run again into a copy of the folder that the release wrote."""
    data = shutil.copytree(DATA, tmp_path_factory.mktemp("release") / "data")
    (data / "run/notes.txt").write_text("mine")
    arguments = {
        "run": ("run", "--seed", SEED),
        "dispatched": ("dispatch", "--state", data / "measured.yaml"),
        "montecarlo": ("montecarlo", "--seed", SEED, "--runs", 2, "--workers", 1),
    }

    @cache
    def exit_status(folder):
        return command(*arguments[folder], data / "scenario.yaml", "--no-plots", "--out", data / folder)

    def path_of(file):
        assert exit_status(file.split("/")[0]) == 0
        return data / file

    return path_of


@pytest.fixture(scope="module")
def user():
    return user_run()


def test_a_program_written_against_the_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.main()


@pytest.mark.parametrize("state", FIRST_SETPOINTS)
def test_a_saved_state_gives_its_standing_schedule(state):
    released = FIRST_SETPOINTS[state]
    dispatched = sim.dispatch(sim.load(SCENARIO, released["overrides"]), DATA / state, replan=False)
    summary, table = dispatched.summary(), dispatched.table()
    assert (summary["solves"], summary["warnings"]) == ([], [])
    assert table.iloc[0][list(released["row"])].to_dict() == pytest.approx(released["row"], abs=1e-6)
    assert released["last_time"] in list(table["time"])  # after 23:00, that is the end of tomorrow


@pytest.mark.parametrize("state", FIRST_SETPOINTS)
def test_a_saved_state_replans_within_its_day_ahead_plan(state, tmp_path):
    scenario = sim.load(SCENARIO, FIRST_SETPOINTS[state]["overrides"])
    dispatched = sim.dispatch(scenario, DATA / state, replan=True)
    summary = dispatched.summary()
    kinds = {solve["kind"] for solve in summary["solves"]}
    assert "replan" in kinds and "day_ahead" not in kinds
    commitment = {column: on for column, on in FIRST_SETPOINTS[state]["row"].items() if column.endswith(".on")}
    assert dispatched.table().iloc[0][list(commitment)].to_dict() == commitment
    assert (summary["fallbacks"], summary["audit_faults"], summary["warnings"]) == (0, [], [])

    dispatched.save_state(tmp_path / "state.yaml")
    reopened = sim.dispatch(scenario, tmp_path / "state.yaml", replan=False)
    pd.testing.assert_frame_equal(reopened.table(), dispatched.table())


def test_run_replaces_the_released_results_and_keeps_the_users_files(rewritten):
    assert not rewritten("run/state-2024-07-15T0930.yaml").exists()  # only the manifest says that it is ours
    assert rewritten("run/notes.txt").read_text() == "mine"


def test_dispatch_goes_on_in_the_released_folder(rewritten):
    summary = read_json(rewritten("dispatched/summary.json"))
    assert (summary["start"], summary["warnings"]) == ("2024-07-15T10:00:00+08:00", [])


def test_montecarlo_runs_again_in_the_released_folder(rewritten):
    statistics = read_json(rewritten("montecarlo/summary.json"))["policies"]["paper"]
    assert (statistics["runs"], statistics["failed"]) == (2, 0)


@pytest.mark.parametrize(
    "file", ["run/summary.json", "montecarlo/summary.json", "dispatched/summary.json", "dispatched/setpoints.json"]
)
def test_every_released_key_is_still_written(rewritten, file):
    written = key_paths(read_json(rewritten(file)))
    missing = key_paths(read_json(DATA / file)) - written
    # Better plans may leave a list of shortfalls or violations empty, or never stop short of the gap.
    listed = {path.split("[]")[0] for path in written if "[]" in path}
    missing = {path for path in missing if "[]" not in path or path.split("[]")[0] in listed}
    assert {path for path in missing if ".plans_short_of_gap." not in path} == set()


@pytest.mark.parametrize(
    "file",
    ["run/timeseries.csv", "run/plan.csv", "montecarlo/runs.csv", "montecarlo/fans.csv", "dispatched/setpoints.csv"],
)
def test_every_released_column_is_still_written(rewritten, file):
    assert set(pd.read_csv(DATA / file)) - set(pd.read_csv(rewritten(file))) == set()


def test_a_seed_gives_the_released_weather(rewritten):
    file = "run/timeseries.csv"
    released, today = (pd.read_csv(path, index_col="time") for path in (DATA / file, rewritten(file)))
    weather = released.filter(regex=r"\.load\.(electric|heat|cooling)_|\.pv\.(available|forecast|latest)_kw")
    assert weather.shape == (96, 18)
    pd.testing.assert_frame_equal(today[weather.columns], weather, check_dtype=False, rtol=0, atol=1e-6)


def test_a_seed_gives_the_released_outages(user):
    """The user's policy never stops a unit or caps PV, so what is off is out of service."""
    released, today = pd.read_csv(DATA / "run/timeseries.csv"), user[0].timeseries
    released_out, out = (frame["B.pv.electric_kw"].eq(0) & frame["B.pv.latest_kw"].gt(0) for frame in (released, today))
    assert released_out.any()
    assert list(out) == list(released_out)
    assert list(np.flatnonzero(today["A.cchp.on"] == 0)) == list(range(28, 34))  # 14:00 to 17:00


def test_gymnasium_has_the_released_spaces_and_first_observation():
    released, today = read_json(DATA / "expected/gym.json"), gym_view()
    assert today.pop("first_observation") == pytest.approx(released.pop("first_observation"), abs=1e-6)
    assert today == released


def test_a_users_policy_is_metered_as_in_the_release(user):
    released, cost = read_json(DATA / "expected/user_policy_cost.json"), user[0].summary["cost"]
    assert released["unserved"] > 0
    assert {line: cost[line] for line in released} == pytest.approx(released, rel=1e-6, abs=1e-6)


def is_same(found, released):
    if isinstance(released, dict):
        return isinstance(found, dict) and all(is_same(found[key], released[key]) for key in released)
    if isinstance(released, list):
        return isinstance(found, list) and len(found) == len(released) and all(map(is_same, found, released))
    if isinstance(released, float):
        return found == pytest.approx(released, rel=1e-6, abs=1e-6, nan_ok=True)
    return found == released


@pytest.mark.parametrize("root", [path for path in ATTRIBUTES if "." not in path])
def test_a_users_policy_sees_every_released_attribute(user, root):
    faults = []
    for path, released in ATTRIBUTES.items():
        first, *names = path.split(".")
        if first != root:
            continue
        value = user[1][root]
        try:
            for name in names:
                value = getattr(value, name)
        except AttributeError:
            faults.append(f"{path} is gone")
            continue
        if not is_same(plain(value), released):
            faults.append(f"{path} is {plain(value)}, and was {released}")
    assert not faults, "\n".join(faults)
