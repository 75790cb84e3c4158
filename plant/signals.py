"""What passes between the world, the plant and a controller. Shapes are those of one step.

Users' policies see these fields, so they keep their names and order. Those named `pv` cover every curtailable source.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plant.arrays import Array, TimeArrays
from plant.district import CARRIERS, District
from plant.tariff import Registers

# The rows of Flows.charges_per_h.
ENERGY_TIERS, FIXED, MINIMUM = range(3)
DEMAND_CHARGES = slice(3, None)  # one for each of the rate schedule's

NO_ROWS: Any = None  # the default of a field that most districts leave empty


def _fill_omitted(signals: TimeArrays, like: Array) -> None:
    """Makes each omitted field an array of no rows, over the steps of `like`."""
    for name, values in vars(signals).items():
        if values is NO_ROWS:
            object.__setattr__(signals, name, np.zeros((0, *np.shape(like))))


@dataclass(frozen=True, eq=False)
class Conditions(TimeArrays):
    """Everything that the district does not decide."""

    load_kw: Array  # [carrier, station], before shifting
    shiftable_share: Array  # [station]: of the electric load
    gas_load_m3_per_h: Array  # [station]
    pv_kw: Array  # [source], before curtailment
    ambient_degc: Array
    buy_per_kwh: Array
    sell_per_kwh: Array
    gas_per_m3: Array
    demand_response_per_kwh: Array
    grid_co2_kg_per_kwh: Array
    fuel_per_kwh: Array = NO_ROWS  # [fuel] other than gas
    fuel_co2_kg_per_kwh: Array = NO_ROWS  # likewise
    output_per_kw: Array = NO_ROWS  # [row of Converters.varying]: the COPs and outputs that are series
    tie_max_kw: Array = NO_ROWS  # [row of Grid.varying]: the tie line's limits that are series

    def __post_init__(self) -> None:
        if self.tie_max_kw is NO_ROWS:
            _fill_omitted(self, self.ambient_degc)


@dataclass(frozen=True, eq=False)
class Availability(TimeArrays):
    """1.0 for what is in service and 0.0 for what is out."""

    unit: Array
    converter: Array
    store: Array
    pv: Array
    pipe: Array  # [pair] of heat pipes
    tie: Array  # the share of the tie line's limits that remains
    link: Array = NO_ROWS

    def __post_init__(self) -> None:
        if self.link is NO_ROWS:
            _fill_omitted(self, self.tie)

    def least(self, other: "Availability") -> "Availability":
        """What is in service in both."""
        return Availability(*map(np.minimum, vars(self).values(), vars(other).values()))

    @classmethod
    def full(cls, district: District) -> "Availability":
        devices = {name: np.ones(len(fleet)) for name, fleet in district.fleets.items()}
        return cls(**devices, pipe=np.ones(len(district.heat)), tie=np.ones(()), link=np.ones(len(district.links)))


@dataclass(frozen=True, eq=False)
class Setpoints(TimeArrays):
    """What a controller asks for. The plant limits what it cannot do, and its local loops trim the rest."""

    unit_on: Array  # [unit], bool
    unit_kw: Array  # [unit]
    unit_floor_kw: Array  # [unit]: local loops keep between these two while they can,
    unit_ceiling_kw: Array  # so that the setpoints to come stay within the ramp's reach
    absorption_kw: Array  # [unit], of cooling
    converter_kw: Array  # [converter], of input
    store_kw: Array  # [store]: discharge is positive
    pv_cap_kw: Array  # [source]: inf for no cap
    shift_kw: Array  # [station]: electric load after shifting less load before
    shed_kw: Array  # [carrier, station]
    water_degc: Array  # [station]
    planned_unit_kw: Array  # [unit]: the day-ahead output, from which adjustment is billed; NaN without a plan
    planned_converter_kw: Array  # [converter]: likewise
    # Where true, shed_kw, pv_cap_kw and stops are only what a plan expects. Local control then sheds no more than it
    # must, curtails by price, keeps the networks within their limits and defends the peak.
    supervised: Array = field(default_factory=lambda: np.zeros((), bool))
    peak_target_kw: Array = field(default_factory=lambda: np.full((), np.inf))  # [meter]: the planned demand limit
    link_kw: Array = field(default_factory=lambda: np.zeros(()))  # [link]: as sent; negative from `to` to `from`
    converter_on: Array = field(default_factory=lambda: np.ones((), bool))  # [converter]: false keeps it off
    # The rest is for supervised setpoints. Stores charge less where a meter would buy more than this:
    charging_limit_kw: Array = field(default_factory=lambda: np.full((), np.inf))  # [meter]
    # With a plan's own prices, local control shares an error out by cost. With NaN, the stores keep their setpoints.
    balance_per_kwh: Array = field(default_factory=lambda: np.full((), np.nan))  # [carrier, station]: of more load
    store_per_kwh: Array = field(default_factory=lambda: np.full((), np.nan))  # [store]: what a kWh in it is worth
    surcharge_per_kwh: Array = field(default_factory=lambda: np.zeros(()))  # [meter]: from tiers or a minimum charge
    net_kw: Array = field(default_factory=lambda: np.zeros(()))  # [meter]: the purchase that the plan expects

    @classmethod
    def idle(cls, district: District) -> "Setpoints":
        """Everything off, sources uncapped and the water at its minimum."""
        units, stations = len(district.units), len(district.stations)
        return cls(
            unit_on=np.zeros(units, bool),
            unit_kw=np.zeros(units),
            unit_floor_kw=np.zeros(units),
            unit_ceiling_kw=np.full(units, np.inf),
            absorption_kw=np.zeros(units),
            converter_kw=np.zeros(len(district.converters)),
            store_kw=np.zeros(len(district.stores)),
            pv_cap_kw=np.full(len(district.sources), np.inf),
            shift_kw=np.zeros(stations),
            shed_kw=np.zeros((len(CARRIERS), stations)),
            water_degc=np.full(stations, float(district.heat.min_degc)),
            planned_unit_kw=np.full(units, np.nan),
            planned_converter_kw=np.full(len(district.converters), np.nan),
            peak_target_kw=np.full(len(district.meters), np.inf),
            link_kw=np.zeros(len(district.links)),
            converter_on=np.ones(len(district.converters), bool),
            charging_limit_kw=np.full(len(district.meters), np.inf),
            balance_per_kwh=np.full((len(CARRIERS), stations), np.nan),
            store_per_kwh=np.full(len(district.stores), np.nan),
            surcharge_per_kwh=np.zeros(len(district.meters)),
            net_kw=np.zeros(len(district.meters)),
        )


@dataclass(frozen=True, eq=False)
class Flows(TimeArrays):
    """What the plant delivered, or what a plan expects at the forecast. Powers are the step's means."""

    unit_on: Array  # [unit], bool
    unit_switched: Array  # [unit], bool: a start or a stop that is billed; a trip is not
    unit_kw: Array  # [unit]
    fuel_kw: Array  # [unit], at the lower heating value
    waste_heat_kw: Array  # [unit]: eq. 3, before the absorption chiller; 0 for a boiler
    absorption_kw: Array  # [unit], of cooling
    converter_kw: Array  # [converter], of input
    charge_kw: Array  # [store]
    discharge_kw: Array  # [store]
    store_kwh: Array  # [store], at the step's end
    source_kw: Array  # [source], after curtailment
    shift_kw: Array  # [station]
    unserved_kw: Array  # [carrier, station]
    surplus_kw: Array  # [carrier, station]: dumped electricity, vented heat, unused cooling
    draw_kw: Array  # [station]: taken from the feeder
    loss_kw: Array  # the feeder's
    grid_kw: Array  # the tie line's import: the draws plus the loss
    peak_rise_kw: Array  # [meter]: by how much this step raised the month's billed peak
    voltage_pu: Array  # [station]
    line_kw: Array  # [line], from `from` to `to`, at the upstream end
    line_kva: Array  # [line], at the more loaded end
    gas_m3_per_h: Array  # [gas pipe], from `from` to `to`
    gas_pressure_mpa: Array  # [station]; NaN without a gas network
    feed_kw: Array  # [station]: heat put into the pipes
    pipe_kw: Array  # [pair]: heat that the `from` station puts into that pair
    water_degc: Array  # [station], leaving it; NaN for a station without heat pipes
    charges_per_h: Array = None  # type: ignore[assignment]  # [row]: money that the rate schedule bills; 0 if omitted
    link_kw: Array = NO_ROWS  # [link]: as sent; negative from `to` to `from`

    def __post_init__(self) -> None:
        if self.charges_per_h is None:
            object.__setattr__(self, "charges_per_h", np.zeros((DEMAND_CHARGES.start, *np.shape(self.grid_kw))))
        if self.link_kw is NO_ROWS:
            _fill_omitted(self, self.grid_kw)


@dataclass(frozen=True, eq=False)
class Measurement:
    """The plant's whole state at the start of `step`."""

    step: int  # dispatch steps since the scenario's start
    unit_on: Array  # [unit], bool
    unit_kw: Array  # [unit]; NaN before the start where the first setpoint chooses
    unit_hours: Array  # [unit]: how long it has been on or off
    store_kwh: Array  # [store]
    shifted_kwh: Array  # [station]: the sum of shift_kw so far; negative is owed to the load
    water_degc: Array  # [station]; NaN before the start, like the next two
    pipe_degc: Array  # [leg, age]: the water that entered each leg, the latest step first
    home_degc: Array  # [station]: the water at the start, to which plans return
    peak_kw: Array  # [meter]: the month's billed peak
    interval_kwh: Array  # [meter]: bought so far in this demand interval
    available: Availability
    seen: Conditions | None = None  # those of the step just ended
    unserved_kw: Array | None = None  # [carrier, station], in the step just ended
    registers: Registers | None = None  # where the tariff has a rate schedule
    # [carrier, station], in the step just ended: electricity dumped, heat beyond the vent limit, and cooling unused
    excess_kw: Array | None = None
