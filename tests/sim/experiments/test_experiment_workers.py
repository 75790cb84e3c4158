"""However a job is computed, runs.csv has the same bytes."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from experiment_rig import BARE, ROOT, TINY, Counted, FailsWhenBusy, environment, wait_until, written

import sim
from sim.errors import InputError
from sim.experiments import Options, Progress, compare, montecarlo, workers

RUNS = 24
ALONE = {"workers": 1}
ENDS_ITS_WORKER = ["controller.policy=experiment_rig:EndsItsWorker"]


def runs_csv(out, **options):
    montecarlo(TINY, RUNS, options=Options(out=out, plots=False, **options))
    return (out / "runs.csv").read_bytes()


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return runs_csv(tmp_path_factory.mktemp("alone"), workers=1)


def test_two_workers(alone, tmp_path):
    assert runs_csv(tmp_path, workers=2) == alone


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_stopped_and_resumed(alone, tmp_path, how):
    out, seen = tmp_path / "out", Counted()
    command = [sys.executable, ROOT / "run_sim.py", "montecarlo", written(tmp_path, TINY), "--runs", "9999"]
    with subprocess.Popen(
        [*command, "--workers", "2", "--out", out], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as job:
        try:
            wait_until(lambda: any(file.read_bytes().count(b"\n") >= 3 for file in out.rglob("*.jsonl")))
            # A terminal sends Ctrl-C to the workers too; a kill reaches the command alone.
            (os.killpg if how == "SIGINT" else os.kill)(job.pid, getattr(signal, how))
            said = job.communicate(timeout=20)[1]  # returns only once no worker holds the pipe
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)
            raise
    if how == "SIGINT":
        assert (job.returncode, len(said.splitlines())) == (1, 1)
    assert runs_csv(out, workers=1, progress=seen) == alone
    assert seen.made["Planning"] == 0
    assert 2 <= seen.stored["Simulating"] == RUNS - seen.made["Simulating"]


@pytest.fixture
def fuse(tmp_path, monkeypatch):
    monkeypatch.setenv("FUSES", str(tmp_path))
    (tmp_path / "fuse").touch()
    return tmp_path / "fuse"


def test_a_lost_worker_is_replaced_and_its_run_tried_again(fuse):
    totals = montecarlo(BARE, 4, ENDS_ITS_WORKER, Options(workers=2)).runs["total"]
    assert not fuse.exists()
    assert totals.tolist() == montecarlo(BARE, 4, options=Options(workers=1)).runs["total"].tolist()


def test_a_run_that_is_out_of_tries_is_reported(fuse, monkeypatch):
    monkeypatch.setattr(workers, "TRIES", 1)
    runs = montecarlo(BARE, 3, ENDS_ITS_WORKER, Options(workers=2)).runs
    assert runs["error"].str.contains("exit code 9").sum() == runs["total"].isna().sum() == 1


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real scheduler and two workers on loopback, in a folder of their own."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    file, local = folder / "scheduler.json", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(file)]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(folder)]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", "dask", *role, *local]
            process = subprocess.Popen(command, cwd=folder, env=environment(), stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"]


def test_a_dask_cluster(alone, scheduler, tmp_path):
    assert runs_csv(tmp_path, scheduler=scheduler) == alone


def test_a_cluster_with_other_code_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr(workers, "code_hash", lambda policy: "newer")
    with pytest.raises(InputError, match="has other code"):
        montecarlo(BARE, 2, options=Options(scheduler=scheduler))


def test_a_policy_that_the_cluster_lacks_is_refused(scheduler, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("from controller.policies.rules import Rules\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="worker .* cannot load the code .*only_here"):
        montecarlo(BARE, 2, ["controller.policy=only_here:Rules"], Options(scheduler=scheduler))


def test_a_policys_file_and_a_scripts_class_are_sent_to_a_cluster_that_lacks_them(scheduler, tmp_path):
    class Local(FailsWhenBusy):
        pass

    file = tmp_path / "controller.py"
    file.write_text("class Mine:\n    def __init__(self, site): ...\n    def decide(self, *told): {}['price']\n")
    scenario = sim.load(BARE, {"controller.policy": f"{file}:Mine"})
    file.unlink()
    errors = montecarlo(scenario, 1, options=Options(scheduler=scheduler)).runs["error"]
    assert errors[0] == f"KeyError: 'price' (policy {file}:Mine at 2024-07-15T00:00+00:00, in {file}, line 3)"
    there, here = (compare(BARE, Local, runs=4, options=Options(**to)).runs for to in ({"scheduler": scheduler}, ALONE))
    assert there["total"].equals(here["total"]) and 0 < there["total"].count() < 4


def test_a_job_says_that_it_waits_when_it_has_no_workers_and_when_it_loses_them(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "COUNT_WORKERS_S", 0.05)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    said = []

    class Operator(Progress):
        def warn(self, text):
            said.append(text)
            cluster.scale(1)

        def begin(self, stage, total, stored=0):
            if stage == "Simulating":
                cluster.scale(0)
                wait_until(lambda: not cluster.workers and not cluster.scheduler.workers)

    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as cluster:
        address = cluster.scheduler_address
        result = montecarlo(BARE, 2, options=Options(scheduler=address, progress=Operator()))
    assert result.runs["total"].count() == 2
    assert len(said) == 2 and "waits up to 120 s" in said[0] and "waits until one joins" in said[1]
    assert f"dask worker {address}" in said[0]


@pytest.fixture
def silent_address():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_an_unreachable_scheduler(silent_address, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_S", 0.2)
    with pytest.raises(InputError, match="no scheduler answers"):
        montecarlo(BARE, 2, options=Options(scheduler=silent_address))


def test_without_dask_the_extra_is_named(silent_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"stationsim\[cluster\]"):
        montecarlo(BARE, 2, options=Options(scheduler=silent_address))
