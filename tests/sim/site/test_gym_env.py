import warnings

import numpy as np
import pytest

from plant.meters import settlement
from sim.errors import InputError
from sim.simulator import Simulator

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from sim.gym_env import ENV_ID, DistrictEnv  # noqa: E402


class Replay:
    setpoints = ()

    def __init__(self, site):
        pass

    def decide(self, measurement, forecast):
        return self.setpoints[measurement.step]


def test_gymnasiums_checker_has_no_warning(site):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(DistrictEnv(site))
        check_env(gymnasium.make(ENV_ID, scenario=site).unwrapped)


@pytest.mark.parametrize("run", [0, 1])
def test_rewards_sum_to_minus_the_loops_cost(site_with, monkeypatch, run):
    scenario = site_with(f"controller.policy={__name__}:Replay", "stations.A.shiftable_share=0.1")
    env, setpoints, rewards, ended = DistrictEnv(scenario), [], [], False
    env.reset(seed=5)
    if run:
        env.reset()
    env.action_space.seed(1)
    while not ended:
        action = env.action_space.sample()
        setpoints.append(env.setpoints(action))
        observation, reward, ended, _, _ = env.step(action)
        rewards.append(reward)
        assert observation in env.observation_space
    monkeypatch.setattr(Replay, "setpoints", setpoints)
    days = [day for day, _ in Simulator(scenario).days(seed=5, run=run)]
    owed = settlement(scenario.district, days[-1].after, 0.5)
    assert owed > 0
    assert -sum(rewards) == pytest.approx(sum(day.bill.total.sum() for day in days) + owed, rel=1e-12)


def test_an_action_spans_each_devices_range(site):
    env = DistrictEnv(site)
    assert env.action_names == (
        "A.cchp.output",
        "B.boiler.output",
        "A.battery.discharge",
        "A.pv.cap",
        "A.water",
        "B.water",
    )
    asked = env.setpoints(np.array([0.5, -0.2, -1, 0, 7, -1]))
    assert (asked.unit_on.tolist(), asked.unit_kw.tolist()) == ([True, False], [750, 0])
    assert (asked.store_kw.tolist(), asked.pv_cap_kw.tolist(), asked.water_degc.tolist()) == ([-160], [200], [100, 50])
    with pytest.raises(InputError, match="A.pv.cap is NaN"):
        env.step(np.array([0, 0, 0, np.nan, 0, 0]))


def test_unseeded_environments_draw_different_weather_that_can_be_replayed(site):
    def first_loads_kw(env, **seed):
        env.reset(**seed)
        env.step(np.zeros(env.action_space.shape))
        return env.measurement.seen.load_kw.tolist()

    one, other = DistrictEnv(site), DistrictEnv(site)
    loads_kw = first_loads_kw(one)
    assert loads_kw != first_loads_kw(other)
    assert loads_kw == first_loads_kw(other, seed=one.weather_seed)
    assert loads_kw != first_loads_kw(one) == first_loads_kw(other)
