"""Times the reader on a year of 1-minute rows."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd

from plant.clock import Clock
from sim.readers import Files, FileSeries

COLUMNS = [f"load_{number}_kw" for number in range(10)]
YEAR = Clock(date(2023, 1, 1), 365, "Europe/Berlin", 5)


def measure() -> dict[str, float]:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "minutes.csv"
        _write_year(path)
        return {
            "file_mb": path.stat().st_size / 1e6,
            "pandas_read_csv_s": _seconds(lambda: pd.read_csv(path)),
            "one_series_s": _seconds(lambda: _read(path, COLUMNS[:1])),
            "ten_series_s": _seconds(lambda: _read(path, COLUMNS)),
        }


def _write_year(path: Path) -> None:
    """Local stamps without offsets, so that both clock changes must be resolved."""
    stamps = pd.date_range("2023-01-01", periods=365 * 1440, freq="min", tz=YEAR.timezone).tz_localize(None)
    loads_kw = np.random.default_rng(0).uniform(0, 2000, (len(stamps), len(COLUMNS))).round(1)
    pd.DataFrame(loads_kw, index=stamps, columns=COLUMNS).to_csv(path, index_label="time")


def _read(path: Path, columns: list[str]) -> None:
    files = Files()
    for column in columns:
        files.series(FileSeries(file=str(path), column=column), YEAR)


def _seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start
