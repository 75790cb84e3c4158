import copy
import re
from contextlib import suppress
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from sim.errors import InputError
from sim.scenario import from_mapping, limits, load

GAS = "tariff.gas_per_m3=2"
THREE = "stations={B: {}, C: {}}"


def test_every_mistake_is_told_at_once_with_its_line(write, refusal):
    path = write("""
        time: {start: 2024-07-15}
        tariff:
          buy_per_kwh: {file: absent.csv}
          sell_per_kwh: {25:00: 1}
        grid: {station: ES3}
        stations:
          ES1:
            loads: {electic_kw: 100}
            battery:
              capacity_kwh: -1
              soc_min: 20
          ES2: {}
          ES2: {}
        controller: {day_ahead_step_minutes: 12}
        outages: [{target: ES1.batery, start: 1:00, hours: 1}]
    """)
    found = re.findall(rf"{re.escape(str(path))}, line (\d+): (\S+): (.*)", refusal(load, path))
    assert [(int(line), key) for line, key, _ in found] == [
        (3, "tariff.buy_per_kwh"),
        (4, "tariff.sell_per_kwh.25:00"),
        (5, "grid.station"),
        (8, "stations.ES1.loads.electic_kw"),
        (10, "stations.ES1.battery.capacity_kwh"),
        (11, "stations.ES1.battery.soc_min"),
        (13, "stations.ES2"),
        (14, "controller.day_ahead_step_minutes"),
        (15, "outages.0.target"),
    ]
    assert found[3][2] == "unknown key; did you mean electric_kw?"


def cchp(keys):
    return [GAS, f"stations.A.cchp={{max_kw: 100, {keys}}}"]


def lines(*pairs):
    links = ", ".join(f"{{from: {source}, to: {target}}}" for source, target in pairs)
    return [THREE, f"networks.power={{voltage_kv: 10, lines: [{links}]}}"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["format=2"], "at most 1"),
        (["time.start=15/07/2024"], "year-month-day"),
        (["time.start=2024-07-15 06:00"], "year-month-day"),
        (["time.days=367"], "at most 366"),
        (["time.timezone=shanghai"], "did you mean Asia/Shanghai?"),
        (["time.timezone=UTC+8"], "Etc/GMT-8"),
        (["time.timezone=localtime"], "not a time zone"),
        (["time={start: 2011-12-30, timezone: Pacific/Apia}"], "skips"),
        (["operation=independant"], "did you mean independent?"),
        (["controller.policy=adaptiv"], "did you mean adaptive?"),
        (["controller.pv_band=60%"], "write 0.6"),
        (["controller.replan_every_minutes=100"], "(15) does not divide replan_every_minutes (100)"),
        (["controller.replan_every_minutes=300"], "does not divide the 24 hours"),
        (["time={start: 2024-03-31, timezone: CET}", "controller.day_ahead_step_minutes=40"], "23 hours of 2024-03-31"),
        (["tariff={demand_charge_per_kw: 1, demand_interval_minutes: 12}"], "does not divide 12"),
        (["tariff.peak_so_far_kw={A: 1}"], "share one meter"),
        (["operation=independent", "tariff.peak_so_far_kw={a: 1}"], "did you mean A?"),
        (["tariff.buy_per_kwh=nan"], "write a number"),
        (["tariff.buy_per_kwh=true"], "not a number"),
        (["tariff.buy_per_kwh=prices.csv"], "{file: prices.csv}"),
        (["tariff.buy_per_kwh=[1, 2]"], "not a series"),
        (["tariff.buy_per_kwh={8:00: 1, 08:00: 2}"], "duplicate time"),
        (["tariff.buy_per_kwh={weekday: 1}"], "weekend: it is missing"),
        (["tariff.buy_per_kwh={forecast: 1, actaul: 2}"], "did you mean actual?"),
        (["tariff.buy_per_kwh={file: a.csv, colum: x}"], "did you mean column?"),
        (["grid={import_max_kw: 1,000}"], "a comma splits a number"),
        (["grid={import_max_kw:1000}"], "a colon and a space"),
        (["grid.import_max_kw=.inf"], "leave out a limit"),
        (["ambient_degc=293"], "Celsius"),
        (["stations.A.loads.heat_kw={0:00: 1, 9:00: -4}"], "-4 at 2024-07-15 09:00"),
        (["stations.A.pv={rated_kw: 100, output_kw: {forecast: 1, actual: -30}}"], "output_kw.actual: it is -30"),
        (["stations.A.shiftable_share=10"], "write 0.1 for 10%"),
        (["stations.A.battery={capacity_kwh: 1, soc_min: 0.6}"], "soc_initial: 0.5 is outside"),
        (["stations.A.boiler={max_kw: 1, efficiency: 0.9}"], "gas_per_m3: it is missing"),
        (["stations.A.pv=[{rated_kw: 1, name: pv2}, {rated_kw: 1}]"], "duplicate label 'A.pv2'"),
        (cchp("efficiency: 0.3, min_kw: 200"), "above max_kw"),
        (cchp("efficiency: 0.3, min_kw: 50, initial_kw: 20"), "cannot run at 20"),
        (cchp("efficiency: 0.3, initial_kw: 101"), "cannot run at 101"),
        (cchp("efficiency: [0.1, 0.2]"), "four coefficients"),
        # 4 (x - 0.5)^2 - 0.1 is 0.9 at both ends of the range.
        (cchp("efficiency: [0, 4, -4, 0.9]"), "it is -0.1 at 50% load"),
        # 0.5 - (x - 0.5)^2 is 0.25 at both.
        (cchp("efficiency: [0, -1, 1, 0.25], heat_loss_share: 0.6"), "negative waste heat"),
        (lines("AB", "BC", "CA"), "C-A closes a loop"),
        (lines("AB", "BA", "BC"), "duplicate link B-A"),
        (lines("AB", "BC", "CC"), "to itself"),
        (lines("BC"), "B, C cannot be reached from A"),
        (lines("AB", "Bc"), "unknown station 'c'; did you mean C?"),
        ([*lines("AB", "BC"), "networks.power.lines.0.r_ohm_per_km=1"], "add length_km"),
        (["networks.gas={pressure_min_mpa: 5, pressure_max_mpa: 5}"], "no gas can flow"),
        (["outages=[{target: grid, start: 1:00}]"], "either hours or end"),
        (["outages=[{target: grid, start: soon, hours: 1}]"], "not a time"),
        (["outages=[{target: grid, start: 9:00, end: 2024-07-15 08:00}]"], "does not end after"),
        (["outages=[{target: grid, start: 1:00, hours: 1, remaining_share: 0.5}]"], "set grid.import_max_kw"),
    ],
)
def test_an_impossible_value_gets_its_mend(small, refusal, overrides, words):
    assert words in refusal(small, *overrides)


