import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from results_rig import HOURLY, ROOT, command, sampled, saved, summary_in, visible_files

from sim.cli.progress import _RunBar
from sim.commands import recording, run
from sim.results.checkpoint import Checkpoint
from sim.results.provenance import versions

OPTIONS = ("--no-plots", "--save-state", "12:00", "--save-state", "2024-07-17 12:00")
# Dies with no clean-up once the third day's rows are on disk and before they are marked as finished.
KILLED = """
import os, sim.cli, sim.commands.recording
sim.commands.recording.SAVE_EVERY_S = 0
from sim.results.checkpoint import Checkpoint
from sim.results.provenance import versions
versions()["source"] = os.environ["SOURCE"]  # a file may have been edited since the tests began
save = Checkpoint.save
Checkpoint.save = lambda self, midnight: os._exit(137) if len(midnight.totals.daily) == 3 else save(self, midnight)
sim.cli.main()
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recording, "SAVE_EVERY_S", 1e9)
    scenario = sampled(days=3)
    return saved(scenario | {"controller": HOURLY | {"policy": "rules"}}, tmp_path / "tiny.yaml")


def interrupt(monkeypatch, path, days, error=KeyboardInterrupt):
    def stopping(self, day):
        if day["date"] == f"2024-07-{14 + days}":
            raise error

    with monkeypatch.context() as patch:
        patch.setattr(_RunBar, "finished_day", stopping)
        assert command(path, "--out", "out", *OPTIONS) == 1


def assert_as_uninterrupted(path, *options):
    assert command(path, "--out", "whole", *OPTIONS, *options) == 0
    resumed, whole = visible_files("out"), visible_files("whole")
    assert resumed.keys() == whole.keys() and len(whole) == 5
    assert (resumed["timeseries.csv"], resumed["plan.csv"]) == (whole["timeseries.csv"], whole["plan.csv"])
    summaries = [summary_in(out) for out in ("out", "whole")]
    for summary in summaries:
        (summary["plan"] or {}).pop("seconds", None)
    assert summaries[0] == summaries[1]


def test_a_killed_run_goes_on_from_its_last_midnight(path, capsys):
    saved(sampled(days=3), path)  # with the policy that has the most to remember
    arguments = [sys.executable, "-c", KILLED, path, "--out", Path("out").resolve(), *OPTIONS]
    environment = os.environ | {"SOURCE": versions()["source"]}
    assert subprocess.run(arguments, cwd=ROOT, env=environment, capture_output=True).returncode == 137
    assert not visible_files("out")
    assert command(path, "--out", "out", *OPTIONS) == 0
    said = capsys.readouterr().err
    assert "going on from 2024-07-17 00:00" in said and "2024-07-16 done" not in said
    assert_as_uninterrupted(path)


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_days_that_wait_for_their_checkpoint_are_not_lost(path, monkeypatch, capsys, error):
    interrupt(monkeypatch, path, days=2, error=error)
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert "going on from 2024-07-17 00:00" in capsys.readouterr().err
    assert_as_uninterrupted(path)


def test_ctrl_c_waits_until_the_days_are_written(path, monkeypatch, capsys):
    append = Checkpoint.append

    def interrupted(self, days):
        signal.raise_signal(signal.SIGINT)
        append(self, days)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "append", interrupted)
        assert command(path, "--out", "out", *OPTIONS) == 1
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert "going on from 2024-07-16 00:00" in capsys.readouterr().err
    assert_as_uninterrupted(path)


COUNTING = """
from pathlib import Path
from sim import Setpoints
class Counting:
    def __init__(self, site):
        self.idle, self.memory = Setpoints.idle(site.district), {"steps": 0}
    def decide(self, measurement, forecast):
        assert self.memory["steps"] == measurement.step
        self.memory["steps"] += 1
        if measurement.step == 53 and not Path("stopped").exists():
            Path("stopped").touch()
            raise KeyboardInterrupt
        return self.idle
    def save_memory(self):
        return self.memory
    def restore_memory(self, memory):
        self.memory = memory
