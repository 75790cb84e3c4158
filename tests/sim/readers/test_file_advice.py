"""Following a message's advice gives the right values or another refusal, and never wrong ones."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from ruamel.yaml import YAML

from sim.errors import InputError

KW_PER_UNIT = {"kW": 1, "W": 1e-3, "MW": 1e3, "kWh": 1, "Wh": 1e-3, "MWh": 1e3, "GJ": 1e3 / 3.6}
# Columns that differ between rows and name no series, by the row's time and number.
DECOYS = {
    "temperature": lambda time, row: f"{15 + row % 7 * 0.5}",
    "people": lambda time, row: row % 2,
    "Time": lambda time, row: f"{time.hour} o'clock {time.minute}",
    "Moment": lambda time, row: f"{time.hour}w{time.minute:02}",
    "Slot": lambda time, row: f"Q{time.minute // 15 + 1}",
    "Index": lambda time, row: time.hour * 60 + time.minute,
    "Band": lambda time, row: "peak" if 8 <= time.hour < 20 else "night",
    "Part": lambda time, row: "abcd"[time.minute // 15],
}


class Export:
    """A random file of two days, and the hourly kW on the first of each series in it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def pick(*options):
            return options[rng.integers(len(options))]

        self.day, self.zone, hours = pick(("2024-07-15", "UTC", 24), ("2024-10-27", "Europe/Berlin", 25))
        minutes, unit, place = pick(15, 30, 60), pick(*KW_PER_UNIT), pick("heading", "column", "title")
        form = pick("%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%d", "%Y-%m-%d %H:00")
        is_amount = not unit.endswith("W")
        is_register = is_amount and form.endswith("%M") and pick(False, True)
        meters = pick([""], [""], ["north", "south"], ["4711", "4712"])
        decoys = list(rng.choice(list(DECOYS), pick(0, 1, 2), replace=False))
        start = datetime.fromisoformat(self.day).replace(tzinfo=ZoneInfo(self.zone)).astimezone(UTC)
        count = (hours + 24) * 60 // minutes
        times = [(start + timedelta(minutes=minutes * row)).astimezone(ZoneInfo(self.zone)) for row in range(count)]
        self.truths, rows = [], []
        for meter in meters:
            kw = rng.uniform(10, 100, count)
            self.truths.append(kw.reshape(-1, 60 // minutes).mean(1)[:hours])
            values = kw / KW_PER_UNIT[unit] * (minutes / 60 if is_amount else 1)
            values = np.cumsum(np.r_[1000 * values[0], values])[:-1] if is_register else values
            own = []
            for row, (time, value) in enumerate(zip(times, values, strict=True)):
                others = [DECOYS[name](time, row) for name in decoys]
                own.append([time.strftime(form), meter, f"{value:.12f}", unit if place == "column" else "", *others])
            rows += own
        header = ["stamp", "meter", f"value ({unit})" if place == "heading" else "value", "unit", *decoys]
        title = [f"Values in {unit}"] if place == "title" else []
        self.lines = title + [",".join(map(str, row)) for row in [header, *rows[:: pick(1, 1, -1)]]]


def first_advice(message):
    """The keys that a message asks for, without the alternatives that follow."""
    asked = re.search(r"`\w+: [^`]+`( and `\w+: [^`]+`)?", message)
    return YAML(typ="safe").load("\n".join(re.findall("`(.+?)`", asked[0]))) if asked else {}


def followed(read, export):
    """The values, if any, after doing what each message says; and the keys that this took."""
    keys = {"column": 3}
    for _ in range(6):
        try:
            values = read(export.lines, export.day, export.zone, key="electric_kw", **keys).expected
            advice = first_advice(read.warnings)
        except InputError as error:
            values, advice = None, first_advice(str(error))
        if not advice:
            return values, keys
        assert not advice.items() <= keys.items(), "the advice was already followed"
        keys |= advice
    pytest.fail(f"the advice does not end: {keys}")


def test_following_advice_never_gives_a_wrong_result(read):
    advised, solved = set(), 0
    for seed in range(80):
        export = Export(seed)
        values, keys = followed(read, export)
        assert set(keys.get("where", {})) <= {"meter"}, seed
        if values is not None:
            assert any(np.allclose(values, truth) for truth in export.truths), (seed, keys)
            advised, solved = advised | keys.keys(), solved + 1
    assert solved > 40
    assert advised >= {"where", "unit", "register", "start", "step_minutes"}


def test_advice_on_a_second_name_keeps_the_first(read):
    rows = [
        f"2024-07-15 {h}:00,{site},{way},{ord(site) + len(way)}"
        for site in "AB"
        for way in ("in", "out")
        for h in range(24)
    ]
    with pytest.raises(InputError, match="where: {'site': 'B', 'direction': 'in'}"):
        read(["time,site,direction,load", *rows], where={"site": "B"})


def test_a_status_on_corrected_rows_is_no_series(read):
    rows = [f"2024-07-15 {hour}:00,5,measured" for hour in range(24)]
    with pytest.raises(InputError, match="delete one"):
        read(["time,load,status", *rows, "2024-07-15 3:00,6,corrected"])


def test_a_name_that_two_columns_share_is_not_advised(read):
    with pytest.raises(InputError, match="one of 2, 3, 'heat'"):
        read(["time,load,load,heat", *(f"2024-07-15 {hour}:00,1,2,3" for hour in range(24))])
