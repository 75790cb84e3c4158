"""Time zones by name, and clock times to UTC across the hours that a clock change skips or repeats."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from plant.arrays import Array

DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)
OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?):?([0-5]\d)?", re.IGNORECASE)
OFFSETS_H = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
SHARED_NAMES = ("CST", "IST", "BST")  # each stands for several zones
# In a header these name a region's clock, summer time included.
REGIONS = {
    r"CES?T|MES?Z": "Europe/Brussels",
    r"EES?T": "Europe/Athens",
    r"WET|BST": "Europe/London",
    r"EPT|EDT": "America/New_York",
    r"CPT|CDT": "America/Chicago",
    r"MPT|MDT": "America/Denver",
    r"PPT|PDT": "America/Los_Angeles",
    r"AEDT": "Australia/Sydney",
}


def parse_zone(name: str) -> tzinfo | None:
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := OFFSET.fullmatch(name):
        size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-size if match[1] == "-" else size) if size <= timedelta(hours=14) else None
    try:
        return None if name in ("localtime", "posixrules") else ZoneInfo(name)  # those two are the host's
    except (KeyError, ValueError, OSError):
        return None


def abbreviated_offset_s(name: str, home: tzinfo, year: int) -> float | None:
    """The UTC offset of an abbreviation such as CST. `home` decides between the zones that share it."""
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=home)
        if moment.tzname() == name:
            return _offset_s(moment)
    return OFFSETS_H[name] * 3600 if name in OFFSETS_H else None


def zone_named_in(text: str) -> str | None:
    """The zone that a heading names: a name for `parse_zone`, or else an abbreviation."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+|(?i:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?", text):
        if parse_zone(name):
            return str(name)
    words = [word.upper() for word in re.findall(r"[^\W\d_]+", text) if word.isupper() or "_" in text or len(word) == 3]
    words += re.findall(r"(?<=[a-z])(?:UTC|GMT)$", text.replace("Utc", "UTC"))
    for pattern, region in REGIONS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return region
    return next((word for word in words if word != "Z" and word in (*OFFSETS_H, *SHARED_NAMES)), None)


def standard_time(zone: tzinfo, year: int) -> timezone:
    return timezone(timedelta(seconds=min(_offset_s(datetime(year, month, 1, tzinfo=zone)) for month in (1, 7))))


def offsets_s(wall_s: Array, zone: tzinfo) -> tuple[Array, Array]:
    """The offsets before and after any clock change: the first is larger in a repeated hour, smaller in a skipped."""

    def at(seconds: Array, fold: int) -> Array:
        moments = (EPOCH + timedelta(seconds=second) for second in seconds.tolist())
        return np.array([_offset_s(moment.replace(tzinfo=zone, fold=fold)) for moment in moments], dtype=np.int64)

    days, day_of = np.unique(wall_s // DAY_S, return_inverse=True)
    before, after = at(days * DAY_S, 0)[day_of], at((days + 1) * DAY_S - 1, 1)[day_of]
    changing = before != after
    minutes, minute_of = np.unique(wall_s[changing] // 60, return_inverse=True)
    before[changing], after[changing] = at(minutes * 60, 0)[minute_of], at(minutes * 60, 1)[minute_of]
    return before, after


def show(utc_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(float(utc_s), zone).isoformat(" ", "minutes")


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


@dataclass(frozen=True, eq=False)
class Instants:
    """Rows' clock times as UTC, with the rows that a clock change affects."""

    utc_s: Array
    skipped: Array
    """Rows at a time that the clock never showed."""
    repeated: Array
    """Rows at a time that it showed twice."""
    second_pass: Array
    unordered: Array
    """Repeated rows whose place in the file does not show which came first."""


def localize(wall_s: Array, filled: Array, zone: tzinfo, at_end: bool) -> Instants:
    """Clock times to UTC. An end stamp at a clock change may follow the old clock or the new; the better fit wins."""
    found = _localize(wall_s, zone, 0)
    if not at_end or not (wall_s.size and zone.utcoffset(None) is None):
        return found

    def misfits(instants: Instants) -> int:
        real = instants.utc_s[~instants.skipped]
        return int((instants.skipped & filled).sum()) + int((np.diff(np.sort(real)) == 0).sum())

    return min(found, _localize(wall_s, zone, 1), key=misfits)


def elapsed_instants(day: Array, time_s: Array, zone: tzinfo) -> Array | None:
    """UTC times of periods numbered straight through 23- and 25-hour days. None if they follow the clock."""
    offset_s = offsets_s(day * DAY_S, zone)[0]
    length_s = DAY_S + offset_s - offsets_s((day + 1) * DAY_S, zone)[0]
    changing = length_s != DAY_S
    if not changing.any() or (time_s >= length_s).any():
        return None
    if (length_s > DAY_S).any() and time_s.max() < DAY_S:
        return None
    return np.asarray(day * DAY_S - offset_s + time_s)


def _localize(wall_s: Array, zone: tzinfo, lag_s: int) -> Instants:
    before, after = offsets_s(wall_s - lag_s, zone)
    repeated = before > after
    second_pass, unordered = np.zeros_like(repeated), np.zeros_like(repeated)
    days = wall_s // DAY_S
    for day in np.unique(days[repeated]):
        rows = np.flatnonzero(repeated & (days == day))
        second_pass[rows], unordered[rows] = _passes(wall_s, rows)
    return Instants(wall_s - np.where(second_pass, after, before), before < after, repeated, second_pass, unordered)


def _passes(wall_s: Array, rows: Array) -> tuple[Array, bool]:
    """Which rows of one repeated hour belong to its second pass, and whether that is in doubt."""
    hour = wall_s[rows]
    above = wall_s[rows[0] - 1] if rows[0] else None
    below = wall_s[rows[-1] + 1] if rows[-1] + 1 < len(wall_s) else None
    rising = (above is None or above < hour.min()) and (below is None or below > hour.max())
    falling = not rising and (above is None or above > hour.max()) and (below is None or below < hour.min())
    order = slice(None, None, -1 if falling else 1)
    in_place = (rising or falling) and rows[-1] - rows[0] + 1 == len(rows)
    jumps = np.flatnonzero(np.diff(hour[order]) <= 0)
    if in_place and len(jumps) <= 1:
        return (np.arange(len(rows)) > (jumps[0] if len(jumps) else len(rows)))[order], False
    seen: dict[int, int] = {}
    second = np.zeros(len(rows), dtype=bool)
    for index, moment in enumerate(hour[order].tolist()):
        seen[moment] = seen.get(moment, 0) + 1
        second[index] = seen[moment] % 2 == 0
    return second[order], not (in_place and rising)
