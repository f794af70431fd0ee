"""A pass through a whole tree whose links each have their own windows, under TDMA or CSMA.

No two windows that could disturb each other overlap, so each is gone through by itself. It gives what the
`Outbox` of a `RelayAgent` and the radios at both ends would, without their events.

Every link leads to or from a child, so what belongs to a link is kept under that child. So is an outbox,
which a group of children shares under its first member.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.engines.array.tree_hops import (
    ANSWERED,
    ROOM_BYTES,
    UNANSWERED,
    Hops,
    Passage,
    StepFacts,
    note_on_air,
)
from netsim.frames import HEADER_BYTES
from netsim.keyed import derive
from netsim.network import phy
from netsim.network.channel.losses import gets_across
from netsim.network.channel.state import ChannelState
from netsim.network.costs import tallies as rows
from netsim.network.costs.tallies import Tallies, count_fate, count_sent, cross_gap
from netsim.network.costs.waking import LONG_AGO
from netsim.network.routing import Tree
from predictors.arrays import Ints
from predictors.compiled import inlined, kernel

_HELD, _OWES, _SENT, _ACKS, _FINISHED = range(5)
"""For a link: the records in its outbox, whether that owes a frame, its tries and acknowledgements so far,
and whether its receiver has had the last frame."""
_CLOSES_US, _NEXT_SLOT_US = range(5, 7)
"""For a receiver: when its window closes, and under TDMA the first slot that it has not yet paid for."""


class Radios(NamedTuple):
    """What the MAC and the radio fix, and when each radio was last on."""

    slot_us: int
    """0 under CSMA."""
    guard_us: int
    slot_wait_us: int
    ack_after_us: int
    ack_wait_us: int
    acknowledged: bool
    retries: int
    empty_bytes: int
    ack_bytes: int
    airtimes_us: Ints
    waking: tuple[int, int]
    off_since_us: Ints


def radios_of(channel: ChannelState) -> Radios:
    schedule, links, radio = channel.schedule, channel.links, channel.links.phy
    return Radios(
        schedule.slot_us, schedule.guard_us, schedule.slot_wait_us, schedule.ack_after_us,
        int(radio.ack_wait_us), schedule.traffic.acknowledged, links.settings.retries,
        radio.overhead_bytes + HEADER_BYTES, radio.ack_bytes, radio.airtimes_us, channel.waking,
        np.full(links.graph.nodes, LONG_AGO),
    )  # fmt: skip


class Outboxes(NamedTuple):
    """The records that wait for each link, by their places."""

    starts: Ints
    records: NDArray[np.int32]
    holders: Ints
    """For each place, the last node that its record has reached."""
    parents: Ints
    child_starts: Ints
    children: Ints
    of_children: Ints
    """For each node, the outbox that serves the link to its parent."""
    states: Ints


def outboxes_of(hops: Hops, tree: Tree) -> Outboxes:
    nodes, of_children = len(hops.sizes), np.arange(len(hops.sizes))
    if not hops.is_upward:
        of_children[hops.receivers] = np.repeat(hops.receivers[hops.starts[:-1]], np.diff(hops.starts))
    starts = np.r_[0, np.bincount(of_children, hops.sizes, nodes).cumsum()].astype(np.int64)
    children = np.lexsort((hops.firsts, tree.parents))
    child_starts = np.searchsorted(tree.parents[children], np.arange(nodes + 1))
    return Outboxes(
        starts, np.empty(starts[-1], np.int32), np.empty(nodes, np.int64), tree.parents.astype(np.int64),
        child_starts, children, of_children, np.empty((nodes, 7), np.int64),
    )  # fmt: skip


@kernel
def pass_through_windows(
    hops: Hops, facts: StepFacts, passage: Passage, radios: Radios, boxes: Outboxes
) -> None:
    boxes.states[:], boxes.holders[:] = 0, -1
    for node in range(len(hops.sizes)):
        boxes.states[node, _OWES] = hops.is_upward and not passage.may_rest[node]
        if hops.is_upward and passage.on_way[hops.places[node]]:
            _take(hops, passage, boxes, node, hops.places[node], 0)
        elif not hops.is_upward and boxes.parents[node] < 0:
            for place in range(hops.firsts[node], hops.places[node] + 1):
                _take(hops, passage, boxes, node, place, passage.done_us[node])
    for hop in range(len(hops.senders)):
        _open(hops, hop, facts, passage, radios, boxes.states)
        _send_outbox(hops, hop, facts, passage, radios, boxes)
        for node in hops.receivers[hops.starts[hop] : hops.starts[hop + 1]]:
            _listen_until(radios, passage.tallies, boxes.states, node, boxes.states[node, _CLOSES_US])
    for node in range(len(hops.sizes)):
        holder = boxes.holders[hops.places[node]]
        has_arrived = holder >= 0 and boxes.parents[holder] < 0 if hops.is_upward else holder == node
        passage.on_way[hops.places[node]] = has_arrived


@inlined
def _take(hops: Hops, passage: Passage, boxes: Outboxes, node: int, place: int, now_us: int) -> None:
    """A record has reached a node, which puts it in the outbox for its next link."""
    boxes.holders[place], box = node, node
    if not hops.is_upward:
        if place == hops.places[node]:
            passage.own_us[node] = now_us
            return
        for child in boxes.children[boxes.child_starts[node] : boxes.child_starts[node + 1]]:
            box = boxes.of_children[child]
            if place <= hops.places[child]:
                break
    boxes.records[boxes.starts[box] + boxes.states[box, _HELD]] = place
    boxes.states[box, _HELD] += 1


@inlined
def _open(hops: Hops, hop: int, facts: StepFacts, passage: Passage, radios: Radios, states: Ints) -> None:
    """A receiver that has had the link's last frame stays asleep."""
    for node in hops.receivers[hops.starts[hop] : hops.starts[hop + 1]]:
        states[node, _NEXT_SLOT_US] = opens_us = facts.lags_us[node] + hops.from_us[hop]
        if states[hops.senders[hop] if hops.is_upward else node, _FINISHED]:
            states[node, _CLOSES_US] = LONG_AGO
            continue
        states[node, _CLOSES_US] = facts.lags_us[node] + hops.until_us[hop]
        passage.tallies.table[rows.ROUNDS, node] += 1
        if not radios.slot_us:
            _work(radios, passage.tallies, node, opens_us, opens_us)


