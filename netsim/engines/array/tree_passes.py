"""One turn of a collection tree that stays whole, link by link: readings up, and forecasts down.

It gives what `RelayAgent`s and their radios would, without their events. The records of a subtree are a run
in a fixed order of the nodes, and a frame holds the next few that have come so far. Times count from the
step's start.
"""

from typing import NamedTuple

import numpy as np

from netsim.engines.array import tallies as rows
from netsim.engines.array.tallies import count_heard, count_sent, cross_gap
from netsim.frames import HEADER_BYTES, MAX_PAYLOAD_BYTES
from netsim.keyed import crosses, derive
from netsim.network import phy
from netsim.network.channel.transceiver import NEVER
from predictors.arrays import Bools, Ints
from predictors.compiled import kernel

_EMPTY_BYTES, _ROOM_BYTES = phy.OVERHEAD_BYTES + HEADER_BYTES, MAX_PAYLOAD_BYTES - HEADER_BYTES
_ACK_US = phy.ACK_BYTES * phy.BYTE_US
NOTHING_SENT, UNANSWERED, ANSWERED = range(3)


class Hops(NamedTuple):
    """The links of one direction, each after those that it waits for. Each has one receiver, or a group."""

    senders: Ints
    starts: Ints
    receivers: Ints
    links: Ints
    """To each hop's first receiver."""
    back_links: Ints
    from_us: Ints
    """Under TDMA, its window."""
    until_us: Ints
    firsts: Ints
    """For each node, where the run of its subtree starts."""
    sizes: Ints
    places: Ints
    """For each node, where its own record stands."""
    due_us: Ints
    """For each node, when it stops waiting for frames of this direction."""
    record_bytes: int
    tries: int


class StepFacts(NamedTuple):
    """What holds for every frame of a step."""

    key: int
    chance: float
    waking: tuple[int, int]
    slot_us: int
    """0 under the ideal MAC."""
    ack_after_us: int
    step_start_us: int
    off_since_us: Ints


class Passage(NamedTuple):
    """What a pass works on and leaves behind. But for the first and the last, each has an entry for each
    node."""

    on_way: Bools
    """For each place in the order of the records, whether one is there and has not been lost."""
    may_rest: Bools
    linger_us: Ints
    done_us: Ints
    """When it had its last frame, or stopped waiting."""
    own_us: Ints
    """Downward: when its own record came."""
    rounds: Ints
    """The round of its frames."""
    answers: Ints
    """Upward: whether its parent answered."""
    was_heard: Bools
    """Whether any frame crossed the link to its parent."""
    tallies: Ints
    totals: Ints
    """The rounds on air, the end of the last frame, and the frames that the event engine would treat
    otherwise."""


@kernel(inline="always")
def _crosses(facts: StepFacts, link: int, earlier: int, is_ack: bool) -> bool:
    return facts.chance == 1 or crosses(derive(facts.key, 2 * earlier + is_ack), link, facts.chance)


@kernel(inline="always")
def _acknowledge(
    facts: StepFacts, tallies: Ints, receiver: int, sender: int, link: int, earlier: int
) -> bool:
    answered = _crosses(facts, link, earlier, True)
    count_sent(tallies, receiver, phy.ACK_BYTES)
    tallies[rows.ACKS, receiver] += 1
    count_heard(tallies, sender, phy.ACK_BYTES, answered)
    return answered


@kernel(inline="always")
def _on_air(passage: Passage, sender: int, end_us: int) -> None:
    totals = passage.totals
    totals[0], totals[1] = max(totals[0], passage.rounds[sender] + 1), max(totals[1], end_us)


