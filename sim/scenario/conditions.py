"""Every series of a scenario: read, checked against what it measures, and stacked."""

from collections.abc import Sequence

import numpy as np

from plant import assemble
from plant.arrays import Array
from plant.clock import Clock
from plant.devices import Behaviour
from plant.district import CARRIERS
from plant.signals import Conditions
from plant.specs import LARGEST, constant
from sim.scenario import plausibility
from sim.scenario.ambient_curves import with_ambient_curves
from sim.scenario.checks import devices, valid_time
from sim.scenario.input_errors import InputErrors
from sim.scenario.lookback import Formula, Lookback, LookbackRow
from sim.scenario.nodes import Key, Node, dotted
from sim.scenario.series import AMBIENT, PARTS, History, SeriesReader, follows_ambient
from sim.scenario.spec import ScenarioSpec, is_series
from sim.scenario.weather import weather_series

NIGHT_DRAW_SHARE = 0.02  # of rated_kw: what an inverter's standby or a meter's offset may explain
NOT_NEGATIVE = (0.0, LARGEST, "it cannot be negative; correct it, or turn a file's sign with scale: -1")
LOAD = (0.0, LARGEST, "a load cannot be negative; enter generation as pv or wind, or turn a file's sign with scale: -1")
RANGES = {
    "electric_kw": LOAD,
    "heat_kw": LOAD,
    "cooling_kw": LOAD,
    "gas_m3_per_h": LOAD,
    "output_kw": NOT_NEGATIVE,
    "demand_charge_per_kw": NOT_NEGATIVE,
    "per_kw": NOT_NEGATIVE,
    "co2_kg_per_kwh": NOT_NEGATIVE,
    "import_max_kw": NOT_NEGATIVE,
    "export_max_kw": NOT_NEGATIVE,
    "cop": (1e-6, 50.0, "it must be above 0 and at most 50"),
    "outputs": (0.0, 50.0, "write the kW for each kW of input, from 0 to 50"),
    "shiftable_share": (0.0, 1.0, "it is a share from 0 to 1, so write 0.1 for 10%"),
    "ambient_degc": (-90.0, 70.0, "write degrees Celsius, from -90 to 70, or give a file `unit: degF`"),
}
GAS_PER_KWH = ("tariff", "gas_per_kwh")
DEMAND_RATES = ("demand_charge_per_kw", "per_kw")
DEFAULT_DEGC = ScenarioSpec.model_fields[AMBIENT].default
ANY_SIGN = (-LARGEST, LARGEST, "check its unit and scale")


def read_series(root: Node, clock: Clock | None, errors: InputErrors) -> dict[Key, History]:
    time = valid_time(root)
    reader = SeriesReader(clock, errors, time.holidays if time else ())
    reader.currency = root.get("currency").text or ScenarioSpec.model_fields["currency"].default

    def read(key: Key) -> History:
        history = reader.history(root.get(*key), key)
        if clock is None:
            return history
        if history.lookback and key[-1] in DEMAND_RATES:
            errors.add(
                root.get(*key).place, key, "a demand rate is known in advance; write it without a forecast from history"
            )
        forecast, intraday, actual = (
            _checked(getattr(history, part), root, key, part, clock, errors) for part in PARTS
        )
        return History(forecast, intraday, actual, history.lookback)

    def ambient_of(earlier: SeriesReader, day: Clock) -> History:
        if (AMBIENT,) in keys:
            return earlier.history(root.get(AMBIENT), (AMBIENT,))
        return weather_series(root, day, InputErrors()).get((AMBIENT,)) or earlier.constant(DEFAULT_DEGC)

    reader.ambient_of = ambient_of
    keys = [key for key, node in root.walk() if node.value is not None and is_series(key)]
    found = weather_series(root, clock, errors)
    if (AMBIENT,) in keys:
        found[AMBIENT,] = read((AMBIENT,))  # first, for curves of it
    reader.ambient = found.get((AMBIENT,)) or reader.constant(DEFAULT_DEGC)
    found |= {key: read(key) for key in keys if key not in found}
    if (AMBIENT,) not in found and follows_ambient(root):
        errors.warn(f"a curve follows {AMBIENT}, which is not set and so is 20 throughout")
    for key, label in devices(root, Behaviour.SOURCE):
        if (*key, "output_kw") not in found:
            has_sun = key[2] == "pv" and root.get("weather").value is not None
            errors.warn(f"{label} has no output_kw{' or tilt_deg' * has_sun}, so it makes nothing")
    return with_ambient_curves(found, root, reader)


def _range(key: Key) -> tuple[float, float, str]:
    return RANGES.get("outputs" if key[-2:-1] == ("outputs",) and len(key) > 3 else str(key[-1]), ANY_SIGN)


def _checked(values: Array | None, root: Node, key: Key, part: str, clock: Clock, errors: InputErrors) -> Array | None:
    if values is None:
        return None
    full_key = (*key, part) if part in root.get(*key).entries else key
    if key[-1] == "output_kw":
        values = _clipped_output(values, root.get(*key[:-1], "rated_kw"), dotted(full_key), errors)
    low, high, fix = _range(key)
    outside = np.flatnonzero((values < low - 1e-9) | (values > high))
    if len(outside):
        when = f" at {clock.time_of(int(outside[0])):%Y-%m-%d %H:%M}" if np.ptp(values) else ""
        fix = fix if abs(values[outside[0]]) <= LARGEST else ANY_SIGN[2]
        errors.add(root.get(*full_key).place, full_key, f"it is {values[outside[0]]:g}{when}; {fix}")
    return np.maximum(values, low) if values.min() < low else values


