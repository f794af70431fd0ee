"""What a compiled round is given, and what it leaves behind."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.network.channel.losses import Losses
from netsim.network.channel.state import ChannelState
from netsim.network.costs.tallies import Tallies
from netsim.network.costs.waking import LONG_AGO
from netsim.network.schedule import Schedule
from predictors.arrays import Bools, Ints
from predictors.records import Ragged


class Edges(NamedTuple):
    """For each node, the links that lead to it, as in a CSR matrix."""

    starts: Ints
    senders: NDArray[np.uint32]
    links: NDArray[np.uint32]
    meant: Bools
    """Whether the sender's broadcasts are meant for this node."""


class Round(NamedTuple):
    """One round of all nodes. The MAC fills in the last three arrays."""

    length_us: int
    is_first: bool
    loss_key: int
    opens_us: Ints
    """When each node's window opens."""
    sizes: Ints
    """Each node's bytes on air; 0 if it is silent."""
    airtimes_us: Ints
    listening: Bools
    down: Bools
    wanted: Bools
    """For each edge, whether its node waits for that sender."""
    arrived: Bools
    """For each edge, whether it brought a frame that was wanted."""
    ends_us: Ints
    """When each node's frame ended; 0 if it sent none."""
    finish_us: Ints
    """When each node had heard all that it wanted, or else when its window closed."""


class Rounds(ABC):
    """The radios of all nodes under one MAC. The nodes are numbered as in the channel's counters."""

    def __init__(self, channel: ChannelState) -> None:
        links, nodes = channel.links, channel.links.graph.nodes
        self.channel, self._order = channel, channel.counters.order
        self.incoming = Ragged(links.pattern.indices, links.pattern.indptr, addresses=True)
        """For each node, the sender of each of its edges."""
        numbers, meant = links.reverse, np.zeros(links.count, dtype=bool)
        if self._order is not None:
            numbers = numbers[self.incoming.places(self._order)[1]]
            self.incoming = self.incoming.renumbered(self._order)
        meant[slice(None) if links.reach is None else channel.broadcast_links] = True
        starts, senders = self.incoming.starts.astype(np.int64), self.incoming.values.astype(np.uint32)
        self.edges = Edges(starts, senders, numbers.astype(np.uint32), meant[numbers])
        self.off_since_us = np.full(nodes, LONG_AGO)
        self.arrived = np.empty(links.count, dtype=bool)
        self.ends_us, self.finish_us = np.zeros((2, nodes), dtype=np.int64)

    def wanting(self, sources: Ragged) -> Bools:
        """For each edge, whether its sender is among its node's sources."""
        nodes = len(self.off_since_us)
        return np.isin(*(lists.owners * nodes + lists.values for lists in (self.incoming, sources)))

    def opens_us(self, elapsed_us: int) -> Ints:
        """When each node's clock shows so much of the step gone."""
        lags_us = self.channel.lags_us
        return (lags_us if self._order is None else lags_us[self._order]) + (
            self.channel.step_start_us + elapsed_us
        )

    def schedule_of(self, phase: str) -> Schedule:
        return self.channel.schedule.by_phase.get(phase, self.channel.schedule)

    def run(
        self,
        phase: str,
        number: int,
        elapsed_us: int,
        sizes: Ints,
        listening: Bools,
        down: Bools,
        wanted: Bools,
    ) -> None:
        """The round with this number in its phase, which begins `elapsed_us` into the step.

        It leaves `arrived`, `ends_us` and `finish_us`, as `Round` describes them.
        """
        channel, links = self.channel, self.channel.links
        round = Round(
            self.schedule_of(phase).round_us, not elapsed_us, links.round_key(channel.step, phase, number),
            self.opens_us(elapsed_us), sizes, links.phy.airtimes_us[sizes], listening, down, wanted,
            self.arrived, self.ends_us, self.finish_us,
        )  # fmt: skip
        losses = (
            channel.losses(*np.flatnonzero(np.bincount(sizes)).tolist()) if links.reach else channel.losses()
        )
        with channel.tallying(phase) as tallies:
            last_end_us, longest_us = self._run(phase, number, round, losses, tallies)
        if last_end_us:
            channel.counters.note_on_air(phase, (number,), last_end_us, longest_us)

    @abstractmethod
    def _run(
        self, phase: str, number: int, round: Round, losses: Losses, tallies: Tallies
    ) -> tuple[int, int]:
        """Returns when the last frame ended, and the longest one's airtime; 0 if none was sent."""
