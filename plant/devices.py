"""The kinds of device: one table over four behaviours. docs/architecture.md says how to add one.

The scenario's keys, the balances, the cuts, local control, results, plots and state files all follow this table.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from typing import Any

from pydantic import create_model

from plant import specs
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT


class Behaviour(Enum):
    """How a device works. Each has its own physics, model, local control and audit."""

    UNIT = "committed unit"  # burns fuel, and is on or off; its power is its output
    CONVERTER = "converter"  # turns one carrier into others; its power is its input
    STORE = "store"  # its power is discharge less charge
    SOURCE = "curtailable source"  # gives at most what a series allows; its power is its output


UNIT, CONVERTER, STORE, SOURCE = Behaviour


@dataclass(frozen=True)
class Kind:
    """One row of the table."""

    key: str  # under a station in a scenario, and a device's default name
    behaviour: Behaviour
    spec: type[specs.Device]
    # By carrier, the kW given to the station for each kW of the device's power: a number, or the spec's key for one.
    # A kind without any takes them from each device's `input` and `outputs`.
    ports: Mapping[int, float | str]
    title: str  # of all such devices, in plots and reports
    colour: str  # from Okabe and Ito's and Paul Tol's sets, which colour-blind readers can tell apart

    def port_keys(self, spec: specs.Device) -> Mapping[int, float | str]:
        """One device's `ports`. A key may be dotted."""
        if not isinstance(spec, specs.Converter):
            return self.ports
        outputs = {CARRIERS.index(name): f"outputs.{name}" for name, gain in spec.outputs if gain is not None}
        return {CARRIERS.index(spec.input): -1, **outputs}

    def ports_of(self, spec: specs.Device) -> dict[int, float]:
        """NaN for a gain that is a series."""
        return {
            carrier: specs.constant(reduce(getattr, gain.split("."), spec) if isinstance(gain, str) else gain)
            for carrier, gain in self.port_keys(spec).items()
        }


# Users' policies see devices in this order within a station, so a new row goes after the others of its behaviour.
_TABLE = (
    Kind("cchp", UNIT, specs.Cchp, {ELECTRIC: 1}, "CCHP", "#D55E00"),  # a generator's waste heat follows its fuel
    Kind("boiler", UNIT, specs.Boiler, {HEAT: 1}, "Boilers", "#882255"),
    Kind("heat_pump", CONVERTER, specs.Compressor, {ELECTRIC: -1, HEAT: "cop"}, "Heat pumps", "#009E73"),
    Kind("chiller", CONVERTER, specs.Compressor, {ELECTRIC: -1, COOLING: "cop"}, "Chillers", "#56B4E9"),
    Kind("electric_boiler", CONVERTER, specs.Heater, {ELECTRIC: -1, HEAT: "efficiency"}, "Electric boilers", "#332288"),
    Kind(
        "absorption_chiller",
        CONVERTER,
        specs.AbsorptionChiller,
        {HEAT: -1, COOLING: "cop"},
        "Absorption chillers",
        "#DDCC77",
    ),
    Kind("converter", CONVERTER, specs.Converter, {}, "Converters", "#117733"),
    Kind("pv", SOURCE, specs.Pv, {ELECTRIC: 1}, "PV", "#F0C929"),
    Kind("solar_thermal", SOURCE, specs.Source, {HEAT: 1}, "Solar heat", "#E69F00"),
    Kind("wind", SOURCE, specs.Source, {ELECTRIC: 1}, "Wind", "#44BB99"),
    Kind("waste_heat", SOURCE, specs.Source, {HEAT: 1}, "Waste heat", "#999933"),
    Kind("battery", STORE, specs.Store, {ELECTRIC: 1}, "Batteries", "#CC79A7"),
    Kind("heat_store", STORE, specs.Store, {HEAT: 1}, "Heat stores", "#EE8866"),
    Kind("cold_store", STORE, specs.Store, {COOLING: 1}, "Cold stores", "#6655CC"),
)
KINDS = {kind.key: kind for kind in _TABLE}


def kinds_of(behaviour: Behaviour) -> list[Kind]:
    return [kind for kind in KINDS.values() if kind.behaviour is behaviour]


def default_name(kind: str, position: int | None) -> str:
    """`position` counts from 0 in a list, and is None for a device that stands alone."""
    return kind if position is None else f"{kind}{position + 1}"


def _one_or_many(spec: Any) -> Any:
    generic: Any = specs.OneOrMany
    return generic[spec] | None, None


Equipment: Any = create_model(
    "Equipment",
    __base__=specs.Spec,
    __doc__="A station's devices. Each kind is one device or a list of them.",
    **{kind.key: _one_or_many(kind.spec) for kind in _TABLE},
)
