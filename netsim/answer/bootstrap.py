"""The gap between two methods' errors on the same steps, by a paired circular block bootstrap.

Errors are correlated in time and across nodes. So all nodes of a step stay together, and steps are drawn in
blocks of an eighth of the record. So few blocks estimate the spread only roughly, and percentiles of the
resamples would be too narrow. The interval is therefore Student's t times the resamples' deviation,
widened for the correlation that reaches from one block into the next.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from predictors.arrays import Floats
from predictors.threads import one_blas_thread

CONFIDENCE = 0.95
NEGLIGIBLE = 0.01
"""A gap under this share names no winner, however steady it is."""
EQUIVALENT = 0.05
"""Two errors tie only if the whole interval of their gap lies within this share."""
FEWEST_POINTS = 8
_BLOCKS, _FEWEST_BLOCKS, _RESAMPLES = 8, 3, 2000
_LARGEST_LOG_RATIO = np.log(1000)


class ErrorGap(NamedTuple):
    """By what share the first method's error is below the second's, and the interval of that share."""

    share: float
    low: float
    high: float
    is_rough: bool
    """Whether the record holds so few independent points that the interval is itself uncertain."""

    @property
    def is_decided(self) -> bool:
        return not self.low <= 0 <= self.high and abs(self.share) >= NEGLIGIBLE

    @property
    def is_tie(self) -> bool:
        """A gap that is neither decided nor a tie is one that the steps cannot tell."""
        return not self.is_decided and max(abs(self.low), abs(self.high)) <= EQUIVALENT


def error_gap(first: Floats, second: Floats, memory: int = 1) -> ErrorGap:
    """Both are squared errors by (point in time, horizon). Blocks span `memory` points, if that leaves three.

    A method's error is the mean over the horizons of its root mean squared error.
    """
    points, scale = len(first), max(first.max(), second.max(), 1e-300)
    length = max(1, min(max(-(-points // _BLOCKS), memory), points // _FEWEST_BLOCKS))
    counts = _resample_counts(points, length)
    with one_blas_thread():
        ours, theirs = (
            np.sqrt(counts @ (errors / scale)).mean(axis=1) + 1e-150 for errors in (first, second)
        )
    log_ratios, margin, independent = np.log(ours / theirs), np.inf, 0.0
    if points >= FEWEST_POINTS:
        correlation = _correlation(first / scale, second / scale)
        independent = points * (1 - correlation) / (1 + correlation)
        # Overlapping blocks have half again the degrees of freedom of separate ones, but a persistent record
        # has no more than its independent points.
        freedom = min(1.5 * (points / length - 1), max(1, independent - 1))
        deviation = log_ratios[1:].std() * _widening(correlation, points, length)
        margin = stdtrit(freedom, (1 + CONFIDENCE) / 2) * deviation
    # However the points were weighted, the ratio would lie between the least and the most of their own.
    each = np.log((first / scale + 1e-300) / (second / scale + 1e-300)) / 2
    bounds = (log_ratios[0] + np.array([0, margin, -margin])).clip(each.min(), each.max())
    share, low, high = (1 - np.exp(bounds.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))).tolist()
    return ErrorGap(share, low, high, independent < 2 * FEWEST_POINTS)


def relative_deviation(squared_errors: Floats) -> float:
    """The standard error of one method's error, as a share of it."""
    counts = _resample_counts(len(squared_errors), -(-len(squared_errors) // _BLOCKS))
    errors = np.sqrt(counts @ squared_errors).mean(axis=1)
    return float(errors[1:].std() / (errors[0] or 1))


def _correlation(first: Floats, second: Floats) -> float:
    """Between the methods' differences in loss at successive points."""
    ours, theirs = (errors.sum(axis=1) / max(errors.sum(), 1e-300) for errors in (first, second))
    losses, points = ours - theirs, len(first)
    sample = losses[1:] @ losses[:-1] / max(losses @ losses, 1e-300)
    # The sample's correlation is biased low by about (1 + 4ρ) / n.
    return float(np.clip(sample + (1 + 4 * sample) / points, 0, 1 - 2 / points))


def _widening(correlation: float, points: int, length: int) -> float:
    """The true deviation of an AR(1) series' mean, over the deviation that the bootstrap finds.

    With V(m) the variance of a mean of m points, the bootstrap expects (V(length) − V(n)) · length / n.
    """

    def variance(steps: int) -> float:
        lags = np.arange(1, steps)
        return float(1 + 2 * np.sum((1 - lags / steps) * correlation**lags)) / steps

    return float(np.sqrt(variance(points) / (variance(length) - variance(points)) * points / length))


@lru_cache(4)
def _resample_counts(points: int, length: int) -> Floats:
    """How often each resample holds each point. The first row is the record itself."""
    starts = np.random.default_rng(0).integers(points, size=(_RESAMPLES, -(-points // length), 1))
    drawn = ((starts + np.arange(length)) % points).reshape(_RESAMPLES, -1)[:, :points]
    return np.array([np.ones(points), *(np.bincount(row, minlength=points) for row in drawn)])