@kernel
def _send_freely(
    hops: Hops, hop: int, facts: StepFacts, passage: Passage, records: int, ready_us: Ints, arrivals_us: Ints
) -> None:
    """Ideal MAC: a link's frames in turn, each when it is ready. One that never arrives gets its last try's
    time."""
    sender, receiver, tallies = hops.senders[hop], hops.receivers[hops.starts[hop]], passage.tallies
    room, now_us, end_us, sent, acks = _ROOM_BYTES // hops.record_bytes, 0, 0, 0, 0
    for frame in range(len(ready_us)):
        size = _EMPTY_BYTES + hops.record_bytes * min(room, records - frame * room)
        now_us = max(now_us, ready_us[frame])
        arrivals_us[frame], answered = NEVER, False
        for _ in range(hops.tries):
            end_us, arrived = now_us + size * phy.BYTE_US, _crosses(facts, hops.links[hop], sent, False)
            now_us, sent = end_us + phy.ACK_WAIT_US, sent + 1
            count_sent(tallies, sender, size)
            count_heard(tallies, receiver, size, arrived)
            if arrived:
                arrivals_us[frame] = min(arrivals_us[frame], end_us)
                end_us = end_us + phy.TURNAROUND_US + _ACK_US
                answered = _acknowledge(facts, tallies, receiver, sender, hops.back_links[hop], acks)
                acks = acks + 1
                if answered:
                    now_us = end_us
                    break
        passage.totals[2] += not answered or arrivals_us[frame] >= hops.due_us[receiver] - 1
        if arrivals_us[frame] == NEVER:
            arrivals_us[frame] = -end_us
    _on_air(passage, sender, end_us)


@kernel
def _lose(on_way: Bools, first: int, size: int, room: int, arrivals_us: Ints) -> None:
    """Take out the records of the frames that never arrived."""
    if arrivals_us.min() < 0:
        places = first + np.flatnonzero(on_way[first : first + size])
        for frame in np.flatnonzero(arrivals_us < 0):
            on_way[places[frame * room : (frame + 1) * room]] = False
        arrivals_us[:] = np.abs(arrivals_us)


