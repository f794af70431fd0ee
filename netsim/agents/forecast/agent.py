"""A node that forecasts for itself: sample, estimate the present, run the model, publish."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from netsim.agents.base import Node
from netsim.agents.baseline import NodeBaseline, baseline_flops
from netsim.agents.forecast.tracking import LocalTracking
from netsim.agents.rounds import RoundAgent, Rounds
from netsim.frames import Port
from predictors.trackers.follower import GATE_NARROWING, GATE_WIDENING


@dataclass(frozen=True, slots=True)
class Sensing:
    """How a node turns what its sensor gives into the value that its model carries forward."""

    level: NodeBaseline
    limit: float
    """An estimate that rests on no reading is kept within this, so that feedback cannot run away."""
    memory: int
    """Steps after booting during which its forecasts are no ground for doubting a reading."""
    tracking: LocalTracking | None = None
    gate: float | None = None
    """The largest believable innovation."""
    oracle: Callable[[int], float | None] | None = None
    """Under observed history only: the node's true value at a step."""


class ForecastingAgent(RoundAgent):
    def __init__(self, node: Node, port: Port, sensing: Sensing) -> None:
        super().__init__(node, port)
        self._sensing = sensing
        self._prior = 0.0
        self._gate_width = 1.0
        self._blind_steps = sensing.memory
        self._level_flops = baseline_flops(len(sensing.level.coefficients), node.horizon + 1)

    @abstractmethod
    def advance(self, anomaly: float, measured: float | None) -> Rounds[tuple[list[float], int]]:
        """Take in the estimate of the present, and the reading behind it; return forecasts and flops."""

    def program(self, step: int, reading: float | None) -> Rounds[None]:
        sensing = self._sensing
        level = sensing.level.at(step)
        anomaly = None if reading is None else reading - level
        if sensing.gate is not None:
            anomaly = self._gated(anomaly, sensing.gate)
        if sensing.tracking is not None:
            present = yield from sensing.tracking.estimate(self.port, self._prior, anomaly)
        else:
            present = self._prior if anomaly is None else anomaly
        if anomaly is None:
            present = min(max(present, -sensing.limit), sensing.limit)
        truth = sensing.oracle(step) if sensing.oracle else None
        carried = present if truth is None else truth - level
        forecasts, flops = yield from self.advance(carried, anomaly if truth is None else carried)
        self._prior = forecasts[0]
        self.port.count_flops("forecast", flops + self._level_flops)
        self.port.publish(sensing.level.added(step + 1, forecasts), present + level)

    def _gated(self, anomaly: float | None, gate: float) -> float | None:
        self._blind_steps -= 1
        if anomaly is None or self._blind_steps >= 0:
            return anomaly
        surprise = abs(anomaly - self._prior) / gate
        if surprise > self._gate_width:
            self._gate_width *= GATE_WIDENING
            return None
        self._gate_width = max(1.0, GATE_NARROWING * self._gate_width, GATE_WIDENING * surprise)
        return anomaly

    def state_values(self) -> dict[str, int]:
        held = {"forecast": len(self._sensing.level.coefficients) + 1}
        if self._sensing.tracking is not None:
            held["track"] = self._sensing.tracking.state_values()
        return held
