"""One-off bulk transfers over the tree: training data up, coefficients down.

They are scheduled, so frames meet the links' losses but not each other, and each is repeated until it is
acknowledged. All frames of a link are drawn together, try by try, so a million nodes take seconds.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from netsim.frames import HEADER_BYTES, MAX_PAYLOAD_BYTES
from netsim.keyed import Concern, generator
from netsim.network import lora
from netsim.network.channel.gateways import MOST_PAYLOAD_BYTES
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
    phy, room_bytes = links.phy, np.full(nodes, _ROOM_BYTES)
    if gateways := links.gateways:
        children = np.setdiff1d(children, gateways.nodes)
        factors: dict[str, Any] = {"factor": gateways.factors[children]}
        phy = replace(phy, **factors)
        room_bytes = MOST_PAYLOAD_BYTES[gateways.factors - lora.LOWEST] - HEADER_BYTES
    if not children.size:
        return counts, 0.0
    senders, receivers = (children, tree.parents[children]) if upward else (tree.parents[children], children)
    forth = back = np.zeros(len(children), dtype=np.int64)
    if links.reach or amplifier_j_per_byte is not None:
        forth = np.searchsorted(links.sources * nodes + links.targets, senders * nodes + receivers)
        back = links.reverse[forth]
    random = generator(links.seed, Concern.TRANSFER, int(upward))
    data_chance = links.shared_delivery * links.quality(phy.full_frame_bytes)[forth]
    ack_chance = links.shared_delivery * links.quality(phy.ack_bytes)[back]
    full, rest = np.divmod(np.ceil(loads[children]).astype(np.int64), room_bytes[children])
    busy_us = np.zeros(nodes)
    for waiting, load_bytes in ((full, room_bytes[children]), (np.sign(rest), rest)):
        size = phy.overhead_bytes + HEADER_BYTES + load_bytes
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
            (receivers, senders, back, received, answered, phy.ack_bytes),
        )
        for source, target, link, tries, arrivals, frame_bytes in hops:
            counts.frames += np.bincount(source, tries, nodes)
            counts.bytes += np.bincount(source, tries * frame_bytes, nodes)
            counts.receptions += np.bincount(target, arrivals, nodes)
            airtime_us = phy.airtime_us(frame_bytes)
            counts.transmit_us += np.bincount(source, tries * airtime_us, nodes)
            counts.receive_us += np.bincount(target, arrivals * airtime_us, nodes)
            counts.lost += np.bincount(target, tries - arrivals, nodes)
            counts.listen_us += np.bincount(target, (tries - arrivals) * airtime_us, nodes)
            if amplifier_j_per_byte is not None:
                counts.amplifier_j += np.bincount(
                    source, tries * frame_bytes * amplifier_j_per_byte[link], nodes
                )
        counts.acks += np.bincount(receivers, received, nodes)
        busy_us += np.bincount(tree.parents[children], sent * (phy.airtime_us(size) + phy.ack_wait_us), nodes)
    # Level follows level, and a parent serves its children one at a time.
    in_turn_us = sum(busy_us[level].max() for level in tree.levels)
    return counts, float(max(in_turn_us, counts.transmit_us.max() / phy.duty_share))
