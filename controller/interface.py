"""What passes between the loop and a policy, and from one planning stage to the next."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from controller.settings import Settings
from plant.arrays import Array, TimeArrays
from plant.billing import demand_charges
from plant.clock import Clock
from plant.district import District, TariffTerms
from plant.signals import Availability, Conditions, Flows, Measurement, Setpoints


@dataclass(frozen=True, eq=False)
class Site:
    """All that a policy is told once. It holds no series but the tariff's published rate schedule."""

    district: District
    clock: Clock
    settings: Settings
    load_std: float = 0.0  # how far off the day-ahead load forecasts are known to be, as a share

    @property
    def day_ahead_stride(self) -> int:
        return self.clock.steps_in(self.settings.day_ahead_step_minutes)


@dataclass(frozen=True)
class SolveStats:
    """How good a day-ahead plan is known to be."""

    worst_case_cost: float  # the objective
    forecast_cost: float  # the same plan at the forecast PV
    penalty: float  # the part of both that is the penalty on soft limits
    bound: float  # no plan of the full model has a lower worst case
    gap: float
    seconds: float
    stop: str  # "gap": proven within it; "accept_gap": kept within that; "time_limit"; or else "unproven"


@dataclass(frozen=True, eq=False)
class Handover:
    """What the long view wants of a plan's end, and what it knows of the rest of the month."""

    end_step: int  # how far that view reached
    store_kwh: Array  # [store]: the best level at the plan's end
    store_per_kwh: Array  # [store]: what a kWh more is worth then
    runs_on: Array  # [unit], bool: it should run through the end
    off_before_h: Array  # [unit]: it should be off for this long by then, to be free for its next start
    unit_kw: Array  # [unit]: its output after the end, which its ramp must be able to reach; NaN if unknown
    peak_cost: Array  # [meter, charge]: the rate times the demand that this month will be billed for anyway
    peak_share: Array  # [meter, charge]: the share of a higher peak's cost that the later days do not earn back
    month_kwh: Array  # [meter]: what the whole month will buy; NaN if unknown, like the next two
    later_kwh: Array  # [meter]: the part of it that is bought after the plan's end
    later_bill: Array  # [meter]: what the utility bills for that part
    unit_on: Array | None = None  # [unit, dispatch step]: the view's commitment from the midnight before the plan
    sequel: "Sequel | None" = None

    def fits(self, terms: TariffTerms, clock: Clock) -> bool:
        """False for one that was made under a tariff with another number of demand charges."""
        return bool(self.peak_cost.shape[1] == len(demand_charges(terms, clock)))


@dataclass(frozen=True, eq=False)
class Sequel:
    """The hours after a plan's end that its re-plans cover too, in dispatch steps."""

    conditions: Conditions
    available: Availability
    handover: Handover | None  # at their end


@dataclass(frozen=True, eq=False)
class Worth(TimeArrays):
    """A plan's own prices, by which local control shares an error out. See Setpoints for the fields."""

    balance_per_kwh: Array
    store_per_kwh: Array
    surcharge_per_kwh: Array


@dataclass(frozen=True, eq=False)
class Margins:
    """How far off the forecasts have been, for each carrier and station."""

    load_band: Array  # as a share of the load: the room that running equipment keeps
    spread_kw: Array  # the standard deviation of the day-ahead error of the load minus the sources


