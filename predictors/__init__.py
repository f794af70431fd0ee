"""Forecasting time series on graphs: arrays and a graph in, arrays out."""

from typing import TYPE_CHECKING, Any

from predictors.arma.gvarma import GVARMA
from predictors.arma.model import ARMA
from predictors.errors import FitError, InputError, StabilityWarning
from predictors.gpvar.model import GPVAR, RGPVAR
from predictors.graphs.geometry import neighbour_graph
from predictors.graphs.graph import Graph, as_graph
from predictors.graphs.joint import (
    Stationarity,
    graph_frequencies,
    inverse_jft,
    jft,
    joint_stationarity,
    jpsd,
)
from predictors.graphs.time_vertex import TimeVertexFilter
from predictors.limits import DENSE_NODES
from predictors.metrics import backtest_rnmse, rnmse
from predictors.model import Model
from predictors.rivals.adaptive import LMS, RLS
from predictors.rivals.persistence import Persistence
from predictors.rivals.var import VAR
from predictors.selection import select

if TYPE_CHECKING:
    from predictors.subgraph.model import SubgraphKalman

__all__ = [
    "ARMA",
    "DENSE_NODES",
    "GPVAR",
    "GVARMA",
    "LMS",
    "RGPVAR",
    "RLS",
    "VAR",
    "FitError",
    "Graph",
    "InputError",
    "Model",
    "Persistence",
    "StabilityWarning",
    "Stationarity",
    "SubgraphKalman",
    "TimeVertexFilter",
    "as_graph",
    "backtest_rnmse",
    "graph_frequencies",
    "inverse_jft",
    "jft",
    "joint_stationarity",
    "jpsd",
    "neighbour_graph",
    "rnmse",
    "select",
]


def __getattr__(name: str) -> Any:
    """The sub-graph filter is imported on first use, so that the other models never wait for Numba."""
    if name != "SubgraphKalman":
        raise AttributeError(f"module 'predictors' has no attribute {name!r}")
    from predictors.subgraph.model import SubgraphKalman

    return SubgraphKalman
