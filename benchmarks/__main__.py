"""Prints the table of docs/performance.md."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks import plans, reading, replans
from benchmarks.districts import SCENARIOS, write_district
from benchmarks.measuring import ROOT, Row, command

SUMMER = SCENARIOS / "summer.yaml"


def pypsa(options: argparse.Namespace) -> Iterator[Row]:
    for path in options.linear:
        ours, began = command("plan", path, "--no-plots"), time.monotonic()
        line = [sys.executable, "-m", "benchmarks.peer", str(path.resolve())]
        printed = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True).stdout
        seconds, cost = time.monotonic() - began, json.loads(printed.splitlines()[-1])
        yield Row(
            f"`plan` on {path.stem}",
            f"{ours.summary['plan']['worst_case_cost']:,.0f} in {ours.seconds:.1f} s",
            f"PyPSA with HiGHS: {cost:,.0f} in {seconds:.0f} s",
            f"{seconds / ours.seconds:.0f} times faster",
        )


def highs(options: argparse.Namespace) -> Iterator[Row]:
    shipped = [SCENARIOS / f"{season}.yaml" for season in ("summer", "spring", "winter")]
    return plans.measure(options.scenarios or shipped, options.highs_seconds)


def replan(options: argparse.Namespace) -> list[Row]:
    return replans.measure(SUMMER)


def run(options: argparse.Namespace) -> Iterator[Row]:
    ours = command("run", SUMMER)
    yield Row("`run` on summer, with plots", f"{ours.seconds:.1f} s, {ours.peak_mb:.0f} MB", "", "")


def weeks(options: argparse.Namespace) -> Iterator[Row]:
    path = (options.scenarios or [SUMMER])[0]
    one, many = (command("run", path, "--no-plots", "--set", f"time.days={days}") for days in (1, 14))
    summary = many.summary
    outcome = f"cost {summary['cost']['total']:,.0f}, {sum(summary['unserved_kwh'].values()):.1f} kWh unserved"
    checks = f"{summary['fallbacks']} fallbacks, {len(summary['audit_faults'])} audit faults"
    yield Row(
        f"14 days of {path.stem}",
        f"{many.seconds:.0f} s, {many.peak_mb:.0f} MB; {outcome}, {checks}",
        f"its first day: {one.seconds:.1f} s, {one.peak_mb:.0f} MB",
        f"{many.seconds / one.seconds:.1f} times the time",
    )


def stations(options: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [write_district(Path(folder, f"{clusters}.yaml"), clusters) for clusters in (1, 10)]
        small, large = (
            command("plan", path, "--no-plots", "--set", "controller.solver.time_limit_s=900") for path in paths
        )
    ours, beside = (
        f"{each.seconds:.0f} s, proven within {each.summary['plan']['gap']:.2%}, {each.peak_mb:.0f} MB"
        for each in (large, small)
    )
    yield Row(
        "`plan` on 50 stations", ours, f"5 stations: {beside}", f"{large.seconds / small.seconds:.1f} times the time"
    )


def montecarlo(options: argparse.Namespace) -> Iterator[Row]:
    """The plan is solved once however many workers there are, so the speed-up is of the time after it."""
    few = options.runs // 10
    alone, pair, many = (
        command("montecarlo", SUMMER, "--runs", runs, "--workers", workers, "--no-plots")
        for runs, workers in ((few, 1), (few, 2), (options.runs, 2))
    )
    after_plan = [each.seconds - each.summary["policies"]["paper"]["plan_seconds"] for each in (alone, pair)]
    speed = f"{alone.seconds / pair.seconds:.2f} times faster; {after_plan[0] / after_plan[1]:.2f} after the plan"
    yield Row(
        f"{few} sampled days on two workers", f"{pair.seconds:.0f} s", f"one worker: {alone.seconds:.0f} s", speed
    )
    yield Row(
        f"{options.runs:,} sampled days on two workers",
        f"{many.seconds / 60:.1f} min, {many.peak_mb:.0f} MB",
        f"{few} days: {pair.peak_mb:.0f} MB",
        f"{many.peak_mb / pair.peak_mb:.2f} times the memory",
    )


def files(options: argparse.Namespace) -> Iterator[Row]:
    read = reading.measure()
    yield Row(
        f"a year of 1-minute rows ({read['file_mb']:.0f} MB)",
        f"{read['one_series_s']:.1f} s for one series, {read['ten_series_s']:.1f} s for ten",
        f"`pandas.read_csv`, stamps unparsed: {read['pandas_read_csv_s']:.1f} s",
        f"{read['one_series_s'] / read['pandas_read_csv_s']:.1f} times the time",
    )


PARTS: dict[str, Callable[[argparse.Namespace], Iterable[Row]]] = {
    part.__name__: part for part in (pypsa, highs, replan, run, weeks, stations, montecarlo, files)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--linear",
        nargs="+",
        type=Path,
        default=[ROOT / "benchmarks" / "linear.yaml"],
        help="for pypsa",
    )
    parser.add_argument("--scenarios", nargs="+", type=Path, help="for highs, and the first for weeks")
    parser.add_argument("--highs-seconds", type=float, default=600)
    parser.add_argument("--runs", type=int, default=1000)
    chosen = parser.parse_args()
    print("| work | stationsim | beside | ratio |\n| --- | --- | --- | --- |")
    for name in chosen.only:
        for row in PARTS[name](chosen):
            print("|", " | ".join(row), "|", flush=True)
