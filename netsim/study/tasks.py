"""What each node of a simulated method does, and which links it relies on: what an engineer would install."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isfinite
from typing import Any, Literal

import numpy as np
from pydantic import Field

from netsim.methods.fitting import Fit
from netsim.network.channel.links import TYPICAL_FRAME_BYTES, Links
from netsim.network.lora import Lora
from netsim.scoring.summary import Record
from netsim.wording import capitalised, counted, listed
from netsim.world.margins import margins_db
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.model import listening_graph

Purpose = Literal["to the sink", "to a neighbour"]


class UsedLink(Record):
    """A link that carries some of the method's frames."""

    sender: str
    receiver: str
    purpose: Purpose
    length_m: float | None
    margin_db: float | None
    """By how much its mean signal could fall and still be good. Null where the links are not modelled."""
    delivery: float | None
    """The share of its frames that a measured link delivers."""


class NodeTask(Record):
    """One node's part. What does not apply to it is null."""

    id: str
    job: str
    role: Literal["node", "sink", "gateway", "left out"] = "node"
    parent: str | None = None
    """The next node on its way to the sink, or its best gateway."""
    sources: list[str] = Field(default_factory=list)
    """The nodes whose values it listens to."""
    radio: str | None = None
    """Its radio settings, in words."""
    transmit_dbm: float | None = None
    spreading_factor: int | None = None
    margin_db: float | None = None
    """That of the weakest link on which it sends."""
    turn: int | None = None
    """Where the nodes take turns: it samples at the steps of the log that leave this remainder."""
    mains_powered: bool = False
    lifetime_days: float | None = None
    """Projected from its drain, even beyond the shelf life of a cell."""
    position: list[float] | None = None
    """As it was given: x and y, or latitude and longitude."""


class Installation(Record):
    """All that is to be installed."""

    nodes: list[NodeTask]
    links: list[UsedLink]


def installation(fit: Fit, talks: bool, lifetimes_days: Floats) -> Installation:
    """`talks` is whether the nodes exchanged values with their neighbours."""
    world, ids, uses_sink = fit.world, fit.world.node_ids, fit.method.uses_sink
    graph, tree_world = listening_graph(fit.model), world.along_the_tree
    sources: list[list[int]] = [
        graph.neighbours(node).tolist() if talks else [] for node in range(world.nodes)
    ]
    parents = _parents(world) if uses_sink else {}
    ways = [
        world.links.detours.get((one, node), (one, node)) for node, own in enumerate(sources) for one in own
    ]
    hops = sorted({hop for way in ways for hop in pairwise(way)})
    links = [
        *_used(tree_world, list(parents.items()), "to the sink"),
        *_used(world, hops, "to a neighbour"),
    ]
    margins: dict[str, list[float]] = defaultdict(list)
    for link in links:
        margins[link.sender] += [] if link.margin_db is None else [link.margin_db]
    sinks = set(world.sinks.tolist()) if uses_sink else set()
    turns = world.turns_of_the_log
    jobs, positions = _Jobs(fit, sources, ways, sinks), world.dataset.positions
    nodes = [
        NodeTask(
            id=ids[node],
            job=jobs.of(node),
            role="node" if node not in sinks else "gateway" if world.stack.is_star else "sink",
            parent=ids[parents[node]] if node in parents else None,
            sources=[ids[one] for one in sources[node]],
            **_radio(world, node, talks, uses_sink),
            margin_db=min(margins[ids[node]], default=None),
            turn=int(turns.of_nodes[node]) if turns else None,
            mains_powered=node in sinks and world.sinks_on_mains,
            lifetime_days=days if isfinite(days) else None,
            position=None if positions is None else positions[node, :2].tolist(),
        )
        for node, days in enumerate(lifetimes_days.tolist())
    ]
    return Installation(nodes=nodes, links=links)


def _parents(world: World) -> dict[int, int]:
    if (gateways := world.links.gateways) is None:
        return {node: parent for node, parent in enumerate(world.tree.parents.tolist()) if parent >= 0}
    others = np.setdiff1d(np.arange(world.nodes), gateways.nodes).tolist() if gateways.nodes.size else []
    return {node: int(gateways.nodes[gateways.snr[node].argmax()]) for node in others}


