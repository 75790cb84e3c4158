"""Runs the command line as a user would, and notes its time and memory."""

import json
import subprocess
import sys
import tempfile
import threading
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
    def usage(self) -> str:
        return f"{self.seconds:,.1f} s, {self.peak_mb:.0f} MB"

    @property
    def sampled(self) -> Any:
        """The statistics of `montecarlo`."""
        return next(iter(self.summary["policies"].values()))

    @property
    def outcome(self) -> str:
        """Of a run."""
        summary = self.summary
        counts = {"kWh unserved": sum(summary["unserved_kwh"].values()), "fallbacks": summary["fallbacks"]}
        counts["audit faults"] = len(summary["audit_faults"])
        trouble = "".join(f", {count:,.0f} {what}" for what, count in counts.items() if round(count))
        return f"{summary['cost']['total']:,.0f} in {self.usage}{trouble}"


def command(*arguments: object, root: Path = ROOT) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        seconds, peak_mb, _ = _measured([root / "run_sim.py", *arguments, "--out", out])
        return Measured(seconds, peak_mb, json.loads(Path(out, "summary.json").read_text(encoding="utf-8")))


def peer(*arguments: object) -> Measured:
    """PyPSA as a whole process, with its model building. The summary holds its `cost`."""
    seconds, peak_mb, printed = _measured(["-m", "benchmarks.peer", *arguments], ROOT)
    return Measured(seconds, peak_mb, {"cost": json.loads(printed.splitlines()[-1])})


def _measured(arguments: list[object], folder: Path | None = None) -> tuple[float, float, bytes]:
    """Runs Python. Returns its seconds, its peak MB and what it printed."""
    line, ended, sizes = [sys.executable, *map(str, arguments)], threading.Event(), [0]
    with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
        began = time.monotonic()
        with subprocess.Popen(line, cwd=folder, stdout=printed, stderr=errors) as process:
            threading.Thread(target=_note_memory, args=(psutil.Process(process.pid), ended, sizes), daemon=True).start()
        seconds = time.monotonic() - began
        ended.set()
        printed.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(line)} failed: {errors.read().decode()}")
        return seconds, max(sizes) / 1e6, printed.read()


def _note_memory(process: psutil.Process, ended: threading.Event, sizes: list[int]) -> None:
    seen: set[psutil.Process] = set()
    while not ended.wait(0.1):
        with suppress(psutil.Error):
            # A child counts once it is seen twice, as one that has just been forked shows its parent's memory.
            lasting, seen = seen & (children := set(process.children(recursive=True))), children
            sizes.append(sum(each.memory_info().rss for each in [process, *lasting]))
