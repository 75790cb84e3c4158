import re
import subprocess
import sys

import pandas as pd
import pytest
from results_rig import ROOT, district, sampled, short_of_heat, summary_in

import sim


@pytest.fixture(scope="module")
def everything():
    """One of each device and network."""
    store = {"capacity_kwh": 100, "max_kw": 30, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    cchp = {"max_kw": 150, "efficiency": 0.3, "heat_loss_share": 0.2, "absorption": {"max_kw": 60, "cop": 1.2}}
    first = sampled(1)["stations"]["A"] | {"cchp": cchp, "chiller": {"max_input_kw": 20, "cop": 4}, "cold_store": store}
    first |= {"loads": {"electric_kw": 300, "heat_kw": 80, "cooling_kw": 100}, "shiftable_share": 0.1}
    second = {"loads": {"heat_kw": 300}, "boiler": {"max_kw": 200, "efficiency": 0.9}, "heat_store": store}
    second["heat_pump"] = {"max_input_kw": 30, "cop": 3}
    link = {"from": "A", "to": "B"}
    line = link | {"length_km": 1, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3}
    networks = {
        "power": {"voltage_kv": 10, "lines": [line]},
        "gas": {"pressure_min_mpa": 1, "pressure_max_mpa": 5, "pipes": [link | {"weymouth_m3_per_h_mpa": 80}]},
        "heat": {"min_degc": 50, "max_degc": 90, "pipes": [link | {"length_km": 1, "flow_kg_per_s": 1}]},
    }
    tariff = {"buy_per_kwh": {"00:00": 0.2, "08:00": 1.0}, "gas_per_m3": 2}
    return sim.run(district({"A": first, "B": second}, networks=networks, tariff=tariff, uncertainty={"pv_std": 0.2}))


@pytest.mark.parametrize("table", ["timeseries", "plan"])
def test_the_columns_balance_for_each_carrier(everything, table):
    def net_kw(sources, uses):
        frame = getattr(everything, table)
        return (frame[sources.split()].sum(axis=1) - frame[uses.split()].sum(axis=1)).abs().max()

    electric = net_kw(
        "A.draw_kw A.cchp.electric_kw A.pv.electric_kw A.battery.discharge_kw A.unserved.electric_kw",
        "A.load.electric_kw A.load.shift_kw A.chiller.electric_kw A.battery.charge_kw A.surplus.electric_kw",
    )
    cooling = net_kw(
        "A.cchp.cooling_kw A.chiller.cooling_kw A.cold_store.discharge_kw A.unserved.cooling_kw",
        "A.load.cooling_kw A.cold_store.charge_kw A.surplus.cooling_kw",
    )
    waste_heat = net_kw("A.cchp.heat_kw A.unserved.heat_kw", "A.load.heat_kw A.feed_kw A.surplus.heat_kw")
    heat = net_kw(
        "B.boiler.heat_kw B.heat_pump.heat_kw B.heat_store.discharge_kw B.unserved.heat_kw",
        "B.load.heat_kw B.feed_kw B.heat_store.charge_kw B.surplus.heat_kw",
    )
    tie = net_kw("grid.import_kw", "grid.export_kw grid.loss_kw A.draw_kw B.draw_kw")
    assert max(electric, cooling, waste_heat, heat, tie) < 1e-5
    assert getattr(everything, table)["A.cchp.cooling_kw"].max() > 0


def test_the_summary_adds_up(everything):
    cost, records = everything.summary["cost"], everything.timeseries
    paid = sum(-money if line in ("sale", "demand_response") else money for line, money in cost.items())
    assert paid - cost["total"] == pytest.approx(cost["total"])
    assert records["cost.total"].sum() + cost["settlement"] == pytest.approx(cost["total"])
    assert records["grid.import_kw"].sum() == pytest.approx(everything.summary["energy_kwh"]["import"])


def test_every_column_and_key_is_documented(everything):
    page, summary = (ROOT / "docs" / "results.md").read_text(encoding="utf-8"), everything.summary
    documented = {name.rsplit(".")[-1] for name in re.findall(r"`([^`\n]+)`", page)}
    names = {*everything.timeseries, *summary, *summary["cost"], *summary["energy_kwh"], *summary["plan"]}
    assert {name.rsplit(".")[-1] for name in names} <= documented


def test_the_frames_are_the_files(tmp_path):
    results = sim.run(sampled(days=2), {"controller.pv_band": 0.3}, seed=4, out=tmp_path, plots=False)
    pd.testing.assert_frame_equal(results.timeseries, pd.read_csv(tmp_path / "timeseries.csv"))
    pd.testing.assert_frame_equal(results.plan, pd.read_csv(tmp_path / "plan.csv"))
    assert results.summary == summary_in(tmp_path)
    pd.testing.assert_frame_equal(sim.plan(sampled(days=2), ["controller.pv_band=0.3"]).plan, results.plan[:24])


def test_a_25_hour_day():
    time = {"start": "2024-10-27", "timezone": "Europe/Berlin"}
    results = sim.run(district({"=A": {"loads": {"electric_kw": 100}}}, time=time))
    assert results.summary["cost"]["total"] == pytest.approx(2500)
    for frame in (results.timeseries, results.plan):
        assert list(frame["time"][2:4]) == ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
        assert frame["=A.load.electric_kw"].sum() == 2500


def test_a_shortfall_over_midnight_is_one():
    summary = sim.run(short_of_heat(days=2)).summary
    found = [(entry["start"][8:16], entry["end"][8:16], round(entry["kwh"], 4)) for entry in summary["shortfalls"]]
    assert found == [("15T00:00", "15T01:00", 150), ("15T23:00", "16T01:00", 300), ("16T23:00", "17T00:00", 150)]
    assert [day["unserved_kwh"] for day in summary["daily"]] == pytest.approx([300, 300])


def test_a_violation_over_midnight_keeps_its_worst_value():
    """The gas load cannot be shed, so nothing can hold the pressure."""
    stations = {"A": {}, "B": {"loads": {"gas_m3_per_h": {"00:00": 40, "01:00": 0, "23:00": 35}}}}
    pipe = {"from": "A", "to": "B", "weymouth_m3_per_h_mpa": 100}
    gas = {"pressure_min_mpa": 0.4, "pressure_max_mpa": 0.5, "pipes": [pipe]}
    scenario = district(stations, days=2, networks={"gas": gas})
    results = sim.run(scenario, {"controller.policy": "rules"})
    violation = results.summary["violations"][1]
    assert (violation["start"][8:16], violation["end"][8:16]) == ("15T23:00", "16T01:00")
    assert violation["worst"] == pytest.approx(0.3)  # the root of 0.5^2 - (40 / 100)^2
    assert (results.summary["violation_count"], results.summary["plan"], len(results.plan)) == (3, None, 0)


def test_bad_arguments_are_input_errors():
    scenario = sim.load(sampled(days=1))
    for keys in ({"seed": -1}, {"overrides": ["time.days=2"]}, {"save_state": ["06:00"]}):
        with pytest.raises(sim.InputError):
            sim.run(scenario, **keys)


def test_importing_is_light():
    code = "import sys, sim; assert 'numpy' not in sys.modules; assert callable(sim.dispatch)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
