"""Network limits that bind. The CCHP's kWh costs 0.5 and the boiler's 0.25."""

from math import exp, sqrt

import numpy as np
import pytest
from district_rig import every_step, hours, link, run

CCHP = {"max_kw": 2000, "efficiency": 0.4}
BOILER = {"max_kw": 2000, "efficiency": 0.8}
PUMP = {"max_input_kw": 1000, "cop": 2}


def feeder(**line):
    return {"power": {"voltage_kv": 10, "lines": [link("A", "B", **line)]}}


def gas(*pipes):
    return {"gas": {"pressure_min_mpa": 40, "pressure_max_mpa": 50, "pipes": list(pipes)}}


def heat(**pipe):
    return {"heat": {"min_degc": 50, "max_degc": 100, "pipes": [link("A", "B", flow_kg_per_s=2, length_km=2, **pipe)]}}


@every_step
def test_a_far_unit_runs_to_hold_the_voltage(minutes):
    """A drop of 0.5 kV over 5 ohm sends 1000 kW and delivers 950."""
    stations = {"A": {}, "B": {"loads": {"electric_kw": 1500}, "cchp": CCHP}}
    result = run(stations, 0.2, networks=feeder(length_km=10, r_ohm_per_km=0.5), minutes=minutes)
    result.costs(24 * (1000 * 0.2 + 550 * 0.5), rel=1e-3)
    assert result.unserved_kwh == 0


def test_far_pv_is_curtailed_to_hold_the_voltage():
    """A rise of 0.5 kV over 5 ohm sends 1050 kW and delivers 1000."""
    stations = {"A": {}, "B": {"pv": {"rated_kw": 2000, "output_kw": 2000}}}
    result = run(stations, networks=feeder(length_km=10, r_ohm_per_km=0.5), tariff={"sell_per_kwh": 0.1})
    result.costs(-24 * 100, rel=2e-3)


def test_a_far_unit_runs_to_keep_the_line_within_its_rating():
    """The load's 600 kvar leave 800 kW of the 1000 kVA. The inner polygon gives up under 1% of the rating."""
    stations = {"A": {}, "B": {"loads": {"electric_kw": 1000, "power_factor": 1 / sqrt(1.36)}, "cchp": CCHP}}
    result = run(stations, 0.2, networks=feeder(max_kva=1000))
    result.costs(24 * (800 * 0.2 + 200 * 0.5), rel=0.02)
    assert result.unserved_kwh == 0 and result.flows.line_kva.min() > 990


def test_a_line_at_unity_power_factor_carries_its_whole_rating():
    stations = {"A": {}, "B": {"loads": {"electric_kw": 1000}, "cchp": CCHP}}
    run(stations, 0.2, networks=feeder(max_kva=600)).costs(24 * (600 * 0.2 + 400 * 0.5), rel=1e-3)


def test_a_line_with_reactance_holds_its_voltage():
    stations = {"A": {}, "B": {"loads": {"electric_kw": 1500, "power_factor": 0.95}, "cchp": CCHP}}
    result = run(stations, 0.2, networks=feeder(length_km=10, r_ohm_per_km=0.4, x_ohm_per_km=0.5))
    assert (result.unserved_kwh, result.summary["violations"]) == (0, [])
    assert result.flows.voltage_pu[1] == pytest.approx(0.95, abs=1e-3)


def test_the_feeders_loss_is_planned_for_at_the_tie_lines_limit():
    """1000 kW at 10 kV through 0.4 ohm lose 4 kW, which only a unit that was started for it can make up."""
    stations = {"A": {}, "B": {"loads": {"electric_kw": 999}, "cchp": CCHP | {"min_kw": 499}}}
    result = run(stations, 0.4, networks=feeder(length_km=1, r_ohm_per_km=0.4), grid={"import_max_kw": 1000})
    assert result.cost["total"] == pytest.approx(24 * (499 * 0.5 + 501 * 0.4), rel=1e-5)


def test_gas_pressure_falls_over_two_pipes():
    """With C = 2 twice, 50^2 - 40^2 = 2 (q / 2)^2."""
    heat_kw = sqrt(1800) * 9.7 * 0.8
    stations = {"A": {}, "B": {}, "C": {"loads": {"heat_kw": 500}, "boiler": BOILER, "heat_pump": PUMP}}
    result = run(stations, networks=gas(*(link(*ends, weymouth_m3_per_h_mpa=2) for ends in ("AB", "CB"))))
    result.costs(24 * (heat_kw * 0.25 + (500 - heat_kw) * 0.5), rel=1e-3)
    assert result.flows.gas_pressure_mpa[:, 0] == pytest.approx([50, sqrt(2050), 40], rel=1e-3)


