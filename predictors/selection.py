"""Choosing a model's settings on validation data."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from predictors.errors import FitError, InputError, StabilityWarning
from predictors.graphs.graph import as_graph
from predictors.metrics import backtest_rnmse
from predictors.model import AnyModel, as_readings


def variants(model: AnyModel, grid: Mapping[str, Sequence[Any]]) -> list[AnyModel]:
    """An unfitted copy of the model for each combination of settings."""
    return [replace(model, **dict(zip(grid, values, strict=True))) for values in product(*grid.values())]


def select(
    model: AnyModel,
    grid: Mapping[str, Sequence[Any]],
    readings: Any,
    graph: Any = None,
    *,
    train: int,
    horizon: int = 5,
) -> AnyModel:
    """Fit each variant to the first `train` rows, score it on the rest, and refit the best to all of them.

    The score is the mean rNMSE over the horizons. A variant that cannot be fitted is passed over, and of
    equal scores the first wins, so list cheap settings first.
    """
    candidates = variants(model, grid)
    if len(candidates) == 1:
        return candidates[0].fit(readings, graph)
    values = as_readings(readings)
    if not 0 < train < len(values):
        raise InputError(
            f"train is {train} of {len(values)} rows; leave some to train on and some to validate."
        )
    if graph is not None:
        graph = as_graph(graph, getattr(readings, "columns", None))
    best, best_score = None, np.inf
    failures = []
    for candidate in candidates:
        try:
            with warnings.catch_warnings(), np.errstate(over="ignore", invalid="ignore"):
                warnings.simplefilter("ignore", StabilityWarning)
                fitted = replace(candidate).fit(values[:train], graph)
                score = backtest_rnmse(fitted, values, horizon, train).mean()
        except FitError as error:
            failures.append(error)
            continue
        if score < best_score * (1 - 1e-9):
            best, best_score = candidate, score
    if best is None:
        raise failures[0] if failures else FitError("Every candidate's forecasts overflow; try lower orders.")
    return best.fit(readings, graph)
