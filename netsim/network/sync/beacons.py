"""Time beacons: just before a step, the time is passed down a tree, so that the step needs only short guards.

A follower wakes when its own clock says so, which may be early or late by all the drift since its last
correction. Its source spreads several copies of the beacon over that span, and the follower sleeps at the
first that it hears. The copies are drawn and counted one by one, but are not put on the channel.
"""

import numpy as np

from netsim.keyed import Concern, stream, uniforms
from netsim.network.channel.state import ChannelState
from netsim.network.costs.ledger import Counts
from netsim.network.observer import SyncFrame
from netsim.network.phy import TURNAROUND_US, Phy
from netsim.network.routing import collection_tree
from netsim.network.sync.keep_alives import STAMP_BYTES
from predictors.arrays import Bools, Floats, Ints


def copy_us(radio: Phy) -> int:
    """The radio time that one more copy costs its sender."""
    return int(radio.airtime_us(radio.overhead_bytes + STAMP_BYTES)) + TURNAROUND_US


def copies_for(followers: Ints, apart_us: float, each_us: int) -> Ints:
    """The k that minimises k · `each_us` + `followers` · `apart_us` / k, as far as the copies fit."""
    best = np.rint(np.sqrt(followers * apart_us / each_us))
    return np.asarray(best.clip(1, max(2 * apart_us // each_us, 1)) * (followers > 0), dtype=np.int64)


class Beacons:
    """Each node follows its parent in the tree with the fewest expected transmissions."""

    def __init__(self, channel: ChannelState, apart_us: float, shares: Floats) -> None:
        """Clocks differ by up to `apart_us` when a beacon is due, and each lags by its share of that."""
        links, nodes = channel.links, channel.links.graph.nodes
        self._channel, self._tree, self._apart_us = channel, collection_tree(links), apart_us
        self._links = np.flatnonzero(self._tree.parents[links.targets] == links.sources)
        self._sources, self._followers = links.sources[self._links], links.targets[self._links]
        self._size = links.phy.overhead_bytes + STAMP_BYTES
        self._airtime_us = links.phy.airtime_us(self._size)
        self._chances = links.shared_delivery * links.quality(self._size)[self._links]
        self._copies = copies_for(np.bincount(self._sources, minlength=nodes), apart_us, copy_us(links.phy))
        self._spacings_us = 2 * apart_us / np.maximum(self._copies, 1)
        # The last copy goes when even the slowest clock has woken, and the others are spaced before it.
        self._early_us = apart_us * (1 + shares[self._sources] - shares[self._followers])
        self.counts = Counts.zeros(nodes)

    def send(self, down: Bools, listening: Bools) -> Bools:
        """Send every source's copies. Returns which of the `listening` nodes now have the time."""
        channel, counts, followers, sources = self._channel, self.counts, self._followers, self._sources
        sent = self._copies * ~down
        offered, listens, spacings_us = sent[sources], listening[followers], self._spacings_us[sources]
        in_time = np.minimum(self._early_us // spacings_us + 1, offered).astype(np.int64) * listens
        chances = self._chances if channel.cut is None else self._chances * ~channel.cut[self._links]
        heard, lost = np.zeros(len(followers), dtype=bool), np.zeros(len(followers), dtype=np.int64)
        for copy in range(in_time.max(initial=0)):
            draws = uniforms(
                stream(channel.links.seed, Concern.BEACON, channel.step, "sync", copy), self._links
            )
            is_tried = ~heard & (copy < in_time)
            heard |= is_tried & (draws < chances)
            lost += is_tried & ~heard
        waited_us = self._early_us - (in_time - 1 - lost) * spacings_us
        in_vain_us = 2 * self._apart_us + self._airtime_us
        counts.listen_us[followers] += np.rint(np.where(heard, waited_us, in_vain_us)) * listens
        counts.rounds[followers] += listens
        counts.receptions[followers] += heard
        counts.receive_us[followers] += heard * self._airtime_us
        counts.lost[followers] += lost
        counts.dead[followers] += offered * down[followers]
        counts.asleep[followers] += (offered - heard - lost) * ~down[followers]
        self._book_sending(sent)
        counts.wakes[followers] += listens
        counts.waking_us[followers] += channel.waking.wake_us * listens
        corrected: Bools = listening & (self._tree.parents < 0)
        corrected[followers] = heard
        return corrected

    def _book_sending(self, sent: Ints) -> None:
        counts, channel = self.counts, self._channel
        counts.frames += sent
        counts.bytes += sent * self._size
        counts.transmit_us += sent * self._airtime_us
        counts.wakes += sent
        counts.waking_us += sent * channel.waking.wake_us
        if channel.amplifier_j_per_byte is not None:
            furthest = np.zeros(len(sent))
            np.maximum.at(furthest, self._sources, channel.amplifier_j_per_byte[self._links])
            counts.amplifier_j += sent * self._size * furthest

    def frames(self, down: Bools) -> list[SyncFrame]:
        """For a capture: the copies of each level in turn, which end as the next step begins."""
        channel, level_us = self._channel, 2 * self._apart_us + self._airtime_us
        starts_us = channel.step_end_us - (self._tree.height - self._tree.depths) * level_us
        starts_us = np.maximum(starts_us, channel.step_start_us)
        return [
            SyncFrame(int(starts_us[node] + (copy + 1) * self._spacings_us[node]), node, -1, copy)
            for node in np.flatnonzero(~down).tolist()
            for copy in range(self._copies[node])
        ]
