"""The compiled steps of GP-VAR's variants. The plain model needs none, and so never waits for Numba."""

import numpy as np

from predictors.arrays import Floats, Ints
from predictors.compiled import inlined, kernel


@kernel
def edge_sums(starts: Ints, weights: Floats, differences: Floats, targets: int) -> Floats:
    """Σ_j Σ_q b_{ij,h,q} d_{ij,t−q}, as `EdgeTerms.of` gives it."""
    sums = np.zeros((targets, len(starts) - 1, differences.shape[2]))
    for origin in range(differences.shape[2]):
        for node in range(len(starts) - 1):
            for edge in range(starts[node], starts[node + 1]):
                for lag in range(weights.shape[2]):
                    for target in range(targets):
                        sums[target, node, origin] += (
                            weights[edge, target, lag] * differences[lag, edge, origin]
                        )
    return sums


@kernel
def learn(
    known: Ints, targets: Floats, past: Floats, whitenings: Floats, most_traces: Floats,
    all_roots: Floats, all_weights: Floats, all_fitted: Floats, forgetting: float, limit: float,
) -> None:  # fmt: skip
    """One step of recursive least squares for each `known` node and horizon, in square-root form."""
    count, size = whitenings.shape[1:]
    whitened, spread, pull = np.empty(size), np.empty(size), np.empty(size)
    for place, node in enumerate(known):
        whitening = whitenings[node if len(whitenings) > 1 else 0]
        for row in range(len(past)):
            features, roots, weights = past[row, node], all_roots[node, row], all_weights[node, row]
            _times(whitening.T, features, whitened)
            _times(roots.T, whitened, spread)
            _times(roots, spread, pull)
            scale, error = 1 / (forgetting + _dot(spread, spread)), targets[place] - _dot(weights, features)
            fitted, drift = all_fitted[node, row], 0.0
            for feature in range(count):
                weights[feature] += error * scale * _dot(whitening[feature], pull)
                drift += abs(weights[feature] - fitted[feature])
            for feature in range(count if drift > limit else 0):
                weights[feature] -= (weights[feature] - fitted[feature]) * (1 - limit / drift)
            _shrink(
                roots, pull, spread, scale / (1 + np.sqrt(scale * forgetting)), forgetting, most_traces[node]
            )


@inlined
def _shrink(
    roots: Floats, pull: Floats, spread: Floats, share: float, forgetting: float, most_trace: float
) -> None:
    trace = 0.0
    for row in range(len(roots)):
        for column in range(len(roots)):
            roots[row, column] -= share * pull[row] * spread[column]
            trace += roots[row, column] ** 2
    # Without fresh information, forgetting would blow P up and the next reading would throw the weights.
    growth = 1 / np.sqrt(forgetting) if trace < most_trace else 1.0
    for row in range(len(roots)):
        for column in range(len(roots)):
            roots[row, column] *= growth


@inlined
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@inlined
def _times(matrix: Floats, vector: Floats, product: Floats) -> None:
    for row in range(len(product)):
        product[row] = 0
        for column in range(len(vector)):
            product[row] += matrix[row, column] * vector[column]
