"""Which readings reach each node when they cross a channel. One node's side is in `netsim.agents`.

In the first round, each node that sampled broadcasts its reading. In the second, each node passes on the
readings of its members that it has learned since it last spoke: the youngest first, and as many as fit a
frame. What it learns in the second round goes out in the next step, one step older.
"""

from collections.abc import Callable

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel
from predictors.graphs.channel import Channel
from predictors.records import Ragged, Records
from predictors.subgraph.filter import MOST_AGES, FilterRecord


class Relay:
    """All nodes' two rounds. `neighbours` are those that each node listens to, in the channel's order."""

    def __init__(
        self,
        filters: Records[FilterRecord],
        neighbours: Ragged,
        channel: Channel,
        first_step: int,
        room: int,
        on_packed: Callable[[Ints], None] | None = None,
    ) -> None:
        """`room` is how many readings fit the second round's frame. `on_packed` is told how many each
        holds."""
        self._on_packed = on_packed
        members, ages = filters.ragged("members"), filters[0].ages
        self._members = members
        self._channel = channel
        self._step = first_step
        self._room = room * filters[0].relays
        self._lists = (
            members.values,
            members.starts,
            neighbours.values.astype(np.int64),
            neighbours.starts.astype(np.int64),
        )
        self._sent = np.full((len(members.sizes), ages), np.nan)
        self._known, self._unsent = np.zeros((2, len(members.values), ages), dtype=bool)

    def __call__(self, readings: Floats) -> Floats:
        """(member of each node in turn, age): what arrives in this step, and NaN for the rest."""
        for table in (self._sent, self._known, self._unsent):
            table[:, 1:] = table[:, :-1].copy()
        self._sent[:, 0] = self._channel.rounded(readings)
        self._known[:, 0] = False
        self._unsent[:, 0] = False
        own, before = self._members.starts[:-1], self._known.copy()
        self._known[own] = True
        frames = np.where(np.isnan(self._sent[:, :1]), -1, np.arange(len(own))[:, None] * MOST_AGES)
        _deliver(self._lists, frames, self._channel.arrived(self._step, 0), self._known, self._unsent)
        if self._room:
            frames = _pack(self._members.values, self._members.starts, self._unsent, self._room)
            if self._on_packed:
                self._on_packed(np.count_nonzero(frames >= 0, axis=1))
            _deliver(self._lists, frames, self._channel.arrived(self._step, 1), self._known, self._unsent)
        self._step += 1
        arrivals = np.where(self._known & ~before, self._sent[self._members.values], np.nan)
        arrivals[own], arrivals[own, 0] = np.nan, readings
        return arrivals


@kernel
def _pack(members: Ints, starts: Ints, unsent: Bools, room: int) -> Ints:
    """Each node's frame, as node × `MOST_AGES` + age for each reading in it and then −1."""
    frames, ages = np.full((len(starts) - 1, room), -1), unsent.shape[1]
    for node in range(len(frames)):
        count = 0
        for age in range(ages):
            for slot in range(starts[node], starts[node + 1]):
                if unsent[slot, age] and count < room:
                    frames[node, count], unsent[slot, age] = members[slot] * MOST_AGES + age, False
                    count += 1
    return frames


@kernel
def _deliver(lists: tuple[Ints, ...], frames: Ints, arrived: Bools, known: Bools, unsent: Bools) -> None:
    members, starts, senders, edges = lists
    slots = np.full(len(frames), -1)
    for node in range(len(frames)):
        for slot in range(starts[node], starts[node + 1]):
            slots[members[slot]] = slot
        for edge in range(edges[node], edges[node + 1]):
            for place in range(frames.shape[1] if arrived[edge] else 0):
                entry = frames[senders[edge], place]
                if entry < 0:
                    break
                slot, age = slots[entry // MOST_AGES], entry % MOST_AGES
                if slot >= 0 and not known[slot, age]:
                    known[slot, age] = unsent[slot, age] = True
        for slot in range(starts[node], starts[node + 1]):
            slots[members[slot]] = -1
