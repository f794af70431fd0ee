"""Putting a fitted model in one place: at the sinks, or offline."""

from collections.abc import Callable, Container
from copy import deepcopy
from math import ceil, log

import numpy as np

from netsim.agents.collection.relay import Deadlines, RelayAgent, RelayRecord, Timetable
from netsim.agents.collection.router import BEACON_LABELS, PATIENCE_STEPS, Route, Router
from netsim.agents.collection.sink import CentralModel, SinkAgent
from netsim.deploy.deadlines import tree_deadlines
from netsim.deploy.fitting import Fit, gates_for, tracker_inputs_of
from netsim.deploy.nodes import baseline_of, describe_node, schedule_for
from netsim.deploy.sensing import estimate_limit, imperfect_sensing, reveals_history
from netsim.engines.event.engine import Deployment
from netsim.frames import Port, Program, payload_bytes, records_per_frame
from netsim.network.phy import frame_sizes
from netsim.network.routing import Tree
from netsim.network.schedule import Schedule, Traffic
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.graphs.graph import row_of
from predictors.trackers.follower import Follower
from predictors.trackers.registry import TRACKERS, size_complaint

_RECALLED_MEMORIES = 20
_FALSE_ALARMS = 1e-6
_CONTENTION_FAILURES = 0.02

FollowerMaker = Callable[[bool], Follower]
"""Makes a follower; with True, one that knows the past before the simulation."""


def follower_maker(world: World, fit: Fit, first_step: int) -> FollowerMaker:
    settings, model = fit.settings, fit.model
    inputs = tracker_inputs_of(world, fit)
    name, tracker = settings.tracker or "none", None
    if not settings.kind.own_tracker:
        # `study.limits` lets a tracker that is too large pass only where no reading is expected to go
        # missing.
        tracker = TRACKERS["none" if size_complaint(name, model, world.nodes) else name].build(inputs)
    past = inputs.anomalies[max(0, first_step - _RECALLED_MEMORIES * model.memory) : first_step].copy()
    gates = gates_for(world, fit)

    def make(recalls: bool) -> Follower:
        follower = Follower(
            model.start(),
            deepcopy(tracker),
            world.nodes,
            world.scenario.horizon,
            estimate_limit(world),
            gates,
            model.memory,
        )
        # A sink has the log only if it was shipped, and it is shipped only to fit coefficients.
        if recalls and (settings.kind.learns or settings.placement == "offline"):
            follower.recall(past)
        return follower

    return make


def _schedule(world: World) -> Schedule:
    return schedule_for(
        world,
        Traffic(payload_bytes(0, 64, BEACON_LABELS), unicast=True, beacons=True),
    )


def deploy_at_sinks(world: World, fit: Fit, make_follower: FollowerMaker) -> Deployment:
    tree, scenario, baseline = world.tree, world.scenario, fit.model.baseline_
    schedule = _schedule(world)
    timetable = _timetable(world, fit, schedule)
    descendants, patience = _descendants(tree), _alarm_patience(world, schedule)

    def true_anomalies(step: int) -> Floats:
        anomalies: Floats = world.readings[step] - baseline.at(step)[0]
        return anomalies

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        node = describe_node(world, schedule, address)
        router = _router(world, address, timetable, patience, rebooted)
        route, level = _route(tree, address), baseline_of(baseline, address)
        detour = _detour(tree, address, descendants[address])
        record = RelayRecord(route, detour, descendants[address], level, timetable)
        if tree.parents[address] >= 0:
            return RelayAgent(node, port, record, router)
        oracle = true_anomalies if reveals_history(world) else None
        central = CentralModel(
            make_follower(not rebooted), baseline, [address, *descendants[address]], oracle
        )
        return SinkAgent(node, port, record, router, central)

    return Deployment(schedule, boot, tree.sinks.tolist() if scenario.sink.mains_powered else ())


def _timetable(world: World, fit: Fit, schedule: Schedule) -> Timetable:
    scenario, tree = world.scenario, world.tree
    bits = scenario.network.value_bits
    returned = scenario.horizon + imperfect_sensing(world) if fit.settings.return_forecasts else 0
    served = tree.subtree_sums(np.ones(len(tree.parents)))
    frames_up = np.ceil(served / records_per_frame(1, bits, labels=1))
    fragments = len(frame_sizes(payload_bytes(returned, bits, labels=1)))
    frames_down = fragments * np.ceil(served / records_per_frame(returned, bits, labels=1))
    whole, repairing = (
        Deadlines(*tree_deadlines(world.links, tree, schedule, frames_up, frames_down, spare_levels))
        for spare_levels in (0, tree.height + 1)
    )
    return Timetable(
        whole, repairing, schedule.linger_us, bits, returned, reveals_history(world), fit.settings.fallback
    )


def _alarm_patience(world: World, schedule: Schedule) -> int:
    """Steps of silence that ordinary loss, fading and contention hardly ever cause on a link of the tree."""
    settings = world.scenario.network
    failure = (
        1 - world.links.shared_delivery**2
    ) ** settings.tries + _CONTENTION_FAILURES * schedule.contended
    failure += settings.bursts.share * settings.bursts.loss**settings.tries if settings.bursts else 0
    steps = ceil(log(_FALSE_ALARMS) / log(min(max(failure, _FALSE_ALARMS), 0.5)))
    return max(PATIENCE_STEPS, steps)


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


def _router(world: World, address: int, timetable: Timetable, patience: int, rebooted: bool) -> Router | None:
    tree, repair = world.tree, world.scenario.sink.repair
    if repair is False:
        return None
    link_costs, deepest = row_of(tree.link_costs, address), len(timetable.repairing.collect_by_us) - 1
    neighbours = {other: _route(tree, other) for other in link_costs}
    route = _route(tree, address)
    return Router(address, route, neighbours, link_costs, deepest, rebooted, None if repair else patience)
