"""A second Python process that shares a list of jobs with this one, so that two cores do them.

It only saves time: a job that it does not finish, for any reason, is done here, and raises its error here. It is
started without `multiprocessing`, so it never imports the caller's script, and a daemonic worker may start it too.
"""

import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import IO, Any, TypeVar

from sim.cpus import cores
from sim.garbage import collect_seldom, importing
from sim.name_clashes import ours_first

T = TypeVar("T")
START = "import sys; sys.path[:] = sys.argv[2:]; from sim.second_process import serve; serve(sys.argv[1])"


class SecondProcess:
    """Without `start`, all jobs are done in this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._feeder: threading.Thread | None = None

    def start(self, warm_up: str) -> None:
        """It first calls `warm_up`, which is named as "module:function". With one core, nothing is started."""
        is_python = Path(sys.executable or "").name.lower().startswith("python")  # not a program that embeds Python
        if self._process or not is_python or cores() < 2:
            return
        with suppress(OSError, ValueError), ours_first():
            self._process = subprocess.Popen(
                [sys.executable, "-c", START, warm_up, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        process.kill()
        process.wait()
        if self._feeder and self._feeder.is_alive():
            self._feeder.join(1)
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()

    @contextmanager
    def sharing(self, jobs: Sequence[Callable[[], T]]) -> Iterator[list[T]]:
        """The second process begins the jobs while the block runs, and this one joins in after the block.

        The list then holds the results, in the order of the jobs, and the second process has ended.
        """
        waiting, done, results = deque(range(len(jobs))), dict[int, T](), list[T]()
        is_busy = threading.Lock()
        try:
            if self._process:
                with suppress(pickle.PicklingError, TypeError, AttributeError):
                    arguments = self._process, pickle.dumps(jobs), waiting, done, is_busy
                    self._feeder = threading.Thread(target=_feed, args=arguments, daemon=True)
                    self._feeder.start()
            yield results
            while (index := _next(waiting)) is not None:
                done[index] = jobs[index]()
            while not is_busy.acquire(timeout=0.05):  # on Windows, Ctrl-C cannot end a wait without a timeout
                pass
            is_busy.release()
        finally:
            self.close()
        results += [done[index] if index in done else job() for index, job in enumerate(jobs)]


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _feed(
    process: "subprocess.Popen[bytes]", jobs: bytes, waiting: deque[int], done: dict[int, Any], is_busy: threading.Lock
) -> None:
    """Hands out one job after another. It takes none until the process is ready, so nobody waits for a slow start."""
    assert process.stdin and process.stdout
    with suppress(Exception):
        _send(process.stdin, jobs)
        pickle.load(process.stdout)
        with is_busy:
            while (index := _next(waiting)) is not None:
                _send(process.stdin, index)
                done[index] = pickle.load(process.stdout)


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve(warm_up: str) -> None:
    """The second process. Any error or warning ends it, and so does the end of its parent, which closes the pipes."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    collect_seldom()
    with importing():
        resolve_name(warm_up)()
    jobs = pickle.loads(pickle.load(sys.stdin.buffer))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DeprecationWarning)  # as Python does by default
    _send(answers, "ready")
    while True:
        _send(answers, jobs[pickle.load(sys.stdin.buffer)]())
