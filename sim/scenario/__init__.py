"""From a YAML file to a resolved scenario. See docs/scenario.md."""

from sim.scenario.loader import from_mapping, load
from sim.scenario.naming import folder_name
from sim.scenario.resolved import Outage, Scenario

__all__ = ["Outage", "Scenario", "folder_name", "from_mapping", "load"]
