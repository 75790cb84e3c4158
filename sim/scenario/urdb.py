"""A tariff of the US Utility Rate Database (URDB), read from its JSON file and checked."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from plant.specs import LARGEST
from sim.scenario import limits
from sim.scenario.document import locate
from sim.scenario.input_errors import InputErrors, quoted
from sim.scenario.nodes import Node, dotted

KEY = ("tariff", "urdb")

# The database's bulk download spells some fields otherwise than its API. All are compared in lower case.
API_NAMES = {
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
}
# Fields that describe the tariff or say who may take it. They do not change the bill.
DESCRIPTIVE = re.compile(
    r"_id|label|uri|revisions|approved|is_?default|utility(name|_info)?|eiaid|(rate)?name|(start|end|effective)date"
    r"|latest_update|super[sc]edes|sector|servicetype|description|source.*|country|.*comments?|phasewiring|voltage.*"
    r"|peakkw.*|(min|max)(demand|energy)|(demand|energy|service)(min|max|hist).*|demandunits"
    r"|coincidentrate(units?|sched(ule)?)"
)
NET_METERING = ("dgrules", "usenetmetering")

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Size = Annotated[float, Field(ge=0, le=LARGEST)]
Index = Annotated[int, Field(ge=0)]
BY_MONTH = Field(min_length=12, max_length=12)
Schedule = Annotated[list[Annotated[list[Index], Field(min_length=24, max_length=24)]], BY_MONTH]
TimeUnit = Literal["$/month", "$/day", "$/year"]


class Tier(BaseModel):
    """A rate up to a limit."""

    model_config = ConfigDict(allow_inf_nan=False)

    rate: Number = 0
    adj: Number = 0
    sell: Number = 0
    max: float | None = Field(default=None, gt=0)
    unit: str = "kWh"

    @property
    def price(self) -> float:
        return self.rate + self.adj


def _tiers(period: Any) -> Any:
    """The bulk download wraps a period's tiers in a mapping of one key."""
    tiers = next(iter(period.values())) if isinstance(period, dict) and len(period) == 1 else period
    return [_given(tier) if isinstance(tier, dict) else tier for tier in tiers] if isinstance(tiers, list) else tiers


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, "", [])}


Structure = list[Annotated[list[Tier], Field(min_length=1), BeforeValidator(_tiers)]]


class Urdb(BaseModel):
    """The fields that are billed, under the database's names. A structure lists each period's tiers."""

    model_config = ConfigDict(allow_inf_nan=False)

    energyratestructure: Structure = []
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: Annotated[list[Number], BY_MONTH] = [0.0] * 12
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Index], BY_MONTH] | None = None
    flatdemandunit: str = "kW"
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    demandrateunit: str = "kW"
    demandwindow: Size = 0
    lookbackpercent: float = Field(default=0, ge=0, le=1)
    lookbackrange: int = Field(default=0, ge=0, le=limits.RATCHET_MONTHS)
    lookbackmonths: Annotated[list[bool], BY_MONTH] = [False] * 12
    fixedchargefirstmeter: Number | None = None
    fixedchargeunits: TimeUnit = "$/month"
    fixedmonthlycharge: Number = 0
    mincharge: Size | None = None
    minchargeunits: TimeUnit = "$/month"
    minmonthlycharge: Size = 0

    @model_validator(mode="after")
    def _schedules_fit(self) -> Self:
        for structure, schedules in (
            ("energyratestructure", ("energyweekdayschedule", "energyweekendschedule")),
            ("demandratestructure", ("demandweekdayschedule", "demandweekendschedule")),
            ("flatdemandstructure", ("flatdemandmonths",)),
        ):
            periods = len(getattr(self, structure))
            for name in schedules if periods else ():
                table = getattr(self, name)
                if table is None and periods > 1:
                    raise ValueError(f"{name} is missing, and {structure} has {periods} periods; add it")
                highest = max(max(row) if isinstance(row, list) else row for row in table or [0])
                if highest >= periods:
                    raise ValueError(f"{name} names period {highest}, but {structure} has only 0 to {periods - 1}")
        return self

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        for structure in ("energyratestructure", "demandratestructure", "flatdemandstructure"):
            for period, tiers in enumerate(getattr(self, structure)):
                for tier, after in zip(tiers, tiers[1:], strict=False):
                    falls = tier.max and after.max and tier.unit == after.unit and after.max < tier.max
                    if tier.max is None or falls:
                        raise ValueError(f"{structure}.{period}: give each tier but the last a max, in rising order")
        for tier in (tier for tiers in self.energyratestructure for tier in tiers[:-1]):
            if not re.fullmatch(r"kwh(/(kw|kva|hp))?( daily)?", tier.unit.lower()):
                fix = "write kWh, kWh daily, kWh/kW or kWh/kW daily"
                raise ValueError(f"energyratestructure has a tier in {quoted(tier.unit)}; {fix}")
        return self


