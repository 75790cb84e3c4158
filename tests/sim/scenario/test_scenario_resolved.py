"""Defaults, outages, and what a result keeps of its scenario."""

import json
import pickle
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sim.scenario import folder_name, from_mapping, load

BOILER = "{boiler: {max_kw: 100, efficiency: 0.9}}"
CHAIN = (
    "tariff.gas_per_m3=2",
    f"stations={{A: {BOILER}, B: {BOILER}, C: {BOILER}}}",
    "networks.gas={pressure_min_mpa: 1, pressure_max_mpa: 2, pipes: [{from: B, to: A}, {from: B, to: C}]}",
    "networks.heat={min_degc: 50, max_degc: 90, pipes: [{from: A, to: B, flow_kg_per_s: 1}]}",
    "grid={import_max_kw: 10, export_max_kw: 10}",
)


@pytest.mark.parametrize(
    ("tariff", "unserved", "settlement"),
    [
        ("buy_per_kwh: {0:00: 1, 8:00: 2}", [200, 40, 40], 2),
        ("sell_per_kwh: 3", [300, 60, 60], 1),
        ("gas_per_m3: 38.8", [400, 80, 80], 1),
        ("buy_per_kwh: -0.5", [50, 10, 10], 0),
        ("buy_per_kwh: 0", [100, 20, 20], 0),
        ("buy_per_kwh: 2, unserved_per_kwh: {heat: 7}, settlement_per_kwh: 0", [200, 7, 40], 0),
    ],
)
def test_default_penalties_follow_the_prices(small, tariff, unserved, settlement):
    terms = small(f"tariff={{{tariff}}}").district.terms
    assert terms.unserved_per_kwh == pytest.approx(unserved)
    assert terms.settlement_per_kwh == settlement


def test_the_demand_interval_is_raised_to_the_dispatch_step(small):
    steps = "controller={dispatch_step_minutes: 30, day_ahead_step_minutes: 60}"
    assert small(steps, "tariff.demand_charge_per_kw=9").district.terms.demand_interval_minutes == 30


def test_each_meter_has_its_peak(small):
    assert small(*CHAIN, "tariff.peak_so_far_kw=5").district.terms.initial_peak_kw.tolist() == [5]
    district = small(*CHAIN, "operation=independent", "tariff.peak_so_far_kw={B: 5}").district
    assert district.terms.initial_peak_kw.tolist() == [0, 5, 0]
    assert len(district.heat) == 0


def test_reactive_load_is_the_three_four_five_triangle(small):
    assert small("stations.A.loads.power_factor=0.8").district.reactive_per_kw == pytest.approx([0.75])


@pytest.mark.parametrize(
    ("target", "unit", "pipe", "tie"),
    [
        ("B.boiler", [1, 0, 1], [1], 1),
        ("gas.A-B", [1, 0, 0], [1], 1),
        ("gas.C-B", [1, 1, 0], [1], 1),
        ("heat.B-A", [1, 1, 1], [0], 1),
        ("grid", [1, 1, 1], [1], 0),
        ("grid, remaining_share: 0.4", [1, 1, 1], [1], 0.4),
    ],
)
def test_what_an_outage_leaves(small, target, unit, pipe, tie):
    (outage,) = small(*CHAIN, f"outages=[{{target: {target}, failures_per_year: 2, mean_repair_h: 4}}]").outages
    assert (outage.leaves.unit.tolist(), outage.leaves.pipe.tolist(), outage.leaves.tie) == (unit, pipe, tie)
    assert (outage.steps, outage.failures_per_year, outage.mean_repair_h) == (None, 2, 4)


