"""The plant as a Gymnasium environment. It needs the extra `gym`. See docs/own-controller.md."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from controller.interface import Forecast
from plant.arrays import Array
from plant.district import ELECTRIC, District
from plant.meters import bill, settlement
from plant.networks import has_pipes
from plant.physics import initial_state
from plant.plant import Plant
from plant.signals import Conditions, Measurement, Setpoints
from sim.errors import InputError
from sim.scenario import Scenario, load
from sim.uncertainty.realization import Realization

ENV_ID, ENTRY_POINT = "stationsim/District-v0", "sim.gym_env:DistrictEnv"
AGENT = "agent"  # in place of the scenario's policy, so that forecasts reach as far as for a user's
AHEAD_H = (0, 1, 2, 4, 8)  # the forecast is observed at these leads, or at its end where that is nearer
LOAD_HEADROOM = 2  # a load is observed as a share of this many times its forecast's peak


class DistrictEnv(gymnasium.Env[Array, Array]):
    """An episode is the scenario's period. Its rewards sum to minus the run's total cost."""

    measurement: Measurement
    forecast: Forecast

    def __init__(self, scenario: Scenario | str | Path = "summer") -> None:
        self.scenario = scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        self.spec = EnvSpec(ENV_ID, ENTRY_POINT, kwargs={"scenario": scenario})
        self._plant = Plant(scenario.district, scenario.clock)
        self._actions, self._observer = _Actions(scenario), _Observer(scenario)
        self.weather_seed: int | None = None  # with `weather_run`, the --seed and --run of this episode
        self.weather_run = 0
        self._begin(Realization(scenario, 0, 0, AGENT))
        self.action_names = self._actions.names
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self.action_names),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-1, 1, self._observation().shape, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """A seed gives the weather and outages of `--seed`. Each reset without one gives that seed's next run.

        An environment that was never given a seed draws its own, so that no two see the same weather.
        """
        super().reset(seed=seed)
        if seed is None and self.weather_seed is not None:
            self.weather_run += 1
        else:
            self.weather_seed, self.weather_run = int(self.np_random.integers(2**63)) if seed is None else seed, 0
        self._begin(Realization(self.scenario, self.weather_seed, self.weather_run, AGENT))
        return self._observation(), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        district, clock, step = self.scenario.district, self.scenario.clock, self.measurement.step
        if step == clock.steps:
            raise gymnasium.error.ResetNeeded("the period has ended; call reset()")
        asked, now = self.setpoints(action), self._realization.actual.at(step).map(np.array)
        done = self._plant.advance(self.measurement, asked, now, self._realization.available.at(step))
        self.measurement, ended = done.after, done.after.step == clock.steps
        if not ended:
            self.forecast = self._realization.forecast(step + 1)
        metered = bill(district, done.flows, now, asked, clock.step_h)
        owed = settlement(district, done.after, clock.step_h) if ended else 0.0
        info = {
            "cost": {name: float(money) for name, money in vars(metered).items()} | {"settlement": owed},
            "unserved_kwh": float(done.flows.unserved_kw.sum() * clock.step_h),
            "limited_kw": done.limited_kw,
        }
        return self._observation(), -float(metered.total + owed), ended, False, info

    def setpoints(self, action: Array) -> Setpoints:
        """What an action asks of the plant now."""
        return self._actions.setpoints(action, self.forecast.latest.at(0))

    def _begin(self, realization: Realization) -> None:
        self._realization, self.forecast = realization, realization.forecast(0)
        self.measurement = initial_state(self.scenario.district, self.scenario.clock.step_h)

    def _observation(self) -> Array:
        return self._observer.observe(self.measurement, self.forecast)


class _Actions:
    """One entry for each thing that can be set, from -1 for its least to 1 for its most."""

    def __init__(self, scenario: Scenario) -> None:
        self._district = district = scenario.district
        groups = (
            ("output", district.units.labels, True),
            ("absorption", district.units.labels, district.units.absorption_max_kw > 0),
            ("input", district.converters.labels, True),
            ("discharge", district.stores.labels, True),
            ("cap", district.sources.labels, True),
            ("shift", district.stations, scenario.forecast.shiftable_share.any(axis=1)),
            ("water", district.stations, has_pipes(district)),
            ("flow", district.links.labels, True),
        )
        every = [f"{label}.{kind}" for kind, labels, _ in groups for label in labels]
        self._used = np.concatenate([np.broadcast_to(used, len(labels)) for _, labels, used in groups])
        self._edges = np.cumsum([len(labels) for _, labels, _ in groups])[:-1]
        self.names = tuple(name for name, used in zip(every, self._used, strict=True) if used)

    def setpoints(self, action: Array, expected: Conditions) -> Setpoints:
        district, units, stores = self._district, self._district.units, self._district.stores
        output, absorption, converter, store, cap, shift, water, link = self._split(action)
        return replace(
            Setpoints.idle(district),
            unit_on=output > 0,
            unit_kw=(output > 0) * (units.min_kw + output * (units.max_kw - units.min_kw)),
            absorption_kw=(output > 0) * _between(absorption, 0, units.absorption_max_kw),
            converter_kw=_between(converter, 0, district.converters.max_input_kw),
            store_kw=store * np.where(store > 0, stores.max_discharge_kw, stores.max_charge_kw),
            pv_cap_kw=_between(cap, 0, district.sources.rated_kw),
            shift_kw=shift * expected.shiftable_share * expected.load_kw[ELECTRIC],
            water_degc=_between(water, district.heat.min_degc, district.heat.max_degc),
            link_kw=link * district.links.max_kw,
        )

    def _split(self, action: Array) -> list[Array]:
        action = np.asarray(action, float)
        if action.shape != (len(self.names),):
            raise InputError(f"an action has the shape ({len(self.names)},), not {action.shape}; see action_names")
        if np.isnan(action).any():
            raise InputError(f"the action for {self.names[np.isnan(action).argmax()]} is NaN; give -1 to 1")
        whole = np.zeros(len(self._used))
        whole[self._used] = np.clip(action, -1, 1)
        return np.split(whole, self._edges)


def _between(action: Array, low: Array | float, high: Array | float) -> Array:
    return low + (action + 1) / 2 * (high - low)


class _Observer:
    """Scales come from the equipment and the forecast at the start, so they tell nothing of what will happen."""

    def __init__(self, scenario: Scenario) -> None:
        self._district, self._clock = scenario.district, scenario.clock
        peak = scenario.forecast_at(0, scenario.clock.steps).map(lambda values: np.abs(values).max(axis=-1))
        self._peak = replace(peak, load_kw=LOAD_HEADROOM * peak.load_kw, pv_kw=scenario.district.sources.rated_kw)
        self._ahead = np.array([scenario.clock.steps_in(60 * hours) for hours in AHEAD_H])
        schedule = scenario.district.terms.schedule
        self._top_rates = [charge.rate.max() for charge in schedule.charges] if schedule else []

    def observe(self, state: Measurement, forecast: Forecast) -> Array:
        time, latest = self._clock.time_of(state.step), forecast.latest
        angle = 2 * np.pi * (time.hour + time.minute / 60) / 24
        outlook = [state.seen or latest.at(0), *map(latest.at, np.minimum(self._ahead, latest.steps - 1))]
        parts = [
            np.array([np.sin(angle), np.cos(angle), state.step / self._clock.steps]),
            *self._equipment(self._district, state),
            *vars(state.available).values(),
            *(part for conditions in outlook for part in self._series(conditions)),
            *self._demand_charges(state),
        ]
        return np.clip(np.nan_to_num(np.concatenate([np.ravel(part) for part in parts])), -1, 1).astype(np.float32)

    def _equipment(self, district: District, state: Measurement) -> list[Array]:
        units, heat, electric_kw = district.units, district.heat, self._peak.load_kw[ELECTRIC]
        held_h = np.where(state.unit_on, units.min_up_h, units.min_down_h)
        return [
            state.unit_on,
            _share(state.unit_kw, units.max_kw),
            _share(np.maximum(held_h - state.unit_hours, 0), held_h),
            _share(state.store_kwh, district.stores.capacity_kwh),
            _share(state.shifted_kwh, 12 * electric_kw * self._peak.shiftable_share),  # a day at the forecast's peak
            _share(state.water_degc - heat.min_degc, heat.max_degc - heat.min_degc),
            _share(state.peak_kw, district.meters @ electric_kw),
        ]

    def _demand_charges(self, state: Measurement) -> Iterator[Array]:
        """For each of a rate schedule's: the demand that is paid for, then its rate now and ahead."""
        district, schedule = self._district, self._district.terms.schedule
        if schedule is None:
            return
        steps = np.minimum(state.step + self._ahead, self._clock.steps - 1)
        peaks_kw = schedule.fitting(state.registers, state.step).peaks_kw
        paid_kw = np.maximum(peaks_kw[..., 0], schedule.floors_kw(peaks_kw, state.step))
        for charge, own_kw, top_rate in zip(schedule.charges, paid_kw.T, self._top_rates, strict=True):
            yield _share(own_kw, district.meters @ self._peak.load_kw[ELECTRIC])
            yield _share(charge.rate[steps], top_rate)

    def _series(self, conditions: Conditions) -> list[Array]:
        names: tuple[str, ...] = (
            "load_kw",
            "pv_kw",
            "buy_per_kwh",
            "sell_per_kwh",
            "gas_per_m3",
            "demand_response_per_kwh",
        )
        names += ("fuel_per_kwh", "output_per_kw", "tie_max_kw")  # empty unless the scenario has them
        return [_share(getattr(conditions, name), getattr(self._peak, name)) for name in names]


def _share(value: Array, whole: Array | float) -> Array:
    return value / np.where(whole > 0, whole, 1)


gymnasium.register(ENV_ID, ENTRY_POINT)
