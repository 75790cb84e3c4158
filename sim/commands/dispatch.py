"""From a measured state to the setpoints for the rest of the day. See docs/site.md."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controller.forecast_errors import series_of
from controller.horizon import horizon_at
from controller.interface import Forecast, SolveRecord
from controller.policies.planning import PolicyState
from controller.policies.reacting import ReactingPolicy
from plant.arrays import Array
from plant.district import CARRIERS, District
from plant.networks import has_pipes
from plant.signals import Setpoints
from sim.day import audit_solves
from sim.errors import InputError
from sim.results import events
from sim.results.folder import SUMMARY, ResultsFolder
from sim.results.sheet import outlook_of, sheet
from sim.results.soft_limits import missed_limits
from sim.scenario import Scenario
from sim.simulator import Simulator, Snapshot, as_input_error
from sim.state import StateSource, load_state, write_state
from sim.state.derived import with_defaults_for
from sim.state.series import expected_before, scenario_forecast
from sim.writing import write_csv, write_json


@dataclass(frozen=True, eq=False)
class Dispatched:
    """What one call of `dispatch` decided."""

    scenario: Scenario  # with the defaults that follow from the site's forecasts
    setpoints: Setpoints  # one column for each step from the measured one on
    snapshot: Snapshot  # the measured state, with the memory for the next call
    forecast: Forecast
    solves: tuple[SolveRecord, ...]
    warnings: tuple[str, ...]

    @property
    def attempts(self) -> tuple[SolveRecord, ...]:
        """Another name for `solves`, which users' programs may use."""
        return self.solves

    @property
    def times(self) -> list[str]:
        first = self.snapshot.measurement.step
        return [self.scenario.clock.time_of(first + step).isoformat() for step in range(self.setpoints.steps)]

    def table(self) -> pd.DataFrame:
        """A row for each step. A cap or ceiling that does not bind is the device's size."""
        return pd.DataFrame({"time": self.times} | _columns(self.scenario.district, self.setpoints))

    def summary(self) -> dict[str, Any]:
        clock, times = self.scenario.clock, self.times
        shed_kwh = self.setpoints.shed_kw.sum(axis=(1, 2)) * clock.step_h
        faults = audit_solves(self.scenario, self.solves)
        outlook = outlook_of(self.scenario, self.snapshot.measurement, self.setpoints, self.forecast)
        memory = self.snapshot.memory
        # A schedule that is only repeated drifts from the day's end until its next re-plan, and that is no miss.
        plans = memory.plans if isinstance(memory, PolicyState) and self.solves else ()
        missed = missed_limits(self.scenario, outlook, plans, tracks_plan=self.scenario.settings.policy == "paper")
        return {
            "format": 1,
            "name": self.scenario.name,
            "policy": self.scenario.settings.policy,
            "currency": self.scenario.currency,
            "start": times[0],
            "end": clock.time_of(self.snapshot.measurement.step + len(times)).isoformat(),
            "steps": len(times),
            "step_minutes": clock.step_minutes,
            "planned_shed_kwh": dict(zip(CARRIERS, shed_kwh.tolist(), strict=True)),
            "sheet": sheet(self.scenario, outlook.before, outlook.flows, outlook.conditions),
            "fallbacks": sum(attempt.plan is None for attempt in self.solves),
            "audit_faults": [events.fault(clock, source, finding) for source, finding in faults],
            "solves": [self._solve(attempt) for attempt in self.solves],
            "warnings": [*self.scenario.warnings, *self.warnings, *missed],
        }

    def _solve(self, attempt: SolveRecord) -> dict[str, Any]:
        stats = attempt.plan.stats if attempt.plan else None
        return (asdict(stats) if stats else {}) | {
            "kind": attempt.kind,
            "start": self.scenario.clock.time_of(attempt.step).isoformat(),
            "seconds": attempt.seconds,
            "failure": attempt.failure,
        }

    def save_state(self, path: str | Path) -> None:
        """The file for the next call's `memory` to name."""
        write_state(path, self.scenario, self.snapshot, self.forecast)


