"""What is known of a reading before any model: its node's mean, and its season."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from predictors.arrays import Floats

_BLOCK_STEPS = 32


@dataclass(frozen=True, eq=False)
class Baseline:
    """Each node's mean plus harmonics of one period. Models work on the anomalies that remain."""

    coefficients: Floats
    """(1 + 2 × harmonics, node): the constant, then a cosine and a sine for each harmonic."""
    period: float | None = None

    def at(self, first: int, steps: int = 1) -> Floats:
        """(steps, node), from step `first` of the readings it was fitted to. Do not write to it."""
        if self.period is None:
            return np.broadcast_to(self.coefficients, (steps, self.coefficients.shape[1]))
        waves = _few_waves if steps <= _BLOCK_STEPS else _waves
        return waves(first, steps, self.period, len(self.coefficients) // 2) @ self.coefficients


def _waves(first: int, steps: int, period: float, harmonics: int) -> Floats:
    angles = np.outer(np.arange(first, first + steps), np.arange(1, harmonics + 1) * (2 * np.pi / period))
    return np.column_stack(
        [np.ones(steps), np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(steps, -1)]
    )


_few_waves = lru_cache(maxsize=2048)(_waves)
"""Simulations ask for the same steps again and again."""


def node_means(readings: Floats) -> Floats:
    """Each node's mean through its gaps. A node with no reading gets the mean of the others."""
    means: Floats = readings.mean(axis=0)
    gappy = np.flatnonzero(np.isnan(means))
    if gappy.size:
        counts = (~np.isnan(readings[:, gappy])).sum(axis=0)
        means[gappy] = np.nansum(readings[:, gappy], axis=0) / np.where(counts, counts, np.nan)
        empty = np.isnan(means)
        means[empty] = 0.0 if empty.all() else means[~empty].mean()
    # Summing rounds; a constant node's anomalies should be exactly zero all the same.
    highest = np.fmax.reduce(readings, axis=0)
    return np.where(highest == np.fmin.reduce(readings, axis=0), highest, means)


def fit_baseline(readings: Floats, season: float | None = None, harmonics: int = 2) -> Baseline:
    """Least squares for each node on its own readings."""
    means = node_means(readings)
    if season is None:
        return Baseline(means[None])
    waves = _waves(0, len(readings), season, harmonics)
    solver, coefficients = np.linalg.pinv(waves, rcond=1e-8), np.zeros((waves.shape[1], len(means)))
    for start in range(0, len(readings), _BLOCK_STEPS):
        block = slice(start, start + _BLOCK_STEPS)
        coefficients += solver[:, block] @ (readings[block] - means)
    for node in np.flatnonzero(np.isnan(coefficients[0])):
        seen = ~np.isnan(readings[:, node])
        coefficients[:, node] = 0
        # Harmonics fitted to part of a cycle swing wildly over the rest of it.
        if seen.sum() >= max(season, 2 * len(coefficients)):
            coefficients[:, node] = np.linalg.lstsq(waves[seen], readings[seen, node] - means[node], 0.05)[0]
    coefficients[0] += means
    return Baseline(coefficients, float(season))
