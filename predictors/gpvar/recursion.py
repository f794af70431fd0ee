"""GP-VAR's arithmetic on whole arrays. Time is taken in blocks, so memory stays linear in the nodes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from predictors.arrays import Bools, Floats
from predictors.errors import InputError
from predictors.gaps import usable_origins
from predictors.gpvar.adaptation import OnlineWeights
from predictors.gpvar.edges import EdgeTerms
from predictors.graphs.shifts import Expander
from predictors.model import Training

_BLOCK_VALUES = 1 << 18
_LEAST_BLOCK_STEPS = 4
_FEW_VALUES = 10_000
"""With so few, calling NumPy for each lag takes longer than the arithmetic."""


def lagged_shifts(
    shifter: Expander, rows: Callable[[int, int], Floats], lags: int, first: int, steps: int
) -> Iterator[tuple[int, Floats]]:
    """The features at origins `first` to `steps` − 1: (first origin, (feature, node, origin)) for each block.

    `rows(start, stop)` gives the anomalies of those steps.
    """
    nodes = shifter.nodes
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
    training: Training, shifter: Expander, used: Bools, targets: int, per_node: bool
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


class Lag(NamedTuple):
    """What the nodes hold of one step, or of a run of steps (origins)."""

    shifts: Floats
    """(degree, node, origin)."""
    differences: Floats = np.zeros((0, 0))
    """With `EdgeTerms`, their d."""
    fresh: Bools = np.ones((1, 1), dtype=bool)
    """(node, origin): whether the node had heard all its sources lately."""


@dataclass
class Recursion:
    """x̃_{t+h} = Σ_p Σ_l w_{h,p,l} y_{l,t−p}, where y_l is the l-th basis polynomial of S applied to x.

    A direct model has weights for each h. A recursive one has them for h = 1, and takes each forecast as the
    newest x to make the next. A `past` has a `Lag` for each lag, the newest first.
    """

    shifter: Expander
    weights: Floats
    """(node or 1, target, lag × degree)."""
    direct: bool
    edges: EdgeTerms | None = None
    on_fresh: Callable[[Bools, int], None] | None = None
    """Told which nodes forecast with their edge terms, and for how many targets."""

    @property
    def lags(self) -> int:
        return int(self.weights.shape[-1]) // (len(self.shifter.rules) + 1)

    def take(self, signals: Floats, origin: int, ahead: int = 0) -> Lag:
        """Exchange (node, origin) signals."""
        shifts = self.shifter.expand(signals, origin, ahead)
        if self.edges is None:
            return Lag(shifts)
        copies, fresh = self.shifter.heard(signals, self.edges.sources)
        return Lag(shifts, copies - signals[self.edges.listeners], fresh)

    def forecast(self, past: Sequence[Lag], horizon: int, origin: int = 0) -> Floats:
        """(origin, horizon, node)."""
        if self.direct:
            if horizon > self.weights.shape[1]:
                raise InputError(
                    f"This direct model was fitted for {self.weights.shape[1]} steps ahead, not {horizon}",
                    f"fit it with a horizon of {horizon}",
                )
            return self._weigh(past, horizon).transpose(2, 0, 1)
        forecasts = [self._weigh(past, 1)]
        for ahead in range(1, horizon):
            past = [self.take(forecasts[-1][0], origin, ahead), *past[:-1]]
            forecasts.append(self._weigh(past, 1))
        return (np.concatenate(forecasts) if horizon > 1 else forecasts[0]).transpose(2, 0, 1)

    def _weigh(self, past: Sequence[Lag], targets: int) -> Floats:
        """(target, node, origin)."""
        total = _weighted_sum(self.weights[:, :targets], [lag.shifts for lag in past])
        if self.edges is None:
            return total
        otherwise = total
        if self.edges.alone is not None:
            otherwise = _weighted_sum(self.edges.alone[:, :targets], [lag.shifts[:1] for lag in past])
        fresh = reduce(np.logical_and, (lag.fresh for lag in past))
        if self.on_fresh:
            self.on_fresh(fresh, targets)
        return np.where(fresh, total + self.edges.of([lag.differences for lag in past], targets), otherwise)

    def backtest(self, anomalies: Floats, horizon: int, first: int) -> Iterator[Floats]:
        blocks = lagged_shifts(
            self.shifter, lambda start, stop: anomalies[start:stop], self.lags, first, len(anomalies)
        )
        for origin, features in blocks:
            yield self.forecast(as_past(features, self.lags), horizon, origin)


def as_past(features: Floats, lags: int) -> list[Lag]:
    """From (lag × degree, node, origin)."""
    return [Lag(shifts) for shifts in np.split(features, lags)]


def _weighted_sum(weights: Floats, past: Sequence[Floats]) -> Floats:
    if past[0].shape[2] == 1 and past[0].size <= _FEW_VALUES:
        at_once: Floats = weights @ np.concatenate(past).swapaxes(0, 1)
        return at_once.swapaxes(0, 1)
    terms = (
        np.tensordot(own[0], shifts, 1) if len(own) == 1 else np.einsum("ntl,lno->tno", own, shifts)
        for own, shifts in zip(np.split(weights, len(past), axis=2), past, strict=True)
    )
    total: Floats = reduce(iadd, terms)
    return total


class GPVARRun:
    """One step at a time, from `first_step`. Past shifts are kept, so only the newest sample is shifted."""

    def __init__(
        self, recursion: Recursion, online: OnlineWeights | None = None, first_step: int = 0
    ) -> None:
        self._recursion, self._online, shifter = recursion, online, recursion.shifter
        if online is not None:
            recursion.weights = online.weights
        edges = 0 if recursion.edges is None else len(recursion.edges.weights)
        self._past = [
            Lag(np.zeros((len(shifter.rules) + 1, shifter.nodes, 1)), np.zeros((edges, 1)))
        ] * recursion.lags
        self._edge_weights = 0 if recursion.edges is None else int(recursion.edges.weights[:, 0].size)
        self._features = int(recursion.weights.shape[-1]) * shifter.nodes
        self._shift_flops = len(shifter.rules) * (4 * shifter.edges + 7 * shifter.nodes)
        self._first_step, self._steps = first_step, 0
        self.flops = 0

    @property
    def state_values(self) -> int:
        held = self._features + self._recursion.weights.size + self._recursion.shifter.edges
        held += self._edge_weights * (1 + int(self._recursion.weights.shape[1]))
        return held + (self._online.state_values if self._online else 0)

    def observe(self, anomalies: Floats) -> None:
        self.observe_estimates(anomalies, anomalies)

    def observe_estimates(self, anomalies: Floats, readings: Floats) -> None:
        """Carry estimates forward, but adapt only to the readings: a model must not learn from itself."""
        shifter = self._recursion.shifter
        if self._steps:
            shifter.end_step()
        self._past = [
            self._recursion.take(anomalies[:, None], self._first_step + self._steps),
            *self._past[:-1],
        ]
        self._steps += 1
        self.flops += self._shift_flops
        if self._online is not None:
            features = np.concatenate([lag.shifts for lag in self._past])[..., 0].T
            self.flops += self._online.step(readings, features)

    def forecast(self, horizon: int) -> Floats:
        shifted = 0 if self._recursion.direct else horizon - 1
        self.flops += 2 * horizon * (self._features + self._edge_weights) + shifted * self._shift_flops
        forecasts: Floats = self._recursion.forecast(self._past, horizon, self._first_step + self._steps - 1)[
            0
        ]
        return forecasts
