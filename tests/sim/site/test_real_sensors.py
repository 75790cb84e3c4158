"""Each reading of a state: noise is cut off, the implausible is flagged, and the impossible is refused."""

import json
import re
from copy import deepcopy
from datetime import datetime

import numpy as np
import pytest
from ruamel.yaml import YAML

import sim
from sim.errors import InputError
from sim.state import load_state, write_state

NAN = float("nan")
STATE = {
    "time": "2024-07-15 14:00",
    "units": {"A.cchp": {"output_kw": 600, "hours": 3}, "B.boiler": {"output_kw": 0}},
    "stores": {"A.battery": {"soc": 0.5}},
    "stations": {"A": {"water_degc": 80, "shifted_kwh": 0}, "B": {"water_degc": 60}},
    "meters": {"grid": {"peak_kw": 500}},
}


@pytest.fixture(scope="module")
def rich(site_with):
    """With a series of every kind."""
    return site_with(
        "stations.A.shiftable_share=0.1",
        'stations.A.heat_pump={max_input_kw: 40, cop: {"00:00": 3, "12:00": 4}}',
        'grid.import_max_kw={"00:00": 1000, "12:00": 900}',
        "fuels={oil: {price_per_kwh: 0.5}}",
        "stations.B.boiler.fuel=oil",
        "gas.lhv_kwh_per_m3=10",
    )


def changed(*changes):
    """STATE with each key, written as a/b/c, set to the value after it."""
    state = deepcopy(STATE)
    for path, value in zip(changes[::2], changes[1::2], strict=True):
        *outer, name = path.split("/")
        section = state
        for part in outer:
            section = section.setdefault(part, {})
        section[name] = value
    return state


def read(scenario, *changes):
    state = load_state(changed(*changes), scenario)
    return state.snapshot.measurement, state.warnings


def test_sound_readings_give_no_warning(rich):
    measured = {"A.electric_kw": 1400, "B.heat_kw": 20, "A.pv.output_kw": 0, "buy_per_kwh": -30, "ambient_degc": 0}
    assert read(rich, "measured", measured, "stations/B/water_degc", 47)[1] == ()


@pytest.mark.parametrize(
    ("key", "value", "taken", "expected"),
    [
        ("stores/A.battery/soc", 1.002, lambda state: state.store_kwh[0], 800),
        ("units/A.cchp/output_kw", 1015, lambda state: state.unit_kw[0], 1000),
        ("units/A.cchp/output_kw", 495, lambda state: state.unit_kw[0], 500),
        ("units/A.cchp/output_kw", 0.4, lambda state: state.unit_on[0], False),
        ("units/B.boiler/output_kw", -0.3, lambda state: state.unit_kw[1], 0),
        ("units/A.cchp/hours", -0.01, lambda state: state.unit_hours[0], 0),
        ("stations/B/unserved_heat_kw", -0.3, lambda state: state.unserved_kw[1, 1], 0),
        ("meters/grid/peak_kw", -0.3, lambda state: state.peak_kw[0], 0),
        ("meters/grid/interval_kwh", -0.01, lambda state: state.interval_kwh[0], 0),
        ("grid_remaining_share", 1.001, lambda state: state.available.tie, 1),
        ("measured/B.cooling_kw", -0.3, lambda state: state.seen.load_kw[2, 1], 0),
        ("measured/A.gas_m3_per_h", -0.1, lambda state: state.seen.gas_load_m3_per_h[0], 0),
        ("measured/A.pv.output_kw", -2, lambda state: state.seen.pv_kw[0], 0),
        ("measured/A.pv.output_kw", 403, lambda state: state.seen.pv_kw[0], 400),
        ("measured/A.shiftable_share", -0.001, lambda state: state.seen.shiftable_share[0], 0),
        ("measured/import_max_kw", -1, lambda state: state.seen.tie_max_kw[0], 0),
        ("measured/A.heat_pump.cop", 0, lambda state: state.seen.output_per_kw[0], 4),
    ],
)
def test_noise_is_cut_off_with_a_warning(rich, key, value, taken, expected):
    state, (warning,) = read(rich, key, value)
    assert taken(state) == expected
    assert warning.startswith(f"state: {key.replace('/', '.')}: ") and "taken as" in warning


