"""A scenario's devices as they were written: their keys, their sizes and what they cost to buy and to keep."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from plant.devices import KINDS, default_name

POWER_KEYS = ("max_kw", "max_input_kw", "rated_kw")  # each kind has one of them


@dataclass(frozen=True)
class Asset:
    """One device of `Scenario.inputs`."""

    label: str  # as in results
    key: str  # as --set takes it
    given: Mapping[str, Any]

    @property
    def power_key(self) -> str:
        return next((key for key in POWER_KEYS if key in self.given), POWER_KEYS[0])

    @property
    def exists(self) -> bool:
        """A device of size 0 is not bought, so that a range of sizes can start with none."""
        return bool(self.given.get("capacity_kwh", self.given.get(self.power_key)))

    @property
    def capital(self) -> float:
        given = self.given
        by_power = given["capital_cost_per_kw"] * given.get(self.power_key, 0)
        by_energy = given.get("capital_cost_per_kwh", 0) * given.get("capacity_kwh", 0)
        return float(given["capital_cost"] + by_power + by_energy) * self.exists

    @property
    def fixed_per_year(self) -> float:
        return float(self.given["fixed_cost_per_year"]) * self.exists


def assets(inputs: Mapping[str, Any]) -> Iterator[Asset]:
    for station, equipment in inputs["stations"].items():
        for kind in KINDS:
            found = equipment.get(kind, [])
            listed = isinstance(found, list)
            for position, given in enumerate(found if listed else [found]):
                name = given.get("name") or default_name(kind, position if listed else None)
                yield Asset(f"{station}.{name}", f"stations.{station}.{kind}" + f".{name}" * listed, given)
