"""A user's program that uses every name, argument, flag and result attribute in the docs of release 0.1.0.

It writes into the working folder. It must keep passing unchanged, so do not adapt it to later code.
"""

import io
import json
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
from release_probes import command

import sim
from sim import Forecast, Measurement, Setpoints, Site
from sim.experiments import Options, compare, montecarlo, study
from sim.gym_env import DistrictEnv
from sim.scenario import from_mapping, load

SMALL = {
    "name": "small",
    "time": {"start": "2024-07-15", "timezone": "Asia/Shanghai"},
    "tariff": {"buy_per_kwh": {"00:00": 0.3, "08:00": 1.0}, "gas_per_m3": 2.5},
    "stations": {
        "A": {
            "loads": {"electric_kw": 500, "heat_kw": 100},
            "boiler": {"max_kw": 200, "efficiency": 0.9},
            "heat_pump": {"max_input_kw": 10, "cop": 3},
            "pv": {"rated_kw": 100, "output_kw": {"00:00": 0, "08:00": 50, "16:00": 0}},
            "battery": {"capacity_kwh": 800, "max_kw": 160},
        }
    },
    "controller": {"dispatch_step_minutes": 60, "day_ahead_step_minutes": 60, "replan_every_minutes": 720},
    "uncertainty": {"pv_std": 0.2, "load_std": 0.02},
}
FILE = "small.yaml"
RULES = {"controller.policy": "rules"}
OWN = "release_policy:Timetable"
SETPOINT_FIELDS = (
    *("unit_on", "unit_kw", "unit_floor_kw", "unit_ceiling_kw", "absorption_kw", "converter_kw", "store_kw"),
    *("pv_cap_kw", "shift_kw", "shed_kw", "water_degc", "planned_unit_kw", "planned_converter_kw"),
)


class ByKeyword:
    """Reads all that a policy is told, and builds its setpoints field by field."""

    def __init__(self, site: Site) -> None:
        assert isinstance(site, sim.Site)
        assert site.settings.pv_band == 0 and site.clock.step_h == 1 and site.clock.time_of(step=3).hour == 3
        district = self.district = site.district
        assert list(district.stations) == ["A"]
        fleets = (district.units, district.converters, district.stores, district.pv)
        assert [list(fleet.labels) for fleet in fleets] == [["A.boiler"], ["A.heat_pump"], ["A.battery"], ["A.pv"]]

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        assert isinstance(measurement, sim.Measurement) and isinstance(forecast, sim.Forecast)
        for name in ("unit_on", "unit_kw", "unit_hours", "store_kwh", "shifted_kwh", "water_degc", "peak_kw"):
            assert getattr(measurement, name).shape == (1,)
        assert measurement.available.unit.all() and forecast.planned.unit.all()
        if measurement.step == 0:
            assert measurement.seen is None and np.isnan(measurement.unit_kw).all()
        else:
            assert measurement.seen.load_kw.shape == (3, 1)
        left = 24 - measurement.step
        for series in (forecast.latest, forecast.day_ahead):
            assert (series.load_kw.shape, series.pv_kw.shape, len(series.buy_per_kwh)) == (
                (3, 1, left),
                (1, left),
                left,
            )
        values = ([True], [70.0], [1.0], [190.0], [0.0], [10.0], [5.0], [40.0], [0.0], [[2.0], [0.0], [0.0]], [60.0])
        return self.build([*map(np.array, values), np.array([71.0]), np.array([9.0])])

    def build(self, values):
        return Setpoints(**dict(zip(SETPOINT_FIELDS, values, strict=True)))


class ByPosition(ByKeyword):
    def build(self, values):
        setpoints = Setpoints(*values)
        for name, value in zip(SETPOINT_FIELDS, values, strict=True):
            assert np.array_equal(getattr(setpoints, name), value), name
        return replace(setpoints, absorption_kw=Setpoints.idle(district=self.district).absorption_kw)


def read_summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def assert_written(folder, *names):
    assert [name for name in names if not Path(folder, name).exists()] == []


def loading():
    scenarios = [
        sim.load("summer"),
        sim.load(FILE, ["controller.pv_band=0.3"]),
        sim.load(source=SMALL, overrides={"stations.*.battery.max_kw": 80}),
        load(FILE, {"controller.pv_band": 0.3}),
        load(path=Path(FILE), overrides=["stations.A.battery=null"]),
        from_mapping(SMALL),
        from_mapping(data=SMALL, overrides=RULES),
    ]
    assert all(isinstance(scenario, sim.Scenario) and not scenario.warnings for scenario in scenarios)
    try:
        sim.load(SMALL, {"controller.pv_bnad": 0.3})
    except sim.InputError as error:
        assert isinstance(error, ValueError) and "pv_bnad" in str(error)
    else:
        raise AssertionError("a misspelt key was accepted")


def running():
    results = sim.run(
        scenario=FILE, overrides={"controller.pv_band": 0}, seed=1, run=2, out="run", plots=False, save_state=["06:00"]
    )
    assert isinstance(results, sim.Results) and results.summary == read_summary("run")
    assert (results.summary["seed"], results.summary["run"], len(results.plan)) == (1, 2, 24)
    frame = results.timeseries
    frame.index = pd.to_datetime(frame.pop("time"), utc=True).dt.tz_convert("Asia/Shanghai")
    assert list(frame.index.hour) == list(range(24)) and frame["grid.import_kw"].sum() > 0
    assert sim.run(SMALL, RULES).plan.empty
    for policy in ("day_ahead", "perfect", "adaptive"):
        quick = {"controller.policy": policy, "stations.A.boiler": None, "stations.A.loads.heat_kw": 10}
        assert sim.run(sim.load(SMALL, quick)).summary["policy"] == policy

    planned = sim.plan(scenario=SMALL, overrides=["controller.solver.name=highs"], out="plan", plots=False)
    assert planned.timeseries.empty and len(planned.plan) == 24 and planned.summary == read_summary("plan")


