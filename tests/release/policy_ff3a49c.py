"""A user's policies, written against commit ff3a49c."""

from dataclasses import replace

import numpy as np
from release_policy import Recording

from sim import Forecast, Measurement, Setpoints, Site


class Linking(Recording):
    """The first release's timetable, with a third of each link's size sent."""

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        return replace(super().decide(measurement, forecast), link_kw=self.site.district.links.max_kw / 3)


class Counting:
    """Discharges 1 kW more at each decision, so its setpoint shows what it remembers."""

    def __init__(self, site: Site) -> None:
        self.site, self.decisions = site, 0

    def decide(self, measurement: Measurement, forecast: Forecast) -> Setpoints:
        self.decisions += 1
        idle = Setpoints.idle(self.site.district)
        return replace(
            idle, store_kw=np.array([float(self.decisions)]), supervised=True, peak_target_kw=np.array([900.0])
        )

    def save_memory(self):
        return {"decisions": self.decisions, "array": np.arange(2.0), "pair": (1, "a")}

    def restore_memory(self, memory):
        assert list(memory["array"]) == [0, 1] and memory["pair"] == [1, "a"]
        self.decisions = memory["decisions"]
