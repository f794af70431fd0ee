"""Booking runs of slots for the links of a tree, so that no two that could disturb each other overlap."""

from collections.abc import Sequence

from netsim.network.channel.links import Links


class Blocks:
    """Both ends of a link send, data or acknowledgements, so links clash if any of their ends are in
    range."""

    def __init__(self, links: Links) -> None:
        self._starts, self._neighbours = links.pattern.indptr, links.pattern.indices
        self._taken = [0] * links.graph.nodes
        """For each node, a bit for each slot in which it or a neighbour is busy."""
        self.length = 0

    def book(self, ends: Sequence[int], slots: int, earliest: int) -> int:
        """The first slot of the earliest free run."""
        taken, run, first = 0, (1 << slots) - 1, earliest
        for node in ends:
            taken |= self._taken[node]
        while clash := (taken >> first) & run:
            first += clash.bit_length()
        for node in ends:
            for near in (node, *self._neighbours[self._starts[node] : self._starts[node + 1]].tolist()):
                self._taken[near] |= run << first
        self.length = max(self.length, first + slots)
        return first
