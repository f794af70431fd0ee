"""Frames on air together: carrier sense, capture, hidden terminals and half duplex. Both engines run this.

A free receiver locks on to the first frame that it can detect, and misses all that start before that one
ends. The frame survives the others by its signal to interference and noise ratio (SINR).
Every frame is announced one turnaround before it starts, so announcements come in the order of their starts.

The state is a few plain arrays, since Python pays for each argument of a compiled function:

- `starts` and `targets` list the signals from each node, as in a CSR matrix. An *entry* is a place in them.
- `powers` has each entry's signal to noise ratio, from the node to its target and then the other way.
- `marks` says what has met each node's data frame, and then its acknowledgement, at each entry's target.
- `nodes` has a row for each node, with the columns below.
"""

from math import exp, inf

import numpy as np
from numpy.typing import NDArray

from netsim.keyed import derive, uniform
from netsim.network.phy import BUSY_SNR, BYTE_US, log_bit_success
from predictors.arrays import Floats, Ints
from predictors.compiled import kernel

Marks = NDArray[np.uint8]
CLEAR, MET, COLLIDED = range(3)
_QUIET_US, _LOCK_FROM_US, _LOCK_UNTIL_US, _LOCK, _BEFORE_UNTIL_US, _NEWEST, _SPANS = range(7)
"""When the last signal here ends; the last frame that it locked on to or sent, and that one's mark; the end
of the one before, which may still be on air; and its own last frames, as pairs of start and end."""
_KEPT_FRAMES, _OWN = 8, -1


def quiet_nodes(count: int) -> Ints:
    nodes = np.full((count, _SPANS + 2 * _KEPT_FRAMES), -1)
    nodes[:, _NEWEST] = 0
    return nodes


@kernel(inline="always")
def _lock(nodes: Ints, node: int, mark: int, start_us: int, end_us: int) -> None:
    nodes[node, _BEFORE_UNTIL_US] = nodes[node, _LOCK_UNTIL_US]
    nodes[node, _LOCK_FROM_US], nodes[node, _LOCK_UNTIL_US], nodes[node, _LOCK] = start_us, end_us, mark


@kernel
def _power(
    nodes: Ints, starts: Ints, targets: Ints, powers: Floats, node: int, time_us: int, but: int
) -> float:
    """Of all that is on air at a node, `but` one sender's."""
    power = 0.0
    for entry in range(starts[node], starts[node + 1]):
        other = targets[entry]
        for back in range(_KEPT_FRAMES if other != but else 0):
            span = _SPANS + 2 * ((nodes[other, _NEWEST] - back) % _KEPT_FRAMES)
            if nodes[other, span] <= time_us:
                power += powers[1, entry] * (time_us < nodes[other, span + 1])
                break
    return power


@kernel
def is_busy(nodes: Ints, starts: Ints, targets: Ints, powers: Floats, node: int, now_us: int) -> bool:
    """Whether the node is locked on to a frame, or hears energy above the threshold."""
    if nodes[node, _QUIET_US] <= now_us:
        return False
    if now_us < nodes[node, _LOCK_UNTIL_US if nodes[node, _LOCK_FROM_US] <= now_us else _BEFORE_UNTIL_US]:
        return True
    return _power(nodes, starts, targets, powers, node, now_us, -1) >= BUSY_SNR


@kernel
def announce(
    nodes: Ints, starts: Ints, targets: Ints, powers: Floats, marks: Marks,
    sender: int, is_ack: bool, start_us: int, end_us: int, detection_snr: float,
) -> None:  # fmt: skip
    # A node that sends gives up what it was receiving.
    if nodes[sender, _LOCK_UNTIL_US] > start_us and nodes[sender, _LOCK] != _OWN:
        marks[nodes[sender, _LOCK]] = COLLIDED
    _lock(nodes, sender, _OWN, start_us, end_us)
    nodes[sender, _QUIET_US] = max(nodes[sender, _QUIET_US], end_us)
    nodes[sender, _NEWEST] = (nodes[sender, _NEWEST] + 1) % _KEPT_FRAMES
    span = _SPANS + 2 * nodes[sender, _NEWEST]
    nodes[sender, span], nodes[sender, span + 1] = start_us, end_us
    for entry in range(starts[sender], starts[sender + 1]):
        node, power, mark = targets[entry], powers[0, entry], entry + is_ack * len(targets)
        marks[mark] = CLEAR
        if not power:
            continue
        is_quiet, locked = nodes[node, _QUIET_US] <= start_us, nodes[node, _LOCK]
        nodes[node, _QUIET_US] = max(nodes[node, _QUIET_US], end_us)
        if nodes[node, _LOCK_UNTIL_US] > start_us:
            marks[mark] = COLLIDED
            if locked != _OWN:
                marks[locked] = max(marks[locked], MET)
            continue
        others = 0.0 if is_quiet else _power(nodes, starts, targets, powers, node, start_us, sender)
        if power < detection_snr * (1 + others):
            marks[mark] = COLLIDED
        else:
            marks[mark] = CLEAR if is_quiet else MET
            _lock(nodes, node, mark, start_us, end_us)


@kernel
def judge(
    nodes: Ints, starts: Ints, targets: Ints, powers: Floats, marks: Marks,
    sender: int, is_ack: bool, start_us: int, end_us: int, key: int, capture_ratio: float,
) -> int:  # fmt: skip
    """As a frame ends, turn each mark of `MET` into one of the others. Returns how many have collided."""
    collided = 0
    for entry in range(starts[sender], starts[sender + 1]):
        mark = entry + is_ack * len(targets)
        if marks[mark] == MET:
            node, span = targets[entry], (start_us, end_us)
            chance = _survival(
                nodes, starts, targets, powers, sender, node, powers[0, entry], span, capture_ratio
            )
            marks[mark] = CLEAR if uniform(derive(derive(key, start_us), sender), node) < chance else COLLIDED
        collided += marks[mark] == COLLIDED
    return int(collided)


@kernel
def _survival(
    nodes: Ints, starts: Ints, targets: Ints, powers: Floats,
    sender: int, node: int, snr: float, span: tuple[int, int], capture_ratio: float,
) -> float:  # fmt: skip
    """The chance of surviving the interference, given that the frame would have survived the noise."""
    (since_us, end_us), log_chance = span, 0.0
    while since_us < end_us:
        power, until_us = 0.0, end_us
        for entry in range(starts[node], starts[node + 1]):
            other = targets[entry]
            for back in range(_KEPT_FRAMES if other != sender else 0):
                own = _SPANS + 2 * ((nodes[other, _NEWEST] - back) % _KEPT_FRAMES)
                if nodes[other, own + 1] <= since_us:
                    break
                is_on = nodes[other, own] <= since_us
                power, until_us = power + is_on * powers[1, entry], min(until_us, nodes[other, own + is_on])
        if power and capture_ratio:
            log_chance += 0.0 if snr >= capture_ratio * power else -inf
        elif power:
            bits = (until_us - since_us) * 8 / BYTE_US
            log_chance += bits * (log_bit_success(snr / (1 + power)) - log_bit_success(snr))
        since_us = until_us
    return exp(log_chance)
