"""A modem in power-saving mode, and the server that it talks to.

A contact has three parts. The modem wakes and connects, which takes nearly all of the energy. It sends its
datagram, again if the mast does not get it. If its agent listens, it then stays connected until the agent
sleeps; otherwise it lets go at once, as with release assistance. Nothing reaches a modem between contacts.

The server is no node, and has no counts of its own. A node's link to itself stands for its way to the server,
and the server's end of each frame is booked at that node, with no time.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from netsim.frames import payload_bytes
from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.mac.radio import Radio
from netsim.network.phy import Phy
from netsim.network.schedule import Schedule, Traffic
from netsim.network.scheduler import NOBODY

TRANSIT_US = 50_000
"""Between the mast and the server, one way. It is an assumption."""
RETRY_US = 10_000
"""From the end of a lost frame to its next try. It is an assumption."""


@dataclass(frozen=True, eq=False)
class Datagrams(Phy):
    """Each frame is one datagram, with the headers of IPv4 and UDP."""

    overhead_bytes: int = 28
    bits_per_s: int = 1

    def airtime_us(self, frame_bytes: Any) -> Any:
        return 8_000_000 * frame_bytes // self.bits_per_s


class _End(Radio):
    """Either end of a node's way to the server."""

    def submit(self, packet: Packet) -> None:
        # The port splits a payload as IEEE 802.15.4 would. Its first part has all values, and goes alone.
        if not packet.fragment:
            size = self.phy.overhead_bytes + payload_bytes(len(packet.frame.payload), packet.value_bits)
            self._accept(packet.part(size))

    def _accept(self, packet: Packet) -> None:
        super().submit(packet)

    def _land(self, modem: Radio, packet: Packet, outcome: str) -> bool:
        """Book the fate of a frame that ends now."""
        airtime_us = self.scheduler.now - packet.start_us
        frames = self.counters.frames[packet.frame.phase, packet.size, airtime_us, False]
        return self.medium.land(modem, modem, packet, frames, outcome)

    def _may_try_again(self, packet: Packet) -> bool:
        packet.failures += 1
        return packet.failures < self.medium.links.settings.tries


class ModemRadio(_End):
    """A node's end."""

    server: "ServerRadio"

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self.idle_since_us = NEVER
        """From when it has been connected with nothing on air."""
        self._phase = ""

    @classmethod
    def equip(cls, medium: Medium) -> list[Radio]:
        radios = super().equip(medium)
        server = ServerRadio(len(radios), medium)
        server.peers = radios
        for radio in radios:
            cast(ModemRadio, radio).server = server
        return radios

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        self.counters.rounds[phase][self.address] += 1
        self.awake_since, self._phase = self.scheduler.now, phase

    def sleep(self) -> None:
        self.awake_since = NEVER
        if not self.queue:
            self.end_idling(self.scheduler.now)

    def power_off(self) -> None:
        super().power_off()
        self.end_idling(self.scheduler.now)

    def end_idling(self, at_us: int) -> None:
        if self.idle_since_us != NEVER:
            phase = self.queue[0].frame.phase if self.queue else self._phase
            self.counters.idle_us[phase][self.address] += at_us - self.idle_since_us
            self.idle_since_us = NEVER

    def _access(self, packet: Packet, rested: bool) -> None:
        if rested and self.idle_since_us == NEVER:
            ready_us = self.scheduler.now + self.medium.waking.wake_us
            self.scheduler.at(ready_us, self._connected, packet, self.address)
        else:
            self._transmit(packet)

    def _connected(self, packet: Packet) -> None:
        self.meter.cross(packet.frame.phase, NEVER)
        self._phase = self._phase or packet.frame.phase
        self._transmit(packet)

    def _transmit(self, packet: Packet) -> None:
        packet.start_us = self.scheduler.now
        self.end_idling(packet.start_us)
        self.scheduler.at(
            packet.start_us + self.phy.airtime_us(packet.size), self._ended, packet, self.address
        )

    def _ended(self, packet: Packet) -> None:
        medium, now_us = self.medium, self.scheduler.now
        medium.count_unicast(self, packet)
        self.idle_since_us, at_mast = now_us, packet.part(packet.size, start_us=now_us)
        arrived = self._land(self, at_mast, "receptions" if medium.arrives(packet) else "lost")
        if arrived:
            self.scheduler.at(now_us + TRANSIT_US, partial(medium.hand_on, self.server), at_mast, NOBODY)
        elif self._may_try_again(packet):
            self.scheduler.at(now_us + RETRY_US, self._transmit, packet, self.address)
            return
        self._finish(packet, arrived)
        if self.awake_since == NEVER:
            self.sleep()


class ServerRadio(_End):
    """The server's end, at the address after the last node's. It serves all nodes at once."""

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        """It always does."""

    def sleep(self) -> None:
        """It never does."""

    def _accept(self, packet: Packet) -> None:
        packet.frame = packet.frame._replace(sender=self.medium.targets[packet.link])
        self.scheduler.at(self.scheduler.now + TRANSIT_US, partial(self._access, rested=True), packet, NOBODY)

    def _access(self, packet: Packet, rested: bool) -> None:
        packet.start_us = self.scheduler.now
        self.scheduler.at(packet.start_us + self.phy.airtime_us(packet.size), self._ended, packet, NOBODY)

    def _ended(self, packet: Packet) -> None:
        medium, now_us = self.medium, self.scheduler.now
        modem = cast(ModemRadio, self.peers[packet.frame.sender])
        medium.count_unicast(modem, packet.part(packet.size, start_us=now_us))
        is_connected = modem.idle_since_us <= packet.start_us
        if is_connected:
            modem.end_idling(packet.start_us)
            modem.idle_since_us = now_us
        if self._land(modem, packet, medium.fate(modem, packet, medium.arrives(packet), is_connected)):
            medium.hand_on(modem, packet)
        elif is_connected and self._may_try_again(packet):
            self.scheduler.at(now_us + RETRY_US, partial(self._access, rested=False), packet, NOBODY)


def plan_cellular(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    """The network times the frames. When the server forecasts depends on the load, and is set with it."""
    attempt_us = links.phy.airtime_us(links.phy.full_frame_bytes) + RETRY_US
    return Schedule(traffic, 0, attempt_us, attempt_us, links.settings.tries * attempt_us, 0)
