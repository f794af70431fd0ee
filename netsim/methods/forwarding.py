"""Deploying a method whose rounds may need relays: its schedule, and a `Forwarder` around each agent."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from netsim.agents.forecast.agent import TRACK
from netsim.agents.forwarding import FORWARD, Forwarder, ForwardingRecord, forwarded_bytes
from netsim.agents.rounds import InTurns
from netsim.engines.event.engine import Deployment
from netsim.frames import Port
from netsim.network.schedule import Schedule, Traffic
from netsim.wording import counted
from netsim.world.nodes import describe_node, schedule_for
from netsim.world.world import World
from predictors.turns import Turns


@dataclass(frozen=True, eq=False)
class Mesh:
    """The rounds of a method over the links that work."""

    world: World
    schedule: Schedule
    """The MAC's, for single hops."""
    forwarding: Sequence[ForwardingRecord] = ()
    """For each node; empty if every node hears all that it listens to."""

    @property
    def hops(self) -> int:
        return len(self.forwarding[0].senders) if self.forwarding else 1

    @property
    def notes(self) -> list[str]:
        if not self.forwarding:
            return []
        relays = counted(sum(any(record.passed_on) for record in self.forwarding), "relay")
        return [
            f"Some of its neighbours have no link with the planned margin, so their values take up to "
            f'{self.hops} hops through {relays}, in the phase "{FORWARD}". graph.relays = false keeps only '
            "the edges that need no relay."
        ]

    @cached_property
    def rounds(self) -> Schedule:
        """The schedule as the agents know it, in which a round includes its further hops."""
        if not self.forwarding:
            return self.schedule
        more_us, phases = (self.hops - 1) * self.forwarding[0].hop_us, self.schedule.by_phase
        longer = {
            name: replace(own, round_us=own.round_us + more_us)
            for name, own in phases.items()
            if name != FORWARD
        }
        return replace(self.schedule, round_us=self.schedule.round_us + more_us, by_phase=longer)

    def carrying(self, deployment: Deployment) -> Deployment:
        """The deployment of some agents that were given `rounds`, with their relays."""
        if not self.forwarding:
            return deployment

        def boot(address: int, port: Port, again: bool) -> Forwarder:
            node = describe_node(self.world, self.rounds, address)
            return Forwarder(
                node, port, self.forwarding[address], lambda own: deployment.boot(address, own, again)
            )

        return replace(deployment, schedule=self.schedule, boot=boot, notes=self.notes)


def mesh_for(
    world: World,
    traffic: Traffic,
    listened: Callable[[int], Collection[int]],
    is_plain: Callable[[str], bool],
    window_share: float = 1.0,
    turns: Turns | None = None,
) -> Mesh:
    """`listened` gives the neighbours that a node wants to hear. `is_plain` is as in `ForwardingRecord`.

    With `turns`, a node wakes in the tracker's round only for the values of those that have sampled.
    """
    around = world.links.detours
    ways = [
        around.get((origin, node), (origin, node))
        for node in range(world.nodes if around else 0)
        for origin in listened(node)
    ]
    hops = max(map(len, ways), default=2) - 1
    if hops == 1:
        return Mesh(world, schedule_for(world, traffic, window_share=window_share))
    senders, origins, passed_on = (
        [[set[int]() for _ in range(hops)] for _ in range(world.nodes)] for _ in range(3)
    )
    due = [[[set[int]() for _ in range(hops)] for _ in range(turns.steps if turns else 0)] for _ in senders]
    for way in ways:
        for hop, (sender, receiver) in enumerate(pairwise(way)):
            senders[receiver][hop].add(sender)
            if turns:
                due[receiver][turns.of_nodes[way[0]]][hop].add(sender)
            origins[receiver][hop].add(way[0])
            if hop:
                passed_on[sender][hop].add(way[0])
    most, sizes = (
        max(len(own) for node in passed_on for own in node),
        {"": traffic.broadcast_bytes, **traffic.larger_bytes},
    )
    largest = max(forwarded_bytes(most, size, is_plain(phase)) for phase, size in sizes.items())
    # A relay need not be a neighbour in the model, so broadcasts are for all in range.
    traffic = replace(
        traffic,
        beacons=True,
        rounds=hops * traffic.rounds,
        larger_bytes={**traffic.larger_bytes, FORWARD: largest},
    )
    schedule = schedule_for(world, traffic, window_share=window_share)
    hop_us = schedule.by_phase.get(FORWARD, schedule).round_us
    records = [
        ForwardingRecord(
            [*map(frozenset, heard)],
            [*map(frozenset, taken)],
            [*map(sorted, sent)],
            hop_us,
            is_plain,
            InTurns(TRACK, [[*map(frozenset, own)] for own in by_turn]) if turns else None,
        )
        for heard, taken, sent, by_turn in zip(senders, origins, passed_on, due, strict=True)
    ]
    return Mesh(world, schedule, records)
