"""Statistics of a sample. What the sample is too small for is None."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from plant.arrays import Array

TAIL_SHARE = 0.05


def mean(values: Array) -> float | None:
    return float(np.mean(values)) if len(values) else None


def half_width95(std: Array | float, count: Array | int) -> Array:
    """Half the width of Student's 95% interval for the mean of `count` values. NaN for a single value."""
    return np.asarray(stdtrit(count - 1, 0.975) * std / np.sqrt(count))


def ci95(values: Array) -> list[float] | None:
    """Student's interval for the mean."""
    if len(values) < 2:
        return None
    half_width = half_width95(float(np.std(values, ddof=1)), len(values))
    return [float(np.mean(values) - half_width), float(np.mean(values) + half_width)]


def cvar95(values: Array) -> float:
    """The mean of the highest 5%. The value on the edge counts by the part of it that lies inside."""
    weights = np.clip(TAIL_SHARE * len(values) - np.arange(len(values)), 0, 1)
    return float(np.average(np.sort(values)[::-1], weights=weights))


def distribution(values: Array) -> dict[str, Any]:
    if not len(values):
        return dict.fromkeys(("mean", "std", "ci95", "p5", "p50", "p95", "cvar95", "max"))
    return {
        "mean": mean(values),
        "std": float(np.std(values, ddof=1)) if len(values) > 1 else None,
        "ci95": ci95(values),
        **{f"p{share}": float(np.percentile(values, share)) for share in (5, 50, 95)},
        "cvar95": cvar95(values),
        "max": float(np.max(values)),
    }


def paired(values: Array, against: Array) -> dict[str, Any]:
    """The difference run by run, over the runs that both finished. A failed run is NaN."""
    differences = (values - against)[~np.isnan(values - against)]
    return {"mean": mean(differences), "ci95": ci95(differences), "runs": len(differences)}
