"""Prints the table of docs/performance.md."""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks import plans, reading, replans
from benchmarks.baseline import plan, sampled, weeks
from benchmarks.districts import SCENARIOS, write_district
from benchmarks.measuring import ROOT, Row, command, peer
from benchmarks.years import heating, memory, years

SUMMER = SCENARIOS / "summer.yaml"


def pypsa(options: argparse.Namespace) -> Iterator[Row]:
    for path in options.linear:
        ours, (cost, seconds) = command("plan", path, "--no-plots"), peer(path.resolve())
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


def workers(options: argparse.Namespace) -> Iterator[Row]:
    path, runs = options.sampled or SUMMER, options.runs
    alone, pair = (command("montecarlo", path, "--runs", runs, "--workers", count, "--no-plots") for count in (1, 2))
    same = alone.summary["policies"]["paper"]["cost"] == pair.summary["policies"]["paper"]["cost"]
    yield Row(
        f"{runs} sampled days of {path.stem} on two workers",
        f"{pair.seconds:.0f} s, {pair.peak_mb:.0f} MB",
        f"one worker: {alone.seconds:.0f} s, {alone.peak_mb:.0f} MB",
        f"{alone.seconds / pair.seconds:.2f} times the speed, {'the same' if same else 'other'} costs",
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
    part.__name__: part
    for part in (plan, weeks, sampled, workers, years, heating, memory, pypsa, highs, replan, run, stations, files)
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
    parser.add_argument("--scenarios", nargs="+", type=Path, help="for highs")
    parser.add_argument("--plans", nargs="+", type=Path, default=[], help="for plan, beside summer and winter")
    parser.add_argument("--weeks", type=Path, help="for weeks")
    parser.add_argument("--sampled", type=Path, help="for sampled and workers")
    parser.add_argument("--years", nargs="+", type=Path, default=[], help="for years")
    parser.add_argument("--highs-seconds", type=float, default=600)
    parser.add_argument("--runs", type=int, default=400, help="for workers")
    chosen = parser.parse_args()
    print("| work | stationsim | beside | ratio |\n| --- | --- | --- | --- |")
    for name in chosen.only:
        for row in PARTS[name](chosen):
            print("|", " | ".join(row), "|", flush=True)
