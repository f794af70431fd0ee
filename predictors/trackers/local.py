"""The local tracker: each node runs the Kalman update on its own sub-graph, after one broadcast round."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import prange
from scipy import sparse

from predictors.arrays import Floats, Ints, Sizes
from predictors.compiled import kernel
from predictors.graphs.channel import Channel, OnRound
from predictors.graphs.graph import Graph, neighbour_lists
from predictors.records import Ragged, Records
from predictors.threads import BLOCK, THREADED_NODES
from predictors.trackers.base import without_noise

# Keeps a block with duplicate or constant nodes positive definite.
_JITTER = 1e-9
_AMPLE_STEPS_PER_MEMBER = 4


@dataclass(frozen=True, eq=False)
class Block:
    """What one node holds for its local update."""

    members: Ints
    """The node itself, and then its strongest neighbours."""
    covariance: Floats
    """Of the members' innovations."""

    def is_sound(self) -> bool:
        """Whether the arrays fit together, which those from a damaged file may not."""
        return len(self.members) > 0 and self.covariance.shape == (len(self.members),) * 2

    def rounds_per_step(self, horizon: int) -> int:
        return 1


def strongest_members(graph: Graph, neighbours: int) -> Ragged:
    """Each node's `Block.members`. The cap on `neighbours` keeps a hub's solve cheap."""
    adjacency, owners = graph.adjacency, neighbour_lists(graph).owners
    ranked = adjacency.indices[np.lexsort((-adjacency.data, owners))].astype(np.int64)
    kept = ranked[np.arange(len(owners)) - adjacency.indptr[owners] < neighbours]
    firsts = np.r_[0, np.cumsum(np.minimum(graph.degrees, neighbours))]
    members = np.insert(kept, firsts[:-1], np.arange(graph.nodes))
    return Ragged(members, firsts + np.arange(graph.nodes + 1), sent=0, addresses=True)


def fit_blocks(
    innovations: Floats, graph: Graph, neighbours: int, logged_noise_std: float = 0.0
) -> Records[Block]:
    """The blocks of the innovations' sample covariance that the nodes need, without forming all of it."""
    members = strongest_members(graph, neighbours)
    return as_blocks(members, block_covariances(innovations, members, logged_noise_std))


def as_blocks(members: Ragged, covariances: Floats) -> Records[Block]:
    """`covariances` holds the square blocks, flattened, node after node."""
    sizes = members.sizes
    covariance = Ragged(covariances, np.r_[0, np.cumsum(sizes**2)], sent=sizes * (sizes + 1) // 2, rows=sizes)
    return Records(Block, len(sizes), {"members": members, "covariance": covariance})


def block_values(members: Sizes) -> Sizes:
    """What a node holds: half of its symmetric block, that block's factor, and three values a member."""
    return members * (members + 4)


def block_covariances(innovations: Floats, members: Ragged, logged_noise_std: float) -> Floats:
    """With few steps for its size a block is nearly singular, and its correlations are then shrunk."""
    scaled = (
        np.ascontiguousarray(innovations.T) / np.sqrt(np.maximum((~np.isnan(innovations)).sum(0), 1))[:, None]
    )
    scaled[np.isnan(scaled)] = 0
    sizes, offsets = members.sizes, np.r_[0, np.cumsum(members.sizes**2)]
    covariances = _inner_products(scaled, members.values, members.starts, offsets)
    for size in np.unique(sizes) if logged_noise_std else ():
        places = offsets[:-1][sizes == size, None, None] + np.arange(size**2).reshape(size, size)
        covariances[places] = without_noise(covariances[places], logged_noise_std)
    return covariances


@kernel(fastmath=True)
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


@kernel
def local_correction(
    covariance: Floats, innovations: Floats, noise: float, work: Floats
) -> tuple[float, int]:
    """The LMMSE estimate of the first member's innovation from those that are not NaN, and its flops.

        e = cᵀ H⁻¹ ν,    H = Σ[A, A] + noise · I,    c = Σ[A, 0],

    where Σ is the flattened `covariance`, A the members whose innovations ν arrived, and `noise` a variance.
    With H = L Lᵀ that is e = (L⁻¹c)ᵀ (L⁻¹ν). Each arrival adds a row to L, an entry to L⁻¹c (`cross`) and one
    to L⁻¹ν (`whitened`). `work` is scratch space of at least (members + 3, members).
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


def hearing(
    members: Ragged, neighbours: Ragged, channel: Channel, first_step: int, on_round: OnRound | None = None
) -> Callable[[Floats], Floats]:
    """A `LocalTracker`'s `hear` for innovations that cross a channel, in one round of each step."""
    nodes, steps = len(members.sizes), itertools.count(first_step)
    numbers = np.arange(1, len(neighbours.values) + 1)
    edges = sparse.csr_array((numbers, neighbours.values.copy(), neighbours.starts), (nodes, nodes))
    edges = edges[members.owners, members.values]

    def hear(innovations: Floats) -> Floats:
        sent = channel.rounded(innovations)
        on_edges = np.where(channel.arrived(next(steps), 0), sent[neighbours.values], np.nan)
        if on_round:
            on_round(0, sent, neighbours.sums(~np.isnan(on_edges)))
        heard: Floats = np.r_[np.nan, on_edges].astype(float)[edges]
        heard[members.starts[:-1]] = innovations
        return heard

    return hear


class LocalTracker:
    """Every node's local update at once.

    `hear` takes all innovations, and gives those that reach each node from each of its members, NaN where
    none does. Without it the network loses nothing.
    """

    def __init__(
        self, blocks: Records[Block], noise_std: float = 0.0, hear: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._members, self._covariances = blocks.ragged("members"), blocks.ragged("covariance")
        self._noise = float(noise_std) ** 2
        self._hear = hear or (lambda innovations: innovations[self._members.values])
        self.node_flops = np.zeros(blocks.nodes)
        self.flops = 0

    @property
    def state_values(self) -> int:
        return self._covariances.values.size

    def update(self, prior: Floats, readings: Floats) -> Floats:
        covariances = self._covariances
        heard = self._hear(readings - prior)
        corrections = np.empty(len(prior))
        correct = _correct_on_threads if len(prior) >= THREADED_NODES else _correct
        blocks = covariances.values, covariances.starts, self._members.starts
        correct(blocks, heard, self._noise, corrections, self.node_flops, 0, len(prior))
        self.flops = int(self.node_flops.sum())
        return np.where(np.isnan(readings) | (self._noise > 0), prior + corrections, readings)


@kernel
def _correct(
    blocks: tuple[Floats, Ints, Ints], heard: Floats, noise: float, corrections: Floats, flops: Floats,
    first: int, last: int,
) -> None:  # fmt: skip
    covariances, offsets, starts = blocks
    largest = (starts[first + 1 : last + 1] - starts[first:last]).max()
    work = np.empty((largest + 3, largest))
    for node in range(first, last):
        block = covariances[offsets[node] : offsets[node + 1]]
        corrections[node], spent = local_correction(
            block, heard[starts[node] : starts[node + 1]], noise, work
        )
        flops[node] += spent


@kernel(parallel=True)
def _correct_on_threads(
    blocks: tuple[Floats, Ints, Ints], heard: Floats, noise: float, corrections: Floats, flops: Floats,
    first: int, last: int,
) -> None:  # fmt: skip
    for block in prange(-(-(last - first) // BLOCK)):
        start = first + int(block) * BLOCK
        _correct(blocks, heard, noise, corrections, flops, start, min(start + BLOCK, last))
