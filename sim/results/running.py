"""One closed-loop run, from the scenario to its results folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.forecast import Forecast
from controller.policies import BUILT_IN
from sim.loop import Simulator, Snapshot
from sim.results.checkpoint import PLAN, TIMESERIES, Checkpoint, Midnight
from sim.results.folder import SUMMARY, ResultsFolder
from sim.results.observer import Observer
from sim.results.saved_states import state_names
from sim.results.scorecard import Scorecard
from sim.results.versions import versions
from sim.results.writing import write_json
from sim.scenario import Scenario
from sim.state import write_state


@dataclass(frozen=True)
class RunOptions:
    seed: int = 0
    run: int = 0
    plots: bool = True
    save_state: Sequence[str] = ()


def write_run(scenario: Scenario, out: Path, options: RunOptions, observer: Observer) -> dict[str, Any]:
    """Returns the summary. Goes on from where the same run into the same folder was interrupted."""
    simulator, states = Simulator(scenario), state_names(scenario.clock, options.save_state)
    folder = ResultsFolder(out)
    with folder.locked():
        folder.check_free([SUMMARY, TIMESERIES, PLAN, *states.values(), *["report.html"] * options.plots])
        checkpoint = Checkpoint(folder.work("run"), scenario, _identity(scenario, options, states))
        summary = _Recorder(simulator, options, states, checkpoint, observer).record()
        with folder.replacing() as stage:
            checkpoint.copy_to(stage)
            if options.plots:
                observer.drawing()
                from sim.report import write_run_report

                write_run_report(stage, scenario, summary)
            write_json(stage / SUMMARY, summary)
        checkpoint.discard()
    return summary


def _identity(scenario: Scenario, options: RunOptions, states: dict[int, str]) -> dict[str, Any]:
    draws = {"seed": options.seed, "run": options.run}
    return {"scenario": scenario.fingerprint, **draws, "states": list(states), "versions": versions()}


class _Recorder:
    def __init__(
        self, simulator: Simulator, options: RunOptions, states: dict[int, str], to: Checkpoint, observer: Observer
    ) -> None:
        self.simulator, self.scenario, self.options = simulator, simulator.scenario, options
        self.states, self.checkpoint, self.observer = states, to, observer
        self.scorecard = Scorecard(self.scenario, options.seed, options.run)
        # A snapshot does not hold what a user's policy remembers, so such a run would not go on as it began.
        self.can_resume = simulator.policy_name in BUILT_IN and self.scenario.clock.days > 1

    def record(self) -> dict[str, Any]:
        snapshot = self._resumed()
        if snapshot is None:
            self.checkpoint.start_afresh()
            self.observer.planning()
        if snapshot is None or snapshot.measurement.step < self.scenario.clock.steps:
            self._simulate(snapshot)
        return self.scorecard.summary()

    def _resumed(self) -> Snapshot | None:
        midnight = self.checkpoint.restore() if self.can_resume else None
        if midnight is None:
            if self.checkpoint.exists():
                self.observer.discarded()
            return None
        self.scorecard.tally = midnight.tally
        self.observer.resumed(midnight.snapshot.measurement.step)
        return midnight.snapshot

    def _simulate(self, resume: Snapshot | None) -> None:
        for day, snapshot in self.simulator.days(self.options.seed, self.options.run, resume, self._watch):
            self.scorecard.add(day)
            self.checkpoint.append(day)
            if day.after.step == self.scenario.clock.steps:
                self._save_state(snapshot, None)  # no step starts here, so the loop shows it to nobody
            if self.can_resume:
                self.checkpoint.save(Midnight(self.scorecard.tally, snapshot))
            self.observer.finished_day(self.scorecard.tally.daily[-1])

    def _watch(self, snapshot: Snapshot, forecast: Forecast) -> None:
        self._save_state(snapshot, forecast)
        self.observer.reached(snapshot.measurement.step)

    def _save_state(self, snapshot: Snapshot, forecast: Forecast | None) -> None:
        if name := self.states.get(snapshot.measurement.step):
            write_state(self.checkpoint.records / name, self.scenario, snapshot, forecast)
