"""The long view: one coarse problem from a day's start to the period's end, which tells that day what to hand over.

It gives the stores' levels and worth, the units that should run on, the peaks that the month will bear anyway, and the
tier and minimum charge that the month will reach. `view_steps.py` chooses its steps.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from controller.heuristics.coarse_model import HIGHEST_FIRST, dive
from controller.heuristics.commitment import SMALL_BINARIES, SMALL_NODES
from controller.heuristics.recommitment import Aim, Trial, improved
from controller.interface import Handover, Sequel, Site
from controller.model import monthly, penalties
from controller.model.build import Model, model_for
from controller.model.commitment import switches_of
from controller.model.formulation import Approach, Formulation, ProblemData
from controller.setpoints import reachable_commitment
from controller.solver.budget import SolverBudget
from controller.solver.lp import Basis, Relaxation
from controller.solver.milp import MipOptions, solve_mip
from controller.solver.program import Instance, Row, Solution
from controller.view_steps import ViewSteps, view_steps
from plant.arrays import Array
from plant.billing import demand_charges
from plant.physics import UnitState
from plant.signals import Availability, Conditions, Measurement

HIGHER_PEAK = 0.02  # a peak is raised by this share, to see what the later days would earn from that
MIP_FROM_GAP = 0.02  # between a commitment's cost and the relaxation's


@dataclass(frozen=True, eq=False)
class _View:
    """The problem, solved."""

    model: Model
    data: ProblemData
    relaxation: Relaxation
    values: Array

    def value(self, variable: object) -> Array:
        return np.asarray(self.values[self.relaxation.instance.columns(variable)])

    @property
    def cost(self) -> float:
        return self.relaxation.instance.cost_of(self.values)

    @property
    def bought_kwh(self) -> Array:
        """[meter, step], in the first month."""
        return np.asarray(self.value(self.model.pv_nominal.bought_kw) * monthly.first_month_h(self.model.day))

    @property
    def month_kwh(self) -> Array:
        schedule, state = self.model.day.district.terms.schedule, self.data.state
        before_kwh = schedule.fitting(state.registers, state.step).bought_kwh.sum(axis=1) if schedule else 0.0
        return np.asarray(before_kwh + self.bought_kwh.sum(axis=1) + monthly.later_kwh(self.model.day))


def long_view(
    site: Site,
    approach: Approach,
    state: Measurement,
    expected: Conditions,
    available: Availability,
    earlier: Array | None = None,
) -> Handover | None:
    """For the plan that starts at `state.step`. None where that plan would learn nothing from it.

    `earlier` is the commitment that the view before it had from that step on.
    """
    steps = view_steps(site, state, expected, available, approach.economic)
    falling_tiers = monthly.has_falling_tiers(site.district.terms.schedule)
    if steps.midnight == steps.edges[-1] and not (falling_tiers and steps.midnight == site.clock.steps):
        return None
    budget = _budget(site)
    formulation, data = _problem(site, approach, steps, state, expected, available)
    view = _relaxed(site, formulation, data, budget)
    if falling_tiers:  # a price that falls is not convex, so the month is also tried in the first and the last tier
        tries = (replace(data, month_kwh=np.full(len(state.peak_kw), kwh)) for kwh in (0, np.inf))
        view = min(view, *(_relaxed(site, formulation, each, budget) for each in tries), key=_true_cost)
    if formulation.commit:
        view = _committed(site, view, steps, earlier, budget)

    origin = site.clock.day_span(state.step)[0]
    duals = view.relaxation.all_duals()
    peak_cost, earned_back = _peaks(view)
    handover = _handover(view, steps, steps.midnight, duals, peak_cost, earned_back)
    status = view.value(view.model.units.commitment.status)[:, : steps.binary] > 0.5
    on = np.repeat(status, np.diff(steps.edges[: steps.binary + 1]), axis=1)
    handover = replace(handover, unit_on=np.pad(on, ((0, 0), (state.step - origin, 0)), mode="edge"))
    if steps.sequel_end == steps.midnight:
        return handover
    span = steps.midnight - state.step, steps.sequel_end - state.step
    last = _handover(view, steps, steps.sequel_end, duals, peak_cost, earned_back)
    series = expected.cut(*span).map(np.array), available.cut(*span).map(np.array)  # copied, to free the rest
    return replace(handover, sequel=Sequel(*series, last))


def daily_cycle_cost(site: Site, state: Measurement, expected: Conditions, available: Availability) -> Array:
    """What those days cost with stores that may hold energy over midnight, and with ones that end each day as begun.

    Like a plan, the second lets a store end a day lower where it would otherwise shed load.
    """
    steps = view_steps(site, state, expected, available, even=True)
    formulation, data = _problem(site, Approach.of_paper(site.settings), steps, state, expected, available)
    view = _relaxed(site, formulation, data, _budget(site))
    free, midnights = view.relaxation.instance, np.isin(steps.edges[1:], site.clock.midnights[:-1])
    cycling, columns = free.copy(), free.columns(view.model.stores.energy_kwh)[:, midnights]
    cycling.high[columns] = np.maximum(site.district.stores.initial_kwh[:, None], free.low[columns])
    cycling.cost[columns] -= view.model.day.soft_penalty_per_kwh
    values = Relaxation(cycling, _budget(site), view.relaxation.basis()).optimum().values
    return np.array([view.cost, free.cost_of(values)])


def _budget(site: Site) -> SolverBudget:
    solver = site.settings.solver
    return SolverBudget(solver.name, time.monotonic() + solver.time_limit_s).for_starts  # it has no fitting basis


def _problem(
    site: Site, approach: Approach, steps: ViewSteps, state: Measurement, expected: Conditions, available: Availability
) -> tuple[Formulation, ProblemData]:
    """It leaves out bands, the reserve, the pipes' delay and the feeder's limits."""
    edges, end_step = steps.edges - state.step, int(steps.edges[-1])

    def coarse(share: Array) -> Array:
        """What is out for part of an even step is out for all of it. A longer step is as its middle."""
        least = np.minimum.reduceat(share[..., : edges[-1]], edges[:-1], axis=-1)
        return np.where(np.arange(len(edges) - 1) < steps.even, least, share[..., (edges[:-1] + edges[1:]) // 2])

    in_service = available.map(coarse)
    data = ProblemData.without_margins(site.district, state, end_step, expected.means(edges), in_service)
    commit = not site.district.units.runs_for_free.all()
    data = replace(data, edges=steps.edges, unit_on=None if commit else in_service.unit > 0, margins=approach.margins)
    formulation = Formulation(
        steps.even_length,
        commit,
        reserve=False,
        settles=approach.settles and end_step == site.clock.steps,
        fine_steps=site.day_ahead_stride,
        initial_temps_known=False,
        even_steps=steps.even,
        economic=approach.economic,
    )
    return formulation, data


def _relaxed(site: Site, formulation: Formulation, data: ProblemData, budget: SolverBudget) -> _View:
    model = model_for(site, formulation, data)
    return _solved(model, data, model.instantiate(data), budget, None)


def _solved(model: Model, data: ProblemData, instance: Instance, budget: SolverBudget, start: Basis | None) -> _View:
    relaxation = Relaxation(instance, budget, start)
    return _View(model, data, relaxation, relaxation.optimum().values)


def _true_cost(view: _View) -> float:
    """With the falling tiers that its purchases really reach, in place of those that it was priced at."""
    assumed = (view.bought_kwh * monthly.tier_surcharge_per_kwh(view.model.day)).sum()
    return float(view.cost - assumed + monthly.true_surcharge(view.model.day, view.month_kwh))


def _committed(site: Site, relaxed: _View, laid_out: ViewSteps, earlier: Array | None, budget: SolverBudget) -> _View:
    """With each unit on or off in the first steps: the better of a dive's commitment and the earlier one, improved."""
    steps = laid_out.binary
    model, data, base = relaxed.model, relaxed.data, relaxed.relaxation.instance
    own, units, in_service = model.units.commitment, model.context.district.units, data.available.unit[:, :steps] > 0
    columns = np.array([base.columns(variable)[:, :steps] for variable in (own.status, own.start, own.stop)])
    # Rows that only tie these columns together would blur their reduced costs.
    program, free = model.program, base.low < base.high
    free[columns] = False
    rows = base.rows & (program.pattern @ free > 0) & ~(program.rows_of(Row.CUT) & (program.row_step < steps))

    def trial(on: Array, near: Trial[_View] | None) -> Trial[_View]:
        instance, start = base.copy(), (near.result if near else relaxed).relaxation.basis()
        instance.rows = rows
        instance.low[columns] = instance.high[columns] = [on, *switches_of(on, UnitState.of(data.state), in_service)]
        view = _solved(model, data, instance, budget, start)
        return Trial.of(model, instance, on, view.cost, view.relaxation.all_duals(), view)

    step_h, starts = (
        model.context.builder.step_h,
        [dive(relaxed.relaxation, columns[0], HIGHEST_FIRST)[columns[0]] > 0.5],
    )
    if earlier is not None:
        known = (laid_out.edges - data.state.step)[:steps]
        known = known[known < earlier.shape[1]]
        starts.append(np.hstack([earlier[:, known], starts[0][:, len(known) :]]))
    starts = [reachable_commitment(units, data.state, on, in_service, step_h) for on in starts]
    first = min((trial(on, None) for on in {on.tobytes(): on for on in starts}.values()), key=lambda each: each.cost)
    best, _ = improved(model, data, first, trial, Aim(penalties.least_gain(site.district, steps, step_h)))
    # A first view has nothing earlier to build on. Where its gap is wide, the solver searches a small one too.
    gap, binaries = site.settings.solver.gap, int((base.low < base.high)[columns[0]].sum())
    if earlier is None and binaries <= SMALL_BINARIES and best.cost - relaxed.cost > MIP_FROM_GAP * abs(best.cost):
        integer = np.zeros(len(base.low), bool)
        integer[columns[0]] = True
        found = solve_mip(
            base, budget, MipOptions(gap, SMALL_NODES, light=True), Solution(best.result.values, best.cost), integer
        )
        if found.solution is not None and found.solution.cost < best.cost:
            on = reachable_commitment(units, data.state, found.solution.values[columns[0]] > 0.5, in_service, step_h)
            best = min(best, trial(on, best), key=lambda each: each.cost)
    return best.result


