"""Prediction intervals that each node calibrates on its own past errors, at no cost in messages.

The half-width at each horizon tracks a quantile of the absolute error: it grows after a miss and shrinks
after a hit, in a ratio that balances at the wanted level. That holds whatever the errors' distribution and
whatever the radio does to them. Steps are large at first, in case the in-sample errors were a poor guide.
"""

from numba import njit
from scipy.special import ndtri

from predictors.arrays import Floats

_SETTLED_RATE = 0.06
_EARLY_STEPS = 6.0


def starting_widths(rms_errors: Floats, level: float, full_scale: float) -> Floats:
    """Half-widths for Gaussian errors; never zero, from which they could not grow."""
    widths: Floats = ndtri((1 + level) / 2) * rms_errors
    return widths.clip(1e-3 * widths.mean() or 1e-9 * full_scale)


@njit(cache=True, inline="always")
def adapted_width(width: float, missed: bool, updates: float, level: float) -> float:
    """The half-width after one more reading, the node having learned from `updates` before it."""
    rate = max(_SETTLED_RATE, _EARLY_STEPS / (updates + 2 * _EARLY_STEPS))
    change = rate * level if missed else rate * (level - 1)
    # exp(change), to third order: the exponential itself would take most of the scoring time.
    return width * (1 + change * (1 + change * (0.5 + change / 6)))
