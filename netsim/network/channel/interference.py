"""Carrier sense and collisions for single frames, by way of `overlaps`."""

from netsim.network.channel import overlaps
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet


class Interference:
    """Follows the signals at every node, to sense the channel and to decide collisions."""

    def __init__(self, medium: Medium) -> None:
        self._medium, self._phy = medium, medium.links.phy
        self._signals, self._air = medium.signals, medium.signals.air
        self._detection_snr, self._capture_ratio = self._phy.detection_snr, self._phy.capture_ratio

    def busy(self, address: int, now_us: int) -> bool:
        return overlaps.is_busy(*self._air, address, now_us)

    def announce(self, sender: int, packet: Packet) -> None:
        span_us = packet.start_us, packet.start_us + self._phy.airtime_us(packet.size)
        overlaps.announce(
            *self._air, self._signals.marks, sender, packet.answers is not None, *span_us, self._detection_snr
        )

    def judge(self, sender: int, packet: Packet) -> None:
        """Settle `packet.collided_at` as the frame ends."""
        signals = self._signals
        is_ack = packet.answers is not None
        span_us = (packet.start_us, self._medium.scheduler.now)
        packet.collided_at = None
        if overlaps.judge(
            *self._air, signals.marks, sender, is_ack, *span_us, signals.key, self._capture_ratio
        ):
            own = slice(*signals.starts[sender : sender + 2].tolist())
            marks = signals.marks[is_ack * len(signals.targets) :][own]
            packet.collided_at = set(signals.targets[own][marks == overlaps.COLLIDED].tolist())