def dispatch(
    scenario: Scenario, state_path: StateSource, replan: bool | None = None, *, tomorrow: bool = False
) -> Dispatched:
    """`replan` drops the standing schedule and keeps the day-ahead plans. Default: where `memory` names a file.

    `tomorrow` plans the next day now, whatever the hour. The state is a file, or its keys as a mapping.
    """
    state = load_state(state_path, scenario, tomorrow)
    measurement, memory = state.snapshot.measurement, state.snapshot.memory
    step = measurement.step
    if step == scenario.clock.steps:
        raise InputError(f"{state.source}: time: the scenario's period ends here; raise time.days")
    if tomorrow and horizon_at(scenario.clock, step).end == scenario.clock.steps:
        raise InputError("--tomorrow: the scenario's period ends with this day; raise time.days")
    policy = Simulator(scenario).policy(memory)
    # A policy that sees the future has the truth as its forecast, and no default price follows from the truth.
    if (
        state.forecast
        and not policy.sees_future
        and (site := with_defaults_for(scenario, state.forecast)) is not scenario
    ):
        scenario, policy = site, Simulator(site).policy(memory)
    if state.names_memory if replan is None else replan:
        policy.drop_schedule()
    if tomorrow and not policy.makes_schedules:
        raise InputError(f"--tomorrow: the policy {scenario.settings.policy} makes no schedule; choose one that plans")
    if policy.sees_future and (tomorrow or state.forecast is None):
        raise InputError(f"controller.policy: {scenario.settings.policy} must be told the future; choose another")
    forecast = state.forecast or scenario_forecast(scenario, step)
    if state.forecast and forecast.far is None:  # it is too long to store, and follows from the scenario alone
        forecast = replace(forecast, far=scenario_forecast(scenario, step).far)
    if isinstance(policy, ReactingPolicy) and state.measured is not None:
        policy.expect(measurement, expected_before(scenario, step, forecast), series_of(state.measured))
    with as_input_error():
        parts = [Setpoints.stack([policy.decide(measurement, forecast)])]
    if tomorrow:
        policy.plan_tomorrow(measurement, forecast)
    if (later := policy.schedule(step + 1)) is not None:
        parts.append(later)
    snapshot = Snapshot(measurement, policy.save_memory())
    return Dispatched(scenario, Setpoints.join(parts), snapshot, forecast, tuple(policy.take_solves()), state.warnings)


def write_dispatch(
    scenario: Scenario,
    state_path: Path,
    out: Path,
    replan: bool | None = None,
    plots: bool = True,
    tomorrow: bool = False,
) -> dict[str, Any]:
    """Returns the summary. The folder is locked from the start, as the memory that is read may lie in it."""
    folder = ResultsFolder(out, "dispatch")
    with folder.locked():
        folder.check_free([SUMMARY, "setpoints.csv", "setpoints.json", "state.yaml", *["report.html"] * plots])
        result = dispatch(scenario, state_path, replan, tomorrow=tomorrow)
        table, summary = result.table(), result.summary()
        rows = {"format": 1, "step_minutes": scenario.clock.step_minutes, "setpoints": table.to_dict("records")}
        with folder.replacing() as stage:
            write_csv(stage / "setpoints.csv", table)
            write_json(stage / "setpoints.json", rows)
            result.save_state(stage / "state.yaml")
            if plots:
                from sim.report import write_dispatch_report  # it brings in matplotlib

                write_dispatch_report(stage, result.scenario, summary)
            summary["warnings"] += folder.moves_told(stage)
            write_json(stage / SUMMARY, summary)
    return summary


def _columns(district: District, asked: Setpoints) -> dict[str, Array]:
    units, columns = district.units, {}
    for unit, label in enumerate(units.labels):
        columns[f"{label}.on"] = asked.unit_on[unit].astype(int)
        columns[f"{label}.setpoint_kw"] = asked.unit_kw[unit]
        columns[f"{label}.floor_kw"] = asked.unit_floor_kw[unit]
        columns[f"{label}.ceiling_kw"] = np.minimum(asked.unit_ceiling_kw[unit], units.max_kw[unit])
        if units.absorption_max_kw[unit]:
            columns[f"{label}.absorption_kw"] = asked.absorption_kw[unit]
    labels = (*district.converters.labels, *district.stores.labels, *district.links.labels)
    powers_kw = (*asked.converter_kw, *asked.store_kw, *asked.link_kw)
    columns |= {f"{label}.setpoint_kw": row for label, row in zip(labels, powers_kw, strict=True)}
    for array, label in enumerate(district.sources.labels):
        columns[f"{label}.cap_kw"] = np.minimum(asked.pv_cap_kw[array], district.sources.rated_kw[array])
    for station, (name, piped) in enumerate(zip(district.stations, has_pipes(district), strict=True)):
        columns[f"{name}.shift_kw"] = asked.shift_kw[station]
        columns |= {
            f"{name}.shed.{kind}_kw": row for kind, row in zip(CARRIERS, asked.shed_kw[:, station], strict=True)
        }
        if piped:
            columns[f"{name}.water_degc"] = asked.water_degc[station]
    return columns
