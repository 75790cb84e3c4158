"""What one more kWh of load would cost a plan, and what one more kW of each binding limit would save it.

Both come from one LP: the plan's day at the forecast, with its commitment fixed and without the margins that it
keeps for forecast errors. It is built from the plan alone, so it does not matter how that was found.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from controller.interface import Plan, Site
from controller.model.build import Model, model_for
from controller.model.formulation import Approach, ProblemData
from controller.solver.budget import SolverBudget
from controller.solver.lp import Relaxation
from controller.solver.program import Instance
from plant.arrays import Array
from plant.meters import metered_kw

NUDGE = 1e-5  # of the district's size: well above the solver's tolerance, and too small to pass the next kink
LEAST_S = 30.0  # a plan that was given little time still gets its prices


@dataclass(frozen=True)
class BindingLimit:
    """A limit that costs the plan money."""

    limit: str  # import, export, power, capacity, link or line
    where: str  # "grid", or the label of a device, link or line
    saving: float  # over the plan, from one more kW, or kWh of a store's room, or kVA of a line
    hours: float  # in which the LP is at the limit


@dataclass(frozen=True, eq=False)
class Prices:
    """A plan's marginal prices and its binding limits."""

    per_kwh: Array  # [carrier, station, step]
    limits: tuple[BindingLimit, ...]


def marginal_prices(site: Site, approach: Approach, plan: Plan) -> Prices:
    """Raises SolveError if the LP fails."""
    nudge_kw, load_kw = NUDGE * site.district.size_kw, plan.conditions.load_kw
    model, data, instance = _at_commitment(site, approach, plan, 2 * nudge_kw)
    # The loads stay columns, so presolve keeps every balance, and a load's reduced cost sums all rows that it is in.
    loads = np.array([instance.columns(variable) for variable in model.loads.load_kw])
    instance.low[loads] = load_kw
    solver = site.settings.solver
    lp = Relaxation(instance, SolverBudget(solver.name, time.monotonic() + max(solver.time_limit_s, LEAST_S)))
    per_kwh = np.zeros(load_kw.shape)
    for carrier in range(len(loads)):
        # At a kink, such as an idle boiler, a dual may be the price of one kWh less. A nudge moves past the kink.
        nudged_kw = load_kw + nudge_kw * (np.arange(len(loads)) == carrier)[:, None, None]
        lp.bound(loads.ravel(), nudged_kw.ravel(), nudged_kw.ravel())
        lp.repaired()
        per_kwh[carrier] = lp.reduced_costs(loads[carrier]) / model.context.builder.step_h
    lp.bound(loads.ravel(), load_kw.ravel(), load_kw.ravel())
    return Prices(per_kwh, tuple(_binding(model, data, lp, nudge_kw)))


def _at_commitment(site: Site, approach: Approach, plan: Plan, room_kw: float) -> tuple[Model, ProblemData, Instance]:
    """With loads higher by `room_kw`, so that a station that has no supply can shed a nudge too."""
    plain = replace(
        approach,
        pv_band=0.0,
        load_band=0.0,
        margins=None,
        economic=False,
        reserve=False,
        adjusted=False,
        track_day_ahead=False,
    )
    formulation = plain.formulation(
        plan.steps_per_period,
        commit=False,
        feeder=plan.feeder,
        initial_temps_known=not np.isnan(plan.before.water_degc).any(),
        last=plan.end_step == site.clock.steps,
    )
    flows, raised = plan.flows, replace(plan.conditions, load_kw=plan.conditions.load_kw + room_kw)
    data = ProblemData.without_margins(site.district, plan.before, plan.end_step, raised, plan.available)
    data = replace(data, loss_kva=plan.loss_kva, unit_on=flows.unit_on, handover=plan.handover)
    model = model_for(site, formulation, data)
    instance = model.instantiate(data, break_ties=False)
    model.units.hold_segments(instance, flows.unit_kw, flows.steps)
    if model.pv_nominal.inverted.any():
        model.pv_nominal.hold_meters(instance, metered_kw(site.district, flows.draw_kw, flows.loss_kw) >= 0)
    # With its binary held at 1, a big-M row only repeats a bound, and would hide that bound's price.
    disjunctions = instance.program.disjunctions
    instance.rows[disjunctions.if_zero[instance.low[disjunctions.switch] == 1]] = False
    return model, data, instance


def _binding(model: Model, data: ProblemData, lp: Relaxation, nudge_kw: float) -> Iterator[BindingLimit]:
    """Each bound with a dual is moved and the LP solved again, as a dual may be the price of one kW less."""
    district, step_h, instance = model.context.district, model.context.builder.step_h, lp.instance
    base, least = lp.repaired(), 10 * model.context.tie_break_per_kwh * data.conditions.steps
    reduced = lp.reduced_costs(np.arange(len(lp.low)))
    if model.context.formulation.feeder:  # a breach eases both the line's rating and the voltage at its end
        for label, breach in zip(district.feeder.labels, instance.columns(model.pv_nominal.breach_kw), strict=True):
            if (savings := instance.cost[breach] - reduced[breach]).sum() > least:
                yield BindingLimit("line", label, float(savings.sum()), float((savings > least).sum() * step_h))
    for limit, where, columns, sign in [bound for part in model.parts for bound in part.limits(instance, data)]:
        columns = columns[lp.low[columns] < lp.high[columns]]  # not while it is off or out of service
        low, high = lp.low[columns], lp.high[columns]
        at_limit = np.abs(base.values[columns] - (high if sign > 0 else low)) < nudge_kw / 10
        if -sign * reduced[columns[at_limit]].clip(*sorted((0, -sign * np.inf))).sum() <= least:
            continue
        more = 10 * nudge_kw
        lp.bound(columns, low - more * (sign < 0), high + more * (sign > 0))
        saving = (base.cost - lp.optimum().cost) / more
        lp.bound(columns, low, high)
        if saving > least:
            steps = np.unique(instance.program.column_step[columns[at_limit]])
            yield BindingLimit(limit, where, saving, len(steps) * step_h)
