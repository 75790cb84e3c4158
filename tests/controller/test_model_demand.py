"""Plans under demand charges, beside answers derived by hand. Energy costs 1 a kWh."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import alone, hours, scenario

from controller.day_ahead import plan_day
from controller.model.formulation import Approach
from controller.setpoints import carry_forward
from plant.signals import Availability, Setpoints
from sim.simulator import Simulator

SPIKE = {"electric_kw": {"00:00": 300, "12:00": 700, "12:15": 300}}
SPIKE_KWH = 24 * 300 + 100
LOSSY = {"capacity_kwh": 1000, "max_kw": 100, "charge_efficiency": 0.5}  # each kWh that it gives costs 1 more


def planned(case, state):
    """From that state to the period's end."""
    available = Availability.stack([Availability.full(case.district)] * (case.clock.steps - state.step))
    site = Simulator(case).site
    return plan_day(site, Approach.of_paper(site.settings), state, case.forecast.cut(state.step), available)


@pytest.mark.parametrize(("interval", "mean_kw"), [(5, 700), (10, 700), (15, 700), (20, 600), (30, 500), (60, 400)])
def test_a_plan_bills_the_means_of_the_meters_interval(interval, mean_kw):
    tariff = {"demand_charge_per_kw": 5, "demand_interval_minutes": interval}
    result = alone(loads=SPIKE, tariff=tariff, minutes=5).costs(SPIKE_KWH + 5 * mean_kw)
    assert result.days[0].plan.flows.peak_rise_kw.sum() == pytest.approx(mean_kw)


@pytest.mark.parametrize(("interval", "shaved_kwh"), [(15, 0), (30, 25), (60, 0)])
def test_a_battery_shaves_only_what_the_intervals_mean_needs(interval, shaved_kwh):
    paid_kw = {15: 700, 30: 450, 60: 400}[interval]
    tariff = {"demand_charge_per_kw": 5, "demand_interval_minutes": interval, "peak_so_far_kw": paid_kw}
    alone(loads=SPIKE, battery=LOSSY, tariff=tariff, minutes=15).costs(SPIKE_KWH + shaved_kwh)


def test_a_plan_counts_what_the_open_interval_has_bought():
    """175 kWh by 12:15 leave 50 of the 225 that are paid for: 200 kW, so the battery gives 100."""
    tariff = {"demand_charge_per_kw": 5, "demand_interval_minutes": 30, "peak_so_far_kw": 450}
    case = scenario({"A": {"loads": SPIKE, "battery": LOSSY}}, tariff=tariff, minutes=15)
    plan = planned(case, replace(Simulator(case).start(), step=49, interval_kwh=np.array([175.0])))
    assert plan.flows.discharge_kw[0, :2] == pytest.approx([100, 0])
    assert plan.flows.peak_rise_kw.sum() == pytest.approx(0, abs=1e-6)


def test_a_plan_over_a_months_end_pays_the_new_months_peak_afresh():
    tariff = {"demand_charge_per_kw": 5, "peak_so_far_kw": 800}
    time = {"start": "2024-07-31", "days": 2}
    case = scenario({"A": {"loads": SPIKE, "battery": LOSSY}}, tariff=tariff, minutes=15, time=time)
    plan = planned(case, Simulator(case).start())
    assert plan.flows.discharge_kw[0, [48, 144]] == pytest.approx([0, 100])
    assert plan.flows.peak_rise_kw.sum() == pytest.approx(600)
    assert plan.stats.worst_case_cost == pytest.approx(2 * SPIKE_KWH + 25 + 5 * 600)


def test_the_expected_state_has_the_peak_and_the_open_interval_that_the_setpoints_lead_to():
    tariff = {"demand_charge_per_kw": 5, "demand_interval_minutes": 30}
    case = scenario({"A": {"loads": SPIKE}}, tariff=tariff, minutes=15)
    simulator, district = Simulator(case), case.district
    sent, available = (
        Setpoints.stack([Setpoints.idle(district)] * 51),
        Availability.stack([Availability.full(district)] * 51),
    )
    state = carry_forward(simulator.site, simulator.start(), sent, case.forecast, available)
    assert (state.peak_kw[0], state.interval_kwh[0]) == pytest.approx((500, 75))


