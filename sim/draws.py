"""Random streams, each named for what it decides, so that no key of a scenario moves another's draws."""

from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from plant.arrays import Array
from plant.clock import Clock

KNOT_H = 0.25  # noise is drawn on this grid whatever the dispatch step
MEMORY_H = 1.5  # autocorrelation (1 + t / 1.5) exp(-t / 1.5): 0.86, 0.62 and 0.25 at 1, 2 and 4 hours


def _impulse_response() -> Array:
    """Two equal first-order lags in a row, cut off where nothing is left and scaled to unit variance."""
    age_h = np.arange(KNOT_H / 2, 10 * MEMORY_H, KNOT_H)
    response = age_h * np.exp(-age_h / MEMORY_H)
    return response / np.linalg.norm(response)


RESPONSE = _impulse_response()


@dataclass(frozen=True)
class Draws:
    clock: Clock
    seed: int
    run: int

    def stream(self, name: str) -> np.random.Generator:
        key = int.from_bytes(sha256(name.encode()).digest()[:8])
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.run, key)))

    def noise(self, name: str) -> Array:
        """[2, step]: two independent, smooth, standard normal series. A longer period only adds to their ends."""
        middles_h = (np.arange(self.clock.steps) + 0.5) * self.clock.step_h
        knots_h = np.arange(int(middles_h[-1] / KNOT_H) + 2) * KNOT_H
        white = self.stream(name).standard_normal((len(knots_h) + len(RESPONSE) - 1, 2))
        return np.array([np.interp(middles_h, knots_h, np.convolve(row, RESPONSE, "valid")) for row in white.T])
