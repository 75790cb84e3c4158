"""Kinds of device that are no more than a row of the table, through the whole loop."""

from dataclasses import replace

import pytest
from district_rig import alone, every_step, hours

import sim
from controller.settings import POLICY_NAMES
from plant.devices import KINDS
from plant.district import COOLING, ELECTRIC
from sim.audit import devices

BOILER = {"max_kw": 800, "efficiency": 0.5}  # heat at 0.4
HEATER = {"max_input_kw": 1000, "efficiency": 0.8}
SUN = {"rated_kw": 700, "output_kw": hours(0, 8, 600, 16, 0)}


@every_step
def test_an_electric_boiler_runs_while_it_is_the_cheaper(minutes):
    result = alone(hours(0.2, 6, 1), loads={"heat_kw": 400}, electric_boiler=HEATER, boiler=BOILER, minutes=minutes)
    result.costs(6 * 400 / 0.8 * 0.2 + 18 * 400 * 0.4)


@every_step
def test_solar_heat_serves_the_day_and_through_a_tank_the_evening(minutes):
    tank = {"capacity_kwh": 2000, "soc_initial": 0}
    result = alone(loads={"heat_kw": 200}, solar_thermal=SUN, heat_store=tank, boiler=BOILER, minutes=minutes)
    result.costs(8 * 200 * 0.4)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_less_sun_than_forecast_is_made_up_and_more_is_curtailed(policy):
    sun = {"rated_kw": 700, "output_kw": {"forecast": 150, "actual": hours(50, 12, 500)}}
    result = alone(
        0.2, loads={"heat_kw": 200}, solar_thermal=sun, electric_boiler=HEATER, controller={"policy": policy}
    )
    energy_kwh = result.summary["energy_kwh"]
    assert result.cost["total"] == pytest.approx(12 * 150 / 0.8 * 0.2)
    assert (energy_kwh["solar_thermal"], energy_kwh["solar_thermal_curtailed"]) == pytest.approx((3000, 3600))
    assert (energy_kwh["pv"], energy_kwh["vented_heat"]) == (0, 0)


def test_both_have_columns_under_their_own_names():
    station = {"loads": {"heat_kw": 200}, "solar_thermal": {"rated_kw": 50, "output_kw": 40}, "electric_boiler": HEATER}
    site = {"time": {"start": "2024-07-15"}, "tariff": {"buy_per_kwh": 1}, "stations": {"A": station}}
    row = sim.run(site, {"controller.policy": "rules"}).timeseries.iloc[-1]
    columns = ["A.solar_thermal.heat_kw", "A.electric_boiler.heat_kw", "A.electric_boiler.electric_kw"]
    assert row[columns].tolist() == [40, 160, 200]


def test_the_auditor_knows_every_kind_and_refuses_any_other(monkeypatch):
    assert devices.SIDES.keys() == KINDS.keys()
    monkeypatch.delitem(devices.SIDES, "electric_boiler")
    with pytest.raises(NotImplementedError, match="does not know the kind 'electric_boiler'"):
        alone(loads={"heat_kw": 200}, electric_boiler=HEATER)


def test_the_auditor_catches_a_wrong_port(monkeypatch):
    wrong = replace(KINDS["electric_boiler"], ports={ELECTRIC: -1, COOLING: "efficiency"})
    monkeypatch.setitem(KINDS, "electric_boiler", wrong)
    with pytest.raises(AssertionError, match="heat_balance"):
        alone(loads={"cooling_kw": 200}, electric_boiler=HEATER)
