"""One-off bulk transfers over the tree: training data up, coefficients down.

They are scheduled, so frames meet the links' losses but not each other, and each is repeated until it is
acknowledged. All frames of a link are drawn together, try by try, so a million nodes take seconds.
"""

import numpy as np

from netsim.frames import HEADER_BYTES, MAX_PAYLOAD_BYTES
from netsim.keyed import Concern, generator
from netsim.network import phy
from netsim.network.channel.links import Links
from netsim.network.costs.ledger import Counts
from netsim.network.routing import Tree
from predictors.arrays import Floats

_MOST_TRIES = 64
_ROOM_BYTES = MAX_PAYLOAD_BYTES - HEADER_BYTES


def transfer(
    links: Links, tree: Tree, loads: Floats, upward: bool, amplifier_j_per_byte: Floats | None
) -> tuple[Counts, float]:
    """Move `loads` bytes across each node's link to its parent. Returns the counts and the time taken."""
    nodes = links.graph.nodes
    counts = Counts.zeros(nodes)
    children = np.flatnonzero((tree.parents >= 0) & (loads > 0))
    if not children.size:
        return counts, 0.0
    senders, receivers = (children, tree.parents[children]) if upward else (tree.parents[children], children)
    forth = back = np.zeros(len(children), dtype=np.int64)
    if links.reach or amplifier_j_per_byte is not None:
        forth = np.searchsorted(links.sources * nodes + links.targets, senders * nodes + receivers)
        back = links.reverse[forth]
    random = generator(links.seed, Concern.TRANSFER, int(upward))
    data_chance = links.shared_delivery * links.quality(phy.FULL_FRAME_BYTES)[forth]
    ack_chance = links.shared_delivery * links.quality(phy.ACK_BYTES)[back]
    full, rest = np.divmod(np.ceil(loads[children]).astype(np.int64), _ROOM_BYTES)
    busy_us = np.zeros(nodes)
    for waiting, size in (
        (full, phy.FULL_FRAME_BYTES),
        (np.sign(rest), phy.OVERHEAD_BYTES + HEADER_BYTES + rest),
    ):
        sent, received, answered = np.zeros((3, len(children)))
        for _ in range(_MOST_TRIES):
            if not waiting.any():
                break
            arrived = random.binomial(waiting, data_chance)
            acknowledged = random.binomial(arrived, ack_chance)
            sent, received, answered = sent + waiting, received + arrived, answered + acknowledged
            waiting = waiting - acknowledged
        hops = (
            (senders, receivers, forth, sent, received, size),
            (receivers, senders, back, received, answered, phy.ACK_BYTES),
        )
        for source, target, link, tries, arrivals, frame_bytes in hops:
            counts.frames += np.bincount(source, tries, nodes)
            counts.bytes += np.bincount(source, tries * frame_bytes, nodes)
            counts.receptions += np.bincount(target, arrivals, nodes)
            counts.received_bytes += np.bincount(target, arrivals * frame_bytes, nodes)
            counts.lost += np.bincount(target, tries - arrivals, nodes)
            counts.listen_us += np.bincount(target, (tries - arrivals) * frame_bytes * phy.BYTE_US, nodes)
            if amplifier_j_per_byte is not None:
                counts.amplifier_j += np.bincount(
                    source, tries * frame_bytes * amplifier_j_per_byte[link], nodes
                )
        counts.acks += np.bincount(receivers, received, nodes)
        busy_us += np.bincount(tree.parents[children], sent * (size * phy.BYTE_US + phy.ACK_WAIT_US), nodes)
    # NodeBaseline follows level, and a parent serves its children one at a time.
    return counts, float(sum(busy_us[level].max() for level in tree.levels))
