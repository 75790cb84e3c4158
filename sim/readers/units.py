"""The units in which people have their data, converted to the unit in a scenario's key."""

import re
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

BTU_KWH = 1055.05585262 / 3.6e6  # the International Table Btu
TON_KW = 12_000 * BTU_KWH  # a ton of refrigeration
CUBIC_FOOT_M3 = 0.3048**3


class Quantity(Enum):
    """What a series measures: its name in messages, and some units that suit it."""

    POWER = "a power", "W, kW, MW or MMBtu/h, or for amounts per interval kWh, MWh, J, GJ, therm or MMBtu"
    GAS_FLOW = "a flow of gas", "m3/h, or for amounts per interval m3, ccf or Mcf"
    TEMPERATURE = "a temperature", "degC, degF or K"
    ENERGY_PRICE = "a price per energy", "per MWh, EUR/MWh, ct/kWh, $/therm or $/MMBtu"
    VOLUME_PRICE = "a price per volume", "per m3, ct/m3, $/ccf or $/Mcf"
    POWER_PRICE = "a price per power", "per kW or EUR/MW"
    EMISSION = "a mass per energy", "g/kWh, kg/MWh, t/MWh or lb/MWh"
    NUMBER = "a plain number", ""


POWER, GAS_FLOW, TEMPERATURE, ENERGY_PRICE, VOLUME_PRICE, POWER_PRICE, EMISSION, NUMBER = Quantity
AMOUNTS = {POWER: "kWh", GAS_FLOW: "m3"}  # the quantities that may be given per interval, and in what
KEY_ENDINGS = {
    "kg_per_kwh": EMISSION,
    "per_kwh": ENERGY_PRICE,
    "per_m3": VOLUME_PRICE,
    "per_kw": POWER_PRICE,
    "_kw": POWER,
    "m3_per_h": GAS_FLOW,
    "_degc": TEMPERATURE,
}


