"""CCHPs and boilers. At an efficiency of 0.4 a CCHP's kWh costs 0.5, and at 0.8 a boiler's costs 0.25."""

import numpy as np
import pytest
from district_rig import alone, every_step, hours

CCHP = {"min_kw": 500, "max_kw": 1000, "efficiency": 0.4}
BOILER = {"max_kw": 500, "efficiency": 0.8}
ISLAND = {"import_max_kw": 0, "export_max_kw": 0}
LOAD = {"electric_kw": 1000}


@every_step
def test_a_boiler_and_a_heat_pump_take_turns_with_the_price(minutes):
    pump = {"max_input_kw": 200, "cop": 3, "maintenance_per_kwh": 0.03}
    boiler = BOILER | {"maintenance_per_kwh": 0.01}
    result = alone(hours(0.3, 8, 1.2), loads={"heat_kw": 300}, boiler=boiler, heat_pump=pump, minutes=minutes)
    result.costs(8 * 100 * 0.33 + 16 * 300 * 0.26)
    assert result.cost["maintenance"] == pytest.approx(8 * 100 * 0.03 + 16 * 300 * 0.01)


def test_a_boiler_above_the_load_vents_the_rest():
    result = alone(loads={"heat_kw": 60}, boiler=BOILER | {"min_kw": 100}).costs(24 * 100 * 0.25)
    assert result.summary["energy_kwh"]["vented_heat"] == pytest.approx(24 * 40)


def test_the_absorption_chiller_has_only_its_own_units_heat():
    """500 kW leaves 500 kW of heat, which makes 600 kW of cooling. The boiler's cheap heat cannot make more."""
    cchp = CCHP | {"max_kw": 500, "heat_loss_share": 0.2, "absorption": {"max_kw": 2000, "cop": 1.2}}
    loads = {"electric_kw": 500, "cooling_kw": 800}
    alone(2, loads=loads, cchp=cchp, boiler=BOILER, chiller={"max_input_kw": 100, "cop": 4}).costs(24 * (250 + 50 * 2))


@every_step
def test_a_unit_just_started_runs_out_its_minimum_time(minutes):
    cchp = CCHP | {"min_up_h": 4, "initial_kw": 800, "initial_hours": 1, "switch_cost": 7}
    alone(0.2, loads=LOAD, cchp=cchp, minutes=minutes).costs(24_000 * 0.2 + 3 * 500 * 0.3 + 7)


def test_a_unit_just_stopped_waits_out_its_minimum_time():
    cchp = CCHP | {"min_down_h": 5, "initial_kw": 0, "initial_hours": 2}
    alone(2, loads=LOAD, cchp=cchp).costs(3000 * 2 + 21_000 * 0.5)


def test_a_dip_shorter_than_the_minimum_pause_is_ridden_at_the_minimum():
    alone(hours(2, 10, 0.1, 12, 2), loads=LOAD, cchp=CCHP | {"min_down_h": 3}).costs(22 * 500 + 2 * (250 + 50))


def test_the_first_plan_chooses_the_initial_state_at_no_cost():
    alone(2, loads=LOAD, cchp=CCHP | {"switch_cost": 900, "ramp_kw_per_h": 10, "min_down_h": 5}).costs(24 * 500)


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_ramped_unit_starts_at_its_minimum(minutes):
    missing_kwh = np.arange(500, 0, -100 * minutes / 60).sum() * minutes / 60
    cchp = CCHP | {"ramp_kw_per_h": 100, "ramp_down_kw_per_h": 5000, "initial_kw": 0}
    alone(2, loads=LOAD, cchp=cchp, minutes=minutes).costs(24 * 500 + 1.5 * missing_kwh)


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_ramped_unit_comes_down_at_its_own_rate_and_stops_from_its_minimum(minutes):
    made_kwh = np.arange(500, 1000, 100 * minutes / 60).sum() * minutes / 60
    cchp = CCHP | {"ramp_kw_per_h": 5000, "ramp_down_kw_per_h": 100, "initial_kw": 1000}
    alone(0.2, loads=LOAD, cchp=cchp, minutes=minutes).costs(24_000 * 0.2 + 0.3 * made_kwh)


