"""One closed-loop run, from the scenario to its results folder."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from controller.long_view import daily_cycle_cost
from controller.solver.program import SolveError
from plant.clock import Clock
from plant.physics import fuel_cost_per_kwh, fuel_kw
from sim.commands.observer import Observer
from sim.commands.recording import Recorder
from sim.errors import InputError
from sim.results.checkpoint import PLAN, TIMESERIES, Checkpoint
from sim.results.findings import findings
from sim.results.folder import SUMMARY, ResultsFolder
from sim.results.provenance import code_hash, versions
from sim.scenario import Scenario
from sim.scenario.wallclock import minute_of_day
from sim.second_process import SecondProcess
from sim.simulator import Simulator
from sim.state.read import step_at
from sim.uncertainty.realization import Realization
from sim.wording import number
from sim.writing import write_json

NOTABLE_SHARE = 0.005  # of the cost
NOTABLE_H = 4.0  # of a minimum time


@dataclass(frozen=True)
class RunOptions:
    """What `run` takes besides the scenario."""

    seed: int = 0
    run: int = 0
    plots: bool = True
    save_state: Sequence[str] = ()


def write_run(
    scenario: Scenario, out: Path, options: RunOptions, observer: Observer, second: SecondProcess | None = None
) -> dict[str, Any]:
    """Returns the summary. Goes on from where the same run into the same folder was interrupted.

    `second` helps to draw the plots.
    """
    simulator, states = Simulator(scenario), state_names(scenario.clock, options.save_state)
    folder = ResultsFolder(out, "run")
    with folder.locked():
        folder.check_free([SUMMARY, TIMESERIES, PLAN, *states.values(), *["report.html"] * options.plots])
        checkpoint = Checkpoint(folder.work("run"), scenario, _identity(scenario, options, states))
        summary = Recorder(simulator, options.seed, options.run, states, checkpoint, observer).record()
        summary["findings"] = findings(scenario, summary)
        summary["warnings"] += _cost_of_the_papers_day(simulator)
        with folder.replacing() as stage:
            checkpoint.copy_to(stage)
            if options.plots:
                observer.drawing()
                from sim.report import write_run_report

                write_run_report(stage, scenario, summary, second)
            summary["warnings"] += folder.moves_told(stage)
            write_json(stage / SUMMARY, summary)
        checkpoint.discard()
    return summary


def _cost_of_the_papers_day(simulator: Simulator) -> list[str]:
    """A warning where a policy that plans each day alone is likely to lose money by it."""
    scenario, policy = simulator.scenario, simulator.policy_name
    if policy not in ("paper", "day_ahead") or scenario.settings.horizon_h is not None or scenario.clock.days == 1:
        return []
    units, stores, fix = scenario.district.units, scenario.district.stores, "the policy adaptive looks further ahead"
    forecast = Realization(scenario, 0, 0, "adaptive").forecast(0)
    if len(stores):
        with suppress(SolveError):
            free, cycling = daily_cycle_cost(simulator.site, simulator.start(), forecast.day_ahead, forecast.planned)
            if cycling - free > NOTABLE_SHARE * abs(cycling):
                days = round(forecast.day_ahead.steps * scenario.clock.step_h / 24)
                loss = f"about {number(cycling - free)} {scenario.currency} in the first {days} days"
                return [f"{policy} ends each day with the stores as they began, which costs {loss}; {fix}"]
    a_days_fuel = (
        fuel_kw(units, units.max_kw) * fuel_cost_per_kwh(scenario.district, forecast.day_ahead).mean(axis=1) * 24
    )
    slow = (np.maximum(units.min_up_h, units.min_down_h) > NOTABLE_H) | (
        units.switch_cost > 10 * NOTABLE_SHARE * a_days_fuel
    )
    if slow.any():
        label = units.labels[int(slow.argmax())]
        return [f"{policy} plans each day alone, but {label}'s minimum times or start cost reach past midnight; {fix}"]
    return []


def _identity(scenario: Scenario, options: RunOptions, states: dict[int, str]) -> dict[str, Any]:
    draws, code = {"seed": options.seed, "run": options.run}, code_hash(scenario.policy)
    return {"scenario": scenario.fingerprint, **draws, "states": list(states), "versions": versions(), "code": code}


def state_names(clock: Clock, times: Iterable[str]) -> dict[int, str]:
    """By step. Each time is a local date and time, or a time of day on the first day."""
    steps = sorted({_step(clock, text) for text in times})
    return {step: _name(clock.time_of(step)) for step in steps}


def _step(clock: Clock, text: str) -> int:
    minute = minute_of_day(text)
    stamp = text if minute is None else str(datetime.combine(clock.start, time()) + timedelta(minutes=minute))
    try:
        return step_at(stamp.strip(), clock)
    except InputError as error:
        raise InputError(f"--save-state: {error}") from error


def _name(moment: datetime) -> str:
    """Without a colon, which Windows forbids. The second pass through a repeated hour carries its offset."""
    return f"state-{moment:%Y-%m-%dT%H%M}{f'{moment:%z}' if moment.fold else ''}.yaml"
