"""What `check` shows of a scenario: the size of each series, and what looks wrong though it is possible."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plant import physics
from plant.arrays import Array
from plant.clock import Clock
from plant.district import CARRIERS, COOLING, ELECTRIC, HEAT, District
from plant.signals import Conditions
from sim.scenario.resolved import Scenario

PRICES = ("buy_per_kwh", "sell_per_kwh", "gas_per_m3", "demand_response_per_kwh")
SUSPECT_RATIO = 200  # halfway and more to 1,000, on a log scale
OFF_SEASON_RATIO = 1000  # heat and cooling loads may truly be tiny
UNIT_FIX = "it looks wrong by a factor of 1,000, so check its unit and scale"
# Currencies in which a kWh costs well under 10, so that a usual price of 20 or more is per MWh.
LARGE_CURRENCIES = ("CNY", "RMB", "EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD", "SGD", "PLN", "€", "$", "£")


@dataclass(frozen=True)
class SeriesSummary:
    """One row of what `check` shows."""

    name: str  # such as ES1.load.heat_kw, ES1.pv.output_kw or tariff.buy_per_kwh
    part: str  # forecast, intraday or actual
    unit: str
    low: float
    mean: float
    peak: float
    peak_time: datetime
    daily_kwh: float | None  # the mean over the days; None for what is not a power


def summaries(scenario: Scenario) -> list[SeriesSummary]:
    """Every series that is given and is not 0 throughout."""
    clock, found = scenario.clock, []
    for part in ("forecast", "intraday", "actual"):
        rates = _demand_rates(scenario) if part == "forecast" else ()
        for name, unit, values in (*_series(scenario, getattr(scenario, part)), *rates):
            if values.any() and not np.isnan(values).any():
                daily_kwh = (
                    float(values.sum()) * clock.step_h / clock.days
                    if unit == "kW" and not name.endswith("_max_kw")
                    else None
                )
                low, mean, peak = float(values.min()), float(values.mean()), float(values.max())
                when = clock.time_of(int(values.argmax()))
                found.append(SeriesSummary(name, part, unit, low, mean, peak, when, daily_kwh))
    return found


def warnings(scenario: Scenario) -> list[str]:
    """Those on loads and prices. `Scenario.warnings` holds them too, with those on sources and files."""
    district, forecast = scenario.district, scenario.forecast
    supply_kw = _supply_kw(district, forecast)
    return [
        *_overloads(district, forecast, supply_kw, scenario.clock),
        *_odd_loads(district, forecast),
        *_odd_prices(scenario),
        *_odd_equipment(district, forecast),
        *_odd_histories(scenario),
    ]


def output_warnings(name: str, output_kw: Array, rated_kw: float) -> list[str]:
    """On the output as given, before it is clipped."""
    peak_kw = float(output_kw.max())
    sizes = f"{name} peaks at {peak_kw:,.4g} kW and rated_kw is {rated_kw:,g}"
    if peak_kw > SUSPECT_RATIO * rated_kw > 0:
        return [f"{sizes}, to which it is clipped; {UNIT_FIX}"]
    if peak_kw > rated_kw * (1 + 1e-9) > 0:
        return [f"{sizes}, to which it is clipped"]
    if 0 < peak_kw < rated_kw / SUSPECT_RATIO:
        return [f"{sizes}; if it is in MW or per unit, set its unit or scale"]
    return []


def _series(scenario: Scenario, conditions: Conditions) -> Iterator[tuple[str, str, Array]]:
    for index, station in enumerate(scenario.district.stations):
        for carrier, load_kw in zip(CARRIERS, conditions.load_kw[:, index], strict=True):
            yield f"{station}.load.{carrier}_kw", "kW", load_kw
        yield f"{station}.load.gas_m3_per_h", "m3/h", conditions.gas_load_m3_per_h[index]
    for label, output_kw in zip(scenario.district.sources.labels, conditions.pv_kw, strict=True):
        yield f"{label}.output_kw", "kW", output_kw
    for name in PRICES:
        yield f"tariff.{name}", f"{scenario.currency}/{'m3' if 'm3' in name else 'kWh'}", getattr(conditions, name)
    district = scenario.district
    for fuel, price in zip(district.fuels[1:], conditions.fuel_per_kwh, strict=True):
        yield f"fuels.{fuel}.price_per_kwh", f"{scenario.currency}/kWh", price
    for output, gain in zip(district.converters.varying, conditions.output_per_kw, strict=True):
        yield f"{district.converters.labels[output.converter]}.{output.key}", "kW/kW", gain
    for name, limit_kw in zip(district.grid.varying, conditions.tie_max_kw, strict=True):
        yield f"grid.{name}", "kW", limit_kw
    yield "grid.co2_kg_per_kwh", "kg/kWh", conditions.grid_co2_kg_per_kwh
    yield "ambient_degc", "degC", conditions.ambient_degc


def _demand_rates(scenario: Scenario) -> Iterator[tuple[str, str, Array]]:
    if schedule := scenario.district.terms.schedule:
        for charge in schedule.charges:
            rate = charge.first_tier_per_kw(schedule.calendar, 0, scenario.clock.steps)
            yield f"tariff.demand_charges.{charge.name}", f"{scenario.currency}/kW", rate


def _device_kw(district: District, forecast: Conditions) -> Array:
    """[carrier, station]: all that the station's units and converters can give."""
    units, converters = district.units, district.converters
    waste_kw = physics.waste_heat_kw(units, units.max_kw, physics.fuel_kw(units, units.max_kw))
    each_kw = physics.converter_ports(converters, forecast) * physics.converter_limit_kw(converters, forecast)
    converted_kw = each_kw.max(axis=-1).clip(min=0) @ district.incidence(converters.station).T
    total_kw = district.ports.units @ units.max_kw + converted_kw
    np.add.at(total_kw[HEAT], units.station, waste_kw)
    np.add.at(total_kw[COOLING], units.station, units.absorption_max_kw)
    return total_kw


