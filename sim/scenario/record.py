"""What a result keeps of its scenario: the inputs as data, and a fingerprint."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from plant.district import CARRIERS, District
from sim.scenario.nodes import Key, Node
from sim.scenario.series import as_written
from sim.scenario.spec import ScenarioSpec

URDB_PARTS = ("sell_per_kwh", "fixed_per_month", "minimum_per_month", "demand_charge_per_kw", "demand_charges")


def inputs(root: Node, spec: ScenarioSpec, series: Iterable[Key], name: str, district: District) -> dict[str, Any]:
    """The merged keys with their defaults. Read as a scenario beside the same files, they give the same one."""
    data = spec.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"extends"})
    for key in series:
        section = data
        for part in key[:-1]:
            section = section[part]  # type: ignore[index]
        if root.get(*key).value is None:
            del section[str(key[-1])]  # it follows from the weather, and its default would override that
        else:
            section[str(key[-1])] = as_written(root.get(*key))
    for omitted in URDB_PARTS if spec.tariff.urdb else ():
        if root.get("tariff", omitted).value is None:  # written out, its default would replace the file's
            del data["tariff"][omitted]
    if spec.tariff.gas_per_kwh is not None:
        del data["tariff"]["gas_per_m3"]
    data["grid"]["station"] = district.stations[district.grid.station]
    data["gas"].setdefault("station", district.stations[0])
    return with_prices({"name": name} | data, district)


def with_prices(data: dict[str, Any], district: District) -> dict[str, Any]:
    """The inputs with the district's prices of unserved load and of the settlement."""
    unserved = dict(zip(CARRIERS, district.terms.unserved_per_kwh.tolist(), strict=True))
    prices = {"unserved_per_kwh": unserved, "settlement_per_kwh": district.terms.settlement_per_kwh}
    return data | {"tariff": data["tariff"] | prices}


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for chunk in _chunks(parts):
        digest.update(chunk)
    return digest.hexdigest()


def _chunks(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        for row in value if value.ndim > 1 else [value]:  # a row at a time, as a constant may be vast unpacked
            yield from _chunks(row) if row.ndim > 1 else [(row.astype("<f8") + 0.0).tobytes()]
    elif is_dataclass(value):
        yield from _chunks(tuple(getattr(value, field.name) for field in fields(value)))
    elif isinstance(value, BaseModel):
        yield from _chunks(tuple(value))
    elif isinstance(value, tuple):
        yield f"({len(value)}".encode()
        for item in value:
            yield from _chunks(item)
    else:
        yield f"{float(value) if isinstance(value, int | float) else value!a};".encode()
