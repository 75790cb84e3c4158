from datetime import date

import numpy as np
import pandas as pd
import pytest

from plant.clock import Clock
from sim.report.plots.panels import TimeFigure, family, legend, limits, time_ticks, traces
from sim.report.plots.records import read_reduced, reduced
from sim.report.plots.style import shortened
from sim.writing import write_csv


def berlin(start, days=1):
    return Clock(date.fromisoformat(start), days, "Europe/Berlin", 60)


def table(clock, columns):
    return pd.DataFrame({"time": [clock.time_of(step).isoformat() for step in range(clock.steps)]} | columns)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-07-15", 24), ("2024-10-27", 25)])
def test_ticks_and_records_follow_the_local_clock(start, hours):
    clock = berlin(start)
    ticks = {label: place for place, label in zip(*time_ticks(clock, 8), strict=True)}
    assert (ticks["00:00"], ticks["12:00"], ticks["24:00"]) == (0, hours - 12, hours)
    assert reduced([table(clock, {"a.kw": range(hours)})], clock, 60).mean["a.kw"].tolist() == list(range(hours))


@pytest.mark.parametrize("days", [2, 4, 5, 9, 21, 60, 92, 93, 200, 366])
def test_any_period_has_a_few_ticks(days):
    assert 3 <= len(time_ticks(berlin("2024-01-10", days), 8)[0]) <= 13


def test_a_year_read_in_parts_keeps_its_energy_and_its_extremes(tmp_path, monkeypatch):
    clock = berlin("2024-01-01", 366)
    kw = np.random.default_rng(0).uniform(0, 100, clock.steps)
    write_csv(tmp_path / "year.csv", table(clock, {"=a.kw": kw}))
    monkeypatch.setattr("sim.report.plots.records.CELLS_PER_CHUNK", 2002)  # parts end in the middle of days
    records = read_reduced(tmp_path / "year.csv", clock, 60)
    assert len(records.mean) == 366
    assert records.total(["=a"], "kw") @ np.diff(records.edges_h) == pytest.approx(kw.sum())
    assert (records.low["=a.kw"].min(), records.high["=a.kw"].max()) == pytest.approx((kw.min(), kw.max()))


def test_a_day_without_a_plan_is_a_gap():
    clock = berlin("2024-07-15", 2)
    total_kw = reduced([table(clock, {"a.kw": 5.0})[24:]], clock, 60).total(["a", "b"], "kw")
    assert np.isnan(total_kw[:24]).all()
    assert (total_kw[24:] == 5).all()


def test_of_fifty_stations_the_extremes_are_named_beside_the_data():
    clock, names = berlin("2024-07-15"), [f"S{i}" for i in range(50)]
    columns = {f"{name}.pu": 1.0 for name in names} | {"S17.pu": 0.96, "S31.pu": 1.01}
    figure = TimeFigure(clock, 1)
    axes = figure.panel("Voltage", "pu")
    keys = family(axes, reduced([table(clock, columns)], clock, 60), traces(names, "pu"))
    legend(axes, keys + limits(axes, (0.95, 1.5, np.inf)))
    box = axes.get_legend()
    assert [text.get_text() for text in box.get_texts()] == ["S31", "S17", "48 others", "Limit", "Limit at 1.5"]
    assert axes.bbox.x1 < box.get_window_extent().x0 < box.get_window_extent().x1 < figure.figure.bbox.x1
    assert axes.get_ylim()[0] < 0.95 < axes.get_ylim()[1] < 1.1


def test_long_names_keep_both_ends():
    assert shortened("North campus energy centre number 12", 15) == "North c…mber 12"
    assert shortened("能源站" * 5, 13) == "能源站…能源站"
