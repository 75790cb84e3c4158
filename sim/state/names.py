"""What a state file calls each series, and each thing that can be out of service."""

from typing import NamedTuple

import numpy as np

from plant.district import CARRIERS, District
from plant.signals import Conditions
from sim.scenario.conditions import ANY_SIGN, RANGES

FORMAT = 1
BULKY = ("memory", "issued_forecast")  # each is written as one line of JSON
# The scenario's key for a field of Conditions, where that is not the field's own name.
KEYS = {"pv_kw": "output_kw", "gas_load_m3_per_h": "gas_m3_per_h", "grid_co2_kg_per_kwh": "co2_kg_per_kwh"}


class Row(NamedTuple):
    field: str
    place: tuple[int, ...]
    key: str

    @property
    def limits(self) -> tuple[float, float, str]:
        """The lowest and highest value, and the mend for one outside."""
        return RANGES.get(self.key, ANY_SIGN)


def series_rows(district: District, conditions: Conditions) -> dict[str, Row]:
    """Such as ES1.electric_kw, ES1.pv.output_kw and buy_per_kwh. `conditions` is any one step."""
    rows = {}
    for field, values in vars(conditions).items():
        owners = district.pv.labels if field == "pv_kw" else district.stations
        for place in np.ndindex(np.shape(values)):
            key = f"{CARRIERS[place[0]]}_kw" if field == "load_kw" else KEYS.get(field, field)
            rows[f"{owners[place[-1]]}.{key}" if place else key] = Row(field, place, key)
    return rows


def service_labels(district: District) -> dict[str, tuple[str, ...]]:
    """By field of Availability, without the tie line."""
    return {
        "unit": district.units.labels,
        "converter": district.converters.labels,
        "store": district.stores.labels,
        "pv": district.pv.labels,
        "pipe": tuple(f"heat.{label}" for label in district.heat.labels),
    }


def meter_labels(district: District) -> tuple[str, ...]:
    return district.stations if district.independent else ("grid",)
