"""The linear recursion on one node, which serves GP-VAR, ARMA and persistence alike.

    x̃_{t+h} = Σ_p Σ_l coefficients[h, p, l] y_{l,t−p} + Σ_q ma[q] e_{t−q},

where y_l is the value after l rounds of shifting and e is the one-step error. Past shifts are kept, so a step
shifts only the newest value: L rounds, whatever the lags. ARMA and persistence are the case of no rounds.
"""

from dataclasses import dataclass
from math import nan
from operator import mul

import numpy as np

from netsim.agents.forecast.agent import FORECAST, NodeRecord
from netsim.agents.forecast.edges import EdgeForecasts, EdgeRecord
from netsim.agents.forecast.shifting import SHIFT, Shifting, ShiftRecord
from netsim.agents.rounds import Rounds
from netsim.frames import Frame, Port
from predictors.arrays import Floats
from predictors.gpvar.adaptation import OnlineWeights


@dataclass(frozen=True, eq=False)
class Adaptation:
    """Where recursive least squares starts."""

    forgetting: float
    gain: Floats
    drift_limit: float | None


@dataclass(frozen=True, eq=False)
class RecursionRecord(ShiftRecord):
    """What a node holds of a linear recursion."""

    multistep: str
    coefficients: Floats
    """(target, lag, degree). A direct model has a target for each horizon, and a recursive one has one."""
    ma: Floats
    adaptation: Adaptation | None
    edges: EdgeRecord | None

    def passes(self, horizon: int) -> int:
        """How many signals are shifted in each step."""
        return 1 if self.multistep == "direct" else horizon

    def rounds_per_step(self, horizon: int) -> int:
        return self.passes(horizon) * len(self.rounds)

    def forecast_flops(self, horizon: int) -> int:
        return 2 * (int(self.coefficients[0].size) + len(self.ma)) * horizon

    def forecast_values(self, horizon: int) -> int:
        """The weights, the past values that they weigh, and each hop's rule and term.

        A recursive model looks ahead on a copy of its past.
        """
        past = int(self.coefficients[0].size) * min(self.passes(horizon), 2)
        return past + self.coefficients.size + 2 * len(self.ma) + 4 * len(self.rounds) + 1


class RecursionModel:
    """The `NodeModel` of a `RecursionRecord`."""

    def __init__(self, record: NodeRecord, port: Port) -> None:
        own: RecursionRecord = record.model
        self._own, self._port, self._passes = own, port, own.passes(record.horizon)
        self._horizon = record.horizon
        self._edges = own.edges and EdgeForecasts(own.edges, own.neighbours, own.coefficients.shape[1])
        self._shifting = Shifting(own, self._passes, self._edges.note_heard if self._edges else None)
        self._shifts = bool(own.rounds)
        weights = own.coefficients.reshape(len(own.coefficients), -1)
        self._weights, self._ma = weights.tolist(), own.ma.tolist()
        self._features, self._errors = [0.0] * weights.shape[1], [0.0] * len(own.ma)
        self._kept = len(self._features) - len(own.rounds) - 1
        self._flops, self._prior = own.forecast_flops(record.horizon), 0.0
        self._online = None
        if own.adaptation is not None:
            self._online = OnlineWeights(
                weights[None],
                own.adaptation.gain,
                own.adaptation.forgetting,
                record.memory,
                own.adaptation.drift_limit,
            )

    def advance(self, anomaly: float, measured: float | None) -> Rounds[list[float]]:
        shifting, ma, edges = self._shifting, self._ma, self._edges
        features = self._features = (yield from shifting.expand(anomaly)) + self._features[: self._kept]
        if self._online is not None:
            self._adapt(self._online, nan if measured is None else measured)
        forecasts = [sum(map(mul, row, features)) for row in self._weights]
        if edges:
            edges.take(anomaly, shifting, 0)
            forecasts = [edges.amended(forecast, target) for target, forecast in enumerate(forecasts)]
        if ma:
            self._errors = [anomaly - self._prior, *self._errors[:-1]]
            self._prior = forecasts[0] = forecasts[0] + sum(map(mul, ma, self._errors))
        for ahead in range(1, self._passes):
            features = (yield from shifting.expand(forecasts[-1], ahead)) + features[: self._kept]
            forecasts.append(sum(map(mul, self._weights[0], features)))
            if edges:
                edges.take(forecasts[-2], shifting, ahead)
                forecasts[-1] = edges.amended(forecasts[-1], 0)
            if ma:
                # Errors still to come are expected to be zero.
                forecasts[-1] += sum(map(mul, ma[ahead:], self._errors))
        if self._shifts:
            shifting.end_step()
            self._port.count_flops(SHIFT, shifting.flops_per_step)
        self._port.count_flops(FORECAST, self._flops + (edges.flops if edges else 0))
        return forecasts

    def _adapt(self, online: OnlineWeights, anomaly: float) -> None:
        self._port.count_flops("adapt", online.step(np.array([anomaly]), np.array([self._features])))
        self._weights = online.weights[0].tolist()

    def on_late(self, frame: Frame) -> None:
        self._shifting.keep_late(frame)

    def state_values(self) -> dict[str, int]:
        of_edges = self._edges.state_values(self._passes) if self._edges else 0
        held = {FORECAST: self._own.forecast_values(self._horizon) + of_edges}
        if self._shifts:
            held[SHIFT] = self._shifting.state_values()
        if self._online is not None:
            held["adapt"] = self._online.state_values
        return held
