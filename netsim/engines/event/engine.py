"""The event engine: one agent on each node, and every frame simulated, singly or a round at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import and_

import numpy as np

from netsim.engines.event.lockstep import Lockstep, has_compiled_rounds, program_of
from netsim.engines.event.port import NodePort, Publications
from netsim.engines.event.server import ServerBoot, ServerPort
from netsim.frames import Port, Program
from netsim.network.channel.frame_log import FrameLog
from netsim.network.channel.medium import Medium
from netsim.network.channel.transceiver import NEVER
from netsim.network.clocks import Timekeeping
from netsim.network.costs.ledger import Ledger, bytes_per_value
from netsim.network.mac.registry import MAC_PROGRAMS
from netsim.network.observer import Observer
from netsim.network.schedule import Schedule
from netsim.network.scheduler import Scheduler
from netsim.scoring.recorder import Published
from netsim.world.world import World
from predictors.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Deployment:
    """A method as it is put on the nodes."""

    schedule: Schedule
    boot: Callable[[int, Port, bool], Program]
    """Builds a node's agent from its address, its port, and whether this is a reboot."""
    notes: Sequence[str] = ()
    """What the reader of its results should be told."""
    uses_radio: bool = True
    """Whether its nodes join a network, in a MAC that has one to join."""
    server: ServerBoot | None = None
    """Builds the agent of a server that is none of the nodes."""
    rounds_us: int | None = None
    """How long a step's rounds take, or 0 if that is not known. With None, no round is ever compiled."""
    after_us: int = 0
    """How far into each step its work begins."""


class Network:
    """Radios, ports and agents on one scheduler."""

    def __init__(
        self, world: World, deployment: Deployment, first_step: int, trace: Observer | None = None
    ) -> None:
        scenario = world.scenario
        self._world, self._boot, self._trace = world, deployment.boot, trace
        self._scheduler = Scheduler(first_step * world.period_us + deployment.after_us)
        self._medium = Medium(
            world.links,
            deployment.schedule,
            self._scheduler,
            world.amplifier_j_per_byte,
            trace,
            world.profile.waking,
        )
        self._mac = MAC_PROGRAMS[world.stack.mac]
        self._medium.run_us = (len(world.readings) - first_step) * world.period_us
        self._radios = self._mac.radio.equip(self._medium)
        self._publications = Publications(world.nodes, scenario.horizon)
        self._ports = [
            NodePort(radio, self._publications, scenario.network.value_bits, world.full_scale)
            for radio in self._radios
        ]
        self._server = deployment.server and ServerPort(
            world, deployment.server, self._radios, self._publications
        )
        self._set_lags()
        joins = deployment.uses_radio and world.stack.keeps_time == "itself"
        self.clocks = Timekeeping(
            self._medium, partial(self._mac.timekeeper, world.clock, self._medium), joins
        )
        self.agents = [self._booted(address, False) for address in range(world.nodes)]
        self._lockstep: Lockstep | None = self._in_lockstep(deployment.rounds_us)
        self._down = np.zeros(world.nodes, dtype=bool)
        self._overruns = self._over_duty = 0

    def fates(self) -> tuple[float, float]:
        return self._medium.counters.fates()

    def _in_lockstep(self, rounds_us: int | None) -> Lockstep | None:
        if rounds_us is None or not has_compiled_rounds(self._medium):
            return None
        programs = list(filter(None, map(program_of, self.agents)))
        if len(programs) < len(self.agents):
            return None
        return Lockstep(self._world, self._medium, self._ports, programs, rounds_us)

    def _set_lags(self) -> None:
        for radio, lag_us in zip(self._radios, self._medium.lags_us.tolist(), strict=True):
            radio.lag_us = lag_us

    def _booted(self, address: int, again: bool) -> Program:
        agent = self._boot(address, self._ports[address], again)
        self._medium.powered[address] = True
        self._radios[address].attach(agent.on_frame)
        if again and self._lockstep and (program := program_of(agent)):
            self._lockstep.programs[address] = program
        return agent

    def apply_faults(self, down: Bools, cut: Bools | None) -> None:
        crashed = np.flatnonzero(down & ~self._down).tolist()
        if crashed:
            self._scheduler.cancel(set(crashed))
        for address in crashed:
            self._radios[address].power_off()
        for address in np.flatnonzero(self._down & ~down).tolist():
            self.agents[address] = self._booted(address, True)
        self._down = down
        if self._medium.set_cut(cut):
            self._radios[0].rewire()

    def run_step(self, step: int, readings: Floats, log: FrameLog | None = None) -> Published:
        start_us, self._medium.log = self._scheduler.now, log
        self._medium.begin_step(step, self._world.period_us)
        if self._lockstep and self._lockstep.takes_step(self._down):
            self._lockstep.run_step(step, readings, self._down)
            self._scheduler.run_until(self._medium.step_end_us)
        else:
            self._run_frames(step, readings)
        self._medium.counters.close_step(start_us)
        published = self._publications.take(start_us)
        is_unfinished = not self._scheduler.idle and self._abandon_work(published)
        self._overruns += is_unfinished or self._medium.over_duty
        self._over_duty += self._medium.over_duty
        if self._trace:
            for address in np.flatnonzero(self._down).tolist():
                self._trace.state(address, "down", "fault", start_us, self._scheduler.now)
        return published

    def _run_frames(self, step: int, readings: Floats) -> None:
        start_us, powered = self._scheduler.now, self._medium.powered
        if self._server:
            self._server.begin_step(step)
        for radio, port, agent, reading in zip(
            self._radios, self._ports, self.agents, readings.tolist(), strict=True
        ):
            if not powered[radio.address]:
                continue
            radio.draws = 0
            if radio.lag_us:
                self._scheduler.at(
                    start_us + radio.lag_us, _wake, (port, agent, step, reading), radio.address
                )
            else:
                port.step = step
                agent.on_step(step, reading if reading == reading else None)
        self._scheduler.run_until(self._medium.step_end_us)
        self._radios[0].end_step(self._radios)

    def keep_time(self) -> None:
        self.clocks.advance(self._down)
        if keeper := self.clocks.keeper:
            self._set_lags()
        if self._trace:
            self._trace.end_step(keeper.sync_frames if keeper and self.clocks.is_counted else ())

    def _abandon_work(self, published: Published) -> bool:
        """Drop the frames that wait; whether the step's work was unfinished."""
        waiting = np.isnan(published.latency_us).tolist()
        # A node that works in rounds publishes in every step, and may be asleep between two of them.
        cut_short = self._medium.schedule.traffic.in_rounds and any(map(and_, waiting, self._medium.powered))
        is_unfinished = cut_short or any(
            radio.queue or (waiting[radio.address] and radio.awake_since != NEVER) for radio in self._radios
        )
        for radio in self._radios:
            radio.drop_backlog()
        return is_unfinished

    def post(self, ledger: Ledger) -> None:
        for radio in self._radios:
            radio.settle()
        self._medium.counters.post(ledger)
        self.clocks.post(ledger)
        ledger.overruns, ledger.over_duty = self._overruns, self._over_duty

    def post_state(self, ledger: Ledger) -> None:
        width = bytes_per_value(self._world.scenario.network.value_bits)
        for address, agent in enumerate(self.agents):
            for phase, values in agent.state_values().items():
                ledger.phase(phase).state_bytes[address] += width * values


def _wake(call: tuple[NodePort, Program, int, float]) -> None:
    port, agent, step, reading = call
    port.step = step
    agent.on_step(step, reading if reading == reading else None)
