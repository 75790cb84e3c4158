"""Tiny scenarios, and the command line run on them."""

import json
from pathlib import Path

import pytest

from sim.cli import main

ROOT = Path(__file__).parents[3]
ODD_NAME = "<b>=1+1 $x_ 能源站"
HOURLY = {"day_ahead_step_minutes": 60, "dispatch_step_minutes": 60, "replan_every_minutes": 720}


def district(stations, days=1, **keys):
    time = {"start": "2024-07-15", "days": days}
    tariff = {"buy_per_kwh": 1, "gas_per_m3": 0.97}  # gas at 0.1 a kWh
    return {"name": "tiny", "time": time, "tariff": tariff, "controller": HOURLY, "stations": stations} | keys


def short_of_heat(days=1, name="A"):
    """150 kW short from 23:00 to 01:00."""
    heat_kw = {"00:00": 650, "01:00": 300, "23:00": 650}
    return district({name: {"loads": {"heat_kw": heat_kw}, "boiler": {"max_kw": 500, "efficiency": 0.8}}}, days)


def sampled(days):
    """Its battery and its random weather make each day depend on the one before."""
    station = {
        "loads": {"electric_kw": 100},
        "pv": {"rated_kw": 200, "output_kw": {"00:00": 0, "08:00": 120, "17:00": 0}},
        "battery": {"capacity_kwh": 200, "max_kw": 50, "charge_efficiency": 0.9, "discharge_efficiency": 0.9},
    }
    tariff = {"buy_per_kwh": {"00:00": 0.3, "08:00": 1.0}}
    uncertainty = {"pv_std": 0.3, "load_std": 0.1}
    return district({"A": station}, days, tariff=tariff, uncertainty=uncertainty, grid={"import_max_kw": 115})


def saved(scenario, path="tiny.yaml"):
    Path(path).write_text(json.dumps(scenario, ensure_ascii=False), encoding="utf-8")  # JSON is YAML
    return str(path)


def command(*arguments):
    """The exit status."""
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def summary_in(out):
    return json.loads(Path(out, "summary.json").read_bytes())


def visible_files(out):
    paths = (path.relative_to(out) for path in Path(out).rglob("*") if path.is_file())
    return {path.as_posix(): Path(out, path).read_bytes() for path in paths if path.parts[0] != ".stationsim"}
