"""The thing under audit."""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan or a record. Time is the last axis of flows, conditions and availability, and starts at `before`."""

    district: District
    flows: Flows
    conditions: Conditions
    available: Availability
    before: Measurement
    step_h: float
    stride: int  # dispatch steps in a column
    planned: bool
    rough: bool  # a re-plan, whose far hours may fill the fuel curve's segments in any order

    @property
    def column_h(self) -> float:
        return self.stride * self.step_h


def previous(first: Array, values: Array) -> Array:
    """Each column's predecessor."""
    return np.concatenate([first[:, None], values[:, :-1]], axis=1)


def derated(limit: Array | float, share: Array) -> Array:
    """What is out of service has a limit of 0, even if it had none."""
    return np.where(share > 0, limit, 0) * share
