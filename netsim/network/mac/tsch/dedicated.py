"""TSCH with cells that are planned for a method's own frames: TDMA in the standard's slots.

Senders that share a slot have other receivers and other channels, so no frames meet.
"""

from netsim.network.channel.interference import Interference
from netsim.network.channel.packet import Packet
from netsim.network.mac.tdma import TdmaRadio
from netsim.network.mac.tsch.cells import ACK_DELAY_US, ACK_LEAD_US, ACK_WAIT_US, SLOT_US, channel_at


class _OwnChannels(Interference):
    """Gives each frame its channel, on which nothing disturbs it."""

    def announce(self, sender: int, packet: Packet) -> None:
        packet.channel = channel_at(packet.start_us // SLOT_US, sender)

    def judge(self, sender: int, packet: Packet) -> None: ...


class DedicatedRadio(TdmaRadio):
    """Skips the cells that its agent has no use for. It wakes once for a frame and its acknowledgement."""

    interference_model = _OwnChannels

    def _ack_start_us(self, packet: Packet) -> int:
        return self.scheduler.now + ACK_DELAY_US

    def _await_ack(self, packet: Packet) -> None:
        self.counters.idle_us[packet.frame.phase][self.address] += ACK_LEAD_US

    def _begin_ack(self, ack: Packet) -> bool:
        return True

    def _wait_in_vain_us(self) -> int:
        return ACK_WAIT_US - ACK_LEAD_US
