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
from predictors.model import AnyModel, Model, SharedLog, as_readings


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
    if graph is not None:
        graph = as_graph(graph, getattr(readings, "columns", None))
    return replace(model, **best_settings(model, grid, readings, graph, train, horizon)).fit(readings, graph)


def best_settings(
    model: Model, grid: Mapping[str, Sequence[Any]], readings: Any, graph: Any, train: int, horizon: int
) -> dict[str, Any]:
    """The combination that `select` refits."""
    choices = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    candidates = [replace(model, **choice) for choice in choices]
    if len(candidates) == 1:
        return choices[0]
    values = as_readings(readings)
    if not 0 < train < len(values):
        raise InputError(
            f"train is {train} of {len(values)} rows", "leave some to train on and some to validate"
        )
    best, best_score = None, np.inf
    failures, training = [], SharedLog(values[:train])
    for choice, candidate in zip(choices, candidates, strict=True):
        try:
            with warnings.catch_warnings(), np.errstate(over="ignore", invalid="ignore"):
                warnings.simplefilter("ignore", StabilityWarning)
                fitted = replace(candidate).fit(training, graph)
                score = backtest_rnmse(fitted, values, horizon, train).mean()
        except FitError as error:
            failures.append(error)
            continue
        if score < best_score * (1 - 1e-9):
            best, best_score = choice, score
    if best is None:
        raise (
            failures[0] if failures else FitError("Every candidate's forecasts overflow", "try lower orders")
        )
    return best
