import json
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from ruamel.yaml import YAML

from controller.policies.planning import PolicyState
from sim.errors import InputError
from sim.simulator import Simulator
from sim.state import load_state, plan_from_data, plan_to_data, read_state, write_state
from sim.state.codec import unpack
from sim.state.layout import KEYS


def assert_same(one, other):
    if is_dataclass(one):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


@pytest.mark.parametrize("step", [0, 1, 28, 47, 48, 95])
def test_a_saved_state_comes_back_exactly(site, site_run, tmp_path, step):
    write_state(tmp_path / "state.yaml", site, *site_run[1][step])
    assert_same(site_run[1][step], read_state(tmp_path / "state.yaml", site))


def test_a_run_goes_on_from_a_saved_midnight(site, site_run, tmp_path):
    (_, midnight), (second_day, end) = site_run[0]
    write_state(tmp_path / "state.yaml", site, midnight)
    snapshot, forecast = read_state(tmp_path / "state.yaml", site)
    ((resumed, _),) = Simulator(site).days(seed=3, resume=snapshot)
    assert forecast is None
    assert_same(second_day.bill, resumed.bill)
    write_state(tmp_path / "state.yaml", site, end)
    assert_same(end, read_state(tmp_path / "state.yaml", site)[0])


def test_a_state_survives_another_programs_yaml(site, site_run, tmp_path):
    path, yaml = tmp_path / "state.yaml", YAML(typ="safe")
    write_state(path, site, *site_run[1][47])
    yaml.default_flow_style = False
    yaml.dump(yaml.load(path), path)
    assert_same(site_run[1][47], read_state(path, site))


def test_a_plan_passes_through_json_for_its_own_equipment_only(site, site_with, site_run):
    plan = site_run[0][0][0].plan
    data = json.loads(json.dumps(plan_to_data(site, plan), allow_nan=False))
    assert_same(plan, plan_from_data(site_with("time.days=3", "tariff.buy_per_kwh=2"), data))
    with pytest.raises(InputError, match="other equipment"):
        plan_from_data(site_with("stations.A.battery.max_kw=161"), data)


def test_every_field_has_a_stored_key():
    for kind, keys in KEYS.items():
        made_again = {"far"}  # from the scenario, as it is too long to store
        assert set(keys) == {field.name for field in fields(kind)} - made_again, (
            f"see sim/state/layout.py for {kind.__name__}"
        )


def test_a_key_that_was_not_saved_takes_its_default():
    memory = unpack(PolicyState, {"planned_until": 48})
    assert (memory.planned_until, memory.plans, memory.schedule) == (48, (), None)


def test_a_later_format_asks_for_an_upgrade(site, site_run):
    with pytest.raises(InputError, match="format 99.*upgrade"):
        plan_from_data(site, plan_to_data(site, site_run[0][0][0].plan) | {"format": 99})


def test_what_a_site_cannot_measure_has_a_default(site, measured):
    more = "measured: {A.electric_kw: 650}\nout_of_service: [B.boiler, heat.A-B]\n"
    snapshot, forecast = read_state(measured(("14:00", "14:00:40"), more=more), site)
    state = snapshot.measurement
    assert (state.step, forecast) == (28, None)
    assert (state.unit_on.tolist(), state.unit_hours.tolist()) == ([True, False], [3, np.inf])
    assert state.store_kwh.tolist() == [400]
    assert state.pipe_degc.tolist() == [[80, 80], [60, 60]]
    assert state.home_degc.tolist() == [80, 60]
    assert state.seen.load_kw[0].tolist() == [650, 100]
    assert (state.available.unit.tolist(), state.available.pipe.tolist()) == ([1, 0], [0])


