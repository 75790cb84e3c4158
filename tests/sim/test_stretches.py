"""Many steps at once give what single steps give, and tell the policy nothing of the future."""

from dataclasses import replace

import numpy as np
import pytest
from district_rig import hours, link, scenario
from random_districts import random_district, with_random_tariff

from controller.interface import BasePolicy, Standing
from controller.policies.rules import Rules
from plant.arrays import TimeArrays
from plant.physics import initial_state
from plant.plant import Plant
from plant.signals import Setpoints
from sim.simulator import Simulator

MONTH_END = {"start": "2024-07-31", "days": 2}


class Replay(BasePolicy):
    """Sends given setpoints, and lets them stand at the forecast."""

    def __init__(self, site, setpoints, stands):
        super().__init__(site)
        self.setpoints, self.stands, self.decided = setpoints, stands, []

    def decide(self, measurement, forecast):
        self.decided.append(measurement.step)
        return self.setpoints.at(measurement.step)

    def standing(self, measurement, forecast):
        ahead = self.setpoints.cut(measurement.step, measurement.step + forecast.latest.steps)
        return Standing(ahead, forecast.latest, forecast.planned) if self.stands else None


def replay(case, setpoints, stands=True, sees_future=False, **keys):
    """The days with their snapshots, and the steps at which the policy was asked."""
    simulator = Simulator(case)
    policy = Replay(simulator.site, setpoints, stands)
    policy.sees_future = sees_future
    simulator.policy, simulator.first_plan = lambda memory: policy, lambda: None
    return list(simulator.days(**keys)), policy.decided


def assert_same(one, other, atol=0.0, name=""):
    if isinstance(one, np.ndarray | np.generic | int | float):
        assert np.shape(one) == np.shape(other), name
        np.testing.assert_allclose(one, other, rtol=1e-9 if atol else 0, atol=atol, err_msg=name)
    elif one is not None or other is not None:
        for key, value in vars(one).items():
            assert_same(value, getattr(other, key), atol, f"{name}.{key}")


def assert_same_days(days, others, atol=0.0):
    for (day, _), (other, _) in zip(days, others, strict=True):
        for name in ("asked", "flows", "bill", "limited_kw", "expected_pv_kw", "after"):
            assert_same(getattr(day, name), getattr(other, name), atol, name)
        assert day.faults == ()


def nearly_followable(case, seed):
    """What the plant delivered under the rules, as setpoints. Some have prices, limits or errors added."""
    simulator, draw = Simulator(case), np.random.default_rng(seed)
    district, truth, state, steps = case.district, simulator.truth(), simulator.start(), []
    plant, rules = Plant(district, case.clock), Rules(simulator.site)
    for step in range(case.clock.steps):
        now, available = truth.actual.at(step), truth.available.at(step)
        asked = replace(rules.decide(state, truth.forecast(step)), supervised=np.array(seed % 3 > 0))
        flows = plant.advance(state, asked, now, available).flows
        net_kw = district.meters @ flows.draw_kw + district.meters[:, district.grid.station] * flows.loss_kw
        followed = {name: getattr(flows, name) for name in ("unit_on", "unit_kw", "absorption_kw", "converter_kw")}
        asked = replace(
            asked,
            **followed,
            store_kw=flows.discharge_kw - flows.charge_kw,
            pv_cap_kw=flows.source_kw,
            shift_kw=flows.shift_kw,
            link_kw=flows.link_kw,
            water_degc=np.nan_to_num(flows.water_degc, nan=district.heat.min_degc),
            unit_floor_kw=flows.unit_kw * (step % 2),
            net_kw=net_kw,
            peak_target_kw=np.maximum(net_kw, 0) + 50 * draw.random(),
            balance_per_kwh=np.full(flows.unserved_kw.shape, 0.3 if seed % 3 == 2 else np.nan),
            store_per_kwh=np.full(len(district.stores), 0.3),
        )
        if draw.random() < 0.2:
            name = draw.choice(["unit_kw", "absorption_kw", "converter_kw", "store_kw", "pv_cap_kw", "net_kw"])
            asked = replace(asked, **{name: getattr(asked, name) * draw.choice([0.5, 1.5])})
        elif draw.random() < 0.2:
            asked = replace(asked, **{draw.choice(["peak_target_kw", "charging_limit_kw"]): np.maximum(net_kw, 0) / 2})
        state = plant.advance(state, asked, now, available).after
        steps.append(asked)
    return Setpoints.stack(steps)


def random_case(seed, folder):
    keys = random_district(seed)
    keys = with_random_tariff(keys, seed, folder) if seed % 2 else keys
    for station in keys["stations"].values():  # so that most loads can be served
        station |= {"boiler": {"max_kw": 1500, "efficiency": 0.9}, "chiller": {"max_input_kw": 200, "cop": 4}}
    del keys["uncertainty"]
    return scenario(**keys, minutes=30 if seed % 4 == 1 else 60, time=MONTH_END)


