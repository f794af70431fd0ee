"""Least squares from normal equations, which nodes can gather apart and add up."""

import numpy as np

from predictors.arrays import Floats

_NEGLIGIBLE = 1e-13


def whitener(gram: Floats) -> Floats:
    """W with Wᵀ G W = I on the directions that the data spans.

    A graph with few distinct eigenvalues, such as a star, makes high shifts exact copies of low ones; those
    directions are left out, so W Wᵀ serves as the inverse of G.
    """
    squares = np.diag(gram)
    scale = np.sqrt(np.where(squares > 1e-24 * squares.max(), squares, np.inf))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > _NEGLIGIBLE * max(values[-1], 1.0)
    basis: Floats = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
    return basis


def solve_shared(gram: Floats, moments: Floats) -> Floats:
    """The (feature, target) coefficients c of G c = m."""
    basis = whitener(gram)
    return basis @ (basis.T @ moments)


def solve_per_node(
    grams: Floats, moments: Floats, shared: Floats, mean_gram: Floats, shrinkage: float
) -> Floats:
    """(node, feature, target): each node's own fit, pulled toward the shared one.

    The ridge penalty is `shrinkage` times the mean Gram matrix, so at 1 the shared fit weighs as much as a
    typical node's own data.
    """
    basis = whitener(mean_gram)
    penalised = basis.T @ grams @ basis + shrinkage * np.eye(basis.shape[1])
    own: Floats = shared + basis @ np.linalg.solve(penalised, basis.T @ (moments - grams @ shared))
    return own


def adaptation_gain(mean_gram: Floats, rows: int, forgetting: float) -> Floats:
    """The matrix P that recursive least squares would have reached on data like the training set."""
    basis = whitener(mean_gram)
    return basis @ basis.T * max(1.0, rows * (1 - forgetting))


class OnlineWeights:
    """Recursive least squares with forgetting, for any number of nodes at once, each on its own data.

    `weights` is (node, horizon, feature). Row h learns from the features of h + 1 steps before. `gain` is one
    matrix for all nodes, or one for each.
    """

    _WIND_UP = 4.0

    def __init__(self, weights: Floats, gain: Floats, forgetting: float) -> None:
        self.weights = np.array(weights)
        # P is kept as W R Rᵀ Wᵀ, with W Wᵀ its starting value. Rounding can then neither make it indefinite
        # nor let it grow in directions that the features never take.
        starts = [own @ whitener(own) for own in gain.reshape(-1, *gain.shape[-2:])]
        self._ranks = np.broadcast_to([start.shape[1] for start in starts], len(weights))
        size = int(self._ranks.max())
        padded = np.array([np.pad(start, ((0, 0), (0, size - start.shape[1]))) for start in starts])
        self._whitening, self._whitening_size = (
            np.broadcast_to(padded, (len(weights), *padded.shape[1:])),
            padded.size,
        )
        identities = np.eye(size) * (np.arange(size) < self._ranks[:, None, None])
        self._roots = np.repeat(identities[:, None], weights.shape[1], axis=1)
        self._forgetting = forgetting
        self._past: list[Floats] = []

    @property
    def state_values(self) -> int:
        return int(self._roots.size + self._whitening_size)

    def learn(self, targets: Floats) -> int:
        """Correct the weights by this step's (node,) values, NaN where there is none. Returns the flops."""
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
        self.weights[known, :rows] = weights + errors * ((scale * pull)[..., 0] @ whitening.swapaxes(1, 2))
        roots -= scale / (1 + np.sqrt(scale * self._forgetting)) * pull * spread
        # Without fresh information, forgetting would blow P up and the next reading would throw the weights.
        calm = (roots**2).sum(axis=(-2, -1), keepdims=True) < self._WIND_UP * self._ranks[
            known, None, None, None
        ]
        self._roots[known, :rows] = roots / np.where(calm, np.sqrt(self._forgetting), 1.0)
        return int(9 * roots.size + 4 * features.size * (1 + roots.shape[-1]))

    def remember(self, features: Floats) -> None:
        """Keep this step's (node, feature) values until their targets arrive."""
        self._past = [features, *self._past[: self.weights.shape[1] - 1]]
