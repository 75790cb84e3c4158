"""A run's records as they grow, and the last midnight from which it can go on."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.marginal_prices import Prices
from sim.day import Day
from sim.results.scorecard import Totals
from sim.results.tables import day_columns, plan_columns, plan_table
from sim.scenario import Scenario
from sim.simulator import Snapshot
from sim.state import read_state, write_state
from sim.writing import append_csv, plain, write_atomically, write_csv

TIMESERIES, PLAN = "timeseries.csv", "plan.csv"


@dataclass(frozen=True, eq=False)
class ResumePoint:
    """A finished midnight: the totals so far, and the state from which the next day goes on."""

    totals: Totals
    snapshot: Snapshot


class Checkpoint:
    """`identity` is all that the records depend on. What was saved under another is never used."""

    def __init__(self, work: Path, scenario: Scenario, identity: dict[str, Any]) -> None:
        self.work, self.scenario, self.identity = work, scenario, identity
        self.records, self._mark = work / "records", work / "mark.json"

    def exists(self) -> bool:
        return self._mark.exists()

    def restore(self) -> ResumePoint | None:
        """Cuts the records back to the last finished midnight. None if there is none to trust."""
        try:
            mark = json.loads(self._mark.read_bytes())
            sizes = {self.records / name: size for name, size in mark["sizes"].items()}
            if mark["identity"] != self.identity or any(path.stat().st_size < size for path, size in sizes.items()):
                return None
            midnight = ResumePoint(
                Totals(**mark["tally"]), read_state(self._state_path(mark["step"]), self.scenario)[0]
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        for path in self.records.iterdir():
            if path in sizes:
                os.truncate(path, sizes[path])
            else:
                path.unlink()
        return midnight

    def start_afresh(self) -> None:
        self.discard()
        self.records.mkdir(parents=True)

    def append(self, day: Day, prices: Prices | None = None) -> None:
        append_csv(self.records / TIMESERIES, day_columns(self.scenario, day))
        if day.plan is not None:
            append_csv(self.records / PLAN, plan_columns(self.scenario, day.plan, prices))

    def save(self, midnight: ResumePoint) -> None:
        """The mark comes last, so a kill at any point leaves either this midnight or the one before."""
        step = midnight.snapshot.measurement.step
        write_state(self._state_path(step), self.scenario, midnight.snapshot)
        sizes = {path.name: path.stat().st_size for path in self.records.iterdir()}
        mark = {"identity": self.identity, "step": step, "sizes": sizes, "tally": vars(midnight.totals)}
        write_atomically(self._mark, json.dumps(mark, default=plain))  # unindented, as it grows with every day
        for path in set(self.work.glob("midnight-*.yaml")) - {self._state_path(step)}:
            path.unlink()

    def copy_to(self, stage: Path) -> None:
        """A copy, so that a failure from here on loses no simulated day."""
        shutil.copytree(self.records, stage, dirs_exist_ok=True)
        if not (stage / PLAN).exists():
            write_csv(stage / PLAN, plan_table(self.scenario, None))

    def discard(self) -> None:
        self._mark.unlink(missing_ok=True)
        shutil.rmtree(self.work, ignore_errors=True)

    def _state_path(self, step: int) -> Path:
        return self.work / f"midnight-{step}.yaml"
