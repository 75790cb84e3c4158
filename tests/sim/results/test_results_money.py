"""Investments, the bill, marginal prices and the operator's sheet, against values derived by hand."""

from datetime import date

import numpy as np
import pytest
from pytest import approx
from results_rig import command, district, sampled, saved, summary_in

import sim
from sim.commands.observer import Observer
from sim.commands.run import RunOptions, write_run
from sim.experiments.economics import Investment, outlays, times_a_year
from sim.scenario.spec import Economics

NIGHT_AND_DAY = {"buy_per_kwh": {"00:00": 0.1, "12:00": 0.3}}
ALONE = sim.Options(workers=1)


def with_battery(**battery):
    """Each kWh of battery moves one kWh a day from 0.3 to 0.1, up to the afternoon's 1,200 kWh."""
    battery = {"capacity_kwh": 100, "max_kw": 500, "soc_initial": 0} | battery
    station = {"loads": {"electric_kw": 100}, "battery": battery}
    return district({"A": station}, tariff=NIGHT_AND_DAY, economics={"discount_rate": 0.1, "years": 2})


def test_two_scenarios_are_appraised_by_name(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    bought = with_battery(capital_cost=1000, capital_cost_per_kwh=50, capital_cost_per_kw=8, fixed_cost_per_year=300)
    files = saved(with_battery(capacity_kwh=0) | {"name": "none"}, "a.yaml"), saved(bought, "b.yaml")
    assert command("compare", *files, "--workers", 1, "--no-plots", "--out", "out") == 0
    found = summary_in("out")["economics"]["tiny"]
    assert found["extra_capital"] == 1000 + 50 * 100 + 8 * 500
    assert found["annual_saving"] == approx(365 * 20 - 300)
    assert found["npv"] == approx(7000 / 1.1 + 7000 / 1.21 - 10000)
    assert found["irr"] == approx((0.7 + np.sqrt(0.49 + 2.8)) / 2 - 1)  # g^2 = 0.7 g + 0.7
    assert found["payback_years"] == approx(10 / 7)
    assert found["npv_ci95"] is None
    shown = capsys.readouterr().out
    assert "tiny saves 20.0 CNY" in shown and "exact" in shown and "estimate" in shown


def test_a_grid_names_the_best_size():
    vary = ["stations.A.battery.capacity_kwh=0,1200,2000", "stations.A.battery.max_kw=500,50"]
    summary = sim.compare(with_battery(capital_cost_per_kwh=100), vary=vary, runs=1, options=ALONE).summary
    moved_kwh = np.array([0, 1200, 600, 1200, 600])
    npv = moved_kwh * 73 * (1 / 1.1 + 1 / 1.21) - 100 * np.array([0, 1200, 1200, 2000, 2000])
    assert [entry["npv"] for entry in summary["economics"].values()] == approx(npv, abs=0.01)
    assert summary["investment"]["best"] == "stations.A.battery.capacity_kwh=1200 stations.A.battery.max_kw=500"


def test_intervals_come_from_the_paired_draws():
    vary, cost = "stations.A.battery.capacity_kwh=0,200", ["stations.A.battery.capital_cost=1e5", "grid=null"]
    result = sim.compare(sampled(1), vary=vary, runs=2, overrides=cost, options=ALONE)
    totals = (result.runs["total"] - result.runs["settlement"]).to_numpy().reshape(2, 2)
    first, second = 365 * (totals[0] - totals[1]) - result.runs["settlement"].to_numpy()[2:]
    ends = (first + second) / 2 + 12.7062047 * abs(first - second) / 2 * np.array([-1, 1])  # Student's t, 1 degree
    [found] = result.summary["economics"].values()
    assert found["annual_saving_ci95"] == approx(ends)
    assert found["npv_ci95"] == approx(ends * (1 - 1.05**-20) / 0.05 - 1e5)


def test_a_device_is_bought_again_and_its_rest_credited():
    spent = dict(outlays(sim.load(with_battery(capital_cost=900, life_years=15)), 20))
    assert spent == approx({0: 900, 15: 900, 20: -600})
    investment = Investment(spent, Economics(discount_rate=0, years=20))
    assert investment.npv(100) == approx(800)
    assert investment.irr(60) == approx(0, abs=1e-9)
    assert investment.payback_years(-1) is None


def test_each_line_is_scaled_to_a_year_as_it_is_billed():
    factors = times_a_year(sim.load(with_battery(), {"time.start": date(2025, 4, 28), "time.days": 5}).clock)
    assert (factors["fuel"], factors["demand_charge"], factors["settlement"]) == (73, 6, 1)
    assert factors["fixed"] == factors["minimum_charge"] == approx(12 / (3 / 30 + 2 / 31))
    assert set(times_a_year(sim.load(with_battery(), ["time={start: 2024-01-01, days: 366}"]).clock).values()) == {1}


@pytest.mark.parametrize(
    ("other", "message"), [({}, "named 'tiny'"), ({"name": "b", "currency": "EUR"}, "currency is EUR")]
)
def test_unlike_scenarios_are_refused(other, message):
    with pytest.raises(sim.InputError, match=message):
        sim.compare([with_battery(), with_battery() | other])


def heating(heat_kw, days=1):
    """Heat costs 0.25 / 5 = 0.05 from the heat pump, up to 100 kW, and then 0.1 / 0.8 = 0.125 from the boiler."""
    station = {
        "loads": {"electric_kw": 10, "heat_kw": heat_kw},
        "heat_pump": {"max_input_kw": 20, "cop": 5},
        "boiler": {"max_kw": 200, "efficiency": 0.8},
    }
    tariff = {"buy_per_kwh": 0.25, "gas_per_kwh": 0.1, "unserved_per_kwh": {"heat": 3, "cooling": 4}}
    return district({"A": station}, days, tariff=tariff)


def savings(summary):
    return {(entry["limit"], entry["where"]): entry["saving"] for entry in summary["limits"]}


@pytest.mark.parametrize("minutes", [60, 30])
def test_the_price_is_that_of_one_more_kwh(minutes):
    load_kw = {"00:00": 0, "01:00": 50, "02:00": 100, "03:00": 200, "04:00": 300, "05:00": 400, "06:00": 0}
    steps = {"controller.day_ahead_step_minutes": minutes, "controller.dispatch_step_minutes": minutes}
    result = sim.plan(heating(load_kw), steps)
    hourly = result.plan[:: 60 // minutes]
    assert list(hourly["A.marginal.heat_per_kwh"][:6]) == approx([0.05, 0.05, 0.125, 0.125, 3, 3])
    assert list(hourly["A.marginal.electric_per_kwh"]) == approx([0.25] * 24)
    assert list(hourly["A.marginal.cooling_per_kwh"]) == approx([4] * 24)  # nothing makes any
    # A kW more of heat pump replaces 5 kW of boiler in two hours, and of unserved load in one.
    expected = {("power", "A.heat_pump"): 2 * 5 * 0.075 + 5 * 2.95, ("power", "A.boiler"): 3 - 0.125}
    assert savings(result.summary) == approx(expected, rel=1e-5)
    boiler = result.summary["sheet"]["units"]["A.boiler"]
    assert [time[11:16] for time in boiler["starts"] + boiler["stops"]] == ["03:00", "06:00"]
    assert result.summary["sheet"]["expected_cost"] == approx(60 + 450 * 0.05 + 500 * 0.125)


def test_a_full_line_parts_the_stations_prices():
    engine = {"max_kw": 500, "min_kw": 50, "efficiency": 0.25}
    stations = {"A": {"loads": {"electric_kw": 10}}, "B": {"loads": {"electric_kw": 300}, "cchp": engine}}
    line = {"from": "A", "to": "B", "length_km": 1, "r_ohm_per_km": 0, "x_ohm_per_km": 0, "max_kva": 100}
    tariff = {"buy_per_kwh": 0.1, "gas_per_kwh": 0.1}
    result = sim.plan(district(stations, tariff=tariff, networks={"power": {"voltage_kv": 10, "lines": [line]}}))
    assert list(result.plan["A.marginal.electric_per_kwh"]) == approx([0.1] * 24)
    assert list(result.plan["B.marginal.electric_per_kwh"]) == approx([0.4] * 24)
    assert list(result.plan["B.marginal.heat_per_kwh"]) == approx([0] * 24)  # it is vented
    assert savings(result.summary) == approx({("line", "A-B"): 24 * 0.3}, rel=0.01)


def test_a_store_and_the_tie_line_have_their_prices():
    assert savings(sim.plan(with_battery()).summary) == approx({("capacity", "A.battery"): 0.2}, rel=1e-4)
    summary = sim.run(with_battery(capacity_kwh=1000), ["grid.import_max_kw=110"]).summary
    assert savings(summary) == approx({("import", "grid"): 12 * 0.2}, rel=1e-4)
    [finding] = summary["findings"]
    assert f"{summary['hours_at_import_limit']:g} hours" in finding["text"] and summary["hours_at_import_limit"] >= 12
    assert finding["test"] == ["--vary", "grid.import_max_kw=110,132"]


class StopsAtMidnight(Observer):
    def finished_day(self, day):
        raise KeyboardInterrupt


def test_the_bill_by_month_and_each_units_work_survive_a_stop(tmp_path):
    load_kw = {"00:00": 200, "01:00": 50, "23:00": 400}  # the boiler runs over midnight, and 100 kWh go unserved
    scenario = sim.load(heating(load_kw, days=2), ["time.start=2024-07-31"])
    for _ in range(2):  # a run that began afresh would never get past its first day
        with pytest.raises(KeyboardInterrupt):
            write_run(scenario, tmp_path, RunOptions(plots=False), StopsAtMidnight())
    summary = write_run(scenario, tmp_path, RunOptions(plots=False), StopsAtMidnight())
    paid = 60 + (2 * 100 + 22 * 50) * 0.05 + 300 * 0.125
    assert (summary["bill"]["paid"], summary["bill"]["penalties"]) == approx((2 * paid, 600))
    assert {month: lines["paid"] for month, lines in summary["bill"]["months"].items()} == approx(
        {"2024-07": paid, "2024-08": paid}
    )
    boiler = {"hours": 4, "starts": 2, "output_kwh": 600, "fuel_kwh": 750, "input_kwh": 0, "fuel_cost": 75, "cost": 75}
    assert summary["units"]["A.boiler"] == approx(boiler)
    assert summary["units"]["A.heat_pump"]["output_kwh"] == approx(2600)


def test_vented_heat_is_a_finding_whose_test_runs():
    engine = {"max_kw": 100, "efficiency": 0.25}  # at 0.4 a kWh it beats the grid, and gives 300 kW of heat
    scenario = district({"A": {"loads": {"electric_kw": 100, "heat_kw": 100}, "cchp": engine}})
    [finding] = sim.run(scenario).summary["findings"]
    assert finding["text"].startswith("4,800 kWh of heat was vented, more than the 2,400 kWh")
    [difference] = sim.compare(scenario, vary=finding["test"][1], runs=1, options=ALONE).summary["differences"]
    assert difference["mean"] == approx(0, abs=1e-4)  # heat is spare in every hour, so a store saves nothing


def test_dispatch_gives_a_sheet(tmp_path):
    scenario = sim.load(with_battery())
    sim.run(scenario, out=tmp_path, plots=False, save_state=["12:00"])
    sheet = sim.dispatch(scenario, tmp_path / "state-2024-07-15T1200.yaml").summary()["sheet"]
    assert sheet["expected_cost"] == approx((1200 - 100) * 0.3)
    assert (sheet["stores"]["A.battery"]["start_kwh"], sheet["stores"]["A.battery"]["end_kwh"]) == approx((100, 0))


def test_a_boiler_that_only_trims_the_balance_is_not_running():
    heat_kw = {"00:00": 1, "02:00": 0, "06:00": 800, "09:00": 0}
    station = {"loads": {"heat_kw": heat_kw}, "boiler": {"max_kw": 1000, "efficiency": 0.9}}
    [boiler] = sim.run(district({"A": station})).summary["units"].values()
    assert (boiler["hours"], boiler["starts"]) == (3, 1)
    assert boiler["output_kwh"] == approx(2 + 2400)
