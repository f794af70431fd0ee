"""Frames on air together: carrier sense, collisions, hidden terminals and half duplex.

Every frame is announced one turnaround before it starts, so announcements come in the order of their starts.
"""

from itertools import pairwise

import numpy as np

from netsim.keyed import Concern, derive, stream, uniform
from netsim.network import phy
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet


class _Receiver:
    """The run of overlapping frames that one node is in, or was last in."""

    __slots__ = ("address", "earlier_until_us", "last", "since_us", "until_us")

    def __init__(self, address: int) -> None:
        self.address = address
        self.since_us = self.until_us = self.earlier_until_us = -1
        self.last: set[int] = set()
        """The `collided_at` of the frame that ends last; any other on air has collided here already."""


class Interference:
    """Any overlap at a node destroys all the frames involved, and so does the node's own sending."""

    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self._receivers = [_Receiver(address) for address in range(medium.links.graph.nodes)]
        self.rewire()

    def rewire(self) -> None:
        links, cut = self._medium.links, self._medium.cut
        audible = links.strengths > 0 if cut is None else (links.strengths > 0) & ~cut
        self._hearers = [[receiver] for receiver in self._receivers]
        self._strengths = [[np.inf] for _ in self._receivers]
        columns = (links.sources[audible], links.targets[audible], links.strengths[audible])
        for source, target, strength in zip(*(column.tolist() for column in columns), strict=True):
            self._hearers[source].append(self._receivers[target])
            self._strengths[source].append(strength)

    def busy(self, address: int, now_us: int) -> bool:
        receiver = self._receivers[address]
        return receiver.since_us <= now_us < receiver.until_us or now_us < receiver.earlier_until_us

    def announce(self, sender: int, packet: Packet) -> None:
        start_us = packet.start_us
        end_us = start_us + packet.size * phy.BYTE_US
        collided_at = packet.collided_at = set()
        for receiver in self._hearers[sender]:
            if receiver.until_us <= start_us:
                receiver.earlier_until_us = receiver.until_us
                receiver.since_us = start_us
            else:
                collided_at.add(receiver.address)
                receiver.last.add(receiver.address)
                if receiver.until_us >= end_us:
                    continue
            receiver.until_us = end_us
            receiver.last = collided_at

    def judge(self, sender: int, packet: Packet) -> None:
        """Settle `packet.collided_at` as the frame ends."""


class CaptureInterference(Interference):
    """With signal strengths: a receiver locks on to the first frame, which survives by its SINR."""

    def __init__(self, medium: Medium) -> None:
        super().__init__(medium)
        self._key = stream(medium.links.seed, Concern.CAPTURE)
        self._heard: list[list[tuple[int, int, float]]] = [[] for _ in self._receivers]
        self._locked_until_us = [-1] * len(self._receivers)
        self._missed: dict[Packet, set[int]] = {}

    def announce(self, sender: int, packet: Packet) -> None:
        super().announce(sender, packet)
        start_us = packet.start_us
        end_us = start_us + packet.size * phy.BYTE_US
        forgotten_us = start_us - 2 * phy.FULL_FRAME_BYTES * phy.BYTE_US
        missed = self._missed[packet] = set()
        for receiver, strength in zip(self._hearers[sender], self._strengths[sender], strict=True):
            heard = self._heard[receiver.address]
            while heard and heard[0][1] < forgotten_us:
                del heard[0]
            if receiver.since_us < start_us or self._locked_until_us[receiver.address] > start_us:
                interference = sum(power for _, until_us, power in heard if until_us > start_us)
                if self._locked_until_us[receiver.address] > start_us or strength < phy.DETECTION_SNR * (
                    1 + interference
                ):
                    missed.add(receiver.address)
            if receiver.address not in missed or receiver.address == sender:
                self._locked_until_us[receiver.address] = end_us
            heard.append((start_us, end_us, strength))

    def judge(self, sender: int, packet: Packet) -> None:
        missed = self._missed.pop(packet)
        if not packet.collided_at:
            return
        key = derive(derive(self._key, packet.start_us), sender)
        for receiver, strength in zip(self._hearers[sender][1:], self._strengths[sender][1:], strict=True):
            contested = receiver.address in packet.collided_at and receiver.address not in missed
            if contested and uniform(key, receiver.address) < self._survival(
                receiver.address, packet, strength
            ):
                packet.collided_at.remove(receiver.address)

    def _survival(self, address: int, packet: Packet, strength: float) -> float:
        """The chance of surviving the interference, given that the frame would have survived the noise."""
        start_us, end_us = packet.start_us, packet.start_us + packet.size * phy.BYTE_US
        others = [signal for signal in self._heard[address] if signal[0] < end_us and signal[1] > start_us]
        if (start_us, end_us, strength) in others:
            others.remove((start_us, end_us, strength))
        if any(power == np.inf for _, _, power in others):
            return 0.0
        edges = sorted(
            {start_us, end_us, *(t for signal in others for t in signal[:2] if start_us < t < end_us)}
        )
        interference = [
            sum(power for a, b, power in others if a <= since < b) for since, _ in pairwise(edges)
        ]
        bit_chances = 1 - phy.bit_error_rate(strength / (1 + np.array([0, *interference])))
        return float(np.prod((bit_chances[1:] / bit_chances[0]) ** (np.diff(edges) * 8 / phy.BYTE_US)))


def interference_for(medium: Medium) -> Interference:
    reach = medium.links.reach
    return CaptureInterference(medium) if reach is not None and reach.physical else Interference(medium)
