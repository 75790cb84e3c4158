"""`rules` runs a unit where that pays, and fills no store into a new peak. Gas costs 0.2 a kWh."""

import pytest
from district_rig import alone, hours, link, run

RULES = {"controller": {"policy": "rules"}}
ENGINE = {"max_kw": 400, "efficiency": 0.4, "heat_loss_share": 0.2}  # 0.5 a kWh, with 1 kWh of heat
BOILER = {"max_kw": 2000, "efficiency": 1}


@pytest.mark.parametrize("min_kw", [0, 100])
@pytest.mark.parametrize(
    ("buy", "electric_kw", "heat_kw", "engine_kw"),
    [
        (0.4, 900, 900, 400),  # 0.5 minus 0.2 of the boiler's gas is below 0.4
        (0.4, 900, 250, 250),  # but only while its heat is of use
        (0.4, 150, 900, 150),  # and its electricity too, as an export earns nothing
        (0.25, 900, 900, 0),
        (0.6, 300, 0, 300),  # its electricity alone pays
    ],
)
def test_a_cchp_runs_where_it_pays_whatever_its_minimum(min_kw, buy, electric_kw, heat_kw, engine_kw):
    loads = {"electric_kw": electric_kw, "heat_kw": heat_kw}
    result = alone(buy, loads=loads, cchp=ENGINE | {"min_kw": min_kw}, boiler=BOILER, **RULES)
    assert result.flows.unit_kw[0] == pytest.approx(engine_kw)


TANK = {"capacity_kwh": 9000, "max_kw": 1000, "soc_initial": 0}
CHILLER = {"chiller": {"max_input_kw": 400, "cop": 4}}
COLD = {"loads": {"electric_kw": 100, "cooling_kw": 200}, "cold_store": TANK}
WARM = {"loads": {"electric_kw": 100, "heat_kw": 200}, "heat_store": TANK}
PUMP = {"heat_pump": {"max_input_kw": 400, "cop": 4}}
NIGHT = hours(0.05, 6, 0.1)


def paid(peak_kw):
    return {"tariff": {"demand_charge_per_kw": 20, "peak_so_far_kw": peak_kw}, **RULES}


@pytest.mark.parametrize(
    ("stations", "keys"),
    [
        ({"A": COLD | CHILLER}, {}),
        ({"A": WARM | PUMP}, {}),
        ({"A": WARM | {"converter": {"max_input_kw": 400, "outputs": {"heat": 4}}}}, {}),
        (
            {
                "A": COLD
                | {"heat_pump": {"max_input_kw": 400, "cop": 8}, "absorption_chiller": {"max_kw": 2000, "cop": 0.5}}
            },
            {},
        ),
        ({"A": COLD, "B": CHILLER}, {"links": [link("A", "B", carrier="cooling", max_kw=2000)]}),
    ],
    ids=["chiller", "heat pump", "converter", "chain", "link"],
)
def test_a_tank_charges_up_to_the_paid_peak(stations, keys):
    """The loads take 150 kW. The other 30 kW store 120."""
    result = run(stations, NIGHT, **paid(180), **keys)
    assert result.flows.charge_kw[0, :4] == pytest.approx(120)
    assert result.cost["demand_charge"] == pytest.approx(0, abs=0.01)


def test_each_meter_limits_its_own_tank():
    result = run({"A": COLD | CHILLER, "B": WARM | PUMP}, NIGHT, operation="independent", **paid({"A": 160, "B": 200}))
    assert result.flows.charge_kw[:, 1] == pytest.approx([10 * 4, 50 * 4])


def test_a_battery_leaves_room_for_the_chiller_and_gives_way_to_a_load_that_rises():
    loads = {"electric_kw": hours(100, 2, 120), "cooling_kw": 200}
    result = alone(NIGHT, loads=loads, battery=TANK, **CHILLER, **paid(180))
    assert result.flows.charge_kw[0, :4] == pytest.approx([30, 30, 10, 10])


def test_a_tank_that_a_boiler_fills_is_not_held_back():
    result = alone(NIGHT, **WARM, boiler=BOILER, **paid(100))
    assert result.flows.charge_kw[0, 0] == pytest.approx(1000)