def own_policies():
    first, second = (sim.run(SMALL, {"controller.policy": f"program:{name}"}) for name in ("ByKeyword", "ByPosition"))
    assert first.summary["cost"] == second.summary["cost"]
    assert (first.timeseries["A.battery.setpoint_kw"] == 5).all()


def dispatching():
    dispatched = sim.dispatch(scenario=sim.load(FILE), state_path="run/state-2024-07-15T0600.yaml", replan=True)
    assert len(dispatched.table()) == 18
    summary = dispatched.summary()
    assert {"start", "end", "solves", "planned_shed_kwh", "warnings"} <= summary.keys()
    assert (summary["fallbacks"], summary["audit_faults"]) == (0, [])
    dispatched.save_state(path="state.yaml")
    assert sim.dispatch(sim.load(FILE), "state.yaml").table().equals(dispatched.table())


def experiments():
    assert (sim.montecarlo, sim.compare, sim.study, sim.Options) == (montecarlo, compare, study, Options)
    here = Options(seed=1, workers=1, scheduler=None, out=None, plots=False)
    by_position = montecarlo(FILE, 2, RULES, Options(1, 1, None, "montecarlo", False))
    by_keyword = montecarlo(scenario=SMALL, runs=2, overrides=RULES, options=here)
    assert list(by_position.runs["total"]) == list(by_keyword.runs["total"])
    assert by_position.summary["policies"]["rules"]["runs"] == 2 and {"p5", "p95"} <= set(by_position.fans)

    paired = compare(FILE, ["rules", OWN], None, 2, (), here)
    assert paired.summary["differences"] and len(paired.runs.groupby("policy")["total"].mean()) == 2
    vary = "stations.A.battery.max_kw=0,80"
    varied = compare(scenario=FILE, policies=(), vary=vary, runs=1, overrides=RULES, options=here)
    assert len(varied.runs) == 2 and not varied.fans.empty

    studied = study(scenario=FILE, runs=1, overrides=["stations.A.battery=null"], options=here)
    assert set(studied.tables) == {"table_6", "table_7", "table_8"} and len(studied.runs) == 9 and studied.summary


def environment():
    made = gymnasium.make("sim.gym_env:stationsim/District-v0", scenario=FILE)
    made.reset(seed=0)
    assert isinstance(made.unwrapped.measurement, Measurement) and isinstance(made.unwrapped.forecast, Forecast)
    assert DistrictEnv(scenario=sim.load(FILE)).action_names == made.unwrapped.action_names

    env = DistrictEnv(FILE)
    observation, _ = env.reset(seed=0)
    env.action_space.seed(0)
    assert isinstance(env.setpoints(action=env.action_space.sample()), Setpoints)
    rewards, ended = [], False
    while not ended:
        observation, reward, ended, _, info = env.step(env.action_space.sample())
        assert observation in env.observation_space and {"cost", "unserved_kwh", "limited_kw"} <= info.keys()
        rewards.append(reward)
    assert len(rewards) == 24 and sum(rewards) < 0 and {"fuel", "purchase", "settlement"} <= info["cost"].keys()
    assert not np.array_equal(env.reset()[0], env.reset(seed=0)[0])


def commands():
    assert command("init", "mysite", "--debug") == 0
    assert command("check", "mysite/scenario.yaml", "--set", "controller.pv_band=0.3", "--debug") == 0
    assert command("check", "missing.yaml") == 2
    assert command(FILE, "--run", 1, "--no-plots", "--set", "controller.policy=rules") == 0
    assert_written("results/small/run-1", "summary.json")

    common = (FILE, "--set", "controller.pv_band=0.1", "--no-plots", "--debug")
    assert command("run", *common, "--seed", 1, "--out", "a", "--save-state", "2024-07-15 18:00") == 0
    assert_written("a", "summary.json", "timeseries.csv", "plan.csv", ".stationsim")
    assert command("plan", *common, "--seed", 1, "--out", "b") == 0
    assert_written("b", "summary.json", "plan.csv")
    for flag, solves in (("--replan", 1), ("--no-replan", 0)):
        assert command("dispatch", *common, "--state", "a/state-2024-07-15T1800.yaml", flag, "--out", "c") == 0
        assert len(read_summary("c")["solves"]) == solves
    assert_written("c", "setpoints.csv", "setpoints.json", "state.yaml")

    many = (*common, "--seed", 1, "--workers", 1)
    assert command("montecarlo", *many, "--runs", 1, "--out", "d") == 0
    assert_written("d", "summary.json", "runs.csv", "fans.csv")
    arms = ("--policies", f"rules,{OWN}", "--vary", "stations.A.battery.max_kw=0,80")
    assert command("compare", *many, *arms, "--runs", 1, "--out", "e") == 0
    assert len(read_summary("e")["policies"]) == 4
    assert command("study", *many, "--runs", 0, "--out", "f") == 0
    assert_written("f", "summary.json", "table_6.csv", "table_7.csv", "table_8.csv")
    for name in ("montecarlo", "compare", "study"):  # using this flag would take a cluster
        with redirect_stdout(io.StringIO()) as shown:
            assert command(name, "--help") == 0
        assert "scheduler" in shown.getvalue()


def main():
    Path(FILE).write_text(json.dumps(SMALL), encoding="utf-8")  # JSON is YAML too
    for part in (loading, running, own_policies, dispatching, experiments, environment, commands):
        part()


if __name__ == "__main__":
    main()