@dataclass(frozen=True, eq=False)
class Plan:
    """The flows that a solve expects, from `before.step` to the end of its horizon."""

    before: Measurement
    steps_per_period: int  # dispatch steps in each of its steps
    conditions: Conditions  # the forecast that it was made for, in its steps
    available: Availability
    flows: Flows  # at the forecast PV
    loss_kva: Array  # [case, line, step]: real and reactive, at the forecast PV and at the low edge
    feeder: bool  # voltage or line limits had to be modelled
    stats: SolveStats | None = None  # of a plan that chose its commitment
    handover: Handover | None = None
    worth: Worth | None = None
    margins: Margins | None = None

    @property
    def first_step(self) -> int:
        return self.before.step

    @property
    def end_step(self) -> int:
        return self.first_step + self.steps_per_period * self.flows.steps

    def available_change(self, available: Availability) -> Array:
        """`available` less what the plan counts on, flat, in its whole steps that remain. Both end together."""
        stride = self.steps_per_period
        periods = min(available.steps // stride, self.flows.steps)
        changes = []
        for now, planned in zip(vars(available).values(), vars(self.available).values(), strict=True):
            least = (
                now[..., available.steps - periods * stride :].reshape(*now.shape[:-1], periods, stride).min(axis=-1)
            )
            changes.append((least - planned[..., self.flows.steps - periods :]).ravel())
        return np.concatenate(changes)

    def until(self, steps: int) -> "Plan":
        """Its first steps only."""
        conditions, available, flows = (
            self.conditions.cut(0, steps),
            self.available.cut(0, steps),
            self.flows.cut(0, steps),
        )
        loss_kva, worth = self.loss_kva[..., :steps], self.worth.cut(0, steps) if self.worth else None
        return replace(self, conditions=conditions, available=available, flows=flows, loss_kva=loss_kva, worth=worth)


def viewed_commitment(site: Site, plan: Plan, start: int, stop: int | None = None) -> Array:
    """[unit, dispatch step]: what the plan's long view has on in those steps, as far as it has decided that."""
    if plan.handover is None or plan.handover.unit_on is None:
        return np.zeros((len(site.district.units), 0), bool)
    origin = site.clock.day_span(plan.first_step)[0]
    return plan.handover.unit_on[:, start - origin : None if stop is None else stop - origin]


@dataclass(frozen=True, eq=False)
class SolveRecord:
    """One solve, for the record."""

    kind: str  # "look_ahead", "day_ahead" or "replan"
    step: int  # the first that it was for
    seconds: float
    plan: Plan | None  # None where it gave no usable answer
    failure: str = ""  # why, and what was used instead


@dataclass(frozen=True, eq=False)
class Forecast:
    """Issued at the start of `step`, to the day's end; in its last hour for tomorrow too; and to `horizon_h`."""

    step: int
    day_ahead: Conditions
    latest: Conditions  # the intra-day forecast blended into the day-ahead one
    freshness: Array  # the blend's weight: 1 now, 0 from horizon.INTRADAY_REACH_H on
    planned: Availability  # announced outages only
    planned_before: Availability | None = None  # the same for the step just ended
    far: "Forecast | None" = None  # for the long view: one to the period's end, issued once a day


def left_by_failures(measurement: Measurement, forecast: Forecast) -> Availability:
    """What unannounced outages leave in service. The measurement is of the step just ended, and is set beside that."""
    announced = forecast.planned_before or forecast.planned.at(0)
    pairs = zip(vars(measurement.available).values(), vars(announced).values(), strict=True)
    return Availability(*(np.where(measured < planned, measured, 1.0) for measured, planned in pairs))


@dataclass(frozen=True, eq=False)
class Standing:
    """Decisions for the coming steps, which the loop may carry out without asking the policy again.

    They hold while the forecast is not revised, the plant follows them, and each step before was just as assumed here.
    """

    setpoints: Setpoints
    conditions: Conditions
    available: Availability


class Policy(Protocol):
    """Built once for each run, as `MyPolicy(site)`."""

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        """The setpoints for the step that starts at `measurement.step`."""


@runtime_checkable
class Resumable(Protocol):
    """What a policy adds to have its memory kept in state files, so that a run or `dispatch` can go on from it."""

    def save_memory(self) -> Any:
        """Numbers, text, numpy arrays, and lists and dictionaries of those."""

    def restore_memory(self, memory: Any) -> None:
        """Called on a new policy, before its first decision."""


class BasePolicy:
    """All that the loop asks of a policy. The defaults suit one that remembers and solves nothing."""

    makes_schedules = False
    sees_future = False  # its forecasts are the truth

    def __init__(self, site: Site) -> None:
        self.site = site

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        raise NotImplementedError

    def save_memory(self) -> Any:
        return None

    def restore_memory(self, memory: Any) -> None:
        """None starts it afresh."""

    def plan_first_day(self, start: Measurement, forecast: Forecast) -> SolveRecord | None:
        """The solve that every run would begin with, if there is one."""
        return None

    def adopt_first_plan(self, first: SolveRecord) -> None:
        """Begins a run with what `plan_first_day` gave."""

    def take_solves(self) -> list[SolveRecord]:
        """Those made since the last call."""
        return []

    def day_ahead_plan(self, step: int) -> Plan | None:
        return None

    def schedule(self, step: int) -> Setpoints | None:
        """The setpoints that stand from `step` on, unless it decides otherwise."""
        return None

    def standing(self, measurement: Measurement, forecast: Forecast) -> Standing | None:
        """Called after `decide`. What it would decide from that step on, for as long as nothing is new."""
        return None

    def plan_tomorrow(self, measurement: Measurement, forecast: Forecast) -> None:
        """Adds the next day to the schedule before its plan is due. The forecast covers that day."""

    def drop_schedule(self) -> None:
        """Makes its next decision a re-plan."""


class PolicyError(ValueError):
    """A policy cannot be loaded, or gave something other than setpoints."""
