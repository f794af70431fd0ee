"""CSMA for protocols that run in rounds: a listener wakes only when a neighbour is due to send.

The moment at which a node hands over its broadcast is pseudo-random, and follows from its address, the step
and the round. So its neighbours can work it out, as in predictive-wakeup MACs. Nothing is reserved: frames
back off and collide as before.

Wakes are booked in arrears, when a frame or the MAC next concerns the radio, which saves two events for each.
"""

from collections.abc import Callable, Collection
from functools import lru_cache

import numpy as np

from netsim.frames import Frame
from netsim.keyed import Concern, stream, uniforms
from netsim.network import phy
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.mac.csma import CsmaRadio
from netsim.network.mac.radio import Radio
from netsim.network.schedule import Schedule
from predictors.arrays import Ints

EARLIEST_US = phy.CCA_US + phy.TURNAROUND_US
_FIRST_BACKOFF_US, _SECOND_BACKOFF_US, _LONGEST_BACKOFF_US = (
    (2**exponent - 1) * phy.BACKOFF_US + phy.CCA_US
    for exponent in (phy.MIN_BACKOFF_EXPONENT, phy.MIN_BACKOFF_EXPONENT + 1, phy.MAX_BACKOFF_EXPONENT)
)


def moments_us(seed: int, step: int, phase: str, round: int, nodes: int, window_us: int) -> Ints:
    """When each node hands over its broadcast, from the start of the round."""
    draws = uniforms(stream(seed, Concern.BACKOFF, step, phase, round), np.arange(nodes))
    return (window_us * draws).astype(np.int64)


@lru_cache(maxsize=4)
def _listed_moments_us(seed: int, step: int, phase: str, round: int, nodes: int, window_us: int) -> list[int]:
    return list(moments_us(seed, step, phase, round, nodes, window_us).tolist())


@lru_cache(maxsize=8)
def waits_us(schedule: Schedule) -> tuple[int, int]:
    """How long a listener waits for a sender that is due, and how long it waits on after another's frame."""
    sizes = phy.frame_sizes(schedule.traffic.broadcast_bytes)
    frames_us = phy.TURNAROUND_US + sum(sizes) * phy.BYTE_US + (len(sizes) - 1) * _LONGEST_BACKOFF_US
    return (
        2 * schedule.guard_us + _FIRST_BACKOFF_US + _SECOND_BACKOFF_US + frames_us,
        _LONGEST_BACKOFF_US + frames_us,
    )


class RoundsRadio(CsmaRadio):
    """Waits for each neighbour through two backoffs, and through one more after any frame that it hears."""

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self._due: list[tuple[int, int]] = []
        """When to wake for each sender that is still to come, the last first."""
        self._expected: set[int] = set()
        self._until_us = NEVER
        self._own_moment_us = self._wait_us = self._further_wait_us = 0
        self._step, self._rounds = -1, dict[str, int]()
        self._round_phase = ""

    @classmethod
    def equip(cls, medium: Medium) -> list[Radio]:
        return super().equip(medium) if medium.schedule.traffic.in_rounds else CsmaRadio.equip(medium)

    def attach(self, on_frame: Callable[[Frame], None]) -> None:
        def heard(frame: Frame) -> None:
            self._catch_up()
            if self._expected:
                self._expected.discard(frame.sender)
                if self._expected:
                    # This frame may have made the others back off again.
                    self._until_us = max(self._until_us, self.scheduler.now + self._further_wait_us)
                else:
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
        moments = _listed_moments_us(
            medium.links.seed, medium.step, phase, round, len(self.peers), schedule.window_us
        )
        from_us = self.scheduler.now + EARLIEST_US
        senders = [radio.address for radio in self.audience] if senders is None else senders
        self._due = sorted([(from_us + moments[sender], sender) for sender in senders], reverse=True)
        self._own_moment_us, self._round_phase = moments[self.address], phase
        self._wait_us, self._further_wait_us = waits_us(schedule)

    def sleep(self) -> None:
        self._catch_up()
        self._due = []
        self._doze(self.scheduler.now)

    def settle(self) -> None:
        self._catch_up()
        super().settle()

    def _doze(self, time_us: int) -> None:
        self._expected.clear()
        self._until_us = self.awake_since = NEVER
        self._turn_off_if_idle(time_us)

    def _catch_up(self) -> None:
        now_us, due = self.scheduler.now, self._due
        while True:
            from_us = due[-1][0] if due else NEVER
            if self._until_us < now_us and self._until_us < from_us:
                self._doze(self._until_us)
            if from_us > now_us:
                return
            self._expected.add(due.pop()[1])
            if self.awake_since == NEVER:
                self.awake_since, self._until_us = from_us, from_us + self._wait_us
                if self._on_since_us == NEVER:
                    self._turn_on(self._round_phase, from_us)
            else:
                self._until_us = max(self._until_us, from_us + self._wait_us)

    def _jitter_us(self, packet: Packet) -> int:
        self._catch_up()
        return self._own_moment_us

    def _assess(self, packet: Packet) -> None:
        self._catch_up()
        super()._assess(packet)

    def _ended(self, packet: Packet) -> None:
        self._catch_up()
        for radio in self.audience:
            assert isinstance(radio, RoundsRadio)
            radio._catch_up()
        super()._ended(packet)