@pytest.mark.parametrize(
    ("when", "steps"),
    [
        ("start: 1:00, hours: 2", (12, 36)),
        ("start: 1:00, end: 4:00", (12, 36)),  # 2:00 to 3:00 does not exist
        ("start: 0:02, end: 0:06", (0, 2)),
        ("start: 23:00, end: 1:00", (22 * 12, 24 * 12)),
        ("start: 2024-03-30 20:00, hours: 100", (0, 47 * 12)),
        ("start: 2024-03-31T00:00Z, hours: 1", (12, 24)),
    ],
)
def test_an_outage_takes_the_steps_it_touches(small, when, steps):
    time = "time={start: 2024-03-31, days: 2, timezone: Europe/Berlin}"
    assert small(time, f"outages=[{{target: grid, {when}}}]").outages[0].steps == steps


def test_an_outage_outside_the_period_is_dropped_with_a_warning(small):
    scenario = small("outages=[{target: grid, start: 2024-07-16, hours: 1}]")
    assert scenario.outages == ()
    assert "outside the simulated period" in scenario.warnings[0]


def test_the_fingerprint_follows_a_files_values_and_not_its_place(write):
    def fingerprint(folder, last_kw):
        rows = [f"2024-07-15 {hour:02d}:00,{last_kw if hour == 23 else 1}" for hour in range(24)]
        write("\n".join(["time,kw", *rows]), f"{folder}/{folder}.csv")
        text = f"time: {{start: 2024-07-15}}\nstations: {{A: {{}}}}\ntariff: {{buy_per_kwh: {{file: {folder}.csv}}}}"
        return load(write(text, f"{folder}/{folder}.yaml")).fingerprint

    assert fingerprint("here", 2) == fingerprint("there", 2) != fingerprint("here", 3)


def test_the_fingerprint_follows_every_section(small):
    changes = [
        "name=same",
        "time.start=2024-07-16",
        "controller.solver.gap=0.1",
        "uncertainty.load_std=0.1",
        "stations.C.boiler.min_up_h=1",
        "networks.heat.max_degc=91",
        "tariff.buy_per_kwh={forecast: 1, actual: 1}",
        "tariff.buy_per_kwh={forecast: 1, intraday: 1}",
        "outages=[{target: grid, start: 1:00, hours: 1}]",
    ]
    assert len({small(*CHAIN, change).fingerprint for change in changes}) == len(changes)


def test_inputs_and_pickles_give_the_same_scenario(small):
    more = ["ambient_degc={weekday: {8:00: 3}, weekend: 1}", "outages=[{target: grid, start: 1:00, hours: 1}]"]
    scenario = small(*CHAIN, *more, "stations.A.pv=[{rated_kw: 5, output_kw: 1}]")
    assert scenario.inputs["gas"] == {"station": "A", "lhv_kwh_per_m3": 9.7, "co2_kg_per_m3": 0}
    assert from_mapping(json.loads(json.dumps(scenario.inputs, allow_nan=False))).fingerprint == scenario.fingerprint
    assert np.array_equal(pickle.loads(pickle.dumps(scenario)).forecast.ambient_degc, np.full(288, 3))


def test_a_scenario_without_files_does_not_import_pandas(write):
    path = write("time: {start: 2024-07-15}\ntariff: {buy_per_kwh: {8:00: 1}}\nstations: {A: {}}")
    code = "import sys; from sim.scenario import load; load(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, path], cwd=Path(__file__).parents[3]).returncode == 0


@settings(max_examples=100, derandomize=True)
@given(st.text() | st.text("./\\:a ", max_size=6))
@example("..")
@example("NUL")
@example("能" * 300)
def test_a_folder_name_is_one_plain_component(name):
    folder = folder_name(name)
    assert PurePosixPath(folder).name == PureWindowsPath(folder).name == folder
    assert folder.strip(". ") == folder != "NUL"
    assert 0 < len(folder.encode()) <= 255


def test_plain_names_are_kept_and_changed_ones_stay_apart():
    assert [folder_name(name) for name in ("summer", "能源站 v1.2")] == ["summer", "能源站 v1.2"]
    assert len({folder_name(name) for name in ("a/b", "a:b", "a_b")}) == 3
