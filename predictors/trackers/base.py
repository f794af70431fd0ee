"""What every tracker is built from, and what it does."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from predictors.arrays import Floats
from predictors.covariance import validated_share
from predictors.gaps import first_of_the_latest
from predictors.model import Model
from predictors.subgraph.model import SubgraphKalman

_AMPLE_STEPS_PER_NODE = 4
_LATEST_STEPS, _LATEST_STEPS_PER_NODE = 2000, 50
_LEAST_SIGNAL_SHARE = 0.02


class Tracker(Protocol):
    """Works on anomalies. One that keeps its own past may also offer `forecast(horizon)`."""

    flops: int
    """Arithmetic done so far."""

    @property
    def state_values(self) -> int:
        """How many numbers it holds."""

    def update(self, prior: Floats, readings: Floats) -> Floats:
        """The present on every node, from the one-step forecast x̃_t and readings z_t, NaN where none."""


@dataclass(frozen=True, eq=False)
class TrackerInputs:
    """A fitted model, its in-sample data and the designer's choices."""

    model: Model
    anomalies: Floats
    """(time, node), in-sample, NaN in gaps."""
    noise_std: float = 0.0
    neighbours: int = 16
    """The most neighbours that a local update uses."""
    rounds: int = 8
    """Of the iterative tracker."""
    fraction: float = 1.0
    """The share of nodes that sample, for a tracker that tunes itself on the in-sample data."""
    observed_history: bool = False
    """Whether the true past becomes known after each update."""
    logged_noise_std: float = 0.0
    """The noise that is already in `anomalies`."""
    subgraph: SubgraphKalman = field(default_factory=SubgraphKalman)
    """The settings of the sub-graph filter."""

    @cached_property
    def innovations(self) -> Floats:
        """ε, (time, node), NaN in gaps. Of a long log the latest are enough, and take far less time."""
        steps = max(_LATEST_STEPS, _LATEST_STEPS_PER_NODE * self.anomalies.shape[1])
        return self.model.innovations(self.anomalies[first_of_the_latest(self.anomalies, steps) :])

    @property
    def covariance(self) -> Floats:
        """Σ_ε."""
        return innovation_covariance(self.innovations, self.logged_noise_std)


def innovation_covariance(innovations: Floats, logged_noise_std: float = 0.0) -> Floats:
    """Σ_ε from (time, node) one-step errors. With gaps, each pair uses the steps that both have.

    It is the sample covariance, unless there are fewer than four steps a node. That one is singular or nearly
    so, and a tracker would amplify what it misses, so its correlations are then shrunk.
    """
    missing = np.isnan(innovations)
    # Dividing by the geometric mean of the counts keeps the matrix positive semi-definite, and trusts a
    # correlation less the fewer steps it rests on.
    scaled = np.where(missing, 0, innovations) / np.sqrt(np.maximum((~missing).sum(axis=0), 1))
    covariance: Floats = scaled.T @ scaled
    variances = np.diag(covariance).copy()
    varying, steps = variances > 0, scaled[scaled.any(axis=1)]
    if len(steps) < _AMPLE_STEPS_PER_NODE * varying.sum():
        covariance *= 1 - validated_share(steps[:, varying] * np.sqrt(len(steps) / variances[varying]))
        np.fill_diagonal(covariance, variances)
    return without_noise(covariance, logged_noise_std)


def without_noise(covariances: Floats, noise_std: float) -> Floats:
    """Σ − σ² I, kept positive definite, for (…, n, n) covariances of noisy readings.

    A tracker adds the sensors' noise by itself, and would otherwise count it twice.
    """
    if not noise_std:
        return covariances
    values, vectors = np.linalg.eigh(covariances)
    kept = np.maximum(values - noise_std**2, _LEAST_SIGNAL_SHARE * np.abs(values))
    signal: Floats = (vectors * kept[..., None, :]) @ vectors.swapaxes(-1, -2)
    return signal


def regularised_noise(covariance: Floats, noise_std: float) -> float:
    """The noise variance, raised a hair so that duplicate or constant nodes leave H_t invertible."""
    return noise_std**2 + (1e-9 * float(np.trace(covariance)) / len(covariance) or 1e-100)


class HoldingTracker:
    """Bridges gaps with no help from the neighbours.

    A node takes its forecast only if that rests on `memory` real readings. Otherwise it holds its last value,
    since forecasts made from forecasts can grow without bound. While a held value is among its lags, that
    value is also its forecast, since a model amplifies the steps that holding leaves.
    """

    flops = state_values = 0

    def __init__(self, nodes: int, memory: int) -> None:
        self._memory, self._step, self._last = memory, 0, np.zeros(nodes)
        self._last_gap, self._last_held = np.full(nodes, -1), np.full(nodes, -memory - 1)

    def update(self, prior: Floats, readings: Floats) -> Floats:
        if (missing := np.isnan(readings)).any():
            holds = missing & (self._step - self._last_gap <= self._memory)
            readings = np.where(holds, self._last, np.where(missing, prior, readings))
            self._last_gap[missing] = self._last_held[holds] = self._step
        self._step, self._last = self._step + 1, readings
        return readings

    def amended(self, forecasts: Floats) -> Floats:
        held = self._last_held >= self._step - self._memory
        return np.where(held, self._last, forecasts) if held.any() else forecasts


@dataclass
class NoTracker:
    """Each node takes its own reading if it has one, and its forecast if not."""

    flops: int = 0
    state_values: int = 0

    def update(self, prior: Floats, readings: Floats) -> Floats:
        missing = np.isnan(readings)
        return np.where(missing, prior, readings) if missing.any() else readings
