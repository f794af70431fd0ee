"""Unslotted CSMA/CA as in IEEE 802.15.4. The radio is on while its agent listens or its MAC is at work."""

from collections.abc import Collection

import numpy as np

from netsim.keyed import uniform
from netsim.network import phy
from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.mac.radio import SharedRadio
from netsim.network.schedule import Schedule, Traffic

# Hidden senders overlap about twice per airtime in the window, so this keeps collisions to a few per cent.
_WINDOW_PER_CONTENDER = 16
# Listeners sleep through the window of a round, so there a wider one costs only time.
_ROUNDS_WINDOW_FACTOR = 2
# A unicast is acknowledged, so it can risk a narrower window.
_UNICAST_WINDOW_DIVISOR = 2
BACKOFF_CHOICES = tuple(
    2 ** min(phy.MIN_BACKOFF_EXPONENT + busy, phy.MAX_BACKOFF_EXPONENT)
    for busy in range(phy.MAX_BACKOFFS + 1)
)
LONGEST_BACKOFFS_US = tuple((choices - 1) * phy.BACKOFF_US + phy.CCA_US for choices in BACKOFF_CHOICES)
"""Until the end of the next clear channel assessment, after so many have found the channel busy."""


class CsmaRadio(SharedRadio):
    """Backs off at random, senses the channel, and sends if it is clear."""

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self._contending = self._acknowledging = False
        self._on_since_us = NEVER
        self._phase = ""
        self._quiet_until_us = 0
        self._busy_channels = 0

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        self.counters.rounds[phase][self.address] += 1
        if phase != self._phase:
            self.settle()
            self._phase = phase
        if self.awake_since == NEVER:
            self.awake_since = self.scheduler.now
        if self._on_since_us == NEVER:
            self._turn_on(phase, self.scheduler.now)

    def sleep(self) -> None:
        self.awake_since = NEVER
        self._turn_off_if_idle(self.scheduler.now)

    def settle(self) -> None:
        self._book(self.scheduler.now)

    def _book(self, until_us: int) -> None:
        if self._on_since_us < until_us:
            self.counters.on_us[self._phase][self.address] += until_us - self._on_since_us
            if self.medium.trace:
                self.medium.trace.state(self.address, "on", self._phase, self._on_since_us, until_us)
            self._on_since_us = until_us

    def _turn_on(self, phase: str, time_us: int) -> None:
        self._phase = phase
        self._on_since_us = time_us - self.meter.cross(phase, time_us - self.meter.off_since_us)

    def _turn_off_if_idle(self, time_us: int) -> None:
        needed = self.awake_since != NEVER or self._contending or self._acknowledging
        if not needed and self._on_since_us != NEVER:
            self._book(time_us)
            self._on_since_us, self.meter.off_since_us = NEVER, time_us

    def _draw(self) -> float:
        self.draws += 1
        return uniform(self.medium.backoff_key, (self.address << 32) + self.draws)

    def _access(self, packet: Packet, rested: bool) -> None:
        self._busy_channels = 0
        ready_us = self.scheduler.now
        if rested:
            ready_us += self.schedule.guard_us + self._jitter_us(packet)
            self._contending = False
            self._turn_off_if_idle(self.scheduler.now)
        self._back_off(packet, max(ready_us, self._quiet_until_us))

    def _jitter_us(self, packet: Packet) -> int:
        """Neighbours start a round together, and hidden senders that collided would collide again."""
        window_us = self.schedule.by_phase.get(packet.frame.phase, self.schedule).window_us
        window_us //= 1 if packet.link < 0 else _UNICAST_WINDOW_DIVISOR
        return int((packet.access.window_us if packet.access else window_us) * self._draw())

    def _back_off(self, packet: Packet, from_us: int) -> None:
        skips = not self._busy_channels and self._has_own_turn(packet)
        periods = 0 if skips else int(BACKOFF_CHOICES[self._busy_channels] * self._draw())
        self.scheduler.at(from_us + periods * phy.BACKOFF_US + phy.CCA_US, self._assess, packet, self.address)

    def _has_own_turn(self, packet: Packet) -> bool:
        """Then it has no rival to avoid, and a first backoff would only keep its receiver waiting."""
        in_step_us = self.scheduler.now - self.medium.step_start_us - self.lag_us
        return packet.access is not None and in_step_us < self.schedule.turns_until_us

    def _assess(self, packet: Packet) -> None:
        """The clear channel assessment has ended."""
        now_us = self.scheduler.now
        if self._on_since_us == NEVER:
            self._turn_on(packet.frame.phase, max(now_us - phy.CCA_US, self.meter.off_since_us))
        self._contending = True
        if not self._acknowledging and not self.interference.busy(self.address, now_us):
            self._transmit(packet)
            return
        self._busy_channels += 1
        if self._busy_channels <= phy.MAX_BACKOFFS:
            self._back_off(packet, now_us)
            return
        self.counters.unsent[packet.frame.phase][self.address] += 1
        if packet.link < 0:
            self._finish(packet, False)
        else:
            # A channel access failure ends the MAC's tries; only a resend is left.
            retries = self.medium.links.settings.retries
            packet.failures += retries - packet.failures % (1 + retries)
            self._unanswered(packet)

    def _transmit(self, packet: Packet) -> None:
        packet.start_us = self.scheduler.now + phy.TURNAROUND_US
        self.interference.announce(self.address, packet)
        self.scheduler.at(packet.start_us + packet.size * phy.BYTE_US, self._ended, packet, self.address)

    def _finish(self, packet: Packet, success: bool) -> None:
        # The wait for an acknowledgement that did not come was longer than any pause.
        self._quiet_until_us = self.scheduler.now + success * phy.gap_us(packet.size)
        if len(self.queue) == 1:
            self._contending = False
            self._turn_off_if_idle(self.scheduler.now)
        SharedRadio._finish(self, packet, success)

    def _begin_ack(self, ack: Packet) -> bool:
        self._acknowledging = True
        self.interference.announce(self.address, ack)
        return True

    def _end_ack(self, ack: Packet) -> None:
        super()._end_ack(ack)
        self._acknowledging = False
        self._turn_off_if_idle(self.scheduler.now)

    def power_off(self) -> None:
        self._contending = self._acknowledging = False
        super().power_off()