def read_urdb(root: Node, errors: InputErrors) -> Urdb | None:
    """None where the scenario names none, or after a mistake."""
    node = root.get(*KEY)
    if not node.text:
        return None
    try:
        written = _given(_fields(node))
        names = {name: API_NAMES.get(name.lower(), name.lower()) for name in written}
        urdb = Urdb.model_validate({names[name]: value for name, value in written.items()})
    except ValidationError as failure:
        for error in failure.errors(include_url=False):
            problem = error["msg"].removeprefix("Value error, ").replace(" after validation", "")
            errors.add(node.place, KEY, ": ".join(filter(None, (node.text, dotted(error["loc"]), problem))))
        return None
    except ValueError as error:
        errors.add(node.place, KEY, f"{node.text}: {error}")
        return None
    others = {name: value for name, value in written.items() if names[name] not in Urdb.model_fields}
    for warning in (*_left_out(others, root), *_simplified(urdb)):
        errors.warn(f"{node.text}: {warning}")
    return urdb


def _fields(node: Node) -> dict[str, Any]:
    """The tariff, bare or as the API's answer."""
    path = locate(node.text or "", node.place.folder)
    try:
        if not path.is_file():
            raise ValueError("there is no such file; check the path")
        if path.stat().st_size > limits.FILE_MB * 1_000_000:
            raise ValueError(f"it is larger than the limit of {limits.FILE_MB} MB; save the one tariff alone")
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise ValueError(f"it cannot be read ({error.strerror})") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"it is not JSON ({error}); save the tariff in the database's JSON form") from None
    tariffs = data.get("items", [data]) if isinstance(data, dict) else data
    if isinstance(tariffs, list) and len(tariffs) != 1:
        raise ValueError(f"it holds {len(tariffs)} tariffs; save one alone")
    fields = tariffs[0] if isinstance(tariffs, list) else None
    if not isinstance(fields, dict) or not any(name.lower().endswith(("structure", "strux")) for name in fields):
        raise ValueError("it has no energyratestructure and no demand charge; check that it is a URDB tariff")
    return fields


def _left_out(fields: dict[str, Any], root: Node) -> Iterator[str]:
    for name, value in fields.items():
        if DESCRIPTIVE.fullmatch(name.lower()) or not (any(value) if isinstance(value, list) else value):
            continue
        if name.lower() in NET_METERING:
            if root.get("tariff", "sell_per_kwh").value is None:
                yield f"{name} is not modelled, so exports earn only the file's sell rates; set tariff.sell_per_kwh"
        elif name.lower() != "fixedchargeeaaddl" or root.get("operation").text == "independent":
            yield f"{name} is not modelled, and the bill leaves it out"


def _simplified(urdb: Urdb) -> Iterator[str]:
    for structure, unit in (("flatdemandstructure", "flatdemandunit"), ("demandratestructure", "demandrateunit")):
        periods = getattr(urdb, structure)
        if periods and getattr(urdb, unit).lower() != "kw":
            yield f"{unit} {quoted(getattr(urdb, unit))} is not modelled, and its rates are billed per kW and month"
        if any(tier.price < 0 for tiers in periods for tier in tiers):
            yield f"a negative rate in {structure} is not modelled, and is billed as 0"
    for tiers in urdb.energyratestructure:
        units = {tier.unit.lower() for tier in tiers[:-1]}
        if any(re.search("kva|hp", unit) for unit in units):
            yield "tiers of energyratestructure per kVA or hp are not modelled, and are billed per kW"
        if len(units) > 1:
            yield "blocks within a tier of energyratestructure are not modelled; each max is read as the month's total"
        if any(tier.sell != tiers[0].sell for tier in tiers):
            yield "tiers of sell in energyratestructure are not modelled; the first tier's holds throughout"
    if urdb.mincharge and urdb.minchargeunits == "$/year":
        yield "mincharge in $/year is not modelled, and the bill leaves it out"
    if urdb.lookbackpercent and not (urdb.lookbackrange or any(urdb.lookbackmonths)):
        yield "lookbackpercent has neither lookbackrange nor lookbackmonths, so there is no ratchet"
    elif urdb.lookbackpercent and urdb.demandratestructure:
        yield "lookbackpercent is applied to flatdemandstructure alone, and not to demandratestructure"
    if urdb.demandwindow and urdb.demandwindow != window_minutes(urdb):
        yield f"demandwindow {urdb.demandwindow:g} is not modelled, and is taken as {window_minutes(urdb)} minutes"


def window_minutes(urdb: Urdb) -> int:
    return min(max(round(urdb.demandwindow), 1), 60)
