"""The iterative tracker: the whole graph's LMMSE update, approached by rounds between neighbours.

With a precision matrix Q that has the graph's sparsity, the correction e solves (Q + DᵀR⁻¹D) e = DᵀR⁻¹ν,
where ν are the innovations; a node with a noiseless reading just keeps its own. The first round is the local
tracker's. Each further one is a step of Chebyshev iteration, preconditioned by the diagonal. That needs no
global sums, only bounds on the spectrum, and the bounds for Q hold whichever nodes sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from predictors.arrays import Floats, Ints
from predictors.graphs.graph import Graph, largest_eigenvalue, neighbour_lists
from predictors.records import PerNode, Ragged, Records, Shared
from predictors.trackers.base import innovation_covariance
from predictors.trackers.local import Block, LocalTracker

_DENSE_NODES = 300
# Keeps the precision finite for duplicate nodes and for more nodes than samples.
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class PrecisionRow(Block):
    """What one node holds: its block for the first round, and its row of Q for the others."""

    neighbours: Ints
    precision: Floats
    """Q's entry for each neighbour."""
    diagonal: float
    schedule: Floats
    """Momentum and gain, for each round after the first."""

    def is_sound(self) -> bool:
        shapes = self.precision.shape, self.schedule.shape[1:], np.shape(self.diagonal)
        return super().is_sound() and shapes == (self.neighbours.shape, (2,), ())

    def rounds_per_step(self, horizon: int) -> int:
        return 1 + len(self.schedule)


def fit_precision(
    innovations: Floats, graph: Graph, blocks: Records[Block], rounds: int, logged_noise_std: float = 0.0
) -> Records[PrecisionRow]:
    """By covariance selection on a small graph, and by a sparse factorisation on a large one."""
    covariance = blocks.ragged("covariance")
    floor = 1e-9 * float(covariance.values[covariance.starts[:-1]].mean()) or 1.0
    if graph.nodes <= _DENSE_NODES:
        matrix = _covariance_selection(
            _ridged(innovation_covariance(innovations, logged_noise_std), floor), graph
        )
    else:
        matrix = _clique_factorisation(blocks, graph, floor)
    neighbours = neighbour_lists(graph)
    entries = matrix[neighbours.owners, neighbours.values] if graph.edges else np.zeros(0)
    columns = {
        "neighbours": neighbours,
        "precision": Ragged(entries, neighbours.starts),
        "diagonal": PerNode(matrix.diagonal()),
        # A node works the schedule out from the two bounds on the spectrum.
        "schedule": Shared(_chebyshev_schedule(matrix, rounds), sent=2),
    }
    return Records(PrecisionRow, graph.nodes, {**blocks.columns, **columns})


def _chebyshev_schedule(matrix: sparse.csr_array, rounds: int) -> Floats:
    diagonal = matrix.diagonal()
    scale = sparse.diags_array(diagonal**-0.5)
    scaled = sparse.csr_array(scale @ matrix @ scale)
    highest = 1.01 * largest_eigenvalue(scaled)
    lowest = highest - largest_eigenvalue(
        sparse.csr_array(highest * sparse.eye_array(len(diagonal)) - scaled), 1e-4
    )
    # Any lower bound converges. Few rounds cannot reach the slowest modes, so they aim at those they can.
    lowest = max(lowest, highest * min((2 / rounds) ** 2, 0.25))
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    schedule, ratio = [(0.0, 1 / centre)], radius / centre
    while len(schedule) < rounds - 1:
        ratio, before = 1 / (2 * centre / radius - ratio), ratio
        schedule.append((ratio * before, 2 * ratio / radius))
    return np.array(schedule)[: rounds - 1]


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


def _clique_factorisation(blocks: Records[Block], graph: Graph, floor: float) -> sparse.csr_array:
    """Q = BᵀB, where each row of B regresses a node on earlier neighbours that all know each other.

    That is positive definite by construction, and has no entry off the graph.
    """
    rank = np.argsort(np.argsort(-graph.couplings.sum(axis=1), kind="stable"))
    known = [set(graph.neighbours(node).tolist()) for node in range(graph.nodes)]
    columns, entries = [], []
    for node in range(graph.nodes):
        members = blocks.ragged("members")[node].tolist()
        clique = [0]
        for place, other in enumerate(members):
            if rank[other] < rank[node] and all(members[taken] in known[other] for taken in clique):
                clique.append(place)
        block = blocks.ragged("covariance")[node][np.ix_(clique, clique)]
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

    def __init__(self, rows: Records[PrecisionRow], noise_std: float = 0.0) -> None:
        neighbours = rows.ragged("neighbours")
        self._local = LocalTracker(rows, noise_std)
        self._precision = sparse.csr_array(
            (rows.array("precision"), neighbours.values, neighbours.starts), (rows.nodes, rows.nodes)
        )
        self._diagonal, self._schedule = rows.array("diagonal"), rows.array("schedule")
        self._noise = noise_std**2
        self._iteration_flops = 0
        self.flops = 0

    @property
    def state_values(self) -> int:
        return int(self._local.state_values + self._precision.nnz + len(self._diagonal))

    def update(self, prior: Floats, readings: Floats) -> Floats:
        precision, sampled = self._precision, ~np.isnan(readings)
        correction = self._local.update(prior, readings) - prior
        trust = sampled / self._noise if self._noise else np.zeros(len(prior))
        free = ~sampled | (self._noise > 0)
        pull, diagonal = trust * np.nan_to_num(readings - prior), self._diagonal + trust
        move = np.zeros(len(prior))
        for momentum, gain in self._schedule:
            residual = (pull - precision @ correction) / diagonal - correction
            move = momentum * move + gain * residual * free
            correction = correction + move
            self._iteration_flops += 2 * precision.nnz + 7 * len(prior)
        self.flops = self._local.flops + self._iteration_flops
        return prior + correction
