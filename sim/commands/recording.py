"""Simulates a run day by day. Finished days are written in batches, and checkpointed by elapsed time."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

from controller.interface import Forecast
from controller.marginal_prices import Prices
from controller.policies import BUILT_IN
from sim.commands.observer import Observer
from sim.day import Day
from sim.results.checkpoint import Checkpoint, ResumePoint
from sim.results.scorecard import Scorecard
from sim.simulator import Simulator, Snapshot

SAVE_EVERY_S = 2.0  # a kill loses the days that were finished in about this time
BATCH_STATION_STEPS = 750  # a month of one station at hourly steps; more would take memory and save little time


class Recorder:
    """Keeps the scorecard and the checkpoint of one run. `states` names the state files to write, by step."""

    def __init__(
        self, simulator: Simulator, seed: int, run: int, states: dict[int, str], to: Checkpoint, observer: Observer
    ) -> None:
        self.simulator, self.clock, self.seed, self.run = simulator, simulator.scenario.clock, seed, run
        self.states, self.checkpoint, self.observer = states, to, observer
        self.scorecard = Scorecard(simulator.scenario, seed, run)
        self._waiting: list[tuple[Day, Prices | None]] = []  # scored, and not yet written
        self._unsaved: Snapshot | None = None  # the last midnight, if the checkpoint does not have it yet
        self._save_at_s = 0.0  # the first midnight is saved at once, so that a failure to save shows early

    def record(self) -> dict[str, Any]:
        """Returns the summary."""
        midnight = self.checkpoint.restore()
        if midnight is None:
            if self.checkpoint.exists():
                self.observer.discarded()
            self.checkpoint.start_afresh()
            self.observer.planning()
            self._simulate(None)
        else:
            self.scorecard.totals = midnight.totals
            self.observer.resumed(midnight.step(self.clock))
            if midnight.snapshot is not None:
                self._simulate(midnight.snapshot)
        return self.scorecard.summary()

    def _simulate(self, resume: Snapshot | None) -> None:
        try:
            days = self.simulator.days(
                self.seed, self.run, resume, self._save_state, self.states, self.observer.reached
            )
            for day, snapshot in days:
                self._finish(day, snapshot)
                self.observer.finished_day(self.scorecard.totals.daily[-1])
        except BaseException:
            with suppress(Exception):  # the first error is the one to report
                self._save()
            raise

    def _finish(self, day: Day, snapshot: Snapshot) -> None:
        prices, is_last = self.simulator.prices(day.plan), day.after.step == self.clock.steps
        if is_last:
            self._save_state(snapshot, None)  # no step starts here, so the loop shows it to nobody
        is_due = is_last or time.monotonic() >= self._save_at_s
        if not is_due and self.simulator.policy_name not in BUILT_IN:
            snapshot = replace(snapshot, memory=deepcopy(snapshot.memory))  # a user's policy may change it in place
        with _ctrl_c_delayed():
            self._unsaved = None  # after an error here, a half-scored day must not be saved
            self.scorecard.add(day, prices)
            self._waiting.append((replace(day, solves=()), prices))  # the re-plans would take much memory
            self._unsaved = snapshot if is_last or self.simulator.can_resume else None
        if is_due:
            self._save()
        elif len(self._waiting) * day.flows.draw_kw.size >= BATCH_STATION_STEPS:
            self._write_waiting()

    def _write_waiting(self) -> None:
        with _ctrl_c_delayed():
            days, unsaved = self._waiting, self._unsaved
            self._waiting, self._unsaved = [], None  # after an error here, half-written days must not be saved
            if days:
                self.checkpoint.append(days)
            self._unsaved = unsaved

    def _save(self) -> None:
        with _ctrl_c_delayed():
            self._write_waiting()
            snapshot, self._unsaved = self._unsaved, None
            if snapshot is not None:
                is_last = snapshot.measurement.step == self.clock.steps
                self.checkpoint.save(ResumePoint(self.scorecard.totals, None if is_last else snapshot))
            self._save_at_s = time.monotonic() + SAVE_EVERY_S

    def _save_state(self, snapshot: Snapshot, forecast: Forecast | None) -> None:
        if name := self.states.get(snapshot.measurement.step):
            if self._unsaved is not None:
                self._save()  # first, as a midnight's checkpoint must not list a file of the day after it
            self.checkpoint.add_state(name, snapshot, forecast)


@contextmanager
def _ctrl_c_delayed() -> Iterator[None]:
    """Ctrl-C takes effect when the block ends. Only the main thread ever receives it."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
