"""Past midnight: one LP over the days ahead says what a day's plan should hand over to them.

Its steps are an hour or longer, and its commitment is whole only up to the next morning. From it come the stores'
levels and worth at midnight, the units that should run through it, and the peak that the month will bear anyway.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from controller.heuristics.coarse_model import HIGHEST_FIRST, coarser, dive
from controller.horizon import horizon_at
from controller.interface import Handover, Site
from controller.model.build import Model, model_for
from controller.model.formulation import Formulation, ProblemData
from controller.solver.budget import SolverBudget
from controller.solver.lp import Relaxation
from controller.solver.program import Instance
from plant.arrays import Array
from plant.signals import Availability, Conditions, Measurement

MOST_STATION_STEPS = 400  # the steps are made longer until the LP has no more than this
STEP_CHOICES_H = (1, 2, 3, 4, 6, 12)
WHOLE_H = 6.0  # the least time past midnight for which the commitment is whole


@dataclass(frozen=True, eq=False)
class _Outlook:
    """The LP over the days ahead, and where the planned day ends in it."""

    model: Model
    instance: Instance
    relaxation: Relaxation
    midnight: int  # the first of its steps beyond that day


def look_ahead(
    site: Site, state: Measurement, expected: Conditions, available: Availability, settles: bool
) -> Handover | None:
    """For the plan that starts at `state.step`. None where `expected` ends with that plan's day."""
    outlook = _outlook(site, state, expected, available, settles)
    if outlook is None:
        return None
    model, instance, relaxation, midnight = outlook.model, outlook.instance, outlook.relaxation, outlook.midnight
    units, step_h = site.district.units, model.context.builder.step_h
    status = instance.columns(model.units.commitment.status)
    whole_steps = midnight + int(np.ceil(max([WHOLE_H, *units.min_down_h]) / step_h))
    dive(relaxation, status[:, :whole_steps], HIGHEST_FIRST)
    values = relaxation.optimum().values
    on = values[status] > 0.5
    rests_h = np.where(on[:, midnight:].any(axis=1), on[:, midnight:].argmax(axis=1) * step_h, np.inf)
    worth_per_kwh = np.zeros(0)
    if model.stores.row is not None:
        worth_per_kwh = -relaxation.duals()[model.program.rows[model.stores.row.id][:, midnight]]
    return Handover(
        end_step=model.day.span.end_step,
        store_kwh=values[instance.columns(model.stores.energy_kwh)[:, midnight - 1]],
        store_per_kwh=worth_per_kwh,
        runs_on=on[:, midnight - 1] & on[:, midnight] & ~units.runs_for_free,
        off_before_h=np.maximum(units.min_down_h - rests_h, 0) * ~on[:, midnight - 1],
        peak_cost=model.pv_nominal.demand.first_peak_costs(values, model.program, model.day),
    )


def daily_cycle_cost(site: Site, state: Measurement, expected: Conditions, available: Availability) -> Array:
    """What those days cost with stores that may hold energy over midnight, and with ones that end each day as begun."""
    outlook = _outlook(site, state, expected, available, settles=False)
    if outlook is None:
        return np.zeros(2)
    free = outlook.relaxation.optimum().cost
    edges, stores = outlook.model.day.edges, site.district.stores
    midnights = np.isin(edges[1:], site.clock.midnights[:-1])
    columns = outlook.instance.columns(outlook.model.stores.energy_kwh)[:, midnights]
    level_kwh = np.broadcast_to(stores.initial_kwh[:, None], columns.shape)
    movable = (outlook.relaxation.low < outlook.relaxation.high)[columns]
    outlook.relaxation.bound(columns[movable], level_kwh[movable], level_kwh[movable])
    return np.array([free, outlook.relaxation.optimum().cost])


def _outlook(
    site: Site, state: Measurement, expected: Conditions, available: Availability, settles: bool
) -> _Outlook | None:
    clock, district, solver = site.clock, site.district, site.settings.solver
    day_steps = horizon_at(clock, state.step).steps
    factor = _steps_per_period(site, expected.steps - day_steps, state.step + expected.steps == clock.steps)
    steps = expected.steps - (expected.steps - day_steps) % factor
    if steps <= day_steps:
        return None
    expected, available = expected.cut(0, steps), available.cut(0, steps)
    data = ProblemData.without_margins(district, state, state.step + steps, expected, available)
    data, commit = coarser(data, factor) if factor > 1 else data, not district.units.runs_for_free.all()
    if not commit:
        data = replace(data, unit_on=data.available.unit > 0)
    settles = settles and data.end_step == clock.steps
    formulation = Formulation(factor, commit, reserve=False, settles=settles, initial_temps_known=False)
    model = model_for(site, formulation, data)
    instance = model.instantiate(data)
    relaxation = Relaxation(instance, SolverBudget(solver.name, time.monotonic() + solver.time_limit_s))
    return _Outlook(model, instance, relaxation, -(-day_steps // factor))


def _steps_per_period(site: Site, steps_beyond: int, to_the_end: bool) -> int:
    """Long enough to keep the LP small. The period's end must fall on the end of a step."""
    clock, stations = site.clock, len(site.district.stations)
    factors = [max(clock.steps_in(60 * hours), 1) for hours in STEP_CHOICES_H]
    factors = [factor for factor in factors if not to_the_end or steps_beyond % factor == 0] or [1]
    factors = [factor for factor in factors if factor <= steps_beyond] or factors[:1]
    whole_steps = steps_beyond + clock.steps_in(1440)
    return next((each for each in factors if stations * whole_steps <= MOST_STATION_STEPS * each), factors[-1])
