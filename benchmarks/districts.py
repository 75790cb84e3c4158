"""Large districts: copies of the five summer stations with other loads, on one feeder, gas main and tie line."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from benchmarks.measuring import ROOT

SCENARIOS = ROOT / "scenarios"


def write_district(path: Path, clusters: int, seed: int = 0) -> Path:
    """Five stations for each cluster. Each load is scaled by its own factor from 0.8 to 1."""
    base, summer = (YAML(typ="safe").load(SCENARIOS / name) for name in ("base.yaml", "summer.yaml"))
    random, networks = np.random.default_rng(seed), base["networks"]
    stations = {}
    for cluster in range(clusters):
        for name, equipment in base["stations"].items():
            stations[_name(name, cluster)] = _station(equipment, summer["stations"][name], random)
    for network, key in (("power", "lines"), ("gas", "pipes"), ("heat", "pipes")):
        links = networks[network][key]
        copies = [
            link | {"from": _name(link["from"], cluster), "to": _name(link["to"], cluster)}
            for cluster in range(clusters)
            for link in links
        ]
        # Power and gas run from the first hub to every other; heat pipes join each cluster to the one before.
        ends = [
            (_name("ES5", c - 1), _name("ES4", c)) if network == "heat" else ("ES1", _name("ES1", c))
            for c in range(1, clusters)
        ]
        trunk = links[0] | ({"max_kva": 5000} if network == "power" else {})
        networks[network][key] = copies + [trunk | {"from": start, "to": end} for start, end in ends]
    grid = base["grid"] | {
        key: clusters * base["grid"][key] for key in ("import_max_kw", "export_max_kw", "reserve_kw")
    }
    district = base | {
        "time": summer["time"],
        "ambient_degc": summer["ambient_degc"],
        "stations": stations,
        "grid": grid,
    }
    path.write_text(json.dumps(district, default=str, indent=1), encoding="utf-8")
    return path


def _name(station: str, cluster: int) -> str:
    return f"ES{int(station.removeprefix('ES')) + 5 * cluster}"


def _station(equipment: dict[str, Any], series: dict[str, Any], random: np.random.Generator) -> dict[str, Any]:
    def scaled(form: dict[str, str]) -> dict[str, Any]:
        return form | {"file": str(SCENARIOS / form["file"]), "scale": round(random.uniform(0.8, 1.0), 3)}

    station = equipment | {"loads": equipment["loads"] | {key: scaled(form) for key, form in series["loads"].items()}}
    if "pv" in equipment:
        station["pv"] = equipment["pv"] | {"output_kw": scaled(series["pv"]["output_kw"])}
    return station
