"""Frames on air together: carrier sense, capture, hidden terminals and half duplex.

A free receiver locks on to the first frame that it can detect, and misses all that start before that one
ends. The frame survives the others by its signal to interference and noise ratio (SINR).
Every frame is announced one turnaround before it starts, so announcements come in the order of their starts.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import exp, inf

from netsim.keyed import Concern, derive, stream, uniform
from netsim.network import phy
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.signals import faint_signals, signal_to_noise


@dataclass(slots=True, eq=False)
class _Signal:
    """One transmission."""

    start_us: int
    end_us: int
    strengths: dict[int, float]
    """The signal to noise ratio at each node that hears it."""
    collided_at: set[int]
    interferers: dict[int, list["_Signal"]]
    """What overlaps it at the nodes that have locked on to it."""


_SILENCE = _Signal(-1, -1, {}, set(), {})


class _Receiver:
    """What is on air at one node."""

    __slots__ = ("address", "locked", "locked_before", "overlapping", "until_us")

    def __init__(self, address: int) -> None:
        self.address = address
        self.until_us = -1
        """When the last signal ends."""
        self.locked = self.locked_before = _SILENCE
        """The last two frames that it locked on to or sent; the later may not have started yet."""
        self.overlapping: list[_Signal] = []
        """The recent signals that met another here."""


class Interference:
    """Follows the signals at every node, to sense the channel and to decide collisions."""

    def __init__(self, medium: Medium) -> None:
        self._medium, self._phy = medium, medium.links.phy
        self._detection_snr = self._phy.detection_snr
        self._key = stream(medium.links.seed, Concern.CAPTURE)
        self._receivers = [_Receiver(address) for address in range(medium.links.graph.nodes)]
        self._snr = signal_to_noise(medium.links)
        # Slots are planned around the links that can be detected, and are taken to be clear of the rest.
        self._faint = list(faint_signals(medium.links)) if medium.schedule.contended else []
        self._on_air: dict[Packet, _Signal] = {}
        self.rewire()

    def rewire(self) -> None:
        links, cut = self._medium.links, self._medium.cut
        audible = self._snr > 0 if cut is None else (self._snr > 0) & ~cut
        self._hearers = [[receiver] for receiver in self._receivers]
        self._strengths = [{receiver.address: inf} for receiver in self._receivers]
        columns = (links.sources[audible], links.targets[audible], self._snr[audible])
        for source, target, strength in zip(*(column.tolist() for column in columns), strict=True):
            self._hearers[source].append(self._receivers[target])
            self._strengths[source][target] = strength
        self._disturbed: list[list[_Receiver]] = [[] for _ in self._receivers]
        for source, target, strength in self._faint:
            self._disturbed[source].append(self._receivers[target])
            self._strengths[source][target] = strength

    def busy(self, address: int, now_us: int) -> bool:
        """Whether the node is locked on to a frame, or hears energy above the threshold."""
        receiver = self._receivers[address]
        if receiver.until_us <= now_us:
            return False
        locked = receiver.locked if receiver.locked.start_us <= now_us else receiver.locked_before
        return now_us < locked.end_us or _power(receiver.overlapping, address, now_us) >= phy.BUSY_SNR

    def announce(self, sender: int, packet: Packet) -> None:
        start_us = packet.start_us
        end_us = start_us + self._phy.airtime_us(packet.size)
        packet.collided_at = set()
        signal = _Signal(start_us, end_us, self._strengths[sender], packet.collided_at, {})
        self._on_air[packet] = signal
        for receiver in self._hearers[sender]:
            if receiver.until_us <= start_us:
                receiver.locked_before = receiver.locked
                receiver.locked = signal
                receiver.until_us = end_us
            else:
                _overlap(receiver, signal, self._detection_snr)
        for receiver in self._disturbed[sender]:
            _overlap(receiver, signal, self._detection_snr)

    def judge(self, sender: int, packet: Packet) -> None:
        """Settle `packet.collided_at` as the frame ends."""
        signal = self._on_air.pop(packet)
        if not signal.interferers:
            return
        key = derive(derive(self._key, packet.start_us), sender)
        for address in signal.interferers if packet.link < 0 else (self._medium.targets[packet.link],):
            if address in signal.interferers and uniform(key, address) >= _survival(
                signal, address, self._phy
            ):
                signal.collided_at.add(address)
        # Signals refer to each other, and would otherwise form chains that are never freed.
        signal.interferers.clear()


def _power(signals: list[_Signal], address: int, time_us: int) -> float:
    power = 0.0
    for signal in signals:
        if signal.start_us <= time_us < signal.end_us:
            power += signal.strengths[address]
    return power


def _overlap(receiver: _Receiver, signal: _Signal, detection_snr: float) -> None:
    """A signal starts at a node where another is on air, or that cannot detect it."""
    address, locked, start_us = receiver.address, receiver.locked, signal.start_us
    others = [other for other in receiver.overlapping if other.end_us > start_us - phy.TURNAROUND_US]
    if locked not in others:
        others.append(locked)
    receiver.overlapping = [*others, signal]
    receiver.until_us = max(receiver.until_us, signal.end_us)
    strength, is_free = signal.strengths[address], locked.end_us <= start_us
    if strength == inf:
        # The node itself sends, and gives up what it was receiving.
        if not is_free:
            locked.collided_at.add(address)
        receiver.locked_before, receiver.locked = locked, signal
    elif not is_free:
        signal.collided_at.add(address)
        if locked.strengths[address] < inf:
            locked.interferers.setdefault(address, []).append(signal)
    elif strength < detection_snr * (1 + _power(others, address, start_us)):
        signal.collided_at.add(address)
    else:
        signal.interferers[address] = others
        receiver.locked_before, receiver.locked = locked, signal


def _survival(signal: _Signal, address: int, radio: phy.Phy) -> float:
    """The chance of surviving the interference, given that the frame would have survived the noise."""
    others, strength = signal.interferers[address], signal.strengths[address]
    edges = {signal.start_us, signal.end_us}
    for other in others:
        edges.update(
            edge for edge in (other.start_us, other.end_us) if signal.start_us < edge < signal.end_us
        )
    log_chance = 0.0
    for since_us, until_us in pairwise(sorted(edges)):
        if power := _power(others, address, since_us):
            log_chance += radio.log_survival(strength, power, until_us - since_us)
    return exp(log_chance)
