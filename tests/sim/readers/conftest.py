from datetime import date

import pytest

from plant.clock import Clock
from sim.readers import Files, FileSeries


class Reader:
    """Writes a file and reads one series of it, by default as the 24 hours of 15 July 2024 in UTC."""

    def __init__(self, folder):
        self.path = folder / "export.csv"
        self.warnings = ""

    def __call__(self, content, day="2024-07-15", zone="UTC", days=1, step=60, key=None, **keys):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        files = Files()
        clock = Clock(date.fromisoformat(day), days, zone, step)
        values = files.series(FileSeries(file=str(self.path), **keys), clock, key)
        self.warnings = "\n".join(files.warnings)
        return pytest.approx(values.tolist())


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("files"))
