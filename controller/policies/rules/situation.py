"""What the rules know in one step."""

from dataclasses import dataclass, replace

import numpy as np

from controller.interface import Forecast, left_by_failures
from plant.arrays import Array
from plant.district import District
from plant.physics import converter_limit_kw, converter_ports, purchase_cost_per_kwh, tie_limits_kw
from plant.signals import Conditions, Measurement

# A unit starts when the rest is loaded beyond the first share, and stops below the second: units are slow.
START_SHARE, STOP_SHARE = 0.8, 0.7


@dataclass(frozen=True, eq=False)
class Situation:
    """Loads, sources and COPs are as last measured. Prices and the tie line's limits are as published."""

    state: Measurement  # with the announced outages of this step
    conditions: Conditions
    source_kw: Array  # [source]
    net_load_kw: Array  # [carrier, station]: the load minus the sources
    gains: Array  # [carrier, converter]: kW for each kW of input
    plain_input_kw: Array  # [converter]: the highest input of a heat pump, chiller or electric boiler; else 0
    power_per_kwh: float
    import_max_kw: float
    switch_share: Array  # [unit]: STOP_SHARE if it runs, else START_SHARE


def situation(district: District, measurement: Measurement, forecast: Forecast) -> Situation:
    available = left_by_failures(measurement, forecast).least(forecast.planned.at(0))
    seen = measurement.seen or forecast.latest.at(0)
    conditions = replace(
        forecast.day_ahead.at(0),
        ambient_degc=seen.ambient_degc,
        output_per_kw=seen.output_per_kw,
        tie_max_kw=forecast.latest.tie_max_kw[:, 0],
    )
    converters, source_kw = district.converters, seen.pv_kw * available.pv
    return Situation(
        state=replace(measurement, available=available),
        conditions=conditions,
        source_kw=source_kw,
        net_load_kw=seen.load_kw - district.ports.sources @ source_kw,
        gains=converter_ports(converters, conditions),
        plain_input_kw=converter_limit_kw(converters, conditions) * available.converter * converters.is_plain,
        power_per_kwh=float(purchase_cost_per_kwh(district, conditions)),
        import_max_kw=float(tie_limits_kw(district.grid, conditions, available.tie)[0]),
        switch_share=np.where(measurement.unit_on, STOP_SHARE, START_SHARE),
    )
