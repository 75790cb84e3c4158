import warnings

import numpy as np
import pytest
from report_rig import AWKWARD, EQUIPPED, UNCOOLED, Report, district, record

from plant.district import CARRIERS
from sim.commands.dispatch import dispatch
from sim.report import write_dispatch_report, write_plan_report, write_run_report
from sim.report.explorer.timelines import Timelines
from sim.report.plots import style
from sim.report.plots.balances import layers, load_kw
from sim.report.plots.devices import commitment_chart
from sim.report.plots.networks import power_chart
from sim.report.plots.records import read_detailed, read_reduced
from sim.report.plots.style import styled
from sim.writing import write_csv

UNDERSCORED = "_=$a^$"
BARE = {"A": {"loads": {"electric_kw": 100}}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    stage = tmp_path_factory.mktemp("run")
    stations = {UNDERSCORED: EQUIPPED, AWKWARD: UNCOOLED}
    scenario = district(stations, "controller.pv_band=0.3", "uncertainty.pv_std=0.2")
    summary = record(stage, scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_run_report(stage, scenario, summary)
    return stage, scenario, summary


def test_a_full_district_gets_every_plot_and_one_offline_page(run):
    report = Report(run[0])
    assert report.plots == {
        *("shortfalls", "balances", "tie_line", "dispatch", "forecasts", "commitment", "stores"),
        *("power_network", "heat_network", "gas_network"),
    }
    assert all(link.startswith(("data:", "#")) for link in report.links)


def test_the_answer_comes_first_and_the_inputs_last(run):
    text = Report(run[0]).text
    marks = [
        f"The day cost {run[2]['cost']['total']:,.0f} CNY",
        "Electricity bought",
        "Where the energy goes",
        "Peak kW",
    ]
    places = [text.index(mark) for mark in [*marks, "pv_band: 0.3", "Seed41", f"numpy {np.__version__}"]]
    assert places == sorted(places)


def test_an_awkward_name_stays_text(run):
    report = Report(run[0])
    assert report.row(AWKWARD) == ["cooling", "12:00 to 14:00", "14.0", "7.00"]
    assert "b" not in report.tags


def test_an_idle_boiler_is_not_shown_as_running(tmp_path):
    loads = {"heat_kw": {"00:00": 0, "06:00": 50, "09:00": 0}}
    scenario = district({"A": {"loads": loads, "boiler": {"max_kw": 100, "efficiency": 0.9}}})
    record(tmp_path, scenario)
    chart = commitment_chart(scenario.district, read_reduced(tmp_path / "timeseries.csv", scenario.clock, 60))
    opacity = chart.figure.axes[0].images[0].get_array()[0, :, 3]
    assert np.flatnonzero(opacity).tolist() == [6, 7, 8]


def test_awkward_names_are_in_the_legend_as_written(run):
    stage, scenario, _ = run
    with styled(scenario.district.stations):
        chart = power_chart(scenario.district, read_reduced(stage / "timeseries.csv", scenario.clock, 60))
    texts = chart.figure.axes[0].get_legend().get_texts()
    assert [text.get_text() for text in texts] == [UNDERSCORED, AWKWARD]
    assert not any(text.get_parse_math() for text in texts)


@pytest.mark.parametrize("file", ["timeseries.csv", "plan.csv"])
@pytest.mark.parametrize("carrier", range(3))
def test_each_stack_adds_up_to_its_load(run, file, carrier):
    stage, scenario, _ = run
    records, stations = read_reduced(stage / file, scenario.clock, 60), scenario.district.stations
    load_kw = records.total(stations, f"load.{CARRIERS[carrier]}_kw")
    load_kw += records.total(stations, "load.shift_kw") * (carrier == 0)
    assert sum(layer.kw for layer in layers(scenario.district, records, carrier)) == pytest.approx(load_kw, abs=0.01)


def test_what_a_scenario_lacks_is_skipped(tmp_path):
    scenario = district(BARE, "controller.policy=rules", "time.days=2")
    write_run_report(tmp_path, scenario, record(tmp_path, scenario))
    report = Report(tmp_path)
    assert report.plots == {"daily_cost", "balances", "tie_line", "forecasts"}
    assert "The 2 days cost 3,680 CNY" in report.text  # 2 x 100 kW x (8 h x 0.3 + 16 h x 1.0)
    assert "All load was served" in report.text


def test_income_is_negative_and_trouble_is_shown(run, tmp_path):
    _, scenario, summary = run
    broken = {"limit": "voltage", "where": "A", "worst": 0.9412}
    broken |= {"start": "2024-07-15T23:00:00+02:00", "end": "2024-07-16T00:00:00+02:00"}
    changes = {"cost": {"total": 700, "fuel": 1000, "sale": 300}, "fallbacks": 2, "violations": [broken] * 40}
    write_run_report(tmp_path, scenario, summary | changes)
    report = Report(tmp_path)
    assert report.row("Electricity sold") == ["−300"]
    assert report.row("Voltage (pu)") == ["A", "23:00 to 24:00", "0.9412"]
    assert "2 solves gave no usable answer" in report.text
    assert "The first 15 of 40" in report.text


def test_a_plan_of_a_longer_scenario_shows_its_first_day(tmp_path):
    summary = record(tmp_path, district(BARE)) | {"planned_shortfalls": []}
    write_plan_report(tmp_path, district(BARE, "time.days=30"), summary)
    report = Report(tmp_path)
    assert "The plan costs 1,840 CNY" in report.text
    assert "2024-07-15 (Europe/Berlin)" in report.text
    assert report.plots == {"balances", "tie_line"}


def test_a_dispatch_shows_the_setpoints_of_its_first_step(tmp_path):
    loads = {"heat_kw": {"00:00": 50, "14:00": 120, "15:00": 70}}
    scenario = district({"A": {"loads": loads, "heat_pump": {"max_input_kw": 50, "cop": 4}}}, "time.days=40")
    state = tmp_path / "state.yaml"
    state.write_text("time: 2024-07-20T14:00\n")
    dispatched = dispatch(scenario, state)
    write_csv(tmp_path / "setpoints.csv", dispatched.table())
    write_dispatch_report(tmp_path, scenario, dispatched.summary())
    report = Report(tmp_path)
    assert "Setpoints from 14:00 to 24:00" in report.text
    assert report.row("A.heat_pump") == ["Heat pumps", "electric input", "30.0"]
    assert report.plots == {"setpoints"}


@pytest.mark.parametrize("station", range(2))
@pytest.mark.parametrize("carrier", range(3))
def test_each_stations_stack_adds_up_to_its_load(run, station, carrier):
    stage, scenario, _ = run
    shown = scenario.district, read_reduced(stage / "timeseries.csv", scenario.clock, 60), carrier, station
    assert sum(layer.kw for layer in layers(*shown)) == pytest.approx(load_kw(*shown), abs=0.01)


def test_named_devices_keep_their_names_and_a_link_loses_at_its_far_end(tmp_path):
    boilers = [{"name": "chips", "max_kw": 60, "efficiency": 0.9}, {"name": "peak", "max_kw": 90, "efficiency": 0.5}]
    link = "links=[{carrier: heat, from: B, to: A, max_kw: 200, loss_share: 0.2}]"
    scenario = district({"A": {"boiler": boilers}, "B": {"loads": {"heat_kw": 80}}}, "networks=null", link)
    record(tmp_path, scenario)
    records = read_reduced(tmp_path / "timeseries.csv", scenario.clock, 60)
    sender, receiver = (layers(scenario.district, records, 1, station) for station in range(2))
    assert {layer.name: layer.kw[0] for layer in sender} == pytest.approx({"chips": 60, "peak": 40, "Heat links": -100})
    assert {layer.name: layer.kw[0] for layer in receiver} == pytest.approx({"Heat links": 80})
    assert len({layer.colour for layer in sender}) == 3


def test_a_missing_chinese_font_is_named(monkeypatch):
    monkeypatch.setattr(style, "_cjk_fonts", list)
    assert "fonts-noto-cjk" in style.font_advice([AWKWARD])[0]
    assert style.font_advice(["Süd"]) == []
    monkeypatch.setattr(style, "_cjk_fonts", lambda: ["SimHei"])
    assert style.font_advice([AWKWARD]) == []


def test_a_table_too_large_for_the_page_becomes_means_and_so_does_its_plan(tmp_path, monkeypatch):
    scenario = district({"A": {"loads": {"electric_kw": {"00:00": 100, "18:00": 200}}}}, "time.days=2")
    record(tmp_path, scenario)
    plan = read_detailed(tmp_path / "plan.csv", scenario.clock, 60)
    monkeypatch.setattr("sim.report.plots.records.MOST_DETAILED_CELLS", 100)
    daily = read_detailed(tmp_path / "timeseries.csv", scenario.clock, 60)
    tie = next(panel for panel in Timelines(scenario, daily, plan, None, False).panels() if panel.title == "Tie line")
    shown = {curve.name: curve.series.round(3).tolist() for curve in tie.curves}
    assert shown == {"Highest step": [200, 200], "Net import": [125, 125], "Day-ahead plan": [125, 125]}