def test_a_sites_forecast_file_need_not_reach_into_the_past(site, measured, tmp_path):
    rows = "".join(f"2024-07-15 {hour}:00,{10 * hour}\n" for hour in range(14, 24))
    (tmp_path / "load.csv").write_text("time,kw\n" + rows)
    more = 'forecast:\n  A.heat_kw: {file: load.csv}\n  A.pv.output_kw: {"00:00": 90, "15:00": 0}\n  buy_per_kwh: 2\n'
    _, forecast = read_state(measured(more=more), site)
    for conditions in (forecast.latest, forecast.day_ahead):
        assert conditions.load_kw[1, 0] == pytest.approx(np.repeat(range(140, 240, 10), 2))
        assert conditions.pv_kw[0].tolist() == [90] * 2 + [0] * 18
        assert conditions.buy_per_kwh.tolist() == [2] * 20
        assert conditions.load_kw[0, 0].tolist() == [700] * 20  # the scenario's, with nothing sampled


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("{output_kw: 0}", "{output_kw: 200, running: false}", r"line 5: units.B.boiler.output_kw: .*off; write 0"),
        ("output_kw: 600", "output_kw: 1200", r"units.A.cchp.output_kw: .*max_kw \(1000\)"),
        ("output_kw: 600", "output_kw: .nan", r"units.A.cchp.output_kw: .*number"),
        ("soc: 0.5", "energy_kwh: 817", r"stores.A.battery.energy_kwh: .*capacity_kwh \(800\)"),
        ("soc: 0.5", "soc: 50", r"stores.A.battery.soc: .*write 0.9 for 90%"),
        ("soc: 0.5", "soc: 0.5, energy_kwh: 400", "keep one"),
        ("A.battery", "A.batery", "did you mean A.battery"),
        ("  B.boiler: {output_kw: 0}\n", "", "units.B.boiler: its output is missing"),
        ("  B: {water_degc: 60}\n", "", "stations.B.water_degc: it is missing"),
        ("07-15", "07-18", "time: .*outside the scenario's period"),
        ("14:00", "14:10", "time: .*the nearest is 2024-07-15 14:00"),
        ("format: 1", "format: 2", "upgrade"),
        ("format: 1", "out_of_service: [A.cchp]", "units.A.cchp: it runs, but"),
        ("format: 1", "forecast: {A.heat_kw: -5}", "forecast.A.heat_kw: .*cannot be negative"),
        ("format: 1", "forecast: {A.heat_kw: {actual: 5}}", "latest forecast alone"),
        ("format: 1", "measured: {A.heat_kw: warm}", "measured.A.heat_kw: 'warm' is not a number"),
        ("format: 1", "memory: [1]", "memory: it is damaged"),
        ("format: 1", "memory: !!python/name:builtins.print {}", "tag .* is not allowed"),
    ],
)
def test_a_contradiction_is_refused_by_field(site, measured, old, new, told):
    with pytest.raises(InputError, match=f"(?s)measured.yaml.*{told}"):
        read_state(measured((old, new)), site)


def test_all_mistakes_are_told_at_once(site, measured):
    with pytest.raises(InputError, match="^4 mistakes"):
        read_state(measured(("14:00", "noon"), ("600", "-600"), ("0.5", "2"), more="unit: 1\n"), site)


def test_an_hour_that_the_clocks_repeat_needs_its_offset(site_with, measured):
    berlin = site_with("time.start=2024-10-27", "time.timezone=Europe/Berlin")
    with pytest.raises(InputError, match="add its offset"):
        read_state(measured(("07-15 14:00", "10-27 02:00")), berlin)
    assert read_state(measured(("07-15 14:00", "10-27 02:00+01:00")), berlin)[0].measurement.step == 6


@pytest.mark.parametrize(
    ("override", "step", "told"),
    [
        ("stations.A.cchp.max_kw=900", 20, "other equipment"),
        ("controller.policy=day_ahead", 20, "made by the policy paper"),
        ("time.start=2024-07-14", 20, "counts steps of 30 minutes from 2024-07-15"),
        ("name=same", 40, "saved later"),
    ],
)
def test_a_memory_made_for_something_else_is_refused(
    site, site_with, site_run, measured, tmp_path, override, step, told
):
    write_state(tmp_path / "state.yaml", site, site_run[1][step][0])
    with pytest.raises(InputError, match=f"memory: .*{told}"):
        read_state(measured(more="memory: state.yaml\n"), site_with(override))


def test_a_damaged_memory_is_refused_and_a_missing_one_warned_of(site, site_run, measured, tmp_path):
    path, state = tmp_path / "state.yaml", measured(more="memory: state.yaml\n")
    assert "no memory at" in load_state(state, site).warnings[0]
    write_state(path, site, site_run[1][20][0])
    path.write_text(path.read_text().replace("f:2x24:eA", "f:2x24:eAAA"))
    with pytest.raises(InputError, match="memory: it is damaged"):
        read_state(state, site)
