"""Between longer and shorter steps. Where they do not divide, the day's end stays put and its start is padded."""

from dataclasses import replace

import numpy as np

from controller.model.situation import Situation
from controller.solver.program import Program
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


def refine_prices(coarse: Program, duals: Array, fine: Program, factor: int) -> Array | None:
    """A coarse model's prices on its shared rows, spread over the fine model's steps."""
    if [len(rows) for rows in coarse.shared_rows] != [len(rows) for rows in fine.shared_rows]:
        return None
    prices = np.zeros(len(fine.row_low))
    for source, target in zip(coarse.shared_rows, fine.shared_rows, strict=True):
        prices[target] = np.repeat(duals[source] / factor, factor, axis=1)[:, -fine.steps :]
    return prices


def refine_values(coarse: Program, values: Array, fine: Program, factor: int) -> Array | None:
    """A coarse model's values, repeated over the fine model's steps."""
    if [len(columns) for columns in coarse.columns.values()] != [len(columns) for columns in fine.columns.values()]:
        return None
    refined = np.zeros(len(fine.low))
    for source, target in zip(coarse.columns.values(), fine.columns.values(), strict=True):
        refined[target] = np.repeat(values[source], factor, axis=1)[:, -target.shape[1] :]
    return refined


def _padded(values: Array, factor: int) -> Array:
    return np.concatenate([values[..., :1]] * (-values.shape[-1] % factor) + [values], axis=-1)
