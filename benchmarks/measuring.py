"""Runs the command line as a user would, and notes its time and memory."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).parent.parent


class Row(NamedTuple):
    work: str
    ours: str
    beside: str
    ratio: str


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: float  # of the process and its workers together
    summary: dict[str, Any]


def command(*arguments: object) -> Measured:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as errors:
        began, peak = time.monotonic(), 0
        line = [sys.executable, str(ROOT / "run_sim.py"), *map(str, arguments), "--out", out]
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.2)
        seconds = time.monotonic() - began
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"{' '.join(line)} failed: {errors.read().decode()}")
        return Measured(seconds, peak / 1e6, json.loads(Path(out, "summary.json").read_text(encoding="utf-8")))