def _used(world: World, pairs: Sequence[tuple[int, int]], purpose: Purpose) -> Iterator[UsedLink]:
    if not pairs:
        return
    links, (senders, receivers) = world.links, np.array(pairs).T
    lengths_m = world.layout.distances(senders, receivers).round(1).tolist() if world.layout else None
    margins = margins_db(links, senders, receivers).round(1).tolist()
    measured = (
        links.settings.links
        and links.quality(TYPICAL_FRAME_BYTES)[links.between(senders, receivers)].tolist()
    )
    for place, (sender, receiver) in enumerate(pairs):
        # An edge of the model that nothing carries is no link.
        if margins[place] != -np.inf:
            yield UsedLink(
                sender=world.node_ids[sender],
                receiver=world.node_ids[receiver],
                purpose=purpose,
                length_m=lengths_m[place] if lengths_m else None,
                margin_db=margins[place] if isfinite(margins[place]) else None,
                delivery=measured[place] if measured else None,
            )


def _factor(links: Links, node: int) -> int | None:
    if not isinstance(links.phy, Lora):
        return None
    return int(links.gateways.factors[node] if links.gateways else links.phy.factor)


def _radio(world: World, node: int, talks: bool, uses_sink: bool) -> dict[str, Any]:
    stack, path_loss = world.stack, world.scenario.network.path_loss
    if not (talks or uses_sink):
        return {}
    if stack.has_server:
        return {"radio": stack.title}
    if stack.is_star and node in world.sinks:
        return {"radio": "wired to its gateway"}
    transmit_dbm = path_loss.transmit_dbm if path_loss else stack.radio.path_loss.get("transmit_dbm", 0.0)
    to_sink = _factor(world.along_the_tree.links, node)
    factor = _factor(world.links, node) if talks else to_sink
    words = f"{transmit_dbm:g} dBm" + (f", SF{factor}" if factor else "")
    words += f" (SF{to_sink} to its parent)" if uses_sink and to_sink != factor else ""
    return {"radio": words, "transmit_dbm": transmit_dbm, "spreading_factor": factor}


class _Jobs:
    """Says what each node does."""

    def __init__(
        self, fit: Fit, sources: list[list[int]], ways: list[tuple[int, ...]], sinks: set[int]
    ) -> None:
        self._fit, self._sources, self._sinks = fit, sources, sinks
        self._heard, self._relays = {way[0] for way in ways}, {relay for way in ways for relay in way[1:-1]}
        has_tree = fit.method.uses_sink and not fit.world.stack.is_star
        self._below = fit.world.tree.subtree_sums(np.ones(fit.world.nodes)) - 1 if has_tree else None

    def of(self, node: int) -> str:
        turns = self._fit.world.turns_of_the_log
        own = [f"samples in turn {turns.of_nodes[node]}"] if turns else []
        return capitalised(listed([*own, *self._forecasting(node), *self._collecting(node)]))

    def _forecasting(self, node: int) -> Iterator[str]:
        if self._fit.settings.placement == "network":
            count = len(self._sources[node])
            yield f"forecasts with {counted(count, 'neighbour')}" if count else "forecasts alone"
            if node in self._heard:
                yield "broadcasts"
            if node in self._relays:
                yield "relays broadcasts"

    def _collecting(self, node: int) -> Iterator[str]:
        method, world = self._fit.method, self._fit.world
        if node in self._sinks and world.stack.is_star:
            yield "has a gateway"
        elif node in self._sinks:
            yield (
                "collects all forecasts"
                if method.delivers
                else "collects all readings, and forecasts for all"
            )
        elif method.uses_sink:
            yield f"sends its {'forecasts' if method.delivers else 'readings'}"
            if node in world.standbys:
                yield "stands by for the sink"
            if self._below is not None and self._below[node]:
                yield f"relays for {counted(int(self._below[node]), 'node')}"
