import numpy as np
import pytest
from plant_rig import Rig


@pytest.mark.parametrize(("output_kw", "efficiency"), [(500, 0.2475375), (1000, 0.29)])
def test_a_cchp_burns_by_its_cubic_efficiency(output_kw, efficiency):
    # At half load: 0.0753 / 8 - 0.3095 / 4 + 0.4174 / 2 + 0.1068. At full load: their plain sum.
    cchp = {"min_kw": 500, "max_kw": 1000, "efficiency": [0.0753, -0.3095, 0.4174, 0.1068], "heat_loss_share": 0.275}
    flows = Rig({"A": {"cchp": cchp}}).step(unit_on=[True], unit_kw=[output_kw])
    assert flows.fuel_kw == pytest.approx([output_kw / efficiency])
    assert flows.waste_heat_kw == pytest.approx([output_kw / efficiency * (1 - efficiency - 0.275)])
    assert flows.surplus_kw[1] == pytest.approx(flows.waste_heat_kw)


def test_a_unit_starts_at_its_minimum_and_ramps_down_to_it_before_it_stops():
    cchp = {"min_kw": 500, "max_kw": 1000, "efficiency": 0.3, "ramp_kw_per_h": 200, "initial_kw": 0}
    rig = Rig({"A": {"cchp": cchp}})
    assert rig.steps(4, unit_on=[True], unit_kw=[1000]).unit_kw[0] == pytest.approx([500, 700, 900, 1000])
    assert rig.steps(4).unit_kw[0] == pytest.approx([800, 600, 500, 0])


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_store_loses_on_the_way_in_and_out_and_stops_at_its_limits(minutes):
    battery = {"capacity_kwh": 1000, "max_kw": 100, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    rig, hour = Rig({"A": {"battery": battery | {"soc_min": 0.2, "soc_max": 0.7}}}, minutes), 60 // minutes
    assert rig.steps(hour, store_kw=[-999]).store_kwh[0, -1] == pytest.approx(500 + 0.9 * 100)
    assert rig.steps(3 * hour, store_kw=[-100]).charge_kw.sum() / hour == pytest.approx((700 - 590) / 0.9)
    assert rig.steps(6 * hour, store_kw=[100]).discharge_kw.sum() / hour == pytest.approx((700 - 200) * 0.8)


def test_an_idle_store_leaks_a_share_of_its_content():
    flows = Rig({"A": {"heat_store": {"capacity_kwh": 1000, "loss_per_h": 0.1}}}).steps(3)
    assert flows.store_kwh[0] == pytest.approx([450, 405, 364.5])


def test_the_demand_meter_takes_interval_means_and_starts_afresh_each_month():
    load_kw = {"00:00": 100, "12:00": 700, "12:05": 100}  # a mean of 300 kW from 12:00 to 12:15
    tariff = {"demand_charge_per_kw": 10, "peak_so_far_kw": 250}
    rig = Rig({"A": {"loads": {"electric_kw": load_kw}}}, 5, time={"start": "2024-07-31", "days": 2}, tariff=tariff)
    rise_kw = rig.steps(2 * 288).peak_rise_kw[0]
    assert np.flatnonzero(rise_kw > 1e-9).tolist() == [146, 288 + 2, 288 + 146]
    assert rise_kw[rise_kw > 1e-9] == pytest.approx([300 - 250, 100, 300 - 100])