@kernel
def collect_freely(hops: Hops, facts: StepFacts, passage: Passage, waiting: Ints) -> None:
    """A frame goes as soon as a further record has come. `waiting` counts each node's unfinished children."""
    room, nodes = _ROOM_BYTES // hops.record_bytes, len(waiting)
    # What reaches a node: when each frame came, and how many records it held. Its own record comes first.
    starts = np.zeros(nodes + 1, np.int64)
    for hop, sender in enumerate(hops.senders):
        starts[hops.receivers[hop] + 1] += hops.sizes[sender] // room + 1
    starts = starts.cumsum()
    ends = starts[:-1].copy()
    came = np.empty(starts[-1], np.int64)
    held = passage.on_way[hops.places].astype(np.int64)
    ready_us, arrivals_us = np.empty((2, nodes // room + 1), np.int64)
    for hop, sender in enumerate(hops.senders):
        parent, records = hops.receivers[hop], held[sender]
        if waiting[sender]:
            passage.done_us[sender] = hops.due_us[sender] - 1
        if not records and passage.may_rest[sender]:
            continue
        frames, own = max(1, -(-records // room)), came[starts[sender] : ends[sender]]
        if frames > 1:
            own.sort()
            frame, count = 0, records - (own % _ROOM_BYTES).sum()
            for entry in own:
                count += entry % _ROOM_BYTES
                while frame < frames - 1 and count > (frame + 1) * room:
                    ready_us[frame], frame = entry // _ROOM_BYTES, frame + 1
        ready_us[frames - 1] = passage.done_us[sender]
        _send_freely(hops, hop, facts, passage, records, ready_us[:frames], arrivals_us)
        for frame in range(frames):
            count = min(room, records - frame * room) * (arrivals_us[frame] >= 0)
            came[ends[parent]] = abs(arrivals_us[frame]) * _ROOM_BYTES + count
            ends[parent], held[parent] = ends[parent] + 1, held[parent] + count
        _lose(passage.on_way, hops.firsts[sender], hops.sizes[sender], room, arrivals_us[:frames])
        waiting[parent] -= 1
        passage.done_us[parent] = max(passage.done_us[parent], arrivals_us[frames - 1])
        passage.rounds[parent] = max(passage.rounds[parent], passage.rounds[sender] + 1)
        passage.answers[sender], passage.was_heard[sender] = ANSWERED, True


@kernel
def return_freely(hops: Hops, facts: StepFacts, passage: Passage) -> None:
    """A relay passes on each full frame as soon as a further record has come, and the rest with its last."""
    room, nodes = _ROOM_BYTES // hops.record_bytes, len(hops.sizes)
    # When each record reached the node that now holds it.
    came_us, (ready_us, arrivals_us) = np.full(nodes, -1), np.empty((2, nodes // room + 1), np.int64)
    for hop, sender in enumerate(hops.senders):
        group, done_us = hops.receivers[hops.starts[hop] : hops.starts[hop + 1]], passage.done_us[sender]
        first, records = hops.firsts[group[0]], 0
        for child in group:
            records += hops.sizes[child]
        frames, is_root = -(-records // room), not passage.rounds[sender]
        for frame in range(frames):
            ready_us[frame] = (
                done_us if is_root or frame == frames - 1 else came_us[first + (frame + 1) * room]
            )
        if len(group) > 1:
            size = _EMPTY_BYTES + records * hops.record_bytes
            arrivals_us[0] = done_us + size * phy.BYTE_US
            count_sent(passage.tallies, sender, size)
            _on_air(passage, sender, arrivals_us[0])
            for child in group:
                count_heard(passage.tallies, child, size, True)
        else:
            _send_freely(hops, hop, facts, passage, records, ready_us[:frames], arrivals_us)
            _lose(passage.on_way, first, records, room, arrivals_us[:frames])
        for frame in range(frames - 1):
            came_us[first + frame * room : first + (frame + 1) * room] = arrivals_us[frame]
        for child in group:
            last = hops.firsts[child] + (frames - 1) * room
            came_us[last : hops.places[child] + 1] = passage.own_us[child] = arrivals_us[frames - 1]
            passage.done_us[child] = arrivals_us[frames - 1]
            passage.rounds[child] = passage.rounds[sender] + 1
            passage.was_heard[child] = True


@kernel(inline="always")
def _use(facts: StepFacts, tallies: Ints, node: int, start_us: int, length_us: int) -> None:
    """`WakeMeter.use`."""
    start_us += facts.step_start_us
    tallies[rows.IDLE_US, node] += cross_gap(tallies, node, start_us - facts.off_since_us[node], facts.waking)
    facts.off_since_us[node] = start_us + length_us


@kernel(inline="always")
def _watch(facts: StepFacts, tallies: Ints, node: int, slot_us: int, frame_us: int) -> None:
    """A receiver's wait in a slot, and the frame that it hears there, if any."""
    _use(facts, tallies, node, slot_us, phy.TURNAROUND_US + frame_us)
    tallies[rows.IDLE_US, node] += phy.TURNAROUND_US


@kernel
def _send_in_slots(
    hops: Hops, hop: int, facts: StepFacts, passage: Passage, places: Ints, is_upward: bool, is_early: bool
) -> int:
    """TDMA: a link's frames in its window. Returns when the receiver got one that promised no more, if it
    did.

    `places` are those of its records. With `is_early`, the first frame goes while its sender still waits for
    more.
    """
    sender, receiver, tallies = hops.senders[hop], hops.receivers[hops.starts[hop]], passage.tallies
    child, says_when_done = sender if is_upward else receiver, is_upward and not passage.may_rest[sender]
    slot_us = hops.from_us[hop]
    awake_until_us = hops.until_us[hop]
    last_us = NEVER
    room = _ROOM_BYTES // hops.record_bytes
    taken, sent, acks, owes_frame, has_failed = 0, 0, 0, says_when_done, False
    while (taken < len(places) or (owes_frame and not has_failed)) and slot_us < hops.until_us[hop]:
        own = places[taken : taken + room]
        pending = taken + room < len(places) or has_failed or (is_early and not taken and len(own) > 0)
        size = _EMPTY_BYTES + len(own) * hops.record_bytes
        taken = taken + len(own)
        owes_frame = pending and says_when_done
        arrival_us, answered = NEVER, False
        for _ in range(min(hops.tries, (hops.until_us[hop] - slot_us) // facts.slot_us)):
            start_us = slot_us + phy.TURNAROUND_US
            airtime_us = size * phy.BYTE_US
            ack_us = slot_us + phy.TURNAROUND_US + facts.ack_after_us
            is_awake = start_us + airtime_us < awake_until_us
            arrived, sent = _crosses(facts, hops.links[hop], sent, False) and is_awake, sent + 1
            count_sent(tallies, sender, size)
            _use(facts, tallies, sender, start_us, airtime_us)
            _use(facts, tallies, sender, ack_us, _ACK_US)
            if slot_us < awake_until_us:
                _watch(facts, tallies, receiver, slot_us, airtime_us * is_awake)
            if is_awake:
                count_heard(tallies, receiver, size, arrived)
            tallies[rows.ASLEEP, receiver] += not is_awake
            slot_us += facts.slot_us
            _on_air(passage, sender, ack_us + _ACK_US if arrived else start_us + airtime_us)
            if arrived:
                _use(facts, tallies, receiver, ack_us, _ACK_US)
                answered = _acknowledge(facts, tallies, receiver, sender, hops.back_links[hop], acks)
                acks = acks + 1
                if arrival_us == NEVER and not pending:
                    last_us = start_us + airtime_us
                    awake_until_us = min(awake_until_us, last_us + is_upward * passage.linger_us[receiver])
                arrival_us = min(arrival_us, start_us + airtime_us)
            if answered:
                break
            tallies[rows.IDLE_US, sender] += phy.TURNAROUND_US
        has_failed |= not answered and len(own) > 0
        if is_upward:
            passage.answers[child] = max(passage.answers[child], ANSWERED if answered else UNANSWERED)
        elif len(own) and own[-1] == hops.places[child]:
            passage.own_us[child] = arrival_us
        passage.was_heard[child] |= arrival_us < NEVER
        if arrival_us == NEVER:
            passage.on_way[own] = False
    passage.on_way[places[taken:]] = False
    for empty_us in range(slot_us, awake_until_us, facts.slot_us):
        _watch(facts, tallies, receiver, empty_us, 0)
    tallies[rows.ROUNDS, receiver] += 1
    return int(last_us)


@kernel
def collect_in_slots(hops: Hops, facts: StepFacts, passage: Passage, waiting: Ints) -> None:
    """`waiting` counts each node's unfinished children."""
    open_hops = np.full(len(waiting), -1)
    for hop, sender in enumerate(hops.senders):
        parent, first = hops.receivers[hop], hops.firsts[sender]
        places = first + np.flatnonzero(passage.on_way[first : first + hops.sizes[sender]])
        is_early = waiting[sender] > 0 and hops.from_us[hop] == hops.due_us[sender] - 1
        last_us = _send_in_slots(hops, hop, facts, passage, places, True, is_early)
        # A window that opens as another closes makes the radio listen to both for an instant.
        before = open_hops[parent]
        if before >= 0 and hops.until_us[before] == hops.from_us[hop]:
            passage.tallies[rows.ROUNDS, parent] += hops.from_us[before] > 0 or sender < hops.senders[before]
        open_hops[parent] = hop if last_us + passage.linger_us[parent] >= hops.until_us[hop] else -1
        if last_us < NEVER:
            waiting[parent] -= 1
            passage.done_us[parent] = last_us
        if passage.was_heard[sender]:
            passage.rounds[parent] = max(passage.rounds[parent], passage.rounds[sender] + 1)


@kernel
def return_in_slots(hops: Hops, facts: StepFacts, passage: Passage) -> None:
    for hop, sender in enumerate(hops.senders):
        group = hops.receivers[hops.starts[hop] : hops.starts[hop + 1]]
        if len(group) == 1:
            first = hops.firsts[group[0]]
            places = first + np.flatnonzero(passage.on_way[first : first + hops.sizes[group[0]]])
            last_us = _send_in_slots(hops, hop, facts, passage, places, False, False)
        else:
            size, slot_us = _EMPTY_BYTES + hops.sizes[group].sum() * hops.record_bytes, hops.from_us[hop]
            last_us = slot_us + phy.TURNAROUND_US + size * phy.BYTE_US
            count_sent(passage.tallies, sender, size)
            _use(facts, passage.tallies, sender, slot_us + phy.TURNAROUND_US, size * phy.BYTE_US)
            _on_air(passage, sender, last_us)
            for child in group:
                _watch(facts, passage.tallies, child, slot_us, size * phy.BYTE_US)
                count_heard(passage.tallies, child, size, True)
                passage.tallies[rows.ROUNDS, child] += 1
                passage.own_us[child], passage.was_heard[child] = last_us, True
        for child in group:
            passage.done_us[child] = min(last_us, hops.until_us[hop])
            passage.rounds[child] = passage.rounds[sender] + 1
