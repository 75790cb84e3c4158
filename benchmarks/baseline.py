"""Whole commands, beside the baseline release on the same files."""

import argparse
import atexit
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from benchmarks.districts import SCENARIOS
from benchmarks.measuring import ROOT, Measured, Row, command
from benchmarks.years import heating_year

RELEASE = "ff3a49c"


@cache
def release() -> Path:
    """Its files, from this clone's history. It runs on the same libraries."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    packages = [ROOT / name for name in ("sim", "controller", "plant")]
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder, *packages], check=True)
    return folder


def _both(*arguments: object) -> tuple[Measured, Measured]:
    baseline = release()  # first, as it also compiles our files
    return command(*arguments), command(*arguments, root=baseline)


def _row(work: str, pair: tuple[Measured, Measured], cost_of: Callable[[Measured], float], texts: list[str]) -> Row:
    ours, theirs = pair
    ratio = f"{theirs.seconds / ours.seconds:.2f} times the speed, {cost_of(ours) / cost_of(theirs) - 1:+.2%} in cost"
    return Row(work, texts[0], f"{RELEASE}: {texts[1]}", ratio)


def _run_row(work: str, pair: tuple[Measured, Measured]) -> Row:
    return _row(work, pair, lambda each: each.summary["cost"]["total"], [each.outcome for each in pair])


def _run(work: str, *arguments: object) -> Row:
    return _run_row(work, _both("run", *arguments, "--no-plots"))


def plan(options: argparse.Namespace) -> Iterator[Row]:
    def cost_of(measured: Measured) -> float:
        return float(measured.summary["plan"]["worst_case_cost"])

    for path in [SCENARIOS / "summer.yaml", SCENARIOS / "winter.yaml", *options.plans]:
        pair = _both("plan", path, "--no-plots")
        yield _row(f"`plan` on {path.stem}", pair, cost_of, [f"{cost_of(each):,.0f} in {each.usage}" for each in pair])


def bill(options: argparse.Namespace) -> Iterator[Row]:
    """A year with nothing to decide."""
    return (_run(path.stem, path) for path in options.bill)


def stores(options: argparse.Namespace) -> Iterator[Row]:
    """A year with stores to plan, on exact forecasts."""
    return (_run(path.stem, path) for path in options.stores)


def commitment(options: argparse.Namespace) -> Iterator[Row]:
    yield _run("the district_heating year, with commitment", *heating_year(commitment=True))


def forecasts(options: argparse.Namespace) -> Iterator[Row]:
    """A year on wrong forecasts, which needs many re-plans."""
    return (_run(path.stem, path) for path in options.forecasts)


def sampled(options: argparse.Namespace) -> Iterator[Row]:
    def outcome(measured: Measured) -> str:
        runs = measured.sampled
        text = f"{runs['cost']['mean']:,.0f} in {measured.usage}, {runs['unserved']['mean_kwh']:.0f} kWh unserved"
        return text + "".join(
            f", {runs[key]} {key.replace('_', ' ')}" for key in ("failed", "fallbacks", "audit_faults") if runs[key]
        )

    for path in [SCENARIOS / "summer.yaml", *options.sampled]:
        pair = _both("montecarlo", path, "--runs", options.days, "--workers", 2, "--no-plots")
        work = f"{options.days} sampled days of {path.stem}"
        yield _row(work, pair, lambda each: each.sampled["cost"]["mean"], [outcome(each) for each in pair])


def weeks(options: argparse.Namespace) -> Iterator[Row]:
    path = options.weeks or SCENARIOS / "spring.yaml"
    yield _run(f"14 days of {path.stem}", path, "--set", "controller.policy=paper", "--set", "time.days=14")


def linked(options: argparse.Namespace) -> Iterator[Row]:
    """How the time grows with the number of linked stations."""
    if options.linked:
        small, large = options.linked
        pairs = [_both("run", path, "--no-plots") for path in (small, large)]
        yield from (_run_row(path.stem, pair) for path, pair in zip((small, large), pairs, strict=True))
        ours, theirs = (f"{more.seconds / few.seconds:.1f} times the time" for few, more in zip(*pairs, strict=True))
        yield Row(f"{large.stem} against {small.stem}", ours, f"{RELEASE}: {theirs}", "")


def run(options: argparse.Namespace) -> Iterator[Row]:
    yield _run_row("`run` on summer, with plots", _both("run", SCENARIOS / "summer.yaml"))
