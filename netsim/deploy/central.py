"""Putting a fitted model in one place: at the sinks, or offline."""

from collections.abc import Callable, Container
from copy import deepcopy

import numpy as np

from netsim.agents.collection.relay import RelayAgent, RelayRecord, Timetable
from netsim.agents.collection.router import BEACON_LABELS, Route, Router
from netsim.agents.collection.sink import CentralModel, SinkAgent
from netsim.deploy.deadlines import tree_deadlines
from netsim.deploy.fitting import Fit, gates_for, tracker_inputs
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
from predictors.trackers.registry import TRACKERS
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario

_RECALLED_MEMORIES = 20

FollowerMaker = Callable[[bool], Follower]
"""Makes a follower; with True, one that knows the past before the simulation."""


def follower_maker(world: World, fit: Fit, first_step: int) -> FollowerMaker:
    settings, model = fit.settings, fit.model
    inputs = tracker_inputs(world, model, settings)
    needed = imperfect_sensing(world) or misses_readings(world.scenario, settings)
    tracker = TRACKERS[settings.tracker if needed else "none"].build(inputs)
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
        if recalls:
            follower.recall(past)
        return follower

    return make


def _schedule(world: World) -> Schedule:
    return schedule_for(world, Traffic(payload_bytes(0, 64, BEACON_LABELS), unicast=True, beacons=True))


def tree_repairs(world: World, fit: Fit, steps: int) -> bool:
    """Unless the scenario says, whether a fault or an empty battery could break the tree during the run."""
    scenario, profile = world.scenario, world.profile
    if scenario.sink.repair is not None:
        return scenario.sink.repair
    if any(fault.kind not in ("stuck", "spike") for fault in scenario.faults.values()):
        return True
    timetable = _timetable(world, fit, _schedule(world), repairs=False)
    awake_us = min(world.period_us, timetable.return_by_us[-1] + timetable.linger_us)
    most_uj = max(profile.transmit_w, profile.receive_w) * awake_us + profile.sleep_w * world.period_us
    return scenario.energy.battery_j < 2 * steps * (most_uj / 1e6 + profile.sample_j)


def deploy_at_sinks(world: World, fit: Fit, make_follower: FollowerMaker, repairs: bool) -> Deployment:
    tree, scenario, baseline = world.tree, world.scenario, fit.model.baseline_
    schedule = _schedule(world)
    timetable = _timetable(world, fit, schedule, repairs)
    descendants = _descendants(tree)

    def true_anomalies(step: int) -> Floats:
        anomalies: Floats = world.readings[step] - baseline.at(step)[0]
        return anomalies

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        node = describe_node(world, schedule, address)
        router = _router(tree, address, len(timetable.collect_by_us) - 1, rebooted) if repairs else None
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


def _timetable(world: World, fit: Fit, schedule: Schedule, repairs: bool) -> Timetable:
    scenario, tree = world.scenario, world.tree
    bits = scenario.network.value_bits
    returned = scenario.horizon + imperfect_sensing(world) if fit.settings.return_forecasts else 0
    served = tree.subtree_sums(np.ones(len(tree.parents)))
    frames_up = np.ceil(served / records_per_frame(1, bits, labels=1))
    fragments = len(frame_sizes(payload_bytes(returned, bits, labels=1)))
    frames_down = fragments * np.ceil(served / records_per_frame(returned, bits, labels=1))
    collect_by_us, return_by_us = tree_deadlines(
        world.links,
        tree,
        schedule,
        frames_up,
        frames_down,
        spare_levels=tree.height + 1 if repairs else 0,
    )
    roll_call = (repairs and returned > 0) or reveals_history(world)
    return Timetable(
        collect_by_us, return_by_us, schedule.linger_us, bits, returned, roll_call, fit.settings.fallback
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


def _router(tree: Tree, address: int, deepest: int, rebooted: bool) -> Router:
    link_costs = row_of(tree.link_costs, address)
    neighbours = {other: _route(tree, other) for other in link_costs}
    return Router(address, _route(tree, address), neighbours, link_costs, deepest, rebooted)


def misses_readings(scenario: Scenario, method: MethodSettings) -> bool:
    """Whether, gaps aside, a central model may have to do without some exact readings."""
    sensing = scenario.sensing
    imperfect = sensing.fraction < 1 or sensing.nodes or sensing.noise_std or scenario.faults or method.gate
    return bool(imperfect) or method.placement == "sink"
