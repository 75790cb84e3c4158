"""Runs an experiment: reuses stored plans and runs, hands the rest to a pool, and writes the results."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from sim.errors import InputError
from sim.experiments.launching import drop_early_worker
from sim.experiments.records import FirstPlan, Outcome
from sim.experiments.store import Store
from sim.experiments.tasks import Failure, Simulate, Solve, Task
from sim.experiments.variants import Variant
from sim.experiments.workers import Cluster, InProcess, Pool, Processes, T, pool_size
from sim.results.folder import SUMMARY, ResultsFolder
from sim.results.provenance import code_hash, digest, versions
from sim.results.scorecard import FORMAT
from sim.scenario import Scenario
from sim.uncertainty.realization import is_sampled
from sim.writing import WriteError, write_csv, write_json


class Progress:
    """Receives an experiment's progress and ignores it. Subclass it to show progress."""

    def warn(self, text: str) -> None:
        pass

    def begin(self, stage: str, total: int, stored: int = 0) -> None:
        pass

    def advance(self, note: str = "") -> None:
        pass


@dataclass(frozen=True)
class Options:
    """How an experiment is run: its seed, its workers and where its results go."""

    seed: int = 0
    workers: int | None = None  # every core that this process may use
    scheduler: str | None = None  # a Dask scheduler's address
    out: str | Path | None = None  # without it nothing is written, and nothing can be resumed
    plots: bool = True
    progress: Progress = field(default_factory=Progress)

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers is for this machine and --scheduler for a cluster; give one of them")
        if self.seed < 0 or (self.workers is not None and self.workers < 1):
            raise InputError("the seed must be 0 or more, and workers 1 or more")


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs of one variant. Only finished runs are stored, so failed ones are tried again next time."""

    variant: Variant
    first: FirstPlan
    runs: int
    key: str
    store: Store
    errors: dict[int, str] = field(default_factory=dict)

    @property
    def distinct_runs(self) -> int:
        return self.runs if is_sampled(self.variant.scenario) else min(self.runs, 1)

    def outcomes(self) -> Iterator[Outcome]:
        """Of a batch that has been simulated. Raises if the store has lost a run since, as the figures would be off."""
        found = 0
        for outcome in self.store.outcomes(self.key, self.distinct_runs):
            found += 1
            yield outcome
        if found + len(self.errors) < self.distinct_runs:
            raise WriteError(f"{self.store.folder}: stored runs were damaged while the job ran; check the disk")


class Job:
    """An experiment under way, with its pool, its store, its results folder and its warnings."""

    def __init__(self, options: Options, folder: ResultsFolder | None, store: Store, pool: Pool) -> None:
        self.seed = options.seed
        self.plots = options.plots
        self.progress = options.progress
        self.folder = folder
        self.store = store
        self._pool = pool
        self.warnings: list[str] = []

    def warn(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)
                self.progress.warn(text)

    def answers(self, tasks: Iterable[T]) -> Iterator[tuple[T, Any]]:
        for task, answer in self._pool.answers(tasks):
            if isinstance(answer, Failure) and answer.fatal:
                raise InputError(answer.message)
            yield task, answer

    def first_plans(self, variants: Sequence[Variant]) -> list[FirstPlan]:
        distinct = {variant.plan_key: variant for variant in variants}
        plans = {key: first for key, variant in distinct.items() if (first := self.store.plan(key, variant.scenario))}
        self.progress.begin("Planning", len(distinct), len(plans))
        for task, answer in self.answers([Solve(*Task.about(k, a)) for k, a in distinct.items() if k not in plans]):
            if isinstance(answer, Failure):
                raise RuntimeError(f"the day-ahead plan of {distinct[task.key].name} failed: {answer.message}")
            self.store.keep_plan(task.key, answer)
            plans[task.key] = answer
            self.progress.advance()
        return [plans[variant.plan_key] for variant in variants]

    def simulate(self, variants: Sequence[Variant], firsts: Sequence[FirstPlan], runs: int) -> list[Batch]:
        """Makes the missing runs of each variant. Runs are stored by plan, so those of two plans never mix."""
        keys = [digest(variant.key, self.seed, first.plan) for variant, first in zip(variants, firsts, strict=True)]
        errors: dict[str, dict[int, str]] = {key: {} for key in keys}  # equal variants share their runs
        batches = [
            Batch(variant, first, runs, key, self.store, errors[key])
            for variant, first, key in zip(variants, firsts, keys, strict=True)
        ]
        if runs:
            self._fill({batch.key: batch for batch in batches})
        return batches

    def _fill(self, batches: dict[str, Batch]) -> None:
        stored = {key: self.store.outcomes(key, batch.distinct_runs) for key, batch in batches.items()}
        totals = {key: {one.run: one.cost["total"] for one in outcomes} for key, outcomes in stored.items()}
        sums = {key: sum(known.values()) for key, known in totals.items()}
        wanted = sum(batch.distinct_runs for batch in batches.values())
        self.progress.begin("Simulating", wanted, sum(map(len, totals.values())))
        tasks = (
            Simulate(*Task.about(key, batch.variant), batch.first, self.seed, run)
            for key, batch in batches.items()
            for run in range(batch.distinct_runs)
            if run not in totals[key]
        )
        for task, answer in self.answers(tasks):
            key, variant = task.key, batches[task.key].variant
            if isinstance(answer, Failure):
                batches[key].errors[task.run] = answer.message
                self.progress.advance(f"{variant.name}: run {task.run} failed")
                continue
            self.store.keep_outcome(key, answer)
            totals[key][task.run] = answer.cost["total"]
            sums[key] += answer.cost["total"]
            self.progress.advance(
                f"{variant.name}: mean {sums[key] / len(totals[key]):,.0f} {variant.scenario.currency}"
            )


@contextmanager
def started(
    command: str, variants: Sequence[Variant], runs: int, options: Options, tables: Iterable[str]
) -> Iterator[Job]:
    """Opens the pool, the folder and the store. `tables` names the CSV files to come, so a clash is refused early."""
    for variant in variants:
        code_hash(variant.policy)  # refuses an unknown policy before anything is made
    with ExitStack() as stack:
        pool = stack.enter_context(closing(_pool(variants, runs, options)))
        folder = None if options.out is None else ResultsFolder(Path(options.out), command)
        if folder:
            stack.enter_context(folder.locked())
            folder.check_free([SUMMARY, *(f"{name}.csv" for name in tables), *["report.html"] * options.plots])
        work = folder.work("runs") if folder else Path(stack.enter_context(TemporaryDirectory(prefix="stationsim-")))
        job = Job(options, folder, Store(work), pool)
        job.warn(text for variant in variants for text in variant.scenario.warnings)
        job.warn(_unsampled(variants) if runs else ())
        yield job


def _pool(variants: Sequence[Variant], runs: int, options: Options) -> Pool:
    if options.scheduler is not None:
        return Cluster(options.scheduler, list(dict.fromkeys(each.policy for each in variants)), options.progress.warn)
    most_tasks = sum(max(runs, 1) if is_sampled(variant.scenario) else 1 for variant in variants)
    size = pool_size(options.workers, most_tasks)
    if size > 1:
        return Processes(size)
    drop_early_worker()
    return InProcess()


def _unsampled(variants: Sequence[Variant]) -> Iterator[str]:
    fixed = [variant.name for variant in variants if not is_sampled(variant.scenario)]
    if fixed:
        where = "the scenario" if len(fixed) == len(variants) else ", ".join(fixed)
        yield (
            f"nothing is sampled in {where}, so every run is the same and only one is simulated; "
            "set uncertainty.pv_std, load_std, wind_std or waste_heat_std, or give an outage a failure rate"
        )


def summary_heading(scenario: Scenario, job: Job, runs: int) -> dict[str, Any]:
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


def write_results(
    job: Job, summary: dict[str, Any], tables: Mapping[str, pd.DataFrame], report: Callable[[Path], None]
) -> None:
    """Replaces the results in the job's folder, if it has one. `report` adds the plots and the page."""
    if job.folder is None:
        return
    with job.folder.replacing() as stage:
        write_json(stage / SUMMARY, summary)
        for name, table in tables.items():
            write_csv(stage / f"{name}.csv", table)
        if job.plots:
            report(stage)
        notes = job.folder.moves_told(stage)
    for text in notes:
        job.progress.warn(text)
