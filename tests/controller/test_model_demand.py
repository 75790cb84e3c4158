"""Plans under demand charges, beside answers derived by hand. Energy costs 1 a kWh."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import alone, scenario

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
