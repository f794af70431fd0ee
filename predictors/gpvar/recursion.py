"""GP-VAR's arithmetic on whole arrays. Time is taken in blocks, so memory stays linear in the nodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from predictors.arrays import Bools, Floats
from predictors.errors import InputError
from predictors.gaps import usable_origins
from predictors.graphs.shifts import Shifter
from predictors.model import Training
from predictors.regression import OnlineWeights

_BLOCK_VALUES = 1 << 18
_LEAST_BLOCK_STEPS = 4


def lagged_shifts(
    shifter: Shifter, rows: Callable[[int, int], Floats], lags: int, first: int, steps: int
) -> Iterator[tuple[int, Floats]]:
    """The features at origins `first` to `steps` − 1: (first origin, (feature, node, origin)) for each block.

    `rows(start, stop)` gives the anomalies of those steps.
    """
    nodes = shifter.graph.nodes
    block = max(_LEAST_BLOCK_STEPS, _BLOCK_VALUES // (nodes * lags))
    start = max(0, first - lags + 1)
    tail = np.zeros((len(shifter.rules) + 1, nodes, lags - 1))
    if first > start:
        tail[..., start - first :] = shifter.expand(rows(start, first).T, start)
    for origin in range(first, steps, block):
        newest = shifter.expand(rows(origin, min(origin + block, steps)).T, origin)
        terms = np.concatenate([tail, newest], axis=-1)
        count = terms.shape[-1] - lags + 1
        tail = terms[..., count:].copy()
        yield origin, np.concatenate([terms[..., lag : lag + count] for lag in reversed(range(lags))])


def normal_equations(
    training: Training, shifter: Shifter, used: Bools, targets: int, per_node: bool
) -> tuple[Floats, Floats]:
    """Gram matrices (node or 1, feature, feature) and moments (node or 1, feature, target)."""
    steps, nodes = training.readings.shape
    lags = len(used) // (len(shifter.rules) + 1)
    usable = usable_origins(training.observed, lags, targets) if training.gappy else None
    groups = nodes if per_node else 1
    grams, moments = np.zeros((groups, len(used), len(used))), np.zeros((groups, len(used), targets))
    for origin, features in lagged_shifts(shifter, training.rows, lags, lags - 1, steps - targets):
        count = features.shape[-1]
        features[~used] = 0
        if usable is not None:
            features *= usable[origin - lags + 1 :][:count].T
        following = training.rows(origin + 1, origin + count + targets)
        wanted = np.stack([following[ahead : ahead + count].T for ahead in range(targets)])
        design = features.reshape(len(used), groups, -1).swapaxes(0, 1)
        grams += design @ design.swapaxes(1, 2)
        moments += design @ wanted.reshape(targets, groups, -1).transpose(1, 2, 0)
    return grams, moments


@dataclass
class Recursion:
    """Turns features into forecasts, for many origins at once."""

    shifter: Shifter
    weights: Floats
    """(node or 1, target, feature)."""
    direct: bool

    def forecast(self, features: Floats, horizon: int, origin: int = 0) -> Floats:
        """(origin, horizon, node) from (feature, node, origin)."""
        if self.direct:
            if horizon > self.weights.shape[1]:
                raise InputError(
                    f"This direct model was fitted for {self.weights.shape[1]} steps ahead, not {horizon}; "
                    f"fit it with a horizon of {horizon}."
                )
            return self._weigh(features, horizon).transpose(2, 0, 1)
        forecasts = [self._weigh(features, 1)[0]]
        for ahead in range(1, horizon):
            newest = self.shifter.expand(forecasts[-1], origin, ahead)
            features = np.concatenate([newest, features[: -len(newest)]])
            forecasts.append(self._weigh(features, 1)[0])
        return np.stack(forecasts).transpose(2, 0, 1)

    def _weigh(self, features: Floats, targets: int) -> Floats:
        if len(self.weights) == 1:
            return np.tensordot(self.weights[0, :targets], features, 1)
        return (self.weights[:, :targets] @ features.swapaxes(0, 1)).swapaxes(0, 1)

    def backtest(self, anomalies: Floats, horizon: int, first: int) -> Iterator[Floats]:
        lags = self.weights.shape[-1] // (len(self.shifter.rules) + 1)
        blocks = lagged_shifts(
            self.shifter, lambda start, stop: anomalies[start:stop], lags, first, len(anomalies)
        )
        for origin, features in blocks:
            yield self.forecast(features, horizon, origin)


class GPVARRun:
    """One step at a time. Past shifts are kept, so only the newest sample is shifted."""

    def __init__(self, recursion: Recursion, online: OnlineWeights | None) -> None:
        self._recursion = recursion
        self._online = online
        if online is not None:
            recursion.weights = online.weights
        self._features = np.zeros((recursion.weights.shape[-1], recursion.shifter.graph.nodes, 1))
        self._steps = 0
        self.flops = 0

    @property
    def state_values(self) -> int:
        held = self._features.size + self._recursion.weights.size + self._recursion.shifter.graph.edges
        return held + (self._online.state_values if self._online else 0)

    def observe(self, anomalies: Floats) -> None:
        self.observe_estimates(anomalies, anomalies)

    def observe_estimates(self, anomalies: Floats, readings: Floats) -> None:
        """Carry estimates forward, but adapt only to the readings: a model must not learn from itself."""
        newest = self._recursion.shifter.expand(anomalies[:, None])
        self._features = np.concatenate([newest, self._features[: -len(newest)]])
        self._steps += 1
        self.flops += self._recursion.shifter.flops
        # Until every lag has been seen, the features are not worth learning from.
        if self._online is not None and self._steps * len(newest) >= len(self._features):
            self.flops += self._online.learn(readings)
            self._online.remember(self._features[..., 0].T)

    def forecast(self, horizon: int) -> Floats:
        shifted = 0 if self._recursion.direct else horizon - 1
        self.flops += 2 * horizon * self._features.size + shifted * self._recursion.shifter.flops
        forecasts: Floats = self._recursion.forecast(self._features, horizon)[0]
        return forecasts
