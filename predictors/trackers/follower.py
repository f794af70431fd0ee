"""One step of a model and a tracker, for all nodes at once. A sink and the array engine both run it."""

from typing import cast

import numpy as np

from predictors.arrays import Floats
from predictors.model import Forecaster, observe_estimates, observe_through_gaps
from predictors.trackers.base import HoldingTracker, Tracker
from predictors.trackers.exact import ExactTracker

GATE_WIDENING = 2.0
"""Each rejection in a row widens a node's gate by this factor, so that a real jump gets through."""
GATE_NARROWING = 0.8
"""It closes again as the innovations shrink, by at most this factor a step."""


class Follower:
    """Gate the readings, estimate the present, forecast from it. All values are anomalies.

    An estimate that rests on no reading is kept within ±`limit`, so that feeding it back cannot run away.
    `gates` holds each node's largest believable innovation; they open once `memory` steps are known.
    """

    def __init__(
        self,
        run: Forecaster,
        tracker: Tracker | None,
        nodes: int,
        horizon: int,
        limit: float,
        gates: Floats | None = None,
        memory: int = 0,
    ) -> None:
        """`tracker` is None for a run that is its own tracker."""
        self._run, self._tracker = run, tracker or cast(Tracker, run)
        self._is_own_tracker = tracker is None
        self._horizon, self._limit, self._gates = horizon, limit, gates
        self._widths, self._prior = np.ones(nodes), np.zeros(nodes)
        self._blind_steps = memory
        self._unpaid_flops = 0

    @property
    def flops(self) -> dict[str, int]:
        """Arithmetic so far, by phase."""
        return {
            "track": 0 if self._is_own_tracker else self._tracker.flops,
            "forecast": self._run.flops - self._unpaid_flops,
        }

    @property
    def state_values(self) -> dict[str, int]:
        return {
            "track": 0 if self._is_own_tracker else self._tracker.state_values,
            "forecast": self._run.state_values,
        }

    def recall(self, history: Floats) -> None:
        """Start from a known past."""
        for row in history:
            observe_through_gaps(self._run, row)
        self._prior = self._run.forecast(1)[0]
        self._unpaid_flops = self._run.flops
        self._blind_steps -= len(history)

    def step(
        self,
        readings: Floats,
        revealed: Floats | None = None,
        horizon: int | None = None,
        tolerances: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The present and the (horizon, node) forecasts. `revealed` is the truth, under observed history.

        A reading with a tolerance was not sent, and is known only to lie that close to the value given.
        """
        readings = self._gated(readings)
        present, missing = self._estimate(readings, tolerances), np.isnan(readings)
        if missing.any():
            present = np.where(missing, np.clip(present, -self._limit, self._limit), present)
        carried = present if revealed is None else np.where(np.isnan(revealed), present, revealed)
        if not self._is_own_tracker:
            observe_estimates(self._run, carried, readings if revealed is None else revealed)
        if revealed is not None and hasattr(self._tracker, "reveal"):
            self._tracker.reveal(carried)
        # A filter that revises its whole past forecasts better from that than the model could.
        forecasts: Floats = getattr(self._tracker, "forecast", self._run.forecast)(horizon or self._horizon)
        if isinstance(self._tracker, HoldingTracker):
            forecasts = self._tracker.amended(forecasts)
        self._prior = forecasts[0]
        return present, forecasts

    def _estimate(self, readings: Floats, tolerances: Floats | None) -> Floats:
        if tolerances is None or not isinstance(self._tracker, ExactTracker):
            return self._tracker.update(self._prior, readings)
        # What the other readings suggest, kept within the tolerance, errs about as much as the value given
        # and in other ways, so their mean is better than either.
        silent = (tolerances > 0) & ~np.isnan(readings)
        suggested = self._tracker.update(self._prior, np.where(silent, np.nan, readings))
        return np.where(
            silent, readings + np.clip(suggested - readings, -tolerances, tolerances) / 2, suggested
        )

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
