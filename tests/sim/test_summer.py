"""The bundled summer day, end to end, with ceilings on its costs."""

import sim

# Proven lower bounds in CNY, which no plan can beat however it is found: `plan.bound` of `stationsim plan summer`, as
# bundled and with `pv_band` and `load_band` at 0. Take them again if the scenario or the model changes.
WORST_CASE_BOUND = 51_288
CERTAIN_DAY_BOUND = 48_184


def test_the_summer_day_is_planned_and_run_near_its_lower_bounds():
    overrides = {
        # So loose that branch and bound never runs, as it could make up for a broken local search.
        "controller.solver.accept_gap": 0.5,
        # What happens is the forecast, so that the realized cost compares with a bound at the forecast.
        "uncertainty.pv_std": 0,
        "uncertainty.load_std": 0,
    }
    summary = sim.run("summer", overrides).summary

    assert (summary["fallbacks"], summary["audit_faults"]) == (0, [])
    # The dives alone, without the local search, end 3.3% above the bound.
    assert summary["plan"]["worst_case_cost"] <= 1.015 * WORST_CASE_BOUND
    # This share is wider, as the plan also pays to withstand a PV shortfall that does not come.
    assert summary["cost"]["total"] <= 1.04 * CERTAIN_DAY_BOUND
