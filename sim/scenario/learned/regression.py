"""The predictors' weights for each lead time, fitted on the days before a midnight."""

from typing import NamedTuple

import numpy as np

from plant.arrays import Array
from sim.scenario.learned.past import Past
from sim.scenario.learned.predictors import Predictors

FIRST_DAYS = 3  # of history, which the profiles need before anything is learned from them
# The lead times from one of these to the next form a band, and share their weights.
EDGES_H = (0, 1 / 12, 1 / 6, 1 / 4, 1 / 2, 1, 2, 3, 4, 6, 8, 11, 14, 18, 21, 24, 30, 36, 48, 60, 72, 96, 120, 144, 168)
SAMPLES_PER_DAY = 48  # for each band
MEMORY_DAYS = 60  # a day counts 1/e as much after this long
SCORE_DAYS = 14  # likewise, in judging how well the regression does
# The persistence forecast counts as this many days of evidence, and more for each hour of lead time.
PRIOR_DAYS, PRIOR_DAYS_PER_H = 0.5, 0.6
GOLDEN_SHARE = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1


class Evidence(NamedTuple):
    """Sums for each band over the days before `day`, in which older days count less."""

    day: int
    moments: Array  # [band, column, column]: of the predictors and, last, of what persistence missed
    days: Array
    error: Array  # absolute, of the forecasts as they were made
    persistence_error: Array


class Regression:
    """Ridge regression of what the persistence forecast misses. It fits day after day, as far as it is asked."""

    def __init__(self, past: Past) -> None:
        self.predictors = Predictors(past)
        self._values, self._day_steps = past.values, past.day_steps
        self._edges = np.unique(np.round(np.array(EDGES_H) * past.day_steps / 24).astype(int))
        self.band = np.repeat(np.arange(len(self._edges) - 1), np.diff(self._edges))  # [lead time in steps]
        self._prior_days = PRIOR_DAYS + PRIOR_DAYS_PER_H * self._edges[:-1] * 24 / past.day_steps
        bands, _, columns = self._samples(FIRST_DAYS)[0].shape
        self._weights = {FIRST_DAYS: np.zeros((bands, columns - 1))}
        self._evidence = Evidence(FIRST_DAYS, np.zeros((bands, columns, columns)), *np.zeros((3, bands)))

    def weights(self, day: int) -> Array:
        """[band, predictor], from the days before that day."""
        while day not in self._weights:
            evidence = self._with_next_day(self._evidence)
            self._weights[evidence.day] = self._fitted(evidence)
            self._evidence = evidence
        return self._weights[day]

    def _with_next_day(self, old: Evidence) -> Evidence:
        samples, usable_share = self._samples(old.day)
        missed = samples[..., -1]
        errors = np.abs(missed - np.einsum("bsp,bp->bs", samples[..., :-1], self._weights[old.day]))
        # Huber's weights: an error above the day's mean counts by its size, not its square, so no spike rules the fit.
        usual = errors.mean(axis=1) + 1e-3 * np.abs(samples).mean(axis=(1, 2))
        size = np.maximum(errors, np.where(usual > 0, usual, 1)[:, None])
        moments = (samples / size[..., None]).transpose(0, 2, 1) @ samples
        kept, score_kept = 1 - 1 / MEMORY_DAYS, 1 - 1 / SCORE_DAYS
        return Evidence(
            old.day + 1,
            kept * old.moments + moments,
            kept * old.days + usable_share,
            score_kept * old.error + errors.sum(axis=1),
            score_kept * old.persistence_error + np.abs(missed).sum(axis=1),
        )

    def _fitted(self, evidence: Evidence) -> Array:
        """The penalty pulls towards persistence. It fades as days add up, and as the regression proves better."""
        unexplained = (evidence.error / np.maximum(evidence.persistence_error, 1e-100)) ** 2
        penalty = self._prior_days * unexplained / np.maximum(evidence.days, 1e-3) + 1e-6
        gram, right = evidence.moments[:, :-1, :-1].copy(), evidence.moments[:, :-1, -1:]
        squares = np.einsum("bii->bi", gram)  # a view of the diagonals
        squares += penalty[:, None] * squares + 1e-12 * squares.max(axis=1, keepdims=True) + 1e-100
        return np.asarray(np.linalg.solve(gram, right)[..., 0])

    def _samples(self, day: int) -> tuple[Array, Array]:
        """Forecasts of times in that day as [band, sample, column], and each band's share that had enough history."""
        index = np.arange(SAMPLES_PER_DAY)
        spread = (day * SAMPLES_PER_DAY + index) * GOLDEN_SHARE % 1
        time = ((index + spread) * self._day_steps / SAMPLES_PER_DAY).astype(int)
        lead = self._edges[:-1, None] + (np.diff(self._edges)[:, None] * spread).astype(int)
        target = np.broadcast_to(day * self._day_steps + time, lead.shape).ravel()
        origin, first = target - lead.ravel(), FIRST_DAYS * self._day_steps
        persistence, columns = self.predictors.at(np.maximum(origin, first), target)
        is_usable = origin >= first
        samples = np.column_stack([columns, self._values[target] - persistence]) * is_usable[:, None]
        return samples.reshape(*lead.shape, -1), is_usable.reshape(lead.shape).mean(axis=1)
