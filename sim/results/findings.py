"""The few things about a run that a reader should know first, each with the options of `compare` that test it."""

from collections.abc import Iterator, Mapping
from typing import Any

from sim.results.accounts import NEAR_LIMIT_SHARE
from sim.results.events import Entry
from sim.scenario import Scenario
from sim.scenario.investment import assets
from sim.wording import limit_name, number, percent

MOST = 5
NOTABLE_VENTING = 0.1  # of the heat load
NOTABLE_DEMAND_CHARGE = 0.2  # of the money paid
NOTABLE_SAVING = 1e-3  # of the money paid, from a size that is larger by MORE
MORE = 0.2

Finding = tuple[str, str, list[str]]  # its topic, its text and the options


def findings(scenario: Scenario, summary: Mapping[str, Any]) -> list[Entry]:
    kinds = (_unserved, _venting, _import_limit, _demand_charge, _sizes)
    found = [finding for kind in kinds for finding in kind(scenario, summary)]
    return [{"topic": topic, "text": text, "test": options} for topic, text, options in found[:MOST]]


def _unserved(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[Finding]:
    if summary["shortfalls"] and summary["policy"] != "perfect":
        kwh, worst = sum(summary["unserved_kwh"].values()), max(summary["shortfalls"], key=lambda each: each["kwh"])
        text = f"{number(kwh)} kWh of load went unserved; the largest shortfall was of {worst['carrier']} load at "
        text += f"{worst['station']}. If perfect foresight leaves it too, equipment is lacking."
        yield "unserved", text, ["--policies", f"{summary['policy']},perfect"]


def _venting(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[Finding]:
    vented_kwh, by_station = summary["energy_kwh"]["vented_heat"], summary["vented_kwh"]
    used_kwh = summary["demand_kwh"]["heat"] - summary["unserved_kwh"]["heat"]
    if vented_kwh <= max(NOTABLE_VENTING * used_kwh, 1e3 * scenario.district.noticed_kw):
        return
    station = max(by_station, key=by_station.get)
    mean_kw = float(f"{by_station[station] / (24 * summary['days']):.2g}")
    size = "more than" if vented_kwh > used_kwh else f"{percent(vented_kwh / used_kwh)} of"
    text = f"{number(vented_kwh)} kWh of heat was vented, {size} the {number(used_kwh)} kWh that the loads used."
    has, key = scenario.inputs["stations"][station], f"stations.{station}"
    if summary["demand_kwh"]["cooling"] and "absorption_chiller" not in has:
        text += f" A chiller driven by heat might use some at {station}, which vented most."
        change = f"{key}.absorption_chiller=null,{{max_kw: {0.7 * mean_kw:g}, cop: 0.7}}"
    elif "heat_store" not in has:
        text += f" A heat store might keep some at {station}, which vented most."
        change = f"{key}.heat_store=null,{{capacity_kwh: {12 * mean_kw:g}, max_kw: {3 * mean_kw:g}}}"
    else:
        text += f" {station} vented most; forbidding that shows what it is worth."
        change = f"{key}.vent_max_kw={has.get('vent_max_kw') or 'null'},0"
    yield "vented_heat", text, ["--vary", change]


def _import_limit(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[Finding]:
    if not (hours := summary["hours_at_import_limit"]):
        return
    grid = scenario.district.grid
    varies = "import_max_kw" in grid.varying
    text = f"The tie line sat on its import limit{'' if varies else f' of {number(grid.import_max_kw)} kW'}"
    near = summary["hours_near_import_limit"]
    text += f" for {_hours(hours)}"
    text += f", and within {percent(1 - NEAR_LIMIT_SHARE)} of it for {_hours(near)}." if near > hours else "."
    for entry in summary["limits"]:
        if entry["limit"] == "import":
            text += f" As planned, one more kW would save {number(entry['saving'])} {scenario.currency} in the period."
    values = "{},null" if varies else _larger(grid.import_max_kw)
    yield "import_limit", text, ["--vary", f"grid.import_max_kw={values}"]


def _demand_charge(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[Finding]:
    charge, paid = summary["cost"]["demand_charge"], summary["bill"]["paid"]
    if paid > 0 and charge > NOTABLE_DEMAND_CHARGE * paid and summary["policy"] != "perfect":
        text = f"Demand charges are {number(charge)} {scenario.currency}, {percent(charge / paid)} of the money paid"
        text += ", as a whole month's are billed for these days." if summary["days"] < 28 else "."
        text += " Perfect foresight shows how much of that better control could save."
        yield "demand_charge", text, ["--policies", f"{summary['policy']},perfect"]


def _sizes(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[Finding]:
    """The two sizes that would save most if they were larger by the same share."""
    sized = [(entry, *found) for entry in summary["limits"] if (found := _size_of(scenario, entry))]
    for entry, key, size in sorted(sized, key=lambda each: -each[0]["saving"] * each[2])[:2]:
        if entry["saving"] * size * MORE > NOTABLE_SAVING * abs(summary["bill"]["paid"]):
            text = f"{limit_name(entry)} is a bottleneck: as planned, one more {entry['per']} would save "
            text += f"{number(entry['saving'])} {scenario.currency} in the period."
            yield "limit", text, ["--vary", f"{key}={_larger(size)}"]


def _size_of(scenario: Scenario, entry: Entry) -> tuple[str, float] | None:
    """The key that sets a limit, and its value. None where that is not one number."""
    inputs, district, where = scenario.inputs, scenario.district, entry["where"]
    if entry["limit"] in ("power", "capacity"):
        asset = next(asset for asset in assets(inputs) if asset.label == where)
        key, given, name = asset.key, asset.given, "capacity_kwh" if entry["per"] == "kWh" else asset.power_key
    elif entry["limit"] == "link":
        index = district.links.labels.index(where)
        key, given, name = f"links.{index}", inputs["links"][index], "max_kw"
    elif entry["limit"] == "line":
        index = district.feeder.labels.index(where)
        key, given, name = f"networks.power.lines.{index}", inputs["networks"]["power"]["lines"][index], "max_kva"
    elif entry["limit"] == "export":
        key, given, name = "grid", inputs["grid"], "export_max_kw"
    else:
        return None
    return (f"{key}.{name}", given[name]) if isinstance(given.get(name), int | float) else None


def _hours(hours: float) -> str:
    return f"{round(hours, 1) or round(hours, 2):,g} hour{'s' * (hours != 1)}"


def _larger(size: float) -> str:
    return f"{size:.10g},{size * (1 + MORE):.10g}"
