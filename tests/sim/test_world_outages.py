import numpy as np
import pytest

from sim.scenario import from_mapping
from sim.uncertainty.realization import Realization, is_sampled

FAILING = {"target": "A.boiler", "failures_per_year": 365, "mean_repair_h": 8}  # up for 24 h, down for 8


def district(*outages, days=1):
    station = {"boiler": {"max_kw": 100, "efficiency": 0.9}}
    return from_mapping(
        {
            "time": {"start": "2024-07-15", "days": days},
            "tariff": {"buy_per_kwh": 1, "gas_per_m3": 2},
            "grid": {"import_max_kw": 100, "export_max_kw": 100},
            "stations": {"A": station, "B": station},
            "outages": list(outages),
        }
    )


def test_only_planned_outages_are_forecast():
    scenario = district(
        {"target": "A.boiler", "start": "01:00", "hours": 1},
        {"target": "B.boiler", "start": "03:00", "hours": 2, "planned": True},
    )
    realization = Realization(scenario, 0, 0)
    assert [np.flatnonzero(row == 0).tolist() for row in realization.available.unit] == [
        [*range(12, 24)],
        [*range(36, 60)],
    ]
    planned = realization.forecast(6).planned.unit
    assert planned[0].all() and np.array_equal(planned[1], realization.available.unit[1, 6:])
    assert np.array_equal(realization.foresight(6).planned.unit, realization.available.unit[:, 6:])
    assert not is_sampled(scenario)


def test_the_worst_of_overlapping_outages_holds_and_only_real_changes_are_listed():
    scenario = district(
        {"target": "grid", "start": "00:00", "hours": 3, "remaining_share": 0.5},
        {"target": "grid", "start": "02:00", "hours": 2, "remaining_share": 0.2},
        {"target": "grid", "start": "23:00", "hours": 5},
    )
    changes = [(step, float(available.tie)) for step, available in Realization(scenario, 0, 0).changes]
    assert changes == [(0, 0.5), (24, 0.2), (48, 1), (276, 0)]


def test_drawn_outages_have_their_rates():
    scenario = district(FAILING, days=365)
    out = np.array([Realization(scenario, 0, run).available.unit[0] == 0 for run in range(6)])
    assert is_sampled(scenario)
    assert out.mean() == pytest.approx(8 / 32, rel=0.08)
    assert (out[:, 1:] & ~out[:, :-1]).sum() / 6 == pytest.approx(8760 / 32, rel=0.08)


def test_a_single_day_begins_in_the_long_run_state():
    scenario = district(FAILING)
    out = [Realization(scenario, 0, run).available.unit[0, 0] == 0 for run in range(500)]
    assert np.mean(out) == pytest.approx(8 / 32, abs=0.06)


def test_other_outages_and_more_days_leave_the_draws_alone():
    alone = Realization(district(FAILING, days=10), 1, 2).available.unit
    realization = Realization(district({**FAILING, "target": "B.boiler"}, FAILING, days=20), 1, 2)
    assert not alone[0].all()
    assert np.array_equal(realization.available.unit[0, : alone.shape[1]], alone[0])
    assert not np.array_equal(*realization.available.unit)
    assert all(realization.forecast(step).planned.unit.all() for step, _ in realization.changes)
