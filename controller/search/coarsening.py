"""Longer steps from shorter ones. Where they do not divide, the first step is repeated, so that the end stays put."""

from dataclasses import replace

import numpy as np

from controller.model.situation import Situation
from plant.arrays import Array, means_between


def means(values: Array, factor: int) -> Array:
    padded = _padded(values, factor)
    return means_between(padded, np.arange(0, padded.shape[-1] + 1, factor))


def coarser(situation: Situation, factor: int) -> Situation:
    """What is out for part of a step is out for all of it."""

    def least(values: Array) -> Array:
        return np.minimum.reduceat(_padded(values, factor), np.arange(0, values.shape[-1], factor), axis=-1)

    return replace(
        situation,
        conditions=situation.conditions.map(lambda values: means(values, factor)),
        pv_low_kw=means(situation.pv_low_kw, factor),
        available=situation.available.map(least),
        loss_kw=means(situation.loss_kw, factor),
    )


def _padded(values: Array, factor: int) -> Array:
    return np.concatenate([values[..., :1]] * (-values.shape[-1] % factor) + [values], axis=-1)
