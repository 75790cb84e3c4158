"""Monte Carlo over one variant, or over several on the same draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sim.errors import InputError
from sim.experiments.job import Options, started, summary_heading, write_results
from sim.experiments.scoring import Score, score
from sim.experiments.variants import Source, Variant, Vary, variants_of
from sim.results import statistics
from sim.scenario import Scenario
from sim.scenario.overrides import Overrides


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `montecarlo` or `compare`: what summary.json, runs.csv and fans.csv hold."""

    summary: dict[str, Any]
    runs: pd.DataFrame
    fans: pd.DataFrame


def montecarlo(
    scenario: Source, runs: int = 100, overrides: Overrides = (), options: Options | None = None
) -> Comparison:
    """The scenario's policy over `runs` draws. Run i depends only on the seed and i."""
    return _compared(variants_of(scenario, overrides, (), None), None, runs, options or Options())


def compare(
    scenario: Source,
    policies: str | Sequence[str] = (),
    vary: str | None = None,
    runs: int = 30,
    overrides: Overrides = (),
    options: Options | None = None,
) -> Comparison:
    """Policies, values of a key ("controller.pv_band=0,0.6") or both, each paired against the first."""
    if not policies and vary is None:
        raise InputError("nothing to compare; give --policies paper,rules or --vary controller.pv_band=0,0.3,0.6")
    varied = None if vary is None else Vary.parse(vary)
    return _compared(variants_of(scenario, overrides, policies, varied), varied, runs, options or Options())


def _compared(variants: Sequence[Variant], vary: Vary | None, runs: int, options: Options) -> Comparison:
    if runs < 1:
        raise InputError(f"--runs {runs}: give 1 or more")
    with started(variants, runs, options, ("runs", "fans")) as job:
        scores = [score(batch) for batch in job.simulate(variants, job.first_plans(variants), runs)]
        job.warn(text for one in scores for text in one.warnings())
        result = Comparison(
            summary=summary_heading(variants[0].scenario, job, runs) | _findings(scores, vary),
            runs=pd.concat([one.runs for one in scores], ignore_index=True),
            fans=pd.concat([one.fans for one in scores if len(one.fans)] or [scores[0].fans], ignore_index=True),
        )
        report = partial(_report, variants[0].scenario, result.summary)
        write_results(job, result.summary, {"runs": result.runs, "fans": result.fans}, report)
    return result


def _report(scenario: Scenario, summary: dict[str, Any], stage: Path) -> None:
    from sim.report import write_montecarlo_report  # it brings in matplotlib

    write_montecarlo_report(stage, scenario, summary)


def _findings(scores: Sequence[Score], vary: Vary | None) -> dict[str, Any]:
    base = scores[0]
    return {
        "policies": {one.name: one.summary for one in scores},
        "differences": [
            {"policy": one.name, "against": base.name} | statistics.paired(one.totals, base.totals)
            for one in scores[1:]
        ],
        "vary": vary and {"key": vary.key, "values": list(vary.values)},
    }
