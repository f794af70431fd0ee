"""Recording all that passes through one node's port, for `example/replay.c`, which describes the format."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan
from typing import Any, cast

import numpy as np

from netsim.engines.event.engine import Deployment
from netsim.firmware.constants import NodeConstants
from netsim.frames import Frame, Payload, Port, Program
from netsim.network import wire
from predictors.rounding import round_values


class Recording:
    """The events of the node at one address."""

    def __init__(self, address: int, constants: NodeConstants) -> None:
        self.data = bytearray()
        self._address, self._bits, self._full_scale = address, constants.value_bits, constants.full_scale

    def of(self, deployment: Deployment) -> Deployment:
        """The same deployment, with this node recorded."""

        def boot(address: int, port: Port, again: bool) -> Program:
            if address != self._address:
                return deployment.boot(address, port, again)
            self.add("B", struct.pack("<H", address))
            return _RecordedNode(self, port, lambda own: deployment.boot(address, own, again))

        return replace(deployment, boot=boot)

    def add(self, kind: str, body: bytes = b"") -> None:
        self.data += struct.pack("<cH", kind.encode(), len(body)) + body

    def payload(self, frame: Frame) -> bytes:
        values = round_values(np.array(frame.payload, dtype=float).ravel(), self._bits, self._full_scale)
        return wire.single_payload(
            frame._replace(payload=tuple(values.tolist())), self._bits, self._full_scale
        )


class _RecordedNode:
    """Stands between an agent and the engine: it is the agent's port, and the engine's program."""

    def __init__(self, recording: Recording, port: Port, boot: Callable[[Port], Program]) -> None:
        self._recording, self._port, self._step = recording, port, 0
        self._agent = boot(cast(Port, self))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

    def on_step(self, step: int, reading: float | None) -> None:
        self._step = step
        self._recording.add("R", struct.pack("<If", step, nan if reading is None else reading))
        self._agent.on_step(step, reading)

    def on_frame(self, frame: Frame) -> None:
        self._recording.add("F", struct.pack("<H", frame.sender) + self._recording.payload(frame))
        self._agent.on_frame(frame)

    def state_values(self) -> dict[str, int]:
        return self._agent.state_values()

    def set_timer(self, at_us: int, callback: Callable[[Any], None], token: Any = None, /) -> None:
        def on_timer(step: int) -> None:
            if step == self._step:
                self._recording.add("E")
            callback(token)

        self._port.set_timer(at_us, on_timer, self._step)

    def sleep(self) -> None:
        self._recording.add("Z")
        self._port.sleep()

    def broadcast(self, phase: str, round: int, payload: Payload, labels: tuple[int, ...] = ()) -> None:
        self._recording.add("S", self._recording.payload(Frame(0, self._step, phase, round, payload, labels)))
        self._port.broadcast(phase, round, payload, labels)

    def publish(self, forecasts: Sequence[float], present: float) -> None:
        self._recording.add("P", np.array([present, *forecasts], dtype="<f4").tobytes())
        self._port.publish(forecasts, present)
