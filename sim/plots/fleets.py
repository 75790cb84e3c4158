"""The district's devices by technology."""

from dataclasses import dataclass
from itertools import compress

from plant.arrays import Array
from plant.district import COOLING, HEAT, District, Fleet
from sim.plots import style

CARRIER_NAMES = ("Electricity", "Heat", "Cooling")
STORE_NAMES = ("Batteries", "Heat stores", "Cold stores")


@dataclass(frozen=True)
class Technology:
    name: str
    colour: str
    labels: tuple[str, ...]
    quantity: str  # the column that its setpoint is for
    meaning: str


def technologies(district: District) -> tuple[Technology, Technology, Technology, Technology]:
    """CCHP, boilers, heat pumps and chillers, with or without devices."""
    units, converters = district.units, district.converters
    pumps, chillers = (chosen(converters, converters.carrier == carrier) for carrier in (HEAT, COOLING))
    return (
        Technology("CCHP", style.CCHP, chosen(units, units.is_cchp), "electric_kw", "electric output"),
        Technology("Boilers", style.BOILER, chosen(units, units.is_cchp == 0), "heat_kw", "heat output"),
        Technology("Heat pumps", style.HEAT_PUMP, pumps, "electric_kw", "electric input"),
        Technology("Chillers", style.CHILLER, chillers, "electric_kw", "electric input"),
    )


def chosen(fleet: Fleet, mask: Array) -> tuple[str, ...]:
    return tuple(compress(fleet.labels, mask))
