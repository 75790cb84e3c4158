"""Whether a claim of the paper holds, as planned and as realized."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from plant.arrays import Array
from sim.experiments import statistics
from sim.experiments.cases import Claim

NOISE_SHARE = 1e-5  # of the cost: a smaller change is none


def conclusion(
    claim: Claim, planned: Sequence[float], worst_case: Sequence[float], realized: Sequence[Array], currency: str
) -> dict[str, Any]:
    """Each sequence has an entry for each of the claim's cases."""
    change = statistics.paired(realized[-1], realized[0])
    parts = [f"planned {_change(planned, currency)}", f"planned worst case {_change(worst_case, currency)}"]
    if change["mean"] is not None:
        interval = ", 95% interval {:+,.1f} to {:+,.1f}".format(*change["ci95"]) if change["ci95"] else ""
        parts.append(f"realized {change['mean']:+,.1f} {currency}{interval}")
    noise = NOISE_SHARE * abs(planned[0])
    steps = ", ".join(f"{step:+,.1f}" for step in np.diff(planned))
    return {
        "claim": claim.text,
        "planned": holds_as_planned(claim.sign, planned, noise),
        "planned_worst_case": holds_as_planned(claim.sign, worst_case, noise),
        "realized": holds_as_realized(claim.sign, realized, noise),
        "detail": f"{claim.span}: {'; '.join(parts)}." + (f" Planned, case by case: {steps}." * (len(planned) > 2)),
        "planned_change": planned[-1] - planned[0],
        "worst_case_change": worst_case[-1] - worst_case[0],
        "realized_change": change,
    }


def holds_as_planned(sign: int, costs: Sequence[float], noise: float) -> bool:
    """The cost moves the claimed way from end to end, and no step goes against it."""
    return bool(sign * (costs[-1] - costs[0]) > noise and (sign * np.diff(costs) >= -noise).all())


def holds_as_realized(sign: int, totals: Sequence[Array], noise: float) -> bool | None:
    """The same by paired 95% intervals. None where the runs cannot tell."""
    pairs = [(totals[0], totals[-1]), *pairwise(totals)]
    intervals = [statistics.paired(sign * after, sign * before)["ci95"] for before, after in pairs]
    if intervals[0] is None:
        return None
    if intervals[0][1] <= noise or any(interval and interval[1] < -noise for interval in intervals):
        return False
    return True if intervals[0][0] > noise else None


def _change(costs: Sequence[float], currency: str) -> str:
    change = costs[-1] - costs[0]
    return f"{change:+,.1f} {currency}" + (f" ({change / abs(costs[0]):+.2%})" if costs[0] else "")
