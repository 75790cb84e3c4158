"""Starts the second process that helps to draw. It loads matplotlib while this process is still solving."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from sim.second_process import SecondProcess

MOST_DAYS = 31  # the process takes about 140 MB and saves about a second, which is a poor trade in a longer run


@contextmanager
def drawing_process(plots: bool, days: int) -> Iterator[SecondProcess]:
    with closing(SecondProcess()) as process:
        if plots and days <= MOST_DAYS:
            process.start("sim.report.plots.saving:warm_up")
        yield process
