"""Starts the second process that helps to draw. It loads matplotlib while this process is still solving."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from sim.second_process import SecondProcess

MOST_DAYS = 92  # a longer run would gain about a second, and would hold the process's memory all the time


@contextmanager
def drawing_process(plots: bool, days: int) -> Iterator[SecondProcess]:
    with closing(SecondProcess()) as process:
        if plots and days <= MOST_DAYS:
            process.start("sim.report.plots.saving:warm_up")
        yield process
