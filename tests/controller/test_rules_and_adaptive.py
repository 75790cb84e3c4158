import numpy as np
import pytest
from district_rig import alone, hours, link, run

BATTERY = {"capacity_kwh": 800, "max_kw": 160, "charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_initial": 0}
CCHP = {"min_kw": 200, "max_kw": 1000, "efficiency": 0.25, "heat_loss_share": 0.25}  # 0.8 a kWh, and 2 kWh of heat


def under(policy, **keys):
    return {"controller": {"policy": policy, "solver": {}, **keys}}


def test_rules_move_a_full_battery_from_the_cheap_hours_to_the_dear():
    result = alone(hours(0.3, 8, 1), loads={"electric_kw": 500}, battery=BATTERY, **under("rules"))
    assert result.cost["total"] == pytest.approx(9200 + 800 / 0.9 * 0.3 - 800 * 0.9)


def test_rules_leave_the_battery_alone_when_the_spread_does_not_pay_its_losses():
    result = alone(hours(0.9, 8, 1), loads={"electric_kw": 500}, battery=BATTERY, **under("rules"))
    assert not result.flows.charge_kw.any()


def test_under_rules_a_cchp_follows_the_heat():
    result = alone(0.5, loads={"electric_kw": 900, "heat_kw": 1000}, cchp=CCHP, **under("rules"))
    assert result.flows.unit_kw == pytest.approx(np.full((1, 24), 500))


def test_rules_start_a_cchp_for_the_tie_line_alone():
    result = alone(0.5, loads={"electric_kw": 900}, cchp=CCHP, grid={"import_max_kw": 500}, **under("rules"))
    assert result.unserved_kwh == 0
    assert result.flows.grid_kw == pytest.approx(np.full(24, 0.8 * 500))


@pytest.mark.parametrize(("policy", "hours_short"), [("paper", 1), ("adaptive", 1), ("perfect", 0)])
def test_a_policy_that_replans_starts_the_spare_unit_after_a_trip(policy, hours_short):
    units = [CCHP | {"name": "main"}, CCHP | {"name": "spare", "maintenance_per_kwh": 0.1}]
    trip = [{"target": "A.main", "start": "18:00", "hours": 4}]
    keys = {"grid": {"import_max_kw": 300}, "outages": trip, **under(policy, replan_every_minutes=60)}
    result = alone(0.5, loads={"electric_kw": 800}, cchp=units, **keys)
    # The trip is measured one step late.
    assert result.unserved_kwh == pytest.approx(500 * hours_short)


def test_adaptive_learns_from_the_meter_that_the_load_is_lower():
    """The CCHP should cover the load and no more, as an export earns nothing."""
    load = {"forecast": 800, "actual": 600}
    costs = {
        name: alone(2, loads={"electric_kw": load}, cchp=CCHP, minutes=15, **under(name)).cost["total"]
        for name in ("paper", "adaptive")
    }
    assert costs["paper"] == pytest.approx(24 * 800 * 0.8)
    assert costs["adaptive"] == pytest.approx(24 * 600 * 0.8, rel=0.02)


def test_adaptive_stores_heat_in_the_pipes_for_a_dear_hour():
    pump = {"loads": {"heat_kw": 100}, "heat_pump": {"max_input_kw": 200, "cop": 1}}
    pipes = {
        "heat": {
            "min_degc": 50,
            "max_degc": 100,
            "pipes": [link("A", "B", length_km=4, flow_kg_per_s=2, diameter_m=0.05)],
        }
    }
    keys = {"networks": pipes, "minutes": 15, **under("adaptive", water_slew_k_per_h=60)}
    result = run({"A": pump, "B": pump}, hours(0.1, 12, 1, 13, 0.1), **keys)
    assert result.cost["total"] == pytest.approx(24 * 200 * 0.1, rel=1e-3)


def test_a_large_district_is_searched_in_parts_and_finds_each_stations_answer():
    """Ten separate meters, each with a spike that pays for a start: 3 h at 1000 kW and 1 h at the minimum."""
    unit = CCHP | {"min_up_h": 4, "switch_cost": 3, "initial_kw": 0}
    stations = {f"S{index}": {"loads": {"electric_kw": 1000}, "cchp": unit} for index in range(10)}
    result = run(stations, hours(0.5, 12, 3, 15, 0.5), operation="independent", **under("day_ahead"))
    result.costs(10 * (3200 * 0.8 + 20_800 * 0.5 + 6))


@pytest.mark.parametrize(("buy", "engine_kw", "chips_kw"), [(0.2, 200, 500), (0.6, 400, 200)])
def test_the_rules_burn_chips_before_gas_unless_the_electricity_pays_for_it(buy, engine_kw, chips_kw):
    """The engine's kWh costs 0.5 and leaves 1.5 of heat. That heat costs 0.2 or nothing, and the chips' costs 0.1."""
    engine = {"min_kw": 100, "max_kw": 400, "efficiency": 0.4, "heat_loss_share": 0}
    boiler = {"max_kw": 500, "efficiency": 1, "fuel": "chips"}
    keys = {"fuels": {"chips": {"price_per_kwh": 0.1}}, "controller": {"policy": "rules"}}
    result = alone(buy, loads={"electric_kw": 500, "heat_kw": 800}, cchp=engine, boiler=boiler, **keys)
    assert result.flows.unit_kw[:, 12] == pytest.approx([engine_kw, chips_kw])


def test_the_rules_turn_a_boiler_down_in_the_step_that_the_load_falls():
    boiler = {"max_kw": 500, "efficiency": 0.8}
    made_kw = alone(loads={"heat_kw": hours(400, 12, 100)}, boiler=boiler, controller={"policy": "rules"}).flows.unit_kw
    assert made_kw[0] == pytest.approx([400] * 12 + [100] * 12)
