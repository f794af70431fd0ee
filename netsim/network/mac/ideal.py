"""The ideal MAC: frames take their airtime and may be lost, but never wait for or disturb each other.

A radio pays for each frame that it sends or that is meant for it, for one wake in each step in which it is
used, and for nothing else. Each link carries one frame at a time, and a node uses any number of its links
at once, in both directions. So this is the floor under any real MAC, for a sink as for the network.
"""

from collections.abc import Collection

from netsim.network import phy
from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.mac.radio import Radio
from netsim.network.phy import BYTE_US
from netsim.network.schedule import Schedule, Traffic


class IdealRadio(Radio):
    """Sends at once, and is on only for its own frames and those meant for it."""

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self._rounds, self._guard_us = medium.counters.rounds, medium.schedule.guard_us
        self._woke_in_step = -1
        self._under_way: set[Packet] = set()

    def _wake(self, phase: str) -> None:
        if self._woke_in_step != self.medium.step:
            self._woke_in_step = self.medium.step
            self.meter.cross(phase, NEVER)

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        self._rounds[phase][self.address] += 1
        self.only = senders
        if self._woke_in_step != self.medium.step:
            self._wake(phase)
        if self.awake_since == NEVER:
            self.awake_since = self.scheduler.now
        if self._guard_us:
            self.counters.idle_us[phase][self.address] += self._guard_us

    def hears(self, packet: Packet) -> bool:
        """A unicast is meant for this node whoever sends it."""
        return self.awake_since <= packet.start_us if packet.link >= 0 else super().hears(packet)

    def sleep(self) -> None:
        self.awake_since = NEVER

    def submit(self, packet: Packet) -> None:
        self.queue.append(packet)
        self._start_unblocked(True)

    def _advance(self, finished: Packet) -> None:
        self.queue.remove(finished)
        self._under_way.remove(finished)
        self._start_unblocked(False)

    def _start_unblocked(self, rested: bool) -> None:
        """Start each packet that has no earlier one before it for any of its receivers."""
        taken: set[int] = set()
        for packet in self.queue:
            receivers = (self.medium.targets[packet.link],) if packet.link >= 0 else packet.targets
            is_free = not taken if receivers is None else taken.isdisjoint(receivers)
            if is_free and packet not in self._under_way:
                self._under_way.add(packet)
                self._access(packet, rested)
            if receivers is None:
                return
            taken.update(receivers)

    def drop_backlog(self, keep: int = 1) -> None:
        if not keep:
            self._under_way.clear()
        for packet in [packet for packet in self.queue if packet not in self._under_way]:
            self.queue.remove(packet)
            self.counters.unsent[packet.frame.phase][self.address] += 1

    def _begin_ack(self, ack: Packet) -> bool:
        self._wake(ack.frame.phase)
        return True

    def _access(self, packet: Packet, rested: bool) -> None:
        self._wake(packet.frame.phase)
        packet.start_us = self.scheduler.now + rested * self._guard_us
        self.scheduler.at(packet.start_us + packet.size * BYTE_US, self._ended, packet, self.address)


def plan_ideal(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    airtime_us = sum(phy.frame_sizes(traffic.broadcast_bytes)) * phy.BYTE_US
    margins_us = 2 * guard_us + slack_us
    round_us, attempt_us = airtime_us + phy.TURNAROUND_US + margins_us, phy.ATTEMPT_US + margins_us
    give_up_us = links.settings.tries * attempt_us
    return Schedule(traffic, guard_us, round_us, attempt_us, give_up_us, linger_us=give_up_us)