"""


def test_a_memory_that_changes_in_place_is_saved_as_it_was_at_midnight(path, capsys):
    Path("counting.py").write_text(COUNTING)
    arguments = path, "--out", "out", "--no-plots", "--set", "controller.policy=counting.py:Counting"
    assert (command(*arguments), command(*arguments)) == (1, 0)
    assert "going on from 2024-07-17 00:00" in capsys.readouterr().err


def test_the_size_of_a_batch_changes_no_byte(path, monkeypatch):
    saved(sampled(days=5), path)
    assert command(path, "--out", "out", *OPTIONS) == 0
    monkeypatch.setattr(recording, "SAVE_EVERY_S", 0)
    assert_as_uninterrupted(path)


def test_a_run_stopped_after_its_last_day_only_writes_the_results(path, monkeypatch, capsys):
    interrupt(monkeypatch, path, days=3)
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert "going on from 2024-07-18 00:00" in capsys.readouterr().err
    assert_as_uninterrupted(path)


@pytest.mark.parametrize("change", [("--seed", 1), ("--run", 1), ("--set", "stations.A.loads.electric_kw=90")])
def test_another_run_is_never_mixed_in(path, monkeypatch, capsys, change):
    interrupt(monkeypatch, path, days=1)
    assert command(path, "--out", "out", *OPTIONS, *change) == 0
    assert "starting afresh" in capsys.readouterr().err
    assert_as_uninterrupted(path, *change)


def test_other_code_starts_afresh(path, monkeypatch, capsys):
    interrupt(monkeypatch, path, days=1)
    monkeypatch.setattr(run, "versions", lambda: versions() | {"source": "edited"})
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert "starting afresh" in capsys.readouterr().err


def test_records_that_were_cut_short_are_not_trusted(path, monkeypatch):
    interrupt(monkeypatch, path, days=1)
    next(Path("out").rglob("timeseries.csv")).write_text("time")
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert_as_uninterrupted(path)


def zero_a_block(file):
    data = file.read_bytes()
    file.write_bytes(data[:100] + bytes(64) + data[164:])


def change_a_digit(file):
    before, _, after = file.read_bytes().rpartition(b"0.0")
    file.write_bytes(before + b"1.0" + after)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("timeseries.csv", zero_a_block),
        ("state-*.yaml", zero_a_block),
        ("midnight-*.yaml", change_a_digit),
        ("mark.json", change_a_digit),
    ],
)
def test_a_damaged_checkpoint_is_never_used(path, monkeypatch, capsys, name, damage):
    interrupt(monkeypatch, path, days=1)
    damage(next(Path("out").rglob(name)))
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert "starting afresh" in capsys.readouterr().err
    assert_as_uninterrupted(path)


def test_records_damaged_while_the_run_goes_on_are_not_published(path, monkeypatch, capsys):
    save = Checkpoint.save

    def damaging(self, midnight):
        save(self, midnight)
        zero_a_block(self.records / "timeseries.csv")

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", damaging)
        assert command(path, "--out", "out", *OPTIONS) == 2
    assert "timeseries.csv: it was damaged" in capsys.readouterr().err and not visible_files("out")
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert_as_uninterrupted(path)


def test_a_run_goes_on_after_another_command_has_used_the_folder(path, monkeypatch, capsys):
    interrupt(monkeypatch, path, days=2)
    assert command("montecarlo", path, "--out", "out", "--runs", 1, "--workers", 1, "--no-plots") == 0
    assert command(path, "--out", "out", *OPTIONS) == 0
    assert "going on from 2024-07-17 00:00" in capsys.readouterr().err
    assert {"runs.csv", "from-montecarlo/summary.json", "timeseries.csv"} <= visible_files("out").keys()
