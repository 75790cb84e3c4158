"""The paper's Tables 6 to 8 for a scenario, and whether its conclusions hold as planned and as realized."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controller.interface import Plan
from plant.arrays import Array
from plant.meters import COST_LINES, bill
from plant.signals import Setpoints
from sim.experiments.cases import CASES, CLAIMS, TABLES, TITLES, Case, Claim
from sim.experiments.cross_seeding import cross_seeded_plans, plan_of, stats_of
from sim.experiments.job import Batch, Options, started, summary_heading, write_results
from sim.experiments.scoring import Score, score
from sim.experiments.variants import Source, Variant, check_runs, resolve
from sim.results import statistics
from sim.scenario import Scenario
from sim.scenario.overrides import Overrides

POLICY = "paper"

NOISE_SHARE = 1e-5  # of the cost: a smaller change is none


@dataclass(frozen=True, eq=False)
class Study:
    """The result of `study`: what summary.json, table_6.csv to table_8.csv, and runs.csv hold."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    runs: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Column:
    """One case's figures: its rows of a table, and the costs that the conclusions compare."""

    items: dict[str, float | None]
    planned: float
    worst_case: float
    score: Score


def study(scenario: Source, runs: int = 10, overrides: Overrides = (), options: Options | None = None) -> Study:
    """Plans each of the paper's cases and simulates it `runs` times. With 0 runs it only plans."""
    check_runs(runs, least=0)
    options, base = options or Options(), resolve(scenario, overrides)
    variants = {case: Variant(case.name, resolve(scenario, overrides, *case.overrides), POLICY) for case in CASES}
    with started("study", list(variants.values()), runs, options, (*TABLES, "runs")) as job:
        job.warn(_caveats(base))
        batches = job.simulate(list(variants.values()), cross_seeded_plans(job, variants), runs)
        columns = {case: _column(batch) for case, batch in zip(variants, batches, strict=True)}
        job.warn(text for column in columns.values() for text in column.score.warnings())
        result = _collected(summary_heading(base, job, runs), columns)
        report = partial(_report, base, result.summary)
        write_results(job, result.summary, result.tables | {"runs": result.runs}, report)
    return result


def _report(scenario: Scenario, summary: dict[str, Any], stage: Path) -> None:
    from sim.report import StudyTable, write_study_report  # it brings in matplotlib

    tables = [StudyTable(name, TITLES[name], [case.name for case in cases.values()]) for name, cases in TABLES.items()]
    write_study_report(stage, scenario, summary, tables)


def _collected(heading: dict[str, Any], columns: Mapping[Case, _Column]) -> Study:
    summary = heading | {
        "conclusions": _conclusions(columns, heading["currency"]),
        "cases": {case.name: column.score.summary for case, column in columns.items()},
    }
    tables = {name: _table({title: columns[case] for title, case in cases.items()}) for name, cases in TABLES.items()}
    return Study(summary, tables, pd.concat([column.score.runs for column in columns.values()], ignore_index=True))


def _caveats(scenario: Scenario) -> Iterator[str]:
    if scenario.settings.policy != POLICY:
        yield f"the study uses the policy {POLICY}, not {scenario.settings.policy}; `compare --vary` takes any policy"
    if scenario.clock.days > 1:
        yield (
            f"planned costs are the first day's, and realized costs are of all {scenario.clock.days} days; "
            "add --set time.days=1 to have them alike"
        )


def _column(batch: Batch) -> _Column:
    plan, scored = plan_of(batch.variant, batch.first), score(batch)
    lines, total = _planned_bill(batch.variant.scenario, plan)
    stats, cost = stats_of(plan), scored.summary["cost"]
    low, high = cost["ci95"] or (None, None)
    planned = {"planned_total": total, "planned_worst_case": stats.worst_case_cost, "bound": stats.bound}
    realized = {"realized_mean": cost["mean"], "realized_ci95_low": low, "realized_ci95_high": high}
    realized["realized_unserved_kwh"] = scored.summary["unserved"]["mean_kwh"]
    return _Column({**lines, **planned, **(realized if batch.runs else {})}, total, stats.worst_case_cost, scored)


