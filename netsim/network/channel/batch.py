"""One-value broadcasts that start on the same instant, delivered together.

Under the ideal MAC that is a whole round. Deciding and counting its receptions as arrays, and handing each
node all that it heard in one call, gives what `Medium.spread` would and takes a fraction of the time.
"""

from collections.abc import Collection
from itertools import islice

import numpy as np

from netsim.frames import Frame
from netsim.network.channel.frame_log import FrameLog
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.phy import BYTE_US
from netsim.network.scheduler import NOBODY
from predictors.arrays import Bools, Ints

# The arrays cover every link, which pays only if at least one node in this many speaks.
_NODES_PER_SENDER = 12

Broadcasts = list[tuple[int, float]]
BatchKey = tuple[int, int, str, int, int]
"""Start, step, phase, round and bytes on air."""


class BroadcastBatch:
    """Gathers the broadcasts of one instant and delivers them when they end."""

    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self.key: BatchKey | None = None
        self.broadcasts: Broadcasts = []
        links = medium.links
        self._links = medium.broadcast_links[np.argsort(links.targets[medium.broadcast_links], kind="stable")]
        self._senders, self._receivers = links.sources[self._links], links.targets[self._links]
        self._chosen: list[Collection[int] | None] = [None] * links.graph.nodes
        self._is_wanted = np.ones(len(self._links), dtype=bool)

    def begin(self, key: BatchKey) -> None:
        self.key, self.broadcasts = key, []
        self._medium.scheduler.at(key[0] + key[4] * BYTE_US, self._end, (key, self.broadcasts), NOBODY)

    def _end(self, batch: tuple[BatchKey, Broadcasts]) -> None:
        (start_us, step, phase, round, size), broadcasts = batch
        medium, radios = self._medium, self._medium.radios
        if not all(medium.powered):
            broadcasts = [broadcast for broadcast in broadcasts if medium.powered[broadcast[0]]]
        senders = np.array([broadcast[0] for broadcast in broadcasts], dtype=np.int64)
        spoke = np.frombuffer(medium.spoke_in(phase, round, size), dtype=np.uint8)
        if len(broadcasts) * _NODES_PER_SENDER < len(radios) or spoke[senders].any():
            for sender, value in broadcasts:
                frame = Frame(sender, step, phase, round, value)
                medium.spread(radios[sender], Packet(frame, size, start_us=start_us))
            return
        spoke[senders] = 1
        places = np.full(len(radios), -1)
        places[senders] = np.arange(len(broadcasts))
        broadcast_on_link = places[self._senders]
        awake = np.array([radio.awake_since <= start_us for radio in radios])
        arrived = medium.draw(medium.links.round_key(medium.step, phase, round), self._links, size)
        offered = broadcast_on_link >= 0
        listening = awake[self._receivers] & self._wanted()
        heard = offered & arrived & listening
        counts = self._count(phase, size, senders, offered, heard, listening).tolist()
        if medium.log:
            self._log(medium.log, start_us, phase, offered, heard, listening)
        pairs = iter(np.fromiter(broadcasts, object, len(broadcasts))[broadcast_on_link[heard]].tolist())
        for radio, count in zip(radios, counts, strict=True):
            if count:
                radio.on_broadcasts(step, phase, round, dict(islice(pairs, count)))

    def _log(
        self, log: FrameLog, start_us: int, phase: str, offered: Bools, heard: Bools, listening: Bools
    ) -> None:
        up = np.frombuffer(self._medium.powered, dtype=bool)[self._receivers]
        fates = np.select([heard, listening, up], ["receptions", "lost", "asleep"], "dead")
        columns = (column[offered].tolist() for column in (self._senders, self._receivers, fates))
        for sender, receiver, fate in zip(*columns, strict=True):
            log.add(sender, receiver, start_us, fate, phase, False)

    def _wanted(self) -> Bools:
        """For each link, whether its receiver wakes for its sender."""
        chosen = [radio.only for radio in self._medium.radios]
        if chosen != self._chosen:
            pairs = zip(
                self._senders.tolist(), (chosen[node] for node in self._receivers.tolist()), strict=True
            )
            self._chosen = chosen
            self._is_wanted = np.array([only is None or sender in only for sender, only in pairs], bool)
        return self._is_wanted

    def _count(
        self, phase: str, size: int, senders: Ints, offered: Bools, heard: Bools, listening: Bools
    ) -> Ints:
        """Book each frame's fate at each of its receivers; return how many frames each received."""
        medium, nodes = self._medium, len(self._medium.radios)
        frames = medium.counters.frames[phase, size, size * BYTE_US, False]
        frames.last_end_us = medium.scheduler.now
        receptions = np.bincount(self._receivers[heard], minlength=nodes)
        lost = np.bincount(self._receivers[offered & listening & ~heard], minlength=nodes)
        missed = np.bincount(self._receivers[offered & ~listening], minlength=nodes)
        up = np.frombuffer(medium.powered, dtype=bool)
        frames.together["sent"][senders] += 1
        frames.together["receptions"] += receptions
        for outcome, counts in (("lost", lost), ("asleep", missed * up), ("dead", missed * ~up)):
            frames.together[outcome] += counts
        return receptions
