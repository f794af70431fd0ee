"""One step's beacons and keep-alives, drawn one by one in compiled code.

A beacon is meant for the nodes that follow its sender, so a leaf sends none. In a cell that all share, the
others overhear it.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from netsim.keyed import derive, uniform
from netsim.network.mac.tsch.cells import (
    ACK_DELAY_US,
    ACK_LEAD_US,
    ACK_WAIT_US,
    LEAD_US,
    SLOT_US,
    TRANSMIT_OFFSET_US,
    beacon_asn,
)
from netsim.network.phy import BYTE_US, OVERHEAD_BYTES, TSCH
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel

BEACON_BYTES, KEEP_ALIVE_BYTES, ACK_BYTES = 38, OVERHEAD_BYTES, TSCH.ack_bytes
KEEP_ALIVE_SLOTS = 6000
"""A node that has gone so long without a correction asks its time source for one."""
MOST_TERMS = 7

Frames = list[tuple[int, int, int, int]]
"""The fields of `SyncFrame`s."""


class Tally(IntEnum):
    """The rows of counts for each node, named as in the ledger."""

    FRAMES, ACKS, BYTES, RECEPTIONS, LOST, COLLIDED, ASLEEP, DEAD, RECEIVE_US, LISTEN_US, WAKES = range(11)
    USED = 11
    """The cells for listening that were not empty."""


class Nodes(NamedTuple):
    """Who follows whom, and in which cells. Each array has a row for each node."""

    sources: Ints
    """The time source; negative for a root, or a node that has none left."""
    leads: Bools
    """Whether it is the time source of any node."""
    chances: Floats
    """That its source's beacon, its keep-alive, and the acknowledgement get across."""
    beacon_cells: Ints
    unicast_cells: Ints
    """With a length of 1 where a keep-alive has no shared cell to wait for."""
    terms: Ints
    """`slot_terms` of the cells in which it listens."""


class Step(NamedTuple):
    """What holds throughout one step. Times are slot numbers."""

    start: int
    end: int
    beacon_slots: int
    tries: int
    beacon_key: int
    loss_key: int
    down: Bools
    link_starts: Ints
    targets: Ints
    overhears: Bools
    """For each link, whether its source gets its target's beacons, wanted or not."""
    lists_frames: bool


