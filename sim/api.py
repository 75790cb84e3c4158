"""`run` and `plan` from Python. They go through the same files as the commands, so they give the same numbers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from sim import scenario as scenarios
from sim.commands.drawing import drawing_process
from sim.commands.observer import Observer
from sim.errors import InputError
from sim.scenario import Scenario
from sim.scenario.overrides import Overrides
from sim.writing import read_records

if TYPE_CHECKING:
    import cvxpy

Source = str | Path | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Results:
    """What summary.json, timeseries.csv and plan.csv hold. A table that has no rows is empty, never None."""

    summary: dict[str, Any]
    timeseries: pd.DataFrame = field(repr=False)
    plan: pd.DataFrame = field(repr=False)


def load(source: Source, overrides: Overrides = ()) -> Scenario:
    """From a YAML file, its folder, a bundled name, or the same keys as Python data.

    Python data, and overrides as a mapping, may hold pandas Series and a policy's class.
    """
    if isinstance(source, Mapping):
        return scenarios.from_mapping(source, overrides)
    return scenarios.load(source, overrides)


def run(
    scenario: Scenario | Source,
    overrides: Overrides = (),
    *,
    seed: int = 0,
    run: int = 0,
    out: str | Path | None = None,
    plots: bool = True,
    save_state: Sequence[str] = (),
) -> Results:
    """One closed-loop simulation. Without `out` it leaves no file and draws nothing."""
    from sim.commands.run import RunOptions, write_run

    if save_state and out is None:
        raise InputError("save_state writes files; give `out` too")
    times = [save_state] if isinstance(save_state, str) else save_state
    options = RunOptions(_index("seed", seed), _index("run", run), plots and out is not None, times)
    resolved = _resolved(scenario, overrides)
    with _folder(out) as folder, drawing_process(options.plots, resolved.clock.days) as second:
        summary = write_run(resolved, folder, options, Observer(), second)
        return Results(summary, read_records(folder / "timeseries.csv"), read_records(folder / "plan.csv"))


def plan(
    scenario: Scenario | Source, overrides: Overrides = (), *, out: str | Path | None = None, plots: bool = True
) -> Results:
    """The first day-ahead plan alone. Without `out` it leaves no file and draws nothing."""
    from sim.commands.plan import write_plan

    resolved = _resolved(scenario, overrides)
    plots = plots and out is not None
    with _folder(out) as folder, drawing_process(plots, days=1) as second:
        summary = write_plan(resolved, folder, plots, Observer(), second)
        return Results(summary, pd.DataFrame({"time": []}), read_records(folder / "plan.csv"))


def day_ahead_problem(scenario: Scenario | Source, overrides: Overrides = ()) -> "cvxpy.Problem":
    """The first day's whole MILP. Its optimum is the lowest `worst_case_cost` that a plan can have."""
    from sim import problem

    return problem.day_ahead_problem(_resolved(scenario, overrides))


def _resolved(scenario: Scenario | Source, overrides: Overrides) -> Scenario:
    if not isinstance(scenario, Scenario):
        return load(scenario, overrides)
    if overrides:
        raise InputError("a loaded scenario cannot be changed; give the overrides to sim.load")
    return scenario


def _index(name: str, value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} is {value!r}; give a whole number, 0 or more")
    return int(value)


@contextmanager
def _folder(out: str | Path | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
        return
    with TemporaryDirectory(prefix="stationsim-") as temporary:
        yield Path(temporary)
