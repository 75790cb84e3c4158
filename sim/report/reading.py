"""Result files read a part at a time, so that a year of many stations needs little memory."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from plant.clock import Clock
from sim.plots.records import Records, reduced
from sim.results.writing import unescaped

CELLS_PER_CHUNK = 2_000_000


def read_reduced(path: Path, clock: Clock, step_minutes: int) -> Records | None:
    """None for a file that is absent or has no rows."""
    if not path.exists() or not path.stat().st_size:
        return None
    return reduced(_chunks(path), clock, step_minutes)


def _chunks(path: Path) -> Iterator[pd.DataFrame]:
    with path.open("rb") as file:
        rows = max(CELLS_PER_CHUNK // (file.readline().count(b",") + 1), 1)
    with pd.read_csv(path, encoding="utf-8-sig", chunksize=rows, low_memory=False) as reader:
        for chunk in reader:
            yield chunk.rename(columns=unescaped)
