"""The paper's models and rivals, fitted and scored in one place, with no radio."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.world.world import World
from predictors import FitError, Model, StabilityWarning, backtest_rnmse, select
from scenarios.models import MODELS

Grid = Mapping[str, Sequence[Any]]

_LAGS = (1, 2, 3, 4)
_ARMA = {"lags": _LAGS, "ma": (0, 1), "penalty": (0.0, 0.5)}
_SMOOTHING = {"smooth_graph": (0.0, 0.25)}
MODEL_GRIDS: dict[str, tuple[str, Grid]] = {
    "G-VARMA": ("gvarma", _ARMA | _SMOOTHING),
    "GP-VAR": ("gpvar", {"lags": _LAGS, "hops": (1, 2, 3, 4, 5)} | _SMOOTHING),
    "ARMA": ("arma", _ARMA),
    "VAR": ("var", {"lags": _LAGS}),
    "RGP-VAR": ("rgpvar", {"lags": _LAGS}),
    "LMS": ("lms", MODELS["lms"].grid),
    "RLS": ("rls", MODELS["rls"].grid),
    "ridge VAR": ("var", {"lags": _LAGS, "penalty": (0.001, 0.03, 1.0, 30.0)}),
    "persistence": ("persistence", {}),
}
"""Each method's model, and the grid that validation chooses from. The last two are not in the paper."""


@dataclass(frozen=True, eq=False)
class OfflineFit:
    """A model chosen on the validation steps, and its errors on the test steps."""

    model: Model | None
    rows: list[dict[str, Any]]
    """One for each horizon; without an rNMSE, and with the reason, if it could not be fitted."""


def fit_and_score(world: World, model: str, grid: Grid, horizon: int) -> OfflineFit:
    """Choose from `grid` on the validation steps, refit, and score on the test steps."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StabilityWarning)
            fitted = select(
                MODELS[model].build(), grid, world.in_sample, world.graph, train=world.train, horizon=horizon
            )
    except FitError as error:
        return OfflineFit(None, _rows([np.nan] * horizon, "", f"cannot be fitted: {error}"))
    unstable = any(warning.category is StabilityWarning for warning in caught)
    settings = " ".join(f"{key}={getattr(fitted, key):g}" for key in grid)
    scores = backtest_rnmse(fitted, world.readings, horizon, world.test_start)
    return OfflineFit(fitted, _rows(scores.tolist(), settings, "unstable" if unstable else ""))


def only(settings: Mapping[str, Any]) -> Grid:
    """A grid that leaves no choice."""
    return {key: (value,) for key, value in settings.items() if key != "model"}


def _rows(scores: list[float], settings: str, remark: str) -> list[dict[str, Any]]:
    return [
        {"horizon": ahead, "rnmse": score, "settings": settings, "remark": remark}
        for ahead, score in enumerate(scores, 1)
    ]
