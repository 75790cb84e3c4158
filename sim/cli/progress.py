"""A run's progress: a bar on a terminal, and a line for each day in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

from plant.clock import Clock
from sim.cli.terminal import errors, note
from sim.commands.observer import Observer

UPDATE_EVERY_S = 0.05


@contextmanager
def shown_progress(clock: Clock) -> Iterator[Observer]:
    text = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn("line"), text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        yield _RunBar(bar, clock)


class _RunBar(Observer):
    """Shows a run's progress on a rich bar."""

    def __init__(self, bar: Progress, clock: Clock) -> None:
        self.bar = bar
        self.clock = clock
        self.task = bar.add_task("Starting", total=None)
        self.next_update_s = 0.0

    def resumed(self, step: int) -> None:
        note(f"going on from {self.clock.time_of(step):%Y-%m-%d %H:%M}, where the interrupted run left off")

    def discarded(self) -> None:
        note(
            "starting afresh: the interrupted run here had another scenario, other options or other code, or is damaged"
        )

    def planning(self) -> None:
        self.bar.update(self.task, description="Solving the day-ahead plan", refresh=True)

    def reached(self, step: int) -> None:
        if self.bar.disable or time.monotonic() < self.next_update_s:
            return
        self.next_update_s = time.monotonic() + UPDATE_EVERY_S
        description = f"Simulating {self.clock.time_of(step):%Y-%m-%d %H:%M}"
        self.bar.update(self.task, description=description, total=self.clock.steps, completed=step)

    def finished_day(self, day: dict[str, Any]) -> None:
        if self.clock.days > 1 and not errors.is_terminal:
            line = f"{day['date']} done: cost {day['total']:,.2f}, unserved {day['unserved_kwh']:,.1f} kWh"
            print(line, file=errors.file, flush=True)  # rich is slow, and a log needs no layout

    def drawing(self) -> None:
        self.bar.update(self.task, description="Drawing the plots", completed=self.clock.steps, refresh=True)
