"""What the experiments write."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sim.experiments.job import Job
from sim.results.provenance import versions
from sim.results.scorecard import FORMAT
from sim.results.writing import write_csv, write_json
from sim.scenario import Scenario


def heading(scenario: Scenario, job: Job, runs: int) -> dict[str, Any]:
    """The part that every summary starts with."""
    return {
        "format": FORMAT,
        "name": scenario.name,
        "currency": scenario.currency,
        "days": scenario.clock.days,
        "seed": job.seed,
        "runs": runs,
        "warnings": job.warnings,
        "versions": dict(versions()),
    }


def write(job: Job, scenario: Scenario, summary: dict[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    if job.folder is None:
        return
    with job.folder.replacing() as stage:
        write_json(stage / "summary.json", summary)
        for name, table in tables.items():
            write_csv(stage / f"{name}.csv", table)
        if job.plots:
            from sim.report import write_montecarlo_report, write_study_report

            (write_study_report if "conclusions" in summary else write_montecarlo_report)(stage, scenario, summary)
