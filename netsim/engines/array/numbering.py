"""Renumbering the nodes so that neighbours lie close in memory."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from netsim.engines.array.kernels import BLOCK, Wiring
from netsim.world.world import World
from predictors.arrays import Ints


def local_order(world: World) -> Ints:
    """The nodes in spatial order where they have positions, and in breadth-first order where not."""
    if world.layout is not None:
        order = KDTree(world.layout.points, leafsize=64, balanced_tree=False).indices
    else:
        order = reverse_cuthill_mckee(world.graph.adjacency, symmetric_mode=True)
    # Within a block, equal degrees side by side let the processor foresee where each node's loop ends.
    by_degree = np.lexsort((world.graph.degrees[order], np.arange(len(order)) // BLOCK))
    return np.asarray(order[by_degree], dtype=np.int64)


def wire(world: World, order: Ints) -> tuple[Wiring, Ints]:
    """The wiring, and where each of its entries is in the model's adjacency.

    A node's neighbours keep their order, so that sums round as they do in an agent.
    """
    couplings, degrees = world.graph.couplings, world.graph.degrees[order]
    starts = np.r_[0, np.cumsum(degrees)]
    entries = np.arange(starts[-1]) + np.repeat(couplings.indptr[order] - starts[:-1], degrees)
    new_numbers = np.empty(len(order), dtype=np.uint32)
    new_numbers[order] = np.arange(len(order))
    wiring = Wiring(
        starts.astype(np.uint32),
        new_numbers[couplings.indices[entries]],
        world.links.reverse[entries].astype(np.uint32),
        couplings.data[entries],
        (couplings @ np.ones(len(order)))[order],
    )
    return wiring, entries
