"""What all nodes tell their sinks, and what they publish: `agents.collection.reporter` for all at once."""

import numpy as np

from netsim.agents.baseline import baseline_flops, node_values
from netsim.agents.collection.reporter import COLLECT, RETURN, DualPrediction
from netsim.agents.collection.timetable import Timetable
from netsim.scoring.recorder import Published
from predictors.arrays import Bools, Floats, Ints
from predictors.baseline import Baseline
from predictors.dual_prediction import LAGS, Copies
from predictors.rounding import round_values


class Reporters:
    """Rows are steps or steps ahead, and columns are nodes."""

    def __init__(
        self, horizon: int, baseline: Baseline, timetable: Timetable, dual: DualPrediction | None
    ) -> None:
        self._horizon, self._baseline, self._timetable, self._dual = horizon, baseline, timetable, dual
        self._terms, nodes = baseline.coefficients.shape
        self._copies = Copies(dual.coefficients) if dual else None
        self.batch, self._last = np.full((timetable.batch, nodes), np.nan), np.zeros(nodes)
        self._forced_steps, self._answered_steps = np.full(nodes, LAGS), np.full(nodes, -timetable.batch)
        self._forecasts = np.zeros((horizon + timetable.batch - 1, nodes))
        self.flops = {COLLECT: np.zeros(nodes), RETURN: np.zeros(nodes)}

    def sample(self, step: int, readings: Floats) -> None:
        self._step, self._levels = step, self._baseline.at(step, self._horizon + 1)
        self.published = Published.nothing(len(readings), self._horizon)
        self.flops[COLLECT] += baseline_flops(self._terms, 1)
        self.batch = np.vstack([self.batch[1:], readings - self._levels[0]])
        self._last = np.where(np.isnan(readings), self._last, self.batch[-1])

    def report(self, doubting: Bools) -> Bools:
        """Which nodes send their batch. Those `doubting` that the sink's copy is their own send it anyway."""
        if self._dual is None or self._copies is None:
            return np.asarray(~np.isnan(self.batch).all(axis=0))
        self._forced_steps[doubting] = LAGS
        values = round_values(self.batch[0], self._timetable.value_bits, self._dual.full_scale)
        due = self._copies.due(values, self._dual.threshold) | (self._forced_steps > 0)
        self._forced_steps -= 1
        self._copies.advance(due, values)
        self.flops[COLLECT] += 2 * LAGS + 1
        return due

    def answer(self, nodes: Bools, anomalies: Floats, at_us: Ints) -> None:
        ahead = len(self._forecasts)
        self._answered_steps[nodes] = self._step
        if self._timetable.batch > 1:
            np.copyto(self._forecasts, anomalies[:ahead], where=nodes)
        self._publish(nodes, anomalies[: self._horizon], at_us)
        if len(anomalies) > ahead:
            np.copyto(self.published.present, anomalies[ahead] + self._levels[0], where=nodes)
            self.flops[RETURN] += nodes * baseline_flops(self._terms, 1)

    def go_without(self, at_us: Ints | int) -> None:
        """Nothing more will come in this step."""
        ages, batch = self._step - self._answered_steps, self._timetable.batch
        age = (self._step + 1) % batch
        if age:
            self._publish(ages == age, self._forecasts[age : age + self._horizon], at_us)
        if self._timetable.fallback:
            self._publish(ages >= batch, self._last, at_us)

    def _publish(self, nodes: Bools, forecasts: Floats, at_us: Ints | int) -> None:
        np.copyto(self.published.forecasts.T, forecasts + self._levels[1:], where=nodes)
        np.copyto(self.published.latency_us, at_us, where=nodes)
        self.flops[RETURN] += nodes * baseline_flops(self._terms, self._horizon)

    def state_values(self) -> dict[str, Ints | int]:
        held: dict[str, Ints | int] = {
            COLLECT: node_values(self._terms, self._horizon)
            + len(self.batch)
            + (2 * LAGS + 1 if self._dual else 0)
        }
        return held | {RETURN: len(self._forecasts) * (self._answered_steps >= 0) * (len(self.batch) > 1)}


class ForecastReporters(Reporters):
    """`records` has a column for each node, which it fills anew before each turn."""

    def __init__(self, horizon: int, baseline: Baseline, timetable: Timetable, records: Floats) -> None:
        super().__init__(horizon, baseline, timetable, None)
        self.batch = records

    def sample(self, step: int, readings: Floats) -> None:
        self.published = Published.nothing(len(readings), self._horizon)

    def state_values(self) -> dict[str, Ints | int]:
        return {COLLECT: len(self.batch)}
