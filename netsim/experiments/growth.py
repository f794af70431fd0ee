"""Reading costs that were measured at several sizes: their slopes, and where two of them cross."""

import numpy as np

from predictors.arrays import Floats

_TIE = 0.05


def log_log_slope(sizes: Floats, costs: Floats) -> float:
    """The least-squares p in cost ∝ size^p."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def crossing(sizes: Floats, ratios: Floats) -> tuple[str, float]:
    """When `ratios`, of one cost to another at rising sizes, stay below 1. Nothing is extrapolated.

    One of "always", "never", "tie" (within 5% throughout), "from" and "only below". The last two come with
    the size at the last crossing.
    """
    if np.abs(ratios - 1).max() < _TIE:
        return "tie", np.nan
    wins = ratios < 1
    changes = np.flatnonzero(wins[1:] != wins[:-1])
    if not changes.size:
        return "always" if wins[0] else "never", np.nan
    pair = slice(changes[-1], changes[-1] + 2)
    (before, after), (small, large) = np.log(ratios[pair]), sizes[pair]
    return "from" if wins[-1] else "only below", float(small * (large / small) ** (before / (before - after)))
