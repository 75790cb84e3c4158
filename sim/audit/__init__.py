"""Checks plans and plant records. It shares no equation with the controller or the plant, so it can catch either.

It does share their sizes and efficiencies, as read from the scenario. It does not recompute the bill, the power flow,
gas pressures or pipe temperatures: the tests set those beside independent tools.
"""

from sim.audit.networks import violations
from sim.audit.rules import audit, audit_plans
from sim.audit.schedule import Finding, Part

__all__ = ["Finding", "Part", "audit", "audit_plans", "violations"]
