"""A node that forecasts from its own past alone."""

from collections.abc import Sequence
from operator import mul

from netsim.agents.base import Node
from netsim.agents.forecast.agent import ForecastingAgent, Sensing
from netsim.agents.rounds import Rounds
from netsim.frames import Port


class ARMAAgent(ForecastingAgent):
    """`ar` weighs past values and `ma` past one-step errors, newest first."""

    def __init__(
        self, node: Node, port: Port, sensing: Sensing, ar: Sequence[float], ma: Sequence[float]
    ) -> None:
        super().__init__(node, port, sensing)
        self._ar, self._ma = ar, ma
        self._values, self._errors = [0.0] * len(ar), [0.0] * len(ma)

    def advance(self, anomaly: float, measured: float | None) -> Rounds[tuple[list[float], int]]:
        yield from ()
        values = self._values = [anomaly, *self._values][:-1]
        errors = self._errors = [anomaly - self._prior, *self._errors][:-1]
        forecasts = []
        for _ in range(self.node.horizon):
            forecasts.append(sum(map(mul, self._ar, values)) + sum(map(mul, self._ma, errors)))
            values, errors = [forecasts[-1], *values][:-1], [0.0, *errors][:-1]
        return forecasts, 2 * (len(values) + len(errors)) * len(forecasts)

    def state_values(self) -> dict[str, int]:
        held = super().state_values()
        held["forecast"] += 2 * (len(self._ar) + len(self._ma))
        return held
