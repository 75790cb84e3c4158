"""A user's policy, behind the interface that the built-in ones have."""

from copy import deepcopy
from dataclasses import fields
from typing import Any

import numpy as np

from controller.interface import BasePolicy, Forecast, Policy, PolicyError, Resumable, Site
from controller.own_errors import located
from plant.signals import Measurement, Setpoints

MAY_BE_NAN = ("planned_unit_kw", "planned_converter_kw", "balance_per_kwh", "store_per_kwh")
MAY_BE_INF = ("pv_cap_kw", "peak_target_kw", "charging_limit_kw")
LARGEST_KW = 1e12


class OwnPolicy(BasePolicy):
    """Gives a user's policy copies to read, checks what it returns, and says where and when it failed."""

    def __init__(self, site: Site, name: str, policy: Policy) -> None:
        super().__init__(site)
        self.name = name
        self.policy = policy
        self._step: int | None = None  # of its last decision

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        self._step = measurement.step
        try:
            with located(self.name, self._when):
                asked = self.policy.decide(deepcopy(measurement), forecast)
            return checked(asked, Setpoints.idle(self.site.district))
        except PolicyError as error:
            raise PolicyError(f"policy {self.name} {self._when()}: {error}") from error

    def save_memory(self) -> Any:
        with located(self.name, self._when):
            return self.policy.save_memory() if isinstance(self.policy, Resumable) else None

    def restore_memory(self, memory: Any) -> None:
        if memory is not None and isinstance(self.policy, Resumable):
            with located(self.name, self._when):
                self.policy.restore_memory(memory)

    def _when(self) -> str:
        if self._step is None:
            return "before its first decision"
        return f"at {self.site.clock.time_of(self._step).isoformat(timespec='minutes')}"


def checked(asked: object, idle: Setpoints) -> Setpoints:
    """A user's setpoints as arrays of the right shapes. Values out of range pass, for the plant limits them."""
    if not isinstance(asked, Setpoints):
        raise PolicyError(f"decide() returned {type(asked).__name__}; return Setpoints, starting from Setpoints.idle()")
    arrays = []
    for field in fields(Setpoints):
        like = getattr(idle, field.name)
        try:
            values = np.broadcast_to(np.array(getattr(asked, field.name), float), like.shape)
        except (TypeError, ValueError):
            raise PolicyError(f"{field.name} must hold numbers in the shape {like.shape}") from None
        if field.name not in MAY_BE_NAN and np.isnan(values).any():
            place = ", ".join(map(str, np.argwhere(np.isnan(values))[0]))
            raise PolicyError(f"{field.name}[{place}] is NaN; give a number")
        if like.dtype == bool:
            values = values != 0
        elif field.name not in MAY_BE_INF:
            values = np.clip(values, -LARGEST_KW, LARGEST_KW)
        arrays.append(values)
    return Setpoints(*arrays)