def _peaks(view: _View) -> tuple[Array, Array]:
    """The first month's `Handover.peak_cost`, and the share of a higher peak's cost that each step earns back.

    The second is [meter, charge, step]. It comes from the duals at a slightly higher peak, because those at the
    optimum would also count a peak that nothing can lower, and that a higher limit therefore does not help.
    """
    model, relaxation, district = view.model, view.relaxation, view.model.context.district
    peak_cost = np.zeros((len(district.meters), len(demand_charges(district.terms, model.context.clock))))
    earned_back = np.zeros((*peak_cost.shape, model.program.steps))
    peaks = list(model.pv_nominal.demand.first_month(model.program, model.day))
    for peak, paid, rise, _ in peaks:
        peak_kw = view.values[paid] + view.values[rise]
        peak_cost[:, peak.index] = peak_kw * peak.top_rate
        relaxation.bound(rise, view.values[rise] + HIGHER_PEAK * peak_kw, relaxation.high[rise])
    if peaks:
        relaxation.optimum()
        duals = relaxation.duals()
        for peak, _, rise, rows in peaks:
            per_kw = relaxation.instance.cost[rise, None]
            earned_back[:, peak.index] = -duals[rows] / np.where(per_kw > 0, per_kw, np.inf)
    return peak_cost, earned_back


