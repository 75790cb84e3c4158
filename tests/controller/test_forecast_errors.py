"""What the policies do when forecasts are wrong. All at the default solver settings."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import alone, hours, scenario

import sim
from controller.forecast_errors import ErrorRecord, LatestError, margins_of, series_of
from plant.billing import free_import_kw, peak_target_kw
from sim.simulator import Simulator

ENGINE = {"min_kw": 100, "max_kw": 200, "efficiency": 0.4, "switch_cost": 5, "initial_kw": 0}  # 0.5 a kWh


def under(policy, **controller):
    return {"controller": {"policy": policy, "solver": {}, **controller}}


def test_a_remembered_plan_starts_the_engine_for_new_prices(tmp_path):
    """Three hours at 3 earn 200 kW x 2.5 each, less a start and a stop."""
    case = scenario({"A": {"cchp": ENGINE}}, 0.1, tariff={"sell_per_kwh": 0.1}, **under("adaptive"))
    state = {"time": "2024-07-15 08:00", "units": {"A.cchp": {"output_kw": 0}}}
    sim.dispatch(case, state).save_state(tmp_path / "memory.yaml")
    spike = hours(0.1, 17, 3, 20, 0.1)
    later = {
        "time": "2024-07-15 09:00",
        "memory": str(tmp_path / "memory.yaml"),
        "forecast": {"buy_per_kwh": spike, "sell_per_kwh": spike},
    }
    summary = sim.dispatch(case, state | later).summary()
    assert [solve["kind"] for solve in summary["solves"]] == ["replan"]
    assert summary["sheet"]["expected_cost"] == pytest.approx(-3 * 200 * 2.5 + 10)


def test_a_price_spike_that_was_not_forecast_starts_the_engine_once_it_is_measured():
    buy = {"forecast": 0.1, "actual": hours(0.1, 12, 3, 18, 0.1)}
    result = alone(buy, loads={"electric_kw": 200}, cchp=ENGINE, minutes=15, **under("adaptive"))
    assert (
        result.flows.unit_kw[0, 4 * 12 + 2 : 4 * 18] == pytest.approx(200)
        and not result.flows.unit_on[0, 4 * 19 :].any()
    )


def test_dispatch_corrects_a_measured_series_without_any_memory():
    """The load is 100 kW above its forecast, and the engine should follow it, as an export earns nothing."""
    station = {"loads": {"electric_kw": 100}, "cchp": ENGINE | {"max_kw": 400}}
    case = scenario({"A": station}, hours(9, 12, 2), minutes=5, **under("adaptive"))
    state = {"time": "2024-07-15 12:00", "units": {"A.cchp": {"output_kw": 100}}, "measured": {"A.electric_kw": 200}}
    dispatched = sim.dispatch(case, state)
    assert dispatched.table()["A.cchp.setpoint_kw"].iloc[0] == pytest.approx(200, rel=0.01)
    assert dispatched.solves[-1].plan.conditions.buy_per_kwh == pytest.approx(2)  # not measured, so not corrected


def test_paper_stops_a_unit_whose_heat_has_nowhere_to_go():
    """No forecast shows that the heat load ends. The engine's least heat is 150 kW, and it goes on for one step."""
    loads = {"electric_kw": 200, "heat_kw": {"forecast": 300, "actual": hours(300, 8, 0)}}
    keys = {"boiler": {"max_kw": 300, "efficiency": 1}, "vent_max_kw": 0, "minutes": 15, **under("paper")}
    result = alone(0.4, loads=loads, cchp=ENGINE, **keys)
    assert result.flows.unit_on[0, :32].all()
    assert result.summary["energy_kwh"]["vented_heat"] == pytest.approx(150 / 4)


def test_paper_keeps_its_commitment_where_a_change_would_only_save_money():
    buy = {"forecast": 0.1, "intraday": 3, "actual": 3}
    assert not alone(buy, loads={"electric_kw": 200}, cchp=ENGINE, **under("paper")).flows.unit_on.any()


