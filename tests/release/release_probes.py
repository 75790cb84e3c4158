"""Observations through the public interface. make_data.py stores the release's, and the tests repeat them."""

import runpy
import sys
from datetime import date
from pathlib import Path
from unittest.mock import patch

import numpy as np
from release_policy import Recording
from releases import SEED

import sim


def command(*arguments):
    """Runs the command line in this process, which saves importing the solvers again. Returns the exit status."""
    script = str(Path(sim.__file__).parents[1] / "run_sim.py")
    with patch.object(sys, "argv", [script, *map(str, arguments)]):
        try:
            runpy.run_path(script, run_name="__main__")
        except SystemExit as ended:
            return ended.code or 0
    return 0


def user_run(release):
    """The results of a user's policy, and the objects that it was given, by name."""
    results = sim.run(release.scenario, {"controller.policy": release.policy}, seed=SEED)
    site = Recording.given[0][0]
    given = {"site": site, "idle_setpoints": sim.Setpoints.idle(site.district)}
    for time, step in release.probed_steps.items():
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


def gym_view(release):
    from sim.gym_env import DistrictEnv

    env = DistrictEnv(release.scenario)
    observation, _ = env.reset(seed=SEED)
    return {
        "action_names": list(env.action_names),
        "action_shape": list(env.action_space.shape),
        "observation_shape": list(env.observation_space.shape),
        "first_observation": observation.tolist(),
    }
