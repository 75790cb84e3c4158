"""`extends` and overrides."""

import numpy as np
import pytest

from sim.scenario import document, from_mapping, load

BASE = """
    time: {start: 2024-07-15}
    tariff: {buy_per_kwh: {0:00: 1, 8:00: 2}, gas_per_m3: 2}
    stations:
      A:
        boiler: &boiler {max_kw: 500, efficiency: 0.9}
        battery: {capacity_kwh: 100, max_kw: 10}
      B: {boiler: *boiler}
      C:
        boiler: [{<<: *boiler, max_kw: 50}, {<<: *boiler, name: big}]
    networks:
      heat:
        min_degc: 50
        max_degc: 90
        pipes: [{from: A, to: B, flow_kg_per_s: 1}, {from: B, to: C, flow_kg_per_s: 2}]
"""


def constant_csv(value):
    return "time,kw\n" + "".join(f"2024-07-15 {hour:02d}:00,{value}\n" for hour in range(24))


def test_extends_merges_keys_but_replaces_series_and_lists(write):
    write(BASE, "base.yaml")
    scenario = load(
        write("""
            extends: base.yaml
            tariff: {buy_per_kwh: {0:00: 5}}
            stations: {A: {boiler: {max_kw: 1}, battery: null}}
            networks: {heat: {pipes: [{from: C, to: A, flow_kg_per_s: 1}]}}
        """)
    )
    district = scenario.district
    assert set(scenario.forecast.buy_per_kwh) == {5}
    assert district.units.max_kw.tolist() == [1, 500, 50, 500]
    assert (scenario.name, district.stores.labels, district.heat.labels) == ("site", (), ("C-A",))


def test_a_path_is_relative_to_what_names_it(write, tmp_path, monkeypatch):
    for value, folder in enumerate(("base", "site", "here"), 1):
        write(constant_csv(value), f"{folder}/p.csv")
    write("tariff: {buy_per_kwh: {file: p.csv}}\ntime: {start: 2024-07-15}\nstations: {A: {}}", "base/base.yaml")
    path = write("extends: ..\\base\\base.yaml\ntariff: {sell_per_kwh: {file: p.csv}}", "site/site.yaml")
    monkeypatch.chdir(tmp_path / "here")
    now = load(path, ["tariff.gas_per_m3={file: p.csv}", "tariff.buy_per_kwh.scale=10"]).forecast.at(0)
    assert (now.buy_per_kwh, now.sell_per_kwh, now.gas_per_m3) == (10, 2, 3)


def test_a_cycle_is_named(write, refusal):
    write("extends: site.yaml", "other.yaml")
    assert "site.yaml -> other.yaml -> site.yaml" in refusal(load, write("extends: other.yaml"))


def test_a_mistake_in_a_base_names_the_base_once(write, refusal):
    base = write(BASE.replace("efficiency: 0.9", "efficiency: 90"), "base.yaml")
    message = refusal(load, write("extends: base.yaml"))
    assert message.startswith(f"{base}, line 5: stations.A.boiler.efficiency, stations.B.boiler.efficiency")
    assert "\n" not in message


def test_a_bare_name_is_bundled_unless_a_file_has_it(write, tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(document, "BUNDLED", write(BASE, "bundle/summer.yaml").parent)
    monkeypatch.chdir(tmp_path)
    assert load("summer").district.stations == ("A", "B", "C")
    assert "did you mean summer?" in refusal(load, "sumer")
    write(BASE + "    currency: EUR", "summer")
    assert load("summer").currency == "EUR"


@pytest.mark.parametrize(
    ("overrides", "max_kw"),
    [
        (["stations.A.boiler.max_kw=1"], [1, 500, 50, 500]),
        ({"stations.B.boiler.max_kw": np.float64(1)}, [500, 1, 50, 500]),
        (["stations.A.boiler={max_kw: 1}"], [1, 500, 50, 500]),
        (["stations.C.boiler.0.max_kw=1"], [500, 500, 1, 500]),
        (["stations.C.boiler.boiler1.max_kw=1", "stations.C.boiler.big.max_kw=2"], [500, 500, 1, 2]),
        (["stations.C.boiler.0=null"], [500, 500, 500]),
        (["stations.C.boiler.*=null"], [500, 500]),
        (["stations.*.boiler.max_kw=1"], [1, 1, 1, 1]),
        ({"stations.*.boiler": None}, []),
    ],
)
def test_overrides(write, overrides, max_kw):
    assert load(write(BASE), overrides).district.units.max_kw.tolist() == max_kw


def test_a_star_makes_sections_but_no_devices(write):
    overrides = ["stations.*.battery.max_kw=7", "stations.*.loads.heat_kw=3", "stations.*.shiftable_share=0.05"]
    scenario = load(write(BASE), overrides)
    assert scenario.district.stores.max_charge_kw.tolist() == [7]
    assert scenario.forecast.load_kw[1, :, 0].tolist() == [3, 3, 3]
    assert scenario.forecast.shiftable_share[:, 0].tolist() == [0.05] * 3


def test_a_link_answers_to_its_ends(write):
    assert load(write(BASE), ["networks.heat.pipes.C-B.flow_kg_per_s=9"]).district.heat.flow_kg_per_s.tolist() == [1, 9]


def test_removing_what_is_absent_changes_nothing(write):
    path = write(BASE)
    absent = ["networks.power.voltage_kv=null", "uncertainty=null", "stations.*.pv=null", "uncertainty=null"]
    assert load(path, absent).fingerprint == load(path).fingerprint


@pytest.mark.parametrize("name", ["<b>=1+1 $x_ 能源站", "St. Mary", "1"])
def test_an_override_reaches_any_station_name(name):
    data = {"time": {"start": "2024-07-15"}, "tariff": {"buy_per_kwh": 1}, "stations": {name: {}}}
    scenario = from_mapping(data, [f"stations.{name}.shiftable_share=0.2"])
    assert (scenario.district.stations, scenario.forecast.shiftable_share[:, 0].tolist()) == ((name,), [0.2])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("controller.pv_bnd=0.3", "did you mean pv_band?"),
        ("controler.pv_band=null", "did you mean controller?"),
        ("stations.A.batery=null", "did you mean battery?"),
        ("controller.pv_band", "write key=value"),
        ("controller.pv_band={", "not YAML"),
        ("stations.a.shiftable_share=0.1", "did you mean A?"),
        ("stations.b=null", "did you mean B?"),
        ("stations.C.boiler.2.max_kw=1", "has no '2'"),
        ("stations.*.chiller.cop=4", "matches nothing"),
        ("tariff.gas_per_m3.scale=2", "single value"),
        ("extends=other.yaml", "cannot be overridden"),
    ],
)
def test_a_wrong_override_is_quoted(write, refusal, override, words):
    message = refusal(load, write(BASE), [override])
    assert message.startswith(f"--set {override}: ")
    assert words in message


def test_only_an_override_may_name_code(write, refusal):
    assert load(write(BASE), ["controller.policy=absent.module:Mine"]).settings.policy == "absent.module:Mine"
    write(BASE + "    controller: {policy: 'absent:Mine'}", "base.yaml")
    assert "cannot name code" in refusal(load, write("extends: base.yaml"))
    assert "cannot name code" in refusal(load, write("extends: base.yaml"), ["controller.policy=rules"])
