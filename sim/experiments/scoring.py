"""From a variant's stored runs to its rows of runs.csv and its part of the summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.district import CARRIERS
from plant.meters import COST_LINES
from sim.experiments.job import Batch
from sim.experiments.percentiles import fan_table
from sim.experiments.records import Outcome
from sim.results import statistics
from sim.results.scorecard import stats_of

UNSERVED = tuple(f"unserved_{carrier}_kwh" for carrier in CARRIERS)
PUBLISHED = ("total", *COST_LINES, *UNSERVED, "violations", "fallbacks")
MEASURED = (*PUBLISHED, "audit_faults", "seconds")
ROUNDING_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Score:
    """One variant's results: its rows of runs.csv and fans.csv, and its part of the summary."""

    name: str
    runs: pd.DataFrame  # a row for every run asked for; a failed one has an error and no numbers
    fans: pd.DataFrame
    summary: dict[str, Any]

    @property
    def totals(self) -> Array:
        return np.asarray(self.runs["total"], float)

    def warnings(self) -> Iterator[str]:
        summary, failed = self.summary, self.runs[self.runs["error"] != ""]
        if len(failed):
            run, error = failed[["run", "error"]].iloc[0]
            yield (
                f"{self.name}: {len(failed)} of {len(self.runs)} runs failed and are not in the statistics; "
                f"the first gave {error} (replay it with `run --run {run} --debug` and the same seed and keys)"
            )
        if share := summary["unserved"]["probability"]:
            yield f"{self.name}: load went unserved in {100 * share:.3g}% of the runs"
        if summary["fallbacks"]:
            yield f"{self.name}: {summary['fallbacks']} solves gave no usable answer, and a fallback was used"
        if summary["audit_faults"]:
            yield f"{self.name}: the audit found {summary['audit_faults']} faults in plans or records"


def score(batch: Batch) -> Score:
    values = np.full((batch.distinct_runs, len(MEASURED)), np.nan)
    for outcome in batch.outcomes():
        values[outcome.run] = _row(outcome)
    stands_for = np.minimum(np.arange(batch.runs), batch.distinct_runs - 1)  # unsampled runs all copy run 0
    table = pd.DataFrame(values[stands_for], columns=MEASURED)
    runs = table[list(PUBLISHED)].astype({"violations": "Int64", "fallbacks": "Int64"})
    runs.insert(0, "run", np.arange(batch.runs))
    runs.insert(0, "policy", batch.variant.name)
    runs["error"] = [batch.errors.get(run, "") for run in stands_for]
    fans = fan_table(batch.variant.name, batch.variant.scenario.clock, (outcome.traces for outcome in batch.outcomes()))
    return Score(batch.variant.name, runs, fans, _summary(batch, table.dropna()))


def _row(outcome: Outcome) -> list[float]:
    return [
        *(outcome.cost.get(line, 0.0) for line in ("total", *COST_LINES)),
        *(outcome.unserved_kwh.get(carrier, 0.0) for carrier in CARRIERS),
        *(outcome.violations, outcome.fallbacks, outcome.audit_faults, outcome.seconds),
    ]


def _summary(batch: Batch, finished: pd.DataFrame) -> dict[str, Any]:
    scenario, column = batch.variant.scenario, {name: finished[name].to_numpy() for name in MEASURED}
    attempt = batch.first.attempt(scenario)
    plan = stats_of(scenario, attempt.plan if attempt else None)
    exceeded = None
    if plan and scenario.clock.days == 1:
        worst = plan["worst_case_cost"]
        exceeded = statistics.mean(column["total"] > worst + ROUNDING_SHARE * abs(worst))
    return {
        "cost": statistics.distribution(column["total"]),
        "cost_lines": {line: statistics.mean(column[line]) for line in COST_LINES},
        "unserved": _unserved(finished[list(UNSERVED)].to_numpy(), batch.variant.scenario.district.noticed_kw / 60),
        "violations": {
            "probability": statistics.mean(column["violations"] > 0),
            "mean_count": statistics.mean(column["violations"]),
        },
        "plan": plan,
        "exceeded_worst_case": exceeded,
        "runs": len(finished),
        "failed": batch.runs - len(finished),
        "fallbacks": int(column["fallbacks"].sum()),
        "audit_faults": int(column["audit_faults"].sum()),
        "seconds_per_day": float(np.median(column["seconds"])) / scenario.clock.days if len(finished) else None,
        "plan_seconds": batch.first.seconds,
    }


def _unserved(kwh: Array, noticed_kwh: float) -> dict[str, Any]:
    """Statistics of unserved energy, from kWh by [run, carrier]."""
    total_kwh = kwh.sum(axis=1)
    return {
        "probability": statistics.mean(total_kwh > noticed_kwh),
        "mean_kwh": statistics.mean(total_kwh),
        "max_kwh": float(total_kwh.max()) if len(kwh) else None,
        **{f"{carrier}_kwh": statistics.mean(kwh[:, index]) for index, carrier in enumerate(CARRIERS)},
    }
