"""The day-ahead plan: a commitment from the start heuristics, a bound, and the full model for what gap is left."""

import time
from dataclasses import replace

from controller.heuristics.coarse_model import coarser
from controller.heuristics.commitment import FeederStrained, Search, close_gap, commitment_model, find, solve_if_small
from controller.interface import Handover, Plan, Site, SolveStats
from controller.model.build import AT_FORECAST, PENALTIES, Model
from controller.model.formulation import Approach, ProblemData, low_edge_kw
from controller.solver.budget import SolverBudget
from plant.arrays import Array
from plant.signals import Availability, Conditions, Measurement
from plant.tariff import billing_calendar


def plan_day(
    site: Site,
    approach: Approach,
    state: Measurement,
    expected: Conditions,
    available: Availability,
    hints: tuple[Array, ...] = (),
    *,
    prove: bool = True,
    handover: Handover | None = None,
) -> Plan:
    """From `state.step` to the end of `expected`. `hints` are commitments worth trying, in the plan's steps.

    Without `prove` the heuristics' plan is returned with no bound, and hints take the place of the dives.
    """
    solver, began = site.settings.solver, time.monotonic()
    budget = SolverBudget(solver.name, began + solver.time_limit_s)
    data = replace(_problem_data(site, approach, state, expected, available), handover=handover)

    def searched(feeder: bool) -> Search:
        search = Search(site, approach, data, feeder, budget)
        find(search, hints, prove)
        if prove:
            close_gap(search)
        elif approach.thorough:
            solve_if_small(search)
        return search

    try:
        search = searched(feeder=False)
    except FeederStrained:
        budget = budget.with_at_least(solver.time_limit_s / 2)
        search = searched(feeder=True)
    return replace(search.best.plan(), stats=_stats(search, time.monotonic() - began))


def day_ahead_model(
    site: Site,
    approach: Approach,
    state: Measurement,
    expected: Conditions,
    available: Availability,
    *,
    feeder: bool,
    handover: Handover | None = None,
) -> tuple[Model, ProblemData]:
    """The full model that `plan_day` searches, and its data without line losses."""
    data = replace(_problem_data(site, approach, state, expected, available), handover=handover)
    return commitment_model(site, approach, data, feeder), data


def _problem_data(
    site: Site, approach: Approach, state: Measurement, expected: Conditions, available: Availability
) -> ProblemData:
    """A plan made in the middle of one of its steps starts with that step."""
    steps_into_period, end_step = (-expected.steps) % site.day_ahead_stride, state.step + expected.steps
    if steps_into_period:
        # The open demand interval keeps only what it bought before that step, at its mean so far.
        elapsed = billing_calendar(site.clock, site.district.terms.demand_interval_minutes).elapsed[state.step]
        kept_kwh = state.interval_kwh * max(elapsed - steps_into_period, 0) / max(elapsed, 1)
        state = replace(state, step=state.step - steps_into_period, interval_kwh=kept_kwh)
    extra_kw = approach.kept_band() * expected.load_kw
    data = ProblemData.without_margins(site.district, state, end_step, expected, available)
    data = replace(
        data,
        pv_low_kw=low_edge_kw(site.district, expected, approach.pv_band),
        extra_load_kw=extra_kw,
        margins=approach.margins,
    )
    return coarser(data, site.day_ahead_stride)


def _stats(search: Search, seconds: float) -> SolveStats:
    solver, program, best = search.site.settings.solver, search.model.program, search.best
    reached = {"gap": solver.gap, "accept_gap": solver.accepted_gap}
    otherwise = "time_limit" if search.budget.seconds_left <= 0 else "unproven"
    return SolveStats(
        worst_case_cost=best.solution.cost,
        forecast_cost=program.value_of(AT_FORECAST, best.view.values),
        penalty=max(program.value_of(PENALTIES, best.solution.values), 0.0),
        bound=min(search.bound, best.solution.cost),
        gap=search.gap,
        seconds=seconds,
        stop=next((name for name, gap in reached.items() if search.gap <= gap + 1e-9), otherwise),
    )
