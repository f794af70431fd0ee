"""The event engine's side of a node's port."""

from array import array
from collections.abc import Callable, Sequence
from math import nan
from typing import Any

import numpy as np

from netsim.frames import HEADER_BYTES, MAX_PAYLOAD_BYTES, Access, Frame, Payload, payload_bytes
from netsim.network.channel.packet import Message, Packet
from netsim.network.mac.radio import Radio
from netsim.network.phy import frame_sizes
from netsim.scoring.recorder import Published
from predictors import InputError
from predictors.rounding import round_value, round_values


class Publications:
    """Gathers what is published during one step."""

    def __init__(self, nodes: int, horizon: int) -> None:
        self.nodes, self.horizon = nodes, horizon
        self.addresses: list[int] = []
        self.entries: list[float] = []
        self.remote: list[tuple[int, int, float]] = []

    def take(self, start_us: int) -> Published:
        published = Published.nothing(self.nodes, self.horizon)
        addresses = np.array(self.addresses, dtype=np.int64)
        entries = np.array(self.entries, dtype=float).reshape(-1, self.horizon + 2)
        published.forecasts[addresses] = entries[:, :-2]
        published.present[addresses] = entries[:, -2]
        published.latency_us[addresses] = entries[:, -1] - start_us
        if self.remote:
            nodes, holders, readings = map(np.array, zip(*self.remote, strict=True))
            published.remote, self.remote = (nodes, holders, readings), []
        self.addresses.clear()
        self.entries.clear()
        return published


class NodePort:
    """Implements `Port` and `TreePort`: it rounds and charges what an agent sends, and keeps the node's own
    time."""

    def __init__(self, radio: Radio, publications: Publications, value_bits: int, full_scale: float) -> None:
        self._radio, self._publications = radio, publications
        self._address, self._scheduler, self._flops = radio.address, radio.scheduler, radio.counters.flops
        self._bits, self._full_scale = value_bits, full_scale
        self._one_value_bytes = radio.phy.overhead_bytes + payload_bytes(1, value_bits)
        self._links: dict[int, int] = {}
        self._single = memoryview(bytearray(4)).cast("f")
        self.step = 0
        self.listen = radio.listen
        self.sleep: Callable[[], None] = radio.sleep

    def now_us(self) -> int:
        return self._scheduler.now - self._radio.lag_us

    def set_timer(self, at_us: int, callback: Callable[[Any], None], token: Any = None, /) -> None:
        scheduler = self._scheduler
        at_us += self._radio.lag_us
        scheduler.at(at_us if at_us > scheduler.now else scheduler.now, callback, token, self._address)

    def broadcast(self, phase: str, round: int, payload: Payload, labels: tuple[int, ...] = ()) -> None:
        if type(payload) is float and not labels:
            if self._bits == 32 and -1e38 < payload < 1e38:
                # What round_value does, without the cost of calling into compiled code.
                self._single[0] = payload
                value = self._single[0]
            else:
                value = round_value(payload, self._bits, self._full_scale)
            self._radio.say(self.step, phase, round, value, self._one_value_bytes)
        else:
            self._submit(Frame(self._address, self.step, phase, round, payload, labels), self._bits, -1, None)

    def send(
        self,
        to: int,
        phase: str,
        round: int,
        payload: Payload,
        labels: tuple[int, ...] = (),
        *,
        pending: bool = False,
        exact: bool = False,
        on_done: Callable[[bool], None] | None = None,
    ) -> None:
        frame = Frame(self._address, self.step, phase, round, payload, labels, pending)
        self._submit(frame, 64 if exact else self._bits, self._link_to(to), on_done)

    def transmit(
        self,
        targets: Sequence[int],
        phase: str,
        round: int,
        payload: Sequence[float],
        labels: tuple[int, ...],
        pending: bool,
        access: Access | None,
        on_done: Callable[[bool], None],
    ) -> None:
        frame = Frame(self._address, self.step, phase, round, payload, labels, pending)
        link, group = (self._link_to(targets[0]), None) if len(targets) == 1 else (-1, targets)
        self._submit(frame, self._bits, link, on_done, access, group)

    @property
    def ack_pending(self) -> bool:
        return self._radio.ack_pending

    @ack_pending.setter
    def ack_pending(self, value: bool) -> None:
        self._radio.ack_pending = value

    @property
    def last_ack_pending(self) -> bool:
        return self._radio.last_ack_pending

    def _link_to(self, address: int) -> int:
        if not self._links:
            medium = self._radio.medium
            if not medium.schedule.traffic.unicast:
                raise InputError(
                    "An agent calls port.send, for which no room was planned", "give it unicast = True"
                )
            links = range(*medium.links.pattern.indptr[self._address : self._address + 2])
            self._links = {medium.targets[link]: link for link in links}
        if address not in self._links:
            raise InputError(
                f"The agent at address {self._address} sends to {address}", "send only to neighbours"
            )
        return self._links[address]

    def _submit(
        self,
        frame: Frame,
        bits: int,
        link: int,
        on_done: Callable[[bool], None] | None,
        access: Access | None = None,
        targets: Sequence[int] | None = None,
    ) -> None:
        frame, size = self.on_air(frame, bits, link < 0 and targets is None)
        sizes = frame_sizes(size, self._radio.phy.overhead_bytes)
        message = Message(len(sizes), {}) if size > MAX_PAYLOAD_BYTES else None
        for place, frame_bytes in enumerate(sizes):
            self._radio.submit(
                Packet(frame, frame_bytes, link, message, on_done, access, targets, bits, place)
            )

    def on_air(self, frame: Frame, bits: int, is_broadcast: bool) -> tuple[Frame, int]:
        """The frame as its receivers read it, and the bytes of its payload."""
        try:
            values, labels = np.array(frame.payload, dtype=float), tuple(array("H", frame.labels))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"An agent sends {frame.payload!r} with labels {frame.labels!r} in phase {frame.phase!r}",
                "send numbers, and labels that are whole numbers from 0 to 65,535",
            ) from None
        rounded = round_values(values.ravel(), bits, self._full_scale).tolist()
        size, traffic = payload_bytes(len(rounded), bits, len(labels)), self._radio.schedule.traffic
        if is_broadcast and size > traffic.larger_bytes.get(frame.phase, traffic.broadcast_bytes):
            raise InputError(
                f"An agent broadcasts {size} bytes in phase {frame.phase!r}, more than its rounds were "
                "sized for",
                f"give it broadcast_values = {-(-(size - HEADER_BYTES) * 8 // bits)}",
            )
        return Frame(*frame[:4], tuple(rounded) if values.ndim else rounded[0], labels, frame.pending), size

    def publish(
        self,
        forecasts: Sequence[float],
        present: float | None = None,
        about: int | None = None,
        *,
        reading: float | None = None,
    ) -> None:
        publications = self._publications
        try:
            sound = len(forecasts) == publications.horizon and (
                about is None or 0 <= about < publications.nodes
            )
        except TypeError:
            sound = False
        if not sound:
            raise InputError(
                f"An agent publishes {forecasts!r} about {about!r}",
                f"publish {publications.horizon} forecasts, for the node itself or about a node's address",
            )
        publications.addresses.append(self._address if about is None else about)
        if about is not None and about != self._address:
            publications.remote.append((about, self._address, nan if reading is None else reading))
        publications.entries.extend(forecasts)
        publications.entries.append(nan if present is None else present)
        publications.entries.append(self._scheduler.now)

    def count_flops(self, phase: str, flops: int, /) -> None:
        self._flops[phase][self._address] += flops
