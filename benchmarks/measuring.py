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

    @property
    def outcome(self) -> str:
        """Of a run."""
        summary = self.summary
        counts = {"kWh unserved": sum(summary["unserved_kwh"].values()), "fallbacks": summary["fallbacks"]}
        counts["audit faults"] = len(summary["audit_faults"])
        trouble = "".join(f", {count:,.0f} {what}" for what, count in counts.items() if round(count))
        return f"{summary['cost']['total']:,.0f} in {self.seconds:.0f} s, {self.peak_mb:.0f} MB{trouble}"


def command(*arguments: object, root: Path = ROOT) -> Measured:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as errors:
        began, peak, seen = time.monotonic(), 0, set()
        line = [sys.executable, str(root / "run_sim.py"), *map(str, arguments), "--out", out]
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                # A child counts once it is seen twice, as one that has just been forked shows its parent's memory.
                lasting, seen = seen & (children := set(process.children(recursive=True))), children
                peak = max(peak, sum(each.memory_info().rss for each in [process, *lasting]))
            time.sleep(0.1)
        seconds = time.monotonic() - began
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"{' '.join(line)} failed: {errors.read().decode()}")
        return Measured(seconds, peak / 1e6, json.loads(Path(out, "summary.json").read_text(encoding="utf-8")))


def peer(*arguments: object) -> tuple[float, float]:
    """PyPSA's cost and seconds."""
    line, began = [sys.executable, "-m", "benchmarks.peer", *map(str, arguments)], time.monotonic()
    printed = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1]), time.monotonic() - began
