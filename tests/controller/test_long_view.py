"""What the long view tells a day: rests, ramps, peaks, tiers and the minimum charge. All at the default settings."""

import json

import numpy as np
import pytest
from district_rig import alone, hours, scenario

from controller.view_steps import view_steps
from sim.simulator import Simulator


def under(policy, days, start="2024-07-01", **controller):
    return {"controller": {"policy": policy, "solver": {}, **controller}, "time": {"start": start, "days": days}}


@pytest.mark.parametrize("keys", [under("day_ahead", 2, horizon_h=48), under("adaptive", 2)], ids=["plan", "re-plans"])
def test_a_unit_stops_early_in_the_evening_so_that_its_rest_is_over_by_the_morning(keys):
    """Its kWh costs 0.5. The three hours from 20:00 would earn 30, and bar 1,350 of the next morning's earnings."""
    engine = {"min_kw": 100, "max_kw": 100, "efficiency": 0.4, "min_down_h": 8}
    result = alone(hours(0, 4, 5, 12, 0.6, 23, 0), loads={"electric_kw": 100}, cchp=engine, **keys)
    assert result.cost["total"] == pytest.approx((16 + 19) * 50 + 3 * 60)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    "keys",
    [under("adaptive", 2), under("perfect", 2), under("paper", 2, horizon_h=48)],
    ids=["adaptive", "perfect", "paper"],
)
def test_a_ramp_is_prepared_for_a_load_that_rises_at_midnight(keys, minutes):
    boiler = {"min_kw": 100, "max_kw": 500, "efficiency": 1, "ramp_kw_per_h": 100}
    assert alone(loads={"heat_kw": hours(500, 2, 100)}, boiler=boiler, minutes=minutes, **keys).unserved_kwh < 1e-3


def test_paper_prepares_in_the_last_hour_for_what_tomorrows_forecast_shows():
    """From 23:00, an hour of ramping brings the boiler from 100 to the 500 kW that the first step needs."""
    boiler = {"min_kw": 100, "max_kw": 500, "efficiency": 1, "ramp_kw_per_h": 400}
    result = alone(loads={"heat_kw": hours(500, 2, 100)}, boiler=boiler, minutes=15, **under("paper", 2))
    assert result.unserved_kwh < 1e-3


def test_a_peak_that_comes_in_three_weeks_anyway_is_not_fought_today():
    """The overhaul on the 24th sets 1,000 kW, so the engine at 0.5 never runs against the grid's 0.49."""
    overhaul = {"target": "A.cchp", "start": "2024-07-24 08:00", "hours": 3, "planned": True}
    keys = {"tariff": {"demand_charge_per_kw": 20}, "outages": [overhaul], **under("adaptive", 25)}
    load = {"electric_kw": hours(900, 1, 950, 2, 900, 3, 950, 8, 1000, 12, 900)}
    result = alone(0.49, loads=load, cchp={"max_kw": 600, "efficiency": 0.4}, **keys)
    assert result.cost["fuel"] == pytest.approx(0, abs=1e-3)
    assert result.cost["demand_charge"] == pytest.approx(20 * 1000)


def test_a_long_view_has_few_steps_and_keeps_those_of_an_outage_and_the_months():
    outage = {"target": "grid", "start": "2024-10-09 08:00", "hours": 3, "planned": True}
    station = {"loads": {"electric_kw": hours(100, 8, 300)}, "battery": {"capacity_kwh": 100}}
    simulator = Simulator(scenario({"A": station}, outages=[outage], **under("adaptive", 200)))
    far = simulator.truth().forecast(0).far
    edges = view_steps(simulator.site, simulator.start(), far.day_ahead, far.planned).edges
    assert (edges[0], edges[-1]) == (0, 200 * 24) and len(edges) < 200 and (np.diff(edges) > 0).all()
    assert {100 * 24 + 8, 100 * 24 + 11, *simulator.site.clock.month_starts} <= set(edges.tolist())