AFTERNOON = hours(0, 12, 18, 20, 0)


@pytest.mark.parametrize("size", [0.001, 1, 1000])
def test_a_battery_shaves_each_charges_own_peak_at_any_size(size):
    """An hour of 900 kW at night and one of 600 kW in the window. Each is shaved by 100 kW."""
    loads = {"electric_kw": hours(*(300 * size, 3, 900 * size, 4, 300 * size, 14, 600 * size, 15, 300 * size))}
    battery = LOSSY | {"capacity_kwh": 1000 * size, "max_kw": 100 * size}
    tariff = {
        "demand_charges": [{"per_kw": 5}, {"name": "peak", "per_kw": hours(0, 14, 18, 15, 0)}],
        "fixed_per_month": 310 * size,
    }
    result = alone(loads=loads, battery=battery, tariff=tariff).costs((8100 + 200 + 4000 + 9000 + 10) * size)
    assert result.summary["demand_charges"] == {"2024-07": pytest.approx({"demand1": 4000 * size, "peak": 9000 * size})}


def test_a_rate_that_varies_bills_the_highest_product_and_is_shaved_to_it():
    """700 kW x 10 can only fall to 6000, so 350 kW x 20 need only fall to 300."""
    loads = {"electric_kw": hours(100, 3, 700, 4, 100, 14, 350, 15, 100)}
    alone(loads=loads, battery=LOSSY, tariff={"demand_charge_per_kw": hours(10, 12, 20)}).costs(3250 + 150 + 6000)


def test_nothing_is_shaved_below_a_ratchets_floor():
    tariff = {"demand_charges": [{"per_kw": 50, "ratchet_share": 0.5}], "earlier_peaks_kw": [100, 1320]}
    result = alone(loads=SPIKE, battery=LOSSY, tariff=tariff, minutes=15)
    assert result.cost["total"] == pytest.approx(SPIKE_KWH + 40 / 4 + 50 * 660)


@pytest.mark.parametrize("policy", ["day_ahead", "paper", "adaptive"])
def test_local_control_defends_a_peak_within_its_window_and_nowhere_else(policy):
    forecast, actual = 300, hours(300, 3, 500, 4, 300, 14, 380, 15, 300)
    tariff = {"demand_charges": [{"per_kw": AFTERNOON, "peak_so_far_kw": 300}]}
    loads = {"electric_kw": {"forecast": forecast, "actual": actual}}
    result = alone(loads=loads, battery=LOSSY, tariff=tariff, controller={"policy": policy})
    assert result.flows.grid_kw[[3, 14]] == pytest.approx([500, 300], abs=1e-3)
    assert result.cost["demand_charge"] == pytest.approx(0, abs=0.02)


def test_local_control_keeps_an_intervals_mean_where_the_plan_buys_unevenly():
    """The plan buys 300 and then 700 kW. When 780 come, the battery gives 80."""
    forecast = {"00:00": 300, "12:15": 700, "12:30": 300}
    loads = {"electric_kw": {"forecast": forecast, "actual": forecast | {"12:15": 780}}}
    tariff = {"demand_charge_per_kw": 5, "demand_interval_minutes": 30, "peak_so_far_kw": 500}
    result = alone(loads=loads, battery=LOSSY, tariff=tariff, minutes=15, controller={"policy": "day_ahead"})
    assert result.flows.grid_kw[48:50] == pytest.approx([300, 700], abs=1e-3)


def test_no_load_is_shed_to_save_dear_demand_charges():
    tariff = {"demand_charges": [{"per_kw": 40}, {"per_kw": AFTERNOON}]}
    assert alone(0.01, loads=SPIKE, tariff=tariff, minutes=15).costs(SPIKE_KWH / 100 + 58 * 700).unserved_kwh == 0
