"""Fuels, converters on several carriers, vent limits, links and limits that vary, through the whole loop.

Gas costs 0.2 per kWh. Every answer is derived by hand, and every run is audited.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from district_rig import alone, every_step, hours, link, run, scenario

from controller.settings import POLICY_NAMES
from plant.physics import initial_state
from plant.plant import Plant
from plant.signals import Availability, Setpoints

BOILER = {"max_kw": 800, "efficiency": 0.5}  # heat at 0.4
CHILLER = {"max_input_kw": 150, "cop": 5}
RECOVERY = {"max_input_kw": 100, "outputs": {"cooling": 2.5, "heat": 3.5}}
ABSORPTION = {"max_kw": 350, "cop": 0.7}
CCHP = {"max_kw": 1000, "efficiency": 0.4, "heat_loss_share": 0.2}  # power at 0.5, with as much heat
every_policy = pytest.mark.parametrize("policy", POLICY_NAMES)


def departs(forecast, actual):
    return {"forecast": forecast, "actual": actual}


def one_step(stations, setpoints=(), **keys):
    """The flows under a user's setpoints, which local control does not supervise."""
    case = scenario(stations, **keys)
    district = case.district
    asked = replace(Setpoints.idle(district), **{name: np.array(values) for name, values in dict(setpoints).items()})
    plant, state = Plant(district, case.clock), initial_state(district, 1.0)
    return plant.advance(state, asked, case.forecast.at(0), Availability.full(district)).flows


@every_policy
def test_each_fuel_is_burnt_while_it_is_the_cheaper_with_its_co2(policy):
    """Oil costs 0.1 + 0.25 x 0.2 until noon and 0.18 + 0.05 after it, beside gas at 0.2."""
    fuels = {"oil": {"price_per_kwh": hours(0.1, 12, 0.18), "co2_kg_per_kwh": 0.25}}
    keys = {"fuels": fuels, "tariff": {"co2_per_kg": 0.2}, "controller": {"policy": policy}}
    result = alone(loads={"heat_kw": 400}, boiler=[BOILER, BOILER | {"fuel": "oil"}], **keys)
    assert result.summary["fuel_kwh"] == pytest.approx({"gas": 9600, "oil": 9600})
    assert result.summary["fuel_cost"] == pytest.approx({"gas": 1920, "oil": 960})
    assert (result.summary["co2_kg"], result.cost["total"]) == pytest.approx((2400, 1920 + 960 + 480))


def test_a_closed_gas_pipe_stops_only_what_burns_gas():
    station = {"loads": {"heat_kw": 400}, "boiler": [BOILER, BOILER | {"fuel": "oil"}]}
    gas = {"pressure_min_mpa": 0.2, "pressure_max_mpa": 0.4, "pipes": [link("G", "A")]}
    outage = {"target": "gas.G-A", "start": "06:00", "hours": 6, "planned": True}
    keys = {"fuels": {"oil": {"price_per_kwh": 0.3}}, "networks": {"gas": gas}, "outages": [outage]}
    result = run({"G": {}, "A": station}, **keys).costs(800 * (18 * 0.2 + 6 * 0.3))
    assert result.flows.gas_m3_per_h[0, [5, 6]] == pytest.approx([800 / 9.7, 0])


def test_gas_by_the_kwh_reaches_policies_by_the_cubic_metre():
    case = scenario({"A": {}}, tariff={"gas_per_m3": None, "gas_per_kwh": 0.05}, gas={"lhv_kwh_per_m3": 11})
    assert case.forecast.gas_per_m3 == pytest.approx(0.55)


@every_policy
def test_heat_recovery_follows_a_heat_load_that_falls_short_and_vents_nothing(policy):
    """175 kW of heat take 50 kW, which cool 125. The chiller has the other 375 for 75 kW."""
    loads = {"heat_kw": departs(350, 175), "cooling_kw": 500}
    keys = {"converter": RECOVERY, "chiller": CHILLER, "boiler": BOILER, "vent_max_kw": 0}
    result = alone(loads=loads, **keys, controller={"policy": policy})
    assert result.cost["total"] == pytest.approx(24 * 125)
    assert result.summary["violations"] == [] and result.summary["energy_kwh"]["vented_heat"] == 0


@every_policy
def test_an_absorption_chiller_and_its_boiler_take_a_cooling_load_above_the_forecast(policy):
    """The chiller is the cheaper and gives 750 kW. The other 140 take 200 kW of heat."""
    keys = {"absorption_chiller": ABSORPTION, "chiller": CHILLER, "boiler": BOILER}
    result = alone(loads={"cooling_kw": departs(700, 890)}, **keys, controller={"policy": policy})
    assert result.cost["total"] == pytest.approx(24 * (150 + 200 * 0.4))