def plan_csma(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    sizes = phy.frame_sizes(traffic.broadcast_bytes)
    airtime_us = sum(size * phy.BYTE_US + phy.gap_us(size) for size in sizes)
    if links.settings.send_jitter_s is None:
        heard = np.bincount(links.targets[links.strengths > 0], minlength=links.graph.nodes)
        contenders = float(np.quantile(heard, 0.9))
        factor = _ROUNDS_WINDOW_FACTOR if traffic.in_rounds and not links.settings.round_s else 1
        window_us = round(
            factor * traffic.window_share * _WINDOW_PER_CONTENDER * contenders * sum(sizes) * phy.BYTE_US
        )
    else:
        window_us = phy.microseconds(links.settings.send_jitter_s)
    access_us = sum(LONGEST_BACKOFFS_US) + phy.TURNAROUND_US
    margins_us = 2 * guard_us + slack_us
    round_us = window_us + len(sizes) * access_us + airtime_us + margins_us
    attempt_us = phy.ATTEMPT_US + 2**phy.MIN_BACKOFF_EXPONENT * phy.BACKOFF_US
    pauses_us = (1 + links.settings.resends) * (window_us // _UNICAST_WINDOW_DIVISOR + guard_us)
    give_up_us = links.settings.tries * attempt_us + pauses_us + slack_us
    linger_us = links.settings.retries * attempt_us
    return Schedule(traffic, guard_us, round_us, attempt_us, give_up_us, linger_us, window_us)
