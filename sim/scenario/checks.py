"""Rules between a scenario's sections. They read nodes, not specs, so that they run beside any other mistake."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pydantic import ValidationError

from controller.settings import POLICY_NAMES, Settings
from plant.clock import Clock
from plant.devices import KINDS, Behaviour, default_name
from plant.specs import GAS
from sim.scenario import limits
from sim.scenario.input_errors import InputErrors, quoted, suggestion
from sim.scenario.nodes import Key, Node
from sim.scenario.spec import Time

Finding = tuple[Key, str]
LINKS = {"power": "lines", "gas": "pipes", "heat": "pipes"}
STEPS = ("dispatch_step_minutes", "day_ahead_step_minutes", "replan_every_minutes")


def check_sizes(root: Node, errors: InputErrors) -> None:
    """Refuses at once, before any work that grows with the size."""
    sizes: list[tuple[Key, int, int, str]] = [
        (("stations",), len(root.get("stations").entries), limits.STATIONS, "stations"),
        (("stations",), len(list(devices(root))), limits.DEVICES, "devices"),
        (("outages",), len(root.get("outages").items), limits.OUTAGES, "outages"),
        (("fuels",), len(root.get("fuels").entries), limits.FUELS, "fuels"),
        (("links",), len(root.get("links").items), limits.LINKS, "links"),
        *((("networks", network), len(_links(root, network)), limits.LINKS, "links") for network in LINKS),
    ]
    for key, size, limit, what in sizes:
        if size > limit:
            raise errors.fatal(root.get(*key).place, key, f"{size:,} {what} pass the limit of {limit:,}; merge some")


def check_references(root: Node, errors: InputErrors) -> None:
    for rule in (_names, _networks, _thermal_links, _supply, _peaks, _outages, _policy):
        for key, problem in rule(root):
            errors.add(root.get(*key).place, key, problem)


def checked_clock(root: Node, errors: InputErrors) -> Clock | None:
    """None where a mistake leaves no clock on which to read the series."""
    time = valid_time(root)
    given = {name: node.plain() for name, node in root.get("controller").entries.items() if name in STEPS}
    try:
        settings = Settings.model_validate(given)
    except ValidationError:
        return None
    days = _day_minutes(time) if time else {}
    for key, problem in (*_steps(settings, days), *_demand_interval(root, settings, days)):
        errors.add(root.get(*key).place, key, problem)
    if time is None or any(minutes <= 0 or minutes % settings.dispatch_step_minutes for minutes in days):
        return None
    clock = Clock(time.start, time.days, time.timezone, settings.dispatch_step_minutes)
    rows = max(len(root.get("stations").entries), len(list(devices(root, Behaviour.SOURCE))))
    if rows * clock.steps > limits.STATION_STEPS:
        problem = f"{rows} stations or sources times {clock.steps:,} steps pass the limit of {limits.STATION_STEPS:,}"
        errors.add(root.get("time", "days").place, ("time", "days"), f"{problem}; take fewer days or longer steps")
        return None
    return clock


def devices(root: Node, behaviour: Behaviour | None = None) -> Iterator[tuple[Key, str]]:
    """Each device's key and label. Those of one behaviour come in the order of its fleet."""
    kinds = [key for key, kind in KINDS.items() if behaviour in (None, kind.behaviour)]
    for station, node in root.get("stations").entries.items():
        for kind in kinds:
            given = node.get(kind)
            if isinstance(given.value, dict):
                yield ("stations", station, kind), f"{station}.{given.get('name').text or default_name(kind, None)}"
            for index, item in enumerate(given.items):
                name = item.get("name").text or default_name(kind, index)
                yield ("stations", station, kind, index), f"{station}.{name}"


def valid_time(root: Node) -> Time | None:
    known = {name: node.plain() for name, node in root.get("time").entries.items() if name in Time.model_fields}
    try:
        return Time.model_validate(known)
    except ValidationError:
        return None


def _day_minutes(time: Time) -> dict[int, str]:
    """Each length of day in the period, with a day that has it."""
    clock = Clock(time.start, time.days, time.timezone, 1)
    return {stop - start: str(clock.time_of(start).date()) for start, stop in pairwise(clock.midnights)}


