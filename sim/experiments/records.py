"""What is kept of a run and of a first plan. Both are plain data, checked when they are read back."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from controller.interface import SolveRecord
from sim.scenario import Scenario
from sim.state import plan_from_data, plan_to_data


class Record(BaseModel):
    """Base of the stored records: frozen, with finite numbers only. An unknown key is a sign of damage."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")


class Outcome(Record):
    """The figures kept of one finished run."""

    run: int
    cost: dict[str, float]  # the total first
    unserved_kwh: dict[str, float]
    violations: int
    fallbacks: int
    audit_faults: int
    seconds: float
    traces: dict[str, list[float]]  # for the fans


class FirstPlan(Record):
    """A variant's first day-ahead plan, or why it failed. A policy that makes no such plan has neither."""

    plan: dict[str, Any] | None = None
    failure: str = ""
    seconds: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario, attempt: SolveRecord | None) -> "FirstPlan":
        if attempt is None:
            return cls()
        plan = None if attempt.plan is None else plan_to_data(scenario, attempt.plan)
        return cls(plan=plan, failure=attempt.failure, seconds=attempt.seconds)

    def attempt(self, scenario: Scenario) -> SolveRecord | None:
        if self.plan is None and not self.failure:
            return None
        plan = None if self.plan is None else plan_from_data(scenario, self.plan)
        return SolveRecord("day_ahead", 0, self.seconds, plan, self.failure)