def _supply_kw(district: District, forecast: Conditions) -> Array:
    """[carrier, station]: an upper bound on what a station has without its neighbours and the grid."""
    stored_kw = district.ports.stores @ district.stores.max_discharge_kw
    return _device_kw(district, forecast) + stored_kw + district.ports.sources @ forecast.pv_kw.max(axis=-1)


def _overloads(district: District, forecast: Conditions, supply_kw: Array, clock: Clock) -> Iterator[str]:
    firm_kw = ((1 - forecast.shiftable_share) * forecast.load_kw[ELECTRIC]).sum(axis=0)
    import_max_kw, _ = physics.tie_limits_kw(district.grid, forecast, np.ones(len(firm_kw)))
    yield from _overload("the district's electric load", firm_kw, supply_kw[ELECTRIC].sum() + import_max_kw, clock)
    heat, piped_kw = district.heat, np.zeros(len(district.stations))
    np.add.at(piped_kw, heat.receiver, heat.leg_kw_per_k * (heat.max_degc - heat.min_degc))
    received_kw = district.link_ports.clip(min=0) @ np.tile(district.links.max_kw, 2)
    received_kw[HEAT] += piped_kw
    received_kw = np.minimum(received_kw, supply_kw.sum(axis=1, keepdims=True) - supply_kw)
    for index, station in enumerate(district.stations):
        for carrier in (HEAT, COOLING):
            name, most_kw = (
                f"{station}.load.{CARRIERS[carrier]}_kw",
                supply_kw[carrier, index] + received_kw[carrier, index],
            )
            yield from _overload(name, forecast.load_kw[carrier, index], most_kw, clock)


def _overload(name: str, load_kw: Array, supply_kw: Array, clock: Clock) -> Iterator[str]:
    step = int((load_kw - supply_kw).argmax())
    peak_kw, most_kw = load_kw[step], np.broadcast_to(supply_kw, len(load_kw))[step]
    if peak_kw > most_kw * (1 + 1e-9):
        peak = f"{name} reaches {peak_kw:,.6g} kW at {clock.time_of(step):%Y-%m-%d %H:%M}"
        served = f"above the {most_kw:,.6g} kW of all that could serve it" if most_kw else "and nothing can serve it"
        yield f"{peak}, {served}" + (f"; {UNIT_FIX}" if peak_kw > SUSPECT_RATIO * most_kw > 0 else "")


