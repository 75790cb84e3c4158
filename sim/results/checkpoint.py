"""A run's records as they grow, and the last midnight from which it can go on.

The mark holds the size and the checksum of every file as of that midnight, and a checksum of its own.
"""

import hashlib
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.interface import Forecast
from controller.marginal_prices import Prices
from plant.clock import Clock
from sim.day import Day
from sim.results.scorecard import Totals
from sim.results.tables import day_columns, plan_columns, plan_table
from sim.scenario import Scenario
from sim.simulator import Snapshot
from sim.state import read_state, write_state
from sim.writing import (
    WriteError,
    append_csv,
    file_digest,
    sealed,
    sync,
    unsealed,
    write_atomically,
    write_csv,
    writing,
)

TIMESERIES, PLAN = "timeseries.csv", "plan.csv"
BLOCK_BYTES = 1 << 20


@dataclass(frozen=True, eq=False)
class ResumePoint:
    """A finished midnight: the totals so far, and the state from which the next day goes on."""

    totals: Totals
    snapshot: Snapshot | None  # None after the last day, so that even a policy that saves no memory keeps its work

    def step(self, clock: Clock) -> int:
        return clock.steps if self.snapshot is None else self.snapshot.measurement.step


class _Checksum:
    """Of a file that grows, so that each byte is read once."""

    def __init__(self) -> None:
        self.size, self._hash = 0, hashlib.sha256()

    def extend(self, path: Path, size: int) -> None:
        with path.open("rb") as file:
            file.seek(self.size)
            while block := file.read(min(BLOCK_BYTES, size - self.size)):
                self._hash.update(block)
                self.size += len(block)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()


class Checkpoint:
    """`identity` is all that the records depend on. What was saved under another is never used."""

    def __init__(self, work: Path, scenario: Scenario, identity: dict[str, Any]) -> None:
        self.work, self.scenario, self.identity = work, scenario, identity
        self.records, self._mark = work / "records", work / "mark.json"
        self._checksums: dict[str, _Checksum] = {}

    def exists(self) -> bool:
        return self._mark.exists()

    def restore(self) -> ResumePoint | None:
        """Cuts the records back to the last finished midnight. None if there is none to trust."""
        with writing(self.work):
            try:
                midnight = self._verified(unsealed(self._mark.read_bytes()))
            except PermissionError:
                raise  # a file that another program holds is not damaged, and must not be discarded
            except (OSError, ValueError, LookupError, TypeError, AttributeError):
                return None
            for path in self.records.iterdir() if midnight else ():
                if path.name in self._checksums:
                    os.truncate(path, self._checksums[path.name].size)
                else:
                    path.unlink()
        return midnight

    def _verified(self, mark: dict[str, Any]) -> ResumePoint | None:
        if mark["identity"] != self.identity:
            return None
        for name, (size, digest) in mark["records"].items():
            checksum = self._checksums[name] = _Checksum()
            checksum.extend(self.records / name, size)
            if checksum.digest != digest:
                return None
        totals, state = Totals(**mark["tally"]), self._state_path(mark["step"])
        if mark["step"] == self.scenario.clock.steps:
            return ResumePoint(totals, None)
        return ResumePoint(totals, read_state(state, self.scenario)[0]) if file_digest(state) == mark["state"] else None

    def start_afresh(self) -> None:
        self._checksums = {}
        self.discard()
        with writing(self.records):
            if self.records.exists():
                shutil.rmtree(self.records)  # this time with its error, as old rows must not stay
            self.records.mkdir(parents=True)

    def append(self, days: Sequence[tuple[Day, Prices | None]]) -> None:
        """Consecutive days, each with the prices of its plan."""
        append_csv(self.records / TIMESERIES, day_columns(self.scenario, [day for day, _ in days]))
        self._note(TIMESERIES)
        if plans := [(day.plan, prices) for day, prices in days if day.plan is not None]:
            append_csv(self.records / PLAN, plan_columns(self.scenario, plans))
            self._note(PLAN)

    def add_state(self, name: str, snapshot: Snapshot, forecast: Forecast | None) -> None:
        write_state(self.records / name, self.scenario, snapshot, forecast)
        self._checksums.pop(name, None)
        self._note(name)

    def _note(self, name: str) -> None:
        """Takes a record's new bytes into its checksum."""
        path = self.records / name
        with writing(path):
            self._checksums.setdefault(name, _Checksum()).extend(path, path.stat().st_size)

    def save(self, midnight: ResumePoint) -> None:
        """The mark comes last, so a kill at any point leaves either this midnight or the one before."""
        step = midnight.step(self.scenario.clock)
        state, records = self._state_path(step), {name: (one.size, one.digest) for name, one in self._checksums.items()}
        mark = {"identity": self.identity, "step": step, "records": records, "tally": vars(midnight.totals)}
        if midnight.snapshot is not None:
            write_state(state, self.scenario, midnight.snapshot)
            mark["state"] = file_digest(state)
        for path in (self.records / name for name in (TIMESERIES, PLAN) if name in records):
            with writing(path):
                sync(path)
        sync(self.records)
        write_atomically(self._mark, sealed(mark))
        for path in set(self.work.glob("midnight-*.yaml")) - {state}:
            with suppress(OSError):  # it goes with the next midnight
                path.unlink()

    def copy_to(self, stage: Path) -> None:
        """A copy, so that a failure from here on loses no simulated day."""
        for name, checksum in self._checksums.items():
            shutil.copyfile(self.records / name, stage / name)
            if file_digest(stage / name) != checksum.digest:
                raise WriteError(f"{self.records / name}: it was damaged while the run went on; check the disk")
        if not (stage / PLAN).exists():
            write_csv(stage / PLAN, plan_table(self.scenario, None))

    def discard(self) -> None:
        with suppress(OSError):
            self._mark.unlink()
        shutil.rmtree(self.work, ignore_errors=True)

    def _state_path(self, step: int) -> Path:
        return self.work / f"midnight-{step}.yaml"
