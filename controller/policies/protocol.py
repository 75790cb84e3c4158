"""What the loop asks of a policy."""

from dataclasses import fields
from typing import Protocol

import numpy as np

from controller.forecast import Forecast
from plant.signals import Measurement, Setpoints


class Policy(Protocol):
    """Built once for each run, as `MyPolicy(site)`."""

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        """The setpoints for the step that starts at `measurement.step`."""


class PolicyError(ValueError):
    """A policy cannot be loaded, or gave something other than setpoints."""


_MAY_BE_NAN = ("planned_unit_kw", "planned_converter_kw")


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
        if field.name not in _MAY_BE_NAN and np.isnan(values).any():
            place = ", ".join(map(str, np.argwhere(np.isnan(values))[0]))
            raise PolicyError(f"{field.name}[{place}] is NaN; give a number")
        arrays.append(
            values != 0 if like.dtype == bool else values if field.name == "pv_cap_kw" else np.clip(values, -1e12, 1e12)
        )
    return Setpoints(*arrays)
