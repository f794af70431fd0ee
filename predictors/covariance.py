"""Covariance estimates of zero-mean (sample, variable) data, for few samples or heavy tails."""

import numpy as np

from predictors.arrays import Floats

_TYLER_STEPS = 100
_FOLDS = 4
_ONE_FOLD_SIZE = 1000


def validated_share(samples: Floats) -> float:
    """δ in (1 − δ) C + δ I, for variables of unit variance, under which held-out samples are likeliest.

    Ledoit and Wolf's δ makes C close; this one makes its inverse sound, which is what a Kalman gain needs.
    """
    rows, size = samples.shape
    if rows < _FOLDS:
        return 1.0
    shares = np.geomspace(1e-4, 1, 25)[:, None]
    costs = np.zeros(len(shares))
    for held in np.array_split(np.arange(rows), _FOLDS)[-1 if size > _ONE_FOLD_SIZE else 0 :]:
        rest = np.delete(samples, held, axis=0)
        values, vectors = _principal_axes(rest)
        variances = (1 - shares) * values + shares
        powers = np.mean((samples[held] @ vectors) ** 2, axis=0)
        costs += (np.log(variances) + powers / variances).sum(axis=1)
        # In the directions that fewer samples than variables leave out, the variance is δ alone.
        unspanned = np.sum(samples[held] ** 2) / len(held) - powers.sum()
        costs += (size - len(values)) * np.log(shares[:, 0]) + unspanned / shares[:, 0]
    return float(shares[costs.argmin(), 0])


def _principal_axes(samples: Floats) -> tuple[Floats, Floats]:
    """The sample covariance's eigenvalues and eigenvectors; with few samples, only as many as there are."""
    if 2 * len(samples) < samples.shape[1]:
        _, singular, vectors = np.linalg.svd(samples, full_matrices=False)
        return singular**2 / len(samples), vectors.T
    values, vectors = np.linalg.eigh(samples.T @ samples / len(samples))
    return np.maximum(values, 0), vectors


def ledoit_wolf_share(samples: Floats) -> float:
    """δ in (1 − δ) C + δ (tr C / n) I: the blend of the sample covariance C with the least expected error."""
    rows, size = samples.shape
    lengths = np.einsum("ti,ti->t", samples, samples)
    products = samples.T @ samples if size < rows else samples @ samples.T
    squared = float(np.sum(products**2)) / rows**2
    spread = squared - float(lengths.mean()) ** 2 / size
    noise = (float(np.mean(lengths**2)) - squared) / rows
    return min(max(noise / spread, 0.0), 1.0) if spread > 0 else 0.0


def tyler_weights(samples: Floats) -> Floats:
    """w, with mean one, such that Tyler's estimate is proportional to C = Σ_t w_t z_t z_tᵀ.

    Each w_t is inversely proportional to z_tᵀ C⁻¹ z_t, within the space that the samples span. That fixed
    point needs more samples than dimensions; with fewer than twice as many, the C in it is shrunk toward I.
    """
    live = samples.any(axis=1)
    weights = np.zeros(len(samples))
    if not live.any():
        return weights + 1
    left, values, _ = np.linalg.svd(samples[live], full_matrices=False)
    rank = int((values > 1e-7 * values[0]).sum())
    shrinkage = max(0.0, 1 - len(left) / (2 * rank))
    # Unshrunk, the weights are the same in any coordinates, and whitened ones are the most accurate.
    points = left[:, :rank] * (values[:rank] if shrinkage else 1)
    own = 1 / np.maximum((points**2).sum(axis=1), 1e-200)
    for _ in range(_TYLER_STEPS):
        scatter = (points.T * own) @ points
        scatter = (1 - shrinkage) * scatter / np.trace(scatter) + (shrinkage + 1e-12) / rank * np.eye(rank)
        distances = np.einsum("ti,ti->t", points @ np.linalg.inv(scatter), points)
        previous, own = own, 1 / np.maximum(distances, 1e-12 * np.median(distances))
        own /= own.mean()
        if np.abs(own / previous - 1).max() < 1e-6:
            break
    weights[live] = own
    weights /= weights.mean()
    return weights
