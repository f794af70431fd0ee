"""The ideal MAC: frames take their airtime and may be lost, but never wait for or disturb each other.

A radio pays for each frame that it sends or that is meant for it, and for nothing else, so this is the
floor under any real MAC.
"""

from collections.abc import Collection
from typing import cast

from netsim.network.channel.batch import BroadcastBatch
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.mac.radio import NEVER, Radio
from netsim.network.phy import BYTE_US


class IdealRadio(Radio):
    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self._rounds, self._guard_us = medium.counters.rounds, medium.schedule.guard_us
        self._batch: BroadcastBatch | None = None
        self._sending_until_us = 0

    @classmethod
    def equip(cls, medium: Medium) -> None:
        super().equip(medium)
        if medium.plain and not medium.schedule.guard_us:
            batch = BroadcastBatch(medium)
            for radio in medium.radios:
                cast(IdealRadio, radio)._batch = batch

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        self._rounds[phase][self.address] += 1
        if self.awake_since == NEVER:
            self.awake_since = self.scheduler.now
        if self._guard_us:
            self.counters.idle_us[phase][self.address] += self._guard_us

    def sleep(self) -> None:
        self.awake_since = NEVER

    def say(self, step: int, phase: str, round: int, value: float, size: int) -> None:
        batch, now_us = self._batch, self.scheduler.now
        if batch is None or self.queue or self._sending_until_us > now_us:
            super().say(step, phase, round, value, size)
            return
        key = now_us, step, phase, round, size
        if key != batch.key:
            batch.begin(key)
        batch.broadcasts.append((self.address, value))
        self._sending_until_us = now_us + size * BYTE_US

    def _access(self, packet: Packet, rested: bool) -> None:
        packet.start_us = max(self.scheduler.now + rested * self._guard_us, self._sending_until_us)
        self.scheduler.at(packet.start_us + packet.size * BYTE_US, self._ended, packet, self.address)
