"""The recorder's inner loop: score what was due, calibrate the intervals, file the new forecasts."""

from typing import NamedTuple

import numpy as np
from numba import prange

from netsim.scoring.intervals import RATE_FLOPS, WIDTH_FLOPS, adapted_width
from predictors.arrays import Floats, Ints
from predictors.compiled import kernel

_BLOCK = 2048


class Totals(NamedTuple):
    """The recorder's arrays, each with one entry or row for a node."""

    due: Floats
    due_widths: Floats
    half_widths: Floats
    updates: Floats
    booted: Ints
    interval_flops: Floats
    squared_errors: Floats
    covered: Floats
    squared_truths: Floats
    truths: Floats
    tracking_errors: Floats
    latency_sums_us: Floats
    publications: Floats


class StepValues(NamedTuple):
    """What was published, read and true in one step."""

    step: int
    forecasts: Floats
    present: Floats
    latency_us: Floats
    readings: Floats
    """Those that the holder of each node's forecasts has."""
    truth: Floats
    means: Floats
    true_means: Floats


@kernel
def enter_nodes(
    totals: Totals, values: StepValues, slot: int, scored: bool, level: float, first: int, last: int
) -> float:
    """Returns the longest latency, or −1 if none of the nodes published."""
    if scored:
        _score(totals, values, slot, first, last)
        _calibrate(totals, values, slot, level, first, last)
    return _file(totals, values, slot, first, last)


@kernel(parallel=True)
def enter_on_threads(
    totals: Totals, values: StepValues, slot: int, scored: bool, level: float, first: int, last: int
) -> float:
    slowest_us = np.empty(-(-(last - first) // _BLOCK))
    for block in prange(len(slowest_us)):
        start = first + int(block) * _BLOCK
        slowest_us[block] = enter_nodes(totals, values, slot, scored, level, start, min(start + _BLOCK, last))
    return float(slowest_us.max())


@kernel(inline="always")
def _score(totals: Totals, values: StepValues, slot: int, first: int, last: int) -> None:
    due, widths = totals.due[slot], totals.due_widths[slot]
    for node in range(np.uint64(first), np.uint64(last)):
        truth, estimate = values.truth[node], values.present[node]
        if np.isnan(truth):
            continue
        for ahead in range(due.shape[1]):
            error = due[node, ahead] - truth
            totals.squared_errors[node, ahead] += error * error
            totals.covered[node, ahead] += abs(error) <= widths[node, ahead]
        if not np.isfinite(estimate):
            estimate = due[node, 0] if np.isnan(values.readings[node]) else values.readings[node]
        totals.tracking_errors[node] += (estimate - truth) ** 2
        totals.squared_truths[node] += (truth - values.true_means[node]) ** 2
        totals.truths[node] += 1


@kernel(inline="always")
def _calibrate(totals: Totals, values: StepValues, slot: int, level: float, first: int, last: int) -> None:
    """Against the readings, which are all the truth that a node has."""
    readings = values.readings
    due, due_widths, widths = totals.due[slot], totals.due_widths[slot], totals.half_widths
    for node in range(np.uint64(first), np.uint64(last)):
        if np.isnan(readings[node]):
            continue
        remembered = min(due.shape[1], values.step - totals.booted[node])
        totals.interval_flops[node] += RATE_FLOPS + WIDTH_FLOPS * remembered
        for ahead in range(remembered):
            missed = abs(due[node, ahead] - readings[node]) > due_widths[node, ahead]
            widths[node, ahead] = adapted_width(widths[node, ahead], missed, totals.updates[node], level)
        totals.updates[node] += 1


@kernel(inline="always")
def _file(totals: Totals, values: StepValues, slot: int, first: int, last: int) -> float:
    horizon = len(totals.due)
    for ahead in range(horizon):
        target = (slot + ahead + 1) % horizon
        due, due_widths = totals.due[target], totals.due_widths[target]
        for node in range(np.uint64(first), np.uint64(last)):
            forecast = values.forecasts[node, ahead]
            if not np.isfinite(forecast):
                forecast = due[node, ahead + 1] if ahead + 1 < horizon else values.means[node]
            due[node, ahead] = forecast
            due_widths[node, ahead] = totals.half_widths[node, ahead]
    slowest_us = -1.0
    for node in range(np.uint64(first), np.uint64(last)):
        if np.isfinite(values.forecasts[node, 0]):
            totals.latency_sums_us[node] += values.latency_us[node]
            totals.publications[node] += 1
            slowest_us = max(slowest_us, values.latency_us[node])
    return slowest_us
