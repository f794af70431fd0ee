"""The collection tree as it is deployed: where the sinks are, and each node's way to one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from netsim.network.channel.links import Links
from predictors import InputError
from predictors.arrays import Floats, Ints
from predictors.compiled import kernel

_WORST_ROUND_TRIP = 0.05
_EXACT_CENTRE_NODES = 2000
_LANDMARKS = 4


@dataclass(frozen=True, eq=False)
class Tree:
    """One shortest-path tree, by expected transmissions, in each connected part."""

    parents: Ints
    """Negative at a sink."""
    roots: Ints
    depths: Ints
    costs: Floats
    """Expected transmissions from each node to its sink."""
    link_costs: sparse.csr_array
    """Of the links good enough to route over."""

    @cached_property
    def sinks(self) -> Ints:
        return np.flatnonzero(self.parents < 0)

    @property
    def height(self) -> int:
        return int(self.depths.max())

    @cached_property
    def levels(self) -> list[Ints]:
        """The nodes at each depth."""
        order = np.argsort(self.depths, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.depths))[:-1])

    @cached_property
    def children(self) -> list[list[int]]:
        """Of each node, the largest branch first."""
        parents = self.parents.tolist()
        order = np.argsort(-self.subtree_sums(np.ones(len(self.parents))), kind="stable")
        children: list[list[int]] = [[] for _ in parents]
        for node in order.tolist():
            if parents[node] >= 0:
                children[parents[node]].append(node)
        return children

    def subtree_sums(self, amounts: Floats) -> Floats:
        sums = amounts.astype(float)
        for level in reversed(self.levels[1:]):
            np.add.at(sums, self.parents[level], sums[level])
        return sums


def collection_tree(links: Links, chosen_sinks: Sequence[int] = ()) -> Tree:
    usable = _usable(links)
    _, parts = connected_components(usable, directed=False)
    sinks = _centres(usable, parts, links.graph.adjacency.sum(axis=1))
    if len(set(parts[list(chosen_sinks)])) < len(chosen_sinks):
        raise InputError("sink.nodes names two nodes of one connected part", "keep one sink in each part")
    sinks[parts[list(chosen_sinks)]] = chosen_sinks
    # Of equally short ways the one over the heavier edges wins, so that the order of nodes does not decide.
    nudged = usable - 1e-7 * links.graph.couplings.multiply(usable > 0) if links.reach else usable.copy()
    if not links.reach:
        nudged.data -= 1e-7 * links.graph.couplings.data
    costs, parents, _ = dijkstra(nudged, indices=sinks, min_only=True, return_predecessors=True)
    parents = parents.astype(np.int64).clip(-1)
    return Tree(parents, sinks[parts], _depths(parents, np.argsort(costs)), costs, usable)


def standbys_of(tree: Tree) -> Ints:
    """For each sink, the child that would reach most nodes without it, and those in the fewest hops."""
    is_relay = sparse.diags_array((tree.parents >= 0).astype(float))
    rest = sparse.csr_array(is_relay @ tree.link_costs @ is_relay)
    rest.eliminate_zeros()

    def merit(child: int) -> tuple[int, float]:
        hops = hops_from(rest.indptr, rest.indices, np.array([child]))
        return int((hops >= 0).sum()), -hops.clip(0).sum()

    broods = (np.flatnonzero(tree.parents == sink).tolist() for sink in tree.sinks)
    return np.array([max(children, key=merit) for children in broods if children], dtype=np.int64)


def _usable(links: Links) -> sparse.csr_array:
    costs = links.pattern.copy()
    costs.data[:] = 1
    if links.reach:
        round_trip = (
            links.quality(links.phy.full_frame_bytes) * links.quality(links.phy.ack_bytes)[links.reverse]
        )
        round_trip = np.minimum(round_trip, round_trip[links.reverse])
        costs.data = (round_trip >= _WORST_ROUND_TRIP) / np.maximum(round_trip, _WORST_ROUND_TRIP)
        if links.planned is not None:
            costs.data *= links.planned
        costs.eliminate_zeros()
    return costs


def _centres(usable: sparse.csr_array, parts: Ints, strengths: Floats) -> Ints:
    """In each part, the node with the fewest hops to all others; on a large graph, to a few far corners."""

    def least_in_each_part(scores: Floats) -> Ints:
        order = np.lexsort((-strengths, scores, parts))
        return order[np.r_[True, np.diff(parts[order]) > 0]]

    def hops(sources: Ints) -> Floats:
        return hops_from(usable.indptr, usable.indices, sources)

    if len(parts) <= _EXACT_CENTRE_NODES:
        return least_in_each_part(
            np.array([hops(np.array([node])).clip(0).sum() for node in range(len(parts))])
        )
    nearest = hops(np.unique(parts, return_index=True)[1])
    squares = np.zeros(len(parts))
    for landmark in range(_LANDMARKS):
        distances = hops(least_in_each_part(-nearest))
        nearest = np.minimum(nearest, distances) if landmark else distances
        squares += distances**2
    return least_in_each_part(squares)


@kernel
def hops_from(starts: Ints, neighbours: Ints, sources: Ints) -> Floats:
    """Breadth-first distances, −1 where unreachable; several times faster than SciPy's Dijkstra."""
    hops = np.full(len(starts) - 1, -1.0)
    queue = np.empty(len(hops), dtype=np.int64)
    tail = 0
    for source in sources:
        hops[source], queue[tail] = 0, source
        tail += 1
    for head in range(len(hops)):
        if head == tail:
            break
        for other in neighbours[starts[queue[head]] : starts[queue[head] + 1]]:
            if hops[other] < 0:
                hops[other], queue[tail] = hops[queue[head]] + 1, other
                tail += 1
    return hops


@kernel
def _depths(parents: Ints, nearest_first: Ints) -> Ints:
    depths = np.zeros(len(parents), dtype=np.int64)
    for node in nearest_first:
        if parents[node] >= 0:
            depths[node] = depths[parents[node]] + 1
    return depths
