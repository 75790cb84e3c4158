import pytest
from plant_rig import Rig

CCHP = {"min_kw": 100, "max_kw": 300, "efficiency": 0.4}
BATTERY = {"capacity_kwh": 1000, "max_kw": 50}


def heaters(price):
    """Heat costs 0.2 / 0.8 = 0.25 from the boiler, and a third of the price from the heat pump."""
    boiler, pump = {"max_kw": 300, "efficiency": 0.8}, {"max_input_kw": 100, "cop": 3}
    return Rig({"A": {"loads": {"heat_kw": 420}, "boiler": boiler, "heat_pump": pump}}, tariff={"buy_per_kwh": price})


@pytest.mark.parametrize(("price", "boiler_kw", "pump_kw"), [(0.7, 120, 100), (0.8, 300, 40)])
@pytest.mark.parametrize("asked", [(0, 0), (300, 100)], ids=["too little", "too much"])
def test_the_cheaper_heater_is_raised_first_and_lowered_last(price, boiler_kw, pump_kw, asked):
    flows = heaters(price).step(unit_on=[True], unit_kw=[asked[0]], converter_kw=[asked[1]])
    assert (flows.unit_kw[0], flows.converter_kw[0]) == pytest.approx((boiler_kw, pump_kw))


def test_the_loops_never_start_a_unit():
    flows = heaters(0.8).step()
    assert (flows.unit_kw[0], flows.unserved_kw[1, 0]) == pytest.approx((0, 420 - 300))


@pytest.mark.parametrize(("load_kw", "water_degc", "shed_kw"), [(100, 80, 0), (283.6, 70, 0), (500, 50, 49.2)])
def test_water_cools_to_its_minimum_before_load_is_shed(load_kw, water_degc, shed_kw):
    # A has 200 kW, and water at 80 degrees arrives all through the step: 8.36 kW for each kelvin taken from it.
    stations = {"A": {"loads": {"heat_kw": load_kw}, "boiler": {"max_kw": 200, "efficiency": 0.9}}, "B": {}}
    pipes = [{"from": "A", "to": "B", "length_km": 1, "flow_kg_per_s": 2, "diameter_m": 0.06}]
    rig = Rig(stations, 5, networks={"heat": {"min_degc": 50, "max_degc": 100, "pipes": pipes}})
    flows = rig.step(unit_on=[True], water_degc=[80, 80])
    assert (flows.water_degc[0], flows.unserved_kw[1, 0]) == pytest.approx((water_degc, shed_kw))


@pytest.mark.parametrize(
    ("load_kw", "battery_kw", "cchp_kw", "shed_kw"),
    [(600, 0, 200, 0), (730, 30, 200, 0), (790, 50, 240, 0), (900, 50, 300, 50)],
)
def test_past_the_import_limit_come_the_battery_then_the_cchp_then_shedding(load_kw, battery_kw, cchp_kw, shed_kw):
    station = {"loads": {"electric_kw": load_kw}, "cchp": CCHP, "battery": BATTERY}
    flows = Rig({"A": station}, grid={"import_max_kw": 500}).step(unit_on=[True], unit_kw=[200])
    found = flows.discharge_kw[0], flows.unit_kw[0], flows.unserved_kw[0, 0]
    assert found == pytest.approx((battery_kw, cchp_kw, shed_kw), abs=1e-6)


@pytest.mark.parametrize(
    ("export_kw", "battery_kw", "cchp_kw", "pv_kw", "dumped_kw"),
    [(570, 30, 200, 400, 0), (500, 50, 150, 400, 0), (300, 50, 100, 250, 0), (20, 50, 100, 0, 30)],
)
def test_past_the_export_limit_come_the_battery_the_cchp_then_pv(export_kw, battery_kw, cchp_kw, pv_kw, dumped_kw):
    station = {"cchp": CCHP, "battery": BATTERY, "pv": {"rated_kw": 400, "output_kw": 400}}
    flows = Rig({"A": station}, grid={"export_max_kw": export_kw}).step(unit_on=[True], unit_kw=[200])
    found = flows.charge_kw[0], flows.unit_kw[0], flows.source_kw[0], flows.surplus_kw[0, 0], flows.grid_kw
    assert found == pytest.approx((battery_kw, cchp_kw, pv_kw, dumped_kw, -export_kw), abs=1e-6)


def test_pv_gives_way_before_a_cchp_whose_heat_is_needed():
    station = {"loads": {"heat_kw": 270}, "cchp": CCHP, "pv": {"rated_kw": 400, "output_kw": 400}}
    flows = Rig({"A": station}, grid={"export_max_kw": 300}).step(unit_on=[True], unit_kw=[200])
    assert (flows.unit_kw[0], flows.source_kw[0]) == pytest.approx((270 * 0.4 / 0.6, 300 - 180))
    assert flows.unserved_kw.sum() == pytest.approx(0, abs=1e-6)