@pytest.mark.parametrize("seed", [0, 5, 6, 7, 9, 13, 19, 23, 26, 33, 44, 50])
def test_stretches_give_what_single_steps_give_on_a_random_district(seed, tmp_path):
    case = random_case(seed, tmp_path)
    setpoints, single, stretched = nearly_followable(case, seed), [], []
    days, decided = replay(
        case, setpoints, True, True, watch=lambda snapshot, _: stretched.append(snapshot.measurement)
    )
    others, _ = replay(case, setpoints, False, True, watch=lambda snapshot, _: single.append(snapshot.measurement))
    assert len(decided) < case.clock.steps
    assert_same_days(days, others, atol=1e-5)
    for one, other in zip(stretched, single, strict=True):
        assert_same(one, other, atol=1e-5)


def small_site(**keys):
    """A battery that charges at 10 kW all the time, and a boiler that meets a load of 100 kW."""
    station = {
        "loads": {"electric_kw": hours(100, 12, 300), "heat_kw": keys.pop("heat_kw", 100)},
        "boiler": {"max_kw": 500, "efficiency": 0.9},
        "battery": {"capacity_kwh": 2000, "max_kw": 100, "loss_per_h": 0.001},
    }
    case = scenario({"A": station}, tariff={"demand_charge_per_kw": 5, "fixed_per_month": 90}, time=MONTH_END, **keys)
    asked = replace(
        Setpoints.idle(case.district),
        unit_on=np.array([True]),
        unit_kw=np.array([100.0]),
        store_kw=np.array([-10.0]),
        supervised=np.array(True),
    )
    return case, Setpoints.stack([asked] * case.clock.steps)


def test_a_policy_whose_decisions_stand_is_asked_once_a_day():
    days, decided = replay(*small_site())
    assert decided == [0, 24]
    assert_same_days(days, replay(*small_site(), stands=False)[0], atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"heat_kw": {"forecast": 100, "actual": hours(100, 9, 130, 10, 100)}},
        {"heat_kw": hours(100, 9, 130, 10, 100)},
        {"outages": [{"target": "A.battery", "start": "09:00", "hours": 1}]},
    ],
    ids=["forecast error", "local control acts", "outage"],
)
def test_the_policy_is_asked_after_a_surprise_and_not_before(keys):
    assert replay(*small_site(**keys))[1][:3] == [0, 10, 24]


@pytest.mark.parametrize(
    "keys", [{"uncertainty": {"load_std": 0.01}}, {"heat_kw": {"forecast": "yesterday", "actual": 100}}]
)
def test_nothing_stands_where_forecasts_are_revised(keys):
    assert replay(*small_site(**keys))[1] == list(range(48))


def steps_followed(case, **setpoints):
    asked = replace(Setpoints.idle(case.district), supervised=np.array(True), **setpoints)
    truth, start = Simulator(case).truth(), initial_state(case.district, case.clock.step_h)
    day = Setpoints.stack([asked] * case.clock.steps)
    return Plant(case.district, case.clock).follow(start, day, truth.actual, truth.available).flows.steps


@pytest.mark.parametrize(("cap_kw", "steps"), [(np.inf, 11), (30.0, 7)])
def test_a_stretch_ends_where_prices_would_move_a_source(cap_kw, steps):
    """From 07:00 a cap wastes PV that the load could use. From 11:00 its export costs money."""
    station = {"loads": {"electric_kw": 100}, "pv": {"rated_kw": 300, "output_kw": hours(0, 7, 50, 11, 200)}}
    case = scenario({"A": station}, tariff={"sell_per_kwh": -0.1}, grid={"export_max_kw": 500})
    assert steps_followed(case, pv_cap_kw=np.array([cap_kw])) == steps


def test_a_stretch_ends_where_a_line_would_be_overloaded():
    stations = {"A": {"loads": {"electric_kw": 10}}, "B": {"loads": {"electric_kw": hours(100, 8, 300)}}}
    power = {"voltage_kv": 10, "lines": [link("A", "B", length_km=1, r_ohm_per_km=0.1, max_kva=200)]}
    assert steps_followed(scenario(stations, networks={"power": power})) == 8


@pytest.mark.parametrize("seed", [9, 13])
def test_watching_and_resuming_change_no_bit(seed, tmp_path):
    case, seen = random_case(seed, tmp_path), []
    setpoints = nearly_followable(case, seed)
    days, decided = replay(case, setpoints)
    watched, _ = replay(case, setpoints, watch=lambda *both: seen.append(both), watched={5, 6, 30})
    assert len(decided) < case.clock.steps
    assert [(snapshot.measurement.step, forecast.step) for snapshot, forecast in seen] == [(5, 5), (6, 6), (30, 30)]
    assert_same_days(days, watched)
    assert_same_days(days[1:], replay(case, setpoints, resume=days[0][1])[0])


def test_the_measurement_after_a_stretch_holds_no_view_of_later_steps():
    ((_, midnight), _), _ = replay(*small_site())
    for value in vars(midnight.measurement).values():
        if isinstance(value, TimeArrays):
            assert all(part.base is None for part in vars(value).values())
