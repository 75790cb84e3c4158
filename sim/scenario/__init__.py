"""From a YAML file to a resolved scenario. See docs/scenario.md."""

from sim.scenario.loader import from_mapping, load
from sim.scenario.resolved import Outage, Scenario, folder_name

__all__ = ["Outage", "Scenario", "folder_name", "from_mapping", "load"]
