"""Starts local worker processes. It loads no heavy library, so a worker can start before this process loads them."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from sim.garbage import collect_seldom, importing
from sim.name_clashes import ours_first

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_early: list["WorkerProcess"] = []


class WorkerProcess:
    """It sends True when it is ready, and then an answer for each task."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,))
        self.path = list(sys.path)
        with _inheritance(), ours_first():
            self.process.start()
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def early_worker() -> Iterator[None]:
    """Starts the first worker now, so that it loads the libraries while this process loads them too."""
    _early.append(WorkerProcess())
    try:
        yield
    finally:
        drop_early_worker()


def drop_early_worker() -> None:
    while _early:
        _early.pop().stop()


def launch() -> WorkerProcess:
    """The early worker or a new one. A user's policy may have added a folder to the path that the early one lacks."""
    if _early and _early[0].path == sys.path:
        return _early.pop()
    drop_early_worker()
    return WorkerProcess()


@contextmanager
def _inheritance() -> Iterator[None]:
    """Makes processes started inside it use one BLAS thread and ignore Ctrl-C, which their parent handles."""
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
    collect_seldom()
    with importing():
        from sim.experiments.tasks import perform
        from sim.results.provenance import product_hash

    product_hash()
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            pipe.send(perform(pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
