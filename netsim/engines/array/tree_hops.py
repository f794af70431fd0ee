"""The nodes' plans in a collection tree, as the tables that `tree_passes` runs through."""

from collections.abc import Sequence

import numpy as np

from netsim.agents.collection.timetable import Plan, Timetable, Window
from netsim.engines.array.tree_passes import Hops
from netsim.frames import LABEL_BYTES
from netsim.network.routing import Tree
from netsim.world.world import World
from predictors.arrays import Ints

Hop = tuple[int, tuple[int, ...], Window]
"""A sender, its receivers, and its window."""


def upward_hops(world: World, plans: Sequence[Plan], timetable: Timetable) -> Hops:
    """A node sends its own record first, and then the others as they came."""
    tree, paces = world.tree, plans[0].paces
    hops = [
        (node, (int(tree.parents[node]),), plans[node].send_up[0])
        for level in reversed(tree.levels[1:])
        for node in level.tolist()
    ]
    from_us = np.array([plan.send_up[0].from_us if plan.send_up else 0 for plan in plans])
    firsts, sizes = _runs(tree, from_us, own_first=True)
    due_us = [plan.collect_by_us for plan in plans]
    tries = paces[0].tries if paces else world.scenario.network.tries
    return _tabled(world, hops, (firsts, sizes, firsts, np.array(due_us)), timetable.batch, tries)


def downward_hops(world: World, plans: Sequence[Plan], timetable: Timetable) -> Hops:
    """A sink serves its largest branch first. Within a branch, each node's record follows those below it."""
    tree, paces = world.tree, plans[0].paces
    hops = [
        (node, group, plans[node].send_down[place if paces else 0])
        for level in tree.levels
        for node in level.tolist()
        for place, group in enumerate(plans[node].groups)
    ]
    firsts, sizes = _runs(
        tree, -tree.subtree_sums(np.ones(world.nodes)).astype(np.int64) * (tree.depths == 1), own_first=False
    )
    due_us = [plan.return_by_us for plan in plans]
    tries = paces[1].tries if paces else world.scenario.network.tries
    return _tabled(
        world, hops, (firsts, sizes, firsts + sizes - 1, np.array(due_us)), timetable.returned_values, tries
    )


def _runs(tree: Tree, ranks: Ints, own_first: bool) -> tuple[Ints, Ints]:
    """Where each node's subtree starts, and its size, with siblings in the order of their ranks and
    addresses."""
    sizes = tree.subtree_sums(np.ones(len(ranks))).astype(np.int64)
    order = np.lexsort((ranks, tree.parents))
    before, parents = sizes[order].cumsum() - sizes[order], tree.parents[order]
    firsts = np.empty_like(sizes)
    firsts[order] = before - before[np.searchsorted(parents, parents)]
    for level in tree.levels[1:]:
        firsts[level] += firsts[tree.parents[level]] + own_first
    return firsts, sizes


def _tabled(
    world: World, hops: Sequence[Hop], by_node: tuple[Ints, Ints, Ints, Ints], values: int, tries: int
) -> Hops:
    # A node's radio meets its windows in the order of their times.
    hops, links = sorted(hops, key=lambda hop: hop[2].from_us), world.links
    senders, firsts, from_us, until_us = (
        np.array([(sender, group[0], *window[:2]) for sender, group, window in hops], np.int64)
        .reshape(-1, 4)
        .T.copy()
    )
    starts = np.r_[0, np.cumsum([len(group) for _, group, _ in hops])].astype(np.int64)
    receivers = np.array([node for _, group, _ in hops for node in group], np.int64)
    forth = np.searchsorted(links.sources * world.nodes + links.targets, senders * world.nodes + firsts)
    record_bytes = LABEL_BYTES + values * world.scenario.network.value_bits // 8
    return Hops(
        senders,
        starts,
        receivers,
        forth,
        links.reverse[forth],
        from_us,
        until_us,
        *by_node,
        record_bytes,
        tries,
    )
