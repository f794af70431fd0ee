"""A turn of a whole tree under the ideal MAC, link by link: readings up, and forecasts down.

It gives what `RelayAgent`s and their radios would, without their events. The records of a subtree are a run
in a fixed order of the nodes, and a frame holds the next few that have come so far.
"""

import numpy as np

from netsim.engines.array.tree_hops import (
    ANSWERED,
    ROOM_BYTES,
    UNMENDED,
    Hops,
    Passage,
    StepFacts,
    note_on_air,
)
from netsim.frames import HEADER_BYTES
from netsim.keyed import derive
from netsim.network import phy
from netsim.network.channel.losses import gets_across
from netsim.network.channel.transceiver import NEVER
from netsim.network.costs import tallies as rows
from netsim.network.costs.tallies import Tallies, count_fate, count_sent
from predictors.arrays import Bools, Ints
from predictors.compiled import inlined, kernel

_EMPTY_BYTES = phy.OVERHEAD_BYTES + HEADER_BYTES
_ACK_US = phy.ACK_BYTES * phy.BYTE_US


@inlined
def _carry(
    facts: StepFacts, tallies: Tallies, ends: tuple[int, int], link: int,
    size: int, start_us: int, earlier: int, is_ack: bool,
) -> bool:  # fmt: skip
    """One try from the first of `ends` to the second, after so many `earlier` ones. Whether it arrives."""
    (sender, receiver), airtime_us = ends, size * phy.BYTE_US
    arrived = facts.losses.chance == 1 or gets_across(
        facts.losses, derive(facts.key, 2 * earlier + is_ack), link, size, 0
    )
    count_sent(tallies, sender, size, airtime_us, is_ack)
    fate = rows.RECEPTIONS if arrived else rows.LOST
    count_fate(tallies, fate, sender, receiver, facts.step_start_us + start_us, airtime_us, is_ack)
    tallies.table[rows.LISTEN_US, receiver] += 0 if arrived else airtime_us
    return arrived


@inlined
def _send_freely(
    hops: Hops, hop: int, facts: StepFacts, passage: Passage, records: int, ready_us: Ints, arrivals_us: Ints
) -> None:
    """Ideal MAC: a link's frames in turn, each when it is ready. One that never arrives gets its last try's
    time."""
    sender, receiver, tallies = hops.senders[hop], hops.receivers[hops.starts[hop]], passage.tallies
    link, back = hops.links[hops.starts[hop]], hops.back_links[hops.starts[hop]]
    room, now_us, end_us, sent, acks = ROOM_BYTES // hops.record_bytes, 0, 0, 0, 0
    for frame in range(len(ready_us)):
        size = _EMPTY_BYTES + hops.record_bytes * min(room, records - frame * room)
        now_us = max(now_us, ready_us[frame])
        arrivals_us[frame], answered = NEVER, False
        for _ in range(hops.tries):
            arrived = _carry(facts, tallies, (sender, receiver), link, size, now_us, sent, False)
            end_us = now_us + size * phy.BYTE_US
            now_us, sent = end_us + phy.ACK_WAIT_US, sent + 1
            note_on_air(passage, sender, end_us, size * phy.BYTE_US)
            if arrived:
                arrivals_us[frame], ack_us = min(arrivals_us[frame], end_us), end_us + phy.TURNAROUND_US
                answered = _carry(facts, tallies, (receiver, sender), back, phy.ACK_BYTES, ack_us, acks, True)
                end_us, acks = ack_us + _ACK_US, acks + 1
                note_on_air(passage, sender, end_us, _ACK_US)
                if answered:
                    now_us = end_us
                    break
        passage.totals[UNMENDED] += not answered or arrivals_us[frame] >= hops.due_us[receiver] - 1
        if arrivals_us[frame] == NEVER:
            arrivals_us[frame] = -end_us


@kernel
def _lose(on_way: Bools, first: int, size: int, room: int, arrivals_us: Ints) -> None:
    """Take out the records of the frames that never arrived."""
    if arrivals_us.min() < 0:
        places = first + np.flatnonzero(on_way[first : first + size])
        for frame in np.flatnonzero(arrivals_us < 0):
            on_way[places[frame * room : (frame + 1) * room]] = False
        arrivals_us[:] = np.abs(arrivals_us)


@kernel
def collect_freely(hops: Hops, facts: StepFacts, passage: Passage) -> None:
    """A frame goes as soon as a further record has come."""
    room, nodes, waiting = ROOM_BYTES // hops.record_bytes, len(hops.sizes), passage.waiting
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
            frame, count = 0, records - (own % ROOM_BYTES).sum()
            for entry in own:
                count += entry % ROOM_BYTES
                while frame < frames - 1 and count > (frame + 1) * room:
                    ready_us[frame], frame = entry // ROOM_BYTES, frame + 1
        ready_us[frames - 1] = passage.done_us[sender]
        _send_freely(hops, hop, facts, passage, records, ready_us[:frames], arrivals_us)
        for frame in range(frames):
            count = min(room, records - frame * room) * (arrivals_us[frame] >= 0)
            came[ends[parent]] = abs(arrivals_us[frame]) * ROOM_BYTES + count
            ends[parent], held[parent] = ends[parent] + 1, held[parent] + count
        _lose(passage.on_way, hops.firsts[sender], hops.sizes[sender], room, arrivals_us[:frames])
        waiting[parent] -= 1
        passage.done_us[parent] = max(passage.done_us[parent], arrivals_us[frames - 1])
        passage.rounds[parent] = max(passage.rounds[parent], passage.rounds[sender] + 1)
        passage.answers[sender], passage.was_heard[sender] = ANSWERED, True


@kernel
def return_freely(hops: Hops, facts: StepFacts, passage: Passage) -> None:
    """A relay passes on each full frame as soon as a further record has come, and the rest with its last."""
    room, nodes = ROOM_BYTES // hops.record_bytes, len(hops.sizes)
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
            start_us, airtime_us = facts.step_start_us + done_us, size * phy.BYTE_US
            count_sent(passage.tallies, sender, size, airtime_us, False)
            note_on_air(passage, sender, arrivals_us[0], airtime_us)
            for child in group:
                count_fate(passage.tallies, rows.RECEPTIONS, sender, child, start_us, airtime_us, False)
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
            passage.was_heard[child], passage.waiting[child] = True, 0
