"""Keep-alives: a node asks a neighbour for the time, as in TSCH, and the acknowledgement corrects its clock.

They are drawn and counted try by try, but are not put on the channel, so they meet the links' losses and no
other frame.
"""

from typing import NamedTuple

import numpy as np

from netsim.keyed import Concern, derive, stream, uniform
from netsim.network.channel.state import ChannelState
from netsim.network.costs.ledger import Counts
from netsim.network.observer import SyncFrame
from netsim.network.phy import TURNAROUND_US
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel

STAMP_BYTES = 8
"""The payload of a frame that states its sender's clock."""
_TRIES, _ARRIVED, _ANSWERED, _TO_DEAD, _BEGUN, _AWAITED, _WINDOWS_US = range(7)
"""What is tallied for each link."""


class Corrections(NamedTuple):
    """Each node's times."""

    last_us: Ints
    due_us: Ints
    """Of its next keep-alive."""
    learns_us: Ints
    """A correction from this time on teaches it its drift."""


class Intervals(NamedTuple):
    """How long a clock may run uncorrected."""

    learned_us: int
    learning_us: int
    window_us: int
    """How long a neighbour listens for a clock that has run so long."""


class KeepAlives:
    """Whom each node asks, and what that has taken."""

    def __init__(self, channel: ChannelState, intervals: Intervals) -> None:
        links, nodes, radio = channel.links, channel.links.graph.nodes, channel.links.phy
        self._channel, self._links, self._intervals = channel, links, intervals
        self._size = radio.overhead_bytes + STAMP_BYTES
        self._chances = links.shared_delivery * np.array(
            [links.quality(self._size), links.quality(radio.ack_bytes)[links.reverse]]
        )
        # Best links first; among equals the next address up, which spreads the load.
        ranks = (links.targets - links.sources) % nodes, -self._chances.prod(axis=0).round(2), links.sources
        ranked = np.lexsort(ranks)
        self._choices = ranked[(links.strengths * links.strengths[links.reverse])[ranked] > 0]
        self._starts = np.searchsorted(links.sources[self._choices], np.arange(nodes + 1))
        self._chosen = np.zeros(nodes, dtype=np.int64)
        self._tallies = np.zeros((7, links.count))
        self.alone: Bools = np.diff(self._starts) == 0
        """The nodes with no link both ways, and so nobody to ask."""

    def send(self, corrections: Corrections, down: Bools, before_us: int) -> list[SyncFrame]:
        """Send those that fall due before this time. They are listed only if the channel has an observer."""
        channel, links = self._channel, self._links
        frames = _keep_alive(
            stream(links.seed, Concern.CLOCK, channel.step),
            (self._starts, self._choices, self._chosen, links.targets),
            self._chances if channel.cut is None else self._chances * ~channel.cut,
            down,
            corrections,
            self._intervals,
            (
                before_us,
                links.settings.tries,
                int(links.phy.airtime_us(self._size)),
                int(links.phy.ack_wait_us),
            ),
            self._tallies,
            channel.trace is not None,
        )
        return list(map(SyncFrame._make, frames))

    def post(self, counts: Counts) -> None:
        links, radio, waking = self._links, self._links.phy, self._channel.waking
        amplifier_j_per_byte = self._channel.amplifier_j_per_byte
        ask_us, ack_us = radio.airtime_us(self._size), radio.airtime_us(radio.ack_bytes)
        asked, served = (
            np.array([np.bincount(ends, tally, links.graph.nodes) for tally in self._tallies])
            for ends in (links.sources, links.targets)
        )
        offered = served[_TRIES] - served[_TO_DEAD]
        counts.rounds += offered
        counts.frames += asked[_TRIES] + served[_ARRIVED]
        counts.acks += served[_ARRIVED]
        counts.bytes += self._size * asked[_TRIES] + radio.ack_bytes * served[_ARRIVED]
        counts.transmit_us += ask_us * asked[_TRIES] + ack_us * served[_ARRIVED]
        counts.receptions += served[_ARRIVED] + asked[_ANSWERED]
        counts.receive_us += ask_us * served[_ARRIVED] + ack_us * asked[_ANSWERED]
        counts.lost += offered - served[_ARRIVED] + asked[_ARRIVED] - asked[_ANSWERED]
        counts.dead += served[_TO_DEAD]
        counts.listen_us += served[_WINDOWS_US] + TURNAROUND_US * (served[_ARRIVED] + asked[_ANSWERED])
        counts.listen_us += ask_us * (offered - served[_ARRIVED])
        counts.listen_us += radio.ack_wait_us * (asked[_TRIES] - asked[_ANSWERED])
        counts.wakes += asked[_BEGUN] + served[_AWAITED]
        counts.waking_us += waking.wake_us * (asked[_BEGUN] + served[_AWAITED])
        if amplifier_j_per_byte is not None:
            for ends, tally, size in (
                (links.sources, _TRIES, self._size),
                (links.targets, _ARRIVED, radio.ack_bytes),
            ):
                joules = size * self._tallies[tally] * amplifier_j_per_byte
                counts.amplifier_j += np.bincount(ends, joules, links.graph.nodes)


@kernel
def _keep_alive(
    key: int,
    neighbours: tuple[Ints, Ints, Ints, Ints],
    chances: Floats,
    down: Bools,
    corrections: Corrections,
    intervals: Intervals,
    settings: tuple[int, int, int, int],
    tallies: Floats,
    lists_frames: bool,
) -> list[tuple[int, int, int, int]]:
    """A node that was in step until now asks one neighbour after another.

    Once all have failed it, it spares its battery and asks only one each time.
    """
    starts, choices, chosen, targets = neighbours
    last_us, due_us, learns_us = corrections
    learned_us, learning_us, window_us = intervals
    before_us, tries, airtime_us, ack_wait_us = settings
    frames = []
    for node in range(len(down)):
        options, own_key = starts[node + 1] - starts[node], derive(key, node)
        draws = asked = 0
        while due_us[node] < before_us:
            link, age_us = choices[starts[node] + chosen[node]], due_us[node] - last_us[node]
            is_dead, answered = down[targets[link]], False
            tallies[_BEGUN, link] += not asked
            if not is_dead:
                tallies[_AWAITED, link] += 1
                # The neighbour widens its window with the time that the clock has had to drift.
                own_us = learning_us if last_us[node] < learns_us[node] else learned_us
                tallies[_WINDOWS_US, link] += min(round(window_us * (age_us / own_us)), age_us, learned_us)
            for attempt in range(tries):
                arrived = not is_dead and uniform(own_key, draws) < chances[0, link]
                answered = arrived and uniform(own_key, draws + 1) < chances[1, link]
                draws += 2
                tallies[_TRIES, link] += 1
                tallies[_TO_DEAD, link] += is_dead
                tallies[_ARRIVED, link] += arrived
                if lists_frames:
                    at_us = due_us[node] + (asked * tries + attempt) * (airtime_us + ack_wait_us)
                    frames.append((at_us, node, targets[link], attempt))
                    if arrived:
                        frames.append((at_us + airtime_us + TURNAROUND_US, targets[link], node, -1))
                if answered:
                    break
            asked += 1
            if answered:
                tallies[_ANSWERED, link] += 1
                last_us[node] = due_us[node]
            else:
                chosen[node] = (chosen[node] + 1) % options
            if answered or age_us >= 2 * learned_us or asked == options:
                due_us[node] += learning_us if answered and last_us[node] < learns_us[node] else learned_us
                asked = 0
    return frames
