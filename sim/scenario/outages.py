"""A scenario's outages: their keys, their steps and what each leaves in service."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, field_validator, model_validator

from plant.clock import Clock
from plant.district import CARRIERS, District
from plant.signals import Availability
from plant.specs import Share, Spec
from sim.scenario.input_errors import InputErrors, quoted
from sim.scenario.nodes import Node
from sim.scenario.resolved import Outage
from sim.scenario.wallclock import minute_of_day


class OutageSpec(Spec):
    """Either scheduled, with start and hours or end, or drawn from failures_per_year and mean_repair_h."""

    target: str
    """A device's label such as ES1.cchp, grid, or heat, gas, heat_link or cooling_link with .<from>-<to>."""
    start: str | None = None
    """A local date and time, or a time of day on the first day."""
    hours: float | None = Field(None, gt=0, le=1e6)
    end: str | None = None
    """A local date and time, or the time of day that next follows the start."""
    planned: bool = False
    """Whether the controller knows of it beforehand."""
    failures_per_year: float | None = Field(None, ge=0, le=8760)
    mean_repair_h: float | None = Field(None, gt=0, le=1e6)
    remaining_share: Share = 0
    """For the grid: the share of its limits that remains."""

    @field_validator("start", "end")
    @classmethod
    def _is_a_time(cls, text: str) -> str:
        try:
            if minute_of_day(text) is not None or (re.match(r"(19|2\d)\d\d-", text) and datetime.fromisoformat(text)):
                return text
        except ValueError:
            pass
        raise ValueError(f"{quoted(text)} is not a time; write 18:00 or 2024-07-15 18:00")

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = self.model_fields_set - {"target", "remaining_share", "planned"}
        if given not in ({"start", "hours"}, {"start", "end"}, {"failures_per_year", "mean_repair_h"}):
            raise ValueError("give start with either hours or end, or else failures_per_year and mean_repair_h")
        if self.planned and self.start is None:
            raise ValueError("a failure that is drawn cannot be planned; remove `planned`")
        if self.remaining_share and self.target != "grid":
            raise ValueError("only the grid can be derated; remove remaining_share")
        return self


def outage_steps(outage: OutageSpec, clock: Clock) -> tuple[int, int] | None:
    """Every step that a scheduled outage touches, in or out of the period. Raises ValueError if it runs backwards."""
    if outage.start is None:
        return None
    zone, step = ZoneInfo(clock.timezone), timedelta(minutes=clock.step_minutes)
    start = _moment(outage.start, clock.start, zone)
    end = start + timedelta(hours=outage.hours or 0)
    if outage.end is not None:
        day = start.astimezone(zone).date()
        end = _moment(outage.end, day, zone)
        end = end if end > start else _moment(outage.end, day + timedelta(days=1), zone)
    if end <= start:
        raise ValueError("it does not end after it starts; correct start or end")
    return (start - clock.start_utc) // step, -((clock.start_utc - end) // step)


def _moment(text: str, day: date, zone: ZoneInfo) -> datetime:
    minute = minute_of_day(text)
    local = (
        datetime.fromisoformat(text) if minute is None else datetime.combine(day, time()) + timedelta(minutes=minute)
    )
    return local.replace(tzinfo=local.tzinfo or zone).astimezone(UTC)


def check_times(root: Node, clock: Clock, errors: InputErrors) -> None:
    for index, node in enumerate(root.get("outages").items):
        try:
            outage = OutageSpec.model_validate(node.plain())
        except ValueError:
            continue  # told with the other mistakes of form
        try:
            outage_steps(outage, clock)
        except ValueError as error:
            errors.add(node.get("end").place, ("outages", index), str(error))


def resolve(given: Sequence[OutageSpec], district: District, clock: Clock, errors: InputErrors) -> tuple[Outage, ...]:
    outages = []
    for outage in given:
        steps = outage_steps(outage, clock)
        if steps and (steps[1] <= 0 or steps[0] >= clock.steps):
            errors.warn(f"the outage of {outage.target} from {outage.start} lies outside the simulated period")
            continue
        outages.append(
            Outage(
                label=outage.target,
                leaves=_leaves(outage, district),
                planned=outage.planned,
                steps=(max(steps[0], 0), min(steps[1], clock.steps)) if steps else None,
                failures_per_year=outage.failures_per_year or 0.0,
                mean_repair_h=outage.mean_repair_h or 0.0,
            )
        )
    return tuple(outages)


def _leaves(outage: OutageSpec, district: District) -> Availability:
    """A heat pipe or link that independent operation has shut takes nothing more out."""
    leaves, gas, heat = Availability.full(district), district.gas, district.heat

    def named(network: str, one: int, other: int) -> bool:
        ends = district.stations[one], district.stations[other]
        return outage.target in (f"{network}.{ends[0]}-{ends[1]}", f"{network}.{ends[1]}-{ends[0]}")

    for field, fleet in district.fleets.items():
        getattr(leaves, field)[np.array([label == outage.target for label in fleet.labels], bool)] = 0
    for pair in range(len(heat)):
        leaves.pipe[pair] = not named("heat", *heat.ends[:, pair])
    for link, carrier in enumerate(district.links.carrier):
        leaves.link[link] = not named(f"{CARRIERS[carrier]}_link", *district.links.ends[:, link])
    for pipe in range(len(gas)):
        if named("gas", gas.upstream[pipe], gas.downstream[pipe]):
            leaves.unit[gas.path_matrix[pipe] @ district.gas_m3_per_kwh > 0] = 0
    if outage.target == "grid":
        leaves.tie[()] = outage.remaining_share
    return leaves
