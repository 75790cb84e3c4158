"""No result is lost: to another command, a file that is open in Excel, a full disk or a damaged store."""

import errno
import os
import re
import shutil
from pathlib import Path

import pytest
from results_rig import HOURLY, ROOT, command, district, saved, summary_in, visible_files

import sim
from sim.experiments.job import Progress
from sim.experiments.store import Store
from sim.simulator import Simulator

RELEASED = ROOT / "tests/release/data"
STATE = "state-2024-07-15T2200.yaml"
HERE = ("--workers", 1, "--runs")
ARGUMENTS = {
    "run": ("--save-state", "22:00"),
    "plan": (),
    "dispatch": ("--state", "measured.yaml"),
    "montecarlo": (*HERE, 2),
    "compare": (*HERE, 1, "--policies", "rules"),
    "study": (*HERE, 0),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {"controller": HOURLY | {"policy": "rules"}, "uncertainty": {"load_std": 0.1}}
    saved(district({"A": {"loads": {"electric_kw": 100}}}, **keys))
    Path("measured.yaml").write_text("time: 2024-07-15 22:00")


def call(name, *more):
    return command(name, "tiny.yaml", "--out", "out", "--no-plots", *ARGUMENTS[name], *more)


def test_all_commands_share_a_folder_and_each_writes_to_its_usual_paths(capsys):
    assert command("init", "out") == 0
    starter, written, previous = visible_files("out"), {}, None
    for name in ARGUMENTS:
        before = visible_files("out")
        assert call(name, *["--state", f"out/{STATE}"] * (name == "dispatch")) == 0
        after = visible_files("out")
        assert set(before.values()) < set(after.values())
        assert previous is None or f"moved to from-{previous}/: " in capsys.readouterr().err
        written[name], previous = after["summary.json"], name
    assert starter.items() <= after.items() and {STATE, "timeseries.csv", "state.yaml", "table_6.csv"} <= after.keys()
    assert all(after[f"from-{name}/summary.json"] == written[name] for name in list(ARGUMENTS)[:-1])


@pytest.mark.parametrize(
    ("folder", "writer", "name"),
    [("run", "run", "montecarlo"), ("dispatched", "dispatch", "run"), ("montecarlo", "montecarlo", "compare")],
)
def test_what_the_release_wrote_outlives_another_command(folder, writer, name):
    released = visible_files(shutil.copytree(RELEASED / folder, "out"))
    assert call(name) == 0
    after = visible_files("out")
    assert all(data in (after.get(file), after.get(f"from-{writer}/{file}")) for file, data in released.items())


def lock(patch, name):
    """As Excel does on Windows: the file can be read, but not renamed, replaced or removed."""

    def guarded(function):
        def call(*paths, **keys):
            if Path("out", name) in map(Path, paths):
                raise PermissionError(errno.EACCES, "The process cannot access the file")
            return function(*paths, **keys)

        return call

    for function in ("replace", "rename", "unlink", "remove"):
        patch.setattr(os, function, guarded(getattr(os, function)))


@pytest.mark.parametrize(
    ("name", "file"), [("run", "timeseries.csv"), ("dispatch", "setpoints.csv"), ("montecarlo", "runs.csv")]
)
def test_a_file_open_in_excel_costs_neither_the_old_results_nor_the_new(monkeypatch, capsys, name, file):
    assert call(name) == 0
    earlier, change = visible_files("out"), ("--set", "name=changed")
    with monkeypatch.context() as patch:
        lock(patch, file)
        assert call(name, *change) == call(name, *change) == 2
    said = capsys.readouterr().err.splitlines()[-1]
    assert said.startswith(f"error: {Path('out', file)}: it is open in another program")
    kept = Path(re.search(r"new results are kept in (\S+)", said)[1])
    assert visible_files("out") == earlier
    assert visible_files(kept).keys() == earlier.keys() and summary_in(kept)["name"] == "changed"
    if name != "dispatch":
        monkeypatch.setattr(Simulator, "days", None)  # nothing is simulated again
    assert call(name, *change) == 0
    assert summary_in("out")["name"] == "changed" and not list(Path("out").rglob("unpublished*"))


def fill_the_disk(patch, after):
    """The disk is full from that call of fsync on, which is where a buffered write fails."""
    calls = iter(range(after))

    def fsync(descriptor):
        if next(calls, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    patch.setattr(os, "fsync", fsync)


def test_a_disk_that_fills_at_any_moment_of_a_run_leaves_one_whole_set(monkeypatch, capsys):
    assert call("run") == 0
    earlier = visible_files("out")
    for after in range(100):
        with monkeypatch.context() as patch:
            fill_the_disk(patch, after)
            if call("run", "--seed", after + 1) == 0:
                break
        assert "the disk is full; free some space, then run the command again" in capsys.readouterr().err
        assert visible_files("out") == earlier and not list(Path("out").rglob("*.partial"))
    assert after > 5 and summary_in("out")["seed"] == after + 1


def test_python_still_gets_an_oserror(monkeypatch):
    fill_the_disk(monkeypatch, 0)
    with pytest.raises(OSError, match="the disk is full") as raised:
        sim.run("tiny.yaml", out="out", plots=False)
    assert raised.value.errno == errno.ENOSPC


def test_init_on_a_full_disk_leaves_nothing_in_the_next_trys_way(monkeypatch, capsys):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("mine")
    for folder in ("mine", "new/site"):
        with monkeypatch.context() as patch:
            fill_the_disk(patch, 1)
            assert command("init", folder) == 2
        assert "No space left on device); free some space" in capsys.readouterr().err
    assert (visible_files("mine"), Path("new").exists()) == ({"notes.txt": b"mine"}, False)
    assert command("init", "mine") == 0


def test_a_stored_run_with_a_changed_digit_is_made_again():
    assert call("montecarlo") == 0
    whole, (stored,) = Path("out/runs.csv").read_bytes(), Path("out").rglob("*.jsonl")
    stored.write_bytes(stored.read_bytes().replace(b'"total": 2', b'"total": 7', 1))
    assert b'"total": 7' in stored.read_bytes()
    assert call("montecarlo") == 0
    assert Path("out/runs.csv").read_bytes() == whole


def test_runs_lost_while_the_job_goes_on_are_not_left_out_in_silence():
    class Damaging(Progress):
        def advance(self, note=""):
            for file in Path("out").rglob("*.jsonl"):
                file.write_bytes(bytes(file.stat().st_size))

    with pytest.raises(OSError, match="stored runs were damaged"):
        sim.montecarlo("tiny.yaml", 2, options=sim.Options(workers=1, out="out", plots=False, progress=Damaging()))
    assert not visible_files("out")


def test_the_releases_store_opens_and_gains_checksums():
    store = Store(Path(shutil.copytree(RELEASED / "montecarlo/.stationsim/work/runs", "store")))
    scenario, (plan,), (runs,) = sim.load(RELEASED / "scenario.yaml"), *map(store.folder.glob, ("*.json", "*.jsonl"))
    assert [outcome.run for outcome in store.outcomes(runs.stem, 2)] == [0, 1]
    first = store.plan(plan.stem, scenario)
    store.keep_plan(plan.stem, first)
    assert first.plan and store.plan(plan.stem, scenario) == first
    plan.write_bytes(plan.read_bytes().replace(b'"penalty": 0.0', b'"penalty": 9.0'))
    assert store.plan(plan.stem, scenario) is None


def test_dispatch_may_read_the_state_that_it_wrote_but_never_overwrites_the_users():
    assert call("dispatch") == call("dispatch", "--state", "out/state.yaml") == 0
    assert "22:00" in Path("out/state.yaml").read_text()
    Path("out/state.yaml").write_text("time: 2024-07-15 23:00")
    assert call("dispatch", "--state", "out/state.yaml") == 2
    assert Path("out/state.yaml").read_text() == "time: 2024-07-15 23:00"
