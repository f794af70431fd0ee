"""Stand-ins for missing readings, so that a model can be fitted through gaps."""

import numpy as np

from predictors.arrays import Bools, Floats
from predictors.graphs.graph import Graph


def has_gaps(readings: Floats) -> bool:
    """Found by summing, which needs no array of the readings' size."""
    return bool(np.isnan(readings.sum()))


def fill_gaps(anomalies: Floats, graph: Graph | None = None) -> Floats:
    """Let a silent node follow its neighbours, at an offset interpolated across the gap.

    This looks ahead in time, so it is for in-sample data only.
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
    filled = anomalies.copy()
    for node, guide in zip(gappy, around, strict=True):
        guide = _interpolate(guide)
        filled[:, node] = np.where(
            missing[:, node], guide + _interpolate(filled[:, node] - guide), filled[:, node]
        )
    return filled


def _interpolate(series: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(series))
    if not known.size:
        return np.zeros_like(series)
    return np.interp(np.arange(len(series)), known, series[known])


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
