import json
import re
from pathlib import Path

import pandas as pd
import pytest

from sim.cli import main


@pytest.fixture
def command(site, tmp_path, monkeypatch):
    """Runs the command line beside site.yaml, and returns its exit status."""
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(json.dumps(site.inputs | {"name": "site"}))

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code

    return call


def solves(folder):
    return [solve["kind"] for solve in json.loads(Path(folder, "summary.json").read_text())["solves"]]


def test_a_scheduler_calls_with_the_documented_state(command, capsys):
    page = (Path(__file__).parents[3] / "docs" / "site.md").read_text(encoding="utf-8")
    state, line = re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], re.search(r"stationsim (dispatch .*)", page)[1]
    Path("measured.yaml").write_text(state)
    assert command(line) == 0
    assert "no memory at" in capsys.readouterr().err
    assert solves("dispatched") == ["day_ahead", "replan"]
    assert Path("dispatched/report.html").exists()

    Path("measured.yaml").write_text(state.replace("14:00", "15:00"))
    assert command(f"{line} --no-plots") == 0
    assert solves("dispatched") == ["replan"]
    table = pd.read_csv("dispatched/setpoints.csv", float_precision="round_trip")
    assert (table["time"][0], len(table), table["B.boiler.on"].any()) == ("2024-07-15T15:00:00+08:00", 18, False)
    assert json.loads(Path("dispatched/setpoints.json").read_text())["setpoints"] == table.to_dict("records")


def test_dispatch_takes_the_state_that_run_saves(command):
    site = "site.yaml --set time.days=1 --set outages=[] --no-plots"  # a trip would make the run re-plan out of turn
    assert command(f"run {site} --save-state 11:30") == 0
    (state,) = Path("results/site").glob("state-*.yaml")
    assert command(f"dispatch {site} --state {state}") == 0
    ran = pd.read_csv("results/site/timeseries.csv", index_col="time")
    sent = pd.read_csv("results/site/dispatch/setpoints.csv", index_col="time").head(12)  # until the next re-plan
    for column in ("A.cchp.setpoint_kw", "B.boiler.setpoint_kw", "A.battery.setpoint_kw"):
        assert sent[column].tolist() == pytest.approx(ran.loc[sent.index, column].tolist(), abs=1e-6)


def test_a_contradictory_state_exits_with_status_2(command, measured, capsys):
    measured(("soc: 0.5", "energy_kwh: 900"))
    assert command("dispatch site.yaml --state measured.yaml") == 2
    assert "measured.yaml, line 7: stores.A.battery.energy_kwh" in capsys.readouterr().err
    assert not Path("results/site/dispatch/setpoints.csv").exists()
