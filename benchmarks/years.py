"""Whole years: their cost beside an optimum and beside `rules`, and their time and memory."""

import argparse
from collections.abc import Iterator

from benchmarks.districts import SCENARIOS
from benchmarks.measuring import Row, command, peer

HEATING = SCENARIOS / "district_heating.yaml"
LINEAR = [f"stations.plant.cchp.{key}=0" for key in ("min_kw", "switch_cost", "min_up_h")] + ["uncertainty=null"]


def _linear_heating(days: int) -> list[object]:
    keys = [*LINEAR, "time.start=2025-01-01", f"time.days={days}"]
    return [HEATING, *(word for key in keys for word in ("--set", key))]


def heating(options: argparse.Namespace) -> Iterator[Row]:
    year, work = _linear_heating(365), "the district_heating year, without commitment"
    ours = command("run", *year, "--no-plots")
    optimum, seconds = peer(*year)
    excess = f"{ours.summary['cost']['total'] / optimum - 1:+.2%} in cost"
    yield Row(work, ours.outcome, f"PyPSA, as one LP: {optimum:,.0f} in {seconds:.0f} s", excess)
    cost, seconds = peer(*year, "--daily")
    beside = f"PyPSA's rolling horizon of a day: {cost:,.0f} in {seconds:,.0f} s"
    yield Row("the same", "", beside, f"{seconds / ours.seconds:.0f} times faster")


def memory(options: argparse.Namespace) -> Iterator[Row]:
    month, year = (
        command("run", *_linear_heating(days), "--set", "controller.policy=paper", "--no-plots") for days in (30, 365)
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
