"""Interval widths for a stored model, from errors on readings that it was not fitted to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from predictors import FitError, Model
from predictors.arrays import Floats, Ints

_LONGEST_HORIZON = 48
_MOST_ORIGINS = 2000
_MOST_ERRORS = 20_000_000
_LEAST_ORIGINS = 20

Backtest = Callable[[Floats, int, int], Iterator[Floats]]
"""Like `Model.backtest`: the way in which the model will be run."""


@dataclass(frozen=True, eq=False)
class Widths:
    """The half-widths of a stored model's prediction intervals."""

    half_widths: Floats
    """(steps ahead, node). The last row serves for anything further ahead than the others."""

    def at(self, ahead: Ints) -> Floats:
        """For a (horizon, node) array of steps ahead."""
        return np.take_along_axis(self.half_widths, np.minimum(ahead, len(self.half_widths)) - 1, axis=0)


def calibrate(
    model: Model,
    backtest: Backtest,
    readings: Floats,
    held_out: int,
    horizon: int,
    level: float,
    beyond: bool,
    widening: Callable[[Ints, int], Floats] | None = None,
) -> tuple[Widths, list[float]]:
    """Widths, and the RMSE up to `horizon`, of a model fitted to the rows before `held_out`.

    With `beyond`, it is also tried further ahead than `horizon`, as far as the readings allow. `widening`
    gives (origin, node) factors for some origins and a horizon, by which the widths will be multiplied.
    """
    steps, nodes = readings.shape
    reach = horizon
    if beyond:
        reach = max(
            horizon,
            min(_LONGEST_HORIZON, (steps - held_out) // 4, _MOST_ERRORS // (10 * _LEAST_ORIGINS * nodes)),
        )
    origins = min(_MOST_ORIGINS, max(_LEAST_ORIGINS, _MOST_ERRORS // (reach * nodes)))
    first = max(held_out - horizon, steps - reach - origins, 0)
    anomalies = model.anomalies(readings)
    with np.errstate(over="ignore", invalid="ignore"):
        forecasts = np.concatenate(list(backtest(anomalies[:-1], reach, first)))
        rows, rmse = [], []
        for ahead in range(1, reach + 1):
            start = max(first + ahead, held_out)
            errors = forecasts[start - first - ahead : steps - first - ahead, ahead - 1] - anomalies[start:]
            if np.isnan(errors).all() or not np.isfinite(np.nansum(errors**2)):
                break
            factors = widening(np.arange(start, steps) - ahead, ahead) if widening else 1
            rows.append(_half_widths(errors / factors, level))
            rmse.append(float(np.sqrt(np.nanmean(errors**2))))
    if len(rows) < horizon:
        raise FitError(
            "Its errors on the test steps overflow or are unknown", "lower the orders or change data.split"
        )
    # Far ahead, a forecast is no better than the baseline.
    far = np.max([*rows, _half_widths(anomalies[-origins:], level)], axis=0)
    return Widths(np.array([*rows, far])), rmse[:horizon]


def _half_widths(errors: Floats, level: float) -> Floats:
    """Each node's RMS error, times the one factor that covers `level` of all nodes' errors."""
    counts = (~np.isnan(errors)).sum(axis=0)
    # One typical error is mixed in, for nodes that have few or none of their own.
    spreads: Floats = np.sqrt(
        (np.nansum(errors**2, axis=0) + np.nanmean(errors**2) * (counts < _LEAST_ORIGINS))
        / (counts + (counts < _LEAST_ORIGINS))
    )
    if not spreads.any():
        return spreads
    return spreads * float(np.nanquantile(np.abs(errors[:, spreads > 0]) / spreads[spreads > 0], level))
