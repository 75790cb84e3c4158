"""The keys of a scenario. A key typed `Series` is read by `series.py`."""

import re
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, Discriminator, Field, Tag, field_validator

from controller.settings import Settings
from plant.devices import Equipment
from plant.specs import MANY, ONE, Amount, Name, Networks, Positive, Series, Share, Spec, ThermalLink
from sim.scenario import limits
from sim.scenario.input_errors import quoted, suggestion
from sim.scenario.nodes import Key
from sim.scenario.outages import OutageSpec

FORMAT = 1
Peak = Annotated[
    Annotated[Amount, Tag(ONE)] | Annotated[dict[str, Amount], Tag(MANY)],
    Discriminator(lambda value: MANY if isinstance(value, dict) else ONE),
]


def _holiday(text: str) -> str:
    found = re.fullmatch(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)", text.strip())
    try:
        day = date(int(found[1] or 2024), int(found[2]), int(found[3])) if found else date(0, 0, 0)
    except ValueError:
        fix = "write year-month-day, such as 2024-11-28, or month-day for every year, such as 12-25"
        raise ValueError(f"{quoted(text)} is not a day; {fix}") from None
    return f"{day}" if found and found[1] else f"{day:%m-%d}"


class Time(Spec):
    """The simulated period."""

    start: date = Field(ge=date(1950, 1, 1), le=date(2199, 12, 31))
    """The first day, from local midnight."""
    days: int = Field(1, ge=1, le=limits.DAYS)
    timezone: str = "UTC"
    """An IANA name, such as Asia/Shanghai."""
    holidays: list[Annotated[str, AfterValidator(_holiday)]] = []
    """Days that count as weekend in a series by week: 2024-11-28, or 12-25 for every year."""

    @field_validator("start", mode="before")
    @classmethod
    def _year_first(cls, start: Any) -> date:
        found = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([T ]0?0:00(:00)?)?", str(start).strip())
        try:
            return date(*map(int, found.groups()[:3] if found else (0, 0, 0)))
        except ValueError:
            raise ValueError(f"{quoted(start)} is not a day; write year-month-day, such as 2024-07-15") from None

    @field_validator("timezone")
    @classmethod
    def _exists(cls, name: str) -> str:
        try:
            if name not in ("localtime", "posixrules"):  # these are the host's
                return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            pass
        raise ValueError(f"{quoted(name)} is not a time zone; {_zone_fix(name)}")


def _zone_fix(name: str) -> str:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-]\d\d?)(?::?00)?", name):
        return f"name a place, such as Asia/Shanghai, or write Etc/GMT{-int(offset[1]):+d} for that fixed offset"
    zones = sorted(available_timezones() - {"localtime"})
    cities = [zone for zone in zones if zone.casefold().endswith("/" + name.casefold().replace(" ", "_"))]
    fix = suggestion(cities[0] if cities else name, zones)
    return fix if fix.endswith("?") else "write an IANA name, such as Asia/Shanghai or Europe/Berlin"


class Unserved(Spec):
    """Money per kWh. Defaults: 100, 20 and 20 times the highest energy price, or what keeps their order."""

    electric: Amount | None = None
    heat: Amount | None = None
    cooling: Amount | None = None


class DemandChargeSpec(Spec):
    """It bills each meter's highest rate x demand of the calendar month."""

    name: Name | None = None
    """Default: demand1, demand2 and so on."""
    per_kw: Series
    """0 outside its window."""
    ratchet_share: Share = 0
    """Demand counts as at least this share of the highest peak of earlier months."""
    ratchet_months: int = Field(11, ge=1, le=limits.RATCHET_MONTHS)
    """How many months the ratchet looks back."""
    peak_so_far_kw: Peak | None = None
    """The peak already set within its window in the first month. Default: the tariff's."""


class Tariff(Spec):
    """What energy, peaks and shortfalls cost."""

    urdb: str | None = Field(None, min_length=1)
    """A JSON file of the US Utility Rate Database. A key beside it replaces that part of it."""
    buy_per_kwh: Series = None
    """Needed unless `urdb` gives it."""
    sell_per_kwh: Series = 0
    gas_per_m3: Series = 0
    """Needed where gas burns, unless gas_per_kwh is given."""
    gas_per_kwh: Series = None
    """In place of gas_per_m3, at the lower heating value."""
    demand_response_per_kwh: Series = 0
    """Paid on the load before shifting less the load after, step by step."""
    unserved_per_kwh: Unserved = Field(default_factory=Unserved)
    settlement_per_kwh: Amount | None = None
    """For energy missing at the end from stores, pipes or shifted load. Default: the most that such a kWh can save."""
    fixed_per_month: Amount = 0
    """For each meter, by the share of each month's days that is simulated."""
    minimum_per_month: Amount = 0
    """The least that each meter's bill comes to, by the same share."""
    demand_charge_per_kw: Series = 0
    """On each meter's highest rate x demand of the calendar month."""
    demand_charges: list[DemandChargeSpec] = Field([], max_length=limits.DEMAND_CHARGES)
    """Further ones, each with its own window and ratchet."""
    demand_interval_minutes: int = Field(15, ge=1, le=60)
    """The peak is the highest mean over these."""
    peak_so_far_kw: Peak = 0.0
    """The peak already set in the first month: a number, or one for each station in independent operation."""
    earlier_peaks_kw: list[Peak] = Field([], max_length=limits.RATCHET_MONTHS)
    """For ratchets: the peaks of the months before the first, the latest first."""
    co2_per_kg: Amount = 0


