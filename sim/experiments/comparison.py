"""Monte Carlo over one variant, or over several on the same draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sim.errors import InputError
from sim.experiments import economics
from sim.experiments.job import Options, started, summary_heading, write_results
from sim.experiments.scoring import Score, score
from sim.experiments.variants import Policies, Source, Variant, Vary, check_runs, variants_of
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
    return _compared("montecarlo", variants_of([scenario], overrides, (), ()), (), runs, options or Options())


def compare(
    scenario: Source | Sequence[Source],
    policies: Policies = (),
    vary: str | Sequence[str] | None = None,
    runs: int = 30,
    overrides: Overrides = (),
    options: Options | None = None,
) -> Comparison:
    """Scenarios, policies, values of keys ("controller.pv_band=0,0.6") or a grid of them, each against the first."""
    sources: list[Any] = list(scenario) if isinstance(scenario, list | tuple) else [scenario]
    varied = [Vary.parse(text) for text in ([vary] if isinstance(vary, str) else vary or ())]
    if not sources or not (policies or varied or len(sources) > 1):
        raise InputError(
            "nothing to compare; give --policies paper,rules or --vary controller.pv_band=0,0.3,0.6, or two scenarios"
        )
    return _compared("compare", variants_of(sources, overrides, policies, varied), varied, runs, options or Options())


def _compared(
    command: str, variants: Sequence[Variant], varied: Sequence[Vary], runs: int, options: Options
) -> Comparison:
    check_runs(runs, least=1)
    with started(command, variants, runs, options, ("runs", "fans")) as job:
        scores = [score(batch) for batch in job.simulate(variants, job.first_plans(variants), runs)]
        job.warn(text for one in scores for text in one.warnings())
        appraisal = economics.appraisal(variants, scores)
        job.warn(economics.settlement_warnings(appraisal, variants[0].scenario.clock.days))
        result = Comparison(
            summary=summary_heading(variants[0].scenario, job, runs)
            | _statistics(variants, scores, varied)
            | appraisal,
            runs=pd.concat([one.runs for one in scores], ignore_index=True),
            fans=pd.concat([one.fans for one in scores if len(one.fans)] or [scores[0].fans], ignore_index=True),
        )
        report = partial(_report, variants[0].scenario, result.summary)
        write_results(job, result.summary, {"runs": result.runs, "fans": result.fans}, report)
    return result


def _report(scenario: Scenario, summary: dict[str, Any], stage: Path) -> None:
    from sim.report import write_montecarlo_report  # it brings in matplotlib

    write_montecarlo_report(stage, scenario, summary)


def _statistics(variants: Sequence[Variant], scores: Sequence[Score], varied: Sequence[Vary]) -> dict[str, Any]:
    base, pairs = scores[0], list(zip(variants, scores, strict=True))
    keys = [{"key": vary.key, "values": list(vary.values)} for vary in varied]
    return {
        "policies": {one.name: one.summary | {"values": dict(variant.values)} for variant, one in pairs},
        "differences": [
            {"policy": one.name, "against": base.name, "exact": economics.is_exact(variants[0], variant)}
            | statistics.paired(one.totals, base.totals)
            for variant, one in pairs[1:]
        ],
        "vary": keys[0] if len(keys) == 1 else None,
        "varied": keys,
    }
