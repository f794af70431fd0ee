"""Dual prediction: a node and its sink predict the node's reading alike, and it is sent only if it
surprises."""

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import inlined, kernel
from predictors.graphs.shifts import HEARTBEAT_STEPS

LAGS = 3
_TRIED_STEPS = 400
_RIDGE = 1e-6


class Copies:
    """What both ends take some nodes' anomalies to be. Each copy is an autoregression on its own past.

    A copy is void, and NaN, once its node has said that it has no reading or has missed a heartbeat.
    """

    def __init__(self, coefficients: Floats) -> None:
        """`coefficients` is (node, lag)."""
        self._coefficients = np.array(coefficients, dtype=float, order="C")
        self._past = np.full(coefficients.shape, np.nan)
        self._ages = np.zeros(len(coefficients), dtype=np.int64)

    def due(self, anomalies: Floats, threshold: float) -> Bools:
        """Which must be sent. A missing one is sent as NaN, once, lest the silence pass for a reading."""
        return _due(self._coefficients, self._past, self._ages, anomalies, float(threshold))

    def advance(self, sent: Bools, values: Floats) -> Floats:
        """This step's copies, given the values that were sent."""
        return _advance(self._coefficients, self._past, self._ages, sent, values)


@inlined
def _predicted(coefficients: Floats, past: Floats, ages: Ints, node: int) -> float:
    total = 0.0
    for lag in range(past.shape[1]):
        total += coefficients[node, lag] * past[node, lag]
    return total if ages[node] + 1 < HEARTBEAT_STEPS else np.nan


@kernel
def _due(coefficients: Floats, past: Floats, ages: Ints, anomalies: Floats, threshold: float) -> Bools:
    due = np.empty(len(ages), dtype=np.bool_)
    for node, anomaly in enumerate(anomalies):
        predicted = _predicted(coefficients, past, ages, node)
        due[node] = not (np.isnan(predicted) if np.isnan(anomaly) else abs(anomaly - predicted) <= threshold)
    return due


@kernel
def _advance(coefficients: Floats, past: Floats, ages: Ints, sent: Bools, values: Floats) -> Floats:
    copies = np.empty(len(ages))
    for node in range(len(ages)):
        copies[node] = values[node] if sent[node] else _predicted(coefficients, past, ages, node)
        was_void = np.isnan(past[node, 0])
        for lag in range(past.shape[1] - 1, -1, -1):
            past[node, lag] = copies[node] if was_void or not lag else past[node, lag - 1]
        ages[node] = 0 if sent[node] else ages[node] + 1
    return copies


def replay(coefficients: Floats, anomalies: Floats, threshold: float) -> tuple[Floats, Bools]:
    """The copies of (time, node) anomalies on links that lose nothing, and which of them were sent."""
    copies, held, sent = Copies(coefficients), np.empty_like(anomalies), np.empty(anomalies.shape, dtype=bool)
    for step, row in enumerate(anomalies):
        sent[step] = copies.due(row, threshold)
        held[step] = copies.advance(sent[step], row)
    return held, sent


def fit_copies(anomalies: Floats, threshold: float) -> Floats:
    """For each node, whichever of holding and its own autoregressions sends least of its log."""
    nodes = anomalies.shape[1]
    holding = np.tile(np.eye(1, LAGS), (nodes, 1))
    orders = range(1, min(LAGS, len(anomalies) - 1) + 1)
    candidates = np.array([holding, *(_autoregression(anomalies, order) for order in orders)])
    # All candidates are tried at once, as if they were further nodes.
    tried = np.tile(anomalies[-_TRIED_STEPS:], len(candidates))
    sent = replay(candidates.reshape(-1, LAGS), tried, threshold)[1].sum(axis=0).reshape(-1, nodes)
    best: Floats = candidates[np.argmin(sent, axis=0), np.arange(nodes)]
    return best


def _autoregression(anomalies: Floats, order: int) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(anomalies, order + 1, axis=0)[..., ::-1]
    windows = np.where(np.isnan(windows).any(axis=2, keepdims=True), 0, windows)
    gram = np.einsum("tni,tnj->nij", windows, windows)
    ridge = (_RIDGE * gram[:, :1, :1] + 1e-300) * np.eye(order)
    return np.pad(
        np.linalg.solve(gram[:, 1:, 1:] + ridge, gram[:, 1:, :1])[..., 0], ((0, 0), (0, LAGS - order))
    )
