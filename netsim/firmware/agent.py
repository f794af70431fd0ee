"""The C library as a node's agent. It stands in for a firmware's main loop."""

from collections.abc import Callable
from ctypes import string_at
from dataclasses import replace
from math import nan

from netsim.agents.base import Agent, Node
from netsim.agents.forecast.agent import FORECAST, TRACK
from netsim.agents.forecast.shifting import SHIFT
from netsim.engines.event.engine import Deployment
from netsim.firmware.compiled import CompiledNetwork, Output
from netsim.firmware.constants import NodeConstants
from netsim.frames import Frame, Port
from netsim.network import wire
from netsim.world.nodes import describe_node
from netsim.world.world import World


class CompiledAgent(Agent):
    """Frames reach the C code, and leave it, as the bytes that are on air."""

    def __init__(
        self,
        node: Node,
        port: Port,
        constants: NodeConstants,
        network: CompiledNetwork,
        state_values: Callable[[], dict[str, int]],
    ) -> None:
        super().__init__(node, port)
        self._network, self._own, self._state_values = network, network.node(node.address), state_values
        self._bits, self._full_scale = constants.value_bits, constants.full_scale
        sources = constants.records[node.address].sources
        self._sources = None if sources is None else frozenset(sources.tolist())
        self._step, self._window_end_us = -1, 0
        network.boot(self._own)

    def on_step(self, step: int, reading: float | None) -> None:
        self._step, self._window_end_us = step, self.port.now_us()
        self._act(self._network.reading(self._own, step, nan if reading is None else reading).contents)

    def on_frame(self, frame: Frame) -> None:
        payload = wire.single_payload(frame, self._bits, self._full_scale)
        self._act(self._network.frame(self._own, frame.sender, payload, len(payload)).contents)

    def _on_timer(self, step: int) -> None:
        if step == self._step:
            self._act(self._network.round_end(self._own).contents)

    def _act(self, output: Output) -> None:
        port = self.port
        spent = (SHIFT, output.shift_flops), (TRACK, output.track_flops), (FORECAST, output.forecast_flops)
        for phase, flops in spent:
            if flops:
                port.count_flops(phase, flops)
        if output.publish:
            port.publish(output.forecasts[: self.node.horizon], output.present)
        if output.listen:
            phase = wire.PHASES[output.phase]
            self._window_end_us += self.node.longer_rounds_us.get(phase, self.node.round_us)
            port.set_timer(self._window_end_us, self._on_timer, self._step)
            port.listen(phase, self._sources)
        if output.length:
            payload = string_at(output.payload, output.length)
            phase, round, values, labels = wire.read_payload(payload, self._bits, self._full_scale)
            port.broadcast(phase, round, values if labels else values[0], labels)
        if output.sleep:
            port.sleep()

    def state_values(self) -> dict[str, int]:
        return self._state_values()


def in_c(world: World, deployment: Deployment, constants: NodeConstants) -> Deployment:
    """The deployment of some Python agents, with the compiled library in their place."""
    network = CompiledNetwork(constants)

    def boot(address: int, port: Port, again: bool) -> CompiledAgent:
        node = describe_node(world, deployment.schedule, address)
        return CompiledAgent(
            node, port, constants, network, lambda: deployment.boot(address, port, again).state_values()
        )

    return replace(deployment, boot=boot)
