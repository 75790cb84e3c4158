"""Whole years: their cost beside an optimum and beside `rules`, and their time and memory."""

import argparse
from collections.abc import Iterator

from benchmarks.districts import SCENARIOS
from benchmarks.measuring import Row, command, peer

HEATING = SCENARIOS / "district_heating.yaml"
LINEAR = [f"stations.plant.cchp.{key}=0" for key in ("min_kw", "switch_cost", "min_up_h")]


def heating_year(commitment: bool = False, days: int = 365) -> list[object]:
    """The arguments for the bundled heating plant, on exact forecasts."""
    keys = [*([] if commitment else LINEAR), "uncertainty=null", "time.start=2025-01-01", f"time.days={days}"]
    return [HEATING, *(word for key in keys for word in ("--set", key))]


def heating(options: argparse.Namespace) -> Iterator[Row]:
    year, work = heating_year(), "the district_heating year, without commitment"
    ours = command("run", *year, "--no-plots")
    theirs = peer(*year)
    optimum, cost = theirs.summary["cost"], ours.summary["cost"]["total"]
    ratio = f"{theirs.seconds / ours.seconds:.2f} times the speed, {cost / optimum - 1:+.2%} in cost"
    yield Row(work, ours.outcome, f"PyPSA, as one LP: {optimum:,.0f} in {theirs.usage}", ratio)


def rolling(options: argparse.Namespace) -> Iterator[Row]:
    year, work = heating_year(), "the district_heating year, without commitment"
    ours, theirs = command("run", *year, "--no-plots"), peer(*year, "--daily")
    beside = f"PyPSA's rolling horizon of a day: {theirs.summary['cost']:,.0f} in {theirs.usage}"
    yield Row(work, ours.outcome, beside, f"{theirs.seconds / ours.seconds:.0f} times faster")


def memory(options: argparse.Namespace) -> Iterator[Row]:
    month, year = (
        command("run", *heating_year(days=days), "--set", "controller.policy=paper", "--no-plots") for days in (30, 365)
    )
    ratio = f"{year.peak_mb / month.peak_mb:.2f} times the memory"
    yield Row("that year under `paper`", year.outcome, f"30 days: {month.peak_mb:.0f} MB", ratio)


def years(options: argparse.Namespace) -> Iterator[Row]:
    for path in options.years:
        ours, rules = (
            command("run", path, "--set", f"controller.policy={policy}", "--no-plots")
            for policy in ("adaptive", "rules")
        )
        saving = f"{ours.summary['cost']['total'] / rules.summary['cost']['total'] - 1:+.2%} in cost"
        yield Row(f"{path.stem} under `adaptive`", ours.outcome, f"`rules`: {rules.outcome}", saving)
