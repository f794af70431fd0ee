"""One node's radio: its queue, acknowledgements and retries. A MAC subclass decides when a frame goes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import ClassVar, cast

import numpy as np

from netsim.frames import Frame
from netsim.network import phy
from netsim.network.channel.interference import Interference
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import Transceiver
from netsim.network.costs.waking import LONG_AGO, WakeMeter
from netsim.network.scheduler import NOBODY

# Skips the keyword handling of a named tuple's own constructor, which takes longer than all the rest.
_new_frame: Callable[..., Frame] = tuple.__new__


class Radio(Transceiver, ABC):
    """Sends the head of its queue: `_access`, then `_ended`, then for a unicast the ACK, then `_finish`."""

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address)
        self.medium, self.scheduler, self.schedule = medium, medium.scheduler, medium.schedule
        self.counters, self.phy = medium.counters, medium.links.phy
        self._ack_us, self._ack_wait_us = self.phy.airtime_us(self.phy.ack_bytes), self.phy.ack_wait_us
        self.meter = WakeMeter(address, medium.counters, medium.waking)
        self.lag_us = 0
        self.peers: list[Radio] = []
        """Every node's radio, by address."""
        self.ack_pending = self.last_ack_pending = False
        self._life = 0

    @classmethod
    def equip(cls, medium: Medium) -> list["Radio"]:
        """Give every node a radio of this kind."""
        links = medium.links
        radios: list[Radio] = [cls(address, medium) for address in range(links.graph.nodes)]
        medium.radios = list(radios)
        starts = np.searchsorted(links.sources[medium.broadcast_links], np.arange(len(radios) + 1)).tolist()
        listeners = [medium.radios[target] for target in links.targets[medium.broadcast_links].tolist()]
        for radio, start, stop in zip(radios, starts, starts[1:], strict=False):
            radio.share = slice(start, stop)
            radio.audience, radio.peers = listeners[radio.share], radios
        return radios

    def attach(self, on_frame: Callable[[Frame], None]) -> None:
        """An agent has booted, and takes this radio's frames."""
        self.on_frame = on_frame

    def rewire(self) -> None:
        """Links have been cut or restored. One radio is told, on behalf of all."""

    @abstractmethod
    def listen(self, phase: str, senders: Collection[int] | None = None) -> None: ...

    @abstractmethod
    def sleep(self) -> None: ...

    def settle(self) -> None:
        """Book the radio's time up to now."""

    @classmethod
    def end_step(cls, radios: list["Radio"]) -> None:
        """A step has ended, and the next may begin with other clocks."""

    @abstractmethod
    def _access(self, packet: Packet, rested: bool) -> None:
        """Get the packet on air and have `_ended` called. `rested` is false in a run of frames or retries."""

    def say(self, step: int, phase: str, round: int, value: float, size: int) -> None:
        """Broadcast one value."""
        self.submit(Packet(_new_frame(Frame, (self.address, step, phase, round, value, (), False)), size))

    def submit(self, packet: Packet) -> None:
        self.queue.append(packet)
        if len(self.queue) == 1:
            self._access(packet, True)

    def _ended(self, packet: Packet) -> None:
        if packet.link < 0:
            self.medium.spread(self, packet)
            self._finish(packet, True)
            return
        start_us = self._ack_start_us(packet)
        timeout_us = start_us - phy.TURNAROUND_US + self._ack_wait_us
        if not self.medium.carry(self, packet):
            self.scheduler.at(timeout_us, self._unanswered, packet, self.address)
            return
        receiver = self.peers[self.medium.targets[packet.link]]
        ack = Packet(packet.frame, self.phy.ack_bytes, self.medium.reverse[packet.link])
        ack.answers, ack.start_us, ack.channel = packet, start_us, packet.channel
        if receiver._begin_ack(ack):
            exchange = packet, ack, receiver, receiver._life, timeout_us
            self.scheduler.at(start_us + self._ack_us, self._ack_ended, exchange, NOBODY)
        else:
            self.scheduler.at(timeout_us, self._unanswered, packet, self.address)
        if not packet.handed_on:
            packet.handed_on = True
            self.medium.hand_on(receiver, packet)

    def _ack_start_us(self, packet: Packet) -> int:
        return self.scheduler.now + phy.TURNAROUND_US

    def _begin_ack(self, ack: Packet) -> bool:
        """This node is about to acknowledge; whether it may."""
        return True

    def _end_ack(self, ack: Packet) -> None:
        """This node has acknowledged."""

    def _ack_ended(self, exchange: tuple[Packet, Packet, "Radio", int, int]) -> None:
        packet, ack, receiver, life, timeout_us = exchange
        answered = False
        if receiver._life == life:
            receiver._end_ack(ack)
            if self.medium.trace:
                ack.frame = ack.frame._replace(pending=receiver.ack_pending)
            answered = self.medium.carry(receiver, ack)
        if packet not in self.queue:
            return
        if answered:
            self.last_ack_pending = receiver.ack_pending
            self._finish(packet, True)
        else:
            self.scheduler.at(timeout_us, self._unanswered, packet, self.address)

    def _unanswered(self, packet: Packet) -> None:
        settings = self.medium.links.settings
        packet.failures += 1
        if packet.failures >= (packet.access.tries if packet.access else settings.tries):
            self._finish(packet, False)
        else:
            self._access(packet, packet.failures % (1 + settings.retries) == 0)

    def _finish(self, packet: Packet, success: bool) -> None:
        self._advance(packet)
        if packet.on_done is not None:
            if message := packet.message:
                message.acknowledged += success
                if any(waiting.message is message for waiting in self.queue):
                    return
                success = message.acknowledged == message.fragments
            packet.on_done(success)

    def _advance(self, finished: Packet) -> None:
        """Take a packet off the queue, and start what waited for it."""
        self.queue.popleft()
        if self.queue:
            self._access(self.queue[0], False)

    def drop_backlog(self, keep: int = 1) -> None:
        """Give up the frames that still wait when a step ends; the one under way is finished."""
        while len(self.queue) > keep:
            self.counters.unsent[self.queue.pop().frame.phase][self.address] += 1

    def power_off(self) -> None:
        self.sleep()
        self.drop_backlog(keep=0)
        self.medium.powered[self.address] = False
        self.ack_pending = False
        self.meter.off_since_us = LONG_AGO
        self._life += 1


class SharedRadio(Radio):
    """A radio whose frames really go on air, where they can collide with others."""

    interference: Interference
    interference_model: ClassVar[type[Interference]] = Interference

    @classmethod
    def equip(cls, medium: Medium) -> list[Radio]:
        radios, interference = super().equip(medium), cls.interference_model(medium)
        for radio in radios:
            cast(SharedRadio, radio).interference = interference
        return radios

    def _ended(self, packet: Packet) -> None:
        self.interference.judge(self.address, packet)
        Radio._ended(self, packet)

    def _end_ack(self, ack: Packet) -> None:
        self.interference.judge(self.address, ack)
