"""A round on a MAC without contention, where the time of a frame follows from its sender's clock and slot."""

from typing import NamedTuple

import numpy as np
from numba import prange
from numpy.typing import NDArray

from netsim.network.channel.losses import Losses, gets_across
from netsim.network.channel.state import ChannelState
from netsim.network.costs import tallies as rows
from netsim.network.costs.tallies import Tallies, count_fate, count_sent, cross_gap
from netsim.network.costs.waking import LONG_AGO
from netsim.network.rounds.round import Edges, Round, Rounds
from predictors.arrays import Ints
from predictors.compiled import inlined, kernel
from predictors.threads import BLOCK, THREADED_NODES


class _Timing(NamedTuple):
    """When the radios work."""

    slots_us: Ints
    """Under TDMA, the start of each node's slot. It is empty under the ideal MAC."""
    by_slot: NDArray[np.uint32]
    """Each node's edges, in the order of their senders' slots."""
    lead_us: int
    """From the start of a slot or a window to the start of its frame."""
    wait_us: int
    """How long a radio listens in a slot that stays empty."""
    waking: tuple[int, int]
    off_since_us: Ints


class PlannedRounds(Rounds):
    """The ideal MAC, on which all frames start at once, and TDMA."""

    def __init__(self, channel: ChannelState) -> None:
        super().__init__(channel)
        schedule, slots_us, by_slot = channel.schedule, np.zeros(0, np.int64), np.zeros(0, np.uint32)
        if schedule.slots is not None:
            slots_us = schedule.slot_us * (
                schedule.slots if self._order is None else schedule.slots[self._order]
            )
            by_slot = np.lexsort((slots_us[self.edges.senders], self.incoming.owners)).astype(np.uint32)
        lead_us = schedule.lead_us or schedule.guard_us
        self._timing = _Timing(
            slots_us, by_slot, lead_us, schedule.slot_wait_us, channel.waking, self.off_since_us
        )

    def starts_us(self, opens_us: Ints) -> Ints:
        """When each node's frame would start."""
        timing = self._timing
        return opens_us + timing.lead_us + (timing.slots_us if len(timing.slots_us) else 0)

    def _run(
        self, phase: str, number: int, round: Round, losses: Losses, tallies: Tallies
    ) -> tuple[int, int]:
        nodes = len(round.sizes)
        np.multiply(self.starts_us(round.opens_us) + round.airtimes_us, round.sizes > 0, out=round.ends_us)
        deliver = _deliver_on_threads if nodes >= THREADED_NODES and not len(tallies.watched) else _deliver
        deliver(self.edges, round, losses, self._timing, tallies, 0, nodes)
        return int(round.ends_us.max()), int(round.airtimes_us.max())


@kernel
def _deliver(
    edges: Edges, round: Round, losses: Losses, timing: _Timing, tallies: Tallies, first: int, last: int
) -> None:
    """For the nodes from `first` to `last`. Each writes only its own entries."""
    for node in range(first, last):
        if round.sizes[node]:
            count_sent(tallies, node, round.sizes[node], round.airtimes_us[node], False)
        _hear(edges, round, losses, tallies, node)
        if not round.listening[node]:
            continue
        tallies.table[rows.ROUNDS, node] += 1
        if len(timing.slots_us):
            _watch_slots(edges, round, timing, tallies, node)
        else:
            # The ideal MAC wakes each radio once a step, and charges the guard time in each round.
            tallies.table[rows.LISTEN_US, node] += timing.lead_us
            if round.is_first:
                cross_gap(tallies, node, -LONG_AGO, timing.waking)


@kernel(parallel=True)
def _deliver_on_threads(
    edges: Edges, round: Round, losses: Losses, timing: _Timing, tallies: Tallies, first: int, last: int
) -> None:
    for block in prange(-(-(last - first) // BLOCK)):
        start = first + int(block) * BLOCK
        _deliver(edges, round, losses, timing, tallies, start, min(start + BLOCK, last))


@inlined
def _hear(edges: Edges, round: Round, losses: Losses, tallies: Tallies, node: int) -> None:
    last_us, misses = 0, False
    for edge in range(edges.starts[node], edges.starts[node + 1]):
        sender, arrived = int(edges.senders[edge]), False
        if round.sizes[sender] and edges.meant[edge]:
            end_us, airtime_us = round.ends_us[sender], round.airtimes_us[sender]
            fate = rows.DEAD if round.down[node] else rows.ASLEEP
            if round.listening[node] and round.wanted[edge]:
                arrived = gets_across(losses, round.loss_key, edges.links[edge], round.sizes[sender], end_us)
                fate, last_us = rows.RECEPTIONS if arrived else rows.LOST, max(last_us, end_us)
                tallies.table[rows.LISTEN_US, node] += 0 if arrived else airtime_us
            count_fate(tallies, fate, sender, node, end_us - airtime_us, airtime_us, False)
        round.arrived[edge] = arrived
        misses |= round.wanted[edge] and not arrived
    round.finish_us[node] = round.opens_us[node] + round.length_us if misses or not last_us else last_us


@inlined
def _watch_slots(edges: Edges, round: Round, timing: _Timing, tallies: Tallies, node: int) -> None:
    """A radio works in the slots of the neighbours that it wants and, if it sends, in its own."""
    has_to_send = round.sizes[node] > 0
    for place in range(edges.starts[node], edges.starts[node + 1]):
        edge = timing.by_slot[place]
        if not round.wanted[edge]:
            continue
        sender = edges.senders[edge]
        if has_to_send and timing.slots_us[node] < timing.slots_us[sender]:
            _send(round, timing, tallies, node)
            has_to_send = False
        end_us, from_us = (
            round.ends_us[sender] * edges.meant[edge],
            round.opens_us[node] + timing.slots_us[sender],
        )
        stayed_us = cross_gap(tallies, node, from_us - timing.off_since_us[node], timing.waking)
        # A frame cuts the wait short.
        tallies.table[rows.LISTEN_US, node] += stayed_us + (timing.lead_us if end_us else timing.wait_us)
        timing.off_since_us[node] = max(from_us + timing.wait_us, end_us)
    if has_to_send:
        _send(round, timing, tallies, node)


@inlined
def _send(round: Round, timing: _Timing, tallies: Tallies, node: int) -> None:
    gap_us = round.ends_us[node] - round.airtimes_us[node] - timing.off_since_us[node]
    tallies.table[rows.LISTEN_US, node] += cross_gap(tallies, node, gap_us, timing.waking)
    timing.off_since_us[node] = round.ends_us[node]
