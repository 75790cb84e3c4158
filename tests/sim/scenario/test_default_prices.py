"""Gas costs 0.2 a kWh."""

import pytest
from district_rig import alone, hours, link, scenario

TANK = {"capacity_kwh": 1000}
ENGINE = {"max_kw": 500, "efficiency": 0.25, "heat_loss_share": 0.25}  # 0.8 a kWh, with 2 kWh of heat
BOILER = {"max_kw": 500, "efficiency": 0.5}  # 0.4 a kWh
POWER = {"loads": {"electric_kw": 300}, "cchp": ENGINE, "battery": TANK}
HEAT = {"loads": {"heat_kw": 300}, "heat_store": TANK}
ABSORBER = {"max_kw": 100, "cop": 0.5}


def terms(station, buy=0.1, **keys):
    return scenario({"A": station}, buy, **keys).district.terms


@pytest.mark.parametrize(
    ("station", "keys", "per_kwh"),
    [
        (HEAT | {"boiler": BOILER}, {}, 0.4),
        ({"loads": {"heat_kw": 300}, "boiler": BOILER}, {}, 0.1),  # no heat is stored
        (HEAT | {"boiler": BOILER, "heat_store": TANK | {"soc_final": "free"}}, {}, 0.1),
        (HEAT | {"boiler": BOILER, "heat_store": TANK | {"discharge_efficiency": 0.5}}, {}, 0.2),
        (HEAT | {"boiler": BOILER, "heat_store": TANK | {"charge_efficiency": 0.5, "soc_final": 1}}, {}, 0.8),
        (HEAT | {"cchp": ENGINE}, {}, 0.8 / 2),
        (HEAT | {"cchp": ENGINE, "boiler": BOILER | {"efficiency": 1}}, {}, 0.2),  # the boiler is large enough
        (HEAT | {"heat_pump": {"max_input_kw": 999, "cop": hours(0.5, 12, 2)}}, {"buy": hours(0.1, 12, 0.15)}, 0.2),
        ({"boiler": BOILER, "absorption_chiller": ABSORBER, "cold_store": TANK}, {}, 0.4 / 0.5),
        (POWER, {}, 0.1),
        (POWER, {"tariff": {"demand_charge_per_kw": 20}}, 0.1),
        (POWER, {"tariff": {"sell_per_kwh": 0.3}}, 0.3),
        (POWER, {"tariff": {"co2_per_kg": 0.1}, "grid": {"co2_kg_per_kwh": 0.5}}, 0.15),
        (POWER, {"grid": {"import_max_kw": 200}}, 0.8),
        (POWER, {"outages": [{"target": "grid", "start": "10:00", "hours": 1}]}, 0.8),
        ({"shiftable_share": 0.1}, {"tariff": {"demand_response_per_kwh": 0.05}}, 0.15),
        (HEAT | {"boiler": BOILER}, {"tariff": {"settlement_per_kwh": 0.01}}, 0.01),
    ],
)
def test_the_settlement_is_the_most_that_a_missing_kwh_saves(station, keys, per_kwh):
    assert terms(station, **keys).settlement_per_kwh == pytest.approx(per_kwh)


def test_the_heat_in_pipes_is_settled_at_the_boilers_cost():
    pipes = {"heat": {"min_degc": 50, "max_degc": 90, "pipes": [link("A", "B", flow_kg_per_s=1)]}}
    district = scenario({"A": {"boiler": BOILER}, "B": {"loads": {"heat_kw": 50}}}, 0.1, networks=pipes).district
    assert district.terms.settlement_per_kwh == pytest.approx(0.4)


def test_emptying_a_lossless_tank_saves_nothing():
    result = alone(0.1, **HEAT, boiler=BOILER, controller={"policy": "perfect", "solver": {}})
    assert result.cost["total"] == pytest.approx(24 * 300 * 0.4, rel=1e-3)


def chiller(cop):
    return {"chiller": {"max_input_kw": 100, "cop": cop}}


@pytest.mark.parametrize(
    ("station", "given", "prices"),
    [
        (chiller(4), {}, [100, 20, 20]),
        (chiller(hours(3, 12, 8)), {}, [1.1 * 8 * 20, 20, 20]),
        (chiller(4), {"cooling": 50}, [1.1 * 4 * 50, 20, 50]),
        (chiller(4), {"electric": 22}, [22, 20, 22 / 4 / 1.1]),
        (chiller(4), {"electric": 0.5}, [0.5, 20, 1.1 / 4]),  # never below its energy cost
        (chiller(4), {"electric": 2, "cooling": 9}, [2, 20, 9]),
        ({"converter": {"max_input_kw": 9, "outputs": {"heat": 4, "cooling": 3}}}, {}, [1.1 * 7 * 20, 20, 20]),
        (
            {"converter": {"max_input_kw": 9, "outputs": {"heat": 4, "cooling": 3}}},
            {"electric": 41, "heat": 2},
            [41, 2, (41 - 4 * 2) / 3 / 1.1],
        ),
        (
            {"heat_pump": {"max_input_kw": 100, "cop": 4}, "absorption_chiller": ABSORBER},
            {"cooling": 200},
            [1.1 * 4 * 0.5 * 200, 20, 200],
        ),
    ],
)
def test_electric_load_outranks_the_thermal_load_that_its_kwh_could_serve(station, given, prices):
    assert terms(station, 1, tariff={"unserved_per_kwh": given}).unserved_per_kwh == pytest.approx(prices)
