"""Putting a fitted model at the sinks, and a relay on every other node."""

from collections.abc import Container, Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from netsim.agents.collection.relay import RelayAgent
from netsim.agents.collection.reporter import DualPrediction, Reporter
from netsim.agents.collection.router import Route, Router, RouterRecord
from netsim.agents.collection.sink import CentralModel, Sink
from netsim.agents.collection.timetable import RelayRecord, Timetable
from netsim.collection.load import TreeLoad
from netsim.collection.timing import TreeTiming, time_tree
from netsim.engines.array.engine import simulate_arrays
from netsim.engines.array.tree import DeployedTree, TreeNetwork
from netsim.engines.choice import Grain, NeedsEventsError
from netsim.engines.event.engine import Deployment, simulate_events
from netsim.frames import Port, Program, TreePort
from netsim.methods.fitting import Fit
from netsim.methods.placements import FollowerMaker, Placed, follower_maker
from netsim.network.observer import Observer
from netsim.network.phy import microseconds
from netsim.network.routing import Tree
from netsim.world.nodes import baseline_of, describe_node
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.dual_prediction import fit_copies
from predictors.graphs.graph import row_of
from predictors.graphs.shifts import HEARTBEAT_STEPS

_NO_ROOM = "The sampling period leaves its tree no time to repair itself; raise sensing.period_s."
_NO_ACKS = "Its links lose nothing, so its frames are not acknowledged, and its tree cannot repair itself."
_CALM_TURNS = 4


def place_at_sinks(fit: Fit, first_step: int, trace: Observer | None, grain: Grain) -> Placed:
    world, deployed = fit.world, plan_trees(fit, follower_maker(fit, first_step))
    if grain is not Grain.ARRAYS:
        simulate = partial(simulate_events, world, deploy_relays(world, deployed), first_step, trace=trace)
    elif not (world.stack.listens_for_free or deployed.plans[0].paces):
        raise NeedsEventsError(
            f"The tree's timetable does not fit the sampling period of {world.period_us / 1e6:g} s",
            "raise sensing.period_s",
        )
    else:
        start = partial(TreeNetwork, world, deployed, is_strict=fit.method.has_fallback)
        simulate = partial(simulate_arrays, world, start, world.mains_powered, first_step)
    return Placed(simulate, mains_powered=world.mains_powered, notes=list(_notes(world, deployed)))


def plan_trees(fit: Fit, make_follower: FollowerMaker) -> DeployedTree:
    world = fit.world
    tree, scenario, baseline, settings = world.tree, world.scenario, fit.model.baseline_, fit.settings
    returned = (
        scenario.horizon + settings.batch - 1 + world.imperfect_sensing if settings.return_forecasts else 0
    )
    timing, dual = time_tree(TreeLoad(world, settings.batch, returned)), None
    if settings.send_threshold:
        coefficients = fit_copies(fit.model.anomalies(world.log), settings.send_threshold)
        dual = DualPrediction(settings.send_threshold, coefficients, world.full_scale)

    def true_anomalies(step: int) -> Floats:
        anomalies: Floats = world.readings[step] - baseline.at(step)[0]
        return anomalies

    def central(address: int, rebooted: bool) -> CentralModel:
        root = int(tree.roots[address])
        return CentralModel(
            partial(make_follower, False),
            make_follower(True) if address == root and not rebooted else None,
            address != root,
            fit.model.memory,
            baseline,
            np.flatnonzero(tree.roots == root).tolist(),
            dual,
            true_anomalies if world.reveals_history else None,
        )

    repairs = scenario.sink.repair is not False and bool(timing.repairing)
    timetable = _timetable(world, fit, timing, returned)
    return DeployedTree(
        timing.schedule, timetable, timing.plans, timing.patience, repairs, baseline, dual, central
    )


def deploy_relays(world: World, deployed: DeployedTree) -> Deployment:
    """For the event engine."""
    tree, horizon, timetable, dual = world.tree, world.scenario.horizon, deployed.timetable, deployed.dual
    descendants, holders = _descendants(tree), {*tree.sinks.tolist(), *world.standbys.tolist()}

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        below = descendants[address]
        record = RelayRecord(
            _route(tree, address),
            _detour(tree, address, below) if timetable.listens_for_free else None,
            below,
            {child: deployed.patience[child] + timetable.quiet_turns for child in tree.children[address]},
            deployed.plans[address],
            timetable,
        )
        own = dual and replace(dual, coefficients=dual.coefficients[[address]])
        return RelayAgent(
            describe_node(world, deployed.schedule, address),
            cast(TreePort, port),
            record,
            Reporter(port, horizon, baseline_of(deployed.baseline, address), timetable, own),
            _router(world, address, deployed) if deployed.repairs else None,
            Sink(port, horizon, timetable, deployed.central(address, rebooted))
            if address in holders
            else None,
        )

    return Deployment(deployed.schedule, boot, world.mains_powered)


def _notes(world: World, deployed: DeployedTree) -> Iterator[str]:
    could_repair = world.may_break and world.scenario.sink.repair is not False and not world.stack.is_star
    if could_repair and not deployed.repairs:
        yield _NO_ROOM
    if not deployed.schedule.traffic.acknowledged:
        yield _NO_ACKS


def _timetable(world: World, fit: Fit, timing: TreeTiming, returned: int) -> Timetable:
    settings, roll_call = fit.settings, world.reveals_history
    # Under CSMA, an empty frame costs less than the parent's wait for one that does not come.
    may_rest = not world.stack.pays_to_wait and (settings.send_threshold or world.imperfect_sensing)
    return Timetable(
        timing.beacons,
        timing.repairing,
        world.stack.listens_for_free,
        microseconds(world.scenario.network.jitter_s),
        world.scenario.network.value_bits,
        settings.batch,
        returned,
        HEARTBEAT_STEPS - 1 if may_rest and not roll_call else 0,
        roll_call,
        settings.fallback,
    )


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
