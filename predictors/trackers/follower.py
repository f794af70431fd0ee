"""A model and a tracker together, following readings in one place: what a sink computes each step."""

import numpy as np

from predictors.arrays import Floats
from predictors.gpvar.recursion import GPVARRun
from predictors.model import Model, observe_through_gaps
from predictors.trackers.base import Tracker

GATE_WIDENING = 2.0
"""Each rejection in a row widens a node's gate by this factor, so that a real jump gets through."""
GATE_NARROWING = 0.8
"""It closes again as the innovations shrink, by at most this factor a step."""


class Follower:
    """Gate the readings, estimate the present, forecast from it. All values are anomalies.

    An estimate that rests on no reading is kept within ±`limit`, so that feeding it back cannot run away.
    `gates` holds each node's largest believable innovation.
    """

    def __init__(
        self, model: Model, tracker: Tracker, horizon: int, limit: float, gates: Floats | None = None
    ) -> None:
        self._run = model.start()
        self._tracker = tracker
        self._horizon = horizon
        self._limit = limit
        self._gates = gates
        self._widths = np.ones(model.graph_.nodes)
        self._blind_steps = model.memory
        self._prior = np.zeros(model.graph_.nodes)
        self._unpaid_flops = 0

    @property
    def flops(self) -> dict[str, int]:
        """Arithmetic so far, by phase."""
        return {"track": self._tracker.flops, "forecast": self._run.flops - self._unpaid_flops}

    @property
    def state_values(self) -> dict[str, int]:
        return {"track": self._tracker.state_values, "forecast": self._run.state_values}

    def recall(self, history: Floats) -> None:
        """Start from a known past."""
        for row in history:
            observe_through_gaps(self._run, row)
        self._prior = self._run.forecast(1)[0]
        self._unpaid_flops = self._run.flops
        self._blind_steps -= len(history)

    def step(self, readings: Floats, revealed: Floats | None = None) -> tuple[Floats, Floats]:
        """The present and the (horizon, node) forecasts. `revealed` is the truth, under observed history."""
        readings = self._gated(readings)
        present = self._tracker.update(self._prior, readings)
        present = np.where(np.isnan(readings), np.clip(present, -self._limit, self._limit), present)
        carried = present if revealed is None else np.where(np.isnan(revealed), present, revealed)
        if isinstance(self._run, GPVARRun):
            self._run.observe_estimates(carried, readings if revealed is None else revealed)
        else:
            self._run.observe(carried)
        if revealed is not None and hasattr(self._tracker, "reveal"):
            self._tracker.reveal(carried)
        # A filter that revises its whole past forecasts better from that than the model could.
        forecasts: Floats = getattr(self._tracker, "forecast", self._run.forecast)(self._horizon)
        self._prior = forecasts[0]
        return present, forecasts

    def _gated(self, readings: Floats) -> Floats:
        self._blind_steps -= 1
        if self._gates is None or self._blind_steps >= 0:
            return readings
        surprises = np.abs(readings - self._prior) / self._gates
        rejected = surprises > self._widths
        narrowed = np.maximum(GATE_WIDENING * surprises, GATE_NARROWING * self._widths).clip(1)
        narrowed = np.where(np.isnan(readings), self._widths, narrowed)
        self._widths = np.where(rejected, self._widths * GATE_WIDENING, narrowed)
        return np.where(rejected, np.nan, readings)
