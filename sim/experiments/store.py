"""Plans and finished runs on disk, so that a job goes on where it stopped. JSON only: a folder may be anyone's."""

import json
from collections.abc import Iterator
from pathlib import Path

from sim.experiments.records import FirstPlan, Outcome
from sim.scenario import Scenario


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def plan(self, key: str, scenario: Scenario) -> FirstPlan | None:
        """None if it is missing or damaged."""
        try:
            first = FirstPlan.model_validate(json.loads((self.folder / f"{key}.json").read_bytes()))
            first.attempt(scenario)
        except (FileNotFoundError, ValueError):
            return None
        return first

    def keep_plan(self, key: str, first: FirstPlan) -> None:
        draft = self.folder / f"{key}.partial"
        draft.write_text(json.dumps(first.model_dump()), encoding="utf-8")
        draft.replace(self.folder / f"{key}.json")

    def outcomes(self, key: str, runs: int) -> Iterator[Outcome]:
        """Those of the first `runs` runs that are there, each once, in their order of arrival."""
        file, seen = self.folder / f"{key}.jsonl", set()
        if not file.exists():
            return
        with file.open("rb") as lines:
            for line in lines:
                try:
                    outcome = Outcome.model_validate(json.loads(line))
                except ValueError:
                    continue  # torn by a kill; that run is made again
                if 0 <= outcome.run < runs and outcome.run not in seen:
                    seen.add(outcome.run)
                    yield outcome

    def keep_outcome(self, key: str, outcome: Outcome) -> None:
        with (self.folder / f"{key}.jsonl").open("ab") as lines:
            lines.write(b"\n" + json.dumps(outcome.model_dump()).encode())  # the break comes first, to end a torn line
