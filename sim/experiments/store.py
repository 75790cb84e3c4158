"""Plans and finished runs on disk, so that a job can resume. It is JSON, as loading a pickle could run code."""

from collections.abc import Iterator
from pathlib import Path

from sim.experiments.records import FirstPlan, Outcome
from sim.scenario import Scenario
from sim.writing import sealed, unsealed, write_atomically, writing


class Store:
    """A folder with a JSON file for each first plan, and a file for each batch with a line for each run.

    Each plan and each line has a checksum. One that fails it counts as missing, and so is made again.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def plan(self, key: str, scenario: Scenario) -> FirstPlan | None:
        """None if it is missing or damaged."""
        try:
            first = FirstPlan.model_validate(unsealed((self.folder / f"{key}.json").read_bytes()))
            first.attempt(scenario)
        except (FileNotFoundError, ValueError):
            return None
        return first

    def keep_plan(self, key: str, first: FirstPlan) -> None:
        write_atomically(self.folder / f"{key}.json", sealed(first.model_dump()))

    def outcomes(self, key: str, runs: int) -> Iterator[Outcome]:
        """Those of the first `runs` runs that are there, each once, in their order of arrival."""
        file, seen = self.folder / f"{key}.jsonl", set()
        if not file.exists():
            return
        with file.open("rb") as lines:
            for line in lines:
                try:
                    outcome = Outcome.model_validate(unsealed(line))
                except ValueError:
                    continue  # cut short by a kill, or damaged; that run is made again
                if 0 <= outcome.run < runs and outcome.run not in seen:
                    seen.add(outcome.run)
                    yield outcome

    def keep_outcome(self, key: str, outcome: Outcome) -> None:
        file = self.folder / f"{key}.jsonl"
        with writing(file), file.open("ab") as lines:
            # The line break comes first, so that a line cut short by a kill does not spoil this one.
            lines.write(b"\n" + sealed(outcome.model_dump()).encode())
