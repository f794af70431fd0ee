"""The models that a scenario can name. A new one needs its class and one line here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import predictors

Grid = Mapping[str, tuple[Any, ...]]


@dataclass(frozen=True)
class ModelKind:
    """A model that a scenario can name, with what a scenario may say of it."""

    build: type[predictors.Model]
    grid: Grid = field(default_factory=dict)
    """What validation chooses from, for the keys that a scenario leaves out."""
    in_network: bool = False
    """Whether nodes can run it among themselves."""
    shifts: bool = False
    """Whether they then exchange shifts."""
    learns: bool = True
    """Whether it has coefficients. If not, a sink needs no training data, and by default no tracker."""
    own_tracker: str | None = None
    """The tracker that is part of the model, if one is."""
    further_grid: Callable[[Mapping[str, Any]], Grid] = lambda given: {}
    """What else validation chooses from, given the settings that a scenario names."""
    worth_trying: Callable[[Mapping[str, Any]], bool] = lambda choice: True
    """Whether a combination from `grid` is tried."""
    chosen_together: tuple[str, ...] = ()
    """Keys of `grid` that trade against each other, so that neither can be chosen alone."""

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(setting.name for setting in fields(self.build) if setting.init)


_LAGS = (1, 2, 3, 4, 6)
_BANDWIDTHS = (4, 8, 16, 32, 64, 128)
_SUBGRAPH_GRID = {
    "relays": (False, True),
    "lags": (2, 3, 4, 6),
    "rank": (4, 8, 12, 16),
    "penalty": (3000.0, 300.0, 30.0),
}
_SUBGRAPH_STATES = 36


def _subgraph_grid(given: Mapping[str, Any]) -> Grid:
    """A node without members has a state of single values, and so room for more lags."""
    is_alone = given.get("options", {}).get("members") == 0
    return {"relays": (False,), "rank": (1,), "lags": (1, 2, 3, 4, 6), "penalty": (30.0,)} if is_alone else {}


def _gpvar_grid(given: Mapping[str, Any]) -> Grid:
    grid: dict[str, tuple[Any, ...]] = (
        {"shrinkage": (10.0, 3.0, 1.0, 0.3, 0.1)} if given.get("per_node") else {}
    )
    if given.get("per_edge") or given.get("sources") == "all":
        grid |= {"edge_lags": (1, 2, 3), "edge_penalty": (1000.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.01)}
    return grid


MODELS = {
    "gpvar": ModelKind(
        predictors.GPVAR,
        {"hops": (1, 2, 3, 4), "lags": _LAGS},
        in_network=True,
        shifts=True,
        further_grid=_gpvar_grid,
    ),
    "rgpvar": ModelKind(
        predictors.RGPVAR, {"lags": (1, 2, 3, 4)}, in_network=True, shifts=True, further_grid=_gpvar_grid
    ),
    "subgraph": ModelKind(
        predictors.SubgraphKalman,
        _SUBGRAPH_GRID,
        in_network=True,
        own_tracker="subgraph",
        further_grid=_subgraph_grid,
        chosen_together=("lags", "rank"),
        worth_trying=lambda choice: choice.get("lags", 1) * choice.get("rank", 1) <= _SUBGRAPH_STATES,
    ),
    "gvarma": ModelKind(predictors.GVARMA, {"lags": _LAGS}),
    "arma": ModelKind(predictors.ARMA, {"lags": _LAGS}, in_network=True),
    "var": ModelKind(predictors.VAR, {"lags": (1, 2, 3)}),
    "lms": ModelKind(predictors.LMS, {"bandwidth": _BANDWIDTHS, "step_size": (0.5, 1.0, 1.25, 1.5, 1.75)}),
    "rls": ModelKind(predictors.RLS, {"bandwidth": _BANDWIDTHS, "forgetting": (0.05, 0.25, 0.5)}),
    "persistence": ModelKind(predictors.Persistence, in_network=True, learns=False),
}