@kernel
def keep_time(step: Step, nodes: Nodes, busy: Ints, due_asn: Ints, tallies: Floats) -> Frames:
    """`busy` has a slot and a node in each row. `due_asn` is when each node's next keep-alive is due."""
    count, frames = len(step.down), [(0, 0, 0, 0)][:0]
    taken = set(busy[:, 0] * count + busy[:, 1])
    for slot in taken:
        tallies[Tally.USED.value, slot % count] += _listens(nodes.terms, slot % count, slot // count)
    for interval in range(step.start // step.beacon_slots, -(-step.end // step.beacon_slots)):
        asns = _send_beacons(step, nodes, interval, taken, tallies)
        senders = np.zeros(step.beacon_slots, np.int64)
        for node in range(count):
            if step.down[node]:
                continue
            if step.lists_frames and asns[node] >= 0:
                frames.append((asns[node] * SLOT_US + TRANSMIT_OFFSET_US, node, -1, 0))
            heard = _hear_beacons(step, nodes, node, asns, senders, taken, tallies)
            if 0 <= heard < due_asn[node]:
                due_asn[node] = heard + KEEP_ALIVE_SLOTS
            while nodes.sources[node] >= 0 and due_asn[node] < min(
                (interval + 1) * step.beacon_slots, step.end
            ):
                due_asn[node] = _ask(step, nodes, node, max(due_asn[node], step.start), frames, tallies)
    return frames


@kernel
def _send_beacons(step: Step, nodes: Nodes, interval: int, taken: set[int], tallies: Floats) -> Ints:
    """The slot of each node's beacon in this interval, or −1 if it sends none within the step."""
    asns = np.full(len(step.down), -1)
    for node in range(len(asns)):
        slot, length = nodes.beacon_cells[node, 0], nodes.beacon_cells[node, 1]
        asn = beacon_asn(step.beacon_key, node, interval, step.beacon_slots, slot, length)
        is_due = nodes.leads[node] and step.start <= asn < step.end
        if is_due and not step.down[node] and asn * len(asns) + node not in taken:
            asns[node] = asn
            _send(tallies, node, BEACON_BYTES)
            tallies[Tally.WAKES.value, node] += 1
            tallies[Tally.USED.value, node] += _listens(nodes.terms, node, asn)
    return asns


@kernel
def _hear_beacons(
    step: Step, nodes: Nodes, node: int, asns: Ints, senders: Ints, taken: set[int], tallies: Floats
) -> int:
    """The slot in which a node heard its source, or −1. `senders` is all zeros before and after."""
    links, heard = range(step.link_starts[node], step.link_starts[node + 1]), -1
    for link in links:
        if step.overhears[link] and asns[step.targets[link]] >= 0:
            senders[asns[step.targets[link]] % len(senders)] += 1
    wanted = asns[nodes.sources[node]] if nodes.sources[node] >= 0 else -1
    if wanted >= 0:
        if wanted == asns[node]:
            tallies[Tally.ASLEEP.value, node] += 1
        elif wanted * len(asns) + node in taken:
            tallies[Tally.COLLIDED.value, node] += 1
        elif senders[wanted % len(senders)] > 1:
            tallies[Tally.COLLIDED.value, node] += 1
            _wake_to_listen(tallies, node, BEACON_BYTES)
        else:
            heard = wanted if uniform(derive(step.loss_key, wanted), node) < nodes.chances[node, 0] else -1
            _hear(tallies, node, BEACON_BYTES, heard >= 0)
            _wake_to_listen(tallies, node, 0)
        senders[wanted % len(senders)] = 0
    for link in links:
        asn = asns[step.targets[link]] if step.overhears[link] else -1
        if asn >= 0 and senders[asn % len(senders)]:
            senders[asn % len(senders)] = 0
            if asn != asns[node] and asn * len(asns) + node not in taken:
                _wake_to_listen(tallies, node, BEACON_BYTES)
    return heard


@kernel
def _ask(step: Step, nodes: Nodes, node: int, asn: int, frames: Frames, tallies: Floats) -> int:
    """Send a keep-alive from this slot on; return when the next is due. It meets loss, but no other frame."""
    source = nodes.sources[node]
    slot, length = nodes.unicast_cells[source, 0], nodes.unicast_cells[source, 1]
    asn += (slot - asn) % length
    for attempt in range(step.tries):
        key, start_us = derive(derive(step.loss_key, -1 - node), asn), asn * SLOT_US + TRANSMIT_OFFSET_US
        arrived = uniform(key, 0) < nodes.chances[node, 1]
        answered = arrived and uniform(key, 1) < nodes.chances[node, 2]
        _send(tallies, node, KEEP_ALIVE_BYTES)
        tallies[Tally.WAKES.value, node] += 1
        tallies[Tally.LISTEN_US.value, node] += ACK_LEAD_US if arrived else ACK_WAIT_US
        if step.down[source]:
            tallies[Tally.DEAD.value, source] += 1
        else:
            _hear(tallies, source, KEEP_ALIVE_BYTES, arrived)
            _wake_to_listen(tallies, source, 0)
            tallies[Tally.USED.value, source] -= length == 1
        if step.lists_frames:
            frames.append((start_us, node, source, attempt))
        if arrived:
            _send(tallies, source, ACK_BYTES)
            tallies[Tally.ACKS.value, source] += 1
            _hear(tallies, node, ACK_BYTES, answered)
            if step.lists_frames:
                frames.append((start_us + KEEP_ALIVE_BYTES * BYTE_US + ACK_DELAY_US, source, node, -1))
        if answered:
            break
        asn += length
    return int(asn + KEEP_ALIVE_SLOTS)


@kernel
def _listens(terms: Ints, node: int, asn: int) -> bool:
    for term in range(MOST_TERMS):
        if terms[node, term, 2] > 0 and asn % terms[node, term, 1] == terms[node, term, 0]:
            return True
    return False


@kernel
def _send(tallies: Floats, node: int, size: int) -> None:
    tallies[Tally.FRAMES.value, node] += 1
    tallies[Tally.BYTES.value, node] += size


@kernel
def _hear(tallies: Floats, node: int, size: int, arrived: bool) -> None:
    tallies[Tally.RECEPTIONS.value if arrived else Tally.LOST.value, node] += 1
    tallies[Tally.RECEIVE_US.value if arrived else Tally.LISTEN_US.value, node] += size * BYTE_US


@kernel
def _wake_to_listen(tallies: Floats, node: int, overheard_bytes: int) -> None:
    tallies[Tally.WAKES.value, node] += 1
    tallies[Tally.USED.value, node] += 1
    tallies[Tally.LISTEN_US.value, node] += LEAD_US + overheard_bytes * BYTE_US