@pytest.mark.parametrize(("refill_per_kwh", "stored_kwh"), [(0.1, 200), (0.9, 0)])
def test_an_error_comes_from_the_store_or_the_grid_whichever_is_cheaper(refill_per_kwh, stored_kwh):
    """The load is 100 kW above its forecast in the last hour at 0.5. The battery must be full again by midnight."""
    load = {"electric_kw": {"forecast": 100, "actual": hours(100, 2, 200, 3, 100)}}
    battery = {"capacity_kwh": 1000, "soc_initial": 1, "max_kw": 300}
    result = alone(hours(0.5, 3, refill_per_kwh), loads=load, battery=battery, **under("adaptive"))
    assert result.flows.discharge_kw[0, 2] == pytest.approx(stored_kwh, abs=1e-3)


def test_a_cold_store_is_not_charged_into_a_peak_that_only_the_correction_expects():
    """The night's load is twice its forecast, so the 290 kW from 04:00 look like far more. They come as forecast."""
    loads = {
        "electric_kw": {"forecast": hours(50, 4, 290), "actual": hours(100, 4, 290)},
        "cooling_kw": hours(0, 12, 40),
    }
    keys = {
        "chiller": {"max_input_kw": 300, "cop": 4},
        "cold_store": {"capacity_kwh": 9000, "soc_initial": 0, "soc_final": 0.5},
    }
    tariff = {"demand_charge_per_kw": 20, "peak_so_far_kw": 320}
    result = alone(hours(0.1, 6, 0.3), loads=loads, tariff=tariff, **keys, **under("adaptive"))
    assert result.cost["demand_charge"] == pytest.approx(0, abs=1)


def test_a_step_may_buy_above_the_peak_where_the_rest_of_its_interval_makes_up_for_it():
    """600, 300 and 300 kW have the mean of 400, and each of them must be allowed as it comes."""
    simulator = Simulator(scenario({"A": {"loads": {"electric_kw": 1}}}, minutes=5, tariff={"demand_charge_per_kw": 9}))
    billing = simulator.site.district.terms, simulator.site.clock
    state, net_kw = simulator.start(), np.array([[600.0, 300, 300]])
    target_kw = peak_target_kw(*billing, state, net_kw)
    for step, bought_kwh in enumerate([0, 50, 75]):
        now = replace(state, step=step, interval_kwh=np.array([bought_kwh], float))
        assert free_import_kw(*billing, now, target_kw[:, step]) == pytest.approx(net_kw[:, step])


def record_of(shares):
    """Of one station's electric load."""
    errors = np.zeros((len(series_of(scenario({"A": {}}).forecast.at(0))), len(shares)))
    errors[0] = shares
    return ErrorRecord(errors, 100 * errors[:3, None])


@pytest.mark.parametrize("left", [0.0, 0.6, 0.95])
def test_an_error_is_carried_on_as_long_as_the_errors_before_it_lasted(left):
    """Each hour keeps the share `left` of the error before, and adds a new one of 5%."""
    noise, shares = np.random.default_rng(1).normal(0, 0.05, 3000), [0.0]
    for each in noise:
        shares.append(left * shares[-1] + each)
    case = scenario({"A": {"loads": {"electric_kw": 100}}})
    expected, record = case.forecast.at(0), record_of(shares)
    error = LatestError(Simulator(case).site, replace(expected, load_kw=1.1 * expected.load_kw), series_of(expected))
    corrected_kw = error.corrected(case.forecast, record).load_kw[0, 0]
    assert corrected_kw[[0, 1, 3]] == pytest.approx(100 + 10 * left ** np.array([1, 2, 4]), abs=0.5)
    assert margins_of(record).load_band[0, 0] == pytest.approx(3 * 0.05, rel=0.05)


def test_replayed_errors_keep_a_second_boiler_running():
    """The load jumps between 240 and 330 kW, and one boiler gives 300. From the second day on, none is shed."""
    jumps = np.random.default_rng(0).choice([240, 330], 24).tolist()
    load = {"heat_kw": {"forecast": 285, "actual": {f"{hour:02}:00": kw for hour, kw in enumerate(jumps)}}}
    boilers = [{"max_kw": 300, "efficiency": 1}, {"min_kw": 50, "max_kw": 300, "efficiency": 0.8}]
    first, *later = alone(loads=load, boiler=boilers, time={"start": "2024-07-15", "days": 3}, **under("adaptive")).days
    assert first.flows.unserved_kw.any() and not any(day.flows.unserved_kw.any() for day in later)