def _steps(settings: Settings, days: dict[int, str]) -> Iterator[Finding]:
    minutes = {name: getattr(settings, name) for name in STEPS}
    for short, long in pairwise(STEPS):
        if minutes[long] % minutes[short]:
            blamed = long if long in settings.model_fields_set else short
            problem = f"{short} ({minutes[short]}) does not divide {long} ({minutes[long]})"
            yield ("controller", blamed), f"{problem}; make the second a multiple of the first"
    for name in STEPS:
        # Re-plans count from midnight, so the last of a 23- or 25-hour day is only shorter.
        if problem := _misfit(minutes[name], {} if name == "replan_every_minutes" else days):
            yield ("controller", name), problem
    if 0 in days:
        yield ("time", "start"), f"this time zone skips the day before {days[0]}; choose another period"


def _misfit(minutes: int, days: dict[int, str]) -> str:
    for length, day in ({1440: "a day"} | {length: day for length, day in days.items() if length != 1440}).items():
        if length % minutes:
            return f"{minutes} does not divide the {length / 60:g} hours of {day}; choose minutes that do"
    return ""


def _demand_interval(root: Node, settings: Settings, days: dict[int, str]) -> Iterator[Finding]:
    key, step = ("tariff", "demand_interval_minutes"), settings.dispatch_step_minutes
    try:
        tariff = root.get("tariff")
        plain = tariff.get("demand_charge_per_kw")
        charge = (
            float(plain.text or 0) or plain.entries or tariff.get("demand_charges").items or tariff.get("urdb").text
        )
        minutes = max(int(float(root.get(*key).text or 15)), step)
    except (ValueError, OverflowError):
        return
    if charge and minutes % step:
        yield key, f"dispatch_step_minutes ({step}) does not divide {minutes}; make this a multiple of it"
    elif charge and (problem := _misfit(minutes, days)):
        yield key, problem


def _names(root: Node) -> Iterator[Finding]:
    taken: set[str] = set()
    for key, label in devices(root):
        if label in taken:
            yield (*key, "name"), f"duplicate label {quoted(label)}; give each device its own name"
        elif label in [f"{key[1]}.{name}" for name in ("load", "unserved", "surplus")]:
            yield (*key, "name"), "load, unserved and surplus name the station's own columns; choose another name"
        taken.add(label)


def _unknown_station(root: Node, key: Key) -> Iterator[Finding]:
    name, stations = root.get(*key).text, root.get("stations").entries
    if name and stations and name not in stations:
        yield key, f"unknown station {quoted(name)}; {suggestion(name, stations)}"


def _links(root: Node, network: str) -> list[tuple[Key, str | None, str | None]]:
    key = ("networks", network, LINKS[network])
    links = enumerate(root.get(*key).items)
    return [((*key, index), link.get("from").text, link.get("to").text) for index, link in links]


def _networks(root: Node) -> Iterator[Finding]:
    stations = root.get("stations").entries
    for network, entry in (("power", "grid"), ("gas", "gas"), ("heat", None)):
        if entry:
            yield from _unknown_station(root, (entry, "station"))
        group = {name: name for name in stations}  # stations that are joined share one
        taken: set[str] = set()
        complete = bool(root.get("networks", network).entries)
        for key, source, target in _links(root, network):
            if source not in group or target not in group:
                complete = False
                yield from (*_unknown_station(root, (*key, "from")), *_unknown_station(root, (*key, "to")))
                continue
            if source == target:
                yield key, f"it leads from {source} to itself; correct `from` or `to`"
            elif f"{source}-{target}" in taken:
                yield key, f"duplicate link {source}-{target}; write parallel links as one"
            elif entry and group[source] == group[target]:
                yield key, f"{source}-{target} closes a loop; the {network} network must be a tree, so remove a link"
            taken |= {f"{source}-{target}", f"{target}-{source}"}
            group = {name: group[source] if head == group[target] else head for name, head in group.items()}
        if entry and complete:
            yield from _unreached(network, root.get(entry, "station").text or next(iter(stations), ""), group)


def _unreached(network: str, origin: str, group: dict[str, str]) -> Iterator[Finding]:
    if origin in group and (apart := [name for name in group if group[name] != group[origin]]):
        problem = f"{', '.join(apart)} cannot be reached from {origin}; add {LINKS[network]} to every station"
        yield ("networks", network, LINKS[network]), problem


