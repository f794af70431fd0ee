"""The timing that is fixed at deployment: round deadlines, send jitter and TDMA slots."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from netsim.network import phy
from netsim.network.channel.links import Links
from predictors.arrays import Ints

# Hidden senders overlap about twice per airtime in the window, so this keeps collisions to a few per cent.
_WINDOW_PER_CONTENDER = 16
# A unicast is acknowledged, so it can risk a narrower window; a half cost the sink least energy and time.
UNICAST_WINDOW_DIVISOR = 2


@dataclass(frozen=True)
class Traffic:
    """What a protocol asks of the network."""

    broadcast_bytes: int
    """The payload of its largest broadcast."""
    unicast: bool = False
    beacons: bool = False
    """Whether broadcasts are meant for every node in range, rather than for the model's neighbours."""


@dataclass(frozen=True, eq=False)
class Schedule:
    traffic: Traffic
    guard_us: int
    round_us: int
    """Long enough for every neighbour's broadcast."""
    attempt_us: int
    """A generous time for one try at an acknowledged full frame."""
    give_up_us: int
    """How long a sender may go on trying one frame."""
    linger_us: int
    """How long a receiver should stay awake after a unicast, in case its acknowledgement was lost."""
    window_us: int = 0
    """CSMA: a broadcast is handed over at a random moment in it."""
    contended: bool = False
    """Whether a node's frames wait for those of its neighbours."""
    slots: Ints | None = None
    """TDMA: each node's slot."""
    slot_us: int = 0
    cycle_us: int = 0
    ack_after_us: int = 0
    """TDMA: from the start of a frame to the start of its acknowledgement."""


def plan(links: Links, traffic: Traffic, guard_us: int) -> Schedule:
    """The schedule that the scenario's MAC needs for this traffic on these links."""
    settings = links.settings
    slack_us = phy.microseconds(settings.delay_s) + phy.microseconds(settings.jitter_s)
    return _PLANNERS[settings.mac](links, traffic, guard_us, slack_us)


_ATTEMPT_US = phy.FULL_FRAME_BYTES * phy.BYTE_US + phy.ACK_WAIT_US


def _ideal(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    airtime_us = sum(phy.frame_sizes(traffic.broadcast_bytes)) * phy.BYTE_US
    margins_us = 2 * guard_us + slack_us
    round_us, attempt_us = airtime_us + phy.TURNAROUND_US + margins_us, _ATTEMPT_US + margins_us
    give_up_us = links.settings.tries * attempt_us
    return Schedule(traffic, guard_us, round_us, attempt_us, give_up_us, linger_us=give_up_us)


def _csma(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    sizes = phy.frame_sizes(traffic.broadcast_bytes)
    airtime_us = sum(size * phy.BYTE_US + phy.gap_us(size) for size in sizes)
    if links.settings.send_jitter_s is None:
        heard = np.bincount(links.targets[links.strengths > 0], minlength=links.graph.nodes)
        contenders = float(np.quantile(heard, 0.9))
        window_us = round(_WINDOW_PER_CONTENDER * contenders * sum(sizes) * phy.BYTE_US)
    else:
        window_us = phy.microseconds(links.settings.send_jitter_s)
    exponents = [
        min(phy.MIN_BACKOFF_EXPONENT + busy, phy.MAX_BACKOFF_EXPONENT) for busy in range(phy.MAX_BACKOFFS + 1)
    ]
    access_us = (
        sum((2**exponent - 1) * phy.BACKOFF_US + phy.CCA_US for exponent in exponents) + phy.TURNAROUND_US
    )
    margins_us = 2 * guard_us + slack_us
    round_us = window_us + len(sizes) * access_us + airtime_us + margins_us
    attempt_us = _ATTEMPT_US + 2**phy.MIN_BACKOFF_EXPONENT * phy.BACKOFF_US
    pauses_us = (1 + links.settings.resends) * (window_us // UNICAST_WINDOW_DIVISOR + guard_us)
    give_up_us = links.settings.tries * attempt_us + pauses_us + slack_us
    linger_us = links.settings.retries * attempt_us
    return Schedule(traffic, guard_us, round_us, attempt_us, give_up_us, linger_us, window_us, contended=True)


def _tdma(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    sizes = phy.frame_sizes(traffic.broadcast_bytes)
    longest_us = (phy.FULL_FRAME_BYTES if traffic.unicast else sizes[0]) * phy.BYTE_US
    slot_us = (
        2 * guard_us + 2 * phy.TURNAROUND_US + longest_us + traffic.unicast * (guard_us + phy.ACK_WAIT_US)
    )
    crowded_first = np.argsort(-np.diff(links.pattern.indptr), kind="stable")
    slots = _colour_two_hops(links.pattern.indptr, links.pattern.indices, crowded_first)
    cycle_us = (int(slots.max()) + 1) * slot_us + slack_us
    return Schedule(
        traffic,
        guard_us,
        round_us=len(sizes) * cycle_us,
        attempt_us=cycle_us,
        give_up_us=links.settings.tries * cycle_us,
        linger_us=2 * (1 + links.settings.retries) * cycle_us,
        slots=slots,
        slot_us=slot_us,
        cycle_us=cycle_us,
        ack_after_us=longest_us + guard_us + phy.TURNAROUND_US,
    )


@njit(cache=True)
def _colour_two_hops(starts: Ints, neighbours: Ints, order: Ints) -> Ints:
    """Greedy distance-2 colouring. NetworkX would need the squared graph, too large at a million nodes."""
    colours = np.full(len(order), -1)
    taken_for = np.full(len(order) + 1, -1)
    for node in order:
        for near in neighbours[starts[node] : starts[node + 1]]:
            taken_for[colours[near]] = node
            for far in neighbours[starts[near] : starts[near + 1]]:
                taken_for[colours[far]] = node
        colour = 0
        while taken_for[colour] == node:
            colour += 1
        colours[node] = colour
    return colours


_PLANNERS: dict[str, Callable[[Links, Traffic, int, int], Schedule]] = {
    "ideal": _ideal,
    "csma": _csma,
    "tdma": _tdma,
}
