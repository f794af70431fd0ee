"""Prediction intervals, calibrated by whoever holds the forecasts on the readings that it has.

That is the node itself, or a sink that keeps its forecasts. No message is needed.

The half-width at each horizon tracks a quantile of the absolute error: it grows after a miss and shrinks
after a hit, in a ratio that balances at the wanted level. That holds whatever the errors' distribution and
whatever the radio does to them. Steps are large at first, in case the in-sample errors were a poor guide.
"""

import numpy as np
from scipy.special import ndtri

from netsim.network.costs.ledger import Counts
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel

_LEAST_WIDTH = 1e-4
"""As a share of the values' range."""
_SETTLED_RATE = 0.06
_EARLY_STEPS = 6.0
RATE_FLOPS, WIDTH_FLOPS = 3, 10
"""Of `adapted_width` with its test for a miss: once for each reading, and once for each horizon."""

Remote = tuple[Ints, Ints, Floats]
"""Some nodes, the others that have published their forecasts, and the readings that those have, or NaN."""


def starting_widths(rms_errors: Floats, level: float, full_scale: float) -> Floats:
    """Half-widths for Gaussian errors; never zero, from which they could not grow."""
    widths: Floats = ndtri((1 + level) / 2) * rms_errors
    return widths.clip(_LEAST_WIDTH * full_scale)


@kernel(inline="always")
def adapted_width(width: float, missed: bool, updates: float, level: float) -> float:
    """The half-width after one more reading, the node having learned from `updates` before it."""
    rate = max(_SETTLED_RATE, _EARLY_STEPS / (updates + 2 * _EARLY_STEPS))
    change = rate * level if missed else rate * (level - 1)
    # exp(change), to third order: the exponential itself would take most of the scoring time.
    return width * (1 + change * (1 + change * (0.5 + change / 6)))


class Intervals:
    """Every node's half-widths, with who holds them and what holding them costs."""

    def __init__(self, starting: Floats) -> None:
        """`starting` is (node, horizon)."""
        nodes, self._horizon = starting.shape
        self._starting = starting
        self.half_widths = np.array(starting, order="C")
        self.updates = np.zeros(nodes)
        """Since the holder last booted."""
        self.booted = np.full(nodes, -self._horizon)
        """The step at which it did. It has forgotten the forecasts that it made before."""
        self.flops = np.zeros(nodes)
        self._holders: Ints | None = None
        """None while every node holds its own."""
        self._flops_by_holder = np.zeros(nodes)

    def known_readings(self, step: int, readings: Floats, down: Bools, remote: Remote | None) -> Floats:
        """Each node's reading if its holder has it. A holder that is down loses what it had learned."""
        if remote:
            nodes, holders, received = remote
            self._settle()
            self._holders = np.arange(len(readings)) if self._holders is None else self._holders
            self._holders[nodes] = holders
        if self._holders is not None:
            readings = np.where(self._holders == np.arange(len(readings)), readings, np.nan)
            # A server has the address after the last node's, and is never down.
            down = np.append(down, False)[self._holders]
        if remote:
            readings[nodes] = received
        if down.any():
            self.half_widths[down], self.updates[down], self.booted[down] = self._starting[down], 0, step + 1
        return readings

    def _by_holder(self, amounts: Floats) -> Floats:
        return (
            amounts
            if self._holders is None
            else np.bincount(self._holders, amounts, len(amounts))[: len(amounts)].astype(float)
        )

    def _settle(self) -> None:
        self._flops_by_holder += self._by_holder(self.flops)
        self.flops[:] = 0

    def post(self, counts: Counts, value_bytes: int) -> None:
        """A holder keeps the widths, a count, and each forecast that awaits its reading, with its width."""
        self._settle()
        values = self._horizon + 1 + self._horizon * (self._horizon + 1)
        counts.flops += self._flops_by_holder
        counts.state_bytes += self._by_holder(np.full(len(self.flops), float(value_bytes * values)))
