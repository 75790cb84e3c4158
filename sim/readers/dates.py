"""A column of cells to calendar fields, whatever their spelling."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plant.arrays import Array
from sim.readers.cells import by_shape

ABSENT = -1
MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
_YEAR_LAST = r"(?:,?[-/ ]?(?P<year>9999|99)(?![9:]))?"
DATES = (  # `first` and `second` are day and month, in an order that the whole column must settle
    r"(?P<year>9999) ?[-/.年] ?(?P<month>99?) ?[-/.月] ?(?P<day>99?)[日.]?",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    rf"(?P<year>9999)[-/ ]{_NAME}[-/ ](?P<day>99?)",
    r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<second>99?)(?P=mark) ?(?P<year>9999|99(?!:))(?!9)",
    rf"(?P<day>99?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}{_YEAR_LAST}",
    rf"{_NAME}[-/ ](?P<day>99?)(?!9)(?:st|nd|rd|th)?{_YEAR_LAST}",
    r"(?P<month>99?)月(?P<day>99?)日",
    r"(?P<first>99?)(?:[-/]|\.(?=99?[. ]))(?P<second>99?)(?!9)\.?",
)
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
_ZONE = (
    r"(?: ?Uhr| ?uur| ?[hu])?(?: ?\(?(?P<zone>(?-i:Z|[A-Z]{3,4}))?\)? ?(?:(?P<sign>[-+])(?P<zh>99?):?(?P<zm>99)?)?\)?)"
)
_CLOCK = r"(?P<noon>[上下]午)? ?(?P<hour>99?)[AB]?{}(?P<minute>99)分?(?:[:.](?P<sec>99)(?:[.,]9+)?)?" + _HALF
_COMPACT = r"(?P<hour>99)(?P<minute>99)(?P<sec>99)?"
_HOUR = r"(?P<hour>99?)" + _HALF
_JOIN = r"(?:,? +(?:at |- )?|[T_:,-]|(?<=日))"
RANGE_MARK = re.compile(r" ?(?:-|~|/|\bto\b|\bbis\b|至) ?")


@dataclass(frozen=True, eq=False)
class Fields:
    """The calendar fields of a column, with an entry for each row. ABSENT where the cell does not give one."""

    year: Array
    month: Array
    day: Array
    first: Array
    second: Array
    time_s: Array
    end_s: Array
    """The time of day at which an interval such as 08:00-08:15 ends."""
    offset_s: Array
    """NaN where there is none."""
    zone: Array

    @property
    def dated(self) -> Array:
        return np.asarray((self.day != ABSENT) | (self.first != ABSENT))


def month_named(word: str) -> int | None:
    word = word.casefold().rstrip(".")
    months = [n for n, names in enumerate(MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 else None


@lru_cache(maxsize=1)
def _patterns() -> list[re.Pattern[str]]:
    times = "|".join([_CLOCK.format("[:.hu时]"), _COMPACT, _HOUR])
    # A group's name may occur once, so the alternatives are numbered and `_parts` drops the numbers.
    count = iter(range(99))
    times = re.sub(r"<(hour|minute|sec|half)>", lambda name: f"<{name[1]}_{next(count)}>", times)
    forms = [_CLOCK.format("[:hu]") + _ZONE, r"(?P<hour>99?) ?(?P<half>[ap])\.?m\.?"]
    forms += [f"{_WEEKDAY}{date}(?:(?:{_JOIN}|(?<=9{{8}}))(?:{times}){_ZONE})?" for date in DATES]
    forms.append(_CLOCK.format(":") + ",? " + DATES[3])
    forms += [r"(?P<year>9999)[-/年](?P<month>99?)月?", r"(?P<month>99?)[-/](?P<year>9999)"]
    forms.append(rf"{_NAME}[-/ ](?P<year>9999)")
    return [re.compile(form, re.IGNORECASE) for form in forms]


Parts = dict[str, tuple[str, int]]  # a field's text in the shape, and where it starts


def _parts(shape: str, shift: int = 0) -> Parts | None:
    if shape.isdigit() and len(shape) not in (8, 10, 12, 14):
        return None
    for pattern in _patterns():
        if match := pattern.fullmatch(shape):
            parts = {
                key.split("_")[0]: (text, match.start(key) + shift) for key, text in match.groupdict().items() if text
            }
            if "name" not in parts or month_named(parts["name"][0]):
                return parts
    return None


@lru_cache(maxsize=4096)
def parts_of(shape: str) -> tuple[Parts, Parts | None] | None:
    """The fields of a stamp, or of both ends of an interval."""
    if "9" not in shape:
        return None
    if hours := re.fullmatch("(99?) - (99?)", shape):
        return {"hour": (hours[1], 0)}, {"hour": (hours[2], hours.start(2))}
    for mark in RANGE_MARK.finditer(shape):
        start, end = _parts(shape[: mark.start()]), _parts(shape[mark.end() :], mark.end())
        # 08:00-09:00 is an interval, while T08:00-09:00 and 08:00:00-09:00 end in an offset.
        if start and end and "hour" in start and "hour" in end and not _ends_in_offset(shape, mark, start, end):
            return start, end
    whole = _parts(shape)
    return (whole, None) if whole else None


def _ends_in_offset(shape: str, mark: re.Match[str], start: Parts, end: Parts) -> bool:
    bare = re.fullmatch(r" ?-99:99", shape[mark.start() :])
    return bool(bare and ("9T9" in shape or ("sec" in start and "sec" not in end)))


def parse_fields(cells: Array) -> Fields:
    counts = [np.full(len(cells), ABSENT) for _ in range(7)]
    fields = Fields(*counts, offset_s=np.full(len(cells), np.nan), zone=np.full(len(cells), "", dtype=object))  # type: ignore[misc]
    for shape, rows in by_shape(cells):
        if found := parts_of(shape):
            digits = cells[rows].astype(f"U{len(shape)}").view(np.int32).reshape(len(rows), -1) - ord("0")
            _fill(fields, rows, digits, found[0])
            if found[1]:
                fields.end_s[rows] = _time_s(digits, found[1])
                if "half" in found[1] and "half" not in found[0]:  # 1:00-2:00 PM leaves the start open
                    fields.time_s[rows] = fields.end_s[rows] - (fields.end_s[rows] - fields.time_s[rows]) % 43_200
                    fields.time_s[rows] %= 86_400
                if "zone" in found[1] and "zone" not in found[0]:
                    fields.zone[rows] = found[1]["zone"][0]
    _offsets_written_like_ends(fields)
    _years_written_like_days(fields, cells)
    return fields


def _years_written_like_days(fields: Fields, cells: Array) -> None:
    """Rereads Jan-24 as a month of 2024, if each row has another month than the last."""
    rows = np.flatnonzero((fields.year == ABSENT) & (fields.day != ABSENT))
    monthly = len(rows) > 1 and np.diff(fields.month[rows]).all()
    if monthly and all(re.fullmatch(r"\D+-\d\d", cell) for cell in cells[rows]):
        fields.year[rows], fields.day[rows] = fields.day[rows], 1


def _offsets_written_like_ends(fields: Fields) -> None:
    """Rereads the end in 2024-07-15 08:00-04:00 as a UTC offset, if it stays the same while the start moves."""
    rows = (fields.end_s != ABSENT) & fields.dated
    if len(np.unique(fields.end_s[rows])) <= 2 < len(np.unique(fields.time_s[rows])):
        fields.offset_s[rows] = -fields.end_s[rows]
        fields.end_s[rows] = ABSENT


def _fill(fields: Fields, rows: Array, digits: Array, parts: Parts) -> None:
    for name in ("year", "month", "day", "first", "second"):
        if name in parts:
            getattr(fields, name)[rows] = _number(digits, parts, name)
    if parts.keys() & {"month", "name"} and "day" not in parts:
        fields.day[rows] = 1
    if "name" in parts:
        fields.month[rows] = month_named(parts["name"][0])
    if "hour" in parts:
        fields.time_s[rows] = _time_s(digits, parts)
    if "sign" in parts:
        size_s = _number(digits, parts, "zh") * 3600 + _number(digits, parts, "zm") * 60
        fields.offset_s[rows] = -size_s if parts["sign"][0] == "-" else size_s
    elif "zone" in parts:
        fields.zone[rows] = parts["zone"][0]


def _time_s(digits: Array, parts: Parts) -> Array:
    """Past the end of the day where the time is impossible."""
    hour, minute, second = (_number(digits, parts, name) for name in ("hour", "minute", "sec"))
    if half := parts.get("half") or parts.get("noon"):
        hour = np.where(hour > 12, hour, hour % 12 + (12 if half[0].lower() in ("p", "下午") else 0))
    return np.where((minute > 59) | (second > 59), 999_999, hour * 3600 + minute * 60 + second)


def _number(digits: Array, parts: Parts, name: str) -> Array:
    text, start = parts.get(name, ("", 0))
    return np.asarray(digits[:, start : start + len(text)] @ 10 ** np.arange(len(text))[::-1])