def _handover(
    view: _View, steps: ViewSteps, end_step: int, duals: Array, peak_cost: Array, earned_back: Array
) -> Handover:
    """For a plan that ends at that dispatch step."""
    model, day, units = view.model, view.model.day, view.model.context.district.units
    after = int(steps.edges.searchsorted(end_step))  # the first of the view's steps beyond the plan
    following = min(after, model.program.steps - 1)
    on = view.value(model.units.commitment.status) > 0.5
    output_kw = units.min_kw[:, None] * on + sum(map(view.value, model.units.segments))
    starts_in_h = np.where(on[:, following:], (steps.edges[following:-1] - end_step) * day.span.clock.step_h, np.inf)
    worth_per_kwh = np.zeros(0)
    if model.stores.row is not None:
        worth_per_kwh = -duals[model.program.rows[model.stores.row.id][:, following]]
    sold_kwh = view.value(model.pv_nominal.sold_kw) * monthly.first_month_h(day)
    billed = view.bought_kwh * monthly.billed_per_kwh(day) - sold_kwh * day.typical.sell_per_kwh
    later_bill = billed[:, after:].sum(axis=1) + monthly.later_bill(day)
    if schedule := day.district.terms.schedule:
        later_bill += schedule.fixed[
            end_step : min(schedule.calendar.month_span(steps.edges[0])[1], steps.edges[-1])
        ].sum()
    goes_on = after == following
    return Handover(
        end_step=day.span.end_step,
        store_kwh=view.value(model.stores.energy_kwh)[:, after - 1],
        store_per_kwh=worth_per_kwh,
        runs_on=on[:, after - 1] & on[:, following] & ~units.runs_for_free & goes_on,
        off_before_h=np.maximum(units.min_down_h - starts_in_h.min(axis=1), 0) * ~on[:, after - 1] * goes_on,
        unit_kw=output_kw[:, following] if goes_on else np.full(len(units), np.nan),
        peak_cost=peak_cost,
        peak_share=1 - earned_back[..., after:].sum(axis=-1),
        month_kwh=view.month_kwh,
        later_kwh=view.bought_kwh[:, after:].sum(axis=1) + monthly.later_kwh(day),
        later_bill=later_bill,
    )
