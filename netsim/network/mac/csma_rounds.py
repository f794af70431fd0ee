"""CSMA for protocols that run in rounds: a listener wakes only when a neighbour may start to send.

The moments at which a node senses the channel are pseudo-random, and follow from its address, the step and
the round. They take the place of the MAC's backoffs. So its neighbours can work them out, as in
predictive-wakeup MACs, and take a short *look* at each until they have its frame. Nothing is reserved: a
sender that finds the channel busy waits for its next moment, and frames still collide.

Wakes are booked in arrears, when a frame or the MAC next concerns the radio, which saves two events for each.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, lru_cache
from heapq import heappop, heappush
from typing import cast

import numpy as np

from netsim.frames import Frame
from netsim.keyed import Concern, stream, uniform
from netsim.network import phy
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.costs.waking import LONG_AGO
from netsim.network.mac.csma import LONGEST_BACKOFFS_US, CsmaRadio
from netsim.network.mac.radio import Radio
from netsim.network.schedule import Schedule
from predictors.arrays import Ints
from predictors.compiled import kernel

MOMENTS = len(LONGEST_BACKOFFS_US)
SURE_LOOKS = 2
"""A sender may be held up by a frame that the listener cannot hear, but seldom twice. A listener takes
further looks only while it finds the channel in use itself."""


def moments_us(seed: int, step: int, phase: str, round: int, nodes: int, schedule: Schedule) -> Ints:
    """(node, moment): when each clear channel assessment ends, from the start of the round."""
    # The frame that made the channel busy is over by the next moment.
    airtime_us = phy.frame_sizes(schedule.traffic.broadcast_bytes)[0] * phy.BYTE_US
    return _moments_us(
        stream(seed, Concern.BACKOFF, step, phase, round), nodes, schedule.window_us, airtime_us
    )


@kernel
def _moments_us(key: int, nodes: int, window_us: int, airtime_us: int) -> Ints:
    moments = np.empty((nodes, MOMENTS), dtype=np.int64)
    for node in range(nodes):
        time_us = 0
        for moment in range(MOMENTS):
            least_us = phy.CCA_US + (airtime_us if moment else 0)
            most_us = LONGEST_BACKOFFS_US[moment] + (0 if moment else window_us)
            time_us += int(least_us + (most_us - least_us) * uniform(key, node * MOMENTS + moment))
            moments[node, moment] = time_us
    return moments


@lru_cache(maxsize=4)
def _listed_moments_us(
    seed: int, step: int, phase: str, round: int, nodes: int, schedule: Schedule
) -> list[list[int]]:
    return list(moments_us(seed, step, phase, round, nodes, schedule).tolist())


@lru_cache(maxsize=8)
def waits_us(schedule: Schedule) -> tuple[int, int]:
    """How long a look lasts, and how long a listener stays after a frame in case a fragment follows.

    A look begins a turnaround before the frame can, as a TDMA receiver's wait does.
    """
    has_fragments = len(phy.frame_sizes(schedule.traffic.broadcast_bytes)) > 1
    pause_us = phy.gap_us(phy.FULL_FRAME_BYTES) + LONGEST_BACKOFFS_US[-1] + phy.TURNAROUND_US
    return 2 * schedule.guard_us + phy.TURNAROUND_US + phy.PREAMBLE_US, has_fragments * pause_us


class RoundsRadio(CsmaRadio):
    """Looks for each neighbour's frame at that neighbour's moments, and stays on while anything is on air."""

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self._looks: list[tuple[int, int, int, int]] = []
        """A heap: when to wake, for which sender, at which of its moments, and when the look before was."""
        self._heard: set[int] = set()
        self._expected: set[int] = set()
        """Those that it has woken for since it last slept, and not yet heard."""
        self._until_us = NEVER
        self._air_from_us = self._air_until_us = self._sensed_us = LONG_AGO
        """The last spell of frames on air here, and the end of the last one that it was awake to notice."""
        self._look_us = self._pause_us = 0
        self._moments_us: list[list[int]] = []
        self._own_moments_us: Sequence[int] = ()
        """Of the frame under way. A frame that follows another has none, and backs off as usual."""
        self._step, self._rounds = -1, dict[str, int]()
        self._round_phase = ""

    @classmethod
    def equip(cls, medium: Medium) -> list[Radio]:
        return super().equip(medium) if medium.schedule.traffic.in_rounds else CsmaRadio.equip(medium)

    @cached_property
    def _in_range(self) -> list["RoundsRadio"]:
        """The radios that its frames keep awake, whether or not they get across. This one is among them."""
        links = self.medium.links
        own = slice(*links.pattern.indptr[self.address : self.address + 2])
        addresses = {self.address, *links.targets[own][links.strengths[own] > 0].tolist()}
        addresses.update(radio.address for radio in self.audience)
        return cast("list[RoundsRadio]", [self.peers[address] for address in sorted(addresses)])

    def attach(self, on_frame: Callable[[Frame], None]) -> None:
        def heard(frame: Frame) -> None:
            self._catch_up()
            self._heard.add(frame.sender)
            if self._expected:
                self._expected.discard(frame.sender)
                if not self._expected:
                    self._doze(self.scheduler.now)
            on_frame(frame)

        self.on_frame = heard

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        self.sleep()
        medium, schedule = self.medium, self.schedule.by_phase.get(phase, self.schedule)
        self.counters.rounds[phase][self.address] += 1
        if medium.step != self._step:
            self._step, self._rounds = medium.step, {}
        self._rounds[phase] = round = self._rounds.get(phase, -1) + 1
        self._moments_us = moments = _listed_moments_us(
            medium.links.seed, medium.step, phase, round, len(self.peers), schedule
        )
        from_us = self.scheduler.now
        senders = [radio.address for radio in self.audience] if senders is None else senders
        self._looks = sorted([(from_us + moments[sender][0], sender, 0, 0) for sender in senders])
        self._heard, self._round_phase = set(), phase
        self._look_us, self._pause_us = waits_us(schedule)

    def sleep(self) -> None:
        self._catch_up()
        self._looks = []
        self._doze(self.scheduler.now)

    def settle(self) -> None:
        self._catch_up()
        super().settle()

    def _doze(self, time_us: int) -> None:
        self._expected.clear()
        self._until_us = self.awake_since = NEVER
        self._turn_off_if_idle(time_us)

    def _catch_up(self) -> None:
        """Book the looks up to now."""
        now_us, looks = self.scheduler.now, self._looks
        while looks and looks[0][0] <= now_us:
            from_us, sender, moment, before_us = heappop(looks)
            if sender in self._heard:
                continue
            self._listen_until(from_us)
            if moment < SURE_LOOKS or self._sensed_us > before_us:
                self._look(sender, from_us)
                if moment + 1 < MOMENTS:
                    theirs = self._moments_us[sender]
                    heappush(
                        looks, (from_us + theirs[moment + 1] - theirs[moment], sender, moment + 1, from_us)
                    )
        self._listen_until(now_us)

    def _listen_until(self, time_us: int) -> None:
        """Stay on for whatever is on air, and otherwise sleep when the last look is over."""
        if self.awake_since == NEVER:
            return
        if self._air_from_us < min(self._until_us, time_us) and self._air_until_us > self.awake_since:
            self._sensed_us = self._air_until_us
            self._until_us = max(self._until_us, self._air_until_us + self._pause_us)
        if self._until_us < time_us:
            self._doze(self._until_us)

    def _look(self, sender: int, from_us: int) -> None:
        self._expected.add(sender)
        if self.awake_since == NEVER:
            self.awake_since, self._until_us = from_us, from_us + self._look_us
            if self._on_since_us == NEVER:
                self._turn_on(self._round_phase, from_us)
        else:
            self._until_us = max(self._until_us, from_us + self._look_us)

    def _access(self, packet: Packet, rested: bool) -> None:
        self._catch_up()
        self._own_moments_us = (0, *self._moments_us[self.address]) if rested and self._moments_us else ()
        super()._access(packet, rested)

    def _jitter_us(self, packet: Packet) -> int:
        return 0

    def _back_off(self, packet: Packet, from_us: int) -> None:
        if not self._own_moments_us:
            super()._back_off(packet, from_us)
            return
        self._contending = False
        self._turn_off_if_idle(self.scheduler.now)
        last_us, next_us = self._own_moments_us[self._busy_channels : self._busy_channels + 2]
        self.scheduler.at(from_us + next_us - last_us, self._assess, packet, self.address)

    def _assess(self, packet: Packet) -> None:
        self._catch_up()
        super()._assess(packet)

    def _transmit(self, packet: Packet) -> None:
        super()._transmit(packet)
        end_us = packet.start_us + packet.size * phy.BYTE_US
        for radio in self._in_range:
            radio._meet(packet.start_us, end_us)

    def _meet(self, start_us: int, end_us: int) -> None:
        """A frame is about to be on air here."""
        self._catch_up()
        if self._air_until_us < self.scheduler.now:
            self._air_from_us = start_us
        self._air_until_us = max(self._air_until_us, end_us)

    def _ended(self, packet: Packet) -> None:
        self._catch_up()
        for radio in self.audience:
            assert isinstance(radio, RoundsRadio)
            radio._catch_up()
        super()._ended(packet)
