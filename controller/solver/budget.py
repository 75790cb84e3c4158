"""Which solver may run and for how long, and how Ctrl-C stops one that is running."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

SOLVER_THREAD = "solver"
POLL_S = 0.1
GRACE_S = 0.5  # how long a solver that was told to stop is waited for


@dataclass(frozen=True)
class SolverBudget:
    """Which solver, and until when on time.monotonic()'s clock."""

    name: str
    deadline: float
    cancelled: threading.Event = field(default_factory=threading.Event)  # shared by the budgets made from this one

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.cancelled.is_set() else self.deadline - time.monotonic()

    @property
    def for_starts(self) -> "SolverBudget":
        """For an LP that only gives another its start; see `lp.HIGHS_START_ROWS`."""
        return replace(self, name="highs")

    def with_at_least(self, seconds: float) -> "SolverBudget":
        return replace(self, deadline=max(self.deadline, time.monotonic() + seconds))

    def run(self, solve: Callable[[], object], stop: Callable[[], object]) -> bool:
        """Calls `solve` in a thread of its own, as Python sees no Ctrl-C within a solver. False if it did not finish.

        A solver that does not heed `stop` at once, as SCIP in a long LP, is left to end alone. The interpreter
        then waits for it on exit, as a daemon thread that returns during the exit would abort the process.
        """
        done, finished = threading.Event(), threading.Event()

        def solving() -> None:
            try:
                solve()
                finished.set()
            except Exception:  # pyscipopt raises the bare class for numerical trouble
                pass
            finally:
                done.set()

        try:
            threading.Thread(target=solving, name=SOLVER_THREAD).start()
            while not done.wait(POLL_S) and not self.cancelled.is_set():
                pass
        finally:
            if not done.is_set():
                stop()
                done.wait(GRACE_S)
        return finished.is_set()


@contextmanager
def other_cores(count: int, budget: SolverBudget) -> Iterator[ThreadPoolExecutor]:
    """Threads for solvers, which let go of the interpreter. An error or Ctrl-C cancels the budget that they run on."""
    with ThreadPoolExecutor(count) as cores:
        try:
            yield cores
        except BaseException:
            budget.cancelled.set()
            raise


def is_solving() -> bool:
    return any(thread.name == SOLVER_THREAD for thread in threading.enumerate())