@every_step
def test_an_absorption_chiller_keeps_its_size_as_its_cop_varies(minutes):
    chiller = ABSORPTION | {"cop": hours(0.5, 12, 1)}
    keys = {"absorption_chiller": chiller, "chiller": {"max_input_kw": 500, "cop": 1}, "boiler": BOILER}
    alone(loads={"cooling_kw": 400}, **keys, minutes=minutes).costs(24 * 50 + 12 * (700 + 350) * 0.4)


@every_policy
def test_a_heat_pump_works_at_the_real_temperature(policy):
    pump = {"max_input_kw": 400, "cop": {"curve": {-10: 2, 10: 4}, "of": "ambient_degc"}}
    keys = {"ambient_degc": departs(10, hours(10, 12, -10)), "controller": {"policy": policy}}
    assert alone(loads={"heat_kw": 600}, heat_pump=pump, **keys).cost["total"] == pytest.approx(12 * (150 + 300))


@every_policy
def test_a_converter_makes_electricity_from_spare_heat(policy):
    """400 of the 500 kW of waste heat are spare, and give 60 kW."""
    keys = {"converter": {"input": "heat", "max_input_kw": 600, "outputs": {"electric": 0.15}}}
    keys |= {"waste_heat": {"rated_kw": 500, "output_kw": 500}, "controller": {"policy": policy}}
    assert alone(loads={"electric_kw": 100, "heat_kw": 100}, **keys).cost["total"] == pytest.approx(24 * 40)


@every_policy
def test_a_cchp_follows_the_heat_load_down_to_hold_the_vent_limit(policy):
    """It makes 200 + 50 kW of heat, and so as much power. The grid has the other 750."""
    loads = {"electric_kw": 1000, "heat_kw": departs(600, 200)}
    result = alone(loads=loads, cchp=CCHP, vent_max_kw=50, controller={"policy": policy})
    assert result.cost["total"] == pytest.approx(24 * (250 * 0.5 + 750))
    assert result.summary["violations"] == []


def test_heat_that_a_unit_cannot_help_making_is_a_violation():
    cchp = CCHP | {"min_kw": 300, "min_up_h": 3, "initial_kw": 300, "initial_hours": 0}
    result = alone(loads={"electric_kw": 1000, "heat_kw": 100}, cchp=cchp, vent_max_kw=50)
    (breach,) = result.summary["violations"]
    assert (breach["limit"], breach["end"][11:16], breach["worst"]) == ("vent_limit", "03:00", pytest.approx(200))


@every_step
def test_the_tie_lines_limits_vary(minutes):
    """The CCHP covers 300 kW while imports are short, and sells 100 kW while it may, at 0.1 above its cost."""
    grid = {"import_max_kw": hours(1000, 6, 200, 12, 1000), "export_max_kw": hours(0, 20, 100)}
    keys = {"grid": grid, "tariff": {"sell_per_kwh": hours(0, 18, 0.6)}, "minutes": minutes}
    result = alone(hours(0.3, 18, 1), loads={"electric_kw": 500}, cchp=CCHP, **keys)
    result.costs(18 * 500 * 0.3 + 6 * 300 * 0.2 + 6 * 500 * 0.5 - 4 * 100 * 0.1)


@every_policy
def test_an_import_limit_below_its_forecast_is_held(policy):
    keys = {"grid": {"import_max_kw": departs(1000, hours(1000, 12, 200))}, "controller": {"policy": policy}}
    result = alone(0.3, loads={"electric_kw": 500}, cchp=CCHP, **keys)
    assert result.flows.grid_kw[12:].max() <= 200 + 1e-6 and result.unserved_kwh == 0


def linked(policy="paper", load_kw=190, **keys):
    """The link is written from B to A, and so sends backwards."""
    stations = {"A": {"chiller": CHILLER}, "B": {"loads": {"cooling_kw": load_kw}} | keys.pop("at_b", {})}
    links = [link("B", "A", carrier="cooling", max_kw=400, loss_share=0.05)]
    return run(stations, links=links, controller={"policy": policy}, **keys)


@every_policy
def test_a_link_follows_a_load_that_departs_from_its_forecast(policy):
    result = linked(policy, departs(190, hours(95, 12, 285)))
    assert result.flows.link_kw[0, [0, 12]] == pytest.approx([-100, -300])
    assert result.cost["total"] == pytest.approx(12 * (20 + 60))
    assert result.summary["energy_kwh"]["link_loss"] == pytest.approx(12 * (5 + 15))


@every_policy
def test_a_link_that_fails_leaves_the_load_to_the_dearer_chiller(policy):
    outage = {"target": "cooling_link.A-B", "start": "06:00", "hours": 6}
    result = linked(policy, at_b={"chiller": {"max_input_kw": 100, "cop": 2}}, outages=[outage])
    assert result.flows.link_kw[0, :12] == pytest.approx([-200] * 6 + [0] * 6)
    assert result.flows.converter_kw[1, 6:12] == pytest.approx(95) and result.unserved_kwh == 0


