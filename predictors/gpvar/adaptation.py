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
        self.weights, self._fitted = np.array(weights, order="C"), np.array(weights, order="C")
        self._lags, self._limit = lags, limit
        self._steps, self._real_steps = 0, np.zeros(len(weights))
        # P is kept as W R Rᵀ Wᵀ, with W Wᵀ its starting value. Rounding can then neither make it indefinite
        # nor let it grow in directions that the features never take.
        starts = [own @ whitener(own) for own in gain.reshape(-1, *gain.shape[-2:])]
        self._ranks = np.broadcast_to([start.shape[1] for start in starts], len(weights))
        size = int(self._ranks.max())
        self._whitening = np.zeros((len(starts), weights.shape[2], size))
        for padded, start in zip(self._whitening, starts, strict=True):
            padded[:, : start.shape[1]] = start
        identities = np.eye(size) * (np.arange(size) < self._ranks[:, None, None])
        self._roots = np.repeat(identities[:, None], weights.shape[1], axis=1)
        self._forgetting = forgetting
        self._past: list[Floats] = []

    @property
    def state_values(self) -> int:
        return int(self._roots.size + self._whitening.size + self.weights.size)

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
        from predictors.gpvar.kernels import learn

        known, rows = np.flatnonzero(~np.isnan(targets)), len(self._past)
        if not rows or not known.size:
            return 0
        limit = np.inf if self._limit is None else self._limit
        learn(
            known, targets[known], np.array(self._past), self._whitening, self._WIND_UP * self._ranks,
            self._roots, self.weights, self._fitted, self._forgetting, limit,
        )  # fmt: skip
        features, size = self._whitening.shape[1:]
        return int(len(known) * rows * (9 * size**2 + 4 * features * (2 + size)))
