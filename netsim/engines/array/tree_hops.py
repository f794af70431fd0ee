"""The nodes' plans in a collection tree, as the tables that a compiled pass runs through.

A *pass* takes all readings up the tree, or all forecasts down it. Its times count from the step's start.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netsim.agents.collection.timetable import Plan, Timetable, Window
from netsim.frames import HEADER_BYTES, LABEL_BYTES, MAX_PAYLOAD_BYTES
from netsim.network.channel.losses import Losses
from netsim.network.costs.tallies import Tallies
from netsim.network.routing import Tree
from netsim.world.world import World
from predictors.arrays import Bools, Ints
from predictors.compiled import inlined

ROOM_BYTES = MAX_PAYLOAD_BYTES - HEADER_BYTES
NOTHING_SENT, UNANSWERED, ANSWERED = range(3)
ROUNDS_ON_AIR, LAST_END_US, LONGEST_US, UNMENDED = range(4)
"""A pass's totals. The last counts the frames that the event engine's nodes would have sent another way."""

Hop = tuple[int, tuple[int, ...], Window]
"""A sender, its receivers, and its window."""


class Hops(NamedTuple):
    """The windows of one direction, each after those that it waits for. Each has one receiver, or a group."""

    is_upward: bool
    senders: Ints
    starts: Ints
    receivers: Ints
    links: Ints
    """To each receiver."""
    back_links: Ints
    from_us: Ints
    until_us: Ints
    firsts: Ints
    """For each node, where the run of its subtree's records starts."""
    sizes: Ints
    places: Ints
    """For each node, where its own record stands."""
    due_us: Ints
    """For each node, when it stops waiting for frames of this direction."""
    attempts_us: Ints
    """For each node, the time that it allows for one try."""
    record_bytes: int
    tries: int


class StepFacts(NamedTuple):
    """What holds for every frame of a step."""

    key: int
    losses: Losses
    step_start_us: int
    lags_us: Ints


class Passage(NamedTuple):
    """What a pass works on and leaves behind. Most arrays have an entry for each node."""

    on_way: Bools
    """For each place in the order of the records, whether one is there and has not been lost."""
    may_rest: Bools
    linger_us: Ints
    waiting: Ints
    """How many senders it still waits for."""
    done_us: Ints
    """When it had its last frame."""
    own_us: Ints
    """Downward: when its own record came."""
    rounds: Ints
    """The round of its frames."""
    answers: Ints
    """Upward: whether its parent answered."""
    was_heard: Bools
    """Whether any frame crossed the link to its parent."""
    tallies: Tallies
    totals: Ints


@inlined
def note_on_air(passage: Passage, sender: int, end_us: int, airtime_us: int) -> None:
    totals = passage.totals
    totals[ROUNDS_ON_AIR] = max(totals[ROUNDS_ON_AIR], passage.rounds[sender] + 1)
    totals[LAST_END_US], totals[LONGEST_US] = (
        max(totals[LAST_END_US], end_us),
        max(totals[LONGEST_US], airtime_us),
    )


def upward_hops(world: World, plans: Sequence[Plan], timetable: Timetable) -> Hops:
    tree = world.tree
    hops = [
        (node, (int(tree.parents[node]),), window)
        for level in reversed(tree.levels[1:])
        for node in level.tolist()
        for window in plans[node].send_up
    ]
    firsts, sizes = _runs(tree, np.zeros(world.nodes, np.int64), own_first=True)
    due_us = np.array([plan.collect_by_us for plan in plans])
    return _tabled(world, plans, hops, True, (firsts, sizes, firsts, due_us), timetable.report_values)


def downward_hops(world: World, plans: Sequence[Plan], timetable: Timetable) -> Hops:
    """A sink serves its largest branch first. Within a branch, each node's record follows those below it."""
    tree = world.tree
    hops = [
        (node, group, window)
        for level in tree.levels
        for node in level.tolist()
        for window in plans[node].send_down
        for group in ([window.peers] if window.peers else plans[node].groups)
    ]
    firsts, sizes = _runs(
        tree, -tree.subtree_sums(np.ones(world.nodes)).astype(np.int64) * (tree.depths == 1), own_first=False
    )
    by_node = firsts, sizes, firsts + sizes - 1, np.array([plan.return_by_us for plan in plans])
    return _tabled(world, plans, hops, False, by_node, timetable.returned_values)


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
    world: World, plans: Sequence[Plan], hops: Sequence[Hop], is_upward: bool,
    by_node: tuple[Ints, Ints, Ints, Ints], values: int,
) -> Hops:  # fmt: skip
    # A node's radio meets its windows in the order of their times.
    hops, links, network = sorted(hops, key=lambda hop: hop[2].from_us), world.links, world.scenario.network
    table = np.array([(sender, len(group), *window[:2]) for sender, group, window in hops], np.int64)
    senders, counts, from_us, until_us = table.reshape(-1, 4).T.copy()
    receivers = np.array([node for _, group, _ in hops for node in group], np.int64)
    forth = links.between(np.repeat(senders, counts), receivers)
    paces = [plan.paces[not is_upward] for plan in plans if plan.paces]
    return Hops(
        is_upward, senders, np.r_[0, counts.cumsum()], receivers, forth, links.reverse[forth],
        from_us, until_us, *by_node, np.array([pace.attempt_us for pace in paces], np.int64),
        LABEL_BYTES + values * network.value_bits // 8, paces[0].tries if paces else network.tries,
    )  # fmt: skip