def test_a_forecast_may_dip_just_below_0(rich):
    state = load_state(changed("forecast/A.heat_kw", {"00:00": 250, "23:00": -0.3}), rich)
    assert state.forecast.latest.load_kw[1, 0].tolist() == [250] * 18 + [0] * 2
    assert state.warnings == ("state: forecast.A.heat_kw: it reaches -0.3, which is taken as 0",)


@pytest.mark.parametrize("entry", [{"output_kw": 0.4}, {"output_kw": 0.4, "running": True}, {"output_kw": NAN}])
def test_a_unit_out_of_service_is_off_whatever_its_idle_sensors_say(rich, entry):
    state, (warning,) = read(rich, "units/B.boiler", entry, "out_of_service", ["B.boiler"])
    assert (state.unit_on[1], state.unit_kw[1]) == (False, 0) and "units.B.boiler." in warning


def test_a_store_out_of_service_needs_no_reading(rich):
    state, warnings = read(rich, "stores/A.battery/soc", "unavailable", "out_of_service", ["A.battery"])
    assert state.store_kwh[0] == 0.2 * 800 and "taken to hold 160 kWh" in warnings[-1]


OPTIONAL = [
    *("units/A.cchp/hours", "units/A.cchp/running", "stores/A.battery/energy_kwh", "grid_remaining_share"),
    *("stations/A/home_degc", "stations/B/shifted_kwh", "stations/A/unserved_heat_kw", "meters/grid/peak_kw"),
    *("meters/grid/interval_kwh", "meters/grid/month_bill", "measured/A.electric_kw", "forecast/buy_per_kwh"),
]


@pytest.mark.parametrize(
    ("key", "blank"), list(zip(OPTIONAL, [NAN, ".nan", "N/A", "", "#N/A", np.inf] * 2, strict=True))
)
def test_an_optional_reading_that_failed_is_as_if_omitted(rich, tmp_path, key, blank):
    texts = []
    for value in (None, blank):
        state = load_state(changed(key, value), rich)
        write_state(tmp_path / "state.yaml", rich, state.snapshot, state.forecast)
        texts.append((tmp_path / "state.yaml").read_text())
    assert texts[0] == texts[1]
    (warning,) = state.warnings
    assert warning.startswith(f"state: {key.replace('/', '.')}: ") and "no reading" in warning


def test_the_registers_of_a_rate_schedule_are_readings_too(site_with):
    site = site_with("tariff.demand_charges=[{name: peak, per_kw: 10, ratchet_share: 0.8}]")
    charge = "meters/grid/demand_charges/peak"
    state, warnings = read(site, charge, {"peak_kw": NAN, "earlier_peaks_kw": [-0.2, 700_000]})
    assert state.registers.peaks_kw[0, 0, :3].tolist() == [500, 0, 700_000]
    for warning, words in zip(warnings, ("no reading", "taken as 0", "implausible"), strict=True):
        assert charge.replace("/", ".") in warning and words in warning


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("stations/A/water_degc", 0),
        ("stations/A/water_degc", 176),  # Fahrenheit
        ("stations/A/home_degc", 20),
        ("stations/A/shifted_kwh", -1700),  # it can shift 70 kW for 24 hours
        ("stations/B/shifted_kwh", 5),
        ("stations/B/unserved_heat_kw", 50_000),
        ("units/A.cchp/output_kw", 100),
        ("meters/grid/peak_kw", 500_000),
        ("meters/grid/interval_kwh", 250),  # the last interval's, as a new one begins
        ("measured/A.electric_kw", 700_000),
        ("measured/A.electric_kw", 0),
        ("measured/B.cooling_kw", 5000),
        ("measured/A.pv.output_kw", 250_000),
        ("measured/ambient_degc", 68),
        ("measured/A.heat_pump.cop", 35),
        ("forecast/A.electric_kw", 0.7),
        ("forecast/buy_per_kwh", 800),
        ("forecast/gas_per_kwh", 200),
    ],
)
def test_the_implausible_is_flagged(rich, key, value):
    (warning,) = read(rich, key, value)[1]
    assert warning.startswith(f"state: {key.replace('/', '.')}: ") and "implausible" in warning


