"""Coefficients for each node that is heard, and the choice of whom to hear.

    x̃_{i,t+h} += Σ_j Σ_q b_{ij,h,q} d_{ij,t−q},    d_ij = (i's copy of x_j) − x_i.

The b are fitted node by node to what the rest of the model leaves unexplained. No message is added.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from predictors.graphs.graph import Graph
from predictors.records import Ragged


@dataclass(frozen=True, eq=False)
class EdgeTerms:
    """The terms above, and what a node does when it has not heard one of its sources."""

    sources: Ragged
    weights: Floats
    """b as (node and source, target, lag). With no lags there are no such terms."""
    alone: Floats | None
    """(node or 1, target, lag): weights on a node's own past, for a node that hears only a few others.

    While one of its copies is stale it forecasts with these. Without them it only leaves out its b.
    """

    @cached_property
    def listeners(self) -> Ints:
        """The node of each entry of `sources`."""
        return self.sources.owners

    def of(self, differences: Sequence[Floats], targets: int) -> Floats:
        """(target, node, origin) from d as (node and source, origin) for each lag, the newest first."""
        from predictors.gpvar.kernels import edge_sums

        lags = self.weights.shape[2]
        return edge_sums(self.sources.starts, self.weights, np.array(differences[: max(lags, 1)]), targets)


def fit_edges(
    sources: Ragged, differences: Floats, residuals: Floats, usable: Bools, lags: int, penalty: float
) -> Floats:
    """`EdgeTerms.weights`, by ridge regression on each d and its changes, scaled to unit variance.

    `residuals` is (origin, target, node) and `usable` (origin, node). `differences` is (node and source,
    step), and ends at the last origin.
    """
    origins, targets, _ = residuals.shape
    weights = np.zeros((len(differences), targets, lags))
    # Successive d are nearly equal, and a ridge on them would hide their changes, which tell most.
    changes = np.eye(lags, k=-1) - np.eye(lags)
    changes[0, 0] = 1
    for node in np.flatnonzero((sources.sizes > 0) & usable.any(axis=0)):
        own, steps = slice(*sources.starts[node : node + 2]), differences.shape[1]
        past = np.stack(
            [differences[own, steps - origins - lag : steps - lag].T for lag in range(lags)], axis=-1
        )
        design = (past[usable[:, node]].reshape(-1, lags) @ changes.T).reshape(int(usable[:, node].sum()), -1)
        spreads = np.sqrt(np.mean(design**2, axis=0))
        spreads = np.where(spreads > 1e-9 * spreads.max(), spreads, np.inf)
        fitted = _ridge(design / spreads, residuals[usable[:, node], :, node], penalty) / spreads[:, None]
        weights[own] = fitted.reshape(-1, lags, targets).swapaxes(1, 2) @ changes
    return weights


def choose_sources(graph: Graph, anomalies: Floats, residuals: Floats, usable: Bools, count: int) -> Ints:
    """The adjacency's entries that are kept: each node takes in turn the neighbour that explains most.

    `residuals` are those of the model without radio. They and `anomalies` are laid out as in `fit_edges`.
    """
    kept, series = [], np.ascontiguousarray(anomalies[-len(residuals) - 1 :].T)
    for node in range(graph.nodes):
        rows, differences = usable[:, node], series[graph.neighbours(node)] - series[node]
        designs = np.stack([differences[:, 1:], differences[:, :-1]], axis=-1)[:, rows]
        rest = residuals[rows, :, node]
        # Each horizon counts alike.
        rest = rest / (np.linalg.norm(rest, axis=0) + 1e-300)
        left = list(range(len(designs)))
        for _ in range(min(count, len(left))):
            fits = designs[left] @ _ridge(designs[left], rest, 1e-6)
            best = int(np.argmax(np.sum(fits**2, axis=(1, 2))))
            rest = rest - fits[best]
            kept.append(graph.adjacency.indptr[node] + left.pop(best))
    return np.sort(np.array(kept, dtype=np.int64))


def _ridge(design: Floats, targets: Floats, penalty: float) -> Floats:
    """For one design or a stack of them. The penalty is relative to the mean power of the columns."""
    gram = design.swapaxes(-1, -2) @ design
    power = np.trace(gram, axis1=-2, axis2=-1)[..., None, None] / gram.shape[-1]
    penalised = gram + (penalty * power + 1e-300) * np.eye(gram.shape[-1])
    return np.asarray(np.linalg.solve(penalised, design.swapaxes(-1, -2) @ targets), dtype=np.float64)
