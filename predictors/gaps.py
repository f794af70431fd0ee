"""Stand-ins for missing readings, so that a model can be fitted through gaps."""

import numpy as np

from predictors.arrays import Bools, Floats
from predictors.graphs.graph import Graph


def has_gaps(readings: Floats) -> bool:
    """Found by summing, which needs no array of the readings' size."""
    return bool(np.isnan(readings.sum()))


def fill_gaps(anomalies: Floats, graph: Graph | None = None, causal: bool = False) -> Floats:
    """Let a silent node follow its neighbours, at an offset interpolated across the gap.

    This looks ahead in time, so it is for in-sample data only. Where gaps are many, a fit learns that trick
    and fails without it. With `causal`, the last offset fades instead, and a stand-in tells nothing of the
    future.
    """
    missing = np.isnan(anomalies)
    gappy = np.flatnonzero(missing.any(axis=0))
    if not gappy.size:
        return anomalies
    around = np.zeros((len(gappy), len(anomalies)))
    if graph is not None:
        weights = graph.adjacency[gappy]
        heard = weights @ (~missing).T.astype(float)
        around = weights @ np.where(missing, 0, anomalies).T / np.where(heard > 0, heard, np.nan)
    filled, bridge = anomalies.copy(), _fade if causal else _interpolate
    for node, guide in zip(gappy, around, strict=True):
        guide = bridge(guide)
        filled[:, node] = np.where(missing[:, node], guide + bridge(filled[:, node] - guide), filled[:, node])
    return filled


def _interpolate(series: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(series))
    if not known.size:
        return np.zeros_like(series)
    return np.interp(np.arange(len(series)), known, series[known])


def _fade(series: Floats) -> Floats:
    """x̂_{t+k} = ρᵏ x_t + noise, with ρ from the correlation of successive known values and their distance.

    The noise is as large as the stand-in's error. Without it a stand-in is an exact multiple of a reading,
    and a fit gives the two large weights that cancel.
    """
    known, steps = np.flatnonzero(~np.isnan(series)), np.arange(len(series))
    if len(known) < 2:
        return np.nan_to_num(series)
    values = series[known]
    power = np.mean(values**2)
    correlation = np.clip(1 - np.mean(np.diff(values) ** 2) / (2 * power or 1.0), 0, 1)
    last = known[np.maximum(np.searchsorted(known, steps, side="right") - 1, 0)]
    kept = correlation ** (np.abs(steps - last) / np.diff(known).mean()) * (last <= steps)
    # Seeded by the values' ranks, so that neither the order of the nodes nor the unit changes it.
    noise = np.random.default_rng(np.argsort(values, kind="stable")[:32]).standard_normal(len(series))
    faded: Floats = kept * series[last] + np.sqrt(power * (1 - kept**2)) * noise
    return faded


def usable_origins(observed: Bools, lags: int, horizon: int = 1) -> Bools:
    """Which rows of a regression to trust: (origin, node), for origins lags − 1 to T − 1 − horizon.

    A row needs real readings for its node's lags and targets, since a stand-in is made from the very value
    to be predicted. A node that would be left with few rows keeps all whose first target is real.
    """
    rows = len(observed) - lags - horizon + 1
    loose = observed[lags : lags + rows]
    strict = loose.copy()
    for offset in range(lags + horizon):
        strict &= observed[offset : offset + rows]
    return np.where(5 * strict.sum(axis=0) >= loose.sum(axis=0), strict, loose)


def usable_steps(observed: Bools, lags: int) -> Bools:
    """The same for a regression that mixes all nodes, as (origin, 1): a step is real if most readings are."""
    reporting = observed.sum(axis=1, keepdims=True)
    return usable_origins(2 * reporting > np.median(reporting[reporting > 0]), lags)


def first_of_the_latest(readings: Floats, steps: int) -> int:
    """Where the last `steps` rows begin, or earlier, so that each node has a quarter as many readings."""
    if len(readings) <= steps:
        return 0
    later = np.cumsum(~np.isnan(readings[::-1]), axis=0, dtype=np.int32)
    is_enough = (later >= np.minimum(later[-1], steps // 4)).all(axis=1)
    return len(readings) - max(steps, int(is_enough.argmax()) + 1)