def _odd_loads(district: District, forecast: Conditions) -> Iterator[str]:
    """A load far above the district's other loads and devices, or far below them all."""
    peak_kw, device_kw = forecast.load_kw.max(axis=-1), _device_kw(district, forecast)
    sizes_kw = np.concatenate([peak_kw.ravel(), device_kw.ravel(), district.sources.rated_kw])
    for carrier, station in np.argwhere(peak_kw > 0):
        others_kw = np.delete(sizes_kw, carrier * len(district.stations) + station)
        usual_kw = float(np.median(others_kw[others_kw > 0])) if others_kw.any() else np.nan
        own_kw, name = peak_kw[carrier, station], f"{district.stations[station]}.load.{CARRIERS[carrier]}_kw"
        least_kw = usual_kw / (SUSPECT_RATIO if carrier == ELECTRIC else OFF_SEASON_RATIO)
        if not (np.isnan(usual_kw) or least_kw <= own_kw <= SUSPECT_RATIO * usual_kw):
            yield f"{name} peaks at {own_kw:,.6g} kW among loads and devices of about {usual_kw:,.6g} kW; {UNIT_FIX}"


def _odd_prices(scenario: Scenario) -> Iterator[str]:
    district, forecast = scenario.district, scenario.forecast
    gas = "tariff.gas_per_kwh" if "gas_per_kwh" in scenario.inputs["tariff"] else "tariff.gas_per_m3"
    names = [gas, *(f"fuels.{fuel}.price_per_kwh" for fuel in district.fuels[1:])]
    prices = {f"tariff.{name}": getattr(forecast, name) for name in PRICES if name != "gas_per_m3"}
    prices |= dict(zip(names, physics.fuel_price_per_kwh(district, forecast), strict=True))
    usual = {name: float(np.median(np.abs(values))) for name, values in prices.items()}
    buy, currency = usual["tariff.buy_per_kwh"], scenario.currency
    for name, price in usual.items():
        text = f"{name} is about {price:.4g} {currency} per kWh"
        if currency.upper() in LARGE_CURRENCIES and (
            price >= 20 or (0 < price < 0.002 and name == "tariff.buy_per_kwh")
        ):
            yield f"{text}; {UNIT_FIX}, or set `currency`"
        elif price > SUSPECT_RATIO * buy > 0 or (name == gas and 0 < price < buy / SUSPECT_RATIO):
            yield f"{text} and buy_per_kwh about {buy:.4g}; one of them looks wrong by a factor of 1,000"


def _odd_equipment(district: District, forecast: Conditions) -> Iterator[str]:
    for index, fuel in enumerate(district.fuels):
        if index and index not in district.units.fuel:
            yield f"no unit burns {fuel}; write `fuel: {fuel}` under a boiler or cchp"
    converters = district.converters
    gains = physics.converter_ports(converters, forecast)[ELECTRIC].max(axis=-1)
    for label, gain in zip(converters.labels, gains, strict=True):
        if gain >= 1:
            yield f"{label} makes {gain:g} kW of electricity from each kW of input; outputs are per kW, so 20% is 0.2"


def _odd_histories(scenario: Scenario) -> Iterator[str]:
    for part in ("intraday", "actual"):
        pairs = zip(_series(scenario, scenario.forecast), _series(scenario, getattr(scenario, part)), strict=True)
        for (name, _, expected), (_, _, values) in pairs:
            low, high = sorted((np.abs(expected).max(), np.abs(values).max()))
            if high > SUSPECT_RATIO * low > 0:
                sizes = f"{expected.max():,.6g} as forecast and {values.max():,.6g} as {part}"
                yield f"{name} peaks at {sizes}; {UNIT_FIX}"
