"""Observations through the public interface. make_data.py stores the release's, and the tests repeat them."""

import runpy
import sys
from datetime import date
from pathlib import Path
from unittest.mock import patch

import numpy as np
from release_policy import Recording

import sim

DATA = Path(__file__).parent / "data"
SCENARIO = DATA / "scenario.yaml"
SEED = 3


def command(*arguments):
    """Runs the command line in this process, which saves importing the solvers again. Returns the exit status."""
    script = str(Path(sim.__file__).parents[1] / "run_sim.py")
    with patch.object(sys, "argv", [script, *map(str, arguments)]):
        try:
            runpy.run_path(script, run_name="__main__")
        except SystemExit as ended:
            return ended.code or 0
    return 0


def user_run():
    """The results of a user's policy, and the objects that it was given, by name."""
    results = sim.run(SCENARIO, {"controller.policy": "release_policy:Recording"}, seed=SEED)
    site = Recording.given[0][0]
    given = {"site": site, "idle_setpoints": sim.Setpoints.idle(site.district)}
    # The start, a step during the unplanned outage, and one at which the forecast covers tomorrow.
    for time, step in {"0000": 0, "1500": 30, "2330": 47}.items():
        _, given[f"measurement_{time}"], given[f"forecast_{time}"] = Recording.given[step]
    return results, given


def plain(value):
    """A value as JSON can hold it. An array keeps its shape and its kind of number."""
    if isinstance(value, np.ndarray):
        return {"kind": value.dtype.kind, "shape": list(value.shape), "values": value.ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, tuple | list | frozenset):
        return [plain(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    if value is None or isinstance(value, str | int | float):
        return value
    return "<method>" if callable(value) else "<object>"


def key_paths(data, prefix=""):
    """The dotted keys of a summary. The entries of a list share the path `<list>[]`."""
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(data, dict):
        return set()
    return {path for key, item in data.items() for path in {f"{prefix}.{key}", *key_paths(item, f"{prefix}.{key}")}}


def gym_view():
    from sim.gym_env import DistrictEnv

    env = DistrictEnv(SCENARIO)
    observation, _ = env.reset(seed=SEED)
    return {
        "action_names": list(env.action_names),
        "action_shape": list(env.action_space.shape),
        "observation_shape": list(env.observation_space.shape),
        "first_observation": observation.tolist(),
    }
