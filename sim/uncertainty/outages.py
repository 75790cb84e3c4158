"""When things are out of service: as scheduled, or drawn from failure and repair rates."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from plant.clock import Clock
from plant.district import District
from plant.signals import Availability
from sim.scenario.resolved import Outage
from sim.uncertainty.forecast_errors import Draws

YEAR_H = 8760


class OutageInterval(NamedTuple):
    """The steps during which one outage lasts."""

    outage: Outage
    start: int
    stop: int  # the first step after it


def is_drawn(outage: Outage) -> bool:
    return outage.steps is None and outage.failures_per_year > 0 and outage.mean_repair_h > 0


def draw_intervals(outages: Sequence[Outage], draws: Draws) -> list[OutageInterval]:
    intervals = [OutageInterval(outage, *outage.steps) for outage in outages if outage.steps]
    seen: Counter[str] = Counter()  # one target may fail in several ways
    for outage in filter(is_drawn, outages):
        seen[outage.label] += 1
        intervals += _failures(outage, draws.clock, draws.stream(f"outage {seen[outage.label]} of {outage.label}"))
    return intervals


def _failures(outage: Outage, clock: Clock, stream: np.random.Generator) -> Iterator[OutageInterval]:
    """A two-state process, begun in its long-run state so that a single day is a fair sample. Time is in steps."""
    mean_up, mean_down = YEAR_H / outage.failures_per_year / clock.step_h, outage.mean_repair_h / clock.step_h
    starts_down = stream.random() < mean_down / (mean_up + mean_down)
    failure = 0.0 if starts_down else stream.exponential(mean_up)
    while failure < clock.steps:
        start = int(failure)
        repair = max(failure + stream.exponential(mean_down), start + 1)  # at most one failure a step
        yield OutageInterval(outage, start, min(ceil(repair), clock.steps))
        failure = repair + stream.exponential(mean_up)


def availability(district: District, steps: int, intervals: Iterable[OutageInterval]) -> Availability:
    """Read-only, with time on the last axis. Where outages overlap the worst holds."""
    series = {
        name: np.broadcast_to(full[..., None], (*full.shape, steps))
        for name, full in vars(Availability.full(district)).items()
    }
    for outage, start, stop in intervals:
        for name, left in vars(outage.leaves).items():
            if (left < 1).any():
                if not series[name].flags.writeable:  # what never fails takes no memory
                    series[name] = series[name].copy()
                during = series[name][..., start:stop]
                np.minimum(during, left[..., None], out=during)
    for values in series.values():
        values.flags.writeable = False
    return Availability(**series)


def changes(available: Availability, intervals: Iterable[OutageInterval]) -> list[tuple[int, Availability]]:
    """Each step at which availability changes, and what holds from then on. Before step 0 all is in service."""
    found, last = [], available.at(0).map(np.ones_like)
    for step in sorted(
        {step for interval in intervals for step in (interval.start, interval.stop) if step < available.steps}
    ):
        now = available.at(step).map(np.array)
        if not now.equals(last):
            found.append((step, now))
        last = now
    return found