def _clipped_output(output_kw: Array, rated: Node, name: str, errors: InputErrors) -> Array:
    try:
        rated_kw = float(rated.text or "")
    except ValueError:
        return output_kw
    if not rated_kw >= 0:
        return output_kw
    for warning in plausibility.output_warnings(name, output_kw, rated_kw):
        errors.warn(warning)
    if -NIGHT_DRAW_SHARE * rated_kw <= output_kw.min() < 0:
        errors.warn(f"{name}: readings down to {output_kw.min():.3g} kW are taken as 0")
        output_kw = np.maximum(output_kw, 0)
    return np.minimum(output_kw, rated_kw)


def varying_limits(spec: ScenarioSpec) -> tuple[str, ...]:
    """The tie line's limits that are series."""
    limits = {name: getattr(spec.grid, name) for name in ("import_max_kw", "export_max_kw")}
    return tuple(name for name, limit in limits.items() if limit is not None and np.isnan(constant(limit)))


def _sources(root: Node, spec: ScenarioSpec) -> dict[str, Key | list[Key]]:
    """For each field of Conditions, the key of its series, or of each of its rows."""
    converters = [key for key, _ in devices(root, Behaviour.CONVERTER)]
    gains = [(*converters[each.converter], *each.key.split(".")) for each in assemble.varying_outputs(spec.stations)]
    return {
        "load_kw": [("stations", name, "loads", f"{carrier}_kw") for carrier in CARRIERS for name in spec.stations],
        "shiftable_share": [("stations", name, "shiftable_share") for name in spec.stations],
        "gas_load_m3_per_h": [("stations", name, "loads", "gas_m3_per_h") for name in spec.stations],
        "pv_kw": [(*key, "output_kw") for key, _ in devices(root, Behaviour.SOURCE)],
        "ambient_degc": (AMBIENT,),
        "buy_per_kwh": ("tariff", "buy_per_kwh"),
        "sell_per_kwh": ("tariff", "sell_per_kwh"),
        "gas_per_m3": ("tariff", "gas_per_m3") if spec.tariff.gas_per_kwh is None else GAS_PER_KWH,
        "demand_response_per_kwh": ("tariff", "demand_response_per_kwh"),
        "grid_co2_kg_per_kwh": ("grid", "co2_kg_per_kwh"),
        "fuel_per_kwh": [("fuels", name, "price_per_kwh") for name in spec.fuels],
        "fuel_co2_kg_per_kwh": [("fuels", name, "co2_kg_per_kwh") for name in spec.fuels],
        "output_per_kw": list(gains),
        "tie_max_kw": [("grid", name) for name in varying_limits(spec)],
    }


def stack(root: Node, spec: ScenarioSpec, series: dict[Key, History], part: str, steps: int) -> Conditions:
    """The forecast, intraday or actual part of every series."""

    def row(key: Key) -> Array:
        values: Array | None = getattr(series[key], part) if key in series else None
        if values is None:
            default = DEFAULT_DEGC if key == (AMBIENT,) else 0.0
            return np.broadcast_to(default if part == "forecast" else np.nan, steps)
        return values * spec.gas.lhv_kwh_per_m3 if key == GAS_PER_KWH else values

    fields = {
        name: _stacked([row(key) for key in keys], steps) if isinstance(keys, list) else _stacked([row(keys)], steps)[0]
        for name, keys in _sources(root, spec).items()
    }
    return Conditions(**fields | {"load_kw": fields["load_kw"].reshape(len(CARRIERS), -1, steps)})


def lookback_rows(root: Node, spec: ScenarioSpec, series: dict[Key, History]) -> tuple[LookbackRow, ...]:
    """The series that are forecast from history, in the unit and the range that `stack` has them in."""

    def fitted(key: Key, lookback: Lookback) -> Lookback:
        if key == GAS_PER_KWH:
            return Formula("scale", (spec.gas.lhv_kwh_per_m3,), (lookback,))
        low, high, _ = _range(key)
        rated = root.get(*key[:-1], "rated_kw").text if key[-1] == "output_kw" else None
        return Formula("clip", (low, float(rated or high)), (lookback,))

    return tuple(
        LookbackRow(field, row, fitted(key, lookback))
        for field, keys in _sources(root, spec).items()
        for row, key in enumerate(keys if isinstance(keys, list) else [keys])
        if key in series and (lookback := series[key].lookback)
    )


def ambient_curve_rows(root: Node, spec: ScenarioSpec, series: dict[Key, History]) -> tuple[LookbackRow, ...]:
    """The series that follow the ambient temperature, in the unit and the range that `stack` has them in."""
    return lookback_rows(root, spec, {key: History(None, lookback=each.ambient_curve) for key, each in series.items()})


def _stacked(rows: Sequence[Array], steps: int) -> Array:
    """Rows that are all constant take no memory."""
    if all(row.strides == (0,) for row in rows):
        return np.broadcast_to(np.array([row[0] for row in rows], float)[:, None], (len(rows), steps))
    return np.array(rows, float)
