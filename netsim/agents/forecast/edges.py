"""One node's coefficients for each neighbour that it hears. `predictors.gpvar.edges` has the equation."""

from collections.abc import Container
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple

import numpy as np

from netsim.agents.forecast.shifting import Shifting
from predictors.arrays import Floats, Ints, Sizes


@dataclass(frozen=True, eq=False)
class EdgeRecord:
    """What a node holds for `per_edge` and `sources`."""

    coefficients: Floats
    """(target, lag × neighbour), on each neighbour's value less the node's own."""
    alone: Floats | None
    """(target, lag), on the node's own past: what it forecasts with while a source is unheard."""
    stale_steps: int
    """How old a copy may be before its neighbour counts as unheard."""


def edge_values(targets: int, passes: int, differences: Sizes, neighbours: Sizes) -> Sizes:
    """The coefficients, the differences with a copy for looking ahead, and each neighbour's age."""
    return (targets + min(passes, 2)) * differences + neighbours // 2


class _Lag(NamedTuple):
    """What a node keeps of one step."""

    own: float
    differences: list[float]
    fresh: bool


class EdgeForecasts:
    """Follows the passes of a recursion, and amends its forecasts."""

    def __init__(self, record: EdgeRecord, neighbours: Ints, lags: int) -> None:
        self._record, self._weights = record, record.coefficients.tolist()
        self._alone = None if record.alone is None else record.alone.tolist()
        self._ages = dict.fromkeys(neighbours.tolist(), 0)
        self._steps = self._past = [_Lag(0.0, [0.0] * len(neighbours), True)] * lags
        self.flops = 0

    def note_heard(self, heard: Container[int]) -> None:
        self._ages = {other: 0 if other in heard else age + 1 for other, age in self._ages.items()}

    def take(self, value: float, shifting: Shifting, ahead: int) -> None:
        """`value` has just been exchanged, in the pass `ahead`."""
        if not ahead:
            self._past, self.flops = self._steps, 0
        fresh = max(self._ages.values(), default=0) <= self._record.stale_steps
        self._past = [_Lag(value, [copy - value for copy in shifting.copies(ahead)], fresh), *self._past[:-1]]
        self._steps = self._steps if ahead else self._past
        self.flops += len(self._ages)

    def amended(self, forecast: float, target: int) -> float:
        if all(lag.fresh for lag in self._past):
            self.flops += 2 * len(self._weights[target])
            differences = (difference for lag in self._past for difference in lag.differences)
            return forecast + float(sum(map(mul, self._weights[target], differences)))
        if self._alone is None:
            return forecast
        self.flops += 2 * len(self._past)
        return float(sum(map(mul, self._alone[target], (lag.own for lag in self._past))))

    def state_values(self, passes: int) -> int:
        targets, differences = self._record.coefficients.shape
        return int(edge_values(targets, passes, differences, len(self._ages)) + np.size(self._alone or ()))
