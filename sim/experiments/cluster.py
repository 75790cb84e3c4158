"""A Dask cluster as a pool. Its scheduler retries the tasks of a lost worker."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from sim.errors import InputError
from sim.experiments.pools import T
from sim.experiments.tasks import Failure, perform
from sim.results.provenance import code_hash

CONNECT_S, FIRST_WORKER_S = 10, 120
TASKS_PER_THREAD = 2


class Cluster:
    def __init__(self, address: str, policies: Sequence[str]) -> None:
        self._option = f"--scheduler {address}"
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
                room = TASKS_PER_THREAD * max(sum(self._client.nthreads().values()), 1) - len(running)
                for task in islice(waiting, max(room, 0)):
                    future = self._client.submit(perform, task, key=f"stationsim-{uuid.uuid4().hex}")
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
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

    def _answer(self, future: Any) -> Any:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return Failure("its worker was lost each time that the scheduler tried it")

    def _check(self, policies: Sequence[str]) -> None:
        """The scheduler unpacks tasks, so it needs stationsim too. Workers that join later check for themselves."""
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError as error:
            raise InputError(f"{self._option}: it has no workers; start some with `dask worker ADDRESS`") from error
        self._compare("the scheduler", self._client.run_on_scheduler(_probe(["paper"])), ["paper"])
        for worker, found in self._client.run(_probe(policies)).items():
            self._compare(f"the worker {worker}", found, policies)

    def _compare(self, who: str, found: list[str] | str, policies: Sequence[str]) -> None:
        if found != [code_hash(policy) for policy in policies]:
            problem = f"cannot load the code ({found})" if isinstance(found, str) else "has other code than this"
            raise InputError(
                f"{self._option}: {who} {problem}; "
                "install the same stationsim there, and any policy of your own, then restart it"
            )


def _probe(policies: Sequence[str]) -> Callable[[], list[str] | str]:
    """A nested function travels by value, so it can answer where stationsim is missing."""

    def hashes() -> list[str] | str:
        try:
            from sim.results import provenance

            return [provenance.code_hash(policy) for policy in policies]
        except Exception as error:
            return str(error)

    return hashes