@pytest.mark.parametrize(("horizon_h", "reach_h"), [(None, 20 * 24), (60, 60)])
def test_the_horizon_limits_the_long_view(horizon_h, reach_h):
    station = {"loads": {"electric_kw": 100}, "battery": {"capacity_kwh": 100}}
    simulator = Simulator(scenario({"A": station}, **under("adaptive", 20, horizon_h=horizon_h)))
    assert simulator.first_plan().plan.handover.end_step == reach_h


def test_the_long_view_is_the_same_whatever_really_happens():
    def first_handover(actual):
        station = {"loads": {"electric_kw": {"forecast": 100, "actual": actual}}, "battery": {"capacity_kwh": 900}}
        keys = {"tariff": {"demand_charge_per_kw": 5, "settlement_per_kwh": 9}, **under("adaptive", 20)}
        return Simulator(scenario({"A": station}, **keys)).first_plan().plan.handover

    calm, wild = first_handover(100), first_handover(hours(100, 12, 900))
    assert calm.peak_cost == wild.peak_cost == pytest.approx(5 * 100)


HEATING = {
    "loads": {"heat_kw": 300},
    "boiler": {"max_kw": 400, "efficiency": 1},  # 0.2 a kWh
    "heat_pump": {"max_input_kw": 100, "cop": 3},  # so it pays below 0.6
}


@pytest.mark.parametrize("policy", ["adaptive", "perfect"])
@pytest.mark.parametrize(
    ("first", "later", "bought_kwh", "bill"),
    [(0.3, 0.9, 3000, 900), (0.7, 0.1, 7200, 2100 + 420), (0.9, 0.5, 0, 0)],
    ids=["rising", "falling far enough", "falling too little"],
)
def test_the_month_is_planned_for_the_tier_that_it_will_reach(tmp_path, policy, first, later, bought_kwh, bill):
    (tmp_path / "tiers.json").write_text(
        json.dumps({"energyratestructure": [[{"rate": first, "max": 3000}, {"rate": later}]]})
    )
    result = alone(None, **HEATING, tariff={"urdb": str(tmp_path / "tiers.json")}, **under(policy, 3))
    assert result.cost["total"] == pytest.approx(bill + 0.2 * (3 * 7200 - 3 * bought_kwh), rel=1e-4)


@pytest.mark.parametrize("policy", ["paper", "adaptive", "perfect"])
def test_electricity_that_the_minimum_charge_pays_for_anyway_is_used(policy):
    """Three of July's days owe 3,000, which is 3,000 kWh at 1. They give 9,000 kWh of the heat."""
    result = alone(1, **HEATING, tariff={"minimum_per_month": 31_000}, **under(policy, 3))
    assert result.cost["total"] == pytest.approx(3000 + 0.2 * (3 * 7200 - 9000), rel=1e-4)


def test_a_limited_view_spends_a_store_that_may_end_empty():
    """The store holds just the six days' cooling, so nothing need be bought."""
    keys = {"chiller": {"max_input_kw": 200, "cop": 2}}
    keys["cold_store"] = {"capacity_kwh": 14400, "soc_initial": 1, "soc_final": "free"}
    result = alone(loads={"cooling_kw": 100}, **keys, **under("adaptive", 6, horizon_h=48))
    assert result.cost["total"] == pytest.approx(0, abs=1e-3)


def test_a_ratchet_that_will_pass_the_minimum_charge_leaves_no_free_electricity():
    """The day owes 1,000. The floor of 100 kW is billed 2,000 at noon, so gas makes all the heat."""
    charge = {"per_kw": hours(0, 12, 20), "ratchet_share": 1}
    tariff = {"minimum_per_month": 31_000, "demand_charges": [charge], "earlier_peaks_kw": [100]}
    result = alone(1, **HEATING, tariff=tariff, **under("perfect", 1))
    assert result.cost["total"] == pytest.approx(2000 + 0.2 * 7200, rel=1e-4)