class GridSpec(Spec):
    """The tie line to the public grid."""

    station: Name | None = None
    """Where the tie line ends. Default: the first station."""
    import_max_kw: Series = None
    export_max_kw: Series = None
    reserve_kw: Amount = 0
    co2_kg_per_kwh: Series = 0


class GasSpec(Spec):
    """The gas supply."""

    station: Name | None = None
    """Where gas enters. Default: the first station."""
    lhv_kwh_per_m3: Positive = 9.7
    co2_kg_per_m3: Amount = 0


class WeatherSpec(Spec):
    """A year of weather, which serves any year."""

    file: str = Field(min_length=1)
    """An EPW or TMY3 file. It gives ambient_degc unless that is set, and the sun for PV that has a tilt."""


class Fuel(Spec):
    """A fuel other than gas, by the kWh of its lower heating value. It passes no gas pipe."""

    price_per_kwh: Series
    co2_kg_per_kwh: Series = 0


class Loads(Spec):
    """What a station must serve."""

    electric_kw: Series = 0
    heat_kw: Series = 0
    cooling_kw: Series = 0
    gas_m3_per_h: Series = 0
    """It fills the pipes but is not billed."""
    power_factor: float = Field(default=1, ge=0.1, le=1)


class Station(Equipment):
    """Loads and devices in one place. Each kind of device is one device or a list of them."""

    loads: Loads = Field(default_factory=Loads)
    shiftable_share: Series = 0
    """The electric load may move by this share at each step; the day's sum is kept."""
    vent_max_kw: Amount | None = None
    """The heat that the station can reject. Default: no limit."""


class Uncertainty(Spec):
    """The size of the sampled forecast errors."""

    pv_std: Share = 0
    """Of the day-ahead error, as a share of the forecast. It covers solar heat too."""
    load_std: Share = 0
    wind_std: Share = 0
    waste_heat_std: Share = 0


class Economics(Spec):
    """How `compare` weighs an investment against its savings."""

    discount_rate: Share = 0.05
    """Real, so without inflation. Write 0.05 for 5%."""
    years: int = Field(20, ge=1, le=100)


class ScenarioSpec(Spec):
    """A stationsim scenario."""

    format: int = Field(FORMAT, ge=1, le=FORMAT)
    extends: str | None = None
    """The file that this one is merged over."""
    name: Name | None = None
    """Default: the file's stem."""
    currency: Name = "CNY"
    time: Time
    weather: WeatherSpec | None = None
    ambient_degc: Series = 20
    operation: Literal["collaborative", "independent"] = "collaborative"
    tariff: Tariff
    grid: GridSpec = Field(default_factory=GridSpec)
    gas: GasSpec = Field(default_factory=GasSpec)
    fuels: dict[Name, Fuel] = {}
    stations: dict[Name, Station] = Field(min_length=1)
    networks: Networks = Field(default_factory=Networks)
    links: list[ThermalLink] = []
    controller: Settings = Field(default_factory=lambda: Settings.model_validate({}))
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    outages: list[OutageSpec] = []
    economics: Economics | None = None


BY_NAME: dict[str | int, type[BaseModel]] = {"stations": Station, "fuels": Fuel}


def model_at(key: Key) -> type[BaseModel] | None:
    """The spec of the mapping at a key; None for a mapping of names, a series, a single value or an unknown key."""
    if key and key[0] in BY_NAME:
        return _model_below(BY_NAME[key[0]], key[2:]) if len(key) > 1 else None
    return _model_below(ScenarioSpec, key)


def is_series(key: Key) -> bool:
    model = model_at(key[:-1])
    field = model.model_fields.get(str(key[-1])) if model and key else None
    return field is not None and field.annotation is Any


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


@cache
def _model_below(model: type[BaseModel], key: Key) -> type[BaseModel] | None:
    if not key:
        return model
    if isinstance(key[0], int):
        return _model_below(model, key[1:])
    field = model.model_fields.get(key[0])
    inner = _model_in(field.annotation) if field else None
    return _model_below(inner, key[1:]) if inner else None


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