def _link_labels(link: Node) -> list[str]:
    """As written, and turned round."""
    carrier, source, target = (link.get(name).text for name in ("carrier", "from", "to"))
    return [f"{carrier}_link.{source}-{target}", f"{carrier}_link.{target}-{source}"]


def _thermal_links(root: Node) -> Iterator[Finding]:
    taken: set[str] = set()
    for index, link in enumerate(root.get("links").items):
        key, source, labels = ("links", index), link.get("from").text, _link_labels(link)
        yield from (*_unknown_station(root, (*key, "from")), *_unknown_station(root, (*key, "to")))
        if source and source == link.get("to").text:
            yield key, f"it leads from {source} to itself; correct `from` or `to`"
        elif source and labels[0] in taken:
            yield key, f"duplicate link {labels[0]}; a link works either way, so write parallel links as one"
        taken.update(labels)


def _supply(root: Node) -> Iterator[Finding]:
    fuels, burners = [GAS, *root.get("fuels").entries], []
    for key, label in devices(root, Behaviour.UNIT):
        fuel = root.get(*key, "fuel").text or GAS
        if fuel not in fuels:
            yield (*key, "fuel"), f"unknown fuel {quoted(fuel)}; add it under `fuels`, or {suggestion(fuel, fuels)}"
        burners += [label] * (fuel == GAS)
    if GAS in fuels[1:]:
        yield ("fuels", GAS), "gas has keys of its own; write tariff.gas_per_kwh and gas.co2_kg_per_m3, or rename this"
    by_m3, by_kwh = (root.get("tariff", name).value is not None for name in ("gas_per_m3", "gas_per_kwh"))
    if by_m3 and by_kwh:
        yield ("tariff", "gas_per_kwh"), "gas_per_m3 is given too; remove one, or set it to null if it is inherited"
    elif burners and not by_m3 and not by_kwh:
        yield ("tariff", "gas_per_m3"), f"it is missing, and {burners[0]} burns gas; add its price, or gas_per_kwh"


def _peaks(root: Node) -> Iterator[Finding]:
    stations, independent = root.get("stations").entries, root.get("operation").text == "independent"
    for key, peaks in root.get("tariff").walk(("tariff",)):
        if key[-1] != "peak_so_far_kw" and key[-2:-1] != ("earlier_peaks_kw",):
            continue
        if peaks.entries and not independent:
            yield key, "collaborative stations share one meter; write one number"
        for name in peaks.entries.keys() - stations.keys():
            yield (*key, name), f"unknown station {quoted(name)}; {suggestion(name, stations)}"


def _outages(root: Node) -> Iterator[Finding]:
    targets = {"grid": None} | dict.fromkeys(label for _, label in devices(root))
    for network in ("heat", "gas"):
        for _, source, target in _links(root, network):
            targets |= {f"{network}.{source}-{target}": None, f"{network}.{target}-{source}": None}
    targets |= dict.fromkeys(label for link in root.get("links").items for label in _link_labels(link))
    unlimited = any(root.get("grid", name).value is None for name in ("import_max_kw", "export_max_kw"))
    for index, outage in enumerate(root.get("outages").items):
        name, share = outage.get("target").text, outage.get("remaining_share").text or ""
        if name and name not in targets:
            yield ("outages", index, "target"), f"unknown target {quoted(name)}; {suggestion(name, targets)}"
        if name == "grid" and unlimited and re.search(r"[1-9]", share):
            problem = "a share needs limits to take it of; set grid.import_max_kw and grid.export_max_kw"
            yield ("outages", index, "remaining_share"), problem


def _policy(root: Node) -> Iterator[Finding]:
    node = root.get("controller", "policy")
    if node.text is None or node.text in POLICY_NAMES:
        return
    if node.text.endswith(".py"):
        yield ("controller", "policy"), f"it names no class; write {node.text}:Class"
    elif ":" not in node.text:
        yield ("controller", "policy"), f"unknown policy {quoted(node.text)}; {suggestion(node.text, POLICY_NAMES)}"
    elif not re.fullmatch(r".+:[\w.<>]+", node.text):
        yield ("controller", "policy"), "write your own policy as file.py:Class or module:Class"
