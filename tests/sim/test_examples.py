"""The bundled campus and heating plant, and `init`'s copies."""

import re
from pathlib import Path

import numpy as np
import pytest

import sim
from plant.district import ELECTRIC
from sim.cli import main
from sim.scenario.document import BUNDLED
from sim.scenario.starter import EXAMPLES

REAL_SITES = ["campus", "district_heating"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["init", *arguments])
    return stopped.value.code


def assert_clean(summary):
    assert (summary["policy"], summary["warnings"], summary["audit_faults"]) == ("adaptive", [], [])
    assert (summary["fallbacks"], summary["violation_count"], summary["shortfalls"]) == (0, 0, [])


@pytest.mark.parametrize(
    ("name", "day"), [("campus", "2025-07-09"), ("campus", "2025-02-05"), ("district_heating", "2025-02-21")]
)
def test_the_day_of_the_peak_load_is_served(name, day):
    assert_clean(sim.run(name, {"time.start": day, "time.days": 1}).summary)


@pytest.mark.parametrize("name", REAL_SITES)
@pytest.mark.parametrize("start", ["2025-01-01", "2030-10-15"])
def test_the_data_serves_any_year(name, start):
    scenario = sim.load(name, {"time.start": start, "time.days": 365})
    assert (scenario.warnings, scenario.clock.steps) == ((), 8760)


def test_the_campus_is_quiet_on_the_weekends_and_holidays_of_any_year():
    scenario = sim.load("campus", {"time.start": "2030-07-01"})  # a Monday, so Thursday is Independence Day
    noon_kw = scenario.forecast.load_kw[ELECTRIC].sum(axis=0)[12::24]
    assert set(np.argsort(noon_kw)[:3]) == {3, 5, 6}


def test_the_heating_plants_comment_turns_commitment_off():
    overrides = re.findall(r"--set (stations\S+)", (BUNDLED / "district_heating.yaml").read_text(encoding="utf-8"))

    def has_commitment(overrides):
        return not sim.load("district_heating", overrides).district.units.runs_for_free.all()

    assert has_commitment([]) and not has_commitment(overrides)


@pytest.mark.parametrize("name", REAL_SITES)
def test_a_scenario_that_extends_an_example_keeps_its_own_name(name):
    Path("mine.yaml").write_text(f"extends: {name}\ntime: {{days: 2}}\n")
    scenario = sim.load("mine.yaml")
    assert (scenario.name, scenario.clock.days, scenario.warnings) == ("mine", 2, ())


def test_every_bundled_scenario_can_be_copied():
    assert set(EXAMPLES) == {path.stem for path in BUNDLED.glob("*.yaml")} - {"base"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_copy_is_the_bundled_scenario(name):
    assert init("--example", name) == 0
    copy, bundled = sim.load(f"my_{name}/scenario.yaml"), sim.load(name)
    assert (copy.name, copy.warnings, copy.settings) == (f"my_{name}", (), bundled.settings)
    assert np.array_equal(copy.forecast.load_kw, bundled.forecast.load_kw)


def test_a_copy_overwrites_nothing(capsys):
    Path("campus.csv").write_text("mine")
    assert init(".", "--example", "campus") == 2
    assert "already holds campus.csv" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"campus.csv": "mine"}


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["site", "--example", "district-heating"], "did you mean district_heating?"),
        (["--example", "../base"], "choose from campus, district_heating, summer, spring, winter"),
        ([], "name a folder"),
    ],
)
def test_a_wrong_init_gets_advice_and_writes_nothing(arguments, advice, capsys):
    assert init(*arguments) == 2
    assert advice in capsys.readouterr().err
    assert list(Path().iterdir()) == []


def test_the_starter_serves_any_dates():
    assert init("site") == 0
    assert sim.load("site/scenario.yaml", {"time.start": "2028-01-01", "time.days": 366}).warnings == ()
    assert_clean(sim.run("site/scenario.yaml", {"time.start": "2031-02-03"}).summary)
