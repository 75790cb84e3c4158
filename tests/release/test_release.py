"""What each release stored still opens, and what was written against it still works. See README.md."""

import json
import shutil
from functools import cache
from importlib import import_module

import pandas as pd
import pytest
from release_probes import command, gym_view, key_paths, plain, user_run
from releases import RELEASES, SEED

import sim


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def expected(release, name):
    return read_json(release.data / f"expected/{name}.json")


STATES = list(expected(RELEASES[0], "first_setpoints"))  # every release has the same names


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.commit)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def rewritten(release, tmp_path_factory):
    """Gives a file's path after today's command has run again into a copy of the folder that the release wrote."""
    data = shutil.copytree(release.data, tmp_path_factory.mktemp("release") / "data")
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
def user(release):
    return user_run(release)


def test_a_program_written_against_the_release_runs(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import_module(release.program).main()


@pytest.mark.parametrize("state", STATES)
def test_a_saved_state_gives_its_standing_schedule(release, state):
    released = expected(release, "first_setpoints")[state]
    dispatched = sim.dispatch(sim.load(release.scenario, released["overrides"]), release.data / state, replan=False)
    summary, table = dispatched.summary(), dispatched.table()
    assert (summary["solves"], summary["warnings"]) == ([], [])
    assert table.iloc[0][list(released["row"])].to_dict() == pytest.approx(released["row"], abs=1e-6)
    assert released["last_time"] in list(table["time"])  # after 23:00, that is the end of tomorrow


@pytest.mark.parametrize("state", STATES)
def test_a_saved_state_replans(release, state, tmp_path):
    released = expected(release, "first_setpoints")[state]
    scenario = sim.load(release.scenario, released["overrides"])
    dispatched = sim.dispatch(scenario, release.data / state, replan=True)
    summary = dispatched.summary()
    assert summary["solves"]
    if scenario.settings.policy == "paper":  # it keeps its day-ahead plan, which `adaptive` may improve
        assert "day_ahead" not in {solve["kind"] for solve in summary["solves"]}
        commitment = {column: on for column, on in released["row"].items() if column.endswith(".on")}
        assert dispatched.table().iloc[0][list(commitment)].to_dict() == commitment
    assert (summary["fallbacks"], summary["audit_faults"], summary["warnings"]) == (0, [], [])

    dispatched.save_state(tmp_path / "state.yaml")
    reopened = sim.dispatch(scenario, tmp_path / "state.yaml", replan=False)
    pd.testing.assert_frame_equal(reopened.table(), dispatched.table())


def test_run_replaces_the_released_results_and_keeps_the_users_files(release, rewritten):
    state = f"run/{release.state_name(release.saved_at)}"
    assert (release.data / state).exists()
    assert not rewritten(state).exists()  # only the manifest says that it is ours
    assert rewritten("run/notes.txt").read_text() == "mine"


def test_dispatch_goes_on_in_the_released_folder(release, rewritten):
    summary = read_json(rewritten("dispatched/summary.json"))
    assert (summary["start"], summary["warnings"]) == (release.time("10:00"), [])


def test_montecarlo_runs_again_in_the_released_folder(rewritten):
    statistics = read_json(rewritten("montecarlo/summary.json"))["policies"]["paper"]
    assert (statistics["runs"], statistics["failed"]) == (2, 0)


@pytest.mark.parametrize(
    "file", ["run/summary.json", "montecarlo/summary.json", "dispatched/summary.json", "dispatched/setpoints.json"]
)
def test_every_released_key_is_still_written(release, rewritten, file):
    written = key_paths(read_json(rewritten(file)))
    missing = key_paths(read_json(release.data / file)) - written
    # Better plans may leave a list of shortfalls or violations empty, or never stop short of the gap.
    listed = {path.split("[]")[0] for path in written if "[]" in path}
    missing = {path for path in missing if "[]" not in path or path.split("[]")[0] in listed}
    assert {path for path in missing if ".plans_short_of_gap." not in path} == set()


@pytest.mark.parametrize(
    "file",
    ["run/timeseries.csv", "run/plan.csv", "montecarlo/runs.csv", "montecarlo/fans.csv", "dispatched/setpoints.csv"],
)
def test_every_released_column_is_still_written(release, rewritten, file):
    assert set(pd.read_csv(release.data / file)) - set(pd.read_csv(rewritten(file))) == set()


def test_a_seed_gives_the_released_weather(release, rewritten):
    file = "run/timeseries.csv"
    released, today = (pd.read_csv(path, index_col="time") for path in (release.data / file, rewritten(file)))
    weather = released.filter(regex=r"\.load\.(electric|heat|cooling)_|\.(available|forecast|latest)_kw")
    assert weather.shape == release.weather_shape
    pd.testing.assert_frame_equal(today[weather.columns], weather, check_dtype=False, rtol=0, atol=1e-6)


def test_a_seed_gives_the_released_outages(release, user):
    """The user's policy never stops a unit or caps PV, so what is off is out of service."""
    released, today = pd.read_csv(release.data / "run/timeseries.csv"), user[0].timeseries
    released_out, out = (frame["B.pv.electric_kw"].eq(0) & frame["B.pv.latest_kw"].gt(0) for frame in (released, today))
    assert released_out.any()
    assert list(out) == list(released_out)
    tripped = today["time"].between(release.time("14:00"), release.time("17:00"), inclusive="left")
    assert list(today["A.cchp.on"] == 0) == list(tripped)


def test_gymnasium_has_the_released_spaces_and_first_observation(release):
    released, today = expected(release, "gym"), gym_view(release)
    assert today.pop("first_observation") == pytest.approx(released.pop("first_observation"), abs=1e-6)
    assert today == released


def test_a_users_policy_is_metered_as_in_the_release(release, user):
    released, cost = expected(release, "user_policy_cost"), user[0].summary["cost"]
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


def test_a_users_policy_sees_every_released_attribute(release, user):
    faults = []
    for path, released in expected(release, "attributes").items():
        root, *names = path.split(".")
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
