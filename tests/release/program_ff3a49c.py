"""A user's program with the names, arguments and flags that the docs of commit ff3a49c add to those in program.py.

It writes into the working folder. It must keep passing unchanged, so do not adapt it to later code.
"""

import json
import shutil
from pathlib import Path

import cvxpy
import numpy as np
import pandas as pd
from policy_ff3a49c import Counting
from program import assert_written, read_summary
from release_probes import command

import sim
from sim.gym_env import DistrictEnv

HERE = Path(__file__).parent
SMALL = {
    "name": "small",
    "time": {"start": "2024-07-15", "days": 2, "timezone": "Europe/Berlin"},
    "tariff": {"buy_per_kwh": {"00:00": 0.1, "08:00": 0.3}},
    "economics": {"discount_rate": 0.04, "years": 15},
    "stations": {
        "A": {
            "loads": {"electric_kw": 500},
            "battery": {
                "capacity_kwh": 800,
                "max_kw": 160,
                "capital_cost": 1000,
                "capital_cost_per_kw": 100,
                "capital_cost_per_kwh": 200,
                "fixed_cost_per_year": 500,
                "life_years": 15,
            },
        }
    },
    "controller": {"dispatch_step_minutes": 60, "day_ahead_step_minutes": 60, "replan_every_minutes": 720},
}
FILE = "small.yaml"
LOAD = "stations.A.loads.electric_kw"
RULES = {"controller.policy": "rules"}
ONE_DAY = {"time.days": 1}


class Failing(Counting):
    def decide(self, measurement, forecast):
        raise KeyError("price")


def loading():
    for name in ("campus", "district_heating"):
        assert isinstance(sim.load(name, ONE_DAY), sim.Scenario)
    assert command("init", "heating", "--example", "district_heating") == 0
    assert_written("heating", "scenario.yaml", "scenario.schema.json")
    assert isinstance(sim.load("heating", ONE_DAY), sim.Scenario)


def pandas_series():
    local = pd.Series(450.0, pd.date_range("2024-07-15", periods=96, freq="15min"))
    counted = {"series": pd.Series([112.5] * 96), "start": "2024-07-15", "step_minutes": 15, "unit": "kWh"}
    for load_kw in (local, local.tz_localize("Europe/Berlin"), counted):
        results = sim.run(SMALL, RULES | ONE_DAY | {LOAD: load_kw})
        assert np.allclose(results.timeseries["A.load.electric_kw"], 450)


def own_policies():
    results = sim.run(SMALL, {"controller.policy": Counting}, out="own", plots=False, save_state=["06:00"])
    assert results.summary["policy"] == "policy_ff3a49c:Counting"
    dispatched = sim.dispatch(sim.load(SMALL, {"controller.policy": Counting}), "own/state-2024-07-15T0600.yaml")
    assert list(dispatched.table()["A.battery.setpoint_kw"]) == [7]  # its seventh decision

    shutil.copy(HERE / "policy_ff3a49c.py", "mine.py")
    assert sim.run(SMALL, ONE_DAY | {"controller.policy": "mine.py:Counting"}).summary["days"] == 1
    Path("named.yaml").write_text(f"extends: {FILE}\ncontroller: {{policy: 'mine.py:Counting'}}\n", encoding="utf-8")
    assert command("check", "named.yaml") == 2
    assert command("check", "named.yaml", "--set", "allow_code=true") == 0
    try:
        sim.run(SMALL, {"controller.policy": Failing})
    except KeyError as error:
        assert "2024-07-15" in error.__notes__[0]
    else:
        raise AssertionError("the policy's error was lost")


def the_milp():
    problem = sim.day_ahead_problem(scenario=SMALL, overrides=ONE_DAY)
    assert isinstance(problem, cvxpy.Problem)
    # The load costs 500 x (8 x 0.1 + 16 x 0.3), and the battery's empty half moves 400 kWh from 0.3 to 0.1.
    assert abs(problem.solve(solver="SCIP") - (2800 - 80)) < 1


def dispatching():
    state = {"time": "2024-07-15 12:00", "stores": {"A.battery": {"soc": 0.45}}}
    dispatched = sim.dispatch(sim.load(FILE), state, tomorrow=True)
    assert len(dispatched.table()) == 36
    assert {"expected_cost", "demand_charge", "units", "stores", "hours"} <= dispatched.summary()["sheet"].keys()
    Path("reading.yaml").write_text(json.dumps(state), encoding="utf-8")
    assert command("dispatch", FILE, "--state", "reading.yaml", "--tomorrow", "--no-plots") == 0
    assert len(pd.read_csv("results/small/dispatch/setpoints.csv")) == 36


def planning():
    planned = sim.plan(SMALL)
    assert {"limits", "sheet", "planned_shortfalls"} <= planned.summary.keys()
    assert "A.marginal.electric_per_kwh" in planned.plan
    for name in ("run", "plan"):
        assert command(name, FILE, "--set", "time.days=1", "--no-plots", "--out", "shared") == 0
    assert_written("shared", "summary.json", "timeseries.csv", "from-run/summary.json", "from-run/plan.csv")


def comparing():
    here = sim.Options(workers=1, plots=False)
    grid = ["stations.A.battery.capacity_kwh=0,800", "stations.A.battery.max_kw=80,160"]
    varied = sim.compare(sim.load(SMALL, RULES | ONE_DAY), runs=1, options=here, policies=["rules", Counting])
    assert len(varied.runs) == 2
    varied = sim.compare(SMALL, vary=grid, runs=1, overrides=RULES | ONE_DAY, options=here)
    assert len(varied.runs) == 4 and len(varied.summary["varied"]) == 2
    assert {"against", "best", "estimate"} <= varied.summary["investment"].keys()
    for case in varied.summary["economics"].values():
        assert {"extra_capital", "annual_saving", "npv", "irr", "payback_years", "npv_ci95", "exact"} <= case.keys()

    Path("bare.yaml").write_text(f"extends: {FILE}\nname: bare\nstations: {{A: {{battery: null}}}}\n", encoding="utf-8")
    both = sim.compare(["bare.yaml", FILE], runs=1, overrides=RULES | ONE_DAY, options=here)
    assert both.summary["economics"]["small"]["extra_capital"] == 1000 + 100 * 160 + 200 * 800
    flags = ("--set", "controller.policy=rules", "--vary", "time.timezone=UTC,Asia/Tokyo", "--vary", f"{LOAD}=400,500")
    assert command("compare", "bare.yaml", FILE, *flags, "--runs", 1, "--workers", 1, "--no-plots", "--out", "g") == 0
    assert len(read_summary("g")["policies"]) == 8


def environment():
    env = DistrictEnv(HERE / "data_ff3a49c/scenario.yaml")
    env.reset(seed=5)
    env.reset()
    assert (env.weather_seed, env.weather_run) == (5, 1)
    assert "heat_link.A-B.flow" in env.action_names
    assert list(env.setpoints(np.ones(env.action_space.shape)).link_kw) == [150, 30]


def main():
    Path(FILE).write_text(json.dumps(SMALL), encoding="utf-8")  # JSON is YAML too
    assert command("--version") == 0
    for part in (loading, pandas_series, own_policies, the_milp, dispatching, planning, comparing, environment):
        part()


if __name__ == "__main__":
    main()
