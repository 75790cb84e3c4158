import math

import numpy as np
import pytest
from plant_rig import Rig

BOILER = {"max_kw": 5000, "efficiency": 0.8}


def test_power_flow_agrees_with_pandapower_on_a_branched_feeder_with_reverse_flow():
    pandapower = pytest.importorskip("pandapower")
    loads = {"A": (100, 1.0), "B": (900, 0.9), "C": (200, 0.8), "D": (1200, 0.95)}
    lines = [("A", "B", 2.0), ("B", "C", 4.0), ("B", "D", 3.0)]
    stations = {name: {"loads": {"electric_kw": kw, "power_factor": factor}} for name, (kw, factor) in loads.items()}
    stations["C"]["pv"] = {"rated_kw": 1500, "output_kw": 1500}
    links = [{"from": a, "to": b, "length_km": km, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.28} for a, b, km in lines]
    flows = Rig(stations, networks={"power": {"voltage_kv": 10, "lines": links}}).step()

    net = pandapower.create_empty_network()
    bus = {name: pandapower.create_bus(net, 10) for name in loads}
    pandapower.create_ext_grid(net, bus["A"])
    pandapower.create_sgen(net, bus["C"], 1.5)
    for name, (kw, factor) in loads.items():
        pandapower.create_load(net, bus[name], kw / 1000, kw / 1000 * math.tan(math.acos(factor)))
    for a, b, km in lines:
        pandapower.create_line_from_parameters(net, bus[a], bus[b], km, 0.4, 0.28, 0, 1)
    pandapower.runpp(net, numba=False, tolerance_mva=1e-11)
    line = 1000 * net.res_line
    ends_kva = np.hypot(line.p_from_mw, line.q_from_mvar), np.hypot(line.p_to_mw, line.q_to_mvar)

    assert flows.line_kw[1] < 0
    assert flows.voltage_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-9)
    assert flows.line_kw == pytest.approx(line.p_from_mw.to_numpy(), abs=1e-5)
    assert flows.line_kva == pytest.approx(np.maximum(*ends_kva).to_numpy(), abs=1e-5)
    assert flows.loss_kw == pytest.approx(line.pl_mw.sum(), abs=1e-5)
    assert flows.grid_kw == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=1e-5)


def test_squared_gas_pressure_falls_by_the_square_of_flow_over_weymouths_constant():
    stations = {"A": {}, "B": {"loads": {"gas_m3_per_h": 200}}, "C": {"loads": {"heat_kw": 800}, "boiler": BOILER}}
    pipes = [
        {"from": "A", "to": "B", "weymouth_m3_per_h_mpa": 10},
        {"from": "C", "to": "B", "weymouth_m3_per_h_mpa": 5},
    ]
    rig = Rig(stations, networks={"gas": {"pressure_min_mpa": 10, "pressure_max_mpa": 50, "pipes": pipes}})
    flows = rig.step(unit_on=[True], unit_kw=[800])
    assert flows.gas_m3_per_h == pytest.approx([300, -100])  # the boiler burns 800 / 0.8 / 10
    assert flows.gas_pressure_mpa == pytest.approx([50, 40, math.sqrt(40**2 - 20**2)])


def heated_pair(minutes=60, **pipe):
    """Both stations can follow any feed, so their water keeps to its setpoint."""
    station = {"loads": {"heat_kw": 1000}, "boiler": BOILER}
    pipes = [{"from": "A", "to": "B", "length_km": 1, "flow_kg_per_s": 2} | pipe]
    heat = {"min_degc": 50, "max_degc": 100, "pipes": pipes}
    return Rig({"A": station, "B": station}, minutes, ambient_degc=10, networks={"heat": heat})


def test_water_cools_exponentially_towards_the_ambient():
    flows = heated_pair(loss_w_per_m_k=0.836).step(unit_on=[True, True], water_degc=[90, 60])
    kept = math.exp(-0.1)  # 836 W/K over c m = 8360 W/K
    assert flows.feed_kw == pytest.approx([8.36 * (80 - 50 * kept), 8.36 * (50 - 80 * kept)])
    assert flows.unit_kw == pytest.approx(1000 + flows.feed_kw)


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_step_in_temperature_arrives_when_the_pipe_has_been_flushed(minutes):
    rig = heated_pair(minutes, diameter_m=0.06)
    rig.step(unit_on=[True, True], water_degc=[70, 70])
    flows = rig.steps(120 // minutes, unit_on=[True, True], water_degc=[90, 70])
    delay_minutes = math.pi * 0.03**2 * 1000 * 1000 / 2 / 60  # 2827 kg of water at 2 kg/s: 23.6
    arrived_share = np.clip((minutes * np.arange(1, flows.steps + 1) - delay_minutes) / minutes, 0, 1)
    assert flows.feed_kw[0] == pytest.approx(8.36 * 20)
    assert flows.feed_kw[1] == pytest.approx(-8.36 * 20 * arrived_share)