def test_a_store_outside_its_limits_is_flagged_and_used_as_read(rich):
    state, (warning,) = read(rich, "stores/A.battery/soc", 0)
    assert state.store_kwh[0] == 0 and "stores.A.battery: it holds 0 kWh, outside soc_min" in warning


@pytest.mark.parametrize(
    ("key", "value", "told"),
    [
        ("stores/A.battery/soc", 1.03, "share from 0 to 1"),
        ("stores/A.battery/soc", NAN, "this reading is needed"),
        ("units/A.cchp/output_kw", "N/A", "this reading is needed"),
        ("stations/A/water_degc", NAN, "this reading is needed"),
        ("stations/A/water_degc", 353, "at most 250"),
        ("units/A.cchp/hours", -1, "0 or more"),
        ("stations/A/unserved_heat_kw", -100, "not served"),
        ("meters/grid/peak_kw", -500, "0 or more"),
        ("grid_remaining_share", 50, "0.9 for 90%"),
        ("measured/A.electric_kw", -15, "cannot be negative"),
        ("measured/A.electric_kw", 1e12, "unit and scale"),
        ("measured/A.heat_kwh", 1, "did you mean A.heat_kw"),
    ],
)
def test_the_impossible_is_refused_alike_in_a_file_and_a_mapping(rich, tmp_path, key, value, told):
    state, path, said = changed(key, value), tmp_path / "state.yaml", []
    YAML(typ="safe").dump(state, path)
    for source in (state, path):
        with pytest.raises(InputError, match=f": {key.replace('/', '.')}: .*{told}") as refusal:
            sim.dispatch(rich, source)
        said.append(str(refusal.value).replace("'.nan'", "'nan'"))
    assert said[0] == re.sub(r"^.*state.yaml, line \d+", "state", said[1])


def test_every_fuels_price_can_be_given(rich):
    prices = {"gas_per_kwh": 0.25, "fuels.oil.price_per_kwh": 0.6}
    state = load_state(changed("forecast", prices, "measured/gas_per_kwh", 0.3), rich)
    latest, seen = state.forecast.latest, state.snapshot.measurement.seen
    assert (set(latest.gas_per_m3), set(latest.fuel_per_kwh[0]), seen.gas_per_m3) == ({2.5}, {0.6}, 3)
    with pytest.raises(InputError, match="gas_per_m3 is given too"):
        read(rich, "forecast", {"gas_per_kwh": 0.25, "gas_per_m3": 2.5})


def test_a_mapping_gives_the_setpoints_of_its_file(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state = changed("time", "2024-07-15 21:00", "memory", "memory.yaml")
    (tmp_path / "measured.yaml").write_text(json.dumps(state))
    state["time"], state["units"]["A.cchp"]["output_kw"] = datetime(2024, 7, 15, 21), np.float32(600)
    first = sim.dispatch(site, state)
    assert first.table().equals(sim.dispatch(site, "measured.yaml").table())
    first.save_state("memory.yaml")
    saved = YAML(typ="safe").load(tmp_path / "memory.yaml")
    for again in (sim.dispatch(site, state, replan=False), sim.dispatch(site, saved)):
        assert not again.solves and again.table().equals(first.table())


def test_a_noisy_file_gives_setpoints_and_names_each_line(site, measured):
    noise = ("soc: 0.5", "soc: 1.002"), ("hours: 3", "hours: .nan"), ("output_kw: 0}", "output_kw: 0.4}")
    more = "out_of_service: [B.boiler]\nmeasured: {A.electric_kw: -0.3}\n"
    path = measured(*noise, ("water_degc: 60", "water_degc: 0"), ("14:00", "21:00"), more=more)
    summary = sim.dispatch(site, path).summary()
    assert (summary["steps"], summary["fallbacks"], summary["audit_faults"]) == (6, 0, [])
    lines = re.findall(r"measured.yaml, line (\d+)", " ".join(summary["warnings"]))
    assert set(map(int, lines)) == {4, 5, 7, 10, 12}


def test_the_states_of_a_run_give_no_warning(site, site_run, tmp_path):
    for step in range(0, 96, 12):
        write_state(tmp_path / "state.yaml", site, site_run[1][step][0])
        assert load_state(tmp_path / "state.yaml", site).warnings == ()
