"""Checking GP-VAR's stability without an eigendecomposition, and enforcing it."""

import numpy as np

from predictors.arrays import Floats
from predictors.gpvar.recursion import Recursion, as_past
from predictors.graphs.graph import Graph
from predictors.graphs.shifts import Recurrence, Shifter, responses
from predictors.regression import whitener
from predictors.stability import (
    STABLE_RADIUS,
    companion_radius,
    damped,
    frequency_samples,
    root_radii,
    to_reflections,
)

_EXACT_STATES = 300
_TRIAL_STEPS = 48


def shared_radius(by_lag: Floats, rules: tuple[Recurrence, ...], graph: Graph) -> float:
    """A bound on the largest root of the recursion with (lag, degree) weights; if it is above 1, the root.

    Stability on all of [0, 1] settles the matter at no cost. But a polynomial is free to swing between the
    graph's eigenvalues, so before a fit is called unstable they are looked for.
    """
    everywhere = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
    bound = float(root_radii((by_lag @ responses(rules, everywhere)).T).max())
    if bound <= STABLE_RADIUS:
        return bound
    return float(root_radii((by_lag @ responses(rules, frequency_samples(graph))).T).max())


def dense_matrices(weights: Floats, shifter: Shifter) -> Floats:
    """(lag, node, node) from one-step weights, (node or 1, feature)."""
    nodes = shifter.graph.nodes
    by_lag = np.broadcast_to(weights, (nodes, weights.shape[1])).reshape(nodes, -1, len(shifter.rules) + 1)
    matrices: Floats = np.einsum("ipl,lij->pij", by_lag, shifter.expand(np.eye(nodes)))
    return matrices


def per_node_radius(weights: Floats, shifter: Shifter) -> float:
    """The largest root when every node has weights of its own, (node, feature), so frequencies are coupled.

    On a large graph it is estimated by running the recursion from noise, which can miss a slow growth.
    """
    nodes, degrees = shifter.graph.nodes, len(shifter.rules) + 1
    lags = weights.shape[1] // degrees
    if nodes * lags <= _EXACT_STATES:
        return companion_radius(dense_matrices(weights, shifter))
    recursion = Recursion(shifter, weights[:, None], direct=False)
    newest = np.random.default_rng(0).standard_normal((nodes, 1))
    features, growth = np.zeros((weights.shape[1], nodes, 1)), []
    for _ in range(_TRIAL_STEPS):
        features = np.concatenate([shifter.expand(newest), features[:-degrees]])
        size = float(np.linalg.norm(features[::degrees]))
        if not size:
            return 0.0
        features /= size
        growth.append(np.log(size))
        newest = recursion.forecast(as_past(features, lags), 1)[0].T
    # Peaks are compared, as an oscillation's size rises and falls within each cycle.
    _, middle, late = np.cumsum(growth).reshape(3, -1).max(axis=1)
    return float(np.exp((late - middle) / (_TRIAL_STEPS // 3)))


def stabilised(weights: Floats, gram: Floats, rules: tuple[Recurrence, ...], graph: Graph) -> Floats:
    """The (feature,) weights that add least to the fit's cost while no root passes `STABLE_RADIUS`."""
    from scipy.optimize import minimize

    basis = responses(rules, frequency_samples(graph))

    def recursions(candidate: Floats) -> Floats:
        return (candidate.reshape(-1, len(basis)) @ basis).T

    def drawn_in(candidate: Floats) -> Floats:
        factor = min(1.0, STABLE_RADIUS / root_radii(recursions(candidate)).max())
        return damped(candidate.reshape(-1, len(basis)).T, factor).T.ravel()

    def added_cost(candidate: Floats) -> float:
        return float((candidate - weights) @ gram @ (candidate - weights))

    # Drawing in every root alike is always stable, but also harms the frequencies that were stable already.
    safe = drawn_in(weights)
    if not added_cost(safe) > 0:
        return safe
    directions = whitener(gram) * np.sqrt(added_cost(safe))
    origin = directions.T @ gram @ (weights - safe) / added_cost(safe)

    def margins(move: Floats) -> Floats:
        reflections = to_reflections(damped(recursions(safe + directions @ move), 1 / STABLE_RADIUS)).ravel()
        return np.concatenate([1 - reflections, 1 + reflections])

    found = minimize(
        lambda move: ((move - origin) @ (move - origin), 2 * (move - origin)),
        np.zeros_like(origin),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": margins},
    )
    return min(safe, drawn_in(safe + directions @ np.nan_to_num(found.x)), key=added_cost)
