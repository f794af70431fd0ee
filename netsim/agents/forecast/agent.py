"""A node that forecasts for itself: sample, estimate the present, run the model, publish.

`predictors.trackers.follower` takes the same step for all nodes at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from netsim.agents.base import Node
from netsim.agents.baseline import NodeBaseline, baseline_flops, node_values
from netsim.agents.rounds import InTurns, RoundAgent, Rounds
from netsim.frames import Frame, Port
from predictors.arrays import Floats, Ints
from predictors.records import Records
from predictors.trackers.follower import GATE_NARROWING, GATE_WIDENING
from predictors.turns import Turns

FORECAST, RELAY, TRACK = "forecast", "relay", "track"


@dataclass(frozen=True, eq=False)
class NodeRecord:
    """All that a node is given in order to forecast."""

    baseline: Floats
    season: float | None
    horizon: int
    half_widths: Floats
    """Where its prediction intervals start."""
    limit: float
    """An estimate that rests on no reading is kept within this, so that feedback cannot run away."""
    gate: float | None
    """The largest believable innovation."""
    memory: int
    """Steps after booting during which its forecasts are no ground for doubting a reading."""
    holds: bool
    """Whether, with no tracker, it bridges gaps as `HoldingTracker` does."""
    noise_std: float
    value_bits: int
    full_scale: float | None
    """The range that the formats of 16 and 8 bits are scaled to."""
    sources: Ints | None
    """The neighbours that it listens to, if not all."""
    speaks: bool
    """Whether any neighbour listens to it."""
    model: Any
    """The record of the method's own `NodeModel`. Like a tracker's, it has `rounds_per_step(horizon)`."""
    tracker: Any
    """The record of its `NodeTracking`, or None."""
    is_alone: bool = False
    """Whether no node's filter uses another's readings, so that the filters take no round."""
    turn_steps: int = 1
    turn: int = 0
    """It samples at the steps whose number leaves this remainder of `turn_steps`."""
    source_turns: Ints | None = None
    """The turn of each neighbour that it listens to, if it need wake only for those that have sampled."""


def awaited_turns(records: Records[NodeRecord]) -> Turns | None:
    """All nodes' turns, if their listeners go by them."""
    is_known = "source_turns" in records.columns
    return Turns(records.columns["turn_steps"], records.array("turn")) if is_known else None


class NodeModel(Protocol):
    """One node's side of a model. It works on anomalies, and books its own arithmetic."""

    def advance(self, anomaly: float, measured: float | None) -> Rounds[list[float]]:
        """Take in the estimate of the present, and the reading behind it; return the forecasts."""

    def on_late(self, frame: Frame) -> None:
        """A frame of a round that has already ended."""

    def state_values(self) -> dict[str, int]:
        """How many numbers it holds, by phase."""


class NodeTracking(Protocol):
    """One node's side of a tracker."""

    def estimate(self, prior: float, anomaly: float | None) -> Rounds[float]:
        """The present, from the last one-step forecast and the reading, if there is one."""

    def state_values(self) -> dict[str, int]: ...


class ForecastingAgent(RoundAgent):
    """Runs a record's model and tracker. Under observed history, `oracle` gives the true value at a step."""

    _labelled_phases = frozenset({RELAY})

    def __init__(
        self,
        node: Node,
        port: Port,
        record: NodeRecord,
        model: NodeModel,
        tracking: NodeTracking | None,
        oracle: Callable[[int], float | None] | None = None,
    ) -> None:
        super().__init__(node, port)
        self._record, self._model, self._tracking, self._oracle = record, model, tracking, oracle
        self._baseline = NodeBaseline(record.baseline.tolist(), record.season)
        self._baseline_flops = baseline_flops(len(record.baseline), record.horizon + 1)
        if record.sources is not None:
            self._listen_only_to(record.sources.tolist(), record.speaks)
        if record.source_turns is not None:
            sources = np.array(node.neighbours) if record.sources is None else record.sources
            due = (sources[record.source_turns == turn].tolist() for turn in range(record.turn_steps))
            self._in_turns = InTurns(TRACK, [[frozenset(own)] for own in due])
        self._prior = self._last = 0.0
        self._real_steps = self._held_steps = 0
        self._gate_width = 1.0
        self._blind_steps = record.memory

    def program(self, step: int, reading: float | None) -> Rounds[None]:
        record, level = self._record, self._baseline.at(step)
        anomaly = None if reading is None else reading - level
        if record.gate is not None:
            anomaly = self._gated(anomaly, record.gate)
        if self._tracking is not None:
            present = yield from self._tracking.estimate(self._prior, anomaly)
        elif anomaly is not None:
            present, self._real_steps = anomaly, self._real_steps + 1
        else:
            holds = record.holds and self._real_steps < record.memory
            present, self._real_steps = self._last if holds else self._prior, 0
            self._held_steps = record.memory if holds else self._held_steps
        self._last = present
        if anomaly is None:
            present = min(max(present, -record.limit), record.limit)
        truth = self._oracle(step) if self._oracle else None
        carried = present if truth is None else truth - level
        forecasts = yield from self._model.advance(carried, anomaly if truth is None else carried)
        if self._held_steps:
            forecasts, self._held_steps = [self._last] * len(forecasts), self._held_steps - 1
        self._prior = forecasts[0]
        self.port.count_flops(FORECAST, self._baseline_flops)
        self.port.publish(self._baseline.added(step + 1, forecasts), present + level)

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

    def on_late(self, frame: Frame) -> None:
        self._model.on_late(frame)

    def state_values(self) -> dict[str, int]:
        held = self._model.state_values() | (self._tracking.state_values() if self._tracking else {})
        own = node_values(len(self._record.baseline), self._record.horizon)
        return held | {FORECAST: held.get(FORECAST, 0) + own}
