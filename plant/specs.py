"""Devices and networks as a user states them. A limit of None does not bind.

A rule between two keys sits on the later one, so that its message points at a line and hides no other mistake.
"""

from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from plant.district import WATER_KJ_PER_KG_K

LARGEST = 1e9  # beyond this a solver's tolerances mean nothing
GAS = "gas"  # the fuel of a unit that names none
ONE, MANY = "[one]", "[many]"
T = TypeVar("T")

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Cop = Annotated[float, Field(gt=0, le=50)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Series = Annotated[Any, WithJsonSchema({"series": True})]  # the scenario's reader checks and resolves it
OneOrMany = Annotated[
    Annotated[T, Tag(ONE)] | Annotated[list[T], Tag(MANY)],
    Discriminator(lambda value: MANY if isinstance(value, list) else ONE),
]


def constant(series: Any) -> float:
    """The number that a series is written as, or NaN if it has any other form."""
    return np.nan if isinstance(series, dict) else float(series)


class Spec(BaseModel):
    """Some of a scenario's keys. An unknown one is refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


class Device(Spec):
    """The keys that every device takes."""

    name: Name | None = None
    """Its label is <station>.<name>. Default: its kind, numbered from 1 in a list."""
    maintenance_per_kwh: Amount = 0
    capital_cost: float = Field(0, ge=0)
    """Of the whole device, installed. Like the next three, it does not affect a run's operating cost."""
    capital_cost_per_kw: float = Field(0, ge=0)
    """On top of that, for each kW of its max_kw, max_input_kw or rated_kw."""
    fixed_cost_per_year: float = Field(0, ge=0)
    """What it costs to keep, however much it runs."""
    life_years: float | None = Field(None, ge=0.1, le=LARGEST)
    """After which it must be bought again."""


class Adjustable(Device):
    """A device whose departure from the day-ahead plan may be limited and priced."""

    adjust_max_kw: Amount | None = None
    """How far a re-plan may move it from the day-ahead plan."""
    adjust_cost_per_kwh: Amount = 0


class Unit(Adjustable):
    """A device that burns fuel, and is either on or off."""

    max_kw: Amount
    """Electric for a CCHP, heat for a boiler."""
    min_kw: Amount = 0
    """The least output while it runs."""
    ramp_kw_per_h: Positive | None = None
    """When given, the unit starts at min_kw and stops from it."""
    ramp_down_kw_per_h: Positive | None = None
    """Default: ramp_kw_per_h."""
    min_up_h: Amount = 0
    min_down_h: Amount = 0
    switch_cost: Amount = 0
    """For each start and each stop."""
    initial_kw: Amount | None = None
    """The output just before the start; 0 is off. Default: the first plan chooses, at no cost."""
    initial_hours: Amount | None = None
    """How long it has been on or off. Default: long enough."""
    fuel: Name = GAS
    """Gas, or one of `fuels`."""

    @field_validator("min_kw")
    @classmethod
    def _below_max(cls, min_kw: float, info: ValidationInfo) -> float:
        if min_kw > info.data.get("max_kw", np.inf):
            raise ValueError(f"{min_kw:g} is above max_kw ({info.data['max_kw']:g}); lower it or raise max_kw")
        return min_kw

    @field_validator("initial_kw")
    @classmethod
    def _off_or_in_range(cls, initial_kw: float | None, info: ValidationInfo) -> float | None:
        low, high = info.data.get("min_kw", 0), info.data.get("max_kw", np.inf)
        if initial_kw and not low <= initial_kw <= high:
            raise ValueError(f"the unit cannot run at {initial_kw:g} kW; write 0 for off, or {low:g} to {high:g}")
        return initial_kw


class Absorption(Spec):
    """A chiller driven by a CCHP's waste heat."""

    max_kw: Amount
    """Of cooling."""
    cop: Cop
    maintenance_per_kwh: Amount = 0
    """Per kWh of cooling."""


class Cchp(Unit):
    """Combined cooling, heat and power: a generator whose waste heat is used."""

    efficiency: OneOrMany[float]
    """Electric: one number, or [a, b, c, d] of a x^3 + b x^2 + c x + d, where x is output over max_kw."""
    heat_loss_share: Share = 0
    """The share of the fuel that becomes neither electricity nor usable heat."""
    absorption: Absorption | None = None

    @field_validator("efficiency")
    @classmethod
    def _possible(cls, efficiency: float | list[float], info: ValidationInfo) -> float | list[float]:
        if len(cubic(efficiency)) != 4 or max(map(abs, cubic(efficiency))) > LARGEST:
            raise ValueError("write one number, or the four coefficients [a, b, c, d] of a x^3 + b x^2 + c x + d")
        for load, value in _extremes(efficiency, info.data):
            if not 0 < value < 1:
                where = f" at {load:.0%} load" if isinstance(efficiency, list) else ""
                raise ValueError(f"it is {value:.4g}{where}; it must lie between 0 and 1, so write 0.3 for 30%")
        return efficiency

    @field_validator("heat_loss_share")
    @classmethod
    def _leaves_heat(cls, share: float, info: ValidationInfo) -> float:
        best = max(value for _, value in _extremes(info.data.get("efficiency", 0.0), info.data))
        if best + share > 1 + 1e-12:
            raise ValueError(
                f"with an efficiency of {best:.4g} it leaves negative waste heat; lower it to {1 - best:.4g} or less"
            )
        return share


def cubic(efficiency: float | list[float]) -> list[float]:
    return efficiency if isinstance(efficiency, list) else [0.0, 0.0, 0.0, efficiency]


def _extremes(efficiency: float | list[float], unit: dict[str, Any]) -> list[tuple[float, float]]:
    """Load and efficiency at both ends of the unit's range and wherever the curve turns between them."""
    lowest = unit["min_kw"] / unit["max_kw"] if unit.get("max_kw") and "min_kw" in unit else 1.0
    curve = cubic(efficiency)
    turns = np.roots(np.polyder(np.round(curve, 12))).real
    loads = [lowest, 1.0, *turns[(turns > lowest) & (turns < 1)]]
    return [(load, float(np.polyval(curve, load))) for load in loads]


class Boiler(Unit):
    """A unit that makes heat alone."""

    efficiency: float = Field(gt=0, le=1.11)
    """At the lower heating value, so a condensing boiler may pass 1."""


class Compressor(Adjustable):
    """A heat pump or chiller. Maintenance and adjustment are on its electric input."""

    max_input_kw: Amount
    cop: Series


class Heater(Adjustable):
    """An electric boiler. Maintenance and adjustment are on its electric input."""

    max_input_kw: Amount
    efficiency: Efficiency = 1


class AbsorptionChiller(Adjustable):
    """A chiller driven by the station's heat. Maintenance and adjustment are on that heat."""

    max_kw: Amount
    """Of cooling."""
    cop: Series


class Outputs(Spec):
    """The kW of each carrier that a converter gives for each kW of its input."""

    electric: Series = None
    heat: Series = None
    cooling: Series = None


class Converter(Adjustable):
    """A device that turns one carrier into others. Maintenance and adjustment are on its input."""

    input: Literal["electric", "heat", "cooling"] = "electric"
    max_input_kw: Amount
    outputs: Outputs

    @field_validator("outputs")
    @classmethod
    def _other_carriers(cls, outputs: Outputs, info: ValidationInfo) -> Outputs:
        given = [carrier for carrier, gain in outputs if gain is not None]
        if not given:
            raise ValueError("it gives nothing; write the kW for each kW of input, such as {cooling: 2.5, heat: 3.5}")
        if (taken := info.data.get("input")) in given:
            raise ValueError(f"{taken} is also its input; remove that output, and give max_input_kw as the net input")
        return outputs


class Source(Device):
    """A device whose output is given, and can be curtailed."""

    rated_kw: Amount
    output_kw: Series = 0
    """Before curtailment. It is clipped to rated_kw."""


class Pv(Source):
    """A PV array, whose output is given or follows from the weather. For the weather, rated_kw is its DC rating."""

    tilt_deg: float | None = Field(None, ge=0, le=90)
    """From the horizontal. With it, the output follows from the weather file."""
    azimuth_deg: float | None = Field(None, ge=0, le=360)
    """Clockwise from north, so 180 faces south. Default: towards the equator."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.tilt_deg is not None and "output_kw" in self.model_fields_set:
            raise ValueError("its output is either given or follows from the weather; remove output_kw or tilt_deg")
        if self.tilt_deg is None and self.azimuth_deg is not None:
            raise ValueError("azimuth_deg is for an output that follows from the weather; add tilt_deg, or remove it")
        return self


class Store(Device):
    """A battery, heat store or cold store."""

    capacity_kwh: Amount
    capital_cost_per_kwh: float = Field(0, ge=0)
    """On top of capital_cost, for each kWh of capacity_kwh."""
    max_kw: Amount | None = Field(None, validate_default=True)
    """At the terminals."""
    max_charge_kw: Amount | None = None
    """Default: max_kw."""
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1
    soc_min: Share = 0
    soc_max: Share = 1
    soc_initial: Share = Field(0.5, validate_default=True)
    """A plan that does not look past midnight ends each day at least here."""
    soc_final: Share | Literal["free"] | None = None
    """The least at the period's end, or `free`. Default: soc_initial."""
    loss_per_h: float = Field(0, ge=0, lt=1)
    """The share of the content that is lost in an hour."""

    @field_validator("max_kw")
    @classmethod
    def _given_if_priced(cls, max_kw: float | None, info: ValidationInfo) -> float | None:
        if max_kw is None and info.data.get("capital_cost_per_kw"):
            raise ValueError("capital_cost_per_kw is for each kW of max_kw; give max_kw, or remove that cost")
        return max_kw

    @field_validator("soc_max")
    @classmethod
    def _above_min(cls, soc_max: float, info: ValidationInfo) -> float:
        if soc_max < info.data.get("soc_min", 0):
            raise ValueError(f"{soc_max:g} is below soc_min ({info.data['soc_min']:g}); raise it or lower soc_min")
        return soc_max

    @field_validator("soc_final", mode="before")
    @classmethod
    def _reachable(cls, soc: Any, info: ValidationInfo) -> Any:
        high = info.data.get("soc_max", 1)
        try:
            if soc == "free" or 0 <= float(soc) <= high:
                return soc
        except (TypeError, ValueError):
            pass
        raise ValueError(f"write a share from 0 to soc_max ({high:g}), or `free`")

    @field_validator("soc_initial")
    @classmethod
    def _in_range(cls, soc: float, info: ValidationInfo) -> float:
        low, high = info.data.get("soc_min"), info.data.get("soc_max")
        if low is not None and high is not None and not low <= soc <= high:
            raise ValueError(f"{soc:g} is outside soc_min and soc_max; set it to between {low:g} and {high:g}")
        return soc


class Link(Spec):
    """What joins two stations."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")

    @property
    def label(self) -> str:
        return f"{self.source}-{self.target}"


class Line(Link):
    """A three-phase power line."""

    length_km: Amount | None = None
    r_ohm_per_km: Amount = 0
    x_ohm_per_km: Amount = 0
    max_kva: Positive | None = None

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.length_km is None and (self.r_ohm_per_km or self.x_ohm_per_km):
            raise ValueError("an impedance per km needs a length; add length_km")
        return self


class GasPipe(Link):
    """A gas pipe, with Weymouth's drop in pressure."""

    weymouth_m3_per_h_mpa: Positive | None = None
    """C in flow = C sqrt(p1^2 - p2^2). Default: no drop in pressure."""
    max_m3_per_h: Amount | None = None


class HeatPipe(Link):
    """A pair of pipes with the same constant flow, one each way."""

    flow_kg_per_s: Positive
    length_km: Amount | None = None
    loss_w_per_m_k: Amount = 0
    diameter_m: float | None = Field(None, gt=0, le=5)
    """Inner. Without it there is no transport delay."""
    wall_kj_per_m_k: Amount = 0
    """The wall's heat capacity, which lengthens the delay. Steel has about 0.5 kJ per kg and kelvin."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.length_km is None and (self.loss_w_per_m_k or self.diameter_m):
            raise ValueError("a loss per metre or a diameter needs a length; add length_km")
        if self.wall_kj_per_m_k and not self.diameter_m:
            raise ValueError("the wall lengthens the water's delay, which needs a diameter; add diameter_m")
        if self.delay_h > 168:
            raise ValueError(f"the water takes {self.delay_h:,.0f} h, over a week; check the size and flow_kg_per_s")
        return self

    @property
    def delay_h(self) -> float:
        """Of a change in temperature. The wall warms with the water, so it counts as that much more water."""
        water_kg_per_m = 1000 * np.pi / 4 * (self.diameter_m or 0) ** 2 + self.wall_kj_per_m_k / WATER_KJ_PER_KG_K
        return water_kg_per_m * 1000 * (self.length_km or 0) / self.flow_kg_per_s / 3600


class ThermalLink(Link):
    """A link that carries heat or cooling either way, without a delay."""

    carrier: Literal["heat", "cooling"]
    max_kw: Amount
    """As sent."""
    loss_share: float = Field(0, ge=0, lt=1)
    """Of what is sent."""


class PowerNetwork(Spec):
    """A radial feeder that reaches every station."""

    voltage_kv: float = Field(gt=0, le=1200)
    """Line to line. The grid station is held at 1 pu."""
    voltage_tolerance: float = Field(0.05, gt=0, lt=1)
    lines: list[Line] = []


class GasPipes(Spec):
    """A radial gas network that reaches every station."""

    pressure_max_mpa: Positive
    """Absolute. The gas station is held at this."""
    pressure_min_mpa: Amount
    pipes: list[GasPipe] = []

    @field_validator("pressure_min_mpa")
    @classmethod
    def _below_max(cls, low: float, info: ValidationInfo) -> float:
        if low >= info.data.get("pressure_max_mpa", np.inf):
            raise ValueError(f"no gas can flow; set it below pressure_max_mpa ({info.data['pressure_max_mpa']:g})")
        return low


class HeatPipes(Spec):
    """A hot-water network, which may have loops."""

    max_degc: float = Field(ge=0, le=250)
    min_degc: float = Field(ge=0, le=250)
    pipes: list[HeatPipe] = []

    @field_validator("min_degc")
    @classmethod
    def _below_max(cls, low: float, info: ValidationInfo) -> float:
        if low > info.data.get("max_degc", np.inf):
            raise ValueError(f"{low:g} is above max_degc ({info.data['max_degc']:g}); lower it or raise max_degc")
        return low


class Networks(Spec):
    """The networks between the stations."""

    power: PowerNetwork | None = None
    """Without it: no limit and no loss."""
    gas: GasPipes | None = None
    """Without it: no limit."""
    heat: HeatPipes | None = None
    """Without it: no exchange of heat."""
