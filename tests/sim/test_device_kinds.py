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


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_wind_and_waste_heat_are_used_and_counted_under_their_own_names(policy):
    """The wind gives 100 of 300 kW, then more than the load. Waste heat leaves the boiler nothing to do."""
    wind = {"rated_kw": 500, "output_kw": {"forecast": 200, "actual": hours(100, 12, 400)}}
    waste = {"rated_kw": 300, "output_kw": 260}
    loads, keys = {"electric_kw": 300, "heat_kw": 200}, {"controller": {"policy": policy}, "grid": {"export_max_kw": 0}}
    result = alone(loads=loads, wind=wind, waste_heat=waste, boiler=BOILER, **keys)
    names = ("wind", "wind_curtailed", "waste_heat", "waste_heat_curtailed", "pv")
    assert [result.summary["energy_kwh"][name] for name in names] == pytest.approx([4800, 1200, 4800, 1440, 0])
    assert result.cost["total"] == pytest.approx(12 * 200)


def test_the_pv_band_leaves_wind_alone():
    wind = {"rated_kw": 500, "output_kw": 200}
    alone(loads={"electric_kw": 300}, wind=wind, controller={"pv_band": 0.5}).costs(24 * 100)


def test_adaptive_corrects_the_forecast_of_wind_that_fails():
    """It is to blow all day and never does. Only a plan that expects the lack uses the battery in the dear hour."""
    keys = {"loads": {"electric_kw": 100}, "battery": {"capacity_kwh": 200}, "grid": {"export_max_kw": 0}}
    wind = {"rated_kw": 500, "output_kw": {"forecast": 100, "actual": 0}}
    adaptive, day_ahead = (
        alone(hours(1, 12, 5, 13, 1), wind=wind, controller={"policy": policy}, **keys).flows.discharge_kw[0, 12]
        for policy in ("adaptive", "day_ahead")
    )
    assert adaptive > day_ahead + 50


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
