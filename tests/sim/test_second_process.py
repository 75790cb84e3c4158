"""Jobs that are shared with a second process give what one process would give, whatever happens to it."""

import multiprocessing
import os
import time
import warnings
from functools import partial
from pathlib import Path

import pytest

from sim import second_process
from sim.second_process import SecondProcess


def started():
    second_process.cores, cores = (lambda: 2), second_process.cores
    try:
        second = SecondProcess()
        second.start("os:getpid")
    finally:
        second_process.cores = cores
    return second


def marking(mark, job):
    mark.touch()
    return job()


def shared(mark, job):
    """The job's result, after the second process has begun it."""
    second = started()
    process = second._process
    with second.sharing([partial(marking, mark, job), partial(abs, -2)]) as results:
        deadline = time.monotonic() + 60
        while not mark.exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
    assert process.poll() is not None and results[1] == 2
    return results[0]


def ends_other_processes(pid):
    return "done here" if os.getpid() == pid else os._exit(1)


def test_the_second_process_takes_jobs(tmp_path):
    assert shared(tmp_path / "mark", os.getpid) != os.getpid()


def test_the_job_of_a_lost_process_is_done_here(tmp_path):
    assert shared(tmp_path / "mark", partial(ends_other_processes, os.getpid())) == "done here"


def test_errors_and_warnings_are_raised_here(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        shared(tmp_path / "first", Path(tmp_path, "absent").read_text)
    with pytest.warns(UserWarning, match="careful"):
        shared(tmp_path / "second", partial(warnings.warn, "careful"))


def test_ctrl_c_ends_the_second_process():
    second = started()
    process = second._process
    with pytest.raises(KeyboardInterrupt), second.sharing([partial(time.sleep, 600)]):
        raise KeyboardInterrupt
    assert process.poll() is not None


def test_it_ends_when_its_parent_is_gone():
    second = started()
    second._process.stdin.close()
    second._process.wait(60)
    second.close()


def test_jobs_that_cannot_be_sent_are_done_here():
    with started().sharing([lambda: 1]) as results:
        pass
    assert results == [1]


def test_a_daemonic_worker_may_start_it(tmp_path):
    worker = multiprocessing.get_context("spawn").Process(target=shared, args=(tmp_path / "mark", int), daemon=True)
    worker.start()
    worker.join()
    assert worker.exitcode == 0
