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
