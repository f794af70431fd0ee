"""Nodes that go on fitting their coefficients as they forecast."""

import numpy as np

from predictors.arrays import Floats
from predictors.regression import whitener

DRIFT_LIMIT = 1.5
"""On generated weather, 1 held back useful adaptation, and 4 let recursive forecasts explode."""


def adaptation_gain(mean_gram: Floats, rows: int, forgetting: float) -> Floats:
    """The matrix P that recursive least squares would have reached on data like the training set."""
    basis = whitener(mean_gram)
    return basis @ basis.T * max(1.0, rows * (1 - forgetting))


class OnlineWeights:
    """Recursive least squares with forgetting, for any number of nodes at once, each on its own data.

    `weights` is (node, horizon, feature). Row h learns from the features of h + 1 steps before. `gain` is one
    matrix for all nodes, or one for each.

    A node learns only where its target and all its own `lags` were real readings, and not estimates. Its
    weights stay within `limit` of the fitted ones, in the sum of their absolute changes. Each shift is about
    as large as the values, so that bounds what adaptation can add to a forecast. A model stored in format 1
    has no `limit`, and learns wherever the target is real.
    """

    _WIND_UP = 4.0

    def __init__(
        self, weights: Floats, gain: Floats, forgetting: float, lags: int, limit: float | None
    ) -> None:
        self.weights, self._fitted = np.array(weights), weights
        self._lags, self._limit = lags, limit
        self._steps, self._real_steps = 0, np.zeros(len(weights))
        # P is kept as W R Rᵀ Wᵀ, with W Wᵀ its starting value. Rounding can then neither make it indefinite
        # nor let it grow in directions that the features never take.
        starts = [own @ whitener(own) for own in gain.reshape(-1, *gain.shape[-2:])]
        self._ranks = np.broadcast_to([start.shape[1] for start in starts], len(weights))
        size = int(self._ranks.max())
        padded = np.array([np.pad(start, ((0, 0), (0, size - start.shape[1]))) for start in starts])
        self._whitening = np.broadcast_to(padded, (len(weights), *padded.shape[1:]))
        self._whitening_size = padded.size
        identities = np.eye(size) * (np.arange(size) < self._ranks[:, None, None])
        self._roots = np.repeat(identities[:, None], weights.shape[1], axis=1)
        self._forgetting = forgetting
        self._past: list[Floats] = []

    @property
    def state_values(self) -> int:
        return int(self._roots.size + self._whitening_size + self.weights.size)

    def step(self, readings: Floats, features: Floats) -> int:
        """Learn from this step's readings, NaN where there is none, and keep its (node, feature) values.

        Returns the flops.
        """
        self._steps, self._real_steps = self._steps + 1, np.where(np.isnan(readings), 0, self._real_steps + 1)
        if self._steps < self._lags:
            return 0
        flops = self._learn(readings)
        if self._limit is not None:
            # Features of zero teach nothing.
            features = features * (self._real_steps >= self._lags)[:, None]
        self._past = [features, *self._past[: self.weights.shape[1] - 1]]
        return flops

    def _learn(self, targets: Floats) -> int:
        known = np.flatnonzero(~np.isnan(targets))
        if not self._past or not known.size:
            return 0
        rows = len(self._past)
        features = np.stack(self._past, axis=1)[known]
        roots, weights = self._roots[known, :rows], self.weights[known, :rows]
        whitening = self._whitening[known]
        spread = (features @ whitening)[..., None, :] @ roots
        pull = roots @ spread.swapaxes(-1, -2)
        scale = 1 / (self._forgetting + (spread**2).sum(axis=-1, keepdims=True))
        errors = targets[known, None, None] - (weights * features).sum(axis=-1, keepdims=True)
        weights = weights + errors * ((scale * pull)[..., 0] @ whitening.swapaxes(1, 2))
        if self._limit is not None:
            drift = weights - self._fitted[known, :rows]
            weights -= drift * (1 - self._limit / np.abs(drift).sum(axis=-1, keepdims=True).clip(self._limit))
        self.weights[known, :rows] = weights
        roots -= scale / (1 + np.sqrt(scale * self._forgetting)) * pull * spread
        # Without fresh information, forgetting would blow P up and the next reading would throw the weights.
        calm = (roots**2).sum(axis=(-2, -1), keepdims=True) < self._WIND_UP * self._ranks[
            known, None, None, None
        ]
        self._roots[known, :rows] = roots / np.where(calm, np.sqrt(self._forgetting), 1.0)
        return int(9 * roots.size + 4 * features.size * (2 + roots.shape[-1]))
