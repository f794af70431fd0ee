"""What the array engine's kernels count: a table of whole numbers for each phase, with a column for each
node."""

import numpy as np

from netsim.network.costs.ledger import Counts
from netsim.network.phy import BYTE_US
from predictors.arrays import Ints
from predictors.compiled import kernel

_NAMED = (
    "rounds",
    "frames",
    "acks",
    "bytes",
    "unsent",
    "receptions",
    "lost",
    "collided",
    "asleep",
    "dead",
    "wakes",
    "waking_us",
)
ROUNDS, FRAMES, ACKS, BYTES, UNSENT, RECEPTIONS, LOST, COLLIDED, ASLEEP, DEAD, WAKES, WAKING_US = range(
    len(_NAMED)
)
RECEIVED_BYTES, WASTED_BYTES, IDLE_US, ON_US = range(len(_NAMED), len(_NAMED) + 4)
"""Of frames that arrived, and that did not; the time listened besides; and under CSMA, all the time on."""


def new_tallies(nodes: int) -> Ints:
    return np.zeros((ON_US + 1, nodes), dtype=np.int64)


def post_tallies(tallies: Ints, counts: Counts, order: Ints | slice = slice(None)) -> None:
    """Add them to a phase's counts. Column k is of node `order[k]`."""
    rows = {name: tallies[row] for row, name in enumerate(_NAMED)}
    rows["transmit_us"], rows["receive_us"] = BYTE_US * tallies[BYTES], BYTE_US * tallies[RECEIVED_BYTES]
    rows["listen_us"] = BYTE_US * tallies[WASTED_BYTES] + tallies[IDLE_US]
    for name, row in rows.items():
        if row.any():
            vars(counts)[name][order] += row


@kernel(inline="always")
def count_sent(tallies: Ints, node: int, size: int) -> None:
    tallies[FRAMES, node] += 1
    tallies[BYTES, node] += size


@kernel(inline="always")
def count_heard(tallies: Ints, node: int, size: int, arrived: bool) -> None:
    """A frame at a node that was awake for it, and at which it met no other."""
    tallies[RECEPTIONS if arrived else LOST, node] += 1
    tallies[RECEIVED_BYTES if arrived else WASTED_BYTES, node] += size


@kernel(inline="always")
def cross_gap(tallies: Ints, node: int, gap_us: int, waking: tuple[int, int]) -> int:
    """`WakeMeter.cross`: book the wake at the end of a gap, or return how long the radio stays on instead."""
    wake_us, stay_on_us = waking
    if gap_us <= stay_on_us:
        return max(gap_us, 0)
    tallies[WAKES, node] += 1
    tallies[WAKING_US, node] += min(gap_us, wake_us)
    return 0