def _spelt(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


# In lower case, without spaces or hyphens. MBtu is left out: it means a thousand to some, a million to others.
TONS_KW = _spelt({"ton tons tr rt tonofrefrigeration tonsofrefrigeration": TON_KW})
TON_HOURS_KWH = _spelt({"tonh tonhr tonhrs tonhour tonhours trh rth": TON_KW})
POWERS_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6} | TONS_KW
ENERGIES_KWH = TON_HOURS_KWH | _spelt(
    {
        "wh": 1e-3,
        "kwh": 1.0,
        "mwh": 1e3,
        "gwh": 1e6,
        "j": 1 / 3.6e6,
        "kj": 1 / 3600,
        "mj": 1 / 3.6,
        "gj": 1e3 / 3.6,
        "btu": BTU_KWH,
        "kbtu": 1e3 * BTU_KWH,
        "therm therms": 1e5 * BTU_KWH,
        "mmbtu dth": 1e6 * BTU_KWH,
    }
)
VOLUMES_M3 = {"m3": 1.0, "ft3": CUBIC_FOOT_M3, "ccf": 100 * CUBIC_FOOT_M3, "mcf": 1000 * CUBIC_FOOT_M3}
MASSES_KG = _spelt({"g": 1e-3, "kg": 1.0, "t tonne": 1e3, "lb lbs": 0.45359237})
HUNDREDTHS = [
    "c",
    "ct",
    "cts",
    "cent",
    "cents",
    "¢",
    "p",
    "pence",
    "gbx",
    "usc",
    "øre",
    "öre",
    "ore",
    "rp",
    "fen",
    "分",
]
MONEY = re.compile(r"|[A-Z]{0,2}[$€£¥₹₩元]|[A-Z]{3}|(?i:eur|usd|gbp|cny|rmb|euros?|dollars?|yuan|kr\.?)")
PREFIXES = {"kilo": "k", "chilo": "k", "quilo": "k", "mega": "M", "méga": "M", "giga": "G", "": ""}
_PREFIX = rf"(?<![^\W_])({'|'.join(PREFIXES)})[-_ ]?"
_WATT = r"(?:watts?|vatios?)"
_HOURS = r"(?:h|hrs?|hours?|stunden?|heures?|uur|uren|h?oras?|ore|t?imm(?:e|ar)|t?imer?)"
SPELT_OUT = {  # in this order, as the first holds the second
    re.compile(rf"{_PREFIX}{_WATT}[-_ ]?{_HOURS}(?![^\W_])", re.IGNORECASE): "Wh",
    re.compile(rf"{_PREFIX}{_WATT}(?![^\W_])", re.IGNORECASE): "W",
    re.compile(rf"{_PREFIX}joules?(?![^\W_])", re.IGNORECASE): "J",
}
OTHER_SPELLINGS = {
    r"(?<=[kMG]W)[-·⋅.* ](?:h|hrs?|hours?)\b|(?<=[kMG]W)hrs?\b": "h",
    r"千瓦[·小]?[时時]|кВт[-·⋅.* ]?ч": "kWh",
    r"兆瓦[·小]?[时時]|МВт[-·⋅.* ]?ч": "MWh",
}


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `factor` plus `offset`, is in kW, m3/h, degC, or per kWh, m3 or kW."""

    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0
    per_interval: bool = False  # an amount, still to be divided by its interval's hours
    refrigeration: bool = False
    currency: str = ""  # its three-letter code, where the unit names one


TEMPERATURES = {
    **dict.fromkeys(("degc", "°c", "c", "℃", "celsius"), Unit(TEMPERATURE)),
    **dict.fromkeys(("degf", "°f", "f", "℉", "fahrenheit"), Unit(TEMPERATURE, 5 / 9, -32 * 5 / 9)),
    **dict.fromkeys(("k", "kelvin"), Unit(TEMPERATURE, 1, -273.15)),
}


def abbreviated(text: str, form: str = "{}") -> str:
    """The text with kWh for kilowatt-hours, and so on. Each symbol is put into `form`."""

    def symbol(unit: str, match: re.Match[str]) -> str:
        return form.format(PREFIXES.get(match[1].lower(), "") + unit)

    for pattern, unit in SPELT_OUT.items():
        text = pattern.sub(partial(symbol, unit), text)
    for spelling, unit in OTHER_SPELLINGS.items():
        text = re.sub(spelling, unit, text, flags=re.IGNORECASE)
    return text


def parse_unit(text: str) -> Unit | None:
    """None for text that is no unit that we know."""
    above, *below = re.split(r"/|\bper\b", abbreviated(text), flags=re.IGNORECASE)
    if not below:
        return _simple(_folded(above))
    if len(below) > 1:
        return None
    if _folded(below[0]) in ("h", "hr", "hour"):
        amount = _simple(_folded(above))
        return replace(amount, per_interval=False) if amount and amount.per_interval else None
    return _ratio(above.strip(), _folded(below[0]))


def _folded(text: str) -> str:
    return re.sub(r"[\s_·^-]", "", text).casefold().replace("³", "3").replace("º", "°")


def _simple(name: str) -> Unit | None:
    if name in POWERS_KW:
        return Unit(POWER, POWERS_KW[name], refrigeration=name in TONS_KW)
    if name in ENERGIES_KWH:
        return Unit(POWER, ENERGIES_KWH[name], per_interval=True, refrigeration=name in TON_HOURS_KWH)
    if name in VOLUMES_M3:
        return Unit(GAS_FLOW, VOLUMES_M3[name], per_interval=True)
    return TEMPERATURES.get(name)


def _ratio(above: str, below: str) -> Unit | None:
    mass = re.sub("co[2₂](e|eq)?$", "", _folded(above))
    if mass in MASSES_KG:
        return Unit(EMISSION, MASSES_KG[mass] / ENERGIES_KWH[below]) if below in ENERGIES_KWH else None
    hundredth = _folded(above) in HUNDREDTHS or above == "GBp"
    if not hundredth and not MONEY.fullmatch(above):
        return None
    code = above if re.fullmatch("[A-Z]{3}", above) and not hundredth else ""
    for quantity, sizes in ((ENERGY_PRICE, ENERGIES_KWH), (VOLUME_PRICE, VOLUMES_M3), (POWER_PRICE, POWERS_KW)):
        if below in sizes:
            factor = (0.01 if hundredth else 1) / sizes[below]
            return Unit(quantity, factor, refrigeration=below in TONS_KW | TON_HOURS_KWH, currency=code)
    return None


def quantity_of(key: str) -> Quantity:
    return next((quantity for ending, quantity in KEY_ENDINGS.items() if key.endswith(ending)), NUMBER)


def unit_for(text: str, key: str | None) -> Unit:
    """How to read `text` for a key, or without one for its own quantity. Raises ValueError where it does not suit."""
    unit = parse_unit(text)
    if unit is None:
        raise ValueError(f"{text[:60]!r} is not a known unit; {_fix(key)}")
    if key is None:
        return unit
    wanted = quantity_of(key)
    # Scenarios use these two on any key: kW for "as it is", and kWh for "per interval" or "per kWh".
    if text == "kW" or (text == "kWh" and wanted in (GAS_FLOW, ENERGY_PRICE, EMISSION)):
        return Unit(wanted, per_interval=text == "kWh" and wanted is GAS_FLOW)
    if {unit.quantity, wanted} in ({ENERGY_PRICE, VOLUME_PRICE}, {POWER, GAS_FLOW}):
        # Leaving the unit out would take an amount per interval for a rate.
        other = f"write `unit: {AMOUNTS[wanted]}`" if unit.per_interval else "leave it out"
        fix = f"{_fix(key)}; for gas, {other} and convert by its heating value with `scale`"
        raise ValueError(f"{text} does not suit {key}, which is {wanted.value[0]}; {fix}")
    if unit.quantity is not wanted:
        raise ValueError(f"{text} does not suit {key}, which is {wanted.value[0]}; {_fix(key)}")
    if unit.refrigeration and not key.endswith("cooling_kw"):
        other = "write `unit: kWh`" if unit.per_interval else "leave `unit` out"
        raise ValueError(f"{text} means refrigeration, which suits cooling_kw alone; {other} and convert with `scale`")
    return unit


def _fix(key: str | None) -> str:
    if key is None:
        return "write one such as MW, MWh, GJ, therm, MMBtu, ton, degF, EUR/MWh or ct/kWh, or convert with `scale`"
    examples = quantity_of(key).value[1]
    return f"write a unit such as {examples}" if examples else "leave `unit` out"


def doubts(text: str, key: str, scale: float, currency: str) -> list[str]:
    """Warnings on a unit that suits its key, but may not do what was meant."""
    unit, found = unit_for(text, key), []
    if unit.factor != 1 and abs(scale / unit.factor - 1) < 0.01:
        found.append(f"`unit: {text}` and `scale` both convert it, so it is converted twice; remove `scale`")
    if unit.quantity is GAS_FLOW and text in ("kW", "kWh"):
        found.append(f"`unit: {text}` takes its values as cubic metres; if they are, write m3/h or m3")
    if key.endswith("gas_per_kwh") and scale == 1 and re.search("therm|btu|dth", text, re.IGNORECASE):
        found.append(
            "gas is billed in therms and Btu at its higher heating value, and efficiencies here are at the lower; "
            "for natural gas add `scale: 1.11`"
        )
    codes = {code.upper().replace("RMB", "CNY") for code in (unit.currency, currency) if re.fullmatch(r"\w{3}", code)}
    if len(codes) > 1 and scale == 1:
        found.append(f"it is in {unit.currency} and `currency` is {currency}; set that, or give the rate as `scale`")
    return found
