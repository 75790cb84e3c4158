"""Checks plans and plant records. It shares no equation with the controller or the plant, so it can catch either."""

from sim.audit.networks import violations
from sim.audit.rules import audit
from sim.audit.schedule import Finding

__all__ = ["Finding", "audit", "violations"]
