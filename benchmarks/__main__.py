"""Prints a table of whole commands, each beside a peer or the baseline release. See docs/performance.md."""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks import plans, reading, replans
from benchmarks.baseline import bill, commitment, forecasts, linked, plan, run, sampled, stores, weeks
from benchmarks.districts import SCENARIOS, write_district
from benchmarks.measuring import ROOT, Row, command, peer
from benchmarks.years import heating, memory, rolling, years

SUMMER = SCENARIOS / "summer.yaml"


def pypsa(options: argparse.Namespace) -> Iterator[Row]:
    for path in options.linear:
        ours, theirs = command("plan", path, "--no-plots"), peer(path.resolve())
        cost, seconds = theirs.summary["cost"], theirs.seconds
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
    path, runs = next(iter(options.sampled), SUMMER), options.runs
    alone, pair = (command("montecarlo", path, "--runs", runs, "--workers", count, "--no-plots") for count in (1, 2))
    same = alone.sampled["cost"] == pair.sampled["cost"]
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
    for group in (
        (bill, stores, commitment, forecasts, sampled, weeks, linked, run, plan),  # beside the baseline
        (heating, rolling, pypsa, highs, replan, workers, years, memory, stations, files),
    )
    for part in group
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
    parser.add_argument("--bill", nargs="+", type=Path, default=[], help="for bill: a year with nothing to decide")
    parser.add_argument("--stores", nargs="+", type=Path, default=[], help="for stores: a year on exact forecasts")
    parser.add_argument("--forecasts", nargs="+", type=Path, default=[], help="for forecasts: a year on wrong ones")
    parser.add_argument("--linked", nargs=2, type=Path, metavar=("SMALL", "LARGE"), help="for linked")
    parser.add_argument(
        "--sampled", nargs="+", type=Path, default=[], help="for sampled, beside summer; workers takes the first"
    )
    parser.add_argument("--days", type=int, default=100, help="for sampled")
    parser.add_argument("--years", nargs="+", type=Path, default=[], help="for years")
    parser.add_argument("--highs-seconds", type=float, default=600)
    parser.add_argument("--runs", type=int, default=400, help="for workers")
    chosen = parser.parse_args()
    print("| work | stationsim | beside | ratio |\n| --- | --- | --- | --- |")
    for name in chosen.only:
        for row in PARTS[name](chosen):
            print("|", " | ".join(row), "|", flush=True)
