"""Stores and shifted load."""

from dataclasses import replace

import pytest
from district_rig import alone, every_step, hours, scenario

from controller.policies.planning import PolicyState
from sim.simulator import Simulator, Snapshot

NIGHT_AND_DAY = hours(0.3, 8, 1.0)
LOAD = {"electric_kw": 500}
BILL = 500 * (8 * 0.3 + 16)


@every_step
def test_a_battery_charges_at_its_own_limit_and_pays_upkeep_both_ways(minutes):
    battery = {"capacity_kwh": 2000, "max_kw": 200, "max_charge_kw": 50, "charge_efficiency": 0.8}
    result = alone(NIGHT_AND_DAY, loads=LOAD, battery=battery | {"maintenance_per_kwh": 0.02}, minutes=minutes)
    result.costs(BILL + 400 * 0.3 - 320 + 720 * 0.02)


@pytest.mark.parametrize(
    ("load", "converter", "store"), [("heat_kw", "heat_pump", "heat_store"), ("cooling_kw", "chiller", "cold_store")]
)
def test_a_thermal_store_moves_its_converter_into_the_night(load, converter, store):
    devices = {converter: {"max_input_kw": 200, "cop": 4}, store: {"capacity_kwh": 800, "discharge_efficiency": 0.9}}
    alone(NIGHT_AND_DAY, loads={load: 400}, **devices).costs(BILL / 5 + 100 * 0.3 - 90)


@every_step
def test_a_store_held_at_its_minimum_buys_back_its_loss(minutes):
    battery = {"capacity_kwh": 1000, "soc_min": 0.5, "loss_per_h": 0.02, "charge_efficiency": 0.8}
    alone(loads=LOAD, battery=battery, minutes=minutes).costs(24 * (500 + 10 / 0.8))


def test_a_plan_in_longer_steps_leaks_as_the_plant_does():
    battery = {"capacity_kwh": 1000, "max_kw": 200, "loss_per_h": 0.05}
    result = alone(NIGHT_AND_DAY, loads=LOAD, battery=battery, minutes=30, controller={"day_ahead_step_minutes": 60})
    assert result.flows.store_kwh[0, 1::2] == pytest.approx(result.days[0].plan.flows.store_kwh[0], abs=1e-4)


def test_a_leaking_store_that_nothing_can_charge_is_settled_at_the_end():
    result = alone(2, loads=LOAD, heat_store={"capacity_kwh": 1000, "soc_min": 0.45, "loss_per_h": 0.01})
    assert result.cost["settlement"] == pytest.approx(2 * 500 * (1 - 0.99**24))


@pytest.mark.parametrize("policy", ["day_ahead", "perfect"])
def test_a_store_that_leaked_below_its_minimum_makes_that_good_before_it_discharges(policy):
    """It is out of service for 6 hours. Later it fills up cheaply, and gives 500 kWh less an hour's leak."""
    battery = {"capacity_kwh": 1000, "max_kw": 1000, "soc_min": 0.5, "loss_per_h": 0.01}
    outage = {"target": "A.battery", "start": "00:00", "hours": 6, "planned": True}
    buy = hours(0.4, 11, 0.3, 12, 1.0, 13, 0.4)
    result = alone(buy, loads=LOAD, battery=battery, outages=[outage], controller={"policy": policy})
    planned = result.days[0].plan.flows
    assert planned.store_kwh[0, [5, 11, 12]] == pytest.approx([500 * 0.99**6, 1000, 500])
    assert planned.discharge_kw[0, 12] == pytest.approx(990 - 500)


def test_a_store_found_below_its_minimum_climbs_back_and_ends_the_day_as_it_should():
    battery = {"capacity_kwh": 1000, "max_kw": 100, "soc_min": 0.3}
    simulator = Simulator(scenario({"A": {"loads": LOAD, "battery": battery}}, hours(1.0, 12, 0.3)))
    start = simulator.start()
    ((day, _),) = simulator.days(resume=Snapshot(replace(start, store_kwh=start.store_kwh / 5), PolicyState()))
    assert day.faults == () and all(attempt.plan for attempt in day.solves)
    assert day.flows.store_kwh[0, [3, -1]] == pytest.approx([300, 500])


def test_a_cheap_shortfall_of_another_carrier_does_not_let_the_battery_end_empty():
    tariff = {"unserved_per_kwh": {"cooling": 0.5}}
    alone(loads=LOAD, battery={"capacity_kwh": 800}, shiftable_share=0.1, tariff=tariff).costs(24 * 500)


@every_step
def test_load_shifts_only_as_far_as_each_steps_share(minutes):
    """The night can take 8 x 25 kWh more, though the day could give 16 x 100."""
    alone(NIGHT_AND_DAY, loads=LOAD, shiftable_share=hours(0.05, 8, 0.2), minutes=minutes).costs(BILL - 200 * 0.7)


def test_demand_response_is_paid_on_the_signed_reduction():
    tariff = {"demand_response_per_kwh": hours(0.1, 12, 0.3)}
    result = alone(loads=LOAD, shiftable_share=0.1, tariff=tariff).costs(24 * 500 - 600 * 0.2)
    assert result.cost["demand_response"] == pytest.approx(600 * 0.2)
