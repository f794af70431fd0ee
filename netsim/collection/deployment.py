"""Deploying a service over a tree: a sink at each root, and a relay or a client on every node."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from netsim.agents.collection.relay import RelayAgent
from netsim.agents.collection.router import Route, Router, RouterRecord
from netsim.agents.collection.served import ClientAgent, ServerAgent
from netsim.agents.collection.timetable import RelayRecord, Timetable
from netsim.collection.load import TreeLoad
from netsim.collection.services import ReadingService, Service
from netsim.collection.timing import time_tree
from netsim.engines.array.engine import ArrayEngine
from netsim.engines.array.tree import DeployedTree, TreeNetwork
from netsim.engines.choice import Grain, NeedsEventsError
from netsim.engines.event.engine import Deployment, Network
from netsim.engines.simulation import Engine, simulate
from netsim.frames import Port, Program, TreePort
from netsim.methods.fitting import Fit
from netsim.methods.placements import Placed
from netsim.network.observer import Observer
from netsim.network.phy import microseconds
from netsim.network.routing import Tree
from netsim.world.nodes import describe_node
from netsim.world.world import World
from predictors.graphs.graph import row_of
from predictors.graphs.shifts import HEARTBEAT_STEPS

_NO_ROOM = "The sampling period leaves its tree no time to repair itself; raise sensing.period_s."
_NO_ACKS = "Its links lose nothing, so its frames are not acknowledged, and its tree cannot repair itself."
_CALM_TURNS = 4


def place_at_sinks(fit: Fit, first_step: int, trace: Observer | None, grain: Grain) -> Placed:
    world, service = fit.world, ReadingService(fit, first_step)
    start, notes = start_tree(world, service, first_step, trace, grain, fit.method.has_fallback)
    run = partial(simulate, world, start, world.mains_powered, first_step)
    return Placed(run, mains_powered=world.mains_powered, notes=notes)


def start_tree(
    world: World,
    service: Service,
    first_step: int,
    trace: Observer | None,
    grain: Grain,
    is_strict: bool,
    after_us: int = 0,
) -> tuple[Callable[[], Engine], list[str]]:
    """What starts the nodes, and the notes on their tree. `is_strict` is as for a `TreeNetwork`."""
    deployed = _plan_trees(world, service, after_us)
    notes = [] if world.stack.has_server else list(_notes(world, deployed))
    if grain is not Grain.ARRAYS:
        deploy = _deploy_clients if world.stack.has_server else _deploy_relays
        deployment = replace(deploy(world, deployed, service), after_us=after_us)
        return partial(Network, world, deployment, first_step, trace), notes
    if not (world.stack.listens_for_free or deployed.plans[0].paces):
        raise NeedsEventsError(
            f"The tree's timetable does not fit the sampling period of {world.period_us / 1e6:g} s",
            "raise sensing.period_s",
        )
    network = partial(TreeNetwork, world, deployed, service, is_strict)
    return partial(ArrayEngine, world, network, first_step, after_us), notes


def _plan_trees(world: World, service: Service, after_us: int) -> DeployedTree:
    network = world.scenario.network
    timing = time_tree(TreeLoad(world, service.values_up, service.values_down, service.batch, after_us))
    # Under CSMA, an empty frame costs less than the parent's wait for one that does not come.
    may_rest = service.has_silences and not (world.stack.pays_to_wait or service.roll_call)
    timetable = Timetable(
        timing.beacons,
        timing.repairing,
        world.stack.listens_for_free,
        microseconds(network.jitter_s),
        network.value_bits,
        service.batch,
        service.values_up,
        service.values_down,
        HEARTBEAT_STEPS - 1 if may_rest else 0,
        service.roll_call,
        service.fallback,
    )
    repairs = world.scenario.sink.repair is not False and bool(timing.repairing)
    return DeployedTree(timing.schedule, timetable, timing.plans, timing.patience, repairs)


def _deploy_relays(world: World, deployed: DeployedTree, service: Service) -> Deployment:
    tree, timetable = world.tree, deployed.timetable
    descendants, holders = _descendants(tree), {*tree.sinks.tolist(), *world.standbys.tolist()}
    calls = _calls(world, service)

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        below = descendants[address]
        record = RelayRecord(
            _route(tree, address),
            _detour(tree, address, below) if timetable.listens_for_free else None,
            below,
            {child: deployed.patience[child] + timetable.quiet_turns for child in tree.children[address]},
            deployed.plans[address],
            timetable,
            {node: calls[node] for node in (address, *tree.children[address])} if calls else None,
        )
        return RelayAgent(
            describe_node(world, deployed.schedule, address),
            cast(TreePort, port),
            record,
            service.reporter(timetable, address, port),
            _router(world, address, deployed) if deployed.repairs else None,
            service.sink(timetable, address, port, rebooted) if address in holders else None,
        )

    return Deployment(deployed.schedule, boot)


def _calls(world: World, service: Service) -> list[list[bool]] | None:
    """For each node and turn, whether it or a node below it samples then. A standby calls in every turn."""
    tree, turns = world.tree, service.turns
    if turns is None:
        return None
    calls = turns.of_nodes[:, None] == np.arange(turns.steps)
    calls[world.standbys] = True
    for level in reversed(tree.levels[1:]):
        np.logical_or.at(calls, tree.parents[level], calls[level])
    return cast("list[list[bool]]", calls.tolist())


def _deploy_clients(world: World, deployed: DeployedTree, service: Service) -> Deployment:
    """Where the sink is a server, no node relays."""
    timetable, plan = deployed.timetable, deployed.plans[0]

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        node = describe_node(world, deployed.schedule, address)
        return ClientAgent(node, port, timetable, plan, service.reporter(timetable, address, port))

    def boot_server(port: Port) -> ServerAgent:
        return ServerAgent(port, world.nodes, timetable, plan, service.sink(timetable, 0, port, False))

    return Deployment(deployed.schedule, boot, server=boot_server)


def _notes(world: World, deployed: DeployedTree) -> Iterator[str]:
    could_repair = world.may_break and world.scenario.sink.repair is not False and not world.stack.is_star
    if could_repair and not deployed.repairs:
        yield _NO_ROOM
    if not deployed.schedule.traffic.acknowledged:
        yield _NO_ACKS


def _descendants(tree: Tree) -> list[dict[int, int]]:
    """For each node, the nodes below it, each with the child that leads there."""
    below: list[dict[int, int]] = [{} for _ in tree.parents]
    for level in reversed(tree.levels[1:]):
        for child in level.tolist():
            below[tree.parents[child]] |= dict.fromkeys([*below[child], child], child)
    return below


def _route(tree: Tree, address: int) -> Route:
    parent = int(tree.parents[address])
    return Route(parent if parent >= 0 else None, int(tree.depths[address]), float(tree.costs[address]))


def _detour(tree: Tree, address: int, descendants: Container[int]) -> int | None:
    ways = [
        (tree.costs[other] + link_cost, other)
        for other, link_cost in row_of(tree.link_costs, address).items()
        if other != tree.parents[address]
        and other not in descendants
        and tree.depths[other] <= tree.depths[address]
    ]
    return min(ways)[1] if ways else None


def _router(world: World, address: int, deployed: DeployedTree) -> Router:
    tree, repair = world.tree, world.scenario.sink.repair
    link_costs = row_of(tree.link_costs, address)
    record = RouterRecord(
        address,
        _route(tree, address),
        {other: _route(tree, other) for other in link_costs},
        link_costs,
        len(deployed.timetable.repairing) - 1,
        deployed.patience[address],
        _CALM_TURNS,
        bool(repair),
        address in world.standbys,
    )
    return Router(record)
