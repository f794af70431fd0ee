"""A class A device: it sends when it likes (ALOHA), and can receive only just after that.

Uplinks are not acknowledged. LoRaWAN's own header tells the node and the phase, and the time tells the step,
so a payload holds only values. To listen, a device sends an empty uplink, which opens its receive windows.
A payload that is too long for a frame is split. The parts follow each other without a further wait, and
each part of a downlink is fetched by an empty uplink of its own.
"""

from collections import deque
from collections.abc import Collection
from math import ceil
from typing import cast

from netsim.frames import Frame
from netsim.keyed import uniform
from netsim.network import lora
from netsim.network.channel.gateways import EMPTY_BYTES, OVERHEAD_BYTES, downlink_us, frame_sizes
from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Message, Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.duty_cycle import DutyCycle
from netsim.network.mac.lorawan.server import Server, Uplink
from netsim.network.mac.radio import Radio
from netsim.network.schedule import Schedule, Traffic
from scenarios.regions import ReceiveWindow, Region

_FEWEST_WINDOW_SYMBOLS, _TIMING_ERROR_US = 6, 20_000


def empty_window_us(window: ReceiveWindow, factor: int) -> int:
    symbol_us: int = lora.symbol_us(window.factor or factor, window.bandwidth_khz)
    return symbol_us * max(_FEWEST_WINDOW_SYMBOLS, ceil(4 + _TIMING_ERROR_US / symbol_us))


def exchange_us(region: Region, factor: int, uplink_bytes: int, answer_bytes: int = 0) -> int:
    """The longest from the start of an uplink until its node has stopped listening."""
    ends_us = (
        window.delay_us
        + max(empty_window_us(window, factor), answer_bytes and downlink_us(answer_bytes, window, factor))
        for window in region.windows
    )
    return int(lora.airtime_us(uplink_bytes, factor) + max(ends_us))


