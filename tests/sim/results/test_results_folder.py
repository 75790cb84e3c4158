import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from results_rig import ROOT, visible_files

from sim.errors import InputError
from sim.results.folder import ResultsFolder
from sim.results.manifest import COMMANDS


def publish(out, files, command="run"):
    with ResultsFolder(out, command).replacing() as stage:
        for name, content in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_bytes(content)


def test_earlier_results_go_and_the_users_files_stay(tmp_path):
    publish(tmp_path, {"summary.json": b"1", "plots/a.png": b"1", "old/b.png": b"1", "edited.csv": b"1"})
    mine = {"plots/mine.png": b"mine", "report.html": b"mine", "edited.csv": b"mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    publish(tmp_path, {"summary.json": b"2"})
    assert visible_files(tmp_path) == mine | {"summary.json": b"2"}
    assert not (tmp_path / "old").exists()


@pytest.mark.parametrize("taken", ["plan.csv", "summary.json", "plots"])
def test_a_name_that_the_user_took_is_refused(tmp_path, taken):
    publish(tmp_path, {"summary.json": b"1", "timeseries.csv": b"1"})
    (tmp_path / taken).write_bytes(b"mine")
    before = visible_files(tmp_path)
    with pytest.raises(InputError, match=f"overwrite {taken},"):
        publish(tmp_path, {"summary.json": b"2", "plan.csv": b"2", "plots/a.png": b"2"})
    assert visible_files(tmp_path) == before


@pytest.mark.parametrize("failing_move", range(4))
def test_a_failure_between_two_moves_puts_everything_back(tmp_path, monkeypatch, failing_move):
    earlier = {"summary.json": b"1", "z.csv": b"1"}
    publish(tmp_path, earlier)
    replace, seen = Path.replace, []

    def failing(source, target):
        if target.name != "manifest.json":
            seen.append(visible_files(tmp_path))
            if len(seen) == failing_move + 1:
                raise PermissionError("open in a spreadsheet")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(PermissionError):
        publish(tmp_path, {"summary.json": b"2", "z.csv": b"2"})
    assert visible_files(tmp_path) == earlier
    assert all(files == earlier for files in seen if "summary.json" in files)
    publish(tmp_path, {"summary.json": b"3"})
    assert visible_files(tmp_path) == {"summary.json": b"3"}


def test_work_outlives_a_replacement(tmp_path):
    (ResultsFolder(tmp_path, "run").work("job") / "done").write_text("7")
    publish(tmp_path, {"summary.json": b"1"})
    assert (ResultsFolder(tmp_path, "run").work("job") / "done").read_text() == "7"


def test_a_second_thread_is_kept_out_and_leaves_the_lock_against_processes(tmp_path):
    code = "import sys, sim.results.folder as f; f.ResultsFolder(sys.argv[1], 'run').locked().__enter__()"
    with ResultsFolder(tmp_path, "run").locked(), ThreadPoolExecutor(1) as threads:
        with pytest.raises(InputError, match="another command is writing"):
            threads.submit(publish, tmp_path / ".." / tmp_path.name, {"summary.json": b"1"}).result()
        threads.submit(publish, tmp_path / "other", {"summary.json": b"1"}).result()
        second = subprocess.run([sys.executable, "-c", code, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert "another command is writing" in second.stderr
    publish(tmp_path, {"summary.json": b"2"})


def files_of(command, version=1):
    return {name: f"{command} {version}".encode() for name in ("summary.json", "plots/a.png", f"{command}.csv")}


def moved(command):
    return {name if command in name else f"from-{command}/{name}": data for name, data in files_of(command).items()}


@pytest.mark.parametrize(("first", "second"), list(itertools.permutations(COMMANDS, 2)))
def test_each_command_replaces_only_its_own_results(tmp_path, first, second):
    publish(tmp_path, files_of(first), first)
    publish(tmp_path, files_of(second), second)
    assert visible_files(tmp_path) == moved(first) | files_of(second)
    publish(tmp_path, files_of(first, 2), first)
    assert visible_files(tmp_path) == moved(second) | files_of(first, 2)
    assert not (tmp_path / f"from-{first}").exists()


def test_a_moved_file_never_lands_on_the_users(tmp_path):
    publish(tmp_path, files_of("run"))
    (tmp_path / "from-run").mkdir()
    (tmp_path / "from-run/summary.json").write_bytes(b"mine")
    with pytest.raises(InputError, match="overwrite from-run/summary.json,.*kept in"):
        publish(tmp_path, files_of("plan"), "plan")
    assert visible_files(tmp_path) == files_of("run") | {"from-run/summary.json": b"mine"}


def test_an_equal_file_belongs_to_the_command_that_wrote_it_last(tmp_path):
    publish(tmp_path, {"summary.json": b"1", "plan.csv": b"same"})
    (tmp_path / "plan.csv").unlink()
    publish(tmp_path, {"summary.json": b"2", "plan.csv": b"same"}, "plan")
    publish(tmp_path, {"summary.json": b"3"})
    assert (tmp_path / "plan.csv").exists()


@pytest.mark.parametrize("moves", range(5))
def test_a_kill_between_two_moves_loses_nothing_of_another_command(tmp_path, monkeypatch, moves):
    publish(tmp_path, files_of("run"))
    replace, count = Path.replace, itertools.count()

    def dying(source, target):
        if target.name != "manifest.json" and next(count) >= moves:
            raise SystemExit  # also when it tries to move the files back
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", dying)
        publish(tmp_path, files_of("plan"), "plan")
    publish(tmp_path, files_of("plan", 2), "plan")
    assert visible_files(tmp_path) == moved("run") | files_of("plan", 2)


def test_every_file_is_on_the_disk_before_it_is_renamed(tmp_path, monkeypatch):
    synced, renamed, replace = set(), [], Path.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))

    def watched(source, target):
        renamed.append(source.stat().st_ino in synced)
        synced.discard(source.stat().st_ino)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    publish(tmp_path, files_of("run"))
    assert renamed == [True] * 5  # three files, and the manifest twice
