"""Where tasks run: in this process, in worker processes, or on a Dask cluster.

A pool takes the next task only when it has room, so memory does not grow with the number of runs.
"""

import logging
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import import_module
from itertools import islice
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

from controller.own_code import PolicyRef
from sim.cpus import cores
from sim.errors import InputError
from sim.experiments.launching import launch
from sim.experiments.tasks import Failure, Task, perform
from sim.results.provenance import code_hash
from sim.simulator import as_input_error

T = TypeVar("T", bound=Task)
TRIES = 3

WINDOWS_WORKERS = 61  # it waits on at most 63 handles at once, and Python needs some of its own

CONNECT_S, FIRST_WORKER_S = 10, 120
POLL_S, COUNT_WORKERS_S = 0.02, 1
TASKS_PER_THREAD = 2


class Pool(Protocol):
    """Anything that runs tasks and returns their answers."""

    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        """Each task with its answer or Failure, as they finish."""

    def close(self) -> None: ...


def pool_size(workers: int | None, tasks: int) -> int:
    """How many local workers to start. By default, one for each core that this process may use."""
    size = min(workers or cores(), tasks)
    return min(size, WINDOWS_WORKERS) if sys.platform == "win32" else size


class InProcess:
    """A pool that runs each task in this process, one after another."""

    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        return ((task, perform(task)) for task in tasks)

    def close(self) -> None:
        pass


class Processes:
    """A pool of local worker processes. Each has its own pipe, so a lost one affects only its task, which is rerun."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[_Worker] = []

    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        for task in tasks:
            while len(self._workers) < self._size:
                self._workers.append(_Worker())
            while all(worker.task for worker in self._workers):
                yield from self._finished()
            next(worker for worker in self._workers if not worker.task).give(task, tries=1)
        while any(worker.task for worker in self._workers):
            yield from self._finished()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def _finished(self) -> Iterator[tuple[Any, Any]]:
        busy = {worker.pipe: worker for worker in self._workers if worker.task}
        ready = wait(list(busy))
        for worker in (worker for pipe, worker in busy.items() if pipe in ready):
            try:
                answer = worker.pipe.recv()
            except (EOFError, OSError):
                answer = self._replace(worker)
            if answer is not None:
                task = worker.task
                worker.task = None
                yield task, answer

    def _replace(self, lost: "_Worker") -> Failure | None:
        """Starts a worker in place of a lost one. Returns None if it retries the task, or else the task's Failure."""
        lost.stop()
        fresh = self._workers[self._workers.index(lost)] = _Worker()
        if lost.task and lost.tries < TRIES:
            fresh.give(lost.task, lost.tries + 1)
            return None
        return Failure(f"its worker was lost {TRIES} times (exit code {lost.process.exitcode})")


class _Worker:
    """One worker process, its pipe and the task that it is running."""

    def __init__(self) -> None:
        started = launch()
        self.pipe, self.process, self.stop = started.pipe, started.process, started.stop
        self.task: Task | None = None
        self.tries = 0
        self._greeted = False

    def give(self, task: Task, tries: int) -> None:
        self.task = task
        self.tries = tries
        with as_input_error():
            packed = pickle.dumps(task)  # a user's class may refuse
        with suppress(EOFError, OSError):  # a lost worker is noticed when its answer is read
            self._greeted = self._greeted or self.pipe.recv()
            self.pipe.send_bytes(packed)
        if not self._greeted and tries == TRIES:
            raise RuntimeError(
                'workers cannot start; in a script, put the call under `if __name__ == "__main__":`, or use one worker'
            )


class Cluster:
    """A pool on a Dask cluster. Its scheduler retries the tasks of a lost worker."""

    def __init__(self, address: str, policies: Sequence[PolicyRef], warn: Callable[[str], None]) -> None:
        self._option = f"--scheduler {address}"
        self._start_workers = f"start some with `dask worker {address}`"
        self._warn = warn
        self._had_workers = True
        try:
            import distributed
        except ImportError as error:
            raise InputError(f"{self._option} needs Dask; install it: pip install 'stationsim[cluster]'") from error
        self._dask: Any = distributed
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._option}: no scheduler answers there; start one with `dask scheduler` "
                "and give the address that it prints, such as tcp://host:8786"
            ) from error
        try:
            self._check(policies)
        except BaseException:
            self.close()
            raise

    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        waiting, running = iter(tasks), dict[Any, T]()
        finished = self._dask.as_completed(loop=self._client.loop)
        try:
            while True:
                room = TASKS_PER_THREAD * max(self._threads(), 1) - len(running)
                for task in islice(waiting, max(room, 0)):
                    future = self._client.submit(perform, task, key=f"stationsim-{uuid.uuid4().hex}")
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                recount_at = time.monotonic() + COUNT_WORKERS_S
                while not finished.has_ready() and time.monotonic() < recount_at:
                    time.sleep(POLL_S)
                for future in finished.next_batch(block=False):
                    yield running.pop(future), self._answer(future)
        except (CancelledError, OSError) as error:
            raise ConnectionError(f"{self._option}: the scheduler was lost; the same command goes on") from error

    def close(self) -> None:
        before = logging.root.manager.disable
        logging.disable(logging.ERROR)  # Dask logs a traceback when it gives up on a lost scheduler
        try:
            self._client.close()
        finally:
            logging.disable(before)

    def _threads(self, how_long: str = "until one joins") -> int:
        """Of all workers. Says so each time that none is left, as the job would seem to hang."""
        if self._client.status != "running":
            raise ConnectionError
        threads: int = sum(self._client.nthreads().values())
        if self._had_workers and not threads:
            self._warn(f"{self._option}: it has no workers, so the job waits {how_long}; {self._start_workers}")
        self._had_workers = threads > 0
        return threads

    def _answer(self, future: Any) -> Any:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return Failure("its worker was lost each time that the scheduler tried it")

    def _check(self, policies: Sequence[PolicyRef]) -> None:
        """Refuses a cluster whose scheduler or workers have other code. Later workers are checked with each task."""
        self._threads(how_long=f"up to {FIRST_WORKER_S} s for one")
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError as error:
            raise InputError(f"{self._option}: no worker has joined; {self._start_workers}") from error
        self._compare("the scheduler", self._client.run_on_scheduler(_probe(["paper"])), ["paper"])
        for worker, found in self._client.run(_probe(policies)).items():
            self._compare(f"the worker {worker}", found, policies)

    def _compare(self, who: str, found: list[str] | str, policies: Sequence[PolicyRef]) -> None:
        if found != [code_hash(policy) for policy in policies]:
            problem = f"cannot load the code ({found})" if isinstance(found, str) else "has other code than this"
            raise InputError(
                f"{self._option}: {who} {problem}; "
                "install the same stationsim there, and what your policy imports, then restart it; "
                "a policy that is named by its path, as file.py:Class, is sent along"
            )


def _probe(policies: Sequence[PolicyRef]) -> Callable[[], list[str] | str]:
    """A function that returns a machine's code hashes. Being nested, it is pickled whole and needs no stationsim."""
    with as_input_error():
        packed = pickle.dumps(policies)

    def hashes() -> list[str] | str:
        try:
            if not hasattr(found := import_module("sim"), "__path__"):
                return f"{found.__file__} clashes with stationsim's package 'sim'; rename it"
            from sim.results import provenance

            return [provenance.code_hash(policy) for policy in pickle.loads(packed)]
        except Exception as error:
            return str(error)

    return hashes
