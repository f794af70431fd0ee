"""The iterative tracker: the whole graph's LMMSE update, approached by rounds between neighbours.

With a precision matrix Q that has the graph's sparsity, the correction e solves (Q + DᵀR⁻¹D) e = DᵀR⁻¹ν,
where ν are the innovations; a node with a noiseless reading just keeps its own. The first round is the local
tracker's. Each further one is a step of Chebyshev iteration, preconditioned by the diagonal. That needs no
global sums, only bounds on the spectrum, and the bounds for Q hold whichever nodes sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from predictors.arrays import Floats
from predictors.graphs.graph import Graph, largest_eigenvalue
from predictors.trackers.base import innovation_covariance
from predictors.trackers.local import Blocks, LocalTracker

_DENSE_NODES = 300
# Keeps the precision finite for duplicate nodes and for more nodes than samples.
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Precision:
    """Q, as the nodes hold it, and the schedule of the iteration."""

    diagonal: Floats
    couplings: sparse.csr_array
    """Off the diagonal, with exactly the entries of the graph's adjacency."""
    schedule: tuple[tuple[float, float], ...]
    """(momentum, gain) for each round after the first."""


def fit_precision(innovations: Floats, graph: Graph, blocks: Blocks, rounds: int) -> Precision:
    """By covariance selection on a small graph, and by a sparse factorisation on a large one."""
    floor = 1e-9 * float(blocks.covariances[blocks.offsets[:-1]].mean()) or 1.0
    if graph.nodes <= _DENSE_NODES:
        matrix = _covariance_selection(_ridged(innovation_covariance(innovations), floor), graph)
    else:
        matrix = _clique_factorisation(blocks, graph, floor)
    return schedule_precision(matrix, graph, rounds)


def schedule_precision(matrix: sparse.csr_array, graph: Graph, rounds: int) -> Precision:
    """Split a positive definite matrix with the graph's sparsity, and plan `rounds` rounds for it."""
    diagonal = matrix.diagonal()
    scale = sparse.diags_array(diagonal**-0.5)
    scaled = sparse.csr_array(scale @ matrix @ scale)
    highest = 1.01 * largest_eigenvalue(scaled)
    lowest = highest - largest_eigenvalue(
        sparse.csr_array(highest * sparse.eye_array(graph.nodes) - scaled), 1e-4
    )
    # Any lower bound converges. Few rounds cannot reach the slowest modes, so they aim at those they can.
    lowest = max(lowest, highest * min((2 / rounds) ** 2, 0.25))
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    schedule, ratio = [(0.0, 1 / centre)], radius / centre
    while len(schedule) < rounds - 1:
        ratio, before = 1 / (2 * centre / radius - ratio), ratio
        schedule.append((ratio * before, 2 * ratio / radius))
    couplings = graph.adjacency.copy()
    if graph.edges:
        couplings.data = matrix[np.repeat(np.arange(graph.nodes), graph.degrees), couplings.indices]
    return Precision(diagonal, couplings, tuple(schedule[: rounds - 1]))


def _ridged(covariance: Floats, floor: float) -> Floats:
    return covariance + np.diag(_RIDGE * np.diag(covariance) + floor)


def _covariance_selection(sample: Floats, graph: Graph) -> sparse.csr_array:
    """Maximum likelihood with zeros off the graph, by regressing each node on its neighbours in turn."""
    completed, precision = sample.copy(), np.zeros_like(sample)
    scale = np.sqrt(np.outer(np.diag(sample), np.diag(sample)))
    for _ in range(500):
        before = completed.copy()
        for node in range(graph.nodes):
            around = graph.neighbours(node)
            slopes = np.linalg.solve(completed[np.ix_(around, around)], sample[around, node])
            completed[node] = completed[:, node] = completed[:, around] @ slopes
            completed[node, node] = sample[node, node]
            precision[node, node] = 1 / (sample[node, node] - sample[node, around] @ slopes)
            precision[node, around] = -slopes * precision[node, node]
        if np.abs((completed - before) / scale).max() < 1e-7:
            break
    precision = (precision + precision.T) / 2
    # If the sweeps ran out, the result may fall just short of positive definite.
    root = np.sqrt(np.diag(precision))
    shortfall = max(0.0, 1e-8 - np.linalg.eigvalsh(precision / np.outer(root, root))[0])
    return sparse.csr_array(precision + shortfall * np.diag(root**2))


def _clique_factorisation(blocks: Blocks, graph: Graph, floor: float) -> sparse.csr_array:
    """Q = BᵀB, where each row of B regresses a node on earlier neighbours that all know each other.

    That is positive definite by construction, and has no entry off the graph.
    """
    rank = np.argsort(np.argsort(-graph.couplings.sum(axis=1), kind="stable"))
    known = [set(graph.neighbours(node).tolist()) for node in range(graph.nodes)]
    columns, entries = [], []
    for node in range(graph.nodes):
        members = blocks.members_of(node).tolist()
        clique = [0]
        for place, other in enumerate(members):
            if rank[other] < rank[node] and all(members[taken] in known[other] for taken in clique):
                clique.append(place)
        block = blocks.covariance_of(node).reshape(len(members), -1)[np.ix_(clique, clique)]
        row = np.linalg.inv(_ridged(block, floor))[0]
        columns.append([members[place] for place in clique])
        entries.append(row / np.sqrt(row[0]))
    starts = np.r_[0, np.cumsum([len(row) for row in columns])]
    factor = sparse.csr_array(
        (np.concatenate(entries), np.concatenate(columns), starts), graph.adjacency.shape
    )
    return sparse.csr_array(factor.T @ factor)


class IterativeTracker:
    """Every node's iteration at once, as a lossless network would compute it."""

    def __init__(self, blocks: Blocks, precision: Precision, noise_std: float = 0.0) -> None:
        self._local = LocalTracker(blocks, noise_std)
        self._precision = precision
        self._noise = noise_std**2
        self._iteration_flops = 0
        self.flops = 0

    @property
    def state_values(self) -> int:
        return int(self._local.state_values + self._precision.couplings.nnz + len(self._precision.diagonal))

    def update(self, prior: Floats, readings: Floats) -> Floats:
        precision, sampled = self._precision, ~np.isnan(readings)
        correction = self._local.update(prior, readings) - prior
        trust = sampled / self._noise if self._noise else np.zeros(len(prior))
        free = ~sampled | (self._noise > 0)
        pull, diagonal = trust * np.nan_to_num(readings - prior), precision.diagonal + trust
        move = np.zeros(len(prior))
        for momentum, gain in precision.schedule:
            residual = (pull - precision.couplings @ correction) / diagonal - correction
            move = momentum * move + gain * residual * free
            correction = correction + move
            self._iteration_flops += 2 * precision.couplings.nnz + 7 * len(prior)
        self.flops = self._local.flops + self._iteration_flops
        return prior + correction
