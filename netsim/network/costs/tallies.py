"""What compiled code counts: a table of whole numbers for each phase, with a column for each node."""

from typing import NamedTuple

import numpy as np

from netsim.network.costs.ledger import OUTCOMES, Counts
from predictors.arrays import Bools, Ints
from predictors.compiled import inlined

NAMES = (
    *OUTCOMES, "rounds", "frames", "acks", "bytes", "unsent",
    "wakes", "waking_us", "transmit_us", "receive_us", "listen_us",
)  # fmt: skip
"""The fields of `Counts` that the rows stand for."""
RECEPTIONS, LOST, COLLIDED, ASLEEP, DEAD, ROUNDS, FRAMES, ACKS, BYTES, UNSENT = range(10)
WAKES, WAKING_US, TRANSMIT_US, RECEIVE_US, LISTEN_US = range(10, len(NAMES))
ON_US = len(NAMES)
"""Under CSMA, all the time for which the radio was on. The listening follows from it."""


class Tallies(NamedTuple):
    """A phase's table, and room to log what became of single frames."""

    table: Ints
    watched: Bools = np.zeros(0, dtype=bool)
    """The nodes between which frames are logged; empty if none are."""
    frames: Ints = np.zeros((0, 5), dtype=np.int64)
    """A row holds the sender, the receiver, the start, the fate, and whether it is an acknowledgement."""
    logged: Ints = np.zeros(1, dtype=np.int64)
    """How many rows have been filled, or would have been with more room."""


def new_table(nodes: int) -> Ints:
    return np.zeros((ON_US + 1, nodes), dtype=np.int64)


def post_table(table: Ints, counts: Counts, order: Ints | slice) -> None:
    """Add it to a phase's counts. Column k is of node `order[k]`."""
    for name, row in zip(NAMES, table, strict=False):
        if row.any():
            vars(counts)[name][order] += row


@inlined
def count_sent(tallies: Tallies, node: int, size: int, airtime_us: int, is_ack: bool) -> None:
    tallies.table[FRAMES, node] += 1
    tallies.table[ACKS, node] += is_ack
    tallies.table[BYTES, node] += size
    tallies.table[TRANSMIT_US, node] += airtime_us


@inlined
def count_fate(
    tallies: Tallies, fate: int, sender: int, node: int, start_us: int, airtime_us: int, is_ack: bool
) -> None:
    """What became of a frame at a node that it was meant for."""
    tallies.table[fate, node] += 1
    if fate == RECEPTIONS:
        tallies.table[RECEIVE_US, node] += airtime_us
    if len(tallies.watched) and tallies.watched[sender] and tallies.watched[node]:
        frames, row = tallies.frames, tallies.logged[0]
        tallies.logged[0] += 1
        if row < len(frames):
            frames[row, 0], frames[row, 1], frames[row, 2] = sender, node, start_us
            frames[row, 3], frames[row, 4] = fate, is_ack


@inlined
def cross_gap(tallies: Tallies, node: int, gap_us: int, waking: tuple[int, int]) -> int:
    """`WakeMeter.cross`: book the wake at the end of a gap, or return how long the radio stays on instead."""
    wake_us, stay_on_us = waking
    if gap_us <= stay_on_us:
        return max(gap_us, 0)
    tallies.table[WAKES, node] += 1
    tallies.table[WAKING_US, node] += min(gap_us, wake_us)
    return 0
