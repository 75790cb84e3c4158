"""What is fixed when a model is compiled, and what each solve is given."""

from dataclasses import dataclass

import numpy as np

from controller.solver.sheet import Sheet
from plant.arrays import Array
from plant.district import District
from plant.signals import Availability, Conditions, Flows, Measurement


@dataclass(frozen=True)
class Form:
    """Which parts the model has."""

    stride: int  # dispatch steps in one of the model's steps
    commit: bool  # it chooses the commitment; otherwise each solve is given one
    robust: bool = False  # PV has a low edge
    budget: float = 1.0
    reserve: bool = True
    steady_pipes: bool = True  # otherwise their delay is modelled
    slew_k_per_h: float = np.inf
    feeder: bool = False  # voltage and line limits, which most districts never reach
    adjusted: bool = False  # there is a day-ahead plan, and leaving it costs (eq. 30)
    held: bool = False  # eqs. 56 and 57
    sketch_of: int | None = None  # the finer stride that this model stands in for during a search
    primed: bool = True  # the water's temperature at the start is known


@dataclass(frozen=True, eq=False)
class Frame:
    """What every part of the model is built from."""

    sheet: Sheet
    district: District
    form: Form
    conditions: Conditions  # prices and gas loads go into the matrix; loads only size the cuts and big-Ms
    pipe_open: Array  # [pair, step]

    @property
    def dispatch_h(self) -> float:
        return self.sheet.step_h / self.form.stride

    @property
    def head_start_h(self) -> float:
        """In a sketch, the finer model's unit has on average ramped this long during its first step."""
        return (self.form.stride - (self.form.sketch_of or self.form.stride)) * self.dispatch_h / 2

    @property
    def soft_per_kwh(self) -> float:
        """The penalty on a soft limit: below any unserved load, unless trading energy would then pay for it."""
        prices, tariff = self.district.terms.unserved_per_kwh, self.conditions
        below_unserved = 0.5 * float(prices[prices > 0].min(initial=max(prices.max(), 1e-3)))
        return max(below_unserved, 2 * float(np.abs(tariff.buy_per_kwh).max()), 2 * float(tariff.sell_per_kwh.max()))

    @property
    def breach_per_kwh(self) -> float:
        """The penalty on a network limit, which ranks above."""
        return 10 * max(float(self.district.terms.unserved_per_kwh.max()), self.soft_per_kwh, 1.0)


@dataclass(frozen=True, eq=False)
class Situation:
    """One solve's data, in the model's steps from the first one solved to the end."""

    state: Measurement
    conditions: Conditions
    pv_low_kw: Array
    available: Availability
    loss_kw: Array  # [case, line, step]: the estimate at the forecast PV and at the low edge
    unit_on: Array | None = None  # the commitment, where the model does not choose it
    plan: Flows | None = None  # the day-ahead plan, where the model is adjusted or held
    first_water_degc: Array | None = None  # the first step's temperatures, where they are settled already

    @property
    def pv_kw(self) -> Array:
        return np.stack([self.conditions.pv_kw, self.pv_low_kw]) * self.available.pv
