"""Checks plans and plant records. It shares no equation with the controller or the plant, so it can catch either."""

from sim.audit.findings import Finding
from sim.audit.networks import violations
from sim.audit.rules import audit

__all__ = ["Finding", "audit", "violations"]