@inlined
def _send_outbox(
    hops: Hops, hop: int, facts: StepFacts, passage: Passage, radios: Radios, boxes: Outboxes
) -> None:
    """`Outbox._send`, frame after frame. Records that fail go to the front, for the link's next window."""
    sender, states = hops.senders[hop], boxes.states
    box = sender if hops.is_upward else hops.receivers[hops.starts[hop]]
    records, taken, failed = boxes.records[boxes.starts[box] :][: states[box, _HELD]], 0, 0
    spare_us = hops.from_us[hop] - (hops.due_us[sender] - 1)
    is_complete = not passage.waiting[sender] or spare_us >= 0
    # A window that opens as the wait for the children ends has sent its first frame by then.
    may_follow = not is_complete or (hops.is_upward and passage.waiting[sender] > 0 and not spare_us)
    now_us = ready_us = facts.lags_us[sender] + hops.from_us[hop]
    while taken < len(records) or (is_complete and states[box, _OWES] and not failed):
        left = (facts.lags_us[sender] + hops.until_us[hop] - now_us) // hops.attempts_us[sender]
        if left < 1:
            break
        own = records[taken : taken + ROOM_BYTES // hops.record_bytes]
        taken += len(own)
        pending, may_follow = (
            taken < len(records) or failed > 0 or (may_follow and len(own) > 0),
            not is_complete,
        )
        states[box, _OWES] = pending and not (hops.is_upward and passage.may_rest[sender])
        answered, now_us, ready_us = _send_frame(
            hops, hop, facts, passage, radios, boxes, own, pending, min(left, hops.tries), now_us, ready_us
        )
        if hops.is_upward:
            passage.answers[sender] = max(passage.answers[sender], ANSWERED if answered else UNANSWERED)
        if not answered and not len(own):
            states[box, _OWES] = True
            break
        failed = failed if answered else _move(own, records, failed)
    states[box, _HELD] = _move(records[taken:], records, failed)


@inlined
def _move(some: NDArray[np.int32], records: NDArray[np.int32], first: int) -> int:
    """Copy some of the records to an earlier place among them. Returns where they end."""
    for place in range(len(some)):
        records[first + place] = some[place]
    return first + len(some)


@inlined
def _send_frame(
    hops: Hops, hop: int, facts: StepFacts, passage: Passage, radios: Radios, boxes: Outboxes,
    records: NDArray[np.int32], pending: bool, tries: int, now_us: int, ready_us: int,
) -> tuple[bool, int, int]:  # fmt: skip
    """Returns whether it succeeded, when its sender knew that, and when the next frame can begin.

    `ready_us` is the start of the next slot or, under CSMA, the end of the pause after the last frame.
    """
    sender, tallies, first, last = hops.senders[hop], passage.tallies, hops.starts[hop], hops.starts[hop + 1]
    size = radios.empty_bytes + len(records) * hops.record_bytes
    airtime_us, ack_airtime_us = radios.airtimes_us[size], radios.airtimes_us[radios.ack_bytes]
    for attempt in range(tries):
        if radios.slot_us:
            start_us, ready_us = ready_us + radios.guard_us + phy.TURNAROUND_US, ready_us + radios.slot_us
            _work(radios, tallies, sender, start_us, start_us + airtime_us)
        else:
            senses_us = max(now_us + radios.guard_us * (attempt % (1 + radios.retries) == 0), ready_us)
            start_us = senses_us + phy.CCA_US + phy.TURNAROUND_US
            _work(radios, tallies, sender, senses_us, start_us + airtime_us)
        now_us, arrived = start_us + airtime_us, False
        count_sent(tallies, sender, size, airtime_us, False)
        note_on_air(passage, sender, now_us, airtime_us)
        for entry in range(first, last):
            arrived = _arrives(hops, hop, entry, facts, radios, tallies, boxes.states, size, now_us)
            if arrived:
                _hand_on(hops, passage, boxes, sender, hops.receivers[entry], records, pending, now_us)
        if last - first > 1 or not radios.acknowledged:
            return True, now_us, ready_us if radios.slot_us else now_us + phy.gap_us(size)
        ack_us = start_us + radios.ack_after_us if radios.slot_us else now_us + phy.TURNAROUND_US
        answered = arrived and _acknowledge(hops, hop, facts, passage, radios, boxes.states, ack_us)
        end_us = ack_us + (ack_airtime_us if answered else radios.ack_wait_us - phy.TURNAROUND_US)
        if radios.slot_us:
            _work(radios, tallies, sender, ack_us, ack_us + ack_airtime_us)
            tallies.table[rows.LISTEN_US, sender] += 0 if answered else radios.slot_wait_us
        else:
            _stay_on(radios, tallies, sender, end_us)
            ready_us = end_us + answered * phy.gap_us(size)
        now_us = end_us
        if answered:
            return True, now_us, ready_us
    return False, now_us, ready_us


@inlined
def _crosses(
    facts: StepFacts, states: Ints, child: int, link: int, size: int, end_us: int, is_ack: bool
) -> bool:
    earlier = states[child, _SENT + is_ack]
    states[child, _SENT + is_ack] += 1
    return gets_across(
        facts.losses, derive(facts.key, 2 * earlier + is_ack), link, size, facts.step_start_us + end_us
    )


@inlined
def _arrives(
    hops: Hops, hop: int, entry: int, facts: StepFacts, radios: Radios, tallies: Tallies, states: Ints,
    size: int, end_us: int,
) -> bool:  # fmt: skip
    """Whether a frame reaches one of its receivers."""
    sender, node, airtime_us = hops.senders[hop], hops.receivers[entry], radios.airtimes_us[size]
    crosses = _crosses(
        facts, states, sender if hops.is_upward else node, hops.links[entry], size, end_us, False
    )
    fate = rows.ASLEEP if states[node, _CLOSES_US] <= end_us else rows.RECEPTIONS if crosses else rows.LOST
    count_fate(tallies, fate, sender, node, facts.step_start_us + end_us - airtime_us, airtime_us, False)
    if radios.slot_us and fate != rows.ASLEEP:
        _listen_until(radios, tallies, states, node, end_us)
        # The slot was booked as empty, but a frame cuts the wait short.
        spared_us = radios.slot_wait_us - radios.guard_us - phy.TURNAROUND_US
        tallies.table[rows.LISTEN_US, node] += (0 if crosses else airtime_us) - spared_us
        radios.off_since_us[node] = max(radios.off_since_us[node], end_us)
    return fate == rows.RECEPTIONS


@inlined
def _hand_on(
    hops: Hops, passage: Passage, boxes: Outboxes, sender: int, node: int,
    records: NDArray[np.int32], pending: bool, now_us: int,
) -> None:  # fmt: skip
    """What the receiver makes of a frame. A repeat changes nothing."""
    child, states = sender if hops.is_upward else node, boxes.states
    passage.was_heard[child] = True
    passage.rounds[node] = max(passage.rounds[node], passage.rounds[sender] + 1)
    for place in records:
        is_for_it = hops.is_upward or hops.firsts[node] <= place <= hops.places[node]
        if is_for_it and boxes.holders[place] == sender:
            _take(hops, passage, boxes, node, place, now_us)
    if not pending and not states[child, _FINISHED]:
        states[child, _FINISHED], passage.done_us[node] = True, now_us
        passage.waiting[node] -= 1
        states[node, _CLOSES_US] = min(
            states[node, _CLOSES_US], now_us + hops.is_upward * passage.linger_us[node]
        )


@inlined
def _acknowledge(
    hops: Hops, hop: int, facts: StepFacts, passage: Passage, radios: Radios, states: Ints, start_us: int
) -> bool:
    """Returns whether the acknowledgement arrives."""
    sender, entry, tallies = hops.senders[hop], hops.starts[hop], passage.tallies
    node, size, airtime_us = hops.receivers[entry], radios.ack_bytes, radios.airtimes_us[radios.ack_bytes]
    child, end_us = sender if hops.is_upward else node, start_us + airtime_us
    answered = _crosses(facts, states, child, hops.back_links[entry], size, end_us, True)
    count_sent(tallies, node, size, airtime_us, True)
    note_on_air(passage, sender, end_us, airtime_us)
    fate = rows.RECEPTIONS if answered else rows.LOST
    count_fate(tallies, fate, node, sender, facts.step_start_us + start_us, airtime_us, True)
    if radios.slot_us:
        _work(radios, tallies, node, start_us, end_us)
        tallies.table[rows.LISTEN_US, sender] += 0 if answered else airtime_us
    else:
        _stay_on(radios, tallies, node, end_us)
    return answered


@inlined
def _listen_until(radios: Radios, tallies: Tallies, states: Ints, node: int, time_us: int) -> None:
    """A receiver is on throughout or, under TDMA, for a short wait in each slot."""
    if not radios.slot_us:
        _stay_on(radios, tallies, node, time_us)
        return
    for start_us in range(states[node, _NEXT_SLOT_US], time_us, radios.slot_us):
        _work(radios, tallies, node, start_us, start_us + radios.slot_wait_us)
        tallies.table[rows.LISTEN_US, node] += radios.slot_wait_us
        states[node, _NEXT_SLOT_US] += radios.slot_us


@inlined
def _work(radios: Radios, tallies: Tallies, node: int, start_us: int, end_us: int) -> None:
    """Book the gap before a spell of work and, under CSMA, the spell."""
    stayed_us = cross_gap(tallies, node, start_us - radios.off_since_us[node], radios.waking)
    tallies.table[rows.LISTEN_US if radios.slot_us else rows.ON_US, node] += stayed_us
    radios.off_since_us[node] = max(radios.off_since_us[node], end_us if radios.slot_us else start_us)
    _stay_on(radios, tallies, node, end_us)


@inlined
def _stay_on(radios: Radios, tallies: Tallies, node: int, until_us: int) -> None:
    if until_us > radios.off_since_us[node]:
        tallies.table[rows.ON_US, node] += until_us - radios.off_since_us[node]
        radios.off_since_us[node] = until_us
