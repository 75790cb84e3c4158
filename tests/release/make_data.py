"""Writes a release's data folder from the inputs in it. Only that release may run this; see README.md."""

import json
import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import BaseModel
from release_probes import command, gym_view, plain, user_run
from releases import RELEASES, SEED

import sim

# Of each moment's times, the first at which no re-plan is due is kept.
TIMES = {"midday": ["10:15"], "recommitted": ["14:15", "14:45", "15:15", "15:45"], "late": ["23:15", "23:45"]}
STATES = {"paper": ["midday", "late"], "adaptive": ["midday", "recommitted", "late"]}


def main(release):
    os.chdir(release.data)  # relative paths keep this machine's out of the files
    results, given = user_run(release)
    if results.summary["versions"]["source"] != release.source:
        sys.exit(f"{sim.__file__} is not the release; put a checkout of {release.commit} on PYTHONPATH")
    for folder in ("states", "run", "montecarlo", "dispatched", "expected"):
        shutil.rmtree(folder, ignore_errors=True)
        Path(folder).mkdir()
    write("user_policy_cost", results.summary["cost"])
    write("gym", gym_view(release))
    write("attributes", {path: value for name, root in given.items() for path, value in attributes(name, root)})
    write_folders(release)
    rows = {name: row for policy in STATES for name, row in write_states(release, policy)}
    write("first_setpoints", rows | {"measured.yaml": first_setpoints("measured.yaml", {})})


def write_folders(release):
    common = ("scenario.yaml", "--no-plots")
    assert command("run", *common, "--seed", SEED, "--out", "run", "--save-state", release.saved_at) == 0
    assert (
        command("dispatch", *common, "--state", f"run/{release.state_name(release.saved_at)}", "--out", "dispatched")
        == 0
    )
    assert command("montecarlo", *common, "--seed", SEED, "--runs", 2, "--workers", 1, "--out", "montecarlo") == 0


def write_states(release, policy):
    with TemporaryDirectory() as out:
        times = [time for moment in STATES[policy] for time in TIMES[moment]]
        # At the scenario's own step, `adaptive` would be due to re-plan at every step.
        overrides = {"controller.policy": policy, "controller.dispatch_step_minutes": 15}
        results = sim.run("scenario.yaml", overrides, seed=SEED, out=out, plots=False, save_state=times)
        for moment in STATES[policy]:
            name = f"states/{policy}_{moment}.yaml"
            saved = [Path(out, release.state_name(time)) for time in TIMES[moment]]
            shutil.copy(next(state for state in saved if not standing(state, overrides).summary()["solves"]), name)
            first = first_setpoints(name, overrides)
            if moment == "recommitted":  # the CCHP has tripped, and a boiler runs that the day-ahead plan had off
                planned = results.plan.set_index("time").loc[release.time("14:00")]
                assert any(first["row"][on] > planned[on] for on in first["row"] if on.endswith(".on"))
            yield name, first


def standing(state, overrides):
    return sim.dispatch(sim.load("scenario.yaml", overrides), state, replan=False)


def first_setpoints(state, overrides):
    dispatched = standing(state, overrides)
    summary, table = dispatched.summary(), dispatched.table()
    assert not summary["solves"], f"a solve is due at {state}, so its setpoints cannot be pinned"
    assert not summary["warnings"], summary["warnings"]
    return {"overrides": overrides, "last_time": table["time"].iloc[-1], "row": table.to_dict("records")[0]}


def attributes(path, value):
    """Every public field, property and method that can be reached from `value`."""
    yield path, plain(value)
    if plain(value) == "<object>":
        for name in dir(value):
            is_pydantics = isinstance(value, BaseModel) and name in dir(BaseModel)
            if not name.startswith("_") and not is_pydantics:
                yield from attributes(f"{path}.{name}", getattr(value, name))


def write(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path("expected", f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    main(next(release for release in RELEASES if release.commit == sys.argv[1]))