@pytest.mark.parametrize(("link_kw", "on"), [(125, False), (115, True)])
def test_a_links_room_counts_as_headroom(link_kw, on):
    """A load of 100 kW with a band of 20% needs B's boiler on only if the link cannot bring 120."""
    boiler = {"min_kw": 10, "max_kw": 100, "efficiency": 0.5}
    stations = {"A": {"heat_pump": {"max_input_kw": 100, "cop": 5}}, "B": {"loads": {"heat_kw": 100}, "boiler": boiler}}
    links = [link("A", "B", carrier="heat", max_kw=link_kw)]
    run(stations, links=links, controller={"load_band": 0.2}).costs(24 * (90 / 5 + 10 * 0.4 if on else 100 / 5))


@pytest.mark.parametrize(("pump_kw", "on"), [(25, False), (23, True)])
def test_an_absorption_chiller_has_headroom_only_with_heat_to_spare(pump_kw, on):
    """70 kW of cooling take 100 kW of heat, and with the band 120."""
    keys = {
        "heat_pump": {"max_input_kw": pump_kw, "cop": 5},
        "boiler": {"min_kw": 10, "max_kw": 100, "efficiency": 0.5},
    }
    result = alone(loads={"cooling_kw": 70}, absorption_chiller=ABSORPTION, **keys, controller={"load_band": 0.2})
    result.costs(24 * (90 / 5 + 10 * 0.4 if on else 100 / 5))


def test_the_rules_leave_a_heat_pump_off_while_the_boiler_is_the_cheaper():
    """Its heat costs 1 / 2 until noon and 1 / 4 after it, which the rules see an hour late."""
    keys = {"heat_pump": {"max_input_kw": 400, "cop": hours(2, 12, 4)}, "boiler": BOILER | {"min_kw": 100}}
    result = alone(loads={"heat_kw": 600}, **keys, controller={"policy": "rules"})
    assert result.cost["total"] == pytest.approx(13 * 600 * 0.4 + 11 * 150)


def test_a_large_district_is_planned_in_parts_that_cut_no_link():
    """Each of the twelve takes 50 kW along a chain, of seven or of five, from the chiller at its head."""
    names = [f"S{number}" for number in range(12)]
    stations = {name: {"loads": {"cooling_kw": 50}, "boiler": BOILER | {"min_kw": 10}} for name in names}
    stations["S0"]["chiller"] = stations["S7"]["chiller"] = CHILLER
    links = [link(*pair, carrier="cooling", max_kw=500) for pair in pairwise(names) if pair[1] != "S7"]
    run(stations, links=links, minutes=15).costs(24 * 600 / 5)


def test_independent_operation_shuts_the_links():
    assert linked(operation="independent").unserved_kwh == pytest.approx(24 * 190)


def test_a_link_does_not_send_both_ways_to_burn_heat_that_is_paid_for():
    stations = {
        "A": {"electric_boiler": {"max_input_kw": 1000}, "vent_max_kw": 0},
        "B": {"loads": {"heat_kw": 80}, "vent_max_kw": 0},
    }
    links = [link("A", "B", carrier="heat", max_kw=500, loss_share=0.2)]
    run(stations, -0.1, tariff={"sell_per_kwh": -1}, links=links).costs(-24 * 100 * 0.1)


def test_idle_setpoints_get_cooling_from_heat_two_links_away():
    """70 kW of cooling take 100 kW of heat, and each link loses a fifth."""
    stations = {"A": {"boiler": BOILER}, "B": {}, "C": {"loads": {"cooling_kw": 70}, "absorption_chiller": ABSORPTION}}
    links = [link(*ends, carrier="heat", max_kw=500, loss_share=0.2) for ends in ("AB", "BC")]
    flows = one_step(stations, {"unit_on": [True]}, links=links)
    assert [*flows.link_kw, *flows.unit_kw, flows.unserved_kw.sum()] == pytest.approx([156.25, 125, 156.25, 0])


def test_a_converter_or_link_takes_no_heat_that_is_not_there():
    stations = {"A": {"loads": {"cooling_kw": 70}, "absorption_chiller": ABSORPTION}, "B": {"loads": {"heat_kw": 50}}}
    links = [link("A", "B", carrier="heat", max_kw=500)]
    flows = one_step(stations, {"converter_kw": [500], "link_kw": [500]}, links=links)
    assert [*flows.converter_kw, *flows.link_kw] == pytest.approx([0, 0], abs=1e-9)
    assert flows.unserved_kw[1:] == pytest.approx(np.array([[0, 50], [70, 0]]))


def test_cooling_is_shed_where_its_heat_has_nowhere_to_go():
    station = {"loads": {"heat_kw": 70, "cooling_kw": 250}, "converter": RECOVERY, "vent_max_kw": 35}
    flows = one_step({"A": station}, {"converter_kw": [100]})
    assert [*flows.converter_kw, flows.surplus_kw[1, 0], flows.unserved_kw[2, 0]] == pytest.approx([30, 35, 175])
