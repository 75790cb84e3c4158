"""Plans, sampled days and weeks, beside the first release on the same files."""

import argparse
import atexit
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks.measuring import ROOT, Measured, Row, command

RELEASE = "1a0c8ca"


@cache
def release() -> Path:
    """Its files, from this clone's history. It runs on the same libraries."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder, ROOT / "sim", ROOT / "controller"], check=True)
    return folder


def _both(*arguments: object) -> tuple[Measured, Measured]:
    return command(*arguments, "--no-plots"), command(*arguments, "--no-plots", root=release())


def _own(season: str) -> Path:
    """The release's version of a bundled day, as it cannot read today's."""
    return release() / "scenarios" / f"{season}.yaml"


def _faster(ours: Measured, theirs: Measured) -> str:
    return f"{theirs.seconds / ours.seconds:.2f} times the speed"


def plan(options: argparse.Namespace) -> Iterator[Row]:
    for path in [_own("summer"), _own("winter"), *options.plans]:
        pair = _both("plan", path)
        costs = [each.summary["plan"]["worst_case_cost"] for each in pair]
        ours, theirs = (f"{cost:,.0f} in {each.seconds:.1f} s" for cost, each in zip(costs, pair, strict=True))
        ratio = f"{_faster(*pair)}, {costs[0] / costs[1] - 1:+.2%} in cost"
        yield Row(f"`plan` on {path.stem}", ours, f"{RELEASE}: {theirs}", ratio)


def sampled(options: argparse.Namespace) -> Iterator[Row]:
    path = options.sampled or _own("summer")
    pair = _both("montecarlo", path, "--runs", 100, "--workers", 2)

    def outcome(measured: Measured) -> str:
        runs = measured.summary["policies"]["paper"]
        return f"{measured.seconds:.0f} s; {runs['cost']['mean']:,.0f}, {runs['unserved']['mean_kwh']:.0f} kWh unserved"

    yield Row(f"100 sampled days of {path.stem}", outcome(pair[0]), f"{RELEASE}: {outcome(pair[1])}", _faster(*pair))


def weeks(options: argparse.Namespace) -> Iterator[Row]:
    path = options.weeks or _own("spring")
    pair = _both("run", path, "--set", "controller.policy=paper", "--set", "time.days=14")
    yield Row(f"14 days of {path.stem}", pair[0].outcome, f"{RELEASE}: {pair[1].outcome}", _faster(*pair))
