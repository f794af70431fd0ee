"""The scenario's own loss and rounding, in the form that a loss-aware fit takes."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from netsim.agents.base import Node
from netsim.agents.forecast.shifting import SHIFT
from netsim.agents.rounds import RoundAgent, Rounds
from netsim.engines.array.radios import Radios
from netsim.engines.choice import network_obstacles
from netsim.engines.event.engine import Deployment, Network
from netsim.frames import Port, payload_bytes
from netsim.keyed import Concern, derive, stream, uniforms
from netsim.network.channel.links import Links
from netsim.network.costs.ledger import Ledger
from netsim.network.schedule import Schedule
from netsim.world.nodes import describe_node, round_schedule
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.rounding import round_values

_PILOT_ROUNDS, _FEWEST_PILOT_ROUNDS, _PILOT_FRAMES = 50, 10, 15_000
_KEPT_BYTES, _LEAST_BYTES = 10_000_000, 300


class LinkChannel:
    """Draws are keyed by in-sample steps, so the fit never sees the losses that it is tested on."""

    def __init__(self, world: World, window_share: float = 1.0) -> None:
        self._links, self._period_us, self._full_scale = world.links, world.period_us, world.full_scale
        self.value_bits = world.scenario.network.value_bits
        self._round_us = round_schedule(world, window_share).round_us
        self._ways = _ways_of_entries(world.links)
        self._contention = _contention_losses(world, window_share)
        self._phases: tuple[str, ...] = (SHIFT,)
        self._drawn: dict[tuple[tuple[str, ...], int, int], Bools] = {}

    def for_entries(self, entries: Ints) -> Self:
        """The channel of only these stored entries of the adjacency."""
        part = copy(self)
        if not np.array_equal(entries, np.arange(self._ways.shape[1])):
            part._ways, part._drawn = self._ways[:, entries], {}
        return part

    def for_phases(self, *phases: str) -> Self:
        """The channel of one phase, or of several that have one round each."""
        other = copy(self)
        other._phases = phases
        return other

    def arrived(self, step: int, round: int) -> Bools:
        """Every candidate of a search meets the same draws, so on a small network they are kept."""
        if (arrived := self._drawn.get((self._phases, step, round))) is None:
            arrived = self._draw(step, round)
            if (len(self._drawn) + 1) * max(len(arrived), _LEAST_BYTES) < _KEPT_BYTES:
                self._drawn[self._phases, step, round] = arrived
        return arrived

    def _draw(self, step: int, round: int) -> Bools:
        phase, own_round = (self._phases[round], 0) if len(self._phases) > 1 else (self._phases[0], round)
        keys = (
            self._links.round_key(step, phase, own_round),
            stream(self._links.seed, Concern.CAPTURE, step, round),
        )
        time_us = step * self._period_us + round * self._round_us
        arrived = self._cross(self._ways[0], keys, time_us)
        for hop, links in enumerate(self._ways[1:], 1):
            arrived[links >= 0] &= self._cross(
                links[links >= 0], (derive(keys[0], hop), derive(keys[1], hop)), time_us
            )
        return arrived

    def _cross(self, links: Ints, keys: tuple[int, int], time_us: int) -> Bools:
        """The keys are those of the losses and of the collisions."""
        frame_bytes = self._links.phy.overhead_bytes + payload_bytes(1, self.value_bits)
        arrived = self._links.arrivals(keys[0], links, frame_bytes, time_us)
        if self._contention.any():
            arrived &= uniforms(keys[1], links) >= self._contention[self._links.targets[links]]
        return arrived

    def rounded(self, values: Floats) -> Floats:
        return round_values(values.ravel(), self.value_bits, self._full_scale).reshape(values.shape)


def _ways_of_entries(links: Links) -> Ints:
    """(hop, entry of the adjacency): the links that bring a node its neighbour's value, and then −1."""
    incoming = links.reverse[links.of_edges]
    ways = np.full((max(map(len, links.detours.values()), default=2) - 1, len(incoming)), -1)
    ways[0] = incoming
    for (origin, listener), way in links.detours.items():
        entry = np.searchsorted(links.of_edges, links.between(np.array([listener]), np.array([origin])))[0]
        ways[: len(way) - 1, entry] = links.between(np.array(way[:-1]), np.array(way[1:]))
    return ways


class _Pilot(RoundAgent):
    """Broadcasts for many rounds, so that collisions can be counted."""

    def __init__(self, node: Node, port: Port, rounds: int) -> None:
        super().__init__(node, port)
        self._rounds = rounds

    def program(self, step: int, reading: float | None) -> Rounds[None]:
        for _ in range(self._rounds):
            yield SHIFT, 0.0


def _pilot_radios(world: World, schedule: Schedule) -> Radios | None:
    """None if the guard times are too short for compiled rounds."""
    radios = Radios(world, schedule, np.arange(world.nodes))
    return radios if radios.state.clocks_agree(radios.down) else None


def _contention_losses(world: World, window_share: float) -> Floats:
    """The share of good frames that each node loses to collisions and clocks, measured in a trial run."""
    if not world.can_collide:
        return np.zeros(world.nodes)
    schedule = replace(round_schedule(world, window_share), duty_share=1)
    rounds = int(np.clip(_PILOT_FRAMES // world.nodes, _FEWEST_PILOT_ROUNDS, _PILOT_ROUNDS))
    trial = replace(world, period_us=2 * rounds * schedule.round_us)
    ledger = Ledger(np.zeros(world.nodes))
    if not any(network_obstacles(world.scenario)) and (radios := _pilot_radios(trial, schedule)):
        channel = radios.channel(SHIFT)
        channel.rounded(np.zeros(world.nodes))
        for round in range(rounds):
            channel.arrived(0, round)
        radios.state.counters.post(ledger)
    else:
        deployment = Deployment(
            schedule, lambda address, port, _: _Pilot(describe_node(world, schedule, address), port, rounds)
        )
        network = Network(trial, deployment, first_step=0)
        network.run_step(0, np.zeros(world.nodes))
        network.post(ledger)
    counts = ledger.total()
    good = rounds * world.graph.degrees - counts.lost
    return (good - counts.receptions) / np.maximum(good, 1)