def test_a_curve_need_only_be_possible_over_the_units_range(small):
    assert len(small(*cchp("min_kw: 70, efficiency: [0, 4, -4, 0.9]")).district.units) == 1


def test_sizes_are_limited(small, refusal):
    def stations(count):
        return "stations={" + ", ".join(f"S{index}: {{}}" for index in range(count)) + "}"

    assert "501 stations pass the limit" in refusal(small, stations(limits.STATIONS))
    assert "take fewer days" in refusal(small, stations(200), "time.days=366")


def whole_scenario():
    text = (files("sim.scenario") / "templates" / "scenario.yaml").read_text(encoding="utf-8")
    data = YAML(typ="safe").load(re.sub(r"\{file: .*\}", "{forecast: {'8:00': 5}, actual: 4}", text))
    link = {"from": "works", "to": "office"}
    data["networks"]["power"] = {"voltage_kv": 10, "lines": [link]}
    data["networks"]["gas"] = {"pressure_min_mpa": 1, "pressure_max_mpa": 2, "pipes": [dict(link)]}
    data["outages"] = [{"target": "grid", "start": "1:00", "end": "2:00"}]
    return from_mapping(data).inputs


def places(data):
    for name, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, name
        if isinstance(value, dict | list):
            yield from places(value)


WHOLE = whole_scenario()
ODD = [None, "", "x", "9:00", "office", True, 0, -1, 0.5, 7, 1e300, float("nan"), [], [None], [[1]], [{}], {}, {"x": 1}]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(range(len(list(places(WHOLE))))), st.sampled_from(ODD)), max_size=2))
def test_any_value_at_any_key_loads_or_is_refused(changes):
    data = copy.deepcopy(WHOLE)
    spots = list(places(data))
    for index, value in changes:
        section, name = spots[index]
        section[name] = value
    with suppress(InputError):
        from_mapping(data)
