import subprocess
import sys
from pathlib import Path

import pytest
from results_rig import ROOT, visible_files

from sim.errors import InputError
from sim.results.folder import ResultsFolder


def publish(out, files):
    with ResultsFolder(out).replacing() as stage:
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
    (ResultsFolder(tmp_path).work("job") / "done").write_text("7")
    publish(tmp_path, {"summary.json": b"1"})
    assert (ResultsFolder(tmp_path).work("job") / "done").read_text() == "7"


def test_a_second_process_is_kept_out(tmp_path):
    code = "import sys; from sim.results.folder import ResultsFolder; ResultsFolder(sys.argv[1]).locked().__enter__()"
    with ResultsFolder(tmp_path).locked():
        second = subprocess.run([sys.executable, "-c", code, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert "another command is writing" in second.stderr
