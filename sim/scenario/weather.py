"""The series that a scenario takes from its weather file: the ambient temperature, and PV by tilt and azimuth."""

from functools import cache
from typing import TYPE_CHECKING

from pydantic import ValidationError

from plant.clock import Clock
from plant.specs import Pv
from sim.errors import InputError
from sim.scenario.checks import devices
from sim.scenario.document import locate
from sim.scenario.input_errors import InputErrors
from sim.scenario.nodes import Key, Node
from sim.scenario.series import AMBIENT, History

if TYPE_CHECKING:
    from sim.readers.weather import Weather

FILE = ("weather", "file")
ZONE_SLACK_H = 1.5  # summer time, and zones that lie half an hour off


def weather_series(root: Node, clock: Clock | None, errors: InputErrors) -> dict[Key, History]:
    arrays, named = _arrays(root), root.get(*FILE)
    unread: dict[Key, History] = {(*key, "output_kw"): History(None) for key in arrays}
    if root.get("weather").value is None:
        for key in arrays:
            problem = "it needs the sun; add weather: {file: site.epw}, or give output_kw in its place"
            errors.add(root.get(*key, "tilt_deg").place, (*key, "tilt_deg"), problem)
        return unread
    if root.get(AMBIENT).value is None:
        unread[AMBIENT,] = History(None)
    if clock is None or not named.text:
        return unread
    from sim.readers.weather import read_weather  # it brings in pvlib

    path = locate(named.text, named.place.folder)
    try:
        weather = read_weather(path, clock)
        found = _pv_outputs(weather, arrays, errors)
        if (AMBIENT,) in unread:
            found[AMBIENT,] = History(weather.ambient_degc())
    except InputError as error:
        errors.add(named.place, FILE, f"{path}: {error}")
        return unread
    _check_zone(weather, clock, errors)
    return unread | found


def _arrays(root: Node) -> dict[Key, tuple[str, Pv | None]]:
    """The label and spec of each array that has a tilt. One with a mistake, which is told elsewhere, has no spec."""
    arrays: dict[Key, tuple[str, Pv | None]] = {}
    for key, label in devices(root):
        if key[2] == "pv" and "tilt_deg" in root.get(*key).entries:
            try:
                arrays[key] = label, Pv.model_validate(root.get(*key).plain())
            except ValidationError:
                arrays[key] = label, None
    return arrays


def _pv_outputs(
    weather: "Weather", arrays: dict[Key, tuple[str, Pv | None]], errors: InputErrors
) -> dict[Key, History]:
    equator_deg, kw_per_kw = 180.0 if weather.latitude >= 0 else 0.0, cache(weather.pv_kw_per_kw)
    found: dict[Key, History] = {}
    for key, (label, pv) in arrays.items():
        if pv is None or pv.tilt_deg is None:
            continue
        azimuth_deg = equator_deg if pv.azimuth_deg is None else pv.azimuth_deg
        if pv.tilt_deg > 0 and abs(weather.latitude) > 23.5 and abs((azimuth_deg - equator_deg) % 360 - 180) < 45:
            errors.warn(f"{label} faces away from the sun; azimuth_deg is 0 for north, 90 east, 180 south and 270 west")
        found[*key, "output_kw"] = History(pv.rated_kw * kw_per_kw(pv.tilt_deg, azimuth_deg))
    return found


def _check_zone(weather: "Weather", clock: Clock, errors: InputErrors) -> None:
    offset = clock.time_of(0).utcoffset()
    if offset is not None and abs(offset.total_seconds() / 3600 - weather.utc_offset_h) > ZONE_SLACK_H:
        errors.warn(
            f"the weather file is for UTC{weather.utc_offset_h:+g} and time.timezone is {clock.timezone}, so the "
            "sun is not highest at the scenario's noon; set time.timezone to the site's"
        )
