"""Choosing each node's members, and fitting its model to their logs. The work is linear in the nodes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from predictors.arrays import Bools, Floats, Ints
from predictors.graphs.graph import Graph
from predictors.rivals.var import stacked_lags
from predictors.stability import companion_radius

_RADIUS = 0.999
_SHARED_AR_STEPS = 50
"""The AR that all axes of the state share weighs as much as this many steps of an axis's own."""


def choose_members(graph: Graph, anomalies: Floats, samplers: Bools, hops: int, most: int) -> list[Ints]:
    """Each node with up to `most` nodes that sample: by hops, and then by how alike their changes are.

    A node further away is taken only from a neighbour's members, so that someone passes its readings on.
    """
    changes = changes_of(anomalies)
    members = [np.array([node]) for node in range(graph.nodes)]
    for _ in range(hops):
        offers = [own[samplers[own]] for own in members]
        for node, own in enumerate(members):
            if len(own) <= most and graph.degrees[node]:
                fresh = np.setdiff1d(np.concatenate([offers[other] for other in graph.neighbours(node)]), own)
                members[node] = np.r_[own, alike_first(changes, node, fresh)][: most + 1]
    return members


def changes_of(anomalies: Floats) -> Floats:
    """(node, step): first differences at unit length, so that their products are correlations."""
    changes = np.ascontiguousarray(np.diff(anomalies, axis=0).T)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    return changes


def alike_first(changes: Floats, node: int, others: Ints) -> Ints:
    return others[np.argsort(-(changes[others] @ changes[node]), kind="stable")]


class NodeFit(NamedTuple):
    """The fitted fields of a `FilterRecord`."""

    observation: Floats
    observation_noise: Floats
    transition: Floats
    process_noise: Floats
    prior: Floats


def fit_scaled(log: Floats, noise: Floats, rank: int, lags: int, penalty: float) -> NodeFit:
    """From the members' (time, member) log at unit variance, and the variance of the noise that is in it."""
    covariance = _less(log.T @ log / len(log), np.diag(noise))
    mixing = _state_mixing(covariance, rank)
    series, rank = log @ mixing, mixing.shape[1]
    spread = mixing.T @ covariance @ mixing
    observation = np.asarray(
        np.linalg.solve(spread + 1e-9 * np.eye(rank), mixing.T @ covariance).T, dtype=float
    )
    observation[0] = np.eye(rank)[0]
    unexplained = np.eye(len(covariance)) - observation @ mixing.T
    # What the state leaves unexplained is not white, so each reading tells less than its variance suggests.
    observation_noise = 2 * np.diag(unexplained @ covariance @ unexplained.T).clip(0) + noise + 1e-6

    stacked = stacked_lags(series, lags + 1)
    moments = _less(
        stacked.T @ stacked / len(stacked), block_diag(*[(mixing.T * noise) @ mixing] * (lags + 1))
    )
    transition = _stable(_transition(moments, rank, len(stacked), penalty))
    process_noise = _residual_covariance(moments, transition)
    process_noise = 0.99 * process_noise + np.diag(0.01 * np.diag(process_noise) + 1e-7)
    prior = moments[rank:, rank:] + np.kron(np.eye(lags), process_noise)
    return NodeFit(observation, observation_noise, transition, process_noise, prior)


def _state_mixing(gram: Floats, rank: int) -> Floats:
    """W in s = Wᵀz: the node's own value, and the leading components of what the others add to it."""
    rest = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / (gram[0, 0] or 1.0)
    mixing = np.zeros((len(gram), min(rank, len(gram))))
    mixing[0, 0], mixing[1:, 1:] = 1, np.linalg.eigh(rest)[1][:, ::-1][:, : rank - 1]
    return mixing


def _transition(moments: Floats, rank: int, steps: int, penalty: float) -> Floats:
    """A VAR by ridge regression toward a scalar AR for each principal axis of the state.

    `moments` is the covariance of (s_t, s_{t−1}, …).
    """
    gram, sides, axes = moments[rank:, rank:], moments[rank:, :rank], np.linalg.eigh(moments[:rank, :rank])[1]
    lags = len(gram) // rank
    axis_grams = np.einsum(
        "ai,paqi->ipq", axes, gram.reshape(lags, rank, lags, rank) @ axes
    ) + 1e-12 * np.eye(lags)
    axis_sides = np.einsum("ai,pai->ip", axes, sides.reshape(lags, rank, rank) @ axes)
    power = np.trace(axis_grams, axis1=1, axis2=2)[:, None, None]
    pulls = _SHARED_AR_STEPS / steps * np.mean(axis_grams / power, axis=0) * power
    shared = np.linalg.solve(axis_grams.sum(axis=0), axis_sides.sum(axis=0))
    scalars = np.linalg.solve(axis_grams + pulls, (axis_sides + pulls @ shared)[..., None])[..., 0]
    start = np.hstack([(axes * weights) @ axes.T for weights in scalars.T])
    ridge = penalty / steps * np.trace(_residual_covariance(moments, start)) / rank + 1e-10
    transition: Floats = start + np.linalg.solve(gram + ridge * np.eye(len(gram)), sides - gram @ start.T).T
    return transition


def _residual_covariance(moments: Floats, transition: Floats) -> Floats:
    residual = np.hstack([np.eye(len(transition)), -transition])
    covariance: Floats = residual @ moments @ residual.T
    return (covariance + covariance.T) / 2


def _stable(transition: Floats) -> Floats:
    """Scaling lag p by γᵖ scales every root by γ."""
    by_lag = np.array(np.hsplit(transition, transition.shape[1] // len(transition)))
    factor = _RADIUS / max(companion_radius(by_lag), _RADIUS)
    return np.hstack([factor**lag * matrix for lag, matrix in enumerate(by_lag, 1)])


def _less(covariance: Floats, noise: Floats) -> Floats:
    """A covariance of the log without the sensors' noise, which the filter adds by itself. It stays
    positive."""
    if not noise.any():
        return covariance
    values, vectors = np.linalg.eigh(covariance - noise)
    least = 0.05 * np.einsum("ai,ab,bi->i", vectors, covariance, vectors)
    signal: Floats = (vectors * np.maximum(values, least)) @ vectors.T
    return signal
