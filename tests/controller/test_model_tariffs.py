"""Meters and prices. The CCHP's kWh costs 0.5."""

import pytest
from district_rig import alone, every_step, hours, link, run

CCHP = {"min_kw": 500, "max_kw": 1000, "efficiency": 0.4}
PEAKY = {"electric_kw": hours(100, 18, 300, 20, 100)}
PEAKY_KWH = 22 * 100 + 2 * 300


@every_step
def test_selling_above_buying_runs_the_unit_only_for_the_net_flow(minutes):
    """Buying 300 kW costs 90. Making 1000 and selling 700 at 0.8 earns 60."""
    alone(0.3, loads={"electric_kw": 300}, cchp=CCHP, tariff={"sell_per_kwh": 0.8}, minutes=minutes).costs(-24 * 60)


def test_selling_above_buying_does_not_pay_where_the_load_comes_first():
    alone(0.3, loads={"electric_kw": 800}, cchp=CCHP, tariff={"sell_per_kwh": 0.8}).costs(24 * 240)


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_battery_sells_what_is_left_after_the_load(minutes):
    """For two hours it gives 200 kW: 100 save 0.3 and 100 earn 0.9."""
    battery, tariff = {"capacity_kwh": 1000, "max_kw": 200}, {"sell_per_kwh": hours(0, 18, 0.9, 20, 0)}
    alone(0.3, loads={"electric_kw": 100}, battery=battery, tariff=tariff, minutes=minutes).costs(720 - 200 * 0.6)


def test_a_battery_cycles_between_buying_and_selling_when_that_always_pays():
    battery = {"capacity_kwh": 4000, "max_kw": 200}
    result = alone(0.3, loads={"electric_kw": 100}, battery=battery, tariff={"sell_per_kwh": 0.6})
    result.costs(12 * 300 * 0.3 - 12 * 100 * 0.6)


@every_step
def test_a_negative_price_fills_the_battery_and_curtails_the_pv(minutes):
    buy, sell = hours(0.5, 10, -0.2, 12, 0.5), hours(0, 10, -0.3, 12, 0)
    devices = {"battery": {"capacity_kwh": 1000, "max_kw": 100}, "pv": {"rated_kw": 100, "output_kw": 50}}
    result = alone(buy, loads={"electric_kw": 200}, tariff={"sell_per_kwh": sell}, minutes=minutes, **devices)
    result.costs((22 * 150 - 200) * 0.5 - 2 * 300 * 0.2)


def test_a_deeply_negative_price_buys_nothing_to_throw_away():
    buy, chiller = hours(0.1, 10, -5, 11, 0.1), {"max_input_kw": 100, "cop": 4}
    result = alone(buy, loads={"electric_kw": 100}, chiller=chiller, tariff={"gas_per_m3": 0})
    result.costs(23 * 10 - 500)


def test_pv_is_sold_up_to_the_export_limit_and_not_below_its_upkeep():
    pv = {"rated_kw": 500, "output_kw": 500, "maintenance_per_kwh": 0.05}
    keys = {"tariff": {"sell_per_kwh": hours(0.3, 12, 0.01)}, "grid": {"export_max_kw": 150}}
    alone(loads={"electric_kw": 100}, pv=pv, **keys).costs(24 * 5 - 12 * 150 * 0.25)


def test_spare_pv_is_curtailed_and_not_turned_into_vented_heat():
    devices = {"pv": {"rated_kw": 500, "output_kw": 500}, "heat_pump": {"max_input_kw": 200, "cop": 3}}
    result = alone(loads={"heat_kw": 150}, grid={"export_max_kw": 0}, **devices)
    assert result.asked.converter_kw == pytest.approx(50)


@pytest.mark.parametrize("minutes", [60, 5])
@pytest.mark.parametrize(("so_far_kw", "rise_kw", "shaved_kwh"), [(0, 200, 200), (250, 0, 100)])
def test_a_battery_shaves_the_peak_down_to_the_one_already_set(minutes, so_far_kw, rise_kw, shaved_kwh):
    battery = {"capacity_kwh": 1000, "max_kw": 100, "charge_efficiency": 0.8}
    tariff = {"demand_charge_per_kw": 5, "peak_so_far_kw": so_far_kw}
    alone(loads=PEAKY, battery=battery, tariff=tariff, minutes=minutes).costs(PEAKY_KWH + shaved_kwh / 4 + 5 * rise_kw)


def test_the_peak_is_billed_once_a_month_and_afresh_in_the_next():
    battery = {"capacity_kwh": 1000, "max_kw": 100, "charge_efficiency": 0.8}
    tariff, time = {"demand_charge_per_kw": 5, "peak_so_far_kw": 400}, {"start": "2024-07-31", "days": 3}
    result = alone(loads=PEAKY, battery=battery, tariff=tariff, time=time)
    totals = [day["total"] for day in result.summary["daily"]]
    assert totals == pytest.approx([PEAKY_KWH, PEAKY_KWH + 50 + 1000, PEAKY_KWH + 50])


@pytest.mark.parametrize(("co2_per_kg", "per_kwh", "kg_per_kwh"), [(0, 0.4, 0.9), (0.5, 0.75, 0.5)])
def test_a_co2_price_turns_from_the_grid_to_gas(co2_per_kg, per_kwh, kg_per_kwh):
    keys = {"grid": {"co2_kg_per_kwh": 0.9}, "gas": {"co2_kg_per_m3": 1.94}, "tariff": {"co2_per_kg": co2_per_kg}}
    result = alone(0.4, loads={"electric_kw": 1000}, cchp=CCHP, **keys).costs(24_000 * per_kwh)
    assert result.summary["co2_kg"] == pytest.approx(24_000 * kg_per_kwh)


def test_the_weekend_has_its_own_table():
    buy, friday = {"weekday": hours(0.3, 8, 1.0), "weekend": 0.3}, {"start": "2024-07-19", "days": 2}
    result = alone(buy, loads={"electric_kw": 1000}, cchp=CCHP, time=friday)
    assert [day["total"] for day in result.summary["daily"]] == pytest.approx([8 * 300 + 16 * 500, 24 * 300])


def test_independent_stations_share_the_tie_lines_net_limit():
    """B buys 900 kW through a 400 kW tie line, so A must sell 500 at a loss."""
    stations = {"A": {"cchp": CCHP | {"min_kw": 0}}, "B": {"loads": {"electric_kw": 900}}}
    result = run(stations, operation="independent", grid={"import_max_kw": 400}, tariff={"sell_per_kwh": 0.2})
    result.costs(24 * (900 + 500 * 0.3))
    assert result.summary["energy_kwh"]["import"] == pytest.approx(24 * 400)


def test_the_independent_grid_station_pays_the_feeders_loss():
    """1 MW through 4 ohm from 10 kV arrives at (10 + sqrt(84)) / 2 kV. A's PV covers the loss and sells the rest."""
    loss_kw = 1000 * 20 / (10 + 84**0.5) - 1000
    stations = {"A": {"pv": {"rated_kw": 100, "output_kw": 100}}, "B": {"loads": {"electric_kw": 1000}}}
    power = {"voltage_kv": 10, "lines": [link("A", "B", length_km=10, r_ohm_per_km=0.4)]}
    result = run(stations, operation="independent", networks={"power": power}, tariff={"sell_per_kwh": 0.2})
    result.costs(24 * (1000 - 0.2 * (100 - loss_kw)))