def _planned_bill(scenario: Scenario, plan: Plan) -> tuple[dict[str, float], float]:
    """The plan's cost lines and total at the forecast, computed by the plant's meters."""
    unadjusted = Setpoints.stack([Setpoints.idle(scenario.district)])
    metered = bill(
        scenario.district, plan.flows, plan.conditions, unadjusted, plan.steps_per_period * scenario.clock.step_h
    )
    return {line: float(values.sum()) + 0.0 for line, values in vars(metered).items()}, float(metered.total.sum())


def _table(columns: Mapping[str, _Column]) -> pd.DataFrame:
    table = pd.DataFrame({title: pd.Series(column.items, dtype=float) for title, column in columns.items()})
    optional = [key for key in table.index if key in COST_LINES and COST_LINES[key].omit_if_zero]
    unused = [line for line in optional if (table.loc[line].abs() < 1e-6).all()]
    return table.drop(index=unused).rename_axis("item").reset_index()


def _conclusions(columns: Mapping[Case, _Column], currency: str) -> list[dict[str, Any]]:
    return [
        conclusion(
            claim,
            [columns[case].planned for case in claim.cases],
            [columns[case].worst_case for case in claim.cases],
            [columns[case].score.totals for case in claim.cases],
            currency,
        )
        for claim in CLAIMS
    ]


def conclusion(
    claim: Claim, planned: Sequence[float], worst_case: Sequence[float], realized: Sequence[Array], currency: str
) -> dict[str, Any]:
    """Tests one claim. Each sequence has an entry for each of the claim's cases."""
    change = statistics.paired(realized[-1], realized[0])
    parts = [f"planned {_change(planned, currency)}", f"planned worst case {_change(worst_case, currency)}"]
    if change["mean"] is not None:
        interval = ", 95% interval {:+,.1f} to {:+,.1f}".format(*change["ci95"]) if change["ci95"] else ""
        parts.append(f"realized {change['mean']:+,.1f} {currency}{interval}")
    noise = NOISE_SHARE * abs(planned[0])
    steps = ", ".join(f"{step:+,.1f}" for step in np.diff(planned))
    return {
        "claim": claim.text,
        "planned": holds_as_planned(claim.sign, planned, noise),
        "planned_worst_case": holds_as_planned(claim.sign, worst_case, noise),
        "realized": holds_as_realized(claim.sign, realized, noise),
        "detail": f"{claim.span}: {'; '.join(parts)}." + (f" Planned, case by case: {steps}." * (len(planned) > 2)),
        "planned_change": planned[-1] - planned[0],
        "worst_case_change": worst_case[-1] - worst_case[0],
        "realized_change": change,
    }


def holds_as_planned(sign: int, costs: Sequence[float], noise: float) -> bool:
    """The cost moves the claimed way from end to end, and no step goes against it."""
    return bool(sign * (costs[-1] - costs[0]) > noise and (sign * np.diff(costs) >= -noise).all())


def holds_as_realized(sign: int, totals: Sequence[Array], noise: float) -> bool | None:
    """Tests the claim on the paired 95% intervals of the runs. None where they cannot decide it."""
    pairs = [(totals[0], totals[-1]), *pairwise(totals)]
    intervals = [statistics.paired(sign * after, sign * before)["ci95"] for before, after in pairs]
    if intervals[0] is None:
        return None
    if intervals[0][1] <= noise or any(interval and interval[1] < -noise for interval in intervals):
        return False
    return True if intervals[0][0] > noise else None


def _change(costs: Sequence[float], currency: str) -> str:
    change = costs[-1] - costs[0]
    return f"{change:+,.1f} {currency}" + (f" ({change / abs(costs[0]):+.2%})" if costs[0] else "")
