"""A meter's running total: recognises one, and takes its differences."""

import re
from typing import Literal

import numpy as np

from plant.arrays import Array
from sim.readers.intervals import Intervals
from sim.readers.timezones import DAY_S

REGISTER_WORDS = re.compile(r"[ck]umul|regist|counter|reading|index|stand\b|lifetime|running|累计|示数", re.IGNORECASE)
PLAUSIBLE_RISES = 20  # times the median rise: more than this is not one interval's use
DIP_ROWS = 2000  # how far to look for the end of a dip


def likeness(known: Intervals, heading: str, is_amount: bool) -> Literal["none", "some", "strong"]:
    """How much a column is like a running total, which falls only at a rare fault or when it is reset."""
    values = known.values
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    only_resets = (values[falls + 1] < values[falls] / 4).all()
    if len(rises) < max(1, len(falls) * (6 if only_resets else 20)):
        return "none"
    # A made-up profile may rise in equal steps, once or every day.
    is_ramp = np.allclose(rises if len(falls) else changes, rises[0])
    is_high = values[0] >= 100 * np.median(rises)
    is_uneven = len(np.unique(rises.round(6))) > 3 or not changes.all()
    is_long = is_uneven and len(rises) >= 12 and known.start_s[-1] - known.start_s[0] > DAY_S
    within_days = np.median(np.diff(known.start_s)) < DAY_S / 2
    if is_high and is_amount and within_days:
        return "strong"
    if len(rises) >= 3 and (REGISTER_WORDS.search(heading) or (not is_ramp and (is_high or is_long))):
        return "strong"
    return "some" if len(rises) >= 6 and (is_amount or not is_ramp) else "none"


def sound(readings: Array) -> Array:
    """Which readings are not in a dip: a dropout to zero, or a small step back, after which the total goes on."""
    keep, plausible = np.ones(len(readings), dtype=bool), _plausible(readings)
    for last in np.flatnonzero(np.diff(readings) < 0):
        back = last + 1 + np.argmax(readings[last + 1 : last + DIP_ROWS] >= readings[last])
        if keep[last] and back > last + 1:
            is_small = readings[last] - readings[last:back].min() <= min(plausible, readings[last] / 10)
            keep[last + 1 : back] = not (
                is_small or readings[back] - readings[back - 1] > max(plausible, readings[last] / 2)
            )
    return keep


def differences(readings: Array) -> Array:
    """What was used between readings. At a fall the meter rolled over or began at zero; NaN if it did neither."""
    used, plausible = np.diff(readings), _plausible(readings)
    falls = used < 0
    before, after = readings[:-1][falls], readings[1:][falls]
    full = 10 ** np.ceil(np.log10(np.maximum(before, 1) * (1 + 1e-12)))
    rolled = (full - before + after <= plausible) & (full > 20 * plausible)
    restarted = (after >= 0) & (after <= plausible) & (after < before / 2)
    used[falls] = np.select([rolled, restarted], [full - before + after, after], np.nan)
    return used


def _plausible(readings: Array) -> float:
    changes = np.diff(readings)
    return float(PLAUSIBLE_RISES * np.median(changes[changes > 0])) if (changes > 0).any() else 0.0
