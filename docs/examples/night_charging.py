"""Fill the stores at night and empty them while electricity is dear.

From this folder: stationsim run summer --set controller.policy=night_charging:NightCharging
"""

from dataclasses import replace

import numpy as np

from sim import Forecast, Measurement, Setpoints, Site


class NightCharging:
    def __init__(self, site: Site) -> None:
        self.site = site

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        district = self.site.district
        hour = self.site.clock.time_of(measurement.step).hour
        prices = forecast.latest.buy_per_kwh  # from now to the day's end
        store_kw = np.zeros(len(district.stores))
        if hour < 6 or hour >= 23:
            store_kw = -district.stores.max_charge_kw  # the plant stops at a full store
        elif prices[0] > prices.mean():
            store_kw = district.stores.max_discharge_kw
        # The units idle at their minimum, and the local loops raise them as heat and cooling need.
        return replace(
            Setpoints.idle(district),
            unit_on=np.ones(len(district.units), bool),
            unit_kw=district.units.min_kw,
            store_kw=store_kw,
        )
