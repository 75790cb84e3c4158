"""A user's policies, written against release 0.1.0."""

from dataclasses import replace

import numpy as np

from sim import Forecast, Measurement, Setpoints, Site


class Timetable:
    """Runs the units from their minimum, cycles the stores by the clock, and sheds a little load in the evening."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        district = self.site.district
        hour = self.site.clock.time_of(measurement.step).hour
        shed_kw = np.zeros((3, len(district.stations)))
        store_kw = np.zeros(len(district.stores))
        if hour < 4:
            store_kw = -0.3 * district.stores.max_charge_kw
        elif 18 <= hour < 21:
            store_kw = 0.3 * district.stores.max_discharge_kw
            shed_kw = 0.05 * forecast.latest.load_kw[:, :, 0]
        return replace(
            Setpoints.idle(district),
            unit_on=np.ones(len(district.units), bool),
            unit_kw=district.units.min_kw,
            converter_kw=0.2 * district.converters.max_input_kw,
            store_kw=store_kw,
            shed_kw=shed_kw,
        )


class Recording(Timetable):
    """Keeps what it is given at each step."""

    given = {}

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        Recording.given[measurement.step] = (self.site, measurement, forecast)
        return super().decide(measurement, forecast)
