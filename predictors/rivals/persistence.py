"""The forecast to beat: the last reading, repeated."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from predictors.arrays import Floats
from predictors.model import Forecaster, Model, Training


@dataclass(eq=False)
class Persistence(Model):
    """x̃_{t+h} = x_t. With a season, it is the anomaly that persists."""

    needs_graph: ClassVar[bool] = False

    @property
    def memory(self) -> int:
        return 1

    @property
    def least_samples(self) -> int:
        return 2

    def _fit(self, training: Training) -> None:
        """The baseline is all there is to learn."""

    def lag_matrices(self) -> tuple[Floats, Floats]:
        identity = np.eye(self.graph_.nodes)[None]
        return identity, identity[:0]

    def start(self) -> Forecaster:
        return _Repeater(np.zeros(self.graph_.nodes))


@dataclass
class _Repeater:
    """Holds the last step, and gives it as every forecast."""

    last: Floats
    flops: int = 0

    @property
    def state_values(self) -> int:
        return self.last.size

    def observe(self, anomalies: Floats) -> None:
        self.last = anomalies.copy()

    def forecast(self, horizon: int) -> Floats:
        return np.tile(self.last, (horizon, 1))
