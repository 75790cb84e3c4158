"""Plots and reports follow the table of kinds.

The site needs 100 kW of heat. Solar heat gives 40 kW from 08:00 to 16:00, and an electric boiler of efficiency 0.8
makes the rest: from 125 kW of electricity at night, and from 75 kW by day. PV gives 30 kW by day.
"""

from dataclasses import replace

import numpy as np
import pytest
from report_rig import Report, district, record

from plant.devices import KINDS
from plant.district import ELECTRIC, HEAT
from sim.commands.dispatch import write_dispatch
from sim.experiments import Options, montecarlo
from sim.report import write_run_report
from sim.report.plots.balances import layers
from sim.report.plots.devices import setpoint_chart
from sim.report.plots.distributions import VariantResult, fan_chart
from sim.report.plots.forecasts import forecast_chart
from sim.report.plots.records import read_reduced

STATION = {
    "loads": {"electric_kw": 50, "heat_kw": 100},
    "electric_boiler": {"max_input_kw": 200, "efficiency": 0.8},
    "solar_thermal": {"rated_kw": 60, "output_kw": {"00:00": 0, "08:00": 40, "16:00": 0}},
    "pv": {"rated_kw": 50, "output_kw": {"00:00": 0, "08:00": 30, "16:00": 0}},
}
SITE = district({"A": STATION}, "controller.pv_band=0.3")
BOILER, SOLAR = KINDS["electric_boiler"], KINDS["solar_thermal"]
NIGHT_AND_NOON = [2, 12]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    stage = tmp_path_factory.mktemp("kinds")
    write_run_report(stage, SITE, record(stage, SITE))
    return Report(stage), read_reduced(stage / "timeseries.csv", SITE.clock, 60)


def panels(chart):
    return {axes.get_title("left"): axes for axes in chart.figure.axes}


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_balances_show_each_kind_on_its_side(run):
    heat, electric = ({layer.name: layer for layer in layers(SITE.district, run[1], c)} for c in (HEAT, ELECTRIC))
    assert {name: layer.colour for name, layer in heat.items()} == {kind.title: kind.colour for kind in (BOILER, SOLAR)}
    assert heat[SOLAR.title].kw[NIGHT_AND_NOON] == pytest.approx([0, 40])
    assert heat[BOILER.title].kw[NIGHT_AND_NOON] == pytest.approx([100, 60])
    assert electric[BOILER.title].kw[NIGHT_AND_NOON] == pytest.approx([-125, -75])
    assert electric["PV"].kw[NIGHT_AND_NOON] == pytest.approx([0, 30])


def test_a_layers_side_comes_from_the_fleets_ports(run):
    converters = SITE.district.converters
    reverse = replace(SITE.district, converters=replace(converters, ports=-converters.ports))
    heat = {layer.name: layer.kw for layer in layers(reverse, run[1], HEAT)}
    assert heat[BOILER.title][NIGHT_AND_NOON] == pytest.approx([-100, -60])


def test_solar_heat_has_its_own_forecast_without_the_pv_band(run):
    shown = panels(forecast_chart(SITE.district, run[1], 0.3))
    assert [np.max(shown[title].lines[0].get_ydata()) for title in ("PV", SOLAR.title)] == [30, 40]
    assert ["Band, ±30%" in legend_of(shown[title]) for title in ("PV", SOLAR.title)] == [True, False]


def test_the_report_counts_each_sources_energy_apart(run):
    assert run[0].row("Solar heat used") == ["320"]
    assert run[0].row("PV used") == ["240"]


def test_the_fans_keep_the_kinds_apart():
    fans = montecarlo(SITE, 1, options=Options(workers=1)).fans
    noon = fans[fans["time"].str.contains("T12:00")].set_index("quantity")["p50"]
    assert noon[["pv_kw", "solar_thermal_kw", "electric_boiler_kw"]].tolist() == pytest.approx([30, 40, 75])
    variant = VariantResult("paper", "paper", "red", np.ones(1), {}, None, 0.0)
    shown = panels(fan_chart(fans, [variant], SITE.clock, "CNY"))
    assert shown["Solar heat: heat output"].lines[0].get_color() == SOLAR.colour
    assert shown["Electric boilers: electric input"].lines[0].get_color() == BOILER.colour


def test_a_dispatch_shows_each_kinds_setpoint(tmp_path):
    state, out = tmp_path / "state.yaml", tmp_path / "out"
    state.write_text("time: 2024-07-15T12:00\n")
    write_dispatch(SITE, state, out)
    assert Report(out).row("A.electric_boiler") == [BOILER.title, "electric input", "75.0"]
    assert Report(out).row("A.solar_thermal")[:2] == [SOLAR.title, "cap on heat output"]
    shown = panels(setpoint_chart(SITE.district, read_reduced(out / "setpoints.csv", SITE.clock, 60)))
    assert shown["Electric boilers: electric input"].lines[0].get_color() == BOILER.colour
    assert shown["Solar heat: cap on heat output"].lines[0].get_color() == SOLAR.colour