def test_the_gas_load_fills_the_pipe_but_is_not_billed():
    loads = {"heat_kw": 500, "gas_m3_per_h": hours(10, 12, 30)}
    stations = {"A": {}, "B": {"loads": loads, "boiler": BOILER, "heat_pump": PUMP}}
    result = run(stations, networks=gas(link("A", "B", max_m3_per_h=50)))
    result.costs(24 * 250 - 12 * (40 + 20) * 9.7 * 0.8 * 0.25)


def test_a_gas_load_beyond_the_pipe_is_a_violation_and_no_fallback():
    stations = {"A": {}, "B": {"loads": {"gas_m3_per_h": 40}}}
    result = run(stations, networks=gas(link("A", "B", weymouth_m3_per_h_mpa=1)))
    assert [(each["limit"], each["worst"]) for each in result.summary["violations"]] == [("gas_pressure", 30)]


def test_a_unit_that_must_run_beyond_the_gas_pipe_is_a_violation_and_no_fallback():
    boiler = BOILER | {"min_kw": 500, "initial_kw": 500, "initial_hours": 0, "min_up_h": 2}
    result = run({"A": {}, "B": {"boiler": boiler}}, networks=gas(link("A", "B", max_m3_per_h=50)))
    assert result.cost["total"] == pytest.approx(2 * 125)
    assert [each["limit"] for each in result.summary["violations"]] == ["gas_flow"]


@pytest.mark.parametrize("minutes", [60, 5])
@pytest.mark.parametrize("size", [{}, {"diameter_m": 0.05}], ids=["at once", "delayed"])
def test_a_pipe_carries_heat_up_to_its_highest_temperature(minutes, size):
    decay = exp(-0.5 / 8.36)
    arrives_kw, sent_kw = 8.36 * (80 * decay - 30), 8.36 * (80 - 30 * decay)
    stations = {"A": {"boiler": BOILER}, "B": {"loads": {"heat_kw": 600}, "heat_pump": PUMP}}
    result = run(stations, networks=heat(loss_w_per_m_k=0.25, **size), minutes=minutes)
    result.costs(24 * (sent_kw * 0.25 + (600 - arrives_kw) * 0.5))


def test_a_pipe_without_delay_follows_a_step_in_the_load():
    stations = {"A": {"boiler": BOILER}, "B": {"loads": {"heat_kw": hours(50, 12, 400)}}}
    run(stations, networks=heat(), minutes=15).costs(12 * 450 * 0.25)


def test_a_delayed_pipe_is_warmed_in_time_for_a_step_in_the_load():
    stations = {"A": {"boiler": BOILER}, "B": {"loads": {"heat_kw": hours(100, 8, 260, 16, 100)}}}
    result = run(stations, networks=heat(diameter_m=0.05), minutes=5)
    assert result.unserved_kwh < 0.5 and result.summary["violations"] == []
    assert result.flows.unit_kw.sum() / 12 - result.summary["energy_kwh"]["vented_heat"] == pytest.approx(3680, abs=1)


def test_a_delayed_pipe_without_loss_keeps_its_temperature_under_a_steady_load():
    stations = {"A": {"boiler": BOILER}, "B": {"loads": {"heat_kw": 100}}}
    run(stations, networks=heat(diameter_m=0.05), minutes=15).costs(24 * 25)


def test_independent_operation_shuts_the_heat_pipes():
    stations = {"A": {"boiler": BOILER}, "B": {"loads": {"heat_kw": 200}, "heat_pump": PUMP}}
    run(stations, networks=heat(loss_w_per_m_k=0.25), operation="independent").costs(24 * 100)


def test_swapping_a_links_ends_changes_only_signs():
    def flows(*ends):
        networks = gas(link(*ends, weymouth_m3_per_h_mpa=1)) | heat() | feeder()
        networks["power"]["lines"] = [link(*ends, length_km=3, r_ohm_per_km=0.4, x_ohm_per_km=0.3)]
        networks["heat"]["pipes"] = [link(*ends, flow_kg_per_s=1, length_km=1, loss_w_per_m_k=0.2)]
        far = {"loads": {"electric_kw": 300, "heat_kw": hours(500, 9, 700)}, "boiler": BOILER, "heat_pump": PUMP}
        return run({"A": {"boiler": BOILER}, "B": far}, networks=networks).flows

    forward, backward = flows("A", "B"), flows("B", "A")
    assert min(forward.line_kw.min(), forward.gas_m3_per_h.min(), forward.pipe_kw.min()) > 1
    expected = vars(forward) | {
        "line_kw": -forward.line_kw,
        "gas_m3_per_h": -forward.gas_m3_per_h,
        "pipe_kw": forward.feed_kw[1:],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(backward, name), values, atol=1e-5, err_msg=name)
