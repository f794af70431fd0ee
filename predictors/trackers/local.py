"""The local tracker: each node runs the Kalman update on its own sub-graph, after one broadcast round."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from predictors.arrays import Floats, Ints
from predictors.graphs.graph import Graph

# Keeps a block with duplicate or constant nodes positive definite.
_JITTER = 1e-9
_AMPLE_STEPS_PER_MEMBER = 4


@dataclass(frozen=True, eq=False)
class Blocks:
    """For each node, itself and its strongest neighbours, and the covariance of their innovations."""

    members: Ints
    """Node after node; the node itself comes first."""
    starts: Ints
    covariances: Floats
    """The square blocks, flattened, node after node."""
    offsets: Ints

    def members_of(self, node: int) -> Ints:
        return self.members[self.starts[node] : self.starts[node + 1]]

    def covariance_of(self, node: int) -> Floats:
        return self.covariances[self.offsets[node] : self.offsets[node + 1]]


def strongest_members(graph: Graph, neighbours: int) -> tuple[Ints, Ints]:
    """`Blocks.members` and `Blocks.starts`. The cap on `neighbours` keeps a hub's solve cheap."""
    adjacency = graph.adjacency
    owners = np.repeat(np.arange(graph.nodes), graph.degrees)
    ranked = adjacency.indices[np.lexsort((-adjacency.data, owners))].astype(np.int64)
    kept = ranked[np.arange(len(owners)) - adjacency.indptr[owners] < neighbours]
    firsts = np.r_[0, np.cumsum(np.minimum(graph.degrees, neighbours))]
    return np.insert(kept, firsts[:-1], np.arange(graph.nodes)), firsts + np.arange(graph.nodes + 1)


def fit_blocks(innovations: Floats, graph: Graph, neighbours: int) -> Blocks:
    """The blocks of the innovations' sample covariance that the nodes need, without forming all of it."""
    return block_covariances(innovations, *strongest_members(graph, neighbours))


def block_covariances(innovations: Floats, members: Ints, starts: Ints) -> Blocks:
    """With few steps for its size a block is nearly singular, and its correlations are then shrunk."""
    offsets = np.r_[0, np.cumsum(np.diff(starts) ** 2)]
    scaled = (
        np.ascontiguousarray(innovations.T) / np.sqrt(np.maximum((~np.isnan(innovations)).sum(0), 1))[:, None]
    )
    scaled[np.isnan(scaled)] = 0
    return Blocks(members, starts, _inner_products(scaled, members, starts, offsets), offsets)


@njit(cache=True, fastmath=True)
def _inner_products(series: Floats, members: Ints, starts: Ints, offsets: Ints) -> Floats:
    products = np.empty(offsets[-1])
    for node in range(len(starts) - 1):
        own = members[starts[node] : starts[node + 1]]
        steps = series.shape[1]
        trust = 1.0 if steps >= _AMPLE_STEPS_PER_MEMBER * len(own) else steps / (steps + len(own))
        for row in range(len(own)):
            for column in range(row + 1):
                total = 0.0
                for step in range(steps):
                    total += series[own[row], step] * series[own[column], step]
                total *= 1.0 if row == column else trust
                products[offsets[node] + row * len(own) + column] = total
                products[offsets[node] + column * len(own) + row] = total
    return products


@njit(cache=True)
def local_correction(
    covariance: Floats, innovations: Floats, noise: float, work: Floats
) -> tuple[float, int]:
    """The LMMSE estimate of the first member's innovation from those that are not NaN, and its flops.

    A Cholesky factor of H grows by a row for each innovation that arrived. `work` is scratch space of at
    least (members + 3, members).
    """
    size = len(innovations)
    if noise == 0 and not np.isnan(innovations[0]):
        return innovations[0], 0
    arrived, whitened, cross = work[size], work[size + 1], work[size + 2]
    count, correction, flops = 0, 0.0, 0
    for member in range(size):
        variance = covariance[member * size + member]
        if np.isnan(innovations[member]) or variance <= 0:
            continue
        row = work[count]
        rest, own, shared = variance * (1 + _JITTER) + noise, innovations[member], covariance[member]
        for earlier in range(count):
            entry = covariance[member * size + int(arrived[earlier])]
            for inner in range(earlier):
                entry -= row[inner] * work[earlier, inner]
            entry /= work[earlier, earlier]
            row[earlier] = entry
            rest -= entry * entry
            own -= entry * whitened[earlier]
            shared -= entry * cross[earlier]
            flops += 2 * earlier + 7
        row[count] = np.sqrt(max(rest, _JITTER * variance))
        arrived[count], whitened[count], cross[count] = member, own / row[count], shared / row[count]
        correction += whitened[count] * cross[count]
        flops += 7
        count += 1
    return correction, flops


def scratch_for(members: int) -> Floats:
    return np.empty((members + 3, members))


class LocalTracker:
    """Every node's local update at once, as a lossless network would compute it."""

    def __init__(self, blocks: Blocks, noise_std: float = 0.0) -> None:
        self._blocks = blocks
        self._noise = float(noise_std) ** 2
        self._work = scratch_for(int(np.diff(blocks.starts).max()))
        self.flops = 0

    @property
    def state_values(self) -> int:
        return self._blocks.covariances.size

    def update(self, prior: Floats, readings: Floats) -> Floats:
        blocks = self._blocks
        heard = (readings - prior)[blocks.members]
        corrections, flops = _correct_all(
            blocks.covariances, blocks.offsets, heard, blocks.starts, self._noise, self._work
        )
        self.flops += flops
        return prior + corrections


@njit(cache=True)
def _correct_all(
    covariances: Floats, offsets: Ints, heard: Floats, starts: Ints, noise: float, work: Floats
) -> tuple[Floats, int]:
    corrections, total = np.empty(len(starts) - 1), 0
    for node in range(len(corrections)):
        block = covariances[offsets[node] : offsets[node + 1]]
        corrections[node], flops = local_correction(
            block, heard[starts[node] : starts[node + 1]], noise, work
        )
        total += flops
    return corrections, total