def test_a_concave_fuel_curve_is_not_run_on_its_cheap_upper_part_alone():
    cchp = {"min_kw": 200, "max_kw": 1000, "efficiency": [0, 0, 0.25, 0.15]}
    result = alone(loads={"electric_kw": 400}, cchp=cchp, grid=ISLAND).costs(24 * 400 / 0.25 * 0.2, rel=2e-3)
    assert result.cost["fuel"] == pytest.approx(24 * 400 / 0.25 * 0.2)


def test_a_much_bent_fuel_curve_is_followed_at_low_load_too():
    cchp = {"max_kw": 1000, "efficiency": [0, 0, 0.25, 0.1]}
    alone(loads={"electric_kw": 60}, cchp=cchp, grid=ISLAND).costs(24 * 60 / 0.115 * 0.2, rel=0.02)


def test_no_fuel_is_burnt_and_no_electricity_dumped_for_the_heat():
    """At 70% load the efficiency is 0.33. Heat beyond the unit's goes unserved, at a price far above the gas."""
    cchp = CCHP | {"efficiency": [0, 0, -0.1, 0.4], "heat_loss_share": 0.2}
    result = alone(loads={"electric_kw": 700, "heat_kw": 1500}, cchp=cchp, grid=ISLAND)
    fuel_kw = 700 / 0.33
    result.costs(24 * (0.2 * fuel_kw + 20 * (1500 - 0.8 * fuel_kw + 700)), rel=5e-3)


def test_a_list_of_units_is_loaded_cheapest_first():
    boilers = [BOILER | {"name": "old", "efficiency": 0.5}, BOILER | {"name": "new"}]
    result = alone(loads={"heat_kw": 700}, boiler=boilers).costs(24 * (500 * 0.25 + 200 * 0.4))
    assert result.flows.unit_kw[:, 0] == pytest.approx([200, 500])


@pytest.mark.parametrize("load_kw", [950, 805])
def test_the_reserve_starts_a_unit_however_little_of_it_is_missing(load_kw):
    grid = {"import_max_kw": 1000, "reserve_kw": 200}
    alone(0.2, loads={"electric_kw": load_kw}, cchp=CCHP, grid=grid).costs(24 * (250 + 0.2 * (load_kw - 500)))


def test_a_heat_pump_that_can_be_dropped_is_reserve():
    loads, grid = {"electric_kw": 800, "heat_kw": 300}, {"import_max_kw": 1000, "reserve_kw": 200}
    alone(0.2, loads=loads, cchp=CCHP, heat_pump={"max_input_kw": 100, "cop": 3}, grid=grid).costs(24 * 900 * 0.2)


def test_a_reserve_out_of_reach_neither_sheds_load_nor_borrows_energy():
    grid = {"import_max_kw": 1000, "reserve_kw": 400}
    result = alone(loads={"electric_kw": 900}, shiftable_share=0.1, battery={"capacity_kwh": 400}, grid=grid)
    assert (result.cost["total"], result.cost["settlement"]) == pytest.approx((24 * 900, 0), abs=1e-3)


def test_an_island_sheds_what_its_unit_cannot_make():
    result = alone(loads={"electric_kw": hours(800, 18, 1200, 20, 800)}, cchp=CCHP, grid=ISLAND)
    result.costs((22 * 800 + 2 * 1000) * 0.5 + 400 * 100)


def test_an_island_curtails_pv_to_keep_its_unit_at_the_minimum():
    pv = {"rated_kw": 600, "output_kw": 400}
    result = alone(loads={"electric_kw": 700}, cchp=CCHP, pv=pv, grid=ISLAND).costs(24 * 250)
    assert result.summary["energy_kwh"]["pv_curtailed"] == pytest.approx(24 * 200)


def test_what_a_unit_that_must_run_cannot_place_is_dumped_as_a_violation():
    cchp = CCHP | {"initial_kw": 500, "initial_hours": 0, "min_up_h": 2}
    result = alone(loads={"electric_kw": hours(300, 2, 600)}, cchp=cchp, grid=ISLAND)
    assert result.summary["energy_kwh"]["dumped_electricity"] == pytest.approx(2 * 200)
    assert [violation["limit"] for violation in result.summary["violations"]] == ["dumped_electricity"]
