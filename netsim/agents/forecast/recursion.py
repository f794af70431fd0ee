"""GP-VAR on one node. Past shifts are kept, so a step shifts only the newest value: L rounds, whatever P."""

from collections.abc import Sequence
from math import nan
from operator import mul

import numpy as np

from netsim.agents.base import Node
from netsim.agents.forecast.agent import ForecastingAgent, Sensing
from netsim.agents.forecast.shifting import SHIFT, Exchange, Shifting
from netsim.agents.rounds import Rounds
from netsim.frames import Frame, Port
from predictors.regression import OnlineWeights


class GPVARAgent(ForecastingAgent):
    """`weights` has one row for a recursive forecast, or one for each horizon for direct ones."""

    def __init__(
        self,
        node: Node,
        port: Port,
        sensing: Sensing,
        exchange: Exchange,
        weights: Sequence[Sequence[float]],
        online: OnlineWeights | None = None,
    ) -> None:
        super().__init__(node, port, sensing)
        self._shifting = Shifting(node, exchange)
        self._shift_flops = self._shifting.flops_per_step
        self._later_passes = range(1, exchange.passes)
        self._weights = weights
        self._online = online
        self._features = [0.0] * len(weights[0])
        self._kept = len(self._features) - len(exchange.rules) - 1
        self._lags_missing = sensing.memory

    def advance(self, anomaly: float, measured: float | None) -> Rounds[tuple[list[float], int]]:
        shifting = self._shifting
        features = self._features = (yield from shifting.expand(anomaly)) + self._features[: self._kept]
        if self._online is not None:
            self._adapt(self._online, nan if measured is None else measured)
        forecasts = []
        for row in self._weights:
            forecasts.append(sum(map(mul, row, features)))
        for ahead in self._later_passes:
            features = (yield from shifting.expand(forecasts[-1], ahead)) + features[: self._kept]
            forecasts.append(sum(map(mul, self._weights[0], features)))
        if self._shift_flops:
            shifting.close_step()
            self.port.count_flops(SHIFT, self._shift_flops)
        return forecasts, 2 * len(features) * len(forecasts)

    def _adapt(self, online: OnlineWeights, anomaly: float) -> None:
        self._lags_missing -= 1
        if self._lags_missing <= 0:
            self.port.count_flops("adapt", online.learn(np.array([anomaly])))
            online.remember(np.array([self._features]))
            self._weights = online.weights[0].tolist()

    def on_late(self, frame: Frame) -> None:
        self._shifting.keep_late(frame)

    def state_values(self) -> dict[str, int]:
        held = super().state_values()
        held["forecast"] += len(self._features) * (1 + len(self._weights))
        if self._shift_flops:
            held[SHIFT] = self._shifting.state_values()
        if self._online is not None:
            held["adapt"] = self._online.state_values
        return held
