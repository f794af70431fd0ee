"""What a node tells the sink of its own readings, and what it publishes between the sink's answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from netsim.agents.baseline import NodeBaseline, baseline_flops, node_values
from netsim.agents.collection.timetable import Timetable
from netsim.frames import Port
from predictors.arrays import Floats
from predictors.dual_prediction import LAGS, Copies
from predictors.rounding import round_values

COLLECT, RETURN = "collect", "return"


@dataclass(frozen=True, eq=False)
class DualPrediction:
    """What the sink knows of every node, and each node of itself."""

    threshold: float
    coefficients: Floats
    """(node, lag)."""
    full_scale: float
    """The range of the narrow formats. A copy is of the value as it was sent."""


class Reporter:
    """A node's own sensor and forecasts. Anomalies travel, and the baseline stays here."""

    def __init__(
        self,
        port: Port,
        horizon: int,
        baseline: NodeBaseline,
        timetable: Timetable,
        dual: DualPrediction | None,
    ) -> None:
        self._port, self._horizon, self._baseline, self._timetable = port, horizon, baseline, timetable
        self._dual, self._copy = dual, Copies(dual.coefficients) if dual else None
        self._batch, self._last = [nan] * timetable.batch, 0.0
        self._step = self._answered_step = -timetable.batch
        self._forced_steps = LAGS
        self._forecasts: Sequence[float] = ()

    def sample(self, step: int, reading: float | None) -> None:
        self._step = step
        self._port.count_flops(COLLECT, baseline_flops(len(self._baseline.coefficients), 1))
        self._batch = [*self._batch[1:], nan if reading is None else reading - self._baseline.at(step)]
        self._last = self._last if reading is None else self._batch[-1]

    def report(self) -> Sequence[float]:
        """The anomalies to send now, the oldest first, or none."""
        if self._dual is None or self._copy is None:
            return () if all(map(isnan, self._batch)) else self._batch
        values = round_values(np.array(self._batch), self._timetable.value_bits, self._dual.full_scale)
        due = self._copy.due(values, self._dual.threshold) | (self._forced_steps > 0)
        self._forced_steps -= 1
        self._copy.advance(due, values)
        self._port.count_flops(COLLECT, 2 * self._dual.coefficients.size + 1)
        return self._batch if due[0] else ()

    def doubt(self) -> None:
        """The sink's copy may differ from this node's, so enough readings are sent to make them agree."""
        self._forced_steps = LAGS

    def answer(self, anomalies: Sequence[float]) -> None:
        """The sink's forecasts, which reach to the horizon of the batch's last step, and perhaps the
        present."""
        if self._answered_step != self._step:
            ahead = self._horizon + self._timetable.batch - 1
            self._answered_step, self._forecasts = self._step, anomalies[:ahead]
            self._publish(anomalies[: self._horizon], *anomalies[ahead:])

    def go_without(self) -> None:
        """Nothing more will come in this step."""
        age = self._step - self._answered_step
        if 0 < age < self._timetable.batch and self._forecasts:
            self._publish(self._forecasts[age : age + self._horizon])
        elif age and self._timetable.fallback:
            self._publish([self._last] * self._horizon)

    def _publish(self, forecasts: Sequence[float], present: float | None = None) -> None:
        values = len(forecasts) + (present is not None)
        self._port.count_flops(RETURN, baseline_flops(len(self._baseline.coefficients), values))
        level = None if present is None else present + self._baseline.at(self._step)
        self._port.publish(self._baseline.added(self._step + 1, forecasts), level)

    def state_values(self) -> dict[str, int]:
        copies = 2 * self._dual.coefficients.size + 1 if self._dual else 0
        held = {
            COLLECT: node_values(len(self._baseline.coefficients), self._horizon) + len(self._batch) + copies
        }
        return held | ({RETURN: len(self._forecasts)} if len(self._batch) > 1 and self._forecasts else {})