def _split(packet: Packet, room_bytes: int) -> list[Packet]:
    sizes = frame_sizes(len(packet.frame.payload) * packet.value_bits // 8, room_bytes)
    message = Message(len(sizes), {}) if sizes[1:] else None
    return [packet.part(size, message, place) for place, size in enumerate(sizes)]


class DeviceRadio(Radio):
    """A node with a gateway has a wire to the server instead."""

    server: Server

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        links = medium.links
        assert links.gateways
        self._factor, self._root = int(links.gateways.factors[address]), int(links.gateways.nodes[0])
        self._region, self._is_wired = links.gateways.region, address in links.gateways.nodes
        own = range(*links.pattern.indptr[address : address + 2])
        self._link = next((link for link in own if medium.targets[link] == self._root), -1)
        self._duty = DutyCycle(self.schedule.duty_share, medium.run_us)
        self._gateways: list[int] = []
        """Those that received its last uplink."""
        self._ended_us = 0

    @classmethod
    def equip(cls, medium: Medium) -> list[Radio]:
        radios, server = super().equip(medium), Server(medium)
        for radio in radios:
            cast(DeviceRadio, radio).server = server
        return radios

    def _draw(self) -> float:
        return uniform(self.medium.backoff_key, (self.address << 32) + self.next_draw())

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        if self.awake_since == NEVER:
            self.counters.rounds[phase][self.address] += 1
            self.awake_since = self.scheduler.now
            if not self._is_wired and self._link >= 0:
                self._poll(phase, 0)

    def _poll(self, phase: str, fragment: int) -> None:
        frame = Frame(self.address, self.medium.step, phase, 0, ())
        super().submit(Packet(frame, EMPTY_BYTES, self._link, fragment=fragment))

    def sleep(self) -> None:
        self.awake_since = NEVER

    def submit(self, packet: Packet) -> None:
        # The port splits a payload as IEEE 802.15.4 would. Its first part has all values, and is split anew.
        if packet.fragment:
            return
        if not self._is_wired:
            for part in _split(packet, self._region.uplink_bytes[self._factor - lora.LOWEST]):
                super().submit(part)
            return
        receiver = cast(DeviceRadio, self.peers[self.medium.targets[packet.link]])
        if receiver._is_wired:
            self.scheduler.at(self.scheduler.now, receiver._take, packet.part(packet.size), receiver.address)
        else:
            room_bytes = self._region.downlink_bytes[receiver._factor - lora.LOWEST]
            self.server.held[receiver.address] = deque(_split(packet, room_bytes))
        if packet.on_done:
            self.scheduler.at(self.scheduler.now, packet.on_done, True, self.address)

    def _take(self, packet: Packet) -> None:
        if self.medium.powered[self.address]:
            self.medium.hand_on(self, packet)

    @classmethod
    def end_step(cls, radios: list[Radio]) -> None:
        first = cast(DeviceRadio, radios[0])
        for packets in first.server.held.values():
            for packet in packets:
                first.counters.unsent[packet.frame.phase][first._root] += 1
        first.server.held.clear()

    def _access(self, packet: Packet, rested: bool) -> None:
        window_us = self.schedule.by_phase.get(packet.frame.phase, self.schedule).window_us
        wait_us = 0 if packet.fragment else int(window_us * self._draw())
        self.scheduler.at(self.scheduler.now + wait_us, self._transmit, packet, self.address)

    def _transmit(self, packet: Packet) -> None:
        now_us, airtime_us = self.scheduler.now, lora.airtime_us(packet.size, self._factor)
        if not self._duty.take(now_us, airtime_us):
            self.counters.unsent[packet.frame.phase][self.address] += 1
            self.medium.over_duty = True
            self._finish(packet, False)
            return
        packet.start_us, packet.channel = now_us, int(self._region.channels * self._draw())
        self.meter.cross(packet.frame.phase, NEVER)
        uplink = self.server.begin(self.address, packet, now_us + airtime_us)
        self.scheduler.at(uplink.end_us, self._sent, uplink, self.address)

    def _sent(self, uplink: Uplink) -> None:
        self._gateways = self.server.end(uplink)
        # The server's own software sees nothing of an uplink that only asks for a downlink.
        if self._gateways and uplink.packet.on_done:
            self.medium.hand_on(self.peers[self._root], uplink.packet)
        self._ended_us = self.scheduler.now
        self._await_window(0)

    def _await_window(self, window: int) -> None:
        windows = self._region.windows
        if (
            window < len(windows)
            and (at_us := self._ended_us + windows[window].delay_us) >= self.scheduler.now
        ):
            self.scheduler.at(at_us, self._open_window, window, self.address)
        else:
            self._finish(self.queue[0], True)

    def _open_window(self, window: int) -> None:
        now_us, phase, server = self.scheduler.now, self.queue[0].frame.phase, self.server
        settings, held = self._region.windows[window], server.held.get(self.address)
        self.meter.cross(phase, NEVER)
        if held and self.medium.powered[self._root]:
            airtime_us = downlink_us(held[0].size, settings, self._factor)
            if (gateway := server.answer(self.address, self._gateways, window, airtime_us)) is not None:
                downlink = held.popleft()
                downlink.start_us = now_us
                self.scheduler.at(
                    now_us + airtime_us, self._downlink_ended, (downlink, gateway, window), self.address
                )
                return
        empty_us = empty_window_us(settings, self._factor)
        self.counters.idle_us[phase][self.address] += empty_us
        self.scheduler.at(now_us + empty_us, self._await_window, window + 1, self.address)

    def _downlink_ended(self, sent: tuple[Packet, int, int]) -> None:
        downlink, gateway, window = sent
        if not self.server.end_answer(self.address, downlink, gateway, window):
            self._await_window(window + 1)
            return
        self._finish(self.queue[0], True)
        self.medium.hand_on(self, downlink)
        # The frame-pending bit tells the node that there is more to fetch.
        if self.server.held.get(self.address):
            self._poll(downlink.frame.phase, downlink.fragment + 1)


def plan_lorawan(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    """The windows of the uplinks depend on the period, so the deployment sets them."""
    assert links.gateways
    region, slowest = links.gateways.region, int(links.gateways.factors.max())
    attempt_us = exchange_us(region, slowest, OVERHEAD_BYTES + traffic.broadcast_bytes) + slack_us
    return Schedule(traffic, 0, attempt_us, attempt_us, attempt_us, 0, duty_share=links.phy.duty_share)
