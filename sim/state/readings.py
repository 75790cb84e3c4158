"""What a sensor's reading may be. The table in docs/site.md lists each one.

Noise is cut off, with a warning. What is implausible is used as read, with a warning: it may be true, and a state
that a run saved must come back exactly. What is impossible is a mistake.
"""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.district import ELECTRIC
from sim.scenario import Scenario
from sim.scenario.nodes import Key
from sim.state.file import StateFile

SENSOR_SHARE = 0.02  # of a reading's full scale: the error allowed to it
ROUNDING = 1e-6  # the plant's own, which is kept so that a saved state comes back exactly
IMPLAUSIBLE_RATIO = 5  # to the most that the scenario expects


@dataclass(frozen=True)
class Range:
    """The values that a quantity can have, how far past them noise may carry a reading, and the fix beyond that."""

    low: float
    high: float
    noise: float
    fix: str

    def read(self, file: StateFile, key: Key, value: float) -> float:
        return float(self.read_all(file, key, np.array([value]))[0])

    def read_all(self, file: StateFile, key: Key, values: Array) -> Array:
        within = np.clip(values, self.low, self.high)
        beyond = np.abs(values - within)
        worst = int(beyond.argmax())
        if beyond[worst] <= ROUNDING:
            return values
        found = f"it {'reaches' if np.ptp(values) else 'is'} {values[worst]:g}"
        if beyond[worst] <= self.noise + ROUNDING:
            file.warn(key, f"{found}, which is taken as {within[worst]:g}")
        else:
            file.wrong(key, f"{found}; {self.fix}")
        return within


SHARE = Range(0, 1, SENSOR_SHARE, "it is a share from 0 to 1, so write 0.9 for 90%")


def flag(file: StateFile, key: Key, value: float, reason: str) -> None:
    file.warn(key, f"{value:g} is implausible, as {reason}; it is used as read, so check its source and unit")


def flag_large(file: StateFile, key: Key, value: float, most: float, unit: str) -> None:
    """`most` is the highest value that the scenario gives reason to expect."""
    if abs(value) > IMPLAUSIBLE_RATIO * most + ROUNDING:
        flag(file, key, value, f"the scenario explains at most {most:,.6g} {unit}")


def station_scale_kw(scenario: Scenario, station: int) -> float:
    """The full scale of a station's load meters: its highest load, or the district's if it has none."""
    load_kw = scenario.forecast.load_kw
    return float(load_kw[:, station].max() or load_kw.max())


def meter_scale_kw(scenario: Scenario) -> float:
    """The full scale of a billing meter: the highest electric load, and all the converters and batteries."""
    district, forecast = scenario.district, scenario.forecast
    batteries_kw = district.stores.max_charge_kw[district.stores.carrier == ELECTRIC].sum()
    converters_kw = district.converters.max_input_kw[district.converters.input_carrier == ELECTRIC].sum()
    return float(forecast.load_kw[ELECTRIC].sum(axis=0).max() + batteries_kw + converters_kw)
