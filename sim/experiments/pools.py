"""Where tasks run on this machine. A pool takes a task only when it has room, so memory stays flat."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol, TypeVar

from sim.experiments.tasks import Failure, Task, perform
from sim.results.provenance import product_hash

T = TypeVar("T", bound=Task)
TRIES = 3
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool(Protocol):
    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        """Each task with its answer or Failure, as they finish."""

    def close(self) -> None: ...


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class InProcess:
    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        return ((task, perform(task)) for task in tasks)

    def close(self) -> None:
        pass


class Processes:
    """Each worker has its own pipe, so losing one costs only its own task, which is tried again."""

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
                task, worker.task = worker.task, None
                yield task, answer

    def _replace(self, lost: "_Worker") -> Failure | None:
        """None if the new worker has taken over the task."""
        lost.stop()
        fresh = self._workers[self._workers.index(lost)] = _Worker()
        if lost.task and lost.tries < TRIES:
            fresh.give(lost.task, lost.tries + 1)
            return None
        return Failure(f"its worker was lost {TRIES} times (exit code {lost.process.exitcode})")


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,))
        self.task: Task | None = None
        self.tries, self._greeted = 0, False
        with _inheritance():
            self.process.start()
        far_end.close()

    def give(self, task: Task, tries: int) -> None:
        self.task, self.tries = task, tries
        with suppress(EOFError, OSError):  # a lost worker is noticed when its answer is read
            self._greeted = self._greeted or self.pipe.recv()
            self.pipe.send(task)
        if not self._greeted and tries == TRIES:
            raise RuntimeError(
                'workers cannot start; in a script, put the call under `if __name__ == "__main__":`, or use one worker'
            )

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def _inheritance() -> Iterator[None]:
    """A process started here has one BLAS thread and leaves Ctrl-C to its parent, even while it imports."""
    added = {name: value for name, value in ONE_THREAD.items() if name not in os.environ}
    os.environ.update(added)
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    product_hash()
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            pipe.send(perform(pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
